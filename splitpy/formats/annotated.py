"""Matrices with the tables of their rows and columns, and the AnnData (h5ad) files that hold them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from splitpy.core.outputs import StrPath
from splitpy.formats.hdf5_file import as_utf8, new_hdf5
from splitpy.formats.matrix_blocks import read_blocks, read_shape


class Table(NamedTuple):
    """What is known of each row, or of each column."""

    title: str
    names: Sequence[str]
    categories: Mapping[str, Sequence[str]]  # "" where there is none


class Annotated(NamedTuple):
    summed: Sequence[StrPath]  # the Matrix Market files whose sum is the main matrix
    layers: Mapping[str, StrPath]
    rows: Table
    columns: Table


def _frame(table: Table) -> Any:
    import pandas as pd

    def categorical(values: Sequence[str]) -> Any:
        column = pd.Categorical(
            values, pd.Index([name for name in dict.fromkeys(values) if name], dtype=object)
        )
        return column.rename_categories(pd.Index(as_utf8(column.categories), dtype=object))

    index = pd.Index(as_utf8(table.names), name=table.title, dtype=object)
    # A slash would open a group in HDF5.
    columns = {name.replace("/", "_"): categorical(values) for name, values in table.categories.items()}
    return pd.DataFrame(columns, index)


def _write_sum(group: Any, name: str, paths: Sequence[StrPath], check: Callable[[], None]) -> None:
    """A block at a time, so that memory does not grow with the matrix."""
    from anndata.io import sparse_dataset, write_elem
    from scipy import sparse

    is_large = sum(read_shape(path).entries for path in paths) > np.iinfo(np.int32).max
    for first, blocks in read_blocks(paths):
        check()
        rows = sparse.csr_matrix(sum(blocks[1:], blocks[0]))
        if first:
            sparse_dataset(group[name]).append(rows)
        else:
            write_elem(group, name, rows, dataset_kwargs={"indptr_dtype": "int64" if is_large else "int32"})


def write_h5ad(path: StrPath, data: Annotated) -> None:
    from anndata.io import write_elem

    with new_hdf5(path) as (file, check):
        file.attrs.update({"encoding-type": "anndata", "encoding-version": "0.1.0"})
        write_elem(file, "obs", _frame(data.rows))
        write_elem(file, "var", _frame(data.columns))
        for name in ("layers", "obsm", "varm", "obsp", "varp", "uns"):
            write_elem(file, name, {})
        _write_sum(file, "X", data.summed, check)
        for name, matrix in data.layers.items():
            _write_sum(file["layers"], name, [matrix], check)
