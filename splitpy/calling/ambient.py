"""A sample's ambient RNA, as a Dirichlet-multinomial fitted to its smallest barcodes (Lun et al. 2019)."""

from typing import Any

import numpy as np
from scipy.special import gammaln, softmax

from splitpy.calling.knee import Array

_RARE = 30  # a gene's count under this is smoothed
_FITTED = 100  # and those up to this are learned from
_RATES = np.geomspace(1e-3, 1.5 * _FITTED, 120)
_EM_ROUNDS = 500
_CONCENTRATIONS = np.geomspace(1e-2, 1e7, 208)  # 10 % apart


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


def log_weights(priors: Array, counts: Array) -> Array:
    """Each gene's term of the log probability of a barcode, which compares barcodes of one size."""
    return gammaln(priors + counts) - gammaln(priors) - gammaln(counts + 1)


def fit_priors(tally: Any, sizes: Array) -> Array:
    """The Dirichlet's parameters, by maximum likelihood given the shares.

    `tally` is sparse: how many ambient barcodes have each count (a row) of each gene. `sizes` are their sums.
    """
    shares = gene_shares(np.arange(tally.shape[0]) @ tally)
    entries = tally.tocoo()
    # A count of one adds log(concentration) and a constant.
    singles, repeated = entries.data[entries.row == 1].sum(), entries.row > 1
    counts, repeated_shares, barcodes = (
        entries.row[repeated],
        shares[entries.col[repeated]],
        entries.data[repeated],
    )
    values, with_size = np.unique(sizes, return_counts=True)

    def log_likelihood(concentration: float) -> float:
        of_genes = singles * np.log(concentration) + barcodes @ log_weights(
            concentration * repeated_shares, counts
        )
        return of_genes - with_size @ (gammaln(concentration + values) - gammaln(concentration))

    coarse = 8 * int(np.argmax([log_likelihood(value) for value in _CONCENTRATIONS[::8]]))
    return shares * max(_CONCENTRATIONS[max(coarse - 7, 0) : coarse + 8], key=log_likelihood)
