"""Records to FASTQ or FASTA text, sorted into any number of sinks in one pass."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from splitpy.core.buffers import PAD, Buffer
from splitpy.core.intrinsics import store_u32
from splitpy.core.kernel import Array, kernel, widen
from splitpy.formats.chunks import ABSENT, Reads
from splitpy.formats.vectors import copy_blocks

NOWHERE = -1
_SLACK = 32  # after each sink's text, for copies in whole blocks
_PLUS_LINE = int.from_bytes(b"\n+\n", "little")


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

    def spans(self) -> Iterator[tuple[int, int, int]]:
        return zip(self.sinks.tolist(), self.starts.tolist(), self.stops.tolist(), strict=True)

    def each(self) -> Iterator[tuple[int, Array]]:
        return ((sink, self.text[start:stop]) for sink, start, stop in self.spans())


@kernel(inline=True)
def _put(out: Array, to: int, byte: int) -> int:
    out[np.uint64(to)] = byte
    return to + 1


@kernel
def _format(
    reads: Reads, labels: Array, routing: Routing, fasta: bool, cursors: Array, ends: Array, out: Array
) -> None:
    """Write each record at its sink's cursor. Past the sink's end, only move the cursor."""
    text, records, slots = reads.text, reads.records, np.uint64(reads.records.shape[1])
    mark = ord(">") if fasta else ord("@")
    for read in range(np.uint64(len(records))):
        route = routing.routes[read]
        if route == NOWHERE:
            continue
        label_start, label_length = labels[read, 0].start, labels[read, 0].length
        for slot in range(slots):
            sink = routing.sinks[np.uint64(route), slot]
            if sink == NOWHERE:
                continue
            # Copied out, or each byte that is stored would make the compiler load them again.
            record = records[read, slot]
            name, name_length = record.name, widen(record.name_length)
            bases, quals, length = record.bases, record.quals, widen(record.length)
            if length == ABSENT:
                continue
            to = cursors[np.uint64(sink)]
            stop = to + name_length + label_length + (length + 3 if fasta else 2 * length + 6)
            cursors[np.uint64(sink)] = stop
            if stop > ends[np.uint64(sink)]:
                continue
            to = copy_blocks(out, _put(out, to, mark), text, name, name_length)
            to = _put(out, copy_blocks(out, to, text, label_start, label_length), ord("\n"))
            to = copy_blocks(out, to, text, bases, length)
            store_u32(out, to, _PLUS_LINE)
            if not fasta:
                _put(out, copy_blocks(out, to + 3, text, quals, length), ord("\n"))


class FastqFormatter:
    """One worker's buffer for formatted text. Sinks keep their room, so most batches take one pass."""

    def __init__(self, sinks: int, fasta: bool) -> None:
        self.fasta = fasta
        self._out = Buffer(np.uint8)
        self._starts = self._ends = np.zeros(sinks, np.int64)

    def format(self, reads: Reads, labels: Array, routing: Routing) -> Pieces:
        """labels[read, 0], a SPAN, follows each of the read's names."""
        while True:
            stops = self._starts.copy()
            _format(reads, labels, routing, self.fasta, stops, self._ends, self._out.array)
            sizes = stops - self._starts
            if (stops <= self._ends).all():
                sinks = sizes.nonzero()[0]
                return Pieces(self._out.array, sinks, self._starts[sinks], stops[sinks])
            room = sizes + sizes // 2
            self._ends = np.cumsum(room + _SLACK) - _SLACK
            self._starts = self._ends - room
            self._out.reserve(int(self._ends[-1]) + PAD)
