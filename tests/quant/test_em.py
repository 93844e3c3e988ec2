import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from splitpy.formats.ec import Sets
from splitpy.formats.matrix import ENTRY
from splitpy.quant.em import Model, estimate, resampled
from splitpy.quant.lengths import Fragments

TARGETS = 7


def plain_em(classes, counts, lengths, priors):
    """At least 52 rounds, until no estimate over 0.01 moves by 1 %; then drop the tiny, and go once more."""

    def step(old):
        new = [0.0] * len(old)
        for members, count in zip(classes, counts, strict=True):
            total = sum(old[target] / lengths[target] for target in members)
            for target in members if count else ():
                new[target] += count * old[target] / lengths[target] / total
        return new

    current = list(priors)
    for rounds in range(1, 10_000):
        previous, current = current, step(current)
        moves = [abs(new - old) / new for new, old in zip(current, previous, strict=True) if new > 0.01]
        if rounds >= 52 and max(moves, default=0) <= 0.01:
            break
    return step([value if value >= 1e-8 else 0 for value in current])


def plain_effective_length(length, histogram):
    fitting = histogram[: length + 1]
    return length + 1 - sum(size * count for size, count in enumerate(fitting)) / (sum(fitting) or 1)


def solve(classes, table, lengths, priors, fragments=None):
    starts = np.cumsum([0, *map(len, classes)])
    sets = Sets(starts, np.array([target for members in classes for target in members], np.int32))
    entries = np.array([(*place, count) for place, count in np.ndenumerate(table)], ENTRY)
    found = estimate(Model(sets, np.array(lengths), np.array(priors), fragments), entries)
    counts, tpm = np.zeros((2, len(table), len(lengths)))
    counts[found.rows, found.columns], tpm[found.rows, found.columns] = found.counts, found.tpm
    return counts, tpm


@given(
    st.lists(st.sets(st.integers(0, TARGETS - 1), min_size=1).map(sorted), min_size=1, max_size=10),
    st.integers(0, 2**32),
    st.booleans(),
)
def test_each_row_equals_a_plain_em(classes, seed, with_lengths):
    random = np.random.default_rng(seed)
    table = random.choice([0, 0, 0.5, 1, 7, 300, 10**7], (4, len(classes)))
    lengths, priors = random.integers(30, 2000, TARGETS).tolist(), random.dirichlet(np.ones(TARGETS)).tolist()
    histograms = random.poisson(0.02, (4, 1000)).astype(float)
    fragments = Fragments(histograms, histograms) if with_lengths else None
    counts, tpm = solve(classes, table, lengths, priors, fragments)
    for row, histogram in enumerate(histograms.tolist()):
        effective = [plain_effective_length(length, histogram) if with_lengths else 1 for length in lengths]
        expected = np.array(plain_em(classes, table[row].tolist(), effective, priors))
        rates = expected / effective
        assert counts[row] == pytest.approx(expected, rel=1e-6, abs=1e-7)
        assert tpm[row] == pytest.approx(1e6 * rates / (rates.sum() or 1), rel=1e-6, abs=1e-4)
        assert counts[row].sum() == pytest.approx(table[row].sum())


def test_shared_reads_follow_the_certain_ones():
    counts, _ = solve([[0], [1], [0, 1]], [[30, 10, 100]], [0, 0], [0.5, 0.5])
    assert counts[0] == pytest.approx([105, 35])


def test_reads_are_kept_where_the_priors_rule_out_all_their_targets():
    counts, _ = solve([[0, 1], [2, 3]], [[10, 6]], [0] * 4, [1.0, 0, 0, 0])
    assert counts[0] == pytest.approx([10, 0, 3, 3])


def test_bootstraps_are_multinomial_with_the_rows_total():
    entries = np.array([(0, 0, 700), (0, 1, 300), (0, 2, 0)], ENTRY)
    draws = np.array([resampled(entries, 1, 0, replicate)["value"] for replicate in range(2000)])
    assert set(draws.sum(axis=1)) == {1000}
    assert draws.mean(axis=0) == pytest.approx([700, 300, 0], abs=1.5)
    assert draws[:, 0].var() == pytest.approx(1000 * 0.7 * 0.3, rel=0.12)
