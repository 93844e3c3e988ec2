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
    distance_symbol,
    joined,
    length_symbol,
    make_codes,
    put,
    put_block_header,
)
from splitpy.formats.vectors import equal_mask

_LEAST_BYTES = 4 * BLOCK_BYTES  # below this, making codes and trying ISA-L cost more than is saved
_TOLERANCE = 1.05  # of ISA-L's size
_FARTHEST = 1 << 15
_SHORTEST_MATCH = 8  # bases take about 2 bits each, and a match about 15
_HEADER = np.frombuffer(bgzf.HEADER, np.uint8)
_LARGEST_BLOCK = 1 << 16


class _Tables(NamedTuple):
    """Codes, or while they are being made, counts."""

    symbols: Array  # int64[SYMBOLS]
    distances: Array  # int64[DISTANCES]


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
def _put_letters(
    out: Array, to: int, waiting: int, codes: Array, text: Array, at: int, count: int
) -> tuple[int, int]:
    while count > 0:
        four = widen(load_u64(text, at))
        first = joined(codes[four & 0xFF], codes[four >> 8 & 0xFF] & -widen(count > 1))
        second = joined(
            codes[four >> 16 & 0xFF] & -widen(count > 2), codes[four >> 24 & 0xFF] & -widen(count > 3)
        )
        to, waiting = put(out, to, waiting, joined(first, second))
        at, count = at + 4, count - 4
    return to, waiting


@kernel(helper=True)
def _pack_block(
    text: Array,
    start: int,
    stop: int,
    period: int,
    lines: Array,
    tables: _Tables,
    out: Array,
    to: int,
    waiting: int,
) -> tuple[int, int]:
    """Write the codes of text[start:stop]. With an empty `out`, count the symbols in `tables` instead."""
    symbols, distances = tables
    lines[find_lines(text, start, stop, lines) + 1] = stop + 1
    at, line = start, 0
    letters, length, distance = 1, 0, 1  # the first byte has nothing before it
    while True:
        if len(out):
            to, waiting = _put_letters(out, to, waiting, symbols, text, at, letters)
        else:
            for offset in range(letters):
                symbols[text[np.uint64(at + offset)]] += 1
        if length:
            symbol, length_bits = length_symbol(length)
            far, distance_bits = distance_symbol(distance)
            if len(out):
                first = joined(symbols[np.uint64(symbol)], length_bits)
                to, waiting = put(
                    out, to, waiting, joined(first, joined(distances[np.uint64(far)], distance_bits))
                )
            else:
                symbols[symbol] += 1
                distances[far] += 1
        at += letters + length
        if at == stop:
            return to, waiting
        while lines[np.uint64(line + 1)] <= at + 1:  # a line end counts with the line after it
            line += 1
        stride = lines[np.uint64(line)] - lines[np.uint64(line - period)] if line > period else 1
        most = min(64 - _SHORTEST_MATCH, lines[np.uint64(line + 1)] - 1 - at)
        letters, length, distance = _next_match(text, at, most, stop, stride if stride <= _FARTHEST else 1)


@kernel
def _pack(
    text: Array,
    start: int,
    stop: int,
    period: int,
    lines: Array,
    tables: _Tables,
    checksums: Array,
    out: Array,
) -> int:
    """Returns the bytes of whole blocks, or -1 when one is too large. An empty `out` only counts."""
    if not len(out):
        return _pack_block(text, start, stop, period, lines, tables, out, widen(0), widen(0))[0]
    for at in range(len(_HEADER)):
        out[at] = _HEADER[at]
    header_bytes, header_bits = put_block_header(out, len(_HEADER) + 2, tables.symbols, tables.distances)
    to = 0
    for block in range(len(checksums)):
        opened, first = to, start + block * BLOCK_BYTES
        last = min(stop, first + BLOCK_BYTES)
        copy_bytes(out, to, out, 0, header_bytes)
        to, waiting = _pack_block(
            text, first, last, period, lines, tables, out, to + header_bytes, header_bits
        )
        to, waiting = put(out, to, waiting, tables.symbols[END_OF_BLOCK])
        to += 8 + (waiting & 7 > 0)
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
        self._out = Buffer(np.uint8)

    def deflate(self, text: Array, start: int, stop: int) -> Any:
        """text[start:stop] as BGZF blocks. `buffers.PAD` bytes must follow it."""
        piece = memoryview(text)[start:stop]
        if len(piece) >= _LEAST_BYTES:
            sample = text, start, start + BLOCK_BYTES, self._period, self._lines
            checksums = np.array(
                [isal_zlib.crc32(piece[at : at + BLOCK_BYTES]) for at in range(0, len(piece), BLOCK_BYTES)]
            )
            out = self._out.reserve((len(checksums) + 2) * _LARGEST_BLOCK)
            codes = _Tables(np.zeros(SYMBOLS, np.int64), np.zeros(DISTANCES, np.int64))
            _pack(*sample, codes, checksums, out[:0])
            for counts in codes:
                make_codes(counts.copy(), counts.argsort(kind="stable"), self._work, counts)
            size = _pack(text, start, stop, self._period, self._lines, codes, checksums, out)
            rival = len(bgzf.deflate(piece[:BLOCK_BYTES])) * len(piece) / BLOCK_BYTES
            if 0 < size <= _TOLERANCE * rival:
                return out[:size].copy()
        return bgzf.deflate(piece)
