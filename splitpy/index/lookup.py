"""One probe of the index: the first k-mer that it has, of several that share a minimizer.

The text is every target in full, but each distinct k-mer is *kept* only where it first occurs. A *run*
is a stretch of positions with one colour; positions that keep nothing have the colour ABSENT.
"""

from typing import NamedTuple

import numpy as np

from splitpy.core.dna import low_bits
from splitpy.core.interner import mix
from splitpy.core.intrinsics import leading_zeros, popcount, prefetch, trailing_zeros
from splitpy.core.kernel import Array, Row, kernel
from splitpy.index.colours import ABSENT
from splitpy.index.dlist import DList
from splitpy.index.kmers import (
    base_mask,
    bases_at,
    i64,
    reverse_complement,
    u64,
)
from splitpy.index.store import Index
from splitpy.index.table import (
    BUCKET,
    CROWDED,
    KMER,
    MINIMIZER,
    POSITION_MASK,
    Table,
    home_slot,
    label,
    likely_slots,
    next_bucket,
)

TEXT_MARGIN = 128  # bases of padding at each end of the text

# The query's k-mers up to `stop`, which share the minimizer that is at `anchor` and hashes to `key`.
PROBE = np.dtype([("key", "u8"), ("anchor", "i8"), ("stop", "i8")])


class Text(NamedTuple):
    words: Array  # uint64: 32 bases each
    marks: Array  # uint64[positions / 64, 2]: a bit where a run starts; how many start before the word
    runs: Array  # uint32: the colour of each run


class Kmers(NamedTuple):
    """All that a look-up needs."""

    k: int
    m: int
    text: Text
    table: Table
    d_list: DList


def kmers_of(index: Index) -> Kmers:
    return Kmers(
        index.summary.k,
        index.summary.m,
        Text(index["text"], index["marks"].reshape(-1, 2), index["runs"]),
        Table(index["slots"], index["shards"].reshape(-1, 2)),
        DList(index["d_hashes"], index["d_starts"], index["d_filter"], index.summary.d_list_overlaps),
    )


@kernel(inline=True)
def run_at(marks: Array, position: int) -> int:
    word = u64(position) >> u64(6)
    return i64(marks[word, 1]) + popcount(marks[word, 0] << u64(63 - (position & 63))) - 1


@kernel(inline=True)
def _is_kept(text: Text, position: int) -> bool:
    return text.runs[u64(run_at(text.marks, position))] != ABSENT


@kernel(inline=True)
def _first_at_anchor(
    text: Text, anchor: int, query: Array, probe: Row, start: int, stop: int, k: int, m: int
) -> tuple[int, int]:
    """The first k-mer in start..stop that the text keeps around an anchor, and its place; else `stop`.

    The nearest mismatch on each side of the minimizer tells which k-mers agree, all at once.
    """
    offset, place = probe.anchor - start, -1
    before, after = bases_at(query, start), bases_at(query, probe.anchor)
    prefetch(text.marks, 2 * (anchor >> 6))
    for reverse in range(2):
        right = (
            reverse_complement(bases_at(text.words, anchor + m - 32), 32)
            if reverse
            else bases_at(text.words, anchor)
        )
        end = min(stop, probe.anchor + (trailing_zeros(right ^ after) >> 1) - k + 1)
        if end <= start:
            continue
        position = anchor - (k - m - offset) if reverse else anchor - offset
        left = bases_at(text.words, position)
        left = reverse_complement(left, k) if reverse else left
        first = start + 32 - (leading_zeros((left ^ before) & low_bits(2 * offset)) >> 1)
        for at in range(first, end):
            there = position - (at - start) if reverse else position + (at - start)
            if _is_kept(text, there):
                stop, place = at, 2 * there + reverse
                break
    return stop, place


@kernel(helper=True)
def _first_crowded(
    table: Table, text: Text, query: Array, minimizer: np.uint64, start: int, stop: int, k: int
) -> tuple[int, int]:
    """As `_first_at_anchor`, for a crowded minimizer, whose k-mers have a slot each."""
    for at in range(start, stop):
        bases = bases_at(query, at)
        kmer, reverse = bases & base_mask(k), reverse_complement(bases, k)
        key = mix(min(kmer, reverse))
        first = home_slot(table, minimizer, key)
        while first >= 0:
            likely = likely_slots(table.slots, first, key)
            while likely:
                position = table.slots[u64(first + (trailing_zeros(likely) >> 3))] ^ label(key, KMER)
                likely &= likely - u64(1)
                if position <= u64(POSITION_MASK):
                    prefetch(text.marks, 2 * (i64(position) >> 6))
                    kept = bases_at(text.words, i64(position)) & base_mask(k)
                    if kept == kmer or kept == reverse:
                        return at, 2 * i64(position) + (kept != kmer)
            first = next_bucket(table, minimizer, first)
    return stop, -1


@kernel(inline=True)
def first_indexed(index: Kmers, query: Array, probe: Row, start: int) -> tuple[int, int]:
    """The first of a probe's k-mers from `start` on that the index has, and 2 * position + reverse.

    A minimizer has a few slots at most, or else a single CROWDED one, so the work is bounded.
    """
    k, m, text, table, _ = index
    stop, place, crowded = probe.stop, -1, False
    first = home_slot(table, probe.key, probe.key)
    while first >= 0:
        likely = likely_slots(table.slots, first, probe.key)
        while likely:
            slot = table.slots[u64(first + (trailing_zeros(likely) >> 3))]
            likely &= likely - u64(1)
            crowded |= slot == label(probe.key, CROWDED)
            anchor = slot ^ label(probe.key, MINIMIZER)
            if anchor <= u64(POSITION_MASK):
                stop, found = _first_at_anchor(text, i64(anchor), query, probe, start, stop, k, m)
                if stop == start:
                    return stop, found
                place = found if found >= 0 else place
        first = next_bucket(table, probe.key, first)
    if crowded:
        stop, found = _first_crowded(table, text, query, probe.key, start, stop, k)
        place = found if found >= 0 else place
    return stop, place


@kernel(inline=True)
def prefetch_text(table: Table, text: Text, query: Array, probe: Row, start: int, k: int) -> int:
    """Start the fetch that follows the bucket's. Returns where the minimizer most likely is, or 0."""
    first = home_slot(table, probe.key, probe.key)
    likely = likely_slots(table.slots, first, probe.key)
    slot = table.slots[u64(first + (trailing_zeros(likely) >> 3))] if likely else u64(0)
    prefetch(table.slots, first + BUCKET * (table.slots[u64(first + BUCKET - 1)] != 0))  # its overflow
    if slot == label(probe.key, CROWDED):
        for at in range(start, probe.stop):
            bases = bases_at(query, at)
            key = mix(min(bases & base_mask(k), reverse_complement(bases, k)))
            prefetch(table.slots, home_slot(table, probe.key, key))
    anchor = i64(slot) & POSITION_MASK
    prefetch(text.words, anchor >> 5)
    prefetch(text.marks, 2 * (anchor >> 6))
    return anchor
