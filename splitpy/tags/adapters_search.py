"""Finding a 3' adapter by cutadapt's rules (Martin 2011), which docs/trimming.md states.

A match with e errors holds one of e + 1 pieces of the adapter unchanged. These seeds are looked for at 56
places at once, and only the few reads that have one are aligned, and only around it.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from splitpy.core.dna import CODE_OF, NOT_A_BASE, low_bits
from splitpy.core.intrinsics import base_planes, leading_zeros, non_base_mask, trailing_zeros
from splitpy.core.kernel import Array, Row, kernel, widen

SEED_BASES = 8
BLOCK = 64 - SEED_BASES  # the places in one word at which a whole seed can be compared
ANY = NOT_A_BASE  # fills a short seed
SEED = np.dtype(
    [
        ("codes", "u1", SEED_BASES),
        ("offset", "i8"),  # in the adapter
        ("places", "u8"),  # where it counts, among the last BLOCK bases of a read
    ]
)
ADAPTER = np.dtype(
    [
        (field, "i8")
        for field in (
            "start",  # in `codes` and `errors`
            "length",
            "min_overlap",
            "inner_seeds",  # seeds[inner_seeds:end_seeds] count anywhere,
            "end_seeds",  # and seeds[end_seeds:stop_seeds] near the read's end
            "stop_seeds",
        )
    ]
)
NOT_FOUND = -1

# A cell of the alignment is one integer, so that min() prefers fewer errors, and then the earlier move.
SCORE, MOVE, ERRORS = 32, 48, 50  # shifts; the lowest bits say where in the read the match starts
ZERO_SCORE = 1 << 15
MATCH = 1 << SCORE
MISMATCH = (1 << ERRORS) - (1 << SCORE)
DELETION = (1 << ERRORS) + (1 << MOVE) - (2 << SCORE)
INSERTION = (1 << ERRORS) + (2 << MOVE) - (2 << SCORE)
LONGEST_ADAPTER = 1000  # keeps those fields in range


class Search(NamedTuple):
    """Adapters as arrays, and one worker's scratch space."""

    adapters: Array  # ADAPTER
    codes: Array  # uint8
    errors: Array  # int64, beside each code: those allowed in a match that ends with this base
    seeds: Array  # SEED
    masks: Array  # uint64[ANY + 1]: where each base is, in the block at hand
    column: Array  # int64[longest adapter + 1]


def _pieces(codes: Array, count: int) -> Iterator[tuple[list[int], int]]:
    """The first bases of `count` equal pieces, with their offsets."""
    for piece in range(count):
        start, stop = len(codes) * piece // count, len(codes) * (piece + 1) // count
        yield [*codes[start:stop], *[ANY] * SEED_BASES][:SEED_BASES], start


def _seeds(codes: Array, errors: list[int], min_overlap: int) -> tuple[list[tuple], list[tuple]]:
    """The seeds that count anywhere, and those of matches that the read's end cuts short."""
    inner = min(len(codes), BLOCK - errors[-1])  # a shorter match lies in the last block
    inner = max(inner, 0)
    at_end = []
    for allowed, tier in groupby(range(min_overlap, inner), lambda length: errors[length - 1]):
        lengths = list(tier)
        # Places past the read's end match any base, so the exact tier can compare all of its longest.
        for piece, offset in _pieces(codes[: lengths[0 if allowed else -1]], allowed + 1):
            reaches = range(max(1, lengths[0] - allowed - offset), lengths[-1] + allowed - offset + 1)
            at_end.append((piece, offset, sum(1 << BLOCK - reach for reach in reaches)))
    return [(piece, offset, 0) for piece, offset in _pieces(codes[:inner], errors[-1] + 1)], at_end


def compile_search(sequences: Sequence[str], error_rate: float, min_overlap: int) -> Search:
    adapters: list[tuple] = []
    all_codes: list[int] = []
    all_errors: list[int] = []
    seeds: list[tuple] = []
    for sequence in sequences:
        codes = CODE_OF[list(sequence.encode())]
        errors = [int(length * error_rate) for length in range(1, len(codes) + 1)]
        overlap = min(min_overlap, len(codes))
        inner, at_end = _seeds(codes, errors, overlap)
        bounds = np.cumsum([len(seeds), len(inner), len(at_end)])
        adapters.append((len(all_codes), len(codes), overlap, *bounds))
        seeds += inner + at_end
        all_codes.extend(codes)
        all_errors += errors
    return Search(
        np.array(adapters, ADAPTER),
        np.array(all_codes, np.uint8),
        np.array(all_errors, np.int64),
        np.array(seeds, SEED),
        np.full(ANY + 1, ~np.uint64(0)),
        np.zeros(max(map(len, sequences), default=0) + 1, np.int64),
    )


@kernel(inline=True)
def _set_masks(masks: Array, text: Array, at: int, length: int, shift: int, beyond: np.uint64) -> None:
    low, high = base_planes(text, at)
    bases = ~non_base_mask(text, at) & low_bits(length)
    masks[0] = (bases & ~low & ~high) << np.uint64(shift) | beyond
    masks[1] = (bases & low & ~high) << np.uint64(shift) | beyond
    masks[2] = (bases & ~low & high) << np.uint64(shift) | beyond
    masks[3] = (bases & low & high) << np.uint64(shift) | beyond


