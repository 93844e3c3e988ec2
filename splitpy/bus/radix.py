"""Sorting BUS records in memory.

A *key* is a record with its eight 32-bit halves rearranged, so that any sort order is the plain order of
four 64-bit words. Keys lie end to end in an array of uint64.
"""

from typing import NamedTuple

import numpy as np

from splitpy.bus.key_intrinsics import choose, precedes
from splitpy.core.intrinsics import copy_32, leading_zeros
from splitpy.core.kernel import Array, Row, kernel
from splitpy.formats.bus import RECORD

Key = tuple[np.uint64, np.uint64, np.uint64, np.uint64]
WORDS = 4
KEY_BYTES = RECORD.itemsize
ORDERS = {
    "barcode": ("barcode", "umi", "ec", "flags", "pad", "count"),
    "umi": ("umi", "barcode", "ec", "flags", "pad", "count"),
    "count": ("count", "barcode", "umi", "ec", "flags", "pad"),
    "flags": ("flags", "pad", "ec", "barcode", "umi", "count"),
    "flags-bc": ("flags", "pad", "barcode", "umi", "ec", "count"),
}
_HALVES = 8
_HALVES_OF = {"barcode": (1, 0), "umi": (3, 2), "ec": (4,), "count": (5,), "flags": (6,), "pad": (7,)}
_MOST_DIGIT_BITS = 11
_FEW = 24  # keys, which insertion sorts faster than another pass
_RANGE = np.dtype(
    [("start", np.int64), ("stop", np.int64), ("word", np.int32), ("in_spare", np.bool_)], align=True
)
_LOW_HALF = np.uint64(0xFFFFFFFF)


class Shuffle(NamedTuple):
    """Half i of the result is half source[i], AND keep[i], XOR flip[i]. Tuples stay in registers."""

    source: tuple[np.uint32, ...]
    keep: tuple[np.uint32, ...]
    flip: tuple[np.uint32, ...]

    @classmethod
    def of(cls, *columns: Array) -> "Shuffle":
        return cls(*(tuple(column.astype(np.uint32)) for column in columns))


def shuffles(order: str, *, keep_flags: bool) -> tuple[Shuffle, Shuffle]:
    """From records to keys, and back."""
    by_significance = np.array([half for field in ORDERS[order] for half in _HALVES_OF[field]])
    source = by_significance[np.arange(_HALVES) ^ 1]  # a word's high half comes second in memory
    everything = np.full(_HALVES, 0xFFFFFFFF, np.uint32)
    keep = everything * (keep_flags | (source != _HALVES_OF["flags"][0]))
    flip = np.where(source == _HALVES_OF["ec"][0], 1 << 31, 0)  # the class is signed
    back = np.argsort(source)
    return Shuffle.of(source, keep, flip), Shuffle.of(back, everything, flip[back])


@kernel
def shuffle_halves(halves: Array, shuffle: Shuffle, shuffled: Array) -> None:
    for first in range(0, len(halves), _HALVES):
        for half in range(_HALVES):
            taken = halves[np.uint64(first + shuffle.source[half])]
            shuffled[np.uint64(first + half)] = taken & shuffle.keep[half] ^ shuffle.flip[half]


