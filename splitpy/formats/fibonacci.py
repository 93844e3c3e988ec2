"""Streams of bits and of Fibonacci codes, as BUSZ has them.

Bits fill little-endian words from the top. A code lists which of 1, 2, 3, 5, 8 ... add up to a number, the
lowest first and never two neighbours, and ends with a second 1. The number 0 stands for 2^64.
"""

from typing import NamedTuple

import numpy as np

from splitpy.core.intrinsics import leading_zeros, load_u64, store_u64
from splitpy.core.kernel import Array, kernel

FAILED = 1 << 60  # the place after a damaged code, from which every read fails too
_DIGITS = 92
_LOW_DIGITS = 16
_PIECE = 56  # digits that are read at once
_TOP = np.uint64(1 << 63)


def _tables() -> tuple[Array, Array, Array, Array]:
    numbers = [1, 2]
    while len(numbers) < _DIGITS:
        numbers.append(numbers[-1] + numbers[-2])
    low_codes = [0]
    for digit in range(_LOW_DIGITS):
        low_codes += [code | 1 << 63 - digit for code in low_codes[: numbers[digit + 1] - numbers[digit]]]
    highest = [sum(number < 2**bits for number in numbers) - 1 for bits in range(65)]
    weights = np.array(numbers + [0] * (2 * _PIECE - _DIGITS), np.uint64).reshape(-1, 8)
    byte_sums = weights @ np.unpackbits(np.arange(256, dtype=np.uint8)[None], axis=0).astype(np.uint64)
    return np.array(numbers, np.uint64), np.array(low_codes, np.uint64), np.array(highest), byte_sums


# The numbers; the small ones' digits; the highest digit for a length in bits; what each byte of a code adds.
_NUMBERS, _LOW_CODES, _HIGHEST, _BYTE_SUMS = _tables()


class Bits(NamedTuple):
    """Places count bits from byte `start`. The data is padded, and for writing it is zeroed."""

    data: Array
    start: int
    stop: int  # the byte at which reading must end
    word: int  # 32 or 64 bits


@kernel(inline=True)
def _in_order(bits: Bits, word: np.uint64) -> np.uint64:
    """Two short words make a long one with its halves swapped."""
    return word if bits.word == 64 else word << np.uint64(32) | word >> np.uint64(32)


@kernel(inline=True)
def peek(bits: Bits, at: int) -> np.uint64:
    """The next 64 bits, the first highest."""
    byte, used = bits.start + (at >> 6) * 8, np.uint64(at & 63)
    first, second = _in_order(bits, load_u64(bits.data, byte)), _in_order(bits, load_u64(bits.data, byte + 8))
    return first << used | second >> np.uint64(1) >> np.uint64(63) - used


@kernel(inline=True)
def put(bits: Bits, at: int, pattern: np.uint64) -> None:
    """Set the next 64 bits, the first highest."""
    byte, used = bits.start + (at >> 6) * 8, np.uint64(at & 63)
    store_u64(bits.data, byte, load_u64(bits.data, byte) | _in_order(bits, pattern >> used))
    store_u64(bits.data, byte + 8, _in_order(bits, pattern << np.uint64(1) << np.uint64(63) - used))


@kernel(inline=True)
def word_end(bits: Bits, at: int) -> int:
    return (at + bits.word - 1) & -bits.word


@kernel(inline=True)
def is_inside(bits: Bits, at: int) -> bool:
    return at <= 8 * (bits.stop - bits.start)


@kernel(helper=True)
def write_code(bits: Bits, at: int, number: np.uint64) -> int:
    """Returns the place after it."""
    top = _HIGHEST[64 - leading_zeros(number)] if number else _DIGITS - 1
    while number and _NUMBERS[top] > number:
        top -= 1
    first = second = np.uint64(0)
    if top >= _LOW_DIGITS:
        for digit in range(top, _LOW_DIGITS - 1, -1):
            taken = np.uint64((digit == top) | (number >= _NUMBERS[np.uint64(digit)]))
            number -= taken * _NUMBERS[np.uint64(digit)]
            if digit < 64:
                first |= taken << np.uint64(63 - digit)
            else:
                second |= taken << np.uint64(127 - digit)
    first |= _LOW_CODES[number]
    if top < 63:
        put(bits, at, first | _TOP >> np.uint64(top + 1))
    else:
        put(bits, at, first)
        put(bits, at + 64, second | _TOP >> np.uint64(top - 63))
    return at + top + 2


@kernel(helper=True)
def read_code(bits: Bits, at: int) -> tuple[np.uint64, int]:
    """The number, and the place after it."""
    number = np.uint64(0)
    for before in (0, _PIECE):
        if not is_inside(bits, at + before):
            break
        digits = peek(bits, at + before)
        count = leading_zeros(digits & digits << np.uint64(1)) + 1
        digits &= ~np.uint64(0) << np.uint64(64 - min(count, _PIECE))
        byte = np.uint64(before // 8)
        while digits:
            number += _BYTE_SUMS[byte, digits >> np.uint64(56)]
            digits, byte = digits << np.uint64(8), byte + np.uint64(1)
        if count <= _PIECE:
            return number, at + before + count + 1 if before + count <= _DIGITS else FAILED
    return np.uint64(1), FAILED