@kernel(inline=True)
def _note_seed(
    masks: Array, seed: Row, places: np.uint64, block: int, first: int, last: int
) -> tuple[int, int]:
    """Widen first..last to the starts of the adapter that this seed suggests in a block."""
    for base in range(SEED_BASES):
        places &= masks[seed.codes[base]] >> np.uint64(base)
    if places:
        first = min(first, block + trailing_zeros(places) - seed.offset)
        last = max(last, block + 63 - leading_zeros(places) - seed.offset)
    return first, last


@kernel(inline=True)
def _seeded_starts(search: Search, adapter: Row, text: Array, at: int, length: int) -> tuple[int, int]:
    """The first and the last place where a seed suggests that the adapter starts. `length` for none."""
    first, last, masks = length, -adapter.length, search.masks
    for block in range(0, length, BLOCK):
        _set_masks(masks, text, at + block, length - block, 0, np.uint64(0))
        for seed in range(np.uint64(adapter.inner_seeds), np.uint64(adapter.end_seeds)):
            first, last = _note_seed(masks, search.seeds[seed], low_bits(BLOCK), block, first, last)
    tail = min(length, BLOCK)
    _set_masks(masks, text, at + length - tail, tail, BLOCK - tail, ~low_bits(BLOCK))
    for seed in range(np.uint64(adapter.end_seeds), np.uint64(adapter.stop_seeds)):
        row = search.seeds[seed]
        first, last = _note_seed(masks, row, row.places, length - BLOCK, first, last)
    return first, last


@kernel(inline=True)
def _start(cell: int) -> int:
    return cell & (1 << SCORE) - 1


@kernel(inline=True)
def _score(cell: int) -> int:
    return (cell >> SCORE & (1 << MOVE - SCORE) - 1) - ZERO_SCORE


@kernel(inline=True)
def _better(best: int, cell: int, adapter: Row) -> int:
    """The first match stays, unless one that covers half of it scores higher."""
    overlaps = _start(cell) <= _start(best) + adapter.length // 2
    return cell if best == NOT_FOUND or (overlaps and _score(cell) > _score(best)) else best


@kernel(helper=True)
def _align(search: Search, adapter: Row, text: Array, at: int, start: int, stop: int, length: int) -> int:
    """The cell of the match in bases start..stop of a read. Rows of too many errors are left out."""
    column, whole = search.column, adapter.length
    codes, errors = search.codes[adapter.start :], search.errors[adapter.start :]
    too_many, forget_move = errors[whole - 1] + 1 << ERRORS, ~(3 << MOVE)
    rows = errors[whole - 1]
    for row in range(rows + 1):
        column[row] = (ZERO_SCORE << SCORE) + start + row * (DELETION & forget_move)
    best = NOT_FOUND
    for place in range(start, stop):
        if rows < whole:
            rows += 1
            column[rows] = too_many + (ZERO_SCORE << SCORE)
        base, diagonal = CODE_OF[text[at + place]], column[0]
        cell = column[0] = diagonal + 1
        for row in range(np.uint64(rows)):
            left = column[row + np.uint64(1)]
            along = min(diagonal + (MATCH if codes[row] == base else MISMATCH), left + INSERTION)
            cell = min(along, cell + DELETION) & forget_move
            column[row + np.uint64(1)], diagonal = cell, left
        while column[rows] >= too_many:
            rows -= 1
        if rows == whole:
            best = _better(best, cell, adapter)
    for row in range(rows if stop == length else 0, adapter.min_overlap - 1, -1):
        if column[row] >> ERRORS <= errors[row - 1]:
            best = _better(best, column[row], adapter)
    return best


@kernel(inline=True)
def _exact_bases(search: Search, adapter: Row, text: Array, at: int, length: int) -> int:
    """How much of the adapter stands at text[at:], if that is all of it or reaches the end. Else 0."""
    overlap = min(adapter.length, length)
    for base in range(overlap):
        if CODE_OF[text[np.uint64(at + base)]] != search.codes[np.uint64(adapter.start + base)]:
            return 0
    return overlap


@kernel(inline=True)
def adapter_start(search: Search, first_adapter: int, stop: int, text: Array, at: int, length: int) -> int:
    """Where the best of some adapters starts in a read, by score and then errors. `length` for none."""
    cut, best_rank = length, -1 << 62
    for which in range(first_adapter, stop):
        adapter = search.adapters[which]
        first, last = _seeded_starts(search, adapter, text, at, length)
        if first == length:
            continue
        exact = _exact_bases(search, adapter, text, at + first, length - first) if first >= 0 else 0
        if exact >= adapter.min_overlap:  # nothing starts earlier, and so nothing scores higher
            cell = (ZERO_SCORE + exact << SCORE) + first
        else:
            slack = widen(search.errors[adapter.start + adapter.length - 1])
            end = min(length, last + adapter.length + slack)
            cell = _align(search, adapter, text, at, max(0, first - slack), end, length)
        rank = (_score(cell) << 16) - (cell >> ERRORS)
        if cell != NOT_FOUND and rank > best_rank:
            cut, best_rank = _start(cell), rank
    return cut
