import numpy as np
import pytest
from scipy import sparse

from splitpy.calling.cells import call_cells
from splitpy.calling.rule import Rule
from splitpy.core.errors import DataError
from splitpy.core.outputs import Outputs
from splitpy.formats import text
from splitpy.formats.matrix import MatrixWriter, entries_of, read_counts
from splitpy.simulate.population import Mix, Population
from splitpy.workflows.filter_cells import choose_cells, write_cells

SUFFIXES = ".mtx", ".2.mtx", ".ambiguous.mtx", ".tiers.mtx"
GENES = [f"g{number}" for number in range(80)]


@pytest.fixture
def layers(folder, monkeypatch):
    """The files of a stem whose name is a pattern, read in many blocks."""
    monkeypatch.setattr(text, "_PIECE_BYTES", 3000)
    rng = np.random.default_rng(1)
    population, order = (
        Population(rng, np.zeros(80, int), Mix(60, 600, small_cells=0.2)),
        rng.permutation(660),
    )
    counts = [
        sparse.csr_array((np.ones(30_000), population.draw(rng, 30_000)), (660, 80))[order] for _ in SUFFIXES
    ]
    with Outputs() as outputs:
        for suffix, layer in zip(SUFFIXES, counts, strict=True):
            writer = MatrixWriter(outputs, f"a[1]{suffix}")
            writer.write(entries_of(layer))
            writer.finish(*layer.shape)
        for suffix in (".barcodes.txt", ".barcodes.prefix.txt"):
            outputs.open(f"a[1]{suffix}").write_text("".join(f"barcode{row}\n" for row in range(660)))
        outputs.open("a[1].genes.txt").write_text("".join(f"{gene}\n" for gene in GENES))
    return counts


def write(to_stem, is_cell):
    with Outputs() as outputs:
        write_cells(outputs, "a[1]", to_stem, is_cell)


@pytest.mark.parametrize("method", ["knee", "classifier", "emptydrops"])
def test_files_give_the_cells_of_the_summed_layers(layers, method):
    cells, expected = choose_cells("a[1]", Rule(method)), call_cells(sum(layers[:3]), GENES, Rule(method))
    assert (cells.is_cell.tolist(), cells.calls) == (expected.is_cell.tolist(), expected.calls)
    assert 48 <= cells.is_cell.sum() <= 61


@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_every_file_keeps_the_chosen_rows(layers, folder, share):
    is_cell = np.random.default_rng(2).random(660) < share
    for _ in range(2):  # the first copy's names start with the stem too
        write("a[1].cells", is_cell)
    rows = np.flatnonzero(is_cell)
    for suffix, layer in zip(SUFFIXES, layers, strict=True):
        counts, barcodes, genes = read_counts("a[1].cells", suffix)
        assert (counts != layer[rows]).nnz == 0
        assert (barcodes, genes) == ([f"barcode{row}" for row in rows], GENES)
    assert (folder / "a[1].cells.barcodes.prefix.txt").read_text().split() == barcodes
    assert len(list(folder.iterdir())) == 14


def test_files_of_different_runs_are_refused(layers, folder):
    (folder / "a[1].barcodes.prefix.txt").write_text("A\n")
    with pytest.raises(DataError, match=r"prefix\.txt: has 1 rows, not 660"):
        write("out/b", np.ones(660, bool))
    assert not (folder / "out").exists()
