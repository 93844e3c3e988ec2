"""Third pass of the build: paint each chunk of the text with its colours, and store them as runs."""

import numpy as np

from splitpy.core.buffers import Buffer
from splitpy.core.intrinsics import trailing_zeros
from splitpy.core.kernel import Array, kernel
from splitpy.core.pool import Turn
from splitpy.index.colours import ABSENT
from splitpy.index.kmers import u64
from splitpy.index.partition import overlapping
from splitpy.index.spill import Spill
from splitpy.index.store import IndexWriter
from splitpy.index.targets import Sequences


@kernel
def _paint(starts: Array, owners: Array, exceptions: Array, start: int, k: int, colours: Array) -> None:
    """Give each position of the chunk at `start` its colour."""
    for sequence in range(len(owners)):
        owner, stop = owners[sequence], min(starts[sequence + 1] - k + 1 - start, len(colours))
        for at in range(max(starts[sequence] - start, 0), stop):
            colours[u64(at)] = owner
    for word in exceptions:
        for at in range(word >> 37, (word >> 37) + (word >> 32 & 31)):
            colours[u64(at)] = word


@kernel
def _encode_runs(colours: Array, marks: Array, runs: Array) -> tuple[int, int]:
    """`colours` opens with one that differs from the chunk's first. Returns the runs and the strings."""
    count = strings = 0
    for word in range(len(marks)):
        bits, base = u64(0), u64(64 * word)
        for step in range(64):
            at = base + u64(step)
            bits |= u64(colours[at + u64(1)] != colours[at]) << u64(step)
        marks[word, 0], marks[word, 1] = bits, count
        while bits:
            runs[count] = colours[64 * word + trailing_zeros(bits) + 1]
            strings += runs[count] == ABSENT and count > 0
            bits &= bits - u64(1)
            count += 1
    return count, strings


class Runs:
    """What the workers of this pass share."""

    def __init__(self, writer: IndexWriter, positions: int) -> None:
        self.marks = np.empty((positions // 64, 2), np.uint64)
        self.count = 0
        self.strings = 0  # stretches of kept k-mers
        self._writer = writer
        self._last = ABSENT

    def add(self, marks: Array, runs: Array, strings: int) -> None:
        marks[:, 1] += np.uint64(self.count)
        self.count += len(runs)
        self.strings += strings + bool(runs[0] == ABSENT != self._last)
        self._last = runs[-1]
        self._writer.append("runs", runs)


class RunWorker:
    """One worker's buffers."""

    BYTES_PER_BASE = 8  # of a chunk

    def __init__(self, sequences: Sequences, k: int, chunk: int, exceptions: Spill, runs: Runs) -> None:
        self._sequences, self._k, self._chunk, self._exceptions, self._runs = (
            sequences,
            k,
            chunk,
            exceptions,
            runs,
        )
        self._spilled, self._colours, self._encoded = Buffer(np.int64), Buffer(np.uint32), Buffer(np.uint32)

    def __call__(self, number: int, turn: Turn) -> None:
        start = number * self._chunk
        marks = self._runs.marks[start // 64 : (start + self._chunk) // 64]
        colours, encoded = self._colours.shaped(1 + 64 * len(marks)), self._encoded.reserve(64 * len(marks))
        colours.fill(ABSENT)
        exceptions = self._exceptions.bin(number, self._spilled)
        _paint(
            *overlapping(self._sequences, start, start + self._chunk), exceptions, start, self._k, colours[1:]
        )
        colours[0] = ~colours[1]
        count, strings = _encode_runs(colours, marks, encoded)
        with turn("runs"):
            self._runs.add(marks, encoded[:count], strings)
