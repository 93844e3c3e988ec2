"""BGZF inflated on several threads. Each block gives its size, so none needs those before it."""

import contextlib
import io
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from splitpy.core.buffers import Buffer
from splitpy.formats.bgzf import END_OF_FILE, LARGEST_BLOCK, block_size

PIECE_BYTES = 1 << 18  # of the file, for one thread at a time
_MOST_THREADS = 8  # more would only wait for the one that parses
_HEADER_BYTES = 18
_MOST_INFLATED_BYTES = 1 << 21  # of a piece, however well it was compressed


class _Prefixed(io.RawIOBase):
    def __init__(self, start: bytes, source: Any) -> None:
        self.start, self.source = io.BytesIO(start), source

    def readinto(self, buffer: Any) -> int:
        return self.start.readinto(buffer) or self.source.readinto(buffer)


def _whole_blocks(data: bytes) -> tuple[int, int]:
    """The bytes of the blocks at the start of the data, as they are and inflated."""
    at = size = 0
    while size < _MOST_INFLATED_BYTES and (packed := block_size(data[at : at + 4 * _HEADER_BYTES])):
        end = at + packed
        inflated = int.from_bytes(data[end - 4 : end], "little")
        if not at + _HEADER_BYTES < end <= len(data) or inflated > LARGEST_BLOCK:
            break
        at, size = end, size + inflated
    return at, size


def _inflate(blocks: Any, out: NDArray[Any]) -> NDArray[Any]:
    """`out` has a byte to spare, so that the last block's checksum is reached."""
    reader: Any = isal_zlib._GzipReader(blocks)
    with contextlib.suppress(EOFError):
        if reader.readinto(out) == len(out) - 1:
            return out[:-1]
    raise ValueError("a block is not of the size that it states")


class BgzfReader(io.RawIOBase):
    """From the first thing that is no whole block, it reads on as for any gzip, which names the fault."""

    def __init__(self, source: Any, threads: int) -> None:
        self._source = source
        threads = min(threads, _MOST_THREADS)
        self._pool = ThreadPoolExecutor(threads)
        self._spare = [Buffer() for _ in range(threads + 2)]
        self._ahead: deque[tuple[Buffer, Future[NDArray[Any]]]] = deque()
        self._taken = 0  # of the first piece ahead
        self._unsplit = b""
        self._rest: Any = None

    def _read_ahead(self) -> None:
        while self._spare and self._rest is None:
            data = self._unsplit
            if len(data) < LARGEST_BLOCK:
                more = bytearray(max(PIECE_BYTES, LARGEST_BLOCK))
                with contextlib.suppress(EOFError):  # raised again after the blocks before it
                    data += memoryview(more)[: self._source.readinto(more)]
            end, size = _whole_blocks(data)
            self._unsplit = data[end:]
            if end:
                buffer = self._spare.pop()
                inflating = self._pool.submit(_inflate, memoryview(data)[:end], buffer.shaped(size + 1))
                self._ahead.append((buffer, inflating))
            else:
                # After an empty block, so that what follows is judged as in the middle of a file.
                rest: Any = _Prefixed(END_OF_FILE + data, self._source)
                self._rest = isal_zlib._GzipReader(rest, LARGEST_BLOCK)

    def readinto(self, buffer: Any) -> int:
        while True:
            self._read_ahead()
            if not self._ahead:
                return self._rest.readinto(buffer)
            piece = self._ahead[0][1].result()[self._taken :][: len(buffer)]
            if len(piece) or not len(buffer):
                np.frombuffer(buffer, np.uint8)[: len(piece)] = piece  # numpy copies without the GIL
                self._taken += len(piece)
                return len(piece)
            self._spare.append(self._ahead.popleft()[0])
            self._taken = 0

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
        super().close()
