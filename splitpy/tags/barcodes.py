"""Pseudobarcodes: numbers given in order of first appearance, and the bases that spell any number."""

from typing import NamedTuple

import numpy as np

from splitpy.core.buffers import Buffer
from splitpy.core.dna import LETTERS, encode_barcode
from splitpy.core.errors import DataError, UsageError
from splitpy.core.interner import Interner, Lists, add_list, home_slot
from splitpy.core.intrinsics import prefetch, store_u32
from splitpy.core.kernel import Array, Row, kernel
from splitpy.tags.radix import bases_needed
from splitpy.tags.reasons import KEPT
from splitpy.tags.selection import Keys
from splitpy.tags.tail import Tail, make_up_quals, point_at

DEFAULT_BARCODE_LENGTH = 16
LONGEST_BARCODE = 32
NO_NUMBER = np.uint64(2**64 - 1)
_AHEAD = 8  # reads between a prefetch and its use
_RECENT_BITS = 15
_RECENT = np.dtype([("packed", "u8"), ("number", "u8")])
# The letters of each byte of a barcode, as they lie in memory.
_FOUR_LETTERS = LETTERS[np.arange(256)[:, None] >> [6, 4, 2, 0] & 3].view("<u4")[:, 0].copy()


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


@kernel(inline=True)
def _packed(keys: Keys, read: int, bits: int) -> np.uint64:
    """A read's list in one word, after a leading 1, or 0 if it does not fit."""
    at, stop = keys.starts[np.uint64(read)], keys.starts[np.uint64(read + 1)]
    packed, fits = np.uint64(1), (stop - at) * bits < 64
    while at < stop:
        packed = packed << np.uint64(bits) | np.uint64(keys.names[np.uint64(at)])
        at += 1
    return packed if fits else np.uint64(0)


@kernel(inline=True)
def _slot(packed: np.uint64) -> np.uint64:
    return packed * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(64 - _RECENT_BITS)


@kernel
def _recall(recent: Array, bits: int, keys: Keys, reasons: Array, numbers: Array, unknown: Array) -> int:
    count = 0
    for read in range(len(reasons)):
        packed = _packed(keys, read, bits)
        slot: Row = recent[_slot(packed)]
        numbers[np.uint64(read)], unknown[np.uint64(count)] = slot.number, read
        count += (reasons[np.uint64(read)] == KEPT) & ((slot.packed != packed) | (packed == 0))
    return count


class Recent:
    """One worker's memory of the numbers that lists were given, which spares most reads its turn."""

    unknown: Array  # the reads of the batch that it could not number

    def __init__(self, names: int) -> None:
        self.slots, self.bits = np.zeros(1 << _RECENT_BITS, _RECENT), names.bit_length()
        self._unknown = Buffer(np.int64)

    def recall(self, keys: Keys, reasons: Array, numbers: Array) -> None:
        unknown = self._unknown.reserve(len(reasons))
        self.unknown = unknown[: _recall(self.slots, self.bits, keys, reasons, numbers, unknown)]


@kernel
def _number(
    lists: Lists,
    counts: Array,
    keys: Keys,
    reasons: Array,
    numbers: Array,
    unknown: Array,
    recent: Array,
    bits: int,
) -> None:
    for which in range(len(unknown)):
        if which + _AHEAD < len(unknown):
            ahead = unknown[which + _AHEAD]
            prefetch(lists.slots, home_slot(lists, keys.names, keys.starts[ahead], keys.starts[ahead + 1]))
        read = unknown[which]
        numbers[read] = add_list(lists, keys.names, keys.starts[read], keys.starts[read + 1])
        packed = _packed(keys, read, bits)
        slot: Row = recent[_slot(packed)]
        slot.packed, slot.number = packed, numbers[read]
    for read in range(len(reasons)):
        if reasons[np.uint64(read)] == KEPT:
            counts[numbers[np.uint64(read)]] += 1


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

    def number(self, keys: Keys, reasons: Array, numbers: Array, recent: Recent, spelling: Spelling) -> None:
        """Number the reads that `recent` has just failed to recall, and count them all."""
        lists = self.seen.reserve(len(reasons), keys.starts[-1])
        counts = self.counts.reserve(len(lists.starts), keep=len(self.counts.array))
        _number(lists, counts, keys, reasons, numbers, recent.unknown, recent.slots, recent.bits)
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
        rest, done = (spelling.prefix | np.uint64(number)) << np.uint64(64 - 2 * spelling.length), 0
        while done < spelling.length:
            store_u32(tail.text, at + done, _FOUR_LETTERS[rest >> np.uint64(56)])
            rest, done = rest << np.uint64(8), done + 4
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
