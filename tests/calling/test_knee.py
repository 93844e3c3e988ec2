import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from splitpy.calling.cells import call_by_size
from splitpy.calling.knee import find_knee
from splitpy.calling.rule import Rule
from splitpy.core.errors import UsageError
from splitpy.simulate.population import Mix, Population


def populations(seed, *kinds):
    """Counts for each (barcodes, median, spread of the logarithm)."""
    rng = np.random.default_rng(seed)
    return np.concatenate([rng.poisson(median * rng.lognormal(0, spread, n)) for n, median, spread in kinds])


def miscalls(counts, cells):
    cut = find_knee(counts)
    return (counts[:cells] < cut).sum() + (counts[cells:] >= cut).sum()


@pytest.mark.parametrize(
    ("background", "molecules", "most"),
    [("steep", 40, 5), ("steep", 2500, 0), ("shallow", 80, 20), ("shallow", 2500, 10)],
)
def test_the_knee_of_a_simulated_run_miscalls_few_of_1000_cells(background, molecules, most):
    for seed in range(100, 105):
        rng = np.random.default_rng(seed)
        shares = Population(rng, np.zeros(5, int), Mix(1000, 10_000, background)).barcode_shares
        assert miscalls(rng.multinomial(1000 * molecules, np.diff(shares, prepend=0)), 1000) <= most


@pytest.mark.parametrize(
    ("cells", "others", "most"),
    [
        pytest.param([(3, 2000, 0.4)], [(30, 10, 0.5)], 0, id="three cells"),
        pytest.param([(1, 2000, 0)], [(50, 3, 0.5)], 0, id="one cell"),
        pytest.param([(50, 5000, 0.5)], [(80_000, 50, 0.5)], 1, id="most molecules are ambient"),
        pytest.param([(1000, 5000, 0.6)], [(20_000, 60, 0.5), (200_000, 1, 0.7)], 2, id="ambient and errors"),
        pytest.param([(1000, 4000, 0.4)], [(16_000, 350, 0.3), (50_000, 1, 0.7)], 10, id="high ambient"),
        pytest.param([(300, 9000, 0.3), (700, 900, 0.3)], [(10_000, 15, 0.5)], 0, id="two sizes"),
        pytest.param([(100, 5000, 0.2), (900, 900, 0.3)], [(10_000, 8, 0.5)], 0, id="few large cells"),
        pytest.param([(3, 200_000, 0.3), (997, 2000, 0.4)], [(10_000, 10, 0.5)], 0, id="giants"),
        pytest.param([(1000, 2000, 0.5)], [(1000, 40, 0.5), (5000, 1, 0.5)], 1, id="few empty droplets"),
        pytest.param([(1000, 2000, 0.45)], [(20_000, 20, 1.0)], 25, id="broad background"),
        pytest.param([(1000, 2000, 0.5)], [(4, 1, 0.1)], 0, id="a few errors"),
    ],
)
def test_other_shapes(cells, others, most):
    for seed in range(3):
        assert miscalls(populations(seed, *cells, *others), sum(kind[0] for kind in cells)) <= most


@pytest.mark.parametrize(
    "counts",
    [
        np.zeros(0),
        np.zeros(9),
        np.array([500]),
        np.full(100, 70),
        np.arange(3000),
        1_000_000 // np.arange(1, 100_000),
        populations(1, (1000, 2000, 0.5)),
        populations(2, (20, 2000, 0.5)),
        populations(3, (500, 5000, 0.3), (500, 1000, 0.3)),
        populations(4, (50_000, 2, 0.5)),
        populations(5, (50_000, 10, 1.5)),
    ],
)
def test_without_a_knee_every_row_stays_and_the_user_is_told(counts, capsys):
    cells = call_by_size(counts)
    cells.tell()
    assert (find_knee(counts), cells.found, cells.is_cell.sum()) == (None, False, len(counts))
    assert "warning: There is no knee" in capsys.readouterr().err


@given(st.lists(st.integers(0, 30) | st.integers(0, 10**12) | st.floats(0, 1000), max_size=60))
def test_a_knee_parts_the_barcodes_whatever_their_order(values):
    counts = np.array(values)
    cut = find_knee(counts)
    assert cut == find_knee(np.append(counts[::-1], 0))
    assert cut is None or counts[counts >= 1].min() < cut <= counts.max()


def test_each_sample_has_its_own_knee():
    deep, shallow = (populations(6, (200, size, 0.4), (2000, size / 100, 0.4)) for size in (20_000, 200))
    counts = np.concatenate([deep, shallow, populations(7, (50, 300, 0.3)), [9000]])
    sample = np.repeat([0, 1, 3, -1], [2200, 2200, 50, 1])
    expected = np.repeat([True, False, True, False, True, False], [200, 2000, 200, 2000, 50, 1])
    order = np.random.default_rng(0).permutation(len(counts))
    cells = call_by_size(counts[order], sample=sample[order])
    assert (cells.is_cell == expected[order]).all()
    assert [call.cells for call in cells.calls] == [200, 200, 0, 50]
    assert [call.cut is None for call in cells.calls] == [False, False, True, True]


def test_expected_cells_choose_between_knees_or_stand_in_for_one():
    counts = populations(8, (100, 20_000, 0.2), (900, 700, 0.2), (10_000, 5, 0.4))
    assert [call_by_size(counts, Rule(expect_cells=n)).is_cell.sum() for n in (150, 700)] == [100, 1000]
    (call,) = call_by_size(60_000 // np.arange(1, 10_000), Rule(expect_cells=500)).calls
    assert (call.cut, call.cells) == (1000, 60)  # a tenth of the sixth barcode
    assert "no knee near 500 cells" in call.remark


def test_forced_cells_are_exactly_the_largest():
    counts = np.array([5, 9, 0, 5, 5, 1])
    assert np.flatnonzero(call_by_size(counts, Rule(force_cells=3)).is_cell).tolist() == [0, 1, 3]
    (call,) = call_by_size(counts, Rule("emptydrops", force_cells=10)).calls
    assert call.cells == 5
    assert call.remark.endswith("in place of emptydrops: no more have a molecule.")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("bustools", 5), "--expect-cells cannot go with --filter bustools"),
        (("knee", 5, 5), "--expect-cells cannot go with it"),
        ((None, None, None, 0.1), "--fdr needs --filter emptydrops"),
        (("emptydrops", None, None, float("nan")), "--fdr must lie"),
        (("knee", None, 0), "--force-cells must be 1 or more"),
        (("emptydrop",), 'did you mean "emptydrops"'),
    ],
)
def test_flags_that_would_be_ignored_are_refused(flags, message):
    with pytest.raises(UsageError, match=message):
        Rule.of(*flags)


def test_the_knee_loads_neither_numba_nor_scipy():
    code = "import sys, splitpy.calling.cells; sys.exit('numba' in sys.modules or 'scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
