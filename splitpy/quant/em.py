"""Expectation maximisation over equivalence classes (Bray et al. 2016, Nature Biotechnology 34:525).

The stopping rule is kallisto's, because the estimates of similar transcripts depend on when EM stops.
"""

from typing import NamedTuple

import numpy as np

from splitpy.core.kernel import Array, kernel
from splitpy.formats.ec import Sets
from splitpy.quant.lengths import Fragments

_LEAST_ROUNDS, _MOST_ROUNDS = 52, 10_000
_SETTLED = 0.01  # the relative change in a round that counts as none
_WATCHED = 0.01  # smaller estimates need not settle
_ABSENT = 1e-8  # smaller estimates become 0 before the last round
_VANISHED = 1e-100  # smaller estimates become 0 at once, as subnormal numbers are slow


class Model(NamedTuple):
    """What all rows share."""

    classes: Sets
    lengths: Array  # (targets,)
    priors: Array  # (targets,) where EM starts
    fragments: Fragments | None


class Estimates(NamedTuple):
    """A sparse matrix, in the order of rows and then columns."""

    rows: Array
    columns: Array  # targets, or genes
    counts: Array
    tpm: Array


class _Problem(NamedTuple):
    """A batch of rows. An *unknown* is one target in one row, and those of a row are adjacent."""

    row_unknowns: Array  # (rows + 1,) where each row's unknowns start
    row_classes: Array  # (rows + 1,) likewise, for its classes of several targets
    starts: Array  # (classes + 1,) uint64, into members
    members: Array  # uint32 unknowns
    counts: Array  # (classes,)
    certain: Array  # (unknowns,) the counts of classes with one target
    weights: Array  # (unknowns,) 1 / effective length


@kernel(inline=True)
def _share_classes(problem: _Problem, row: int, rates: Array, claims: Array) -> None:
    """Afterwards rates * claims is what each unknown gets of the shared counts."""
    for number in range(problem.row_classes[row], problem.row_classes[row + 1]):
        members = problem.members[problem.starts[number] : problem.starts[number + 1]]
        total = 0.0
        for member in members:
            total += rates[member]
        if total == 0:  # the priors rule out every target, but the reads came from one
            for member in members:
                rates[member] = _VANISHED * problem.weights[member]
                total += rates[member]
        claim = problem.counts[number] / total
        for member in members:
            claims[member] += claim


@kernel
def _maximise(problem: _Problem, estimates: Array, rates: Array, claims: Array) -> None:
    """`estimates` holds the priors at first. `rates` and `claims` are scratch of the same size."""
    for row in range(len(problem.row_unknowns) - 1):
        first, stop = np.uint64(problem.row_unknowns[row]), np.uint64(problem.row_unknowns[row + 1])
        is_last = False
        for rounds in range(1, _MOST_ROUNDS + 1):
            floor = _ABSENT if is_last else _VANISHED
            for unknown in range(first, stop):
                rates[unknown] = estimates[unknown] * problem.weights[unknown] * (estimates[unknown] >= floor)
                claims[unknown] = 0
            _share_classes(problem, row, rates, claims)
            moving = 0
            for unknown in range(first, stop):
                new = problem.certain[unknown] + rates[unknown] * claims[unknown]
                moving += (new > _WATCHED) & (abs(new - estimates[unknown]) > _SETTLED * new)
                estimates[unknown] = new
            if is_last:
                break
            is_last = (moving == 0 and rounds >= _LEAST_ROUNDS) or rounds == _MOST_ROUNDS - 1


def _members_of(classes: Sets, numbers: Array) -> tuple[Array, Array]:
    """The sizes of these classes, and their targets end to end."""
    firsts = classes.starts[numbers]
    sizes = classes.starts[numbers + 1] - firsts
    return sizes, classes.items[
        np.repeat(firsts - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())
    ]


def _in_working_order(classes: Sets, entries: Array) -> Array:
    """Within a row, by size and then by first target, so that the CPU can foresee EM's loops and loads."""
    firsts, stops = classes.starts[entries["column"]], classes.starts[entries["column"] + 1]
    return entries[np.lexsort((classes.items[firsts], stops - firsts, entries["row"]))]


def estimate(model: Model, entries: Array) -> Estimates:
    """Solve each row apart. `entries` are the ENTRY of whole rows, in order, with classes as columns."""
    entries = _in_working_order(model.classes, entries[entries["value"] > 0])
    entry_rows, values = entries["row"].astype(np.int64), entries["value"]
    sizes, targets = _members_of(model.classes, entries["column"].astype(np.int64))
    keys, members = np.unique(
        np.repeat(entry_rows, sizes) * len(model.lengths) + targets, return_inverse=True
    )
    rows, targets = np.divmod(keys, len(model.lengths))
    lengths = model.fragments.effective_lengths(model.lengths[targets], rows) if model.fragments else 1.0

    is_shared = sizes > 1
    in_shared = np.repeat(is_shared, sizes)
    bounds = np.append(np.unique(entry_rows), np.iinfo(np.int64).max)
    problem = _Problem(
        row_unknowns=np.searchsorted(rows, bounds),
        row_classes=np.searchsorted(entry_rows[is_shared], bounds),
        starts=np.append(0, np.cumsum(sizes[is_shared])).astype(np.uint64),
        members=members[in_shared].astype(np.uint32),
        counts=values[is_shared],
        certain=np.bincount(members[~in_shared], values[~is_shared], len(keys)).astype(np.float64),
        weights=np.ones(len(keys)) / lengths,
    )
    counts = model.priors[targets]
    _maximise(problem, counts, np.empty_like(counts), np.empty_like(counts))

    rates = counts * problem.weights
    row_numbers = np.searchsorted(bounds, rows)
    tpm = rates / np.bincount(row_numbers, rates)[row_numbers] * 1e6
    found = counts > 0
    return Estimates(rows[found], targets[found], counts[found], tpm[found])


def resampled(entries: Array, seed: int, row: int, replicate: int) -> Array:
    """A bootstrap sample of one row. It depends on nothing else, so any thread may draw it."""
    sample, total = entries.copy(), entries["value"].sum()
    if total:
        generator = np.random.default_rng([seed, row, replicate])
        draws = max(1, round(total))
        sample["value"] = generator.multinomial(draws, entries["value"] / total) * (total / draws)
    return sample


def gene_sums(estimates: Estimates, gene_of: Array, genes: int) -> Estimates:
    """Targets whose gene is negative are left out."""
    owners = gene_of[estimates.columns]
    known = owners >= 0
    keys, places = np.unique(estimates.rows[known] * genes + owners[known], return_inverse=True)
    counts, tpm = (np.bincount(places, values[known]) for values in (estimates.counts, estimates.tpm))
    return Estimates(keys // genes, keys % genes, counts, tpm)
