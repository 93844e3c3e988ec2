"""Whether a pattern matches at a position, and the search for the first position where any does.

Reads and patterns are compared as bit planes, 56 bases to an XOR. A letter other than A, C, G and T
matches nothing.
"""

from typing import NamedTuple

import numpy as np

from splitpy.core.dna import low_bits
from splitpy.core.intrinsics import base_planes, non_base_mask, popcount, store_u64, trailing_zeros
from splitpy.core.kernel import Array, Row, kernel, widen
from splitpy.tags.patterns import AT_READ_END, WINDOW, Patterns, window
from splitpy.tags.tables import Tables, bucket_of, check_of, is_near, may_hold, seed_hash

CANDIDATE = np.dtype([("pattern", "u4"), ("length", "i4"), ("errors", "i4"), ("name", "i4")])


class Planes(NamedTuple):
    """One bit for each byte of a batch's text, in uint8 arrays."""

    low: Array
    high: Array
    other: Array  # set where the byte is not a base


class Matcher(NamedTuple):
    text: Planes
    patterns: Patterns
    tables: Tables
    candidates: Array  # CANDIDATE: the matches at one position
    reach: Array  # int64[most mismatches + 1], for `_add_gapped`


@kernel
def fill_planes(text: Array, windows: Array, file_starts: Array, done: Array, planes: Planes) -> None:
    """Only for the windows (RECORD[reads, files]) of files that have tables and reads that are not done."""
    for file in range(windows.shape[1]):
        for read in range(len(windows) if file_starts[file] < file_starts[file + 1] else 0):
            if done[read]:
                continue
            start = windows[read, file].bases
            for at in range(start & ~7, start + windows[read, file].length, 64):
                low, high = base_planes(text, at)
                store_u64(planes.low, at >> 3, low)
                store_u64(planes.high, at >> 3, high)
                store_u64(planes.other, at >> 3, non_base_mask(text, at))


@kernel(inline=True)
def _differences(text: Planes, at: int, patterns: Patterns, start: int, length: int) -> np.uint64:
    """One bit for each base that differs, of the first WINDOW at most."""
    low = window(text.low, at) ^ window(patterns.low, start)
    high = window(text.high, at) ^ window(patterns.high, start)
    return (low | high | window(text.other, at)) & low_bits(min(length, WINDOW))


@kernel(inline=True)
def _agrees_until(text: Planes, at: int, patterns: Patterns, start: int, done: int, length: int) -> int:
    """The pattern's first base from `done` on that differs from the read, or its length."""
    while done < length:
        differences = _differences(text, at + done, patterns, start + done, length - done)
        if differences:
            return done + trailing_zeros(differences)
        done += WINDOW
    return length


@kernel(inline=True)
def _add(candidates: Array, count: int, pattern: int, length: int, errors: int) -> int:
    """Counts on past the end of `candidates`, so that the caller can come back with more room."""
    if count < len(candidates):
        candidate = candidates[np.uint64(count)]
        candidate.pattern, candidate.length, candidate.errors = pattern, length, errors
    return count + 1


@kernel(inline=True)
def _holds_exactly(text: Planes, at: int, patterns: Patterns, start: int, length: int, spare: int) -> bool:
    for offset in range(spare + 1):
        if _agrees_until(text, at + offset, patterns, start, 0, length) == length:
            return True
    return False


@kernel(helper=True)
def _add_gapped(
    text: Planes,
    patterns: Patterns,
    candidates: Array,
    reach: Array,
    table: Row,
    pattern: int,
    at: int,
    room: int,
    count: int,
) -> int:
    """Add the matches that have insertions, and those that have deletions.

    reach[m] is how far into the pattern an alignment gets with m mismatches and the indels so far
    (Landau and Vishkin's furthest-reaching diagonals). Unlike an edit distance, it counts the two apart.
    """
    start, length = widen(patterns.starts[pattern]), widen(patterns.lengths[pattern])
    for step in (1, -1):
        for indels in range(table.indels + 1):
            matched = length + step * indels
            if matched < 1 or (step > 0 and matched > room):
                break
            fewest = -1
            for mismatches in range(min(table.mismatches, table.total - indels) + 1):
                done = reach[mismatches - 1] + 1 if mismatches else 0
                if indels:
                    done = max(done, reach[mismatches] + (step < 0))
                reach[mismatches] = _agrees_until(text, at + step * indels, patterns, start, done, length)
                if fewest < 0 and reach[mismatches] == length:
                    fewest = mismatches
            # Bases beside an exact copy of the tag are not insertions.
            if indels and fewest >= 0 and matched <= room:  # noqa: SIM102
                if step < 0 or not _holds_exactly(text, at, patterns, start, length, indels):
                    count = _add(candidates, count, pattern, matched, indels + fewest)
    return count


