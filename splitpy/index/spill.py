"""Words sorted into bins on disk: many writers each add to every bin, then each bin is read whole."""

import contextlib
import os
import tempfile
import threading
from collections.abc import Iterator
from typing import Self

import numpy as np

from splitpy.core.buffers import Buffer
from splitpy.core.errors import DataError
from splitpy.core.kernel import Array, kernel


class Scratch:
    """A temporary file of 64-bit words. It has no name, so even a killed build leaves nothing behind."""

    def __init__(self, folder: str) -> None:
        self._folder = folder
        self._words = 0
        self._lock = threading.Lock()
        with self._naming_errors():
            self._file = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115

    @contextlib.contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DataError(
                f"{self._folder}: cannot hold the temporary files: {error.strerror} (-T names another folder)"
            ) from None

    def append(self, words: Array) -> int:
        """Returns where they start."""
        with self._lock:
            start = self._words
            self._words += len(words)
        self.write(start, words)
        return start

    def write(self, start: int, words: Array) -> None:
        data, at = words.view(np.uint8).data, 8 * start
        with self._naming_errors():
            while data:
                written = os.pwrite(self._file.fileno(), data, at)
                data, at = data[written:], at + written

    def read(self, starts: list[int], counts: list[int], words: Array) -> None:
        """Gather several ranges, end to end."""
        room, descriptor = words.view(np.uint8).data, self._file.fileno()
        with self._naming_errors():
            for start, count in zip(starts, counts, strict=True):
                at, left = 8 * start, 8 * count
                while left:
                    size = os.preadv(descriptor, [room[:left]], at)
                    if not size:
                        raise OSError(0, "a file was cut short")
                    room, at, left = room[size:], at + size, left - size

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()


@kernel
def _sort_into_bins(words: Array, bins: Array, ordered: Array, bounds: Array) -> None:
    """A stable counting sort. `bounds`, of zeros, has two elements more than there are bins."""
    for which in bins:
        bounds[which + 2] += 1
    for which in range(2, len(bounds)):
        bounds[which] += bounds[which - 1]
    for at in range(len(words)):
        ordered[bounds[bins[at] + 1]] = words[at]
        bounds[bins[at] + 1] += 1


class Spill(Scratch):
    """A bin gives its words in the order of the pieces' numbers, whichever thread was first to add."""

    def __init__(self, folder: str, bins: int, pieces: int = 0) -> None:
        """Knowing how many `pieces` will come spares a copy of the table."""
        super().__init__(folder)
        self.bins = bins
        self.sizes = np.zeros(bins, np.int64)
        self._starts = np.zeros(pieces, np.int64)  # of each piece
        self._table = np.zeros((pieces, bins + 1), np.uint32)  # where its words for each bin start in it

    def add(self, piece: int, words: Array, bins: Array, scratch: Buffer) -> None:
        """Add under 2^32 int64 words, each to its bin (int32). `scratch` is a buffer of int64."""
        ordered, bounds = scratch.shaped(len(words)), np.zeros(self.bins + 2, np.int64)
        _sort_into_bins(words, bins, ordered, bounds)
        start, bounds = self.append(ordered), bounds[:-1]
        with self._lock:
            if piece >= (count := len(self._table)):
                table, self._table = self._table, np.zeros((2 * piece + 1, self.bins + 1), np.uint32)
                self._table[:count], self._starts = table, np.pad(self._starts, (0, 2 * piece + 1 - count))
            self._starts[piece], self._table[piece] = start, bounds
            self.sizes += np.diff(bounds)

    def _ranges(self, number: int) -> tuple[Array, Array]:
        starts, stops = self._starts + self._table[:, number : number + 2].T
        return starts[starts < stops], (stops - starts)[starts < stops]

    def _gather(self, starts: Array, counts: Array, buffer: Buffer) -> Array:
        words = buffer.shaped(int(counts.sum()))
        self.read(starts.tolist(), counts.tolist(), words)
        return words

    def bin(self, number: int, buffer: Buffer) -> Array:
        """One bin's words, once all of them have been added."""
        return self._gather(*self._ranges(number), buffer)

    def parts(self, number: int, buffer: Buffer, size: int) -> Iterator[Array]:
        """The same, in parts of about `size` words. Each is overwritten by the next."""
        starts, counts = self._ranges(number)
        cuts = np.flatnonzero(np.diff(np.cumsum(counts) // size)) + 1
        for part in zip(np.split(starts, cuts), np.split(counts, cuts), strict=True):
            yield self._gather(*part, buffer)
