import numpy as np
import pytest
from scipy import sparse

from splitpy.calling.cells import call_cells
from splitpy.calling.rule import Rule
from splitpy.simulate.population import Mix, Population

CELLS, DAMAGED, EMPTY = 500, 50, 3000
BAD = np.arange(CELLS + DAMAGED + EMPTY) >= CELLS


def run(share_in_cells, share_elsewhere):
    """Damaged barcodes are as large as smallish cells. Gene 0 has these shares."""
    rng = np.random.default_rng(5)
    sizes = np.repeat([1000, 500, 30], [CELLS, DAMAGED, EMPTY]) * rng.lognormal(0, 0.25, len(BAD))
    share = np.where(BAD, share_elsewhere, share_in_cells) * rng.lognormal(0, 0.1, len(BAD))
    shares = np.column_stack([share, np.outer(1 - share, np.full(99, 1 / 99))])
    return sparse.csr_array(rng.multinomial(sizes.astype(int), shares))


def names(first):
    return [first, *(f"Gene{number}" for number in range(99))]


@pytest.mark.parametrize(
    ("gene", "feature"),
    [
        ("MT-CO1", "mitochondrial"),
        ("mm10___mt-Nd1", "mitochondrial"),
        ("RPL13A", "ribosomal protein"),
        ("Rn45s", "rRNA"),
        ("RNA5-8SN1", "rRNA"),
    ],
)
def test_barcodes_with_the_backgrounds_share_of_a_gene_set_are_dropped(gene, feature):
    counts = run(0.02, 0.1)
    assert call_cells(counts, names(gene)).is_cell.sum() == CELLS + DAMAGED
    cells = call_cells(counts, names(gene), Rule("classifier"))
    assert (cells.is_cell == BAD).sum() <= 3
    assert feature in cells.calls[0].remark


@pytest.mark.parametrize("gene", ["MTOR", "RPS6KA1", "MT1A", "RNASE1"])
def test_lookalike_names_are_in_no_gene_set(gene):
    assert "share" not in call_cells(run(0.01, 0.01), names(gene), Rule("classifier")).calls[0].remark


def test_the_duplication_rate_tells_too():
    counts = run(0.01, 0.01)
    umis = counts.sum(axis=1)
    reads = umis + np.random.default_rng(6).poisson(umis * np.where(BAD, 0.2, 2))
    cells = call_cells(counts, names("A"), Rule("classifier"), reads=reads)
    assert (cells.is_cell == BAD).sum() <= 3


def test_no_cell_is_dropped_for_being_small():
    rng = np.random.default_rng(7)
    places = Population(rng, np.zeros(100, int), Mix(1000, 10_000, "shallow")).draw(rng, 300_000)
    counts = sparse.csr_array((np.ones(300_000), places), (11_000, 100))
    assert call_cells(counts, names("A"), Rule("classifier")).is_cell[:1000].sum() >= 990
