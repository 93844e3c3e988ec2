"""A sample's ambient RNA, fitted to its smallest barcodes.

The model is the Dirichlet-multinomial of Lun et al. (2019), plus molecules that are counted twice, as after
an error in a UMI. Those repeats grow with a barcode's size, and the Dirichlet's with its square. Without
them, small barcodes give a far too low concentration, under which large empty ones are improbable.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, softmax

from splitpy.calling.knee import Array

_RARE = 30  # a gene's count under this is smoothed
_FITTED = 100  # and those up to this are learned from
_RATES = np.geomspace(1e-3, 1.5 * _FITTED, 120)
_EM_ROUNDS = 500
_CORRELATIONS = 1e-9, 0.99
_FEWEST_SIZES = 3
_REFITS, _OUTLIER_TIMES, _OUTLIER_PLUS = 3, 4, 10
_FEW = 20  # barcodes, added to each size's so that a ratio of small numbers stays near one


class Ambient(NamedTuple):
    shares: Array  # by gene
    concentration: float  # the sum of the Dirichlet's parameters
    echo: float  # the chance that a molecule is a copy of the one before


def gene_shares(counts: Array) -> Array:
    """Each gene's expected share of further molecules, which is above zero even if it was never seen.

    This is the Good-Turing estimate, smoothed by fitting a mixture of Poisson rates to the genes. Plain
    shares would make new molecules look less likely than simulated ones, and so call too many cells.
    """
    values = np.arange(_FITTED + 1)
    genes_with = np.bincount(counts[counts <= _FITTED], minlength=len(values))
    expected = counts.astype(np.float64)
    if genes_with.any():
        likelihoods = softmax(values[:, None] * np.log(_RATES) - _RATES, axis=1)
        weights = np.ones(len(_RATES))
        for _ in range(_EM_ROUNDS):
            weights = weights * (genes_with / (likelihoods @ weights + 1e-300) @ likelihoods)
        rare = likelihoods[counts[counts < _RARE]] * weights
        expected[counts < _RARE] = rare @ _RATES / rare.sum(axis=1)
    return expected / expected.sum()


def log_weights(shares: Array, counts: Array) -> Array:
    """Each gene's term of a barcode's multinomial log probability, which compares barcodes of one size."""
    return counts * np.log(shares) - gammaln(counts + 1)


def _correlation(excess: Array, pairs: Array, chances_to_echo: Array) -> float:
    """The weight of `pairs` in `excess`, or infinity where the sizes cannot tell it from the other's."""
    scale = pairs**-0.25  # for variances in proportion to the size
    terms = np.column_stack([pairs, chances_to_echo]) * scale[:, None]
    if len(np.unique(pairs)) < _FEWEST_SIZES:
        return np.inf
    solver = np.linalg.pinv(terms)
    weights = solver @ (excess * scale)
    # In doubt, the Dirichlet gets more, as that calls fewer cells.
    return weights[0] + np.linalg.norm(solver[0] * (excess * scale - terms @ weights))


def _fit_repeats(shares: Array, sizes: Array, repeats: Array) -> tuple[float, float]:
    """Beyond chance: the repeats for each pair of molecules, and for each molecule after the first."""
    with_size = np.bincount(sizes)
    repeats, sizes = repeats[sizes > 1], sizes[sizes > 1]
    chance, pairs = shares @ shares, sizes * (sizes - 1) / 2
    excess = (repeats - chance * pairs) / max(1 - chance, 1e-9)  # over what the shares alone explain
    # An echo makes a barcode one larger, so a size has more of them where the size below it is commoner.
    chances_to_echo = (sizes - 1) * (with_size[sizes - 1] + _FEW) / (with_size[sizes] + _FEW)
    fitted = sizes > 2  # most barcodes of one molecule are misread ones, which have no echoes
    correlation = _correlation(excess[fitted], pairs[fitted], chances_to_echo[fitted])
    correlation = float(np.clip(min(correlation, excess.sum() / max(pairs.sum(), 1)), *_CORRELATIONS))
    copies = max(excess.sum() - correlation * pairs.sum(), 0) / max((sizes - 1).sum(), 1)
    return correlation, float(copies)


def fit_ambient(gene_counts: Array, sizes: Array, repeats: Array) -> Ambient:
    """By moments. `sizes` are the barcodes' molecules, and `repeats` their pairs of molecules of one gene."""
    shares = gene_shares(gene_counts)
    correlation, copies = _fit_repeats(shares, sizes, repeats)
    for _ in range(_REFITS):  # without the small cells among them, which would pass for a low concentration
        expected = (sizes - 1) * ((shares @ shares + correlation) * sizes / 2 + copies)
        usual = repeats <= _OUTLIER_TIMES * expected + _OUTLIER_PLUS
        correlation, copies = _fit_repeats(shares, sizes[usual], repeats[usual])
    return Ambient(shares, 1 / correlation - 1, copies / (1 + copies))
