"""BGZF for FASTQ and FASTA, faster than a general compressor because it searches for nothing.

What repeats in reads is a run of one letter, or the same columns of the record before: names, linkers and
qualities. Two vector comparisons find both. One set of codes, made from the first block, serves a piece.
A piece that ISA-L packs better, such as reads of few amplicons, is left to ISA-L.
"""

from typing import Any, NamedTuple

import numpy as np
from isal import isal_zlib

from splitpy.core.buffers import PAD, Buffer
from splitpy.core.intrinsics import copy_bytes, load_u64, store_u32, trailing_zeros
from splitpy.core.kernel import Array, kernel, widen
from splitpy.formats import bgzf
from splitpy.formats.bgzf import BLOCK_BYTES
from splitpy.formats.fastq import find_lines
from splitpy.formats.huffman import (
    DISTANCES,
    END_OF_BLOCK,
    LONGEST_MATCH,
    SYMBOLS,
    Place,
    distance_symbol,
    joined,
    length_symbol,
    make_codes,
    put,
    put_bits,
    put_block_header,
)
from splitpy.formats.vectors import equal_mask

_LEAST_BYTES = 4 * BLOCK_BYTES  # below this, making codes and trying ISA-L cost more than is saved
_TOLERANCE = 1.05  # of ISA-L's size
_FARTHEST = 1 << 15
_SHORTEST_MATCH = 8  # bases take about 2 bits each, and a match about 15
_HEADER = np.frombuffer(bgzf.HEADER, np.uint8)
_FILLER = int.from_bytes(b"A" * 8)
_LARGEST_BLOCK = 1 << 16


class _Codes(NamedTuple):
    symbols: Array  # int64[SYMBOLS]; counts, until the codes are made
    distances: Array  # int64[DISTANCES], likewise
    pairs: Array  # int64[65536]: two letters, the first lowest
    lengths: Array  # int64[LONGEST_MATCH + 1], with their extra bits


@kernel(inline=True)
def _match_starts(equal: np.uint64) -> np.uint64:
    equal &= equal >> np.uint64(1)
    equal &= equal >> np.uint64(2)
    return equal & equal >> np.uint64(4)


@kernel(inline=True)
def _next_match(text: Array, at: int, most: int, stop: int, stride: int) -> tuple[int, int, int]:
    """Up to `most` letters to spell out, and the length and distance of the match after them, if any."""
    above, runs = equal_mask(text, at, at - stride), equal_mask(text, at, at - 1)
    letters = trailing_zeros(_match_starts(above) | _match_starts(runs))
    if letters >= most or at + letters + _SHORTEST_MATCH > stop:
        return most, 0, 1
    as_above = trailing_zeros(~(above >> np.uint64(letters)))
    as_run = trailing_zeros(~(runs >> np.uint64(letters)))
    length, distance = max(as_above, as_run), stride if as_above > as_run else 1
    start, longest = at + letters, min(LONGEST_MATCH, stop - at - letters)
    goes_on = letters + length == 64
    while goes_on and length < longest:
        more = trailing_zeros(~equal_mask(text, start + length, start + length - distance))
        length, goes_on = length + more, more == 64
    return letters, min(length, longest), distance


@kernel(inline=True)
def _step(text: Array, at: int, stop: int, period: int, lines: Array, line: int) -> tuple[int, int, int, int]:
    """The line that `at` is in, and what `_next_match` finds there."""
    while lines[np.uint64(line + 1)] <= at + 1:  # a line end counts with the line after it
        line += 1
    stride = lines[np.uint64(line)] - lines[np.uint64(line - period)] if line > period else 1
    most = min(64 - _SHORTEST_MATCH, lines[np.uint64(line + 1)] - 1 - at)
    letters, length, distance = _next_match(text, at, most, stop, stride if stride <= _FARTHEST else 1)
    return line, letters, length, distance


@kernel
def _count(text: Array, start: int, stop: int, period: int, lines: Array, counts: _Codes) -> None:
    lines[find_lines(text, start, stop, lines) + 1] = stop + 1
    at, line = start + 1, widen(0)
    while at < stop:
        line, letters, length, distance = _step(text, at, stop, period, lines, line)
        for offset in range(letters):
            counts.symbols[text[np.uint64(at + offset)]] += 1
        if length:
            counts.symbols[length_symbol(length)[0]] += 1
            counts.distances[distance_symbol(distance)[0]] += 1
        at += letters + length