@kernel(inline=True)
def _add_matches(matcher: Matcher, table: Row, pattern: int, at: int, room: int, count: int) -> int:
    """Add every way in which the pattern matches the text at `at`, within `room` bases."""
    text, patterns = matcher.text, matcher.patterns
    start, length = widen(patterns.starts[pattern]), widen(patterns.lengths[pattern])
    if length == room or (length < room and table.anchor != AT_READ_END):
        mismatches, done = popcount(_differences(text, at, patterns, start, length)), WINDOW
        while done < length and mismatches <= table.mismatches:
            mismatches += popcount(_differences(text, at + done, patterns, start + done, length - done))
            done += WINDOW
        if mismatches <= table.mismatches:
            count = _add(matcher.candidates, count, pattern, length, mismatches)
    if table.indels:
        count = _add_gapped(
            text, patterns, matcher.candidates, matcher.reach, table, pattern, at, room, count
        )
    return count


@kernel(inline=True)
def _may_be_seed(matcher: Matcher, table: Row, at: int) -> bool:
    bit = seed_hash(table, matcher.text.low, matcher.text.high, at) >> table.filter_shift
    return may_hold(matcher.tables.filter, table.filter_at, bit) != 0


@kernel(inline=True)
def _add_bucket(matcher: Matcher, table: Row, seed: int, offset: int, at: int, room: int, count: int) -> int:
    tables = matcher.tables
    digest = seed_hash(table, matcher.text.low, matcher.text.high, offset)
    bucket = np.uint64(table.buckets_at) + bucket_of(table, digest, seed)
    check = check_of(table, window(matcher.text.low, at), window(matcher.text.high, at))
    first = table.entries_at
    for which in range(first + tables.buckets[bucket], first + tables.buckets[bucket + np.uint64(1)]):
        entry: Row = tables.entries[np.uint64(which)]
        if not is_near(table, check, entry):
            continue
        # Several seeds lead to a good match.
        if 0 < count <= len(matcher.candidates) and matcher.candidates[count - 1].pattern == entry.pattern:
            continue
        count = _add_matches(matcher, table, entry.pattern, at, room, count)
    return count


@kernel(inline=True)
def _add_seeds(matcher: Matcher, table: Row, at: int, room: int, count: int) -> int:
    for seed in range(table.seeds):
        start = at + seed * table.seed_length
        for offset in range(max(at, start - table.seed_shift), start + table.seed_shift + 1):
            if _may_be_seed(matcher, table, offset):
                count = _add_bucket(matcher, table, seed, offset, at, room, count)
    return count


@kernel(inline=True)
def seek(matcher: Matcher, table: Row, first: int, last: int, end: int, count: int) -> tuple[int, int]:
    """The first offset of the text from `first` to `last` at which a pattern matches and ends by `end`.

    Returns it, or last + 1, and the number of candidates: its matches follow the `count` already there.
    """
    span = (table.seeds - 1) * table.seed_length + table.seed_shift  # from a start to its last seed
    at = seed_at = first
    while at <= last:
        seed_at = max(seed_at, at)
        while seed_at < last + span and not _may_be_seed(matcher, table, seed_at):
            seed_at += 1
        at = max(at, seed_at - span)
        if span:
            added = _add_seeds(matcher, table, at, end - at, count)
        else:
            added = _add_bucket(matcher, table, 0, at, at, end - at, count)
        if added > count:
            return at, added
        at += 1
    return at, count
