"""Sets of integers inside kernels: sorted lists, a bitmap that sorts as it collects, and disjoint sets."""

from typing import NamedTuple

import numpy as np

from splitpy.core.intrinsics import trailing_zeros
from splitpy.core.kernel import Array, kernel, widen
from splitpy.formats.ec import Sets

_ONE = np.uint64(1)


class Marks(NamedTuple):
    """A bit for each integer, and a bit for each word that has any, so that a small set is soon listed."""

    words: Array
    summary: Array

    @classmethod
    def below(cls, limit: int) -> "Marks":
        return cls(np.zeros(limit // 64 + 1, np.uint64), np.zeros(limit // 4096 + 1, np.uint64))


@kernel(inline=True)
def mark(marks: Marks, value: int) -> None:
    marks.words[np.uint64(value >> 6)] |= _ONE << np.uint64(value & 63)
    marks.summary[np.uint64(value >> 12)] |= _ONE << np.uint64(value >> 6 & 63)


@kernel(inline=True)
def drain(marks: Marks, values: Array, at: int) -> int:
    """Move the marked integers to `values`, ascending, from `at`. Returns where they end."""
    for group in range(len(marks.summary)):
        while marks.summary[group]:
            word = 64 * group + trailing_zeros(marks.summary[group])
            marks.summary[group] &= marks.summary[group] - _ONE
            bits, marks.words[word] = marks.words[word], 0
            while bits:
                values[at] = 64 * word + trailing_zeros(bits)
                bits &= bits - _ONE
                at += 1
    return at


@kernel(inline=True)
def load(sets: Sets, which: int, values: Array) -> int:
    """Copy one set to `values`. Returns its size."""
    start = sets.starts[which]
    size = sets.starts[which + 1] - start
    for offset in range(size):
        values[offset] = sets.items[start + offset]
    return size


@kernel(inline=True)
def narrow(sets: Sets, which: int, values: Array, size: int) -> int:
    """Keep the values that one set has too. Returns how many; when none, the values are left as they were."""
    kept = own = 0
    other, stop = sets.starts[which], sets.starts[which + 1]
    while own < size and other < stop:
        value, item = values[own], sets.items[other]
        if value == item:
            values[kept] = value
            kept += 1
        own += value <= item
        other += item <= value
    return kept


@kernel(inline=True)
def overlap(sets: Sets, one: int, other: int) -> bool:
    own, theirs = sets.starts[one], sets.starts[other]
    while own < sets.starts[one + 1] and theirs < sets.starts[other + 1]:
        value, item = sets.items[own], sets.items[theirs]
        if value == item:
            return True
        own += value < item
        theirs += item < value
    return False


def total_size(sets: Sets, which: Array) -> int:
    return int((sets.starts[which + 1] - sets.starts[which]).sum())


@kernel(inline=True)
def find_root(leaders: Array, item: int) -> int:
    """The least item of its disjoint set. At first, each item is its own leader."""
    root = widen(item)
    while leaders[root] != root:
        leaders[root] = leaders[leaders[root]]
        root = leaders[root]
    return root


@kernel(inline=True)
def join(leaders: Array, one: int, other: int) -> None:
    first, second = find_root(leaders, one), find_root(leaders, other)
    leaders[max(first, second)] = min(first, second)
