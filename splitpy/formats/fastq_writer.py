"""Records to FASTQ or FASTA text, sorted into any number of sinks in one pass."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from splitpy.core.buffers import PAD, Buffer
from splitpy.core.intrinsics import copy_32
from splitpy.core.kernel import Array, kernel
from splitpy.formats.chunks import ABSENT, Reads

NOWHERE = -1
_SLACK = 32  # after each sink's text, for copies in whole blocks


class Routing(NamedTuple):
    """Record [read, slot] goes to sinks[routes[read], slot]. Either may be NOWHERE."""

    routes: Array  # int32[reads]
    sinks: Array  # int32[routes, slots]


class Pieces(NamedTuple):
    """text[starts[i] : stops[i]] is for sinks[i]."""

    text: Array
    sinks: Array
    starts: Array
    stops: Array

    def each(self) -> Iterator[tuple[int, Array]]:
        for sink, start, stop in zip(
            self.sinks.tolist(), self.starts.tolist(), self.stops.tolist(), strict=True
        ):
            yield sink, self.text[start:stop]


@kernel(inline=True)
def _copy(out: Array, to: int, text: Array, start: int, length: int) -> int:
    for offset in range(0, length, 32):
        copy_32(out, to + offset, text, start + offset)
    return to + length


@kernel(inline=True)
def _put(out: Array, to: int, byte: int) -> int:
    out[np.uint64(to)] = byte
    return to + 1


@kernel
def _format(reads: Reads, labels: Array, routing: Routing, fasta: bool, cursors: Array, out: Array) -> None:
    """Write each record at its sink's cursor. With an empty `out`, only move the cursors."""
    text = reads.text
    for read in range(len(reads.records)):
        route, label = routing.routes[read], labels[read, 0]
        for slot in range(0 if route == NOWHERE else reads.records.shape[1]):
            record, sink = reads.records[read, slot], routing.sinks[np.uint64(route), slot]
            if sink == NOWHERE or record.length == ABSENT:
                continue
            to = cursors[np.uint64(sink)]
            size = record.name_length + label.length + (record.length + 3 if fasta else 2 * record.length + 6)
            cursors[np.uint64(sink)] = to + size
            if len(out):
                to = _copy(
                    out, _put(out, to, ord(">") if fasta else ord("@")), text, record.name, record.name_length
                )
                to = _put(out, _copy(out, to, text, label.start, label.length), ord("\n"))
                to = _put(out, _copy(out, to, text, record.bases, record.length), ord("\n"))
                if not fasta:
                    to = _put(out, _put(out, to, ord("+")), ord("\n"))
                    _put(out, _copy(out, to, text, record.quals, record.length), ord("\n"))


class FastqFormatter:
    """One worker's buffer for formatted text."""

    def __init__(self, sinks: int, fasta: bool) -> None:
        self.sinks = sinks
        self.fasta = fasta
        self._out = Buffer(np.uint8)

    def format(self, reads: Reads, labels: Array, routing: Routing) -> Pieces:
        """labels[read, 0], a SPAN, follows each of the read's names."""
        sizes = np.zeros(self.sinks, np.int64)
        _format(reads, labels, routing, self.fasta, sizes, self._out.array[:0])
        starts = np.cumsum(sizes + _SLACK) - sizes - _SLACK
        out = self._out.reserve(int(sizes.sum()) + _SLACK * self.sinks + PAD)
        ends = starts.copy()
        _format(reads, labels, routing, self.fasta, ends, out)
        sinks = np.flatnonzero(sizes)
        return Pieces(out, sinks, starts[sinks], ends[sinks])
