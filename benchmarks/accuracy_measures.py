"""How far a count matrix lies from the truth, by the measures of Sullivan (2025) and by summed error."""

from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from splitpy.core.kernel import Array


class Measures(NamedTuple):
    rho: float  # median over cells: Spearman's, of the genes that are not zero on both sides
    r: float  # median over cells: Pearson's, of all genes
    rmse: float
    fpr: float  # entries that are wrongly above zero, as a share of all entries
    fnr: float  # entries that are wrongly zero, likewise
    error: float  # summed absolute error, over the true molecules
    counted: float  # counted molecules, over the true ones


def _pearson(one: Array, other: Array) -> float:
    """0 where either side is constant, as for a cell that got no counts."""
    return float(np.corrcoef(one, other)[0, 1]) if len(one) and np.ptp(one) and np.ptp(other) else 0.0


def _modified_spearman(true: Array, found: Array) -> float:
    either = (true != 0) | (found != 0)
    return _pearson(rankdata(true[either]), rankdata(found[either]))


def compare(true: Array, found: Array) -> Measures:
    """Of two dense matrices of cells by genes."""
    return Measures(
        float(np.median(list(map(_modified_spearman, true, found)))),
        float(np.median(list(map(_pearson, true, found)))),
        float(np.sqrt(np.mean((true - found) ** 2))),
        float(np.mean((true == 0) & (found > 0))),
        float(np.mean((true > 0) & (found == 0))),
        float(np.abs(true - found).sum() / true.sum()),
        float(found.sum() / true.sum()),
    )
