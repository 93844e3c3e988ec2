"""Choosing the cells among the rows that `bus count` wrote, and writing those rows alone."""

import glob
import itertools
import os
from collections.abc import Iterator, Sequence
from typing import Any

from splitpy.calling.cells import Cells, call_in_blocks
from splitpy.calling.rule import Rule
from splitpy.core.errors import DataError
from splitpy.core.kernel import Array
from splitpy.core.outputs import Output, Outputs, StrPath
from splitpy.core.pool import map_ordered
from splitpy.formats.matrix import MatrixWriter
from splitpy.formats.matrix_blocks import read_blocks, read_shape
from splitpy.formats.matrix_rows import copy_rows
from splitpy.formats.text import read_line_blocks, read_lines

_LAYERS = ".mtx", ".2.mtx", ".ambiguous.mtx"
_OF_ROWS = ".barcodes.txt", ".barcodes.prefix.txt"
_OF_COLUMNS = ".genes.txt", ".genes.names.txt", ".ec.txt"


def _existing(stem: StrPath, suffixes: Sequence[str]) -> list[str]:
    return [suffix for suffix in suffixes if os.path.isfile(f"{stem}{suffix}")]


def choose_cells(
    stem: StrPath,
    rule: Rule,
    *,
    layers: Sequence[str] | None = None,
    gene_names: Sequence[str] | None = None,
    reads: Array | None = None,
    sample: Array | None = None,
    mended: StrPath | None = None,
    threads: int = 1,
) -> Cells:
    """`calling.cells.call_cells` on the sum of the matrices whose names end in `layers`.

    mended: a matrix of the same shape, which is tested in their place. The knee is still theirs.
    """
    paths = [f"{stem}{suffix}" for suffix in layers or _existing(stem, _LAYERS) or _LAYERS]
    shapes = {read_shape(path)[:2] for path in paths}
    if len(shapes) > 1:
        raise DataError(f"{', '.join(paths)}: differ in shape, so they are not of one run")
    ((_, columns),) = shapes
    if gene_names is None:
        names = _existing(stem, (".genes.names.txt", ".genes.txt"))
        gene_names = [line for _, line in read_lines(f"{stem}{names[0]}")] if names else [""] * columns
    if len(gene_names) != columns:
        raise DataError(f"{paths[0]}: has {columns:,} columns, but there are {len(gene_names):,} gene names")

    def blocks(paths: Sequence[StrPath] = paths) -> Iterator[tuple[int, Any]]:
        return ((first, sum(counts[1:], counts[0])) for first, counts in read_blocks(paths))

    tested = (lambda: blocks([mended])) if mended else None
    return call_in_blocks(
        blocks, gene_names, rule, reads=reads, sample=sample, tested=tested, threads=threads
    )


def _own_suffixes(stem: str) -> list[str]:
    """Of the stem's files. STEM.filtered.mtx is not one if it has barcodes of its own."""

    def suffixes(pattern: str) -> list[str]:
        return sorted(path[len(stem) :] for path in glob.glob(glob.escape(stem) + pattern))

    others = tuple(suffix.removesuffix("barcodes.txt") for suffix in suffixes(".*.barcodes.txt"))
    matrices = [suffix for suffix in suffixes(".*.mtx") if not suffix.startswith(others)]
    return _existing(stem, [".mtx", *matrices, *_OF_ROWS, *_OF_COLUMNS])


def _check_rows(path: str, rows: int, is_cell: Array) -> None:
    if rows != len(is_cell):
        raise DataError(f"{path}: has {rows:,} rows, not {len(is_cell):,}: is it left from another run?")


def _write_names(path: str, output: Output, is_cell: Array) -> None:
    first = 0
    for block in read_line_blocks(path):
        lines = block.splitlines(keepends=True)
        output.write(b"".join(itertools.compress(lines, is_cell[first : first + len(lines)].tolist())))
        first += len(lines)
    _check_rows(path, first, is_cell)


def write_cells(
    outputs: Outputs,
    stem: StrPath,
    to_stem: StrPath,
    is_cell: Array,
    suffixes: Sequence[str] | None = None,
    threads: int = 1,
) -> None:
    """Copy the files of `stem`, or those with these suffixes, with only the rows of cells."""
    matrices = {}
    for suffix in _own_suffixes(os.fspath(stem)) if suffixes is None else suffixes:
        source, target = f"{stem}{suffix}", f"{to_stem}{suffix}"
        if suffix.endswith(".mtx"):
            _check_rows(source, read_shape(source).rows, is_cell)
            matrices[source] = MatrixWriter(outputs, target)
        elif suffix in _OF_ROWS:
            _write_names(source, outputs.open(target), is_cell)
        else:
            output = outputs.open(target)
            for block in read_line_blocks(source):
                output.write(block)
    map_ordered(lambda path: copy_rows(path, matrices[path], is_cell), matrices, threads)
