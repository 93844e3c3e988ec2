"""Count matrices in Matrix Market's coordinate form, with a barcode a row, as bustools writes them."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from splitpy.core.buffers import Buffer
from splitpy.core.digits import write_decimal, write_integer
from splitpy.core.errors import UsageError
from splitpy.core.kernel import Array, kernel, widen
from splitpy.core.outputs import Outputs, StrPath
from splitpy.formats.streams import InputStream
from splitpy.formats.text import read_lines

ENTRY = np.dtype([("row", np.uint32), ("column", np.uint32), ("value", np.float64)])  # counted from 0

_BANNER = b"%%MatrixMarket matrix coordinate real general\n%\n"
_SIZES_WIDTH = 66  # the line of sizes is padded, because they are known last
LONGEST_LINE = 48
_ENTRIES_AT_ONCE = 1 << 16
_SPACE, _NEWLINE = b" \n"


@kernel(inline=True)
def spell_entry(text: Array, at: int, row: int, column: int, value: float) -> int:
    """Write a line at `at`, and return where it ends."""
    at = write_integer(text, at, widen(row) + 1)
    text[at] = _SPACE
    at = write_integer(text, at + 1, widen(column) + 1)
    text[at] = _SPACE
    at = write_decimal(text, at + 1, value)
    text[at] = _NEWLINE
    return at + 1


@kernel
def spell_entries(entries: Array, first_row: int, text: Array) -> int:
    at = 0
    for entry in entries:
        at = spell_entry(text, at, first_row + widen(entry.row), entry.column, entry.value)
    return at


class MatrixWriter:
    def __init__(self, outputs: Outputs, path: StrPath) -> None:
        self._output = outputs.open(path)
        if self._output.is_stream:
            raise UsageError(
                f"{path}: a matrix cannot go to a pipe or a device, as its header is written last"
            )
        self._output.write(_BANNER + b" " * _SIZES_WIDTH + b"\n")
        self._text = Buffer()
        self.entries = 0

    def write(self, entries: Array, first_row: int = 0) -> None:
        """Append an array of ENTRY, whose rows count from `first_row`."""
        for start in range(0, len(entries), _ENTRIES_AT_ONCE):
            piece = entries[start : start + _ENTRIES_AT_ONCE]
            text = self._text.reserve(len(piece) * LONGEST_LINE)
            self.write_lines(text[: spell_entries(piece, first_row, text)], len(piece))

    def write_lines(self, text: Array, entries: int) -> None:
        self._output.write(text)
        self.entries += entries

    def finish(self, rows: int, columns: int) -> None:
        self._output.write_at(len(_BANNER), f"{rows} {columns} {self.entries}".encode())


def entries_of(counts: Any) -> Array:
    """A scipy sparse matrix as an array of ENTRY."""
    cells = counts.tocoo()
    entries = np.empty(cells.nnz, ENTRY)
    entries["row"], entries["column"], entries["value"] = cells.row, cells.col, cells.data
    return entries


class CountMatrix(NamedTuple):
    counts: Any  # scipy.sparse.csr_array
    barcodes: list[str]
    genes: list[str]

    def aligned(self, barcodes: Sequence[str], genes: Sequence[str]) -> CountMatrix:
        """The same counts under these names, in this order. Names that the matrix lacks have zeros."""
        counts = _selector(barcodes, self.barcodes) @ self.counts @ _selector(genes, self.genes).T
        return CountMatrix(counts.tocsr(), list(barcodes), list(genes))


def _selector(wanted: Sequence[str], present: Sequence[str]) -> Any:
    from scipy import sparse

    place = {name: row for row, name in enumerate(wanted)}
    rows = np.array([place.get(name, -1) for name in present], np.int64)
    columns = np.flatnonzero(rows >= 0)
    return sparse.csr_array((np.ones(len(columns)), (rows[columns], columns)), (len(wanted), len(present)))


def read_matrix(path: StrPath, barcodes: StrPath, genes: StrPath) -> CountMatrix:
    from scipy import sparse
    from scipy.io import mmread

    with InputStream(path) as stream:
        counts = sparse.csr_array(mmread(io.BytesIO(stream.read())))
    return CountMatrix(counts, *([line for _, line in read_lines(names)] for names in (barcodes, genes)))


def read_counts(stem: StrPath, suffix: str = ".mtx") -> CountMatrix:
    """A matrix of genes, from the files that `bus count -o STEM` writes."""
    return read_matrix(f"{stem}{suffix}", f"{stem}.barcodes.txt", f"{stem}.genes.txt")
