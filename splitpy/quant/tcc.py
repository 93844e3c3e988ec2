"""Transcript compatibility counts, read a block at a time: a Matrix Market file, or a list for one sample."""

import contextlib
import io
import itertools
import re
import warnings
from collections.abc import Iterator

import numpy as np

from splitpy.core.errors import DataError, warn
from splitpy.core.kernel import Array
from splitpy.core.outputs import StrPath
from splitpy.formats.matrix import ENTRY
from splitpy.formats.text import decode, read_line_blocks
from splitpy.quant.numbers import LARGEST, numbers_on

_BANNER = re.compile(rb'[\s"]*%%MatrixMarket([^\n]*)', re.IGNORECASE)
_SUPPORTED = re.compile(
    rb"\W*matrix\W+coordinate\W+(real|integer|double|pattern)\W+general\W*", re.IGNORECASE
)
_SYMMETRIC = re.compile(rb"\W*matrix\W+coordinate\W+(real|integer|double)\W+symmetric\W*", re.IGNORECASE)
_MOST_ROWS = 2**32


class Counts:
    """Opening reads the header. A list has a class's number from 0 and its count on each line."""

    def __init__(self, path: StrPath, classes: int) -> None:
        self.path, self._classes = path, classes
        self._blocks = read_line_blocks(path)
        self._block = next(self._blocks, b"")
        self._lines_before = 0
        if not self._block.strip():
            raise DataError(f"{path}: is empty, but counts are expected, as from `splitpy bus count`")
        self._entries: int | None
        banner = _BANNER.match(self._block)
        self.is_matrix = banner is not None
        self._is_pattern = bool(banner and b"pattern" in banner[1].lower())  # R's, where every count is 1
        self.rows, self._columns, self._entries = (
            self._read_sizes(banner[1]) if banner else (1, classes, None)
        )

    def _read_sizes(self, kind: bytes) -> tuple[int, int, int]:
        while not (found := next(self._lines(), None)) and (more := next(self._blocks, None)):
            self._block += more
        number, sizes = found or (0, [])
        # scipy calls any matrix of one cell symmetric.
        if not (_SUPPORTED.fullmatch(kind) or (_SYMMETRIC.fullmatch(kind) and sizes[:2] == [1, 1])):
            raise DataError(
                f'{self.path}:1: is a "{decode(kind).strip()[:60]}", '
                'but "matrix coordinate real general" is needed'
            )
        if len(sizes) != 3 or any(size % 1 for size in sizes) or sizes[0] >= _MOST_ROWS:
            raise DataError(f"{self.path}:{number or 2}: expected the numbers of rows, columns and entries")
        self._block, self._lines_before = self._block.split(b"\n", number)[-1], number
        rows, columns, entries = map(int, sizes)
        return rows, columns, entries

    def _lines(self) -> Iterator[tuple[int, list[float]]]:
        """The slow way through a block, which puts up with a spreadsheet's habits, and knows its place."""
        for number, line in enumerate(io.BytesIO(self._block), self._lines_before + 1):
            if values := numbers_on(decode(line), f"{self.path}:{number}"):
                yield number, values

    def _table(self) -> Array:
        width = 3 if self.is_matrix and not self._is_pattern else 2
        with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
            table = np.loadtxt(io.BytesIO(self._block), ndmin=2, comments=None)
            if table.shape[1] == width and ((table >= 0) & (table <= LARGEST)).all():
                return table
        lines = []
        for number, values in self._lines():
            if len(values) != width:
                expected = "a row, a column and a count"
                if not self.is_matrix:
                    expected = "a class and a count, as the file does not start with %%MatrixMarket"
                raise DataError(
                    f"{self.path}:{number}: has {len(values)} numbers, but should have {expected}"
                )
            lines.append(values)
        return np.array(lines).reshape(-1, width)

    def _refuse(self, faults: Array, cause: str) -> None:
        if faults.any():
            number, _ = next(itertools.islice(self._lines(), int(faults.argmax()), None))
            raise DataError(f"{self.path}:{number}: {cause}")

    def _parse(self, last_row: int | None) -> Array:
        """With `last_row`, the entries must go on from that row in order."""
        table = self._table()
        table = np.column_stack([table, np.ones(len(table))]) if self._is_pattern else table
        self._refuse((table[:, :-1] % 1 != 0).any(axis=1), "only the count may have a fraction")
        rows, columns = (table[:, :2] - 1).T if self.is_matrix else (np.zeros(len(table)), table[:, 0])
        if self.is_matrix:
            self._refuse(
                (rows < 0) | (rows >= self.rows) | (columns < 0) | (columns >= self._columns),
                f"lies outside the {self.rows:,} rows and {self._columns:,} columns, which count from 1",
            )
        self._refuse(
            columns >= self._classes,
            f"counts a class that -e lacks, as that has only {self._classes:,}: "
            "give the .ec.txt that `bus count` wrote beside the matrix",
        )
        if last_row is not None:
            cause = "the file starts sorted by row, but this entry is out of order: sort them all"
            self._refuse(np.diff(rows, prepend=last_row) < 0, cause)
        entries = np.empty(len(table), ENTRY)
        entries["row"], entries["column"], entries["value"] = rows, columns, table[:, -1]
        return entries

    def whole_rows(self) -> Iterator[Array]:
        """Arrays of ENTRY, none of which shares a row with another.

        A file that does not start in the order of its rows, as R and scipy may write it, is read whole.
        """
        rest, total = np.zeros(0, ENTRY), 0
        unsorted: list[Array] = []
        for self._block in itertools.chain([self._block], self._blocks):  # noqa: B020
            entries = self._parse(int(rest["row"][-1]) if len(rest) else None)
            self._lines_before += self._block.count(b"\n")
            total += len(entries)
            if unsorted or (entries["row"][1:] < entries["row"][:-1]).any():
                unsorted.append(entries)
            elif len(entries):
                entries = np.concatenate([rest, entries])
                cut = np.searchsorted(entries["row"], entries["row"][-1])
                rest = entries[cut:]
                yield entries[:cut]
        if self._entries is not None and total != self._entries:
            cause = ": the file may be cut short" if total < self._entries else ""
            raise DataError(
                f"{self.path}: has {total:,} entries, but its header says {self._entries:,}{cause}"
            )
        if self._columns != self._classes:
            warn(
                f"{self.path} has {self._columns:,} columns, but -e has {self._classes:,} classes: "
                "check that it holds compatibility counts, not genes, and that both come from one run"
            )
        rest = np.concatenate([rest, *unsorted])
        yield rest[np.argsort(rest["row"], kind="stable")]

    def close(self) -> None:
        self._blocks.close()  # type: ignore[attr-defined]
