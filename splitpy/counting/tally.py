"""Adds up the shares of each row, and spells the rows as the lines of one or more matrices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitpy.core.kernel import Array, kernel
from splitpy.counting.sets import Marks, drain, mark
from splitpy.formats.matrix import LONGEST_LINE, spell_entry

# The columns of an array of sizes. Those after these have the molecules in each genome.
MOLECULES, GENES, FIRST_GENOME = range(3)
_NO_ROW = -1


class _OpenRow(NamedTuple):
    number: Array  # int64[1]
    sums: Array  # float64[column, layer]
    touched: Marks  # columns
    columns: Array  # int32, scratch


class Lines(NamedTuple):
    """Finished rows. The text is valid until their tally is used again."""

    text: Array  # uint8[matrix, byte]
    lengths: Array  # by matrix
    entries: Array  # by matrix
    first_row: int
    sizes: Array  # float64[row - first_row, MOLECULES and so on], over all layers
    by_layer: Array  # the sum of each


@kernel(helper=True)
def _end_row(row: _OpenRow, parts: Array, genome_of: Array, lines: Lines) -> None:
    number, layers = row.number[0], row.sums.shape[1]
    for column in row.columns[: drain(row.touched, row.columns, 0)]:
        for matrix in range(len(parts)):
            value = 0.0
            for layer in range(layers):
                value += parts[matrix, layer] * row.sums[column, layer]
            if value:
                at = lines.lengths[matrix]
                lines.lengths[matrix] = spell_entry(lines.text[matrix], at, number, column, value)
                lines.entries[matrix] += 1
        total = 0.0
        for layer in range(layers):
            total += row.sums[column, layer]
            lines.by_layer[layer] += row.sums[column, layer]
            row.sums[column, layer] = 0
        sizes = lines.sizes[number - lines.first_row]
        sizes[MOLECULES] += total
        sizes[GENES] += total > 0
        if column < len(genome_of) and genome_of[column] >= 0:
            sizes[FIRST_GENOME + genome_of[column]] += total
    row.number[0] = _NO_ROW


@kernel
def _add_shares(
    row: _OpenRow, shares: Array, ends_row: bool, parts: Array, genome_of: Array, lines: Lines
) -> None:
    for share in shares:
        if share.row != row.number[0]:
            _end_row(row, parts, genome_of, lines)
            row.number[0] = share.row
        row.sums[share.column, share.layer] += share.amount
        mark(row.touched, share.column)
    if ends_row:
        _end_row(row, parts, genome_of, lines)


class Tally:
    """For one thread at a time. Shares must come in the order of their rows.

    There is a matrix for each layer, and then for each of `sums`, which lists the layers that it adds.
    genome_of: each column's genome as a number, or -1.
    """

    def __init__(
        self, layers: int, sums: Sequence[Sequence[int]] = (), genome_of: Array | None = None
    ) -> None:
        self._parts = np.vstack([np.eye(layers), *(np.bincount(some, minlength=layers) for some in sums)])
        self._genome_of = np.empty(0, np.int8) if genome_of is None else genome_of
        self.measures = FIRST_GENOME + int(self._genome_of.max(initial=-1)) + 1
        self._text = np.empty((len(self._parts), 0), np.uint8)
        self._row = _OpenRow(np.full(1, _NO_ROW), np.zeros((0, layers)), Marks.below(0), np.empty(0))
        self._widen(1)

    def _widen(self, columns: int) -> None:
        old = self._row
        sums = np.zeros((columns, old.sums.shape[1]))
        self._row = _OpenRow(old.number, sums, Marks.below(columns), np.empty(columns, np.int32))
        for kept, grown in zip((old.sums, *old.touched), (sums, *self._row.touched), strict=True):
            grown[: len(kept)] = kept

    def add(self, shares: Array, columns: int, *, ends_row: bool) -> Lines:
        """`columns` is how many there are by now. Without `ends_row`, the last row stays open."""
        if columns > len(self._row.sums):
            self._widen(columns + columns // 4)
        open_rows = [number for number in self._row.number.tolist() if number != _NO_ROW]
        ends = [*open_rows, *shares["row"][:1].tolist(), *shares["row"][-1:].tolist()]
        first, rows = (ends[0], ends[-1] + 1 - ends[0]) if ends else (0, 0)
        room = LONGEST_LINE * min(rows * columns, len(shares) + len(open_rows) * columns)
        matrices, layers = self._parts.shape
        if room > self._text.shape[1]:  # what is never written takes no memory
            self._text = np.empty((matrices, 2 * room), np.uint8)
        lengths, entries = np.zeros((2, matrices), np.int64)
        lines = Lines(self._text, lengths, entries, first, np.zeros((rows, self.measures)), np.zeros(layers))
        _add_shares(self._row, shares, ends_row, self._parts, self._genome_of, lines)
        return lines
