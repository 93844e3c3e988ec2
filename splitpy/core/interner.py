"""A hash table that numbers lists of integers in the order they are first seen."""

from typing import NamedTuple

import numpy as np

from splitpy.core.kernel import Array, kernel, widen
from splitpy.core.state import State


class Lists(NamedTuple):
    """List i is items[starts[i] : starts[i + 1]]."""

    slots: Array  # int32[a power of two]: a list's number + 1, or 0 where empty
    starts: Array  # int64
    items: Array  # int32
    size: Array  # int64[1]: how many lists there are


@kernel(inline=True)
def mix(word: np.uint64) -> np.uint64:
    """Spread a word's bits, one to one (the finaliser of SplitMix64)."""
    word = np.uint64(word)
    word = (word ^ word >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return word ^ word >> np.uint64(31)


@kernel(inline=True)
def home_slot(lists: Lists, items: Array, start: int, stop: int) -> int:
    """Where the search for items[start:stop] begins: worth a prefetch."""
    digest = np.uint64(stop - start)
    for at in range(start, stop):
        digest = (digest + np.uint64(items[at])) * np.uint64(0x9E3779B97F4A7C15)
    return widen(mix(digest) & np.uint64(len(lists.slots) - 1))


@kernel(inline=True)
def _slot_of(lists: Lists, items: Array, start: int, stop: int) -> int:
    slot = home_slot(lists, items, start, stop)
    while lists.slots[slot]:
        stored = lists.starts[lists.slots[slot] - 1]
        if lists.starts[lists.slots[slot]] - stored == stop - start:
            same = 0
            while start + same < stop and lists.items[stored + same] == items[start + same]:
                same += 1
            if start + same == stop:
                break
        slot = (slot + 1) & (len(lists.slots) - 1)
    return slot


@kernel(inline=True)
def find_list(lists: Lists, items: Array, start: int, stop: int) -> int:
    """The number of items[start:stop], or -1."""
    return int(lists.slots[_slot_of(lists, items, start, stop)] - 1)


@kernel(inline=True)
def add_list(lists: Lists, items: Array, start: int, stop: int) -> int:
    """The number of items[start:stop], new if need be. `Interner.reserve` must have made room."""
    slot = _slot_of(lists, items, start, stop)
    if lists.slots[slot] == 0:
        number = lists.size[0]
        to = lists.starts[number]
        for offset in range(stop - start):
            lists.items[to + offset] = items[start + offset]
        lists.starts[number + 1] = to + stop - start
        lists.slots[slot] = lists.size[0] = number + 1
    return int(lists.slots[slot] - 1)


@kernel
def _rehash(lists: Lists) -> None:
    for number in range(lists.size[0]):
        lists.slots[_slot_of(lists, lists.items, lists.starts[number], lists.starts[number + 1])] = number + 1


@kernel
def _add_all(lists: Lists, items: Array, starts: Array, numbers: Array) -> None:
    for which in range(len(numbers)):
        numbers[which] = add_list(lists, items, starts[which], starts[which + 1])


def _extended(array: Array, size: int) -> Array:
    if size <= len(array):
        return array
    grown = np.zeros(2 * size, array.dtype)
    grown[: len(array)] = array
    return grown


class Interner:
    """Owns a `Lists` and grows it. One thread at a time may add to it."""

    def __init__(self) -> None:
        self.lists = Lists(
            np.zeros(2, np.int32), np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(1, np.int64)
        )

    def __len__(self) -> int:
        return int(self.lists.size[0])

    def __getitem__(self, number: int) -> Array:
        return self.lists.items[self.lists.starts[number] : self.lists.starts[number + 1]]

    def reserve(self, lists: int, items: int) -> Lists:
        """The table, with room for this many more lists, of this many items in all."""
        old, wanted = self.lists, len(self) + int(lists)
        crowded = 2 * wanted > len(old.slots)
        self.lists = Lists(
            np.zeros(1 << (2 * wanted).bit_length(), np.int32) if crowded else old.slots,
            _extended(old.starts, wanted + 1),
            _extended(old.items, int(old.starts[len(self)]) + int(items)),
            old.size,
        )
        if crowded and len(self):
            _rehash(self.lists)
        return self.lists

    def state(self) -> State:
        starts = self.lists.starts[: len(self) + 1]
        return {"starts": starts, "items": self.lists.items[: starts[-1]]}

    def absorb(self, state: State) -> Array:
        return self.add_all(state["items"], state["starts"])

    def add_all(self, items: Array, starts: Array) -> Array:
        """The numbers (int32) of the lists items[starts[i] : starts[i + 1]], from int32 and int64 arrays."""
        numbers = np.empty(len(starts) - 1, np.int32)
        _add_all(self.reserve(len(numbers), starts[-1] - starts[0]), items, starts, numbers)
        return numbers
