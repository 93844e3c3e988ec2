"""Loom 3.0.0 files. loompy is not used to write them, because it makes each whole matrix dense in memory."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from splitpy.core.errors import DataError
from splitpy.core.outputs import StrPath
from splitpy.formats.annotated import Annotated, Table
from splitpy.formats.hdf5_file import as_utf8, new_hdf5
from splitpy.formats.matrix_blocks import read_blocks, read_shape

_CHUNK = 64  # rows and columns, as readers are used to
_GENES_AT_ONCE = 256 * _CHUNK


def _write_transposed(file: Any, name: str, paths: Sequence[StrPath], check: Callable[[], None]) -> None:
    """The sum of the matrices, with a row for each gene. What is never written reads as zeros."""
    cells, genes, _ = read_shape(paths[0])
    matrix = file.create_dataset(
        name,
        (genes, cells),
        np.float64,
        maxshape=(genes, None),
        chunks=(min(genes, _CHUNK), min(cells, _CHUNK)),
        compression="gzip",
        compression_opts=2,
    )
    for first, blocks in read_blocks(paths):
        rows = sum(blocks[1:], blocks[0])
        for edge in range(first - first % _CHUNK, first + rows.shape[0], _CHUNK):
            start, stop = max(edge, first), min(edge + _CHUNK, first + rows.shape[0])
            strip = rows[start - first : stop - first].T.tocsr()
            for gene in range(0, genes, _GENES_AT_ONCE):
                check()
                if (tile := strip[gene : gene + _GENES_AT_ONCE]).nnz:
                    matrix[gene : gene + _GENES_AT_ONCE, start:stop] = tile.toarray()


def _write_table(group: Any, table: Table) -> None:
    import h5py

    named = {**table.categories, table.title: table.names}
    # A slash would open a group in HDF5.
    for name, values in {name.replace("/", "_"): values for name, values in named.items()}.items():
        group.create_dataset(name, data=as_utf8(values), dtype=h5py.string_dtype(), compression="gzip")


def write_loom(path: StrPath, data: Annotated) -> None:
    if not (data.rows.names and data.columns.names):
        raise DataError(f"{path}: a loom file cannot hold an empty matrix: run without --loom")
    with new_hdf5(path) as (file, check):
        for name in ("layers", "row_graphs", "col_graphs"):
            file.create_group(name)
        file["attrs/LOOM_SPEC_VERSION"] = "3.0.0"
        _write_table(file.create_group("row_attrs"), data.columns)
        _write_table(file.create_group("col_attrs"), data.rows)
        _write_transposed(file, "matrix", data.summed, check)
        for name, matrix in data.layers.items():
            _write_transposed(file, f"layers/{name}", [matrix], check)
