"""The columns of an on-list as sets. Each takes the smaller of two forms.

A *hash set* has a slot for each barcode. A *grid* has a bit for each pair of a first and a second half that
occur. It suits barcodes that were made by joining pieces: the 6.8 million of 10x take 4 MB in place of 128.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitpy.core.dna import low_bits
from splitpy.core.interner import mix
from splitpy.core.intrinsics import prefetch
from splitpy.core.kernel import Array, Row, kernel
from splitpy.formats.onlist import Column

_PART = np.dtype(
    [
        ("shift", np.uint64),  # of the column's bases in a barcode
        ("length", np.int64),
        ("indels", np.int64),  # how many to try
        ("first", np.uint64),  # of its slots
        # A slot of a hash set holds a barcode XOR `absent`, which the column lacks, so an empty one is 0.
        ("mask", np.uint64),
        ("absent", np.uint64),
        # A grid has a place for each value of the second half, and after those for each of the first.
        ("half_bits", np.uint64),  # of the second half; 0 in a hash set
        ("places", np.uint64),
    ]
)
_AHEAD = 16
_ONE, _WORD_BITS = np.uint64(1), np.uint64(64)


class OnlistTable(NamedTuple):
    parts: Array  # _PART, one for each column
    slots: Array  # uint64
    places: Array  # uint32. Those of a barcode's halves add up to its bit. Row 0 and column 0 are empty


@kernel(inline=True)
def _slot_for(slots: Array, part: Row, bases: np.uint64) -> np.uint64:
    """The slot that holds these bases, or the empty one where they would go."""
    probe = mix(bases)
    while True:
        slot = part.first + (probe & part.mask)
        if slots[slot] == 0 or slots[slot] == bases ^ part.absent:
            return slot
        probe += _ONE


@kernel(inline=True)
def _halves(bases: np.uint64, half_bits: np.uint64) -> tuple[np.uint64, np.uint64]:
    """Where a grid has their places."""
    return (_ONE << half_bits) + (bases >> half_bits), bases & low_bits(half_bits)


@kernel(inline=True)
def _bit_for(table: OnlistTable, part: Row, bases: np.uint64) -> tuple[np.uint64, np.uint64]:
    """The slot of a grid, and the bit in it."""
    first, second = _halves(bases, part.half_bits)
    bit = np.uint64(table.places[part.places + first]) + np.uint64(table.places[part.places + second])
    return part.first + bit // _WORD_BITS, _ONE << bit % _WORD_BITS


@kernel(inline=True)
def expect(table: OnlistTable, part: Row, bases: np.uint64) -> None:
    """Prepare for `is_listed`. A grid is small enough to do without."""
    if not part.half_bits:
        prefetch(table.slots, part.first + (mix(bases) & part.mask))


@kernel(inline=True)
def is_listed(table: OnlistTable, part: Row, bases: np.uint64) -> bool:
    if part.half_bits:
        slot, bit = _bit_for(table, part, bases)
        return table.slots[slot] & bit != 0
    return table.slots[_slot_for(table.slots, part, bases)] != 0


@kernel
def _insert(table: OnlistTable, column: int, barcodes: Array) -> None:
    part = table.parts[column]
    if part.half_bits:
        for bases in barcodes:
            slot, bit = _bit_for(table, part, bases)
            table.slots[slot] |= bit
        return
    for which, bases in enumerate(barcodes):
        expect(table, part, barcodes[min(which + _AHEAD, len(barcodes) - 1)])
        table.slots[_slot_for(table.slots, part, bases)] = bases ^ part.absent


@kernel
def _mark_halves(barcodes: Array, half_bits: np.uint64, places: Array) -> None:
    for bases in barcodes:
        first, second = _halves(bases, half_bits)
        places[first] = places[second] = 1


def _grid(column: Column, most_slots: int) -> tuple[Array, int] | None:
    """The places and the number of slots, if they take less room than so many slots."""
    if 2**column.length > most_slots or int(column.barcodes.max(initial=0)) >> 2 * column.length:
        return None
    places = np.zeros((2, 2**column.length), np.uint32)
    _mark_halves(column.barcodes, np.uint64(column.length), places.reshape(-1))
    width, height = (1 + int(count) for count in places.sum(axis=1))
    slots = width * height // 64 + 1
    if width * height >> 32 or slots + places.nbytes // 8 > most_slots:
        return None
    places *= places.cumsum(axis=1, dtype=np.uint32)
    places[1] *= width
    return places.reshape(-1), slots


def build_table(columns: Sequence[Column], *, indels: bool = False) -> OnlistTable:
    parts, places = np.zeros(len(columns), _PART), [np.zeros(0, np.uint32)]
    shift, first = 2 * sum(column.length for column in columns), 0
    for part, column in zip(parts, columns, strict=True):
        shift -= 2 * column.length
        part["shift"], part["length"], part["first"] = shift, column.length, first
        part["indels"] = 8 * column.length * indels
        slots = 1 << (2 * len(column.barcodes)).bit_length()
        if column.length and (grid := _grid(column, slots)):
            part["half_bits"], part["places"] = column.length, sum(map(len, places))
            places.append(grid[0])
            slots = grid[1]
        else:
            absent = 2**64 - 1
            while np.uint64(absent) in column.barcodes:
                absent -= 1
            part["mask"], part["absent"] = slots - 1, absent
        first += slots
    table = OnlistTable(parts, np.zeros(first, np.uint64), np.concatenate(places))
    for which, column in enumerate(columns):
        _insert(table, which, column.barcodes)
    return table
