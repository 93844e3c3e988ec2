"""K-mers in packed text, and their minimizers. Stored indices depend on every constant here.

Text is 32 bases a word, the first base lowest, and a k-mer is such a word cut to 2k bits.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from splitpy.core.dna import reverse_bases
from splitpy.core.interner import mix
from splitpy.core.intrinsics import non_base_mask, pack_32_bases, trailing_zeros
from splitpy.core.kernel import Array, kernel

# Casts for kernels, in which a sum of signed and unsigned words would be a float.
i64: Any = np.int64
u64: Any = np.uint64

LANES = 16  # m-mers that compete to be a k-mer's minimizer, at most
_ORDER_SEED, _ORDER_FACTOR = 0x2545F491, 0x9E3779B1


@intrinsic
def _least_lane(_typing: Any, forward: Any, reverse: Any, window: Any, mask: Any) -> Any:
    """Which of `window` consecutive m-mers comes first in the minimizer order, all ranked at once."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        lane = ir.IntType(32)
        vector = ir.VectorType(lane, LANES)

        def each(value: int) -> Any:
            return ir.Constant(vector, [value] * LANES)

        def spread(word: Any) -> Any:
            first = builder.insert_element(ir.Constant(vector, None), builder.trunc(word, lane), lane(0))
            return builder.shuffle_vector(first, first, each(0))

        def call(name: str, result: Any, *values: Any) -> Any:
            kind = ir.FunctionType(result, [vector] * len(values))
            function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}i32")
            return builder.call(function, values)

        def mmers(word: Any, offsets: Any) -> Any:
            high = spread(builder.lshr(word, word.type(32)))
            shifted = call("fshr", vector, high, spread(word), builder.add(offsets, offsets))
            return builder.and_(shifted, spread(arguments[3]))

        offsets = ir.Constant(vector, list(range(LANES)))
        mirrored = builder.sub(builder.sub(spread(arguments[2]), each(1)), offsets)
        either_strand = call("umin", vector, mmers(arguments[0], offsets), mmers(arguments[1], mirrored))
        rank = builder.mul(builder.xor(either_strand, each(_ORDER_SEED)), each(_ORDER_FACTOR))
        rank = builder.or_(builder.and_(rank, each(-LANES)), offsets)
        rank = builder.or_(rank, builder.ashr(mirrored, each(31)))  # lanes past the window rank last
        least = call("vector.reduce.umin", lane, rank)
        return builder.zext(builder.and_(least, lane(LANES - 1)), ir.IntType(64))

    return types.int64(types.uint64, types.uint64, types.int64, types.uint64), emit


@kernel(inline=True)
def base_mask(length: int) -> np.uint64:
    """The bits of 1 to 32 bases."""
    return ~u64(0) >> u64(64 - 2 * length)


@kernel(inline=True)
def bases_at(text: Array, position: int) -> np.uint64:
    """The 32 bases from a position on. Reads the following word too."""
    word, shift = u64(position) >> u64(5), u64(2 * position) & u64(63)
    return text[word] >> shift | text[word + u64(1)] << u64(1) << (u64(63) - shift)


@kernel(inline=True)
def reverse_complement(word: np.uint64, length: int) -> np.uint64:
    return reverse_bases(~word, length)


@kernel(inline=True)
def minimizer_offset(kmer: np.uint64, reverse: np.uint64, k: int, m: int) -> int:
    """Where the minimizer starts in `kmer`. Both strands choose the same bases, even in a tie.

    It takes a fixed few vector instructions and no state, so a look-up can start at any base.
    """
    margin = max(0, k - m - LANES + 2) >> 1
    shift = u64(2 * margin)
    window = k - m + 1 - 2 * margin
    least = _least_lane(min(kmer, reverse) >> shift, max(kmer, reverse) >> shift, window, base_mask(m))
    return margin + least if kmer < reverse else k - m - margin - least


@kernel(inline=True)
def minimizer_key(kmer: np.uint64, reverse: np.uint64, offset: int, k: int, m: int) -> np.uint64:
    """The hash of the canonical m-mer at an offset."""
    mask = base_mask(m)
    return mix(min(kmer >> u64(2 * offset) & mask, reverse >> u64(2 * (k - m - offset)) & mask))


@kernel
def pack_bases(letters: Array, start: int, length: int, text: Array) -> None:
    """Pack letters[start : start + length]. Letters other than A, C, G and T give arbitrary bases."""
    for word in range((length + 31) >> 5):
        text[word] = pack_32_bases(letters, start + 32 * word)


@kernel(inline=True)
def next_non_base(letters: Array, start: int, stop: int) -> int:
    """The first place from `start` on that is not A, C, G or T, or else `stop`."""
    while start < stop:
        others = non_base_mask(letters, start)
        start += trailing_zeros(others)
        if others:
            break
    return min(start, stop)
