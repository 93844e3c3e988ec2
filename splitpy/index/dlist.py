"""The set of D-listed k-mers, as it is stored and searched.

Every k-mer that the targets lack is tested against it, so a filter of two bits a minimizer answers
first: neighbouring k-mers share them. A bitmap of the hashes answers next, and few reach the sorted list.
"""

from typing import NamedTuple

import numpy as np

from splitpy.core.intrinsics import leading_zeros
from splitpy.core.kernel import Array, kernel
from splitpy.index.kmers import base_mask, bases_at, minimizer_of, reverse_complement, u64

_FACTOR = np.uint64(0x9E3779B97F4A7C15)
_INVERSE = np.uint64(pow(int(_FACTOR), -1, 1 << 64))


class DList(NamedTuple):
    hashes: Array  # uint64, sorted: `d_hash` of each k-mer
    starts: Array  # int64[2^b + 1]: where the hashes with each value of the top b bits start
    filter: Array  # uint64[a power of two]
    sieve: Array  # uint64[a power of two]: a bit for each value of the hashes' top bits. It is not stored
    overlaps: bool  # some of its k-mers may be in the targets too


@kernel(inline=True)
def d_hash(bases: np.uint64, k: int) -> np.uint64:
    """Of the k-mer that opens 32 bases. It is one to one, so the k-mer itself need not be stored."""
    return min(bases & base_mask(k), reverse_complement(bases, k)) * _FACTOR


@kernel(inline=True)
def filter_word(bits: Array, minimizer: np.uint64) -> np.uint64:
    return minimizer >> u64(12) & u64(len(bits) - 1)


@kernel(inline=True)
def _filter_bits(minimizer: np.uint64) -> np.uint64:
    return u64(1) << (minimizer & u64(63)) | u64(1) << (minimizer >> u64(6) & u64(63))


@kernel(inline=True)
def may_be_listed(d_list: DList, minimizer: np.uint64) -> bool:
    return not _filter_bits(minimizer) & ~d_list.filter[filter_word(d_list.filter, minimizer)]


@kernel(inline=True)
def _sieve_place(sieve: Array, hashed: np.uint64) -> tuple[np.uint64, np.uint64]:
    place = hashed >> u64(leading_zeros(len(sieve)) - 5)
    return place >> u64(6), u64(1) << (place & u64(63))


@kernel(helper=True)
def any_listed(d_list: DList, query: Array, start: int, stop: int, k: int) -> bool:
    """Whether a k-mer that starts in start..stop is D-listed."""
    shift = u64(leading_zeros(len(d_list.starts) - 1) + 1)
    for at in range(start, stop):
        hashed = d_hash(bases_at(query, at), k)
        word, bit = _sieve_place(d_list.sieve, hashed)
        if d_list.sieve[word] & bit:
            for place in range(d_list.starts[hashed >> shift], d_list.starts[(hashed >> shift) + u64(1)]):
                if d_list.hashes[u64(place)] == hashed:
                    return True
    return False


@kernel
def _fill_sieve(hashes: Array, sieve: Array) -> None:
    for hashed in hashes:
        word, bit = _sieve_place(sieve, hashed)
        sieve[word] |= bit


def open_d_list(hashes: Array, starts: Array, bits: Array, overlaps: bool) -> DList:
    """From the stored arrays. The sieve takes 2 to 4 bytes a k-mer."""
    sieve = np.zeros(1 << (len(hashes) // 4).bit_length(), np.uint64)
    if len(hashes):
        _fill_sieve(hashes, sieve)
    return DList(hashes, starts, bits, sieve, overlaps)


@kernel
def _fill_filter(hashes: Array, bits: Array, k: int, m: int) -> None:
    for hashed in hashes:
        minimizer, _ = minimizer_of(hashed * _INVERSE, k, m)
        bits[filter_word(bits, minimizer)] |= _filter_bits(minimizer)


def make_d_list(hashes: Array, k: int, m: int, overlaps: bool = False) -> DList:
    """From sorted, distinct hashes. The arrays are read-only, as those of an opened index are."""
    group_bits = max(1, (len(hashes) // 8).bit_length())
    lowest = np.arange(1 << group_bits, dtype=np.uint64) << np.uint64(64 - group_bits)
    starts = np.append(np.searchsorted(hashes, lowest), len(hashes))
    bits = np.zeros(1 << (len(hashes) // 4).bit_length(), np.uint64)
    if len(hashes):
        _fill_filter(hashes, bits, k, m)
    for array in (hashes, starts, bits):
        array.flags.writeable = False
    return open_d_list(hashes, starts, bits, overlaps)
