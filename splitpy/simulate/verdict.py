"""How well a count matrix recovers the truth of a simulated run."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitpy.calling.cells import call_by_size
from splitpy.core.outputs import StrPath
from splitpy.counting.agreement import agreement
from splitpy.formats.matrix import CountMatrix
from splitpy.simulate.truth import Truth
from splitpy.tags.mapping_file import mapping_lines


class Verdict(NamedTuple):
    simulated_cells: int
    found_cells: int
    true_cells_found: int
    agreement: float  # of the true cells' counts, as `counting.agreement` defines it
    correlation: float  # Pearson's, over every true cell and gene


def named_by_tags(matrix: CountMatrix, mapping: StrPath) -> CountMatrix:
    """The matrix with its sequential pseudobarcodes replaced by their tags, as the truth names cells."""
    tags = dict(cells[:2] for _, cells in mapping_lines(str(mapping)))
    return matrix._replace(barcodes=[tags[barcode] for barcode in matrix.barcodes])


def judge(
    matrix: CountMatrix, truth: Truth, *, with_introns: bool, cells: Sequence[str] | None = None
) -> Verdict:
    """`with_introns` says whether unspliced molecules should have been counted.

    `cells` are the barcodes that were called, by default those above the knee.
    """
    if cells is None:
        cells = list(itertools.compress(matrix.barcodes, call_by_size(matrix.counts.sum(axis=1)).is_cell))
    found = set(cells)
    expected = truth.total if with_introns else truth.spliced
    pair = [one.aligned(truth.cells, expected.genes) for one in (matrix, expected)]
    return Verdict(
        len(truth.cells),
        len(found),
        len(found.intersection(truth.cells)),
        agreement(*pair),
        float(np.corrcoef([one.counts.toarray().ravel() for one in pair])[0, 1]),
    )
