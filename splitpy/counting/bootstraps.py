"""Means and variances of the counts when each cell's molecules are drawn again (Srivastava et al. 2019)."""

from typing import NamedTuple

import numpy as np

from splitpy.core.interner import mix
from splitpy.core.kernel import Array, kernel, widen
from splitpy.counting.em import Mixture
from splitpy.counting.entries import find_entries

_STRIDE = np.uint64(0x9E3779B97F4A7C15)  # with `mix`, this is SplitMix64
_NOISE = 1e-9  # a smaller variance is rounding


class Bootstraps(NamedTuple):
    replicates: int
    seed: int


class _Moments(NamedTuple):
    """Each is float64[entry, layer]. Of several layers, the last is the sum of the others."""

    counts: Array  # of one replicate. All zero between them
    means: Array
    squares: Array  # the summed squares of the deviations from the mean


@kernel
def _draw(cell_starts: Array, barcodes: Array, seed: np.uint64, replicate: int, copies: Array) -> None:
    """Each cell's draws follow from its barcode, so they depend on no other cell."""
    copies[:] = 0
    for cell, barcode in enumerate(barcodes):
        start, size = cell_starts[cell], cell_starts[cell + 1] - cell_starts[cell]
        state = mix(mix(mix(seed + _STRIDE) ^ barcode) + np.uint64(replicate))
        for _ in range(size):
            state += _STRIDE
            copies[start + widen(widen(mix(state) >> np.uint64(12)) * 2.0**-52 * size)] += 1


@kernel
def _accumulate(shares: Array, entry_of: Array, amounts: Array, replicate: int, moments: _Moments) -> None:
    """Welford's update."""
    entries, layers = moments.counts.shape
    for at, share in enumerate(shares):
        moments.counts[entry_of[at], share.layer] += amounts[at]
        if layers > 1:
            moments.counts[entry_of[at], layers - 1] += amounts[at]
    weight = 1 / (replicate + 1)
    for entry in range(entries):
        for layer in range(layers):
            count, moments.counts[entry, layer] = moments.counts[entry, layer], 0
            deviation = count - moments.means[entry, layer]
            moments.means[entry, layer] += deviation * weight
            moments.squares[entry, layer] += deviation * (count - moments.means[entry, layer])


def share_moments(
    shares: Array, barcodes: Array, plan: Bootstraps, *, genes: int, is_split: bool, by_abundance: bool
) -> Array:
    """Shares of each layer's mean, then its variance, and with `is_split` of those of the layers' sum.

    `shares` are those of whole cells, and `barcodes` has the barcode of each share.
    """
    entries = find_entries(shares, genes)
    starts, entry_of = entries.of_molecules
    firsts, ways = starts[:-1], np.diff(starts)
    cell_starts = np.flatnonzero(np.diff(shares["row"][firsts], prepend=-1, append=-1))
    barcodes = barcodes[firsts[cell_starts[:-1]]]
    mixture = Mixture(entries) if by_abundance else None
    copies = np.empty(len(ways))
    moments = _Moments(*np.zeros((3, len(entries.first_share), 4 if is_split else 1)))
    for replicate in range(plan.replicates):
        _draw(cell_starts, barcodes, np.uint64(plan.seed), replicate, copies)
        amounts = mixture.amounts(copies) if mixture else np.repeat(copies / ways, ways)
        _accumulate(shares, entry_of, amounts, replicate, moments)
    variances = moments.squares / (plan.replicates - 1)
    variances[variances < _NOISE] = 0
    values = np.stack([moments.means, variances], axis=2)
    return entries.as_shares(shares, values.reshape(len(values), 2 * values.shape[1]))
