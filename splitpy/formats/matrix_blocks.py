"""Our own Matrix Market files, which are in the order of their rows, read back a few rows at a time."""

import io
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from splitpy.core.errors import DataError
from splitpy.core.kernel import Array
from splitpy.core.outputs import StrPath
from splitpy.formats.matrix import ENTRY, entries_of
from splitpy.formats.text import read_line_blocks

_BANNER = b"%%MatrixMarket matrix coordinate real general\n"


class Shape(NamedTuple):
    rows: int
    columns: int
    entries: int


def _open(path: StrPath) -> tuple[Shape, bytes, Iterator[bytes]]:
    """The sizes, the lines after them in the first block, and the further blocks."""
    blocks = read_line_blocks(path)
    lines = io.BytesIO(next(blocks, b""))
    sizes = next((line for line in lines if not line.startswith(b"%")), b"").split()
    if len(sizes) != len(Shape._fields) or not all(map(bytes.isdigit, sizes)):
        raise DataError(f"{path}: is not a Matrix Market file: it lacks the line of three sizes")
    return Shape(*map(int, sizes)), lines.read(), blocks


def read_entry_lines(path: StrPath) -> Iterator[bytes]:
    """The text after the sizes, in pieces of whole lines."""
    _, lines, blocks = _open(path)
    yield lines
    yield from blocks


def read_shape(path: StrPath) -> Shape:
    return _open(path)[0]


class _Reader:
    def __init__(self, path: StrPath) -> None:
        self.path = path
        self.shape, lines, self._blocks = _open(path)
        self.entries = self._parse(lines)
        self._ended = False

    def _parse(self, lines: bytes) -> Array:
        from scipy.io import mmread

        if not lines:
            return np.empty(0, ENTRY)
        sizes = b"%d %d %d\n" % (self.shape.rows, self.shape.columns, lines.count(b"\n"))
        try:
            return entries_of(mmread(io.BytesIO(_BANNER + sizes + lines)))
        except ValueError as error:
            raise DataError(f"{self.path}: the matrix is damaged ({error})") from None

    def whole_rows(self, first: int) -> int:
        """Read on until the row `first` is complete. Returns the first row that may not be."""
        while not self._ended and (not len(self.entries) or self.entries["row"][-1] <= first):
            lines = next(self._blocks, b"")
            self.entries, self._ended = np.concatenate([self.entries, self._parse(lines)]), not lines
        return self.shape.rows if self._ended else int(self.entries["row"][-1])

    def take(self, first: int, stop: int) -> Any:
        from scipy import sparse

        taken, self.entries = np.split(self.entries, [np.searchsorted(self.entries["row"], stop)])
        places = taken["row"].astype(np.int32) - first, taken["column"].astype(np.int32)
        return sparse.csr_array((taken["value"], places), (stop - first, self.shape.columns))


def read_blocks(paths: Sequence[StrPath]) -> Iterator[tuple[int, list[Any]]]:
    """The number of a block's first row, and its rows in each matrix as a scipy `csr_array`.

    The matrices have one shape. Those with no rows give one empty block.
    """
    readers = [_Reader(path) for path in paths]
    first = 0
    while True:
        stop = min(reader.whole_rows(first) for reader in readers)
        yield first, [reader.take(first, stop) for reader in readers]
        if stop == readers[0].shape.rows:
            return
        first = stop
