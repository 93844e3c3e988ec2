"""Finding a 3' adapter by cutadapt's rules (Martin 2011), which docs/trimming.md states.

Only the few reads that have a seed are aligned, and only around it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitpy.core.dna import CODE_OF
from splitpy.core.kernel import Array, Row, kernel, widen
from splitpy.tags.adapters_seeds import LANES, ROWS, seeded_starts, seeds_of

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
    seeds: Array  # uint64[groups, ROWS, LANES]
    column: Array  # int64[longest adapter + 1]


def compile_search(sequences: Sequence[str], error_rate: float, min_overlap: int) -> Search:
    adapters: list[tuple] = []
    all_codes: list[int] = []
    all_errors: list[int] = []
    seeds = np.zeros((0, ROWS, LANES), np.uint64)
    for sequence in sequences:
        codes = CODE_OF[list(sequence.encode())]
        errors = [int(length * error_rate) for length in range(1, len(codes) + 1)]
        overlap = min(min_overlap, len(codes))
        inner, at_end = seeds_of(codes, errors, overlap)
        bounds = np.cumsum([len(seeds), len(inner), len(at_end)])
        adapters.append((len(all_codes), len(codes), overlap, *bounds))
        seeds = np.concatenate([seeds, inner, at_end])
        all_codes.extend(codes)
        all_errors += errors
    return Search(
        np.array(adapters, ADAPTER),
        np.array(all_codes, np.uint8),
        np.array(all_errors, np.int64),
        seeds,
        np.zeros(max(map(len, sequences), default=0) + 1, np.int64),
    )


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
        first, last = seeded_starts(
            search.seeds, adapter.inner_seeds, adapter.end_seeds, adapter.stop_seeds, text, at, length
        )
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
