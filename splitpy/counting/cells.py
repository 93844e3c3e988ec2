"""Telling cells from empty droplets by their number of molecules."""

import numpy as np

from splitpy.core.kernel import Array

_ORDER_OF_MAGNITUDE = 10


def call_cells(molecules: Array) -> Array:
    """Which barcodes have at least a tenth of the molecules of a typical cell.

    That cells lie within an order of magnitude is the rule of Zheng et al. (2017). The typical cell is the
    barcode that holds the median molecule, so the number of cells need not be known, but most molecules
    must lie in cells.
    """
    if not molecules.any():
        return np.zeros(len(molecules), np.bool_)
    descending = np.sort(molecules)[::-1]
    sums = np.cumsum(descending)
    return molecules * _ORDER_OF_MAGNITUDE >= descending[np.searchsorted(sums, sums[-1] / 2)]
