"""Pseudobarcodes: numbers given in order of first appearance, and the bases that spell any number."""

from typing import NamedTuple

import numpy as np

from splitpy.core.buffers import Buffer
from splitpy.core.dna import encode_barcode, spell_barcode
from splitpy.core.errors import DataError, UsageError
from splitpy.core.interner import Interner, Lists, add_list, home_slot
from splitpy.core.intrinsics import prefetch
from splitpy.core.kernel import Array, kernel
from splitpy.tags.radix import bases_needed
from splitpy.tags.reasons import KEPT
from splitpy.tags.selection import Keys
from splitpy.tags.tail import Tail, make_up_quals, point_at

DEFAULT_BARCODE_LENGTH = 16
LONGEST_BARCODE = 32
NO_NUMBER = np.uint64(2**64 - 1)
_AHEAD = 8  # reads between a prefetch and its use


class Spelling(NamedTuple):
    prefix: np.uint64  # already shifted to lie in front of the number
    length: int  # with the prefix
    number_length: int

    @classmethod
    def of(cls, prefix: str, length: int) -> "Spelling":
        if len(prefix) + length > LONGEST_BARCODE:
            raise UsageError(
                f"the prefix and --bclen add up to {len(prefix) + length} bases, but the most is 32"
            )
        return cls(np.uint64(encode_barcode(prefix) << 2 * length), len(prefix) + length, length)


@kernel
def _number(lists: Lists, counts: Array, keys: Keys, reasons: Array, numbers: Array) -> None:
    for read in range(len(reasons)):
        if read + _AHEAD < len(reasons):
            prefetch(
                lists.slots,
                home_slot(lists, keys.names, keys.starts[read + _AHEAD], keys.starts[read + _AHEAD + 1]),
            )
        if reasons[read] == KEPT:
            number = add_list(lists, keys.names, keys.starts[read], keys.starts[read + 1])
            numbers[read] = number
            counts[number] += 1


@kernel
def _number_subsets(
    lists: Lists, places: Array, subset: Array, keys: Keys, reasons: Array, numbers: Array
) -> None:
    for read in range(len(reasons)):
        size = 0
        while (
            reasons[read] == KEPT
            and size < len(places)
            and keys.starts[read] + places[size] < keys.starts[read + 1]
        ):
            subset[size] = keys.names[keys.starts[read] + places[size]]
            size += 1
        numbers[read] = np.uint64(add_list(lists, subset, 0, size)) if size else NO_NUMBER


class Numbering:
    """The lists of tags seen so far. Workers share it, and use it in their turn."""

    def __init__(self) -> None:
        self.seen = Interner()
        self.counts = Buffer(np.int64)
        self.subsets = Interner()

    def number(self, keys: Keys, reasons: Array, numbers: Array, spelling: Spelling) -> None:
        lists = self.seen.reserve(len(reasons), keys.starts[-1])
        counts = self.counts.reserve(len(lists.starts), keep=len(self.counts.array))
        _number(lists, counts, keys, reasons, numbers)
        if (needed := bases_needed(len(self.seen))) > spelling.number_length:
            raise DataError(
                f"the reads have {len(self.seen):,} or more combinations of tags, too many for barcodes of "
                f"{spelling.number_length} bases: use --bclen={needed} or more"
            )

    def number_subsets(self, places: Array, keys: Keys, reasons: Array, numbers: Array) -> None:
        """Number the tags at these places (int64) of each read's list."""
        lists = self.subsets.reserve(len(reasons), keys.starts[-1])
        _number_subsets(lists, places, np.empty(len(places), np.int32), keys, reasons, numbers)


@kernel(inline=True)
def put_barcode(tail: Tail, at: int, spelling: Spelling, number: np.uint64) -> int:
    if at + spelling.length <= tail.end:
        spell_barcode(tail.text, at, spelling.prefix | np.uint64(number), spelling.length)
    return at + spelling.length


@kernel
def spell_barcodes(
    tail: Tail,
    spelling: Spelling,
    with_sub: bool,
    has_barcode: Array,
    numbers: Array,
    sub_numbers: Array,
    out: Array,
) -> int:
    """Point out[read, 0] at each read's barcode, after its sub-barcode if there is one."""
    at = tail.start
    for read in range(len(out)):
        start = at
        if has_barcode[read]:
            if with_sub:
                at = put_barcode(tail, at, spelling, sub_numbers[read])
            at = put_barcode(tail, at, spelling, numbers[read])
        point_at(out[read, 0], tail, start, at)
    make_up_quals(tail, tail.start, at)
    return at
