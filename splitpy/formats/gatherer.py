"""Text for thousands of files, held back over many batches so that each file is written in large pieces."""

from collections.abc import Sequence

import numpy as np

from splitpy.core.intrinsics import copy_bytes
from splitpy.core.kernel import Array, kernel
from splitpy.core.pool import map_ordered
from splitpy.formats.bgzf import MaybeGzipped
from splitpy.formats.fastq_writer import Pieces

_BYTES_PER_SINK = 8192
_MOST_BYTES = 160 << 20


@kernel
def _concatenate(text: Array, starts: Array, stops: Array, out: Array, to: int) -> None:
    for which in range(len(starts)):
        copy_bytes(out, to, text, starts[which], stops[which] - starts[which])
        to += stops[which] - starts[which]


class Gatherer:
    """One thread at a time may use it."""

    def __init__(self, sinks: Sequence[MaybeGzipped], threads: int) -> None:
        self._sinks, self._threads = sinks, threads
        self._text = np.empty(min(_BYTES_PER_SINK * len(sinks), _MOST_BYTES), np.uint8)
        self._size = 0
        self._held: list[Array] = []  # int64[3, pieces]: sinks, starts and stops

    def add(self, pieces: Pieces) -> None:
        sizes = pieces.stops - pieces.starts
        if self._size + sizes.sum() > len(self._text):
            self.flush()
            if sizes.sum() > len(self._text):
                self._text = np.empty(sizes.sum(), np.uint8)
        _concatenate(pieces.text, pieces.starts, pieces.stops, self._text, self._size)
        stops = self._size + np.cumsum(sizes)
        self._held.append(np.stack([pieces.sinks, stops - sizes, stops]))
        self._size += int(sizes.sum())

    def flush(self) -> None:
        held = np.hstack([np.zeros((3, 0), np.int64), *self._held])
        sinks, starts, stops = held.take(np.argsort(held[0], kind="stable"), axis=1)
        bounds = np.searchsorted(sinks, np.arange(len(self._sinks) + 1)).tolist()

        def encode(sink: int) -> tuple[int, object]:
            own = slice(bounds[sink], bounds[sink + 1])
            text = np.empty((stops[own] - starts[own]).sum(), np.uint8)
            _concatenate(self._text, starts[own], stops[own], text, 0)
            return sink, self._sinks[sink].encode(text)

        written = np.unique(sinks).tolist()
        map_ordered(encode, written, self._threads, lambda done: self._sinks[done[0]].output.write(done[1]))
        self._size, self._held = 0, []
