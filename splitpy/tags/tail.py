"""The free end of a batch's text, where kernels spell out what the input does not hold as it stands.

An output read is one span of the text. An unedited read points into the input, and anything stitched,
substituted or made up is written to the tail first. Qualities go a fixed distance after their bases.

The writers return the next position, and write nothing where there is no room. So a kernel can always
run to its end, and is run again on a longer tail if it went too far.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from splitpy.core.buffers import PAD
from splitpy.core.intrinsics import copy_32, copy_32_as_bases, fill_bytes
from splitpy.core.kernel import Array, Row, kernel
from splitpy.formats.reads import Batch
from splitpy.formats.text import encode

MADE_UP_QUALITY = ord("K")


class Tail(NamedTuple):
    text: Array  # uint8: the batch's whole text
    start: int
    end: int  # bases and names go before this
    to_quals: int  # from a base to its quality


class Words:
    """Text from the config, in one array for kernels to copy from."""

    def __init__(self) -> None:
        self._text = bytearray()
        self._spans: dict[str, tuple[int, int]] = {}

    def add(self, word: str) -> tuple[int, int]:
        """Its start and its length."""
        if word not in self._spans:
            self._spans[word] = len(self._text), len(encode(word))
            self._text += encode(word)
        return self._spans[word]

    def array(self) -> Array:
        return np.frombuffer(self._text + bytes(PAD), np.uint8)


class TailWriter:
    """Runs a worker's kernels on its batch, and remembers how much room each needs."""

    def __init__(self) -> None:
        self._room: dict[object, int] = {}

    def run(self, batch: Batch, writer: Callable[..., int], *arguments: object) -> None:
        """Call writer(tail, *arguments), which returns the position that it reached."""
        while True:
            room = self._room.get(writer, 0)
            text = batch.text.reserve(batch.size + 2 * (room + PAD), keep=batch.size)
            used = writer(Tail(text, batch.size, batch.size + room, room + PAD), *arguments) - batch.size
            if used <= room:
                batch.size += room + PAD + used if used else 0
                return
            self._room[writer] = used + used // 4


@kernel(inline=True)
def put(tail: Tail, at: int, source: Array, start: int, length: int) -> int:
    if at + length <= tail.end:
        for offset in range(0, length, 32):
            copy_32(tail.text, at + offset, source, start + offset)
    return at + length


@kernel(inline=True)
def put_word(tail: Tail, at: int, words: Array, word: Row) -> int:
    return put(tail, at, words, word.start, word.length)


@kernel(inline=True)
def put_byte(tail: Tail, at: int, byte: int) -> int:
    if at < tail.end:
        tail.text[np.uint64(at)] = byte
    return at + 1


@kernel(inline=True)
def put_number(tail: Tail, at: int, number: np.uint64) -> int:
    ten, digits = np.uint64(10), 1
    rest = np.uint64(number) // ten
    while rest:
        digits, rest = digits + 1, rest // ten
    rest = np.uint64(number)
    for place in range(digits - 1, -1, -1):
        put_byte(tail, at + place, np.uint64(ord("0")) + rest % ten)
        rest //= ten
    return at + digits


@kernel(inline=True)
def put_as_bases(tail: Tail, at: int, start: int, length: int) -> int:
    """Bases of a read as the tag engine sees them: in upper case, with N for any other letter."""
    if at + length <= tail.end:
        for offset in range(0, length, 32):
            copy_32_as_bases(tail.text, at + offset, tail.text, start + offset)
    return at + length


@kernel(inline=True)
def copy_quals(tail: Tail, at: int, start: int, length: int) -> None:
    """Give the bases at `at` the qualities that lie at `start`."""
    if at + length <= tail.end:
        for offset in range(0, length, 32):
            copy_32(tail.text, at + tail.to_quals + offset, tail.text, start + offset)


@kernel(inline=True)
def make_up_quals(tail: Tail, at: int, stop: int) -> None:
    if at < stop <= tail.end:
        fill_bytes(tail.text, at + tail.to_quals, MADE_UP_QUALITY, stop - at)


@kernel(inline=True)
def put_made_up(tail: Tail, at: int, source: Array, start: int, length: int) -> int:
    """Bases that were never sequenced, with their qualities."""
    make_up_quals(tail, at, at + length)
    return put(tail, at, source, start, length)


@kernel(inline=True)
def point_at(record: Row, tail: Tail, start: int, stop: int) -> None:
    record.bases = start
    record.quals = start + tail.to_quals
    record.length = stop - start
