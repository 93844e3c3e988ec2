"""The strain of a cell, from its molecules on the contigs that only one strain has.

Take the two strains with most molecules, and let s be the true share of the second. A cell of the first
strain has s below a bound, through ambient RNA and errors; one of the second has s above 1 less that bound;
and a mixed one lies between. Within each range any s is as likely, so the chance of each comes from the Beta
distribution.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from splitpy.core.kernel import Array

MIXED, UNKNOWN = -1, -2
_MIXED_BEFOREHAND = 0.05  # about the share of doublets


class Calls(NamedTuple):
    strain: Array  # a column, MIXED or UNKNOWN
    probability: Array  # of the likelier of "the commonest strain" and "mixed"


def call_strains(counts: Array, *, least_umis: float, mixed_share: float, confidence: float) -> Calls:
    """`counts` has a row for each cell, and a column for each of two or more strains."""
    second, first = np.sort(counts, axis=1)[:, -2:].T
    below, above = betainc(second + 1, first + 1, mixed_share), betainc(first + 1, second + 1, mixed_share)
    pure = (1 - _MIXED_BEFOREHAND) / 2 / mixed_share
    mixed = np.maximum(1 - below - above, 0) * _MIXED_BEFOREHAND / (1 - 2 * mixed_share)
    probability = np.maximum(pure * below, mixed) / (pure * (below + above) + mixed)
    strain = np.where(pure * below >= mixed, counts.argmax(axis=1), MIXED)
    is_known = (probability >= confidence) & (counts.sum(axis=1) >= least_umis)
    return Calls(np.where(is_known, strain, UNKNOWN), probability)
