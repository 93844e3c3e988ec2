import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

from splitpy.calling.ambient import Ambient, fit_ambient, gene_shares, log_weights
from splitpy.calling.cells import call_cells
from splitpy.calling.emptydrops import discoveries
from splitpy.calling.monte_carlo import p_values
from splitpy.calling.rule import Rule
from splitpy.simulate.population import Mix, Population


def simulated(seed, genes, molecules, mix):
    rng = np.random.default_rng(seed)
    places = Population(rng, np.zeros(genes, int), mix).draw(rng, molecules * mix.cells)
    return sparse.csr_array((np.ones(len(places[0])), places), (mix.cells + mix.empty, genes)), [""] * genes


@pytest.mark.parametrize(("concentration", "echo"), [(2, 0), (1e9, 0), (5, 0.2)])
def test_p_values_are_those_of_an_exhaustive_sum(concentration, echo):
    shares, chance = np.array([0.55, 0.05, 0.3, 0.1]), Counter()
    for size in (0, 1, 3, 5):
        for genes in itertools.product(range(4), repeat=size):
            steps = [
                (1 - echo) * (concentration * shares[gene] + genes[:at].count(gene)) / (concentration + at)
                + echo * (gene == genes[at - 1] if at else shares[gene])
                for at, gene in enumerate(genes)
            ]
            chance[tuple(map(genes.count, range(4)))] += np.prod(steps)
    barcodes, chances = np.array(list(chance)), np.array(list(chance.values()))
    sizes = barcodes.sum(axis=1)
    if not echo and concentration < 10:
        law = stats.dirichlet_multinomial(concentration * shares, 5)
        assert chances[sizes == 5] == pytest.approx(law.pmf(barcodes[sizes == 5]))
    likelihoods = stats.multinomial.pmf(barcodes, sizes, shares)
    exact = [
        chances[(sizes == size) & (likelihoods <= own * (1 + 1e-7))].sum()
        for size, own in zip(sizes, likelihoods, strict=True)
    ]
    arguments = (
        Ambient(shares, concentration, echo),
        sizes,
        log_weights(shares, barcodes).sum(axis=1),
        300_000,
    )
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


def fitted(counts):
    return fit_ambient(counts.sum(axis=0), counts.sum(axis=1), (counts * (counts - 1) / 2).sum(axis=1))


@pytest.mark.parametrize("spread", [0, 0.5])
def test_the_concentration_is_recovered(spread):
    rng = np.random.default_rng(2)
    sizes = np.rint(40 * rng.lognormal(0, spread, 4000)).astype(int)
    model = fitted(rng.multinomial(sizes, rng.dirichlet(300 * rng.dirichlet(np.ones(200)), 4000)))
    assert (model.concentration, model.echo) == (pytest.approx(300, rel=0.15), pytest.approx(0, abs=0.01))


def test_neither_molecules_counted_twice_nor_a_few_cells_pass_for_a_low_concentration():
    rng = np.random.default_rng(3)
    counts = rng.multinomial(rng.poisson(12 * rng.lognormal(0, 0.5, 8000)), rng.dirichlet(np.ones(200)))
    counts[:40] = rng.multinomial(40, rng.dirichlet(np.full(200, 0.03)), 40)
    model = fitted(counts + rng.binomial(counts, 0.07))
    assert model.concentration > 700
    assert model.echo == pytest.approx(0.07, abs=0.015)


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
