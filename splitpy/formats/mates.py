"""Whether the records that are taken for one read bear one name."""

import numpy as np

from splitpy.core.intrinsics import load_u64, trailing_zeros
from splitpy.core.kernel import Array, Row, kernel, widen
from splitpy.formats.chunks import Reads
from splitpy.formats.text import decode

_SPACE, _SLASH, _DOT, _UNDERSCORE, _ZERO, _NINE = b" /._09"
_ONES = np.uint64(0x0101010101010101)
_SAME, _OTHER = 0, -1


@kernel(inline=True)
def _letter(text: Array, record: Row, at: int) -> int:
    """0 from the blank on, or the end, that closes a name."""
    letter = widen(text[np.uint64(record.name + at)]) if at < record.name_length else 0
    return letter if letter > _SPACE else 0


@kernel(inline=True)
def _shared(text: Array, one: Row, other: Row, at: int) -> int:
    """The first place from `at` on where the names differ, or end."""
    length = min(one.name_length, other.name_length)
    while at < length:
        word = load_u64(text, one.name + at)
        blanks = (word - _ONES * np.uint64(_SPACE + 1)) & ~word & _ONES << np.uint64(7)
        stops = blanks | word ^ load_u64(text, other.name + at)
        if stops:
            return min(at + (trailing_zeros(stops) >> 3), length)
        at += 8
    return length


@kernel(inline=True)
def _is_digit(letter: int) -> bool:
    return _ZERO <= letter <= _NINE


@kernel(inline=True)
def _difference(text: Array, one: Row, other: Row) -> int:
    """_SAME, _OTHER, or the two digits that number the mates, as in r/1 and r/2."""
    at = _shared(text, one, other, 0)
    first, second = _letter(text, one, at), _letter(text, other, at)
    if not (first or second):
        return _SAME
    mark = _letter(text, one, at - 1) if at else 0
    is_marked = mark == _SLASH or mark == _DOT or mark == _UNDERSCORE
    if not (is_marked and _is_digit(first) and _is_digit(second)) or _is_digit(_letter(text, one, at + 1)):
        return _OTHER
    at = _shared(text, one, other, at + 1)  # `split` may have added to both
    return _OTHER if _letter(text, one, at) or _letter(text, other, at) else first << 8 | second


@kernel
def first_stranger(reads: Reads) -> tuple[int, int]:
    """The first read with a record that is not named as its first is, and that record's file. Or -1, -1."""
    stranger, its_file = len(reads.records), -1
    for file in range(1, reads.records.shape[1]):
        digits = _SAME  # they must not change, or SRR1.1 and SRR1.2, two reads, would pass for mates
        for read in range(stranger):
            row = np.uint64(read)
            difference = _difference(reads.text, reads.records[row, 0], reads.records[row, np.uint64(file)])
            if difference != _SAME:
                if difference == _OTHER or (digits != _SAME and difference != digits):
                    stranger, its_file = read, file
                    break
                digits = difference
    return stranger if its_file > 0 else -1, its_file


def name_of(reads: Reads, read: int, file: int) -> str:
    start, length = reads.records[["name", "name_length"]][read, file].tolist()
    return next(iter(decode(reads.text[start : start + min(length, 100)].tobytes()).split()), "")