@kernel(inline=True)
def _put_letters(out: Array, place: Place, codes: _Codes, text: Array, at: int, count: int) -> Place:
    """Eight at a time. The last eight are filled up with A, whose bits are then taken off."""
    pairs, filler_bits = codes.pairs, codes.symbols[_FILLER & 0xFF] & 0xFF
    while count > 0:
        spare = max(0, 8 - count)
        kept = widen(~np.uint64(0) >> np.uint64(8 * spare))
        word = widen(load_u64(text, at)) & kept | _FILLER & ~kept
        one, two = pairs[word & 0xFFFF], pairs[word >> 16 & 0xFFFF]
        three, four = pairs[word >> 32 & 0xFFFF], pairs[word >> 48 & 0xFFFF]
        size = ((one + two + three + four) & 0xFF) - spare * filler_bits
        if size < 56 and (one + two + three) & 0xFF < 64:
            bits = one >> 8 | two >> 8 << (one & 63) | three >> 8 << ((one + two) & 63)
            bits |= four >> 8 << ((one + two + three) & 63)
            place = put_bits(out, place, bits & ((1 << size) - 1), size)
        else:
            for offset in range(8 - spare):
                place = put(out, place, codes.symbols[word >> 8 * offset & 0xFF])
        at, count = at + 8, count - 8
    return place


@kernel(helper=True)
def _pack_block(
    text: Array, start: int, stop: int, period: int, lines: Array, codes: _Codes, out: Array, place: Place
) -> int:
    """Returns the end of its codes."""
    lines[find_lines(text, start, stop, lines) + 1] = stop + 1
    place = put(out, place, codes.symbols[text[start]])
    at, line = start + 1, widen(0)
    while at < stop:
        line, letters, length, distance = _step(text, at, stop, period, lines, line)
        place = _put_letters(out, place, codes, text, at, letters)
        if length:
            symbol, extra = distance_symbol(distance)
            code = joined(codes.lengths[np.uint64(length)], joined(codes.distances[np.uint64(symbol)], extra))
            place = put(out, place, code)
        at += letters + length
    to, _, filled = put(out, place, codes.symbols[END_OF_BLOCK])
    return to + (filled > 0)


@kernel(inline=True)
def _combine(codes: _Codes) -> None:
    for second in range(256):
        row, code = codes.pairs[256 * second :], codes.symbols[second]
        for first in range(np.uint64(256)):
            row[first] = joined(codes.symbols[first], code)
    for length in range(3, LONGEST_MATCH + 1):
        symbol, extra = length_symbol(length)
        codes.lengths[length] = joined(codes.symbols[symbol], extra)


@kernel
def _pack(
    text: Array, start: int, stop: int, period: int, lines: Array, codes: _Codes, checksums: Array, out: Array
) -> int:
    """Returns the bytes of whole blocks, or -1 when one is too large."""
    _combine(codes)
    for at in range(len(_HEADER)):
        out[at] = _HEADER[at]
    header_bytes, waiting, filled = put_block_header(out, len(_HEADER) + 2, codes.symbols, codes.distances)
    to = 0
    for block in range(len(checksums)):
        opened, first = to, start + block * BLOCK_BYTES
        last = min(stop, first + BLOCK_BYTES)
        copy_bytes(out, to, out, 0, header_bytes)
        to = (
            _pack_block(text, first, last, period, lines, codes, out, (to + header_bytes, waiting, filled))
            + 8
        )
        if to - opened > _LARGEST_BLOCK:
            return -1
        store_u32(out, to - 8, checksums[block])
        store_u32(out, to - 4, last - first)
        size = to - opened - 1
        out[opened + len(_HEADER)], out[opened + len(_HEADER) + 1] = size & 0xFF, size >> 8
    return to


class LineDeflater:
    """One worker's buffers. A record has `period` lines."""

    def __init__(self, period: int) -> None:
        self._period = period
        self._lines = np.empty(BLOCK_BYTES + PAD, np.int64)
        self._work = np.empty((2, 2 * SYMBOLS), np.int64)
        sizes = SYMBOLS, DISTANCES, 1 << 16, LONGEST_MATCH + 1
        self._codes = _Codes(*(np.empty(size, np.int64) for size in sizes))

    def deflate(self, text: Array, start: int, stop: int, room: Buffer) -> Any:
        """text[start:stop] as BGZF blocks, perhaps in `room`. `buffers.PAD` bytes must follow it."""
        piece, codes = text.data[start:stop], self._codes
        if len(piece) >= _LEAST_BYTES:
            codes.symbols[:] = codes.distances[:] = 0
            _count(text, start, start + BLOCK_BYTES // 2, self._period, self._lines, codes)
            for counts in codes.symbols, codes.distances:
                make_codes(counts.copy(), counts.argsort(kind="stable"), self._work, counts)
            checksums = np.array(
                [isal_zlib.crc32(piece[at : at + BLOCK_BYTES]) for at in range(0, len(piece), BLOCK_BYTES)]
            )
            out = room.reserve((len(checksums) + 2) * _LARGEST_BLOCK)
            size = _pack(text, start, stop, self._period, self._lines, codes, checksums, out)
            rival = len(bgzf.deflate(piece[:BLOCK_BYTES])) * len(piece) / BLOCK_BYTES
            if 0 < size <= _TOLERANCE * rival:
                return out[:size]
        return bgzf.deflate(piece)
