"""Fragment lengths, and the effective lengths that follow from them."""

from __future__ import annotations

import numpy as np

from splitpy.core.errors import DataError, UsageError, warn
from splitpy.core.kernel import Array
from splitpy.core.outputs import StrPath
from splitpy.quant.numbers import read_number_lines

BINS = 1000  # fragments have 0 to 999 bases
_LENGTHS = np.arange(BINS)
_NOMINAL_FRAGMENTS = 10_000  # the size of the histogram that stands for a normal distribution


class Fragments:
    """One distribution of fragment lengths for all rows, or one for each."""

    def __init__(self, weights: Array, histograms: Array) -> None:
        """Both are (distributions, BINS). The histograms are whole numbers, for abundance.h5."""
        self._weights, self._histograms = weights, histograms
        totals = np.cumsum(weights, axis=1)
        # The mean of the fragments that fit in a target of each length.
        self._means = np.cumsum(weights * _LENGTHS, axis=1) / np.where(totals > 0, totals, 1)

    @classmethod
    def normal(cls, mean: float, sd: float) -> Fragments:
        if not (0 < mean < BINS and 0 < sd < np.inf):
            raise UsageError(
                f"-l must lie between 0 and {BINS}, and -s above 0, but they are {mean:g} and {sd:g}"
            )
        with np.errstate(over="ignore"):
            weights = np.exp(-0.5 * ((_LENGTHS[None] - mean) / sd) ** 2)
        if not weights.any():
            raise UsageError(f"-s {sd:g} is so small that no whole length fits -l {mean:g}")
        return cls(weights, np.rint(weights / weights.sum() * _NOMINAL_FRAGMENTS))

    @classmethod
    def read(cls, path: StrPath, rows: int) -> Fragments:
        lines = []
        for number, values in read_number_lines(path):
            if len(values) != BINS:
                raise DataError(
                    f"{path}:{number}: has {len(values):,} numbers, but a line of flens.txt has {BINS:,}: "
                    f"the fragments of 0 to {BINS - 1} bases"
                )
            lines.append(values)
        if len(lines) not in (1, rows):
            raise DataError(
                f"{path}: has {len(lines):,} lines of fragment lengths, but the counts have {rows:,} rows: "
                "give one line for all rows, or one for each"
            )
        histograms = np.array(lines).reshape(-1, BINS)
        if len(empty := np.flatnonzero(~histograms.any(axis=1))):
            warn(
                f"{path}: {len(empty):,} of {len(lines):,} distributions hold no fragment, first number "
                f"{empty[0] + 1}: their effective lengths are the targets' lengths + 1; consider -l and -s"
            )
        return cls(histograms, histograms)

    def effective_lengths(self, lengths: Array, rows: Array | int) -> Array:
        """The places where a fragment of mean length can start on targets of these lengths."""
        means = self._means[rows % len(self._means), np.minimum(lengths, BINS - 1)]
        return np.maximum(lengths - means + 1, 1)

    def histogram(self, row: int) -> Array:
        return self._histograms[row % len(self._histograms)]

    def table(self, rows: int) -> str:
        """matrix.fld.tsv: each row's number, mean and standard deviation."""
        with np.errstate(invalid="ignore"):
            shares = self._weights / self._weights.sum(axis=1, keepdims=True)
        means = (shares * _LENGTHS).sum(axis=1)
        sds = np.sqrt((shares * (_LENGTHS - means[:, None]) ** 2).sum(axis=1))
        moments = [f"{mean:g}\t{sd:g}" for mean, sd in zip(means, sds, strict=True)]
        return "".join(f"{row}\t{moments[row % len(moments)]}\n" for row in range(rows))
