"""Adds up the shares of each row, and writes the rows to the matrices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitpy.core.kernel import Array, kernel
from splitpy.counting.molecules import SHARE
from splitpy.counting.sets import Marks, drain, mark
from splitpy.formats.matrix import ENTRY, MatrixWriter

_SPARE_ENTRIES = 1 << 15
_PAST_THE_LAST_ROW = 2**32 - 1


class _OpenRow(NamedTuple):
    number: Array  # int64[1]
    sums: Array  # float64[column, layer]
    touched: Marks  # columns
    columns: Array  # int32, scratch


@kernel
def _add_shares(row: _OpenRow, shares: Array, entries: Array, sizes: Array) -> int:
    """Finished rows go to entries[layer, : sizes[layer]] while there is room. Returns the shares taken."""
    most = 0
    for which, share in enumerate(shares):
        if share.row != row.number[0]:
            if most + len(row.sums) > entries.shape[1]:
                return which
            for at in range(drain(row.touched, row.columns, 0)):
                column = row.columns[at]
                for layer in range(len(sizes)):
                    if row.sums[column, layer]:
                        entry = entries[layer, sizes[layer]]
                        entry.row, entry.column, entry.value = row.number[0], column, row.sums[column, layer]
                        row.sums[column, layer] = 0
                        sizes[layer] += 1
                        most = max(most, sizes[layer])
            row.number[0] = share.row
        row.sums[share.column, share.layer] += share.amount
        mark(row.touched, share.column)
    return len(shares)


class Tally:
    """One writer for each layer. Shares must come in the order of their rows."""

    def __init__(self, writers: Sequence[MatrixWriter]) -> None:
        self._writers = writers
        self._row = _OpenRow(np.zeros(1, np.int64), np.zeros((0, len(writers))), Marks.below(0), np.empty(0))
        self._widen(1)

    def _widen(self, columns: int) -> None:
        old = self._row
        sums = np.zeros((columns, len(self._writers)))
        self._row = _OpenRow(old.number, sums, Marks.below(columns), np.empty(columns, np.int32))
        for kept, grown in zip((old.sums, *old.touched), (sums, *self._row.touched), strict=True):
            grown[: len(kept)] = kept
        self._entries = np.empty((len(self._writers), columns + _SPARE_ENTRIES), ENTRY)

    def add(self, shares: Array, columns: int) -> None:
        """`columns` is how many there are by now."""
        if columns > len(self._row.sums):
            self._widen(columns + columns // 4)
        while len(shares):
            sizes = np.zeros(len(self._writers), np.int64)
            shares = shares[_add_shares(self._row, shares, self._entries, sizes) :]
            for writer, entries, size in zip(self._writers, self._entries, sizes, strict=True):
                writer.write(entries[:size])

    def end_last_row(self) -> None:
        closing = np.zeros(1, SHARE)
        closing["row"] = _PAST_THE_LAST_ROW
        self.add(closing, 1)