class Workspace(NamedTuple):
    """What one thread needs to sort a batch."""

    keys: Array
    spare: Array
    stack: Array  # _RANGE
    buckets: Array

    @classmethod
    def for_batches(cls, size: int) -> "Workspace":
        keys, spare = (np.empty(size * WORDS, np.uint64) for _ in range(2))
        return cls(keys, spare, np.empty(size // _FEW + 1, _RANGE), np.empty(1 << _MOST_DIGIT_BITS, np.int64))


@kernel(inline=True)
def word_of(keys: Array, key: int, word: int) -> np.uint64:
    return keys[np.uint64(key * WORDS + word)]


@kernel(inline=True)
def load_key(keys: Array, key: int) -> Key:
    return word_of(keys, key, 0), word_of(keys, key, 1), word_of(keys, key, 2), word_of(keys, key, 3)


@kernel(inline=True)
def store_key(keys: Array, at: int, key: Key) -> None:
    for word in range(WORDS):
        keys[np.uint64(at * WORDS + word)] = key[word]


@kernel(inline=True)
def is_less(keys: Array, key: int, others: Array, other: int) -> bool:
    return precedes(load_key(keys, key), load_key(others, other))


@kernel(inline=True)
def _choose_key(condition: bool, if_so: Key, if_not: Key) -> Key:
    return (
        choose(condition, if_so[0], if_not[0]),
        choose(condition, if_so[1], if_not[1]),
        choose(condition, if_so[2], if_not[2]),
        choose(condition, if_so[3], if_not[3]),
    )


@kernel(inline=True)
def _insert_sorted(keys: Array, source: Array, start: int, stop: int) -> None:
    """Sort a range of `source`, which may be `keys`, into `keys`. Fast where each is near its place."""
    if start == stop:
        return
    highest = load_key(source, start)
    for at in range(start + 1, stop):
        # Most keys go last or last but one, so that choice takes no branch.
        key = load_key(source, at)
        is_lower = precedes(key, highest)
        lower, highest = _choose_key(is_lower, key, highest), _choose_key(is_lower, highest, key)
        to = at - 1
        while to > start and precedes(lower, load_key(keys, to - 1)):
            copy_32(keys, to * KEY_BYTES, keys, (to - 1) * KEY_BYTES)
            to -= 1
        store_key(keys, to, lower)
    store_key(keys, stop - 1, highest)


@kernel(inline=True)
def _varying_bits(keys: Array, start: int, stop: int, word: int) -> np.uint64:
    first, varying = word_of(keys, start, word), np.uint64(0)
    for key in range(start, stop):
        varying |= word_of(keys, key, word) ^ first
    return varying


@kernel(inline=True)
def _distribute(
    source: Array, target: Array, buckets: Array, start: int, stop: int, word: int, varying: np.uint64
) -> int:
    """Move a range, grouped by its highest bits that vary, and leave the end of each group in `buckets`.
    Returns the number of buckets, or 0 if all are small."""
    top = 64 - leading_zeros(varying)
    bits = min(top, _MOST_DIGIT_BITS, 64 - leading_zeros(stop - start))
    shift, mask = np.uint64(top - bits), np.uint64((1 << bits) - 1)
    for bucket in range(1 << bits):
        buckets[bucket] = 0
    for key in range(start, stop):
        buckets[word_of(source, key, word) >> shift & mask] += 1
    at, largest = start, 0
    for bucket in range(1 << bits):
        size = buckets[bucket]
        buckets[bucket], at, largest = at, at + size, max(largest, size)
    for key in range(start, stop):
        digit = word_of(source, key, word) >> shift & mask
        to = buckets[digit]
        buckets[digit] = to + 1
        copy_32(target, to * KEY_BYTES, source, key * KEY_BYTES)
    return 1 << bits if largest > _FEW else 0


@kernel(inline=True)
def _push(stack: Array, depth: int, start: int, stop: int, word: int, in_spare: bool) -> int:
    top: Row = stack[depth]
    top.start, top.stop, top.word, top.in_spare = start, stop, word, in_spare
    return depth + 1


@kernel
def sort_keys(work: Workspace, count: int) -> None:
    """Sort the first keys by radix, most significant digit first, skipping the bits that a range shares."""
    depth = _push(work.stack, 0, 0, count, 0, False) if count else 0
    while depth:
        depth -= 1
        top: Row = work.stack[depth]
        start, stop, word, in_spare = top.start, top.stop, top.word, top.in_spare
        source, target = (work.spare, work.keys) if in_spare else (work.keys, work.spare)
        varying = _varying_bits(source, start, stop, word)
        while not varying and word + 1 < WORDS:
            word += 1
            varying = _varying_bits(source, start, stop, word)
        if not varying:
            _insert_sorted(work.keys, source, start, stop)
            continue
        small_from = start  # small buckets wait, to be sorted in one sweep
        for bucket in range(_distribute(source, target, work.buckets, start, stop, word, varying)):
            end = work.buckets[bucket]
            if end - start > _FEW:
                _insert_sorted(work.keys, target, small_from, start)
                depth = _push(work.stack, depth, start, end, word, not in_spare)
                small_from = end
            start = end
        _insert_sorted(work.keys, target, small_from, stop)


@kernel(inline=True)
def _merge_equal(words: Array, count: int, count_word: int, shift: np.uint64) -> int:
    others, zero = ~(_LOW_HALF << shift), np.uint64(0)
    last, total = 0, zero
    before = load_key(words, 0) if count else (zero, zero, zero, zero)
    for at in range(count):  # without branches, as repeats come at random
        key, differing = load_key(words, at), zero
        for word in range(WORDS):
            differing |= (key[word] ^ before[word]) & (others if word == count_word else ~zero)
        reads = key[count_word] >> shift & _LOW_HALF
        is_new = (differing | (total + reads) >> np.uint64(32)) != 0
        last, total, before = last + is_new, choose(is_new, reads, total + reads), key
        store_key(words, last, key)
        words[np.uint64(last * WORDS + count_word)] = key[count_word] & others | total << shift
    return min(count, last + 1)


@kernel
def merge_equal(words: Array, count: int, are_records: bool) -> int:
    """Join neighbours that differ only in their counts, unless the sum overflows. Returns how many are left.

    They are records, or else keys that end with the count.
    """
    if are_records:
        return _merge_equal(words, count, 2, np.uint64(32))
    return _merge_equal(words, count, 3, np.uint64(0))
