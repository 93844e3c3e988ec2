"""Correcting barcodes to an on-list: each part may differ in one base from exactly one listed barcode.

With indels, a part that no substitution explains may be one insertion or deletion from exactly one, as in
alevin (Srivastava et al. 2019), which however breaks ties at random.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitpy.core.dna import low_bits
from splitpy.core.interner import mix
from splitpy.core.intrinsics import prefetch
from splitpy.core.kernel import Array, Row, kernel
from splitpy.formats.bus import Records
from splitpy.formats.onlist import Column

# One column of the on-list: where its bases lie in a barcode, and where its hash set lies in the slots.
# A slot holds a barcode XOR `absent`, a value that the column lacks, so that an empty slot is 0.
_PART = np.dtype(
    [
        ("shift", np.uint64),
        ("length", np.int64),
        ("first", np.uint64),
        ("mask", np.uint64),
        ("absent", np.uint64),
        ("indels", np.int64),  # how many to try
    ]
)
_AHEAD = 16
ON_LIST, CORRECTED, NO_NEIGHBOUR, SEVERAL_NEIGHBOURS = range(4)


class OnlistTable(NamedTuple):
    parts: Array  # _PART
    slots: Array  # uint64


@kernel(inline=True)
def _home(part: Row, bases: np.uint64) -> np.uint64:
    return part.first + (mix(bases) & part.mask)


@kernel(inline=True)
def _slot_for(slots: Array, part: Row, bases: np.uint64) -> np.uint64:
    """The slot that holds these bases, or the empty one where they would go."""
    probe = mix(bases)
    while True:
        slot = part.first + (probe & part.mask)
        if slots[slot] == 0 or slots[slot] == bases ^ part.absent:
            return slot
        probe += np.uint64(1)


@kernel
def _insert(table: OnlistTable, column: int, barcodes: Array) -> None:
    part = table.parts[column]
    for which, bases in enumerate(barcodes):
        prefetch(table.slots, _home(part, barcodes[min(which + _AHEAD, len(barcodes) - 1)]))
        table.slots[_slot_for(table.slots, part, bases)] = bases ^ part.absent


def build_table(columns: Sequence[Column], *, indels: bool = False) -> OnlistTable:
    parts = np.zeros(len(columns), _PART)
    shift, first = 2 * sum(column.length for column in columns), 0
    for which, (length, barcodes) in enumerate(columns):
        shift -= 2 * length
        size = 1 << (2 * len(barcodes)).bit_length()
        absent = 2**64 - 1
        while np.uint64(absent) in barcodes:
            absent -= 1
        parts[which] = shift, length, first, size - 1, absent, 8 * length * indels
        first += size
    table = OnlistTable(parts, np.zeros(first, np.uint64))
    for which, column in enumerate(columns):
        _insert(table, which, column.barcodes)
    return table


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
def _undo_indel(slots: Array, part: Row, bases: np.uint64) -> tuple[np.uint64, int]:
    """A listed barcode, and whether there are 0, 1 or more. Several edits may lead to the same one."""
    for which in range(part.indels):
        prefetch(slots, _home(part, _indel(bases, which)))
    found, source = 0, bases
    for which in range(part.indels):
        candidate = _indel(bases, which)
        if candidate != source and slots[_slot_for(slots, part, candidate)]:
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
            prefetch(table.slots, _home(part, _bases_of(part, coming)))
            listed[which] &= table.slots[_slot_for(table.slots, part, _bases_of(part, barcode))] != 0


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
        if table.slots[_slot_for(table.slots, part, bases)]:
            continue
        neighbours = 3 * part.length if may_correct else 0
        for which in range(neighbours):
            prefetch(table.slots, _home(part, bases ^ substitution(which)))
        found = 0
        for which in range(neighbours):
            if table.slots[_slot_for(table.slots, part, bases ^ substitution(which))]:
                barcode ^= substitution(which) << part.shift
                found += 1
        if may_correct and not found:
            source, found = _undo_indel(table.slots, part, bases)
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
        prefetch(table.slots, _home(widest, _bases_of(widest, coming)))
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
