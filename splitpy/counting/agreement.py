"""How alike two count matrices are."""

from splitpy.formats.matrix import CountMatrix


def agreement(first: CountMatrix, second: CountMatrix) -> float:
    """The counts that both have, as a share of those that either has: 1 only for equal matrices.

    Rows and columns are matched by name. This is the weighted Jaccard index: the sum over entries of the
    smaller count, divided by the sum of the larger.
    """
    barcodes = list(dict.fromkeys(first.barcodes + second.barcodes))
    genes = list(dict.fromkeys(first.genes + second.genes))
    one, other = (matrix.aligned(barcodes, genes).counts for matrix in (first, second))
    either = one.maximum(other).sum()
    return float(one.minimum(other).sum() / either) if either else 1.0
