"""Where an adapter may start in a read.

A match with e errors holds one of e + 1 pieces of the adapter unchanged. These seeds are compared with the
read's bit planes, four seeds at 56 places at once. Letters that are no bases pass for some base here.
"""

from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from splitpy.core.dna import low_bits
from splitpy.core.intrinsics import base_planes, leading_zeros, trailing_zeros
from splitpy.core.kernel import Array, kernel

SEED_BASES, LANES = 8, 4
BLOCK = 64 - SEED_BASES  # the places in one word at which a whole seed can be compared
# A group of seeds is uint64[ROWS, LANES]. Each base has three rows of all ones or none: its low bit, its high
# bit, and whether the seed is so long. The other rows follow.
PLACES, OFFSET, FOUND, ROWS = range(3 * SEED_BASES, 3 * SEED_BASES + 4)
_ALL = (1 << 64) - 1


class Seed(NamedTuple):
    codes: Array
    offset: int  # in the adapter
    places: int = _ALL  # where in a block it counts


def _pieces(codes: Array, count: int) -> Iterator[Seed]:
    for piece in range(count):
        start, stop = len(codes) * piece // count, len(codes) * (piece + 1) // count
        yield Seed(codes[start:stop], start)


def _end_seeds(codes: Array, errors: list[int], lengths: range) -> Iterator[Seed]:
    """Those of matches that the read's end cuts to these lengths, with their places in its last block."""

    def tier_of(length: int) -> tuple[int, int]:  # a very short match is its own seed
        return errors[length - 1], min(length, SEED_BASES)

    for (allowed, _), tier in groupby(lengths, tier_of):
        shortest, *longer = tier
        for seed in _pieces(codes[:shortest], allowed + 1):
            nearest = max(1, len(seed.codes), shortest - allowed - seed.offset)
            reaches = range(nearest, shortest + len(longer) + allowed - seed.offset + 1)
            yield seed._replace(places=sum(1 << BLOCK - reach for reach in reaches))


def _grouped(seeds: list[Seed]) -> Array:
    groups = np.zeros((-(-len(seeds) // LANES), ROWS, LANES), np.uint64)
    for number, seed in enumerate(seeds):
        lane = groups[number // LANES, :, number % LANES]
        lane[PLACES], lane[OFFSET] = seed.places, seed.offset
        for base, code in enumerate(seed.codes[:SEED_BASES].tolist()):
            lane[3 * base : 3 * base + 3] = _ALL * (code & 1), _ALL * (code >> 1), _ALL
    return groups


def seeds_of(codes: Array, errors: list[int], min_overlap: int) -> tuple[Array, Array]:
    """The groups that count anywhere, and those for the read's end. errors[i] are allowed in i + 1 bases."""
    inner = max(0, min(len(codes), BLOCK - errors[-1]))  # a shorter match lies in the last block
    at_end = _end_seeds(codes, errors, range(min_overlap, inner))
    return _grouped([*_pieces(codes[:inner], errors[-1] + 1)]), _grouped([*at_end])


@intrinsic
def _compare(_typing: Any, groups: Any, group: Any, low: Any, high: Any, places: Any) -> Any:
    """Set a group's FOUND row to the places where each seed stands. Returns whether there is any."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        lanes = ir.VectorType(word, LANES)
        data = context.make_array(groups)(context, builder, arguments[0]).data
        first = builder.mul(arguments[1], word(ROWS * LANES))

        def address(row: int) -> Any:
            return builder.bitcast(
                builder.gep(data, [builder.add(first, word(row * LANES))]), lanes.as_pointer()
            )

        def spread(value: Any) -> Any:
            one = builder.insert_element(ir.Constant(lanes, None), value, word(0))
            return builder.shuffle_vector(one, one, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))

        lows, highs, wanted = map(spread, arguments[2:])
        wrong = none = ir.Constant(lanes, None)
        for base in reversed(range(SEED_BASES)):
            its_low, its_high, exists = (builder.load(address(3 * base + row), align=8) for row in range(3))
            differs = builder.or_(builder.xor(lows, its_low), builder.xor(highs, its_high))
            wrong = builder.or_(builder.lshr(wrong, spread(word(1))), builder.and_(differs, exists))
        wanted = builder.and_(wanted, builder.load(address(PLACES), align=8))
        found = builder.xor(wanted, builder.and_(wanted, wrong))
        builder.store(found, address(FOUND), align=8)
        any_lane = builder.bitcast(builder.icmp_unsigned("!=", found, none), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", any_lane, any_lane.type(0))

    return types.boolean(groups, types.int64, types.uint64, types.uint64, types.uint64), emit


@kernel(inline=True)
def _widened(groups: Array, group: int, block: int, first: int, last: int) -> tuple[int, int]:
    for lane in range(LANES):
        found, start = groups[group, FOUND, lane], block - np.int64(groups[group, OFFSET, lane])
        if found:
            first, last = (
                min(first, start + trailing_zeros(found)),
                max(last, start + 63 - leading_zeros(found)),
            )
    return first, last


@kernel(inline=True)
def seeded_starts(
    groups: Array, inner: int, at_end: int, stop: int, text: Array, at: int, length: int
) -> tuple[int, int]:
    """The first and the last start that groups[inner:at_end] and groups[at_end:stop] suggest in a read.

    The first is `length` if there is none.
    """
    first, last = length, -BLOCK
    for block in range(0, length, BLOCK):
        low, high = base_planes(text, at + block)
        for group in range(inner, at_end):
            if _compare(groups, group, low, high, low_bits(min(BLOCK, length - block))):
                first, last = _widened(groups, group, block, first, last)
    missing = np.uint64(max(0, BLOCK - length))
    low, high = base_planes(text, at + max(0, length - BLOCK))
    for group in range(at_end, stop):
        if _compare(groups, group, low << missing, high << missing, ~np.uint64(0) << missing):
            first, last = _widened(groups, group, length - BLOCK, first, last)
    return first, last
