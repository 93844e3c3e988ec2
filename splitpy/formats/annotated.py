"""Matrices with the tables of their rows and columns, as AnnData (h5ad) and loom files."""

import gc
import importlib.util
import os
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from splitpy.core.errors import DataError, UsageError, file_error
from splitpy.core.outputs import StrPath
from splitpy.formats.hdf5_file import UnfailingFile
from splitpy.formats.matrix_blocks import read_blocks, read_shape
from splitpy.formats.text import encode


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


def _as_utf8(texts: Iterable[str]) -> list[str]:
    """HDF5 takes only UTF-8, so the bytes of an unknown code page are spelled out."""
    return [text if text.isascii() else encode(text).decode(errors="backslashreplace") for text in texts]


def _frame(table: Table) -> Any:
    import pandas as pd

    def categorical(values: Sequence[str]) -> Any:
        column = pd.Categorical(
            values, pd.Index([name for name in dict.fromkeys(values) if name], dtype=object)
        )
        return column.rename_categories(pd.Index(_as_utf8(column.categories), dtype=object))

    index = pd.Index(_as_utf8(table.names), name=table.title, dtype=object)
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


def _write_by_name(path: StrPath, write: Callable[[], None]) -> None:
    """For loompy, which opens the file itself.

    h5py meets a full disk in its destructors too, where Python would print the error and go on.
    """
    errors: list[str] = []
    hooks = sys.excepthook, sys.unraisablehook

    def keep(unraisable: Any) -> None:
        is_of_file = isinstance(unraisable.exc_value, OSError | RuntimeError)
        errors.append(str(unraisable.exc_value)) if is_of_file else hooks[1](unraisable)

    sys.excepthook, sys.unraisablehook = lambda *_: None, keep
    try:
        try:
            write()
        except (OSError, RuntimeError) as error:
            errors.append(str(error))
        if errors:
            gc.collect()
    finally:
        sys.excepthook, sys.unraisablehook = hooks
    if errors:
        told = re.search("error message = '(.*?)'", "".join(errors))
        raise DataError(f"{path}: cannot be written: {told[1] if told else errors[0].partition(chr(10))[0]}")


def write_h5ad(path: StrPath, data: Annotated) -> None:
    import h5py
    from anndata.io import write_elem

    try:
        raw = UnfailingFile(path)
    except OSError as error:
        raise file_error(path, error) from None
    with raw, h5py.File(raw, "w") as file:
        file.attrs.update({"encoding-type": "anndata", "encoding-version": "0.1.0"})
        write_elem(file, "obs", _frame(data.rows))
        write_elem(file, "var", _frame(data.columns))
        for name in ("layers", "obsm", "varm", "obsp", "varp", "uns"):
            write_elem(file, name, {})
        _write_sum(file, "X", data.summed, raw.check)
        for name, matrix in data.layers.items():
            _write_sum(file["layers"], name, [matrix], raw.check)
    raw.check()


def require_loom() -> None:
    if not importlib.util.find_spec("loompy"):
        raise UsageError(
            "--loom needs the loompy package, which is splitpy's extra `loom`: pip install loompy"
        )


def write_loom(path: StrPath, data: Annotated) -> None:
    """Loom has a row for each gene. The library takes the matrices whole."""
    import loompy
    from scipy import sparse

    def transposed(paths: Sequence[StrPath]) -> Any:
        return sparse.coo_matrix(sparse.vstack([sum(some[1:], some[0]) for _, some in read_blocks(paths)]).T)

    def attributes(table: Table) -> dict[str, Any]:
        named = {**table.categories, table.title: table.names}
        return {name.replace("/", "_"): np.array(_as_utf8(values), object) for name, values in named.items()}

    if not data.rows.names:
        raise DataError(f"{path}: a loom file cannot hold a matrix with no barcodes: run without --loom")
    layers = {"": transposed(data.summed), **{name: transposed([one]) for name, one in data.layers.items()}}
    _write_by_name(
        path, lambda: loompy.create(os.fspath(path), layers, attributes(data.columns), attributes(data.rows))
    )
