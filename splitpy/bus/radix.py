"""Sorting BUS records in memory.

A *key* is a record with its eight 32-bit halves rearranged, so that any sort order is the plain order of
four 64-bit words. Keys lie end to end in an array of uint64.
"""

from typing import NamedTuple

import numpy as np

from splitpy.core.intrinsics import copy_32, copy_bytes, leading_zeros
from splitpy.core.kernel import Array, Row, kernel
from splitpy.formats.bus import RECORD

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
_RANGE = np.dtype([("start", np.int64), ("stop", np.int64), ("word", np.int64)])
_LOW_HALF = np.uint64(0xFFFFFFFF)


class Shuffle(NamedTuple):
    """Half i of the result is half source[i], AND keep[i], XOR flip[i]."""

    source: Array
    keep: Array
    flip: Array


def shuffles(order: str, *, keep_flags: bool) -> tuple[Shuffle, Shuffle]:
    """From records to keys, and back."""
    by_significance = np.array([half for field in ORDERS[order] for half in _HALVES_OF[field]])
    source = by_significance[np.arange(_HALVES) ^ 1]  # a word's high half comes second in memory
    everything = np.full(_HALVES, 0xFFFFFFFF, np.uint32)
    keep = everything * (keep_flags | (source != _HALVES_OF["flags"][0]))
    flip = np.where(source == _HALVES_OF["ec"][0], 1 << 31, 0).astype(np.uint32)  # the class is signed
    back = np.argsort(source)
    return Shuffle(source, keep, flip), Shuffle(back, everything, flip[back])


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
def is_less(keys: Array, key: int, others: Array, other: int) -> bool:
    less = False
    for word in range(WORDS - 1, -1, -1):  # without branches, which ties would make unpredictable
        one, another = word_of(keys, key, word), word_of(others, other, word)
        less = (one < another) | (less & (one == another))
    return less


@kernel(inline=True)
def _insert_sorted(keys: Array, spare: Array, start: int, stop: int) -> None:
    """Move a range of `spare` to `keys`, in order. Fast where each key is near its place."""
    for key in range(start, stop):
        to = key
        while to > start and is_less(spare, key, keys, to - 1):
            copy_32(keys, to * KEY_BYTES, keys, (to - 1) * KEY_BYTES)
            to -= 1
        copy_32(keys, to * KEY_BYTES, spare, key * KEY_BYTES)


@kernel(inline=True)
def _varying_bits(keys: Array, start: int, stop: int, word: int) -> np.uint64:
    first, varying = word_of(keys, start, word), np.uint64(0)
    for key in range(start, stop):
        varying |= word_of(keys, key, word) ^ first
    return varying


@kernel(inline=True)
def _distribute(work: Workspace, start: int, stop: int, word: int, varying: np.uint64) -> int:
    """Move a range to `spare`, grouped by its highest bits that vary. Returns the number of buckets, and
    leaves the end of each in `buckets`."""
    top = 64 - leading_zeros(varying)
    bits = min(top, _MOST_DIGIT_BITS, 64 - leading_zeros(stop - start))
    shift, mask = np.uint64(top - bits), np.uint64((1 << bits) - 1)
    for bucket in range(1 << bits):
        work.buckets[bucket] = 0
    for key in range(start, stop):
        work.buckets[word_of(work.keys, key, word) >> shift & mask] += 1
    at = start
    for bucket in range(1 << bits):
        at, work.buckets[bucket] = at + work.buckets[bucket], at
    for key in range(start, stop):
        digit = word_of(work.keys, key, word) >> shift & mask
        to = work.buckets[digit]
        work.buckets[digit] = to + 1
        copy_32(work.spare, to * KEY_BYTES, work.keys, key * KEY_BYTES)
    return 1 << bits


@kernel(inline=True)
def _push(stack: Array, depth: int, start: int, stop: int, word: int) -> int:
    stack[depth].start, stack[depth].stop, stack[depth].word = start, stop, word
    return depth + 1


@kernel
def sort_keys(work: Workspace, count: int) -> None:
    """Sort the first keys by radix, most significant digit first, skipping the bits that a range shares."""
    depth = _push(work.stack, 0, 0, count, 0) if count else 0
    while depth:
        depth -= 1
        top: Row = work.stack[depth]
        start, stop, word = top.start, top.stop, top.word
        varying = _varying_bits(work.keys, start, stop, word)
        if not varying:
            if word + 1 < WORDS:
                depth = _push(work.stack, depth, start, stop, word + 1)
            continue
        small_from = start  # small buckets wait, to be sorted in one sweep
        for bucket in range(_distribute(work, start, stop, word, varying)):
            end = work.buckets[bucket]
            if end - start > _FEW:
                _insert_sorted(work.keys, work.spare, small_from, start)
                at = start * KEY_BYTES
                copy_bytes(work.keys, at, work.spare, at, (end - start) * KEY_BYTES)
                depth = _push(work.stack, depth, start, end, word)
                small_from = end
            start = end
        _insert_sorted(work.keys, work.spare, small_from, stop)


@kernel
def merge_equal(words: Array, count: int, count_word: int, count_shift: int) -> int:
    """Join neighbours that differ only in their counts, unless the sum overflows. Returns how many are left.

    The count is 32 bits of word `count_word`, from bit `count_shift`, so this serves keys and records.
    """
    shift = np.uint64(count_shift)
    kept = min(count, 1)
    for key in range(1, count):
        differing = np.uint64(0)
        for word in range(WORDS):
            compared = ~(_LOW_HALF << shift) if word == count_word else ~np.uint64(0)
            differing |= (word_of(words, key, word) ^ word_of(words, kept - 1, word)) & compared
        reads = word_of(words, key, count_word) >> shift & _LOW_HALF
        if differing or reads + (word_of(words, kept - 1, count_word) >> shift & _LOW_HALF) > _LOW_HALF:
            copy_32(words, kept * KEY_BYTES, words, key * KEY_BYTES)
            kept += 1
        else:
            words[(kept - 1) * WORDS + count_word] += reads << shift
    return kept
