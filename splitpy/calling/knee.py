"""The knee of a barcode-rank curve, found as a valley in the density of the barcodes' log sizes.

That is the idea of UMI-tools and alevin (Srivastava et al. 2019). Here a valley must be deeper than sampling
noise, a shoulder counts as one, and the populations on either side decide between several.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]  # not core.kernel's, which would load numba

_OFFSET = 2  # added before the logarithm, so that counts of 1 and 2 are no populations of their own
_STEP = 0.02  # of the grid of log sizes
# A bandwidth, and the standard errors by which a valley is raised and its peaks are lowered.
# The wide one finds a valley among few barcodes.
_SCALES = (0.1, 2.75), (0.35, 2.0)
# The density is weighted by these powers of the size. The first moves a valley's bottom towards the steeper
# side, the background, where the two populations cross. The second makes a valley of a shoulder.
_TILTS = 0.5, 1.0
_DEPTH = 0.8  # of the lower peak, after that
_GAP = 3.0  # a ratio between neighbours in rank that parts them however few they are
_SMALLEST_CELL = 8  # the least median of a population of cells
_FEW = 10  # barcodes, which may be clumps or artefacts
_EXPECTED_WITHIN = 3.0


class _Valley(NamedTuple):
    """Log sizes."""

    left: float
    bottom: float
    right: float


class _Sizes:
    def __init__(self, counts: Array) -> None:
        self.values, barcodes = np.unique(counts[counts >= 1].astype(np.int64), return_counts=True)
        self.barcodes_under = np.concatenate([[0], np.cumsum(barcodes)])
        self.counts_under = np.concatenate([[0], np.cumsum(barcodes * self.values)])

    def between(self, low: float, high: float = math.inf) -> tuple[int, int, int]:
        """The number of barcodes with low <= size < high, their median size, and their sum."""
        ends = np.searchsorted(self.values, [low, high])
        (first, last), (before, after) = self.barcodes_under[ends], self.counts_under[ends]
        middle = np.searchsorted(self.barcodes_under, (first + last) // 2, side="right") - 1
        return last - first, self.values[middle] if last > first else 0, after - before

    def histogram(self) -> tuple[Array, Array]:
        """Log sizes and the barcodes there. A count of k is spread from k to k + 1."""
        edges = np.arange(math.log(1 + _OFFSET), math.log(self.values[-1] + 1 + _OFFSET) + _STEP, _STEP)
        knots = np.column_stack([self.values, self.values + 1]).ravel()
        under = np.interp(np.exp(edges) - _OFFSET, knots, np.repeat(self.barcodes_under, 2)[1:-1])
        return edges[:-1] + _STEP / 2, np.diff(under)


def _nearby(barcodes: Array, bandwidth: float) -> Array:
    """A Gaussian window's count, scaled so that its variance is its mean."""
    reach = round(4 * bandwidth / _STEP)
    window = math.sqrt(2) * np.exp(-0.5 * (np.arange(-reach, reach + 1) * _STEP / bandwidth) ** 2)
    padded = np.pad(np.pad(barcodes, (reach, 0), "symmetric"), (0, reach))
    return np.convolve(padded, window, "valid")


def _valleys(axis: Array, nearby: Array, weights: Array, noise: float) -> Iterator[_Valley]:
    """Each fall and rise of the weighted density that noise does not explain."""
    density, roots = weights * nearby, np.sqrt(nearby)
    least = _DEPTH * weights * np.maximum(roots - noise / 2, 0) ** 2
    most = weights * (roots + noise / 2) ** 2
    peak, low = 0, None
    for at in range(len(axis)):
        if low is None:
            peak = at if least[at] > least[peak] else peak
            low = at if most[at] < least[peak] else None
        elif most[at] < most[low]:
            low = at
        elif least[at] > most[low]:
            span = density[peak:at]
            bottoms = peak + np.flatnonzero(span == span.min())
            yield _Valley(axis[peak], axis[bottoms[len(bottoms) // 2]], axis[at])
            peak, low = at, None


def _cuts(sizes: _Sizes) -> list[int]:
    """Every size at which two populations part, the largest first."""
    axis, barcodes = sizes.histogram()
    found: list[_Valley] = []

    def add(valley: _Valley) -> None:
        if not any(valley.left <= known.bottom <= valley.right for known in found):
            found.append(valley)

    for tilt, (bandwidth, noise) in itertools.product(_TILTS, _SCALES):
        for valley in _valleys(axis, _nearby(barcodes, bandwidth), np.exp(tilt * axis), noise):
            add(valley)
    logs = np.log(sizes.values + 0.5 + _OFFSET)
    for at in np.flatnonzero(np.diff(logs) >= math.log(_GAP)):
        add(_Valley(logs[at], (logs[at] + logs[at + 1]) / 2, logs[at + 1]))

    cuts = sorted({round(math.exp(valley.bottom) - _OFFSET) for valley in found})
    # One cut for each way of parting the barcodes.
    by_place = {int(np.searchsorted(sizes.values, cut)): cut for cut in cuts}
    return [cut for place, cut in reversed(by_place.items()) if 0 < place < len(sizes.values)]


def _is_knee(sizes: _Sizes, cut: int, next_cut: int) -> bool:
    """Whether cells lie above the cut, and the population from there down to the next is background."""
    cells, cell_size, in_cells = sizes.between(cut)
    others, other_size, _ = sizes.between(next_cut, cut)
    share = in_cells / sizes.counts_under[-1]
    if cell_size < _SMALLEST_CELL or (cells < _FEW and share < 0.5):
        return False
    if other_size < _SMALLEST_CELL or cell_size >= 15 * other_size:
        return True
    # Near the cells' size, background outnumbers them by far. Smaller cells have a background of their own.
    smaller_cells = next_cut > 0 and cell_size < 8 * other_size
    return others > 4 * cells and share >= 0.2 and not smaller_cells


def find_knee(counts: Array, expect: int | None = None) -> int | None:
    """The smallest count that makes a barcode a cell, or None where cells do not stand apart.

    `counts` has the molecules or reads of each barcode, in any order. With `expect`, only a knee that
    leaves about so many cells is taken.
    """
    sizes = _Sizes(np.asarray(counts))
    cuts = _cuts(sizes) if len(sizes.values) > 1 else []
    if expect:
        misses = {cut: abs(math.log(sizes.between(cut)[0] / expect)) for cut in cuts}
        return min(
            (cut for cut in cuts if misses[cut] <= math.log(_EXPECTED_WITHIN)),
            key=misses.__getitem__,
            default=None,
        )
    return next(
        (cut for cut, lower in zip(cuts, [*cuts[1:], 0], strict=False) if _is_knee(sizes, cut, lower)), None
    )
