"""P-values of barcodes against the ambient profile, from simulated empty ones (Lun et al. 2019)."""

import math
from typing import NamedTuple

import numpy as np

from splitpy.calling.ambient import Ambient
from splitpy.core.kernel import Array, kernel
from splitpy.core.pool import map_ordered
from splitpy.core.progress import Progress

_SEED = 2019
_DRAWS_AT_ONCE = 1 << 19
_TIE = 1e-6  # log probabilities nearer than this are equal


class _Urn(NamedTuple):
    ambient: Ambient
    sums: Array  # of the shares, up to and with each gene
    guide: Array  # the gene at the start of each of as many equal parts of the sum


@kernel(inline=True)
def _new_gene(urn: _Urn, point: float) -> int:
    last = len(urn.sums) - 1
    gene = urn.guide[min(int(point * len(urn.guide)), last)]
    while gene < last and urn.sums[gene] <= point:
        gene += 1
    return gene


@kernel
def _simulate(
    urn: _Urn, uniforms: Array, starts: Array, observed: Array, counts: Array, drawn: Array, hits: Array
) -> None:
    """Grow an empty barcode for each row of `uniforms`, a molecule at a time, as a Polya urn.

    observed[starts[n] : starts[n + 1]] are the ascending log weights of the barcodes of n molecules. At each
    size, the first of them that is at least as likely as the simulated one gets a hit.
    """
    shares, concentration, echo = urn.ambient
    for row in range(uniforms.shape[0]):
        weight = 0.0
        for size in range(uniforms.shape[1]):
            uniform = uniforms[row, size]
            point = (uniform - echo) / (1 - echo) * (concentration + size)
            if size == 0:
                gene = _new_gene(urn, uniform)
            elif point < 0:
                gene = drawn[size - 1]
            elif point < concentration:
                gene = _new_gene(urn, point / concentration)
            else:
                gene = drawn[min(int(point - concentration), size - 1)]
            drawn[size] = gene
            weight += math.log(shares[gene] / (counts[gene] + 1))
            counts[gene] += 1
            low, high = starts[size + 1], starts[size + 2]
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if observed[middle] < weight else (low, middle)
            if low < starts[size + 2]:
                hits[low] += 1
        for gene in drawn:
            counts[gene] = 0


def p_values(ambient: Ambient, sizes: Array, log_weights: Array, rounds: int, threads: int) -> Array:
    """For each barcode, the chance that an empty one of its size is no more likely."""
    order = np.lexsort((log_weights, sizes))
    largest = max(int(sizes.max()), 1)
    starts = np.searchsorted(sizes[order], np.arange(largest + 2))
    observed = log_weights[order] + _TIE
    sums = np.cumsum(ambient.shares)
    urn = _Urn(ambient, sums, np.searchsorted(sums, np.arange(len(sums)) / len(sums)))
    step = max(1, _DRAWS_AT_ONCE // largest)
    total = np.zeros(len(sizes) + 1, np.int64)

    def simulate(first: int) -> Array:
        uniforms = np.random.default_rng([_SEED, first]).random((min(step, rounds - first), largest))
        counts, drawn, hits = (np.zeros(length, np.int64) for length in (len(sums), largest, len(sizes)))
        _simulate(urn, uniforms, starts, observed, counts, drawn, hits)
        progress.advance(len(uniforms))
        return hits

    with Progress("testing for cells", total=rounds, unit="simulations") as progress:
        map_ordered(
            simulate, range(0, rounds, step), threads, lambda hits: np.add(total[1:], hits, total[1:])
        )
    running = np.cumsum(total)
    no_likelier = np.empty(len(sizes), np.int64)
    no_likelier[order] = running[1:] - running[starts[sizes[order]]]
    return np.where(sizes > 0, (no_likelier + 1) / (rounds + 1), 1.0)
