"""The barcodes from which cells are chosen. Their matrix is read a block at a time, as often as needed."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from splitpy.calling.knee import Array

# Each call goes through the matrix anew, and gives each block's first row and its scipy CSR array.
Blocks = Callable[[], Iterable[tuple[int, Any]]]


class Split(NamedTuple):
    """A sample's rows on either side of its knee, the largest first. None is empty of molecules."""

    above: Array
    below: Array


@dataclass(frozen=True)
class Rows:
    blocks: Blocks
    gene_names: Sequence[str]
    umis: Array
    reads: Array | None = None  # that mapped

    def of_groups(self, groups: Sequence[Array]) -> Iterator[tuple[Array, Array, Any]]:
        """For each block, the rows that are in a group, their groups' numbers, and their counts."""
        group_of = np.full(len(self.umis), -1, np.int32)
        for number, rows in enumerate(groups):
            group_of[rows] = number
        for first, counts in self.blocks():
            rows = np.flatnonzero(group_of[first : first + counts.shape[0]] >= 0)
            if len(rows):
                yield first + rows, group_of[first + rows], counts[rows].astype(np.float64)
