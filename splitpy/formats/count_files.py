"""A matrix that `count` or `bus count` wrote, with the files beside it that name its rows and columns."""

import os
from collections.abc import Iterator
from typing import Any

from splitpy.core.errors import DataError
from splitpy.core.outputs import StrPath
from splitpy.formats.matrix_blocks import read_blocks, read_shape
from splitpy.formats.streams import require_inputs
from splitpy.formats.text import read_lines


class CountFiles:
    def __init__(self, path: StrPath, kind: str, columns: str) -> None:
        """`path` is the matrix, or the folder of a `count`. Its name is cells_x_KIND.mtx there.

        columns: how the name of the file of its columns ends.
        """
        self.matrix = os.fspath(path)
        if os.path.isdir(path):
            folders = (
                os.path.join(path, inner, f"cells_x_{kind}.mtx") for inner in ("counts_unfiltered", "")
            )
            self.matrix = next(filter(os.path.exists, folders), "")
            if not self.matrix:
                flag = "with" if kind == "tcc" else "without"
                raise DataError(f"{path}: holds no cells_x_{kind}.mtx, which `count` writes {flag} --tcc")
        stem = self.matrix.removesuffix(".gz").removesuffix(".mtx")
        self.columns, self._barcodes, self._prefixes = (
            f"{stem}.{end}.txt" for end in (columns, "barcodes", "barcodes.prefix")
        )
        require_inputs(self.paths)
        self.shape = read_shape(self.matrix)

    @property
    def paths(self) -> list[str]:
        return [self.matrix, self.columns, self._barcodes]

    def check(self, path: str, found: int, expected: int) -> None:
        if found != expected:
            raise DataError(
                f"{path}: has {found:,} lines, but {self.matrix} needs {expected:,}: take both from one run"
            )

    def _lines(self, path: str, expected: int) -> list[str]:
        self.check(path, len(lines := [line.strip() for _, line in read_lines(path)]), expected)
        return lines

    def barcodes(self) -> list[str]:
        """As the h5ad file names them: after their subpools' prefixes, if there are any."""
        barcodes = self._lines(self._barcodes, self.shape.rows)
        if os.path.exists(self._prefixes):
            return list(map(str.__add__, self._lines(self._prefixes, self.shape.rows), barcodes))
        return barcodes

    def column_names(self) -> list[str]:
        return self._lines(self.columns, self.shape.columns)

    def blocks(self) -> Iterator[tuple[int, Any]]:
        """The first row of each, and its counts."""
        entries = 0
        for first, (counts,) in read_blocks([self.matrix]):
            entries += counts.nnz
            yield first, counts
        if entries != self.shape.entries:
            raise DataError(
                f"{self.matrix}: has {entries:,} entries, but its header says {self.shape.entries:,}"
            )
