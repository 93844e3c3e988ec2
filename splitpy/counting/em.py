"""Molecules of several genes, shared by the genes' abundances in their cell (Srivastava et al. 2019).

This is the EM of bulk RNA-seq without lengths, from an even start. Molecules of the same genes have one
*label*. Genes that no chain of labels links converge apart, so a slow pair does not hold up the others, and
no cell's result depends on its batch.
"""

from typing import NamedTuple

import numpy as np

from splitpy.core.interner import Interner
from splitpy.core.kernel import Array, kernel, widen
from splitpy.counting.entries import Entries
from splitpy.counting.sets import find_root, join
from splitpy.formats.ec import Sets

_TOLERANCE = 1e-6  # molecules, in one step
_STEPS_A_ROUND = 8
_MOST_ROUNDS = 1250
_EXTINCT = 1e-9  # a gene this rare leaves its labels, which spares work and breaks chains
_NEGLIGIBLE = 0.01  # of a molecule. EM never quite reaches zero, and the matrix should not hold the remainder


class _Problem(NamedTuple):
    labels: Sets  # of entries. Label i shrinks to items[starts[i] : stops[i]]
    stops: Array
    weights: Array  # by label: its molecules
    unique: Array  # by entry: the molecules that are its alone
    abundance: Array  # by entry
    previous: Array  # by entry
    leaders: Array  # by entry
    is_moving: Array  # by entry
    live_labels: Array
    live_entries: Array


@kernel(inline=True)
def _step(problem: _Problem, labels: int, entries: int) -> None:
    items = problem.labels.items
    for entry in problem.live_entries[:entries]:
        problem.previous[entry], problem.abundance[entry] = problem.abundance[entry], problem.unique[entry]
    for label in problem.live_labels[:labels]:
        start, stop, total = np.uint64(problem.labels.starts[label]), np.uint64(problem.stops[label]), 0.0
        for at in range(start, stop):
            total += problem.previous[np.uint32(items[at])]
        scale = problem.weights[label] / total
        for at in range(start, stop):
            problem.abundance[np.uint32(items[at])] += scale * problem.previous[np.uint32(items[at])]


@kernel(inline=True)
def _retire(problem: _Problem, labels: int, entries: int) -> tuple[int, int]:
    """Keep live only the chains of labels in which a gene still moves. Returns their labels and entries."""
    starts, items = problem.labels
    for entry in problem.live_entries[:entries]:
        problem.leaders[entry], problem.is_moving[entry] = entry, False
    for label in problem.live_labels[:labels]:
        stop = starts[label]
        for at in range(starts[label], problem.stops[label]):
            if problem.abundance[items[at]] > _EXTINCT:
                items[stop] = items[at]
                join(problem.leaders, items[starts[label]], items[stop])
                stop += 1
        problem.stops[label] = stop
    for entry in problem.live_entries[:entries]:
        if abs(problem.abundance[entry] - problem.previous[entry]) > _TOLERANCE:
            problem.is_moving[find_root(problem.leaders, entry)] = True
    kept_labels = kept_entries = 0
    for label in problem.live_labels[:labels]:
        problem.live_labels[kept_labels] = label
        kept_labels += widen(problem.is_moving[find_root(problem.leaders, items[starts[label]])])
    for entry in problem.live_entries[:entries]:
        problem.live_entries[kept_entries] = entry
        kept_entries += widen(problem.is_moving[find_root(problem.leaders, entry)])
    return kept_labels, kept_entries


@kernel
def _maximise(problem: _Problem) -> None:
    labels, entries = len(problem.live_labels), len(problem.live_entries)
    for _ in range(_MOST_ROUNDS):
        if not labels:
            return
        for _ in range(_STEPS_A_ROUND):
            _step(problem, labels, entries)
        labels, entries = _retire(problem, labels, entries)


@kernel
def _apportion(molecules: Sets, copies: Array, abundance: Array, amounts: Array) -> None:
    starts, items = molecules
    for molecule, worth in enumerate(copies):
        start, stop = starts[molecule], starts[molecule + 1]
        if stop == start + 1 or not worth:
            amounts[start:stop] = worth
            continue
        most = total = 0.0
        for at in range(start, stop):
            most = max(most, abundance[items[at]])
        for at in range(start, stop):
            amounts[at] = abundance[items[at]] if abundance[items[at]] >= _NEGLIGIBLE * min(most, 1) else 0
            total += amounts[at]
        for at in range(start, stop):
            amounts[at] = worth * (amounts[at] / total)


class Mixture:
    """The molecules of whole cells, ready to be shared with any weights, as bootstraps need."""

    def __init__(self, entries: Entries) -> None:
        self._molecules, self._entries = entries.of_molecules, len(entries.first_share)
        starts, items = self._molecules
        ways = np.diff(starts)
        self._alone, self._shared = np.flatnonzero(ways == 1), np.flatnonzero(ways > 1)
        self._own_entries = items[starts[self._alone]]
        known = Interner()
        self._label_of = known.add_all(
            items[np.repeat(ways > 1, ways)], np.concatenate([[0], np.cumsum(ways[self._shared])])
        )
        label_starts = known.lists.starts[: len(known) + 1]
        self._labels = Sets(label_starts, known.lists.items[: label_starts[-1]])
        self._contested = np.flatnonzero(np.bincount(self._labels.items)).astype(np.uint32)

    def amounts(self, copies: Array) -> Array:
        """What each share amounts to, when molecule i counts copies[i] times (float64)."""
        starts, items = self._labels
        weights = np.bincount(self._label_of, copies[self._shared], len(starts) - 1).astype(np.float64)
        problem = _Problem(
            Sets(starts, items.copy()),
            starts[1:].copy(),
            weights,
            np.bincount(self._own_entries, copies[self._alone], self._entries).astype(np.float64),
            np.ones(self._entries),
            np.empty(self._entries),
            np.empty(self._entries, np.int64),
            np.empty(self._entries, np.bool_),
            np.flatnonzero(weights).astype(np.uint32),
            self._contested.copy(),
        )
        _maximise(problem)
        amounts = np.empty(len(self._molecules.items))
        _apportion(self._molecules, copies, problem.abundance, amounts)
        return amounts
