"""Correcting barcodes to an on-list: each part may differ in one base from exactly one listed barcode.

With indels, a part that no substitution explains may be one insertion or deletion from exactly one, as in
alevin (Srivastava et al. 2019), which however breaks ties at random.
"""

import numpy as np

from splitpy.bus.onlist_table import OnlistTable as OnlistTable
from splitpy.bus.onlist_table import build_table as build_table
from splitpy.bus.onlist_table import expect, is_listed
from splitpy.core.dna import low_bits
from splitpy.core.kernel import Array, Row, kernel
from splitpy.formats.bus import Records

_AHEAD = 16
ON_LIST, CORRECTED, NO_NEIGHBOUR, SEVERAL_NEIGHBOURS = range(4)


@kernel(inline=True)
def substitution(which: int) -> np.uint64:
    """XOR with each of the first 3n of these gives every neighbour of n bases."""
    return np.uint64(which % 3 + 1) << np.uint64(which // 3 * 2)


@kernel(inline=True)
def _indel(bases: np.uint64, which: int) -> np.uint64:
    """The first 8n of these are the barcodes that an insertion or a deletion turns into these n bases.

    The length is fixed, so an insertion pushes the last base out, and a deletion draws any base in.
    """
    base, bits, two = np.uint64(which & 3), which // 8 * 2, np.uint64(2)
    before = bases & ~low_bits(bits + 2)
    if which & 4:
        return before | (bases & low_bits(bits)) << two | base
    return before | base << np.uint64(bits) | (bases & low_bits(bits + 2)) >> two


@kernel(inline=True)
def _undo_indel(table: OnlistTable, part: Row, bases: np.uint64) -> tuple[np.uint64, int]:
    """A listed barcode, and whether there are 0, 1 or more. Several edits may lead to the same one."""
    for which in range(part.indels):
        expect(table, part, _indel(bases, which))
    found, source = 0, bases
    for which in range(part.indels):
        candidate = _indel(bases, which)
        if candidate != source and is_listed(table, part, candidate):
            found, source = found + 1, candidate
    return source, found


@kernel(inline=True)
def _bases_of(part: Row, barcode: np.uint64) -> np.uint64:
    return barcode >> part.shift & low_bits(2 * part.length)


@kernel
def _look_up(table: OnlistTable, barcodes: Array, listed: Array) -> None:
    for part in table.parts:
        for which, barcode in enumerate(barcodes):
            coming = barcodes[min(which + _AHEAD, len(barcodes) - 1)]
            expect(table, part, _bases_of(part, coming))
            listed[which] &= is_listed(table, part, _bases_of(part, barcode))


def are_listed(table: OnlistTable, barcodes: Array) -> Array:
    """Which barcodes have each part in its column. Bases before the first part are ignored."""
    listed = np.ones(len(barcodes), np.bool_)
    _look_up(table, np.ascontiguousarray(barcodes, np.uint64), listed)
    return listed


@kernel(inline=True)
def _corrected(table: OnlistTable, barcode: np.uint64, may_correct: bool) -> tuple[np.uint64, int]:
    fate = ON_LIST
    for part in table.parts:
        bases = _bases_of(part, barcode)
        if is_listed(table, part, bases):
            continue
        neighbours = 3 * part.length if may_correct else 0
        for which in range(neighbours):
            expect(table, part, bases ^ substitution(which))
        found = 0
        for which in range(neighbours):
            if is_listed(table, part, bases ^ substitution(which)):
                barcode ^= substitution(which) << part.shift
                found += 1
        if may_correct and not found:
            source, found = _undo_indel(table, part, bases)
            barcode ^= (bases ^ source) << part.shift
        if found != 1:
            return barcode, SEVERAL_NEIGHBOURS if found else NO_NEIGHBOUR
        fate = CORRECTED
    return barcode, fate


@kernel
def correct_records(
    table: OnlistTable, records: Records, may_correct: bool, originals: Array, fates: Array
) -> int:
    """Correct the records in place, and move those that are kept to the front. Returns how many those are.

    originals: gets each kept record's barcode as it was.
    fates: int64[4, 2], where the records and the reads of each fate are added up.
    """
    kept, fate = 0, -1
    original = barcode = np.uint64(0)
    widest = table.parts[0]
    for which in range(len(records)):
        coming = records[min(which + _AHEAD, len(records) - 1)].barcode
        expect(table, widest, _bases_of(widest, coming))
        if fate < 0 or records[which].barcode != original:  # a sorted file repeats each barcode
            original = records[which].barcode
            barcode, fate = _corrected(table, original, may_correct)
        fates[fate, 0] += 1
        fates[fate, 1] += records[which].count
        if fate <= CORRECTED:
            records[kept] = records[which]
            records[kept].barcode, originals[kept] = barcode, original
            kept += 1
    return kept
