"""Loom files, as loompy validates and reads them."""

import loompy
import numpy as np
import pytest
from scipy import io, sparse

from splitpy.core.errors import DataError
from splitpy.formats import loom, text
from splitpy.formats.annotated import Annotated, Table


def table(title, count):
    return Table(title, [f"{title}{number}" for number in range(count)], {"a/b": ["x"] * count})


@pytest.mark.parametrize(
    ("cells", "genes", "density"), [(1, 1, 1), (3, 2, 0), (64, 128, 0.5), (333, 300, 0.1), (700, 500, 0.0005)]
)
def test_loompy_reads_the_matrices_transposed(folder, monkeypatch, cells, genes, density):
    monkeypatch.setattr(text, "_PIECE_BYTES", 4096)  # so that blocks end inside chunks
    monkeypatch.setattr(loom, "_GENES_AT_ONCE", 128)
    random = np.random.default_rng(1)
    one, two = (
        random.integers(1, 99, (cells, genes)) / 4 * (random.random((cells, genes)) < density) for _ in "12"
    )
    for name, values in (("one.mtx", one), ("two.mtx", two)):
        io.mmwrite(name, sparse.coo_array(values), symmetry="general")
    rows, columns = table("cell", cells), table("gene", genes)
    loom.write_loom("x.loom", Annotated(["one.mtx", "two.mtx"], {"two": "two.mtx"}, rows, columns))
    assert loompy.LoomValidator("3.0.0").validate("x.loom")
    with loompy.connect("x.loom", "r") as file:
        assert file.attrs["LOOM_SPEC_VERSION"] == "3.0.0"
        assert np.array_equal(file[:, :], (one + two).T)
        assert np.array_equal(file.layers["two"][:, :], two.T)
        assert (file.ca["cell"].tolist(), file.ra["gene"].tolist()) == (rows.names, columns.names)
        assert file.ca["a_b"].tolist() == ["x"] * cells


def test_an_empty_matrix_is_refused(folder):
    with pytest.raises(DataError, match="run without --loom"):
        loom.write_loom("x.loom", Annotated(["none.mtx"], {}, table("cell", 0), table("gene", 2)))
