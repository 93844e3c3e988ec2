import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

from splitpy.calling.ambient import fit_priors, gene_shares, log_weights
from splitpy.calling.cells import call_cells
from splitpy.calling.emptydrops import discoveries
from splitpy.calling.monte_carlo import p_values
from splitpy.calling.rule import Rule
from splitpy.simulate.population import Mix, Population


def simulated(seed, genes, molecules, mix):
    rng = np.random.default_rng(seed)
    places = Population(rng, np.zeros(genes, int), mix).draw(rng, molecules * mix.cells)
    return sparse.csr_array((np.ones(len(places[0])), places), (mix.cells + mix.empty, genes)), [""] * genes


@pytest.mark.parametrize("concentration", [2, 1e6])
def test_p_values_are_those_of_an_exhaustive_sum(concentration):
    priors = concentration * np.array([0.55, 0.05, 0.3, 0.1])
    barcodes = np.array([row for row in itertools.product(range(6), repeat=4) if sum(row) in (0, 1, 3, 5)])
    sizes = barcodes.sum(axis=1)
    chance = np.array(
        [stats.dirichlet_multinomial.pmf(row, priors, sum(row)) if any(row) else 1 for row in barcodes]
    )
    exact = [
        chance[(sizes == size) & (chance <= own * (1 + 1e-7))].sum()
        for size, own in zip(sizes, chance, strict=True)
    ]
    arguments = priors, sizes, log_weights(priors, barcodes).sum(axis=1), 300_000
    p = p_values(*arguments, threads=1)
    assert p == pytest.approx(exact, abs=0.004)
    assert (p_values(*arguments, threads=3) == p).all()


@given(st.lists(st.floats(0, 1), min_size=1, max_size=30), st.sampled_from([0.0123, 0.317]))
def test_discoveries_are_scipys(p, fdr):
    assert (discoveries(np.array(p), fdr) == (stats.false_discovery_control(p) <= fdr)).all()


def test_unseen_and_rare_genes_get_their_true_share():
    rng = np.random.default_rng(1)
    true = rng.dirichlet(np.full(20_000, 0.2))
    counts = rng.multinomial(30_000, true)
    shares = gene_shares(counts)
    for count in (0, 1, 2, 5):
        assert shares[counts == count].sum() == pytest.approx(true[counts == count].sum(), rel=0.08)


def test_the_concentration_is_recovered():
    rng = np.random.default_rng(2)
    counts = rng.multinomial(40, rng.dirichlet(300 * rng.dirichlet(np.ones(200)), 2000))
    tally = sparse.csr_array(np.stack([(counts == count).sum(axis=0) * (count > 0) for count in range(41)]))
    assert fit_priors(tally, counts.sum(axis=1)).sum() == pytest.approx(300, rel=0.15)


def test_small_cells_are_recovered_at_the_stated_rate():
    missed = recovered = false = 0
    for seed in range(20, 26):
        matrix = simulated(seed, 500, 2000, Mix(400, 4000, small_cells=0.25))
        knee, cells = (call_cells(*matrix, rule).is_cell for rule in (Rule(), Rule("emptydrops", fdr=0.1)))
        assert cells[knee].all()
        missed += (~knee[:400]).sum()
        recovered += (cells & ~knee)[:400].sum()
        false += (cells & ~knee)[400:].sum()
    assert recovered > 0.7 * missed > 400
    assert 0.04 < false / (false + recovered) < 0.13


def test_each_sample_has_its_own_ambient_profile_and_fractions_are_rounded():
    (first, names), (second, _) = (
        simulated(seed, 300, 1500, Mix(100, 1500, ambient=0.25)) for seed in (1, 2)
    )
    counts = sparse.vstack([first, second * 0.999, first[:100]])
    cells = call_cells(counts, names, Rule("emptydrops"), sample=np.repeat([0, 1, 2], [1600, 1600, 100]))
    assert [call.cells for call in cells.calls] == pytest.approx([100, 100, 100], abs=1)
    assert "false discovery rate of 1 %" in cells.calls[1].remark
    assert cells.calls[2].cut is None


@pytest.mark.parametrize("method", ["emptydrops", "classifier"])
@pytest.mark.parametrize("empty", [0, 3])
def test_with_hardly_any_background_the_cut_stands(method, empty):
    cells = call_cells(*simulated(3, 50, 500, Mix(30, empty)), Rule(method, expect_cells=30))
    assert np.flatnonzero(cells.is_cell).tolist() == list(range(30))
    assert "none." in cells.calls[0].remark
