"""K-mers in packed text, and their minimizers. Stored indices depend on every constant here.

Text is 32 bases a word, the first base lowest, and a k-mer is such a word cut to 2k bits.
"""

from typing import Any

import numpy as np

from splitpy.core.dna import low_bits, reverse_bases
from splitpy.core.interner import mix
from splitpy.core.intrinsics import non_base_mask, pack_32_bases, trailing_zeros
from splitpy.core.kernel import Array, kernel
from splitpy.index.ranks import LANES, least_lane, window_changes

# Casts for kernels, in which a sum of signed and unsigned words would be a float.
i64: Any = np.int64
u64: Any = np.uint64

BLOCK = 2 * LANES
READ_AHEAD = 128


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
def _window(k: int, m: int) -> tuple[int, int]:
    """The first offset that can hold the minimizer, and how many can: the central LANES at most."""
    margin = max(0, k - m - LANES + 2) >> 1
    return margin, k - m + 1 - 2 * margin


@kernel(inline=True)
def minimizer_offset(kmer: np.uint64, reverse: np.uint64, k: int, m: int) -> int:
    """Where the minimizer starts in `kmer`. Both strands choose the same bases, even in a tie.

    It takes a fixed few vector instructions and no state, so a look-up can start at any base.
    """
    margin, window = _window(k, m)
    shift = u64(2 * margin)
    least = least_lane(min(kmer, reverse) >> shift, max(kmer, reverse) >> shift, window, base_mask(m))
    return margin + least if kmer < reverse else k - m - margin - least


@kernel(inline=True)
def super_kmer_starts(text: Array, start: int, count: int, k: int, m: int) -> np.uint64:
    """Cut up to BLOCK k-mers into stretches whose minimizer is at one place: a bit where each starts.

    Bit `count` is set too. Up to READ_AHEAD bases from `start` on are read.
    """
    margin, window = _window(k, m)
    head = start + margin
    tail, length = head + max(0, m - 16), 15 + min(m, 16)
    changes = window_changes(
        (bases_at(text, head), bases_at(text, head + 16), bases_at(text, head + 32)),
        (
            reverse_complement(bases_at(text, tail), length),
            reverse_complement(bases_at(text, tail + 16), length),
            reverse_complement(bases_at(text, tail + 32), length),
        ),
        window,
        base_mask(m),
    )
    return changes & low_bits(count) | u64(1) << u64(count) | u64(1)


@kernel(inline=True)
def minimizer_key(kmer: np.uint64, reverse: np.uint64, offset: int, k: int, m: int) -> np.uint64:
    """The hash of the canonical m-mer at an offset."""
    mask = base_mask(m)
    return mix(min(kmer >> u64(2 * offset) & mask, reverse >> u64(2 * (k - m - offset)) & mask))


@kernel(inline=True)
def minimizer_of(bases: np.uint64, k: int, m: int) -> tuple[np.uint64, int]:
    """The key and the offset of the minimizer of the k-mer that opens 32 bases."""
    kmer, reverse = bases & base_mask(k), reverse_complement(bases, k)
    offset = minimizer_offset(kmer, reverse, k, m)
    return minimizer_key(kmer, reverse, offset, k, m), offset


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
