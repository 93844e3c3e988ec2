"""Noting which k-mers of each read the index holds, which `bus mash` needs of each part of a split index."""

from typing import NamedTuple

import numpy as np

from splitpy.core.interner import mix
from splitpy.core.kernel import Array, Row, kernel
from splitpy.core.outputs import Output
from splitpy.core.pool import Turn
from splitpy.formats.coverage import LONGEST_COVER, CoverageHeader
from splitpy.index.colours import IGNORED
from splitpy.index.dlist import any_listed
from splitpy.index.kmers import i64, u64
from splitpy.index.lookup import Kmers
from splitpy.mapping.outcomes import MAPPED


class Covers(NamedTuple):
    items: Array  # COVER, with room for two a base; empty where none are wanted
    size: Array  # int64[1]


@kernel(inline=True)
def _append(covers: Covers, read: int, start: int, count: int, listed: bool) -> None:
    last = covers.items[max(covers.size[0] - 1, 0)]
    adjoins = covers.size[0] and i64(last.read) == read and last.start + last.count == start
    if adjoins and last.listed == listed and last.count + count <= LONGEST_COVER:
        last.count += count
    else:
        cover = covers.items[covers.size[0]]
        cover.read, cover.start, cover.count, cover.listed = read, start, count, listed
        covers.size[0] += 1


@kernel(inline=True)
def _says_something(runs: Array, hit: Row) -> bool:
    says = False
    for run in range(min(hit.first_run, hit.last_run), max(hit.first_run, hit.last_run) + 1):
        says |= i64(runs[u64(run)]) != IGNORED
    return says


@kernel(helper=True)
def note_covers(
    index: Kmers, query: Array, hits: Array, stretch: Row, first: int, spans: Array, covers: Covers
) -> None:
    """Append those of a stretch that has been walked from `first` on. `read` is its place in the batch."""
    read, shift = stretch.owner // spans.shape[1], -stretch.origin
    for span in spans[read, : stretch.owner % spans.shape[1]]:
        shift += max(span.stop - span.start, 0)
    for hit in hits[stretch.first_hit : stretch.end_hit]:
        if _says_something(index.text.runs, hit):
            _append(covers, read, hit.start + shift, i64(hit.count), np.bool_(False))
    if stretch.listed:
        for start in range(first, stretch.stop):
            if any_listed(index.d_list, query, start, start + 1, index.k):
                _append(covers, read, start + shift, i64(1), np.bool_(True))


@kernel
def _finish(covers: Array, records: Array, fates: Array, spans: Array, first_read: int) -> np.uint64:
    """Number them, and mark the mapped. Returns a fingerprint of the batch that no index changes."""
    for cover in covers:
        cover.mapped = fates[cover.read].outcome == MAPPED
        cover.read += u64(first_read)
    fingerprint = u64(0)
    for read in range(len(records)):
        word = mix(mix(mix(u64(first_read + read)) + records[read].barcode) + records[read].umi)
        for span in spans[read]:
            word = mix(word + u64(4 * (span.stop - span.start) + fates[read].strand))
        fingerprint += word
    return fingerprint


class CoverageWriter:
    def __init__(self, output: Output, header: CoverageHeader) -> None:
        self.output, self.header = output, header
        output.write(header.to_bytes())

    def add(self, covers: Covers, records: Array, fates: Array, spans: Array, first: int, turn: Turn) -> None:
        """For a batch whose records are still one a read. `first` is its first read, as COVER numbers it."""
        items = covers.items[: covers.size[0]]
        fingerprint = int(_finish(items, records, fates, spans, first))
        with turn("coverage"):
            self.output.write(items)
            self.header = self.header._replace(
                reads=self.header.reads + len(records),
                fingerprint=(self.header.fingerprint + fingerprint) % 2**64,
                covers=self.header.covers + len(items),
            )

    def finish(self) -> None:
        self.output.write_at(0, self.header.to_bytes())
