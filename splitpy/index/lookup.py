"""Finding a sequence's k-mers in the index: probe for one, then follow the text as far as it agrees.

The text is every target in full, but each distinct k-mer is *kept* only where it first occurs. A *run*
is a stretch of positions with one colour; positions that keep nothing have the colour ABSENT.
"""

from typing import NamedTuple

import numpy as np

from splitpy.core.dna import low_bits
from splitpy.core.interner import mix
from splitpy.core.intrinsics import leading_zeros, popcount, prefetch, trailing_zeros
from splitpy.core.kernel import Array, Row, kernel
from splitpy.index.colours import ABSENT
from splitpy.index.dlist import DList, filter_word, is_listed, may_be_listed
from splitpy.index.kmers import (
    BLOCK,
    base_mask,
    bases_at,
    i64,
    minimizer_key,
    minimizer_offset,
    reverse_complement,
    super_kmer_starts,
    u64,
)
from splitpy.index.store import Index
from splitpy.index.table import (
    CROWDED,
    KMER,
    MINIMIZER,
    POSITION_MASK,
    Table,
    home_slot,
    label,
    likely_slots,
    next_bucket,
)

TEXT_MARGIN = 128  # bases of padding at each end of the text
_LONGEST_HIT = 256  # bounds the bases compared in vain when a run is ABSENT soon after the probe

# `count` k-mers of the query from `start` on. The first is at `position` of the text, in `first_run`;
# the others follow it, or precede it where the query is the `reverse` complement of the text.
HIT = np.dtype(
    [
        ("position", "i8"),
        ("first_run", "i8"),
        ("last_run", "i8"),
        ("start", "i4"),
        ("count", "i2"),
        ("reverse", "?"),
    ],
    align=True,
)
# The query's k-mers up to `stop`, which share the minimizer that is at `anchor` and hashes to `key`.
PROBE = np.dtype([("key", "u8"), ("anchor", "i8"), ("stop", "i8")])


class Text(NamedTuple):
    words: Array  # uint64: 32 bases each
    marks: Array  # uint64[positions / 64, 2]: a bit where a run starts; how many start before the word
    runs: Array  # uint32: the colour of each run


class Kmers(NamedTuple):
    """All that a look-up needs."""

    k: int
    m: int
    text: Text
    table: Table
    d_list: DList


def kmers_of(index: Index) -> Kmers:
    return Kmers(
        index.summary.k,
        index.summary.m,
        Text(index["text"], index["marks"].reshape(-1, 2), index["runs"]),
        Table(index["slots"], index["shards"].reshape(-1, 2)),
        DList(index["d_hashes"], index["d_starts"], index["d_filter"], index.summary.d_list_overlaps),
    )


@kernel(inline=True)
def run_at(marks: Array, position: int) -> int:
    word = u64(position) >> u64(6)
    return i64(marks[word, 1]) + popcount(marks[word, 0] << u64(63 - (position & 63))) - 1


@kernel(inline=True)
def _is_kept(text: Text, position: int) -> bool:
    return text.runs[u64(run_at(text.marks, position))] != ABSENT


@kernel(inline=True)
def _first_at_anchor(
    text: Text, anchor: int, query: Array, probe: Row, start: int, stop: int, k: int, m: int
) -> tuple[int, int]:
    """The first k-mer in start..stop that the text keeps around an anchor, and its place; else `stop`.

    The nearest mismatch on each side of the minimizer tells which k-mers agree, all at once.
    """
    offset, place = probe.anchor - start, -1
    before, after = bases_at(query, start), bases_at(query, probe.anchor)
    prefetch(text.marks, 2 * (anchor >> 6))
    for reverse in range(2):
        right = (
            reverse_complement(bases_at(text.words, anchor + m - 32), 32)
            if reverse
            else bases_at(text.words, anchor)
        )
        end = min(stop, probe.anchor + (trailing_zeros(right ^ after) >> 1) - k + 1)
        if end <= start:
            continue
        position = anchor - (k - m - offset) if reverse else anchor - offset
        left = bases_at(text.words, position)
        left = reverse_complement(left, k) if reverse else left
        first = start + 32 - (leading_zeros((left ^ before) & low_bits(2 * offset)) >> 1)
        for at in range(first, end):
            there = position - (at - start) if reverse else position + (at - start)
            if _is_kept(text, there):
                stop, place = at, 2 * there + reverse
                break
    return stop, place


@kernel(helper=True)
def _first_crowded(
    table: Table, text: Text, query: Array, minimizer: np.uint64, start: int, stop: int, k: int
) -> tuple[int, int]:
    """As `_first_at_anchor`, for a crowded minimizer, whose k-mers have a slot each."""
    for at in range(start, stop):
        bases = bases_at(query, at)
        kmer, reverse = bases & base_mask(k), reverse_complement(bases, k)
        key = mix(min(kmer, reverse))
        first = home_slot(table, minimizer, key)
        while first >= 0:
            likely = likely_slots(table.slots, first, key)
            while likely:
                position = table.slots[u64(first + (trailing_zeros(likely) >> 3))] ^ label(key, KMER)
                likely &= likely - u64(1)
                if position <= u64(POSITION_MASK):
                    prefetch(text.marks, 2 * (i64(position) >> 6))
                    kept = bases_at(text.words, i64(position)) & base_mask(k)
                    if kept == kmer or kept == reverse:
                        return at, 2 * i64(position) + (kept != kmer)
            first = next_bucket(table, minimizer, first)
    return stop, -1


@kernel(inline=True)
def _first_indexed(index: Kmers, query: Array, probe: Row, start: int) -> tuple[int, int]:
    """The first of a probe's k-mers from `start` on that the index has, and 2 * position + reverse.

    A minimizer has a few slots at most, or else a single CROWDED one, so the work is bounded.
    """
    k, m, text, table, _ = index
    stop, place, crowded = probe.stop, -1, False
    first = home_slot(table, probe.key, probe.key)
    while first >= 0:
        likely = likely_slots(table.slots, first, probe.key)
        while likely:
            slot = table.slots[u64(first + (trailing_zeros(likely) >> 3))]
            likely &= likely - u64(1)
            crowded |= slot == label(probe.key, CROWDED)
            anchor = slot ^ label(probe.key, MINIMIZER)
            if anchor <= u64(POSITION_MASK):
                stop, found = _first_at_anchor(text, i64(anchor), query, probe, start, stop, k, m)
                if stop == start:
                    return stop, found
                place = found if found >= 0 else place
        first = next_bucket(table, probe.key, first)
    if crowded:
        stop, found = _first_crowded(table, text, query, probe.key, start, stop, k)
        place = found if found >= 0 else place
    return stop, place


@kernel(helper=True)
def _any_listed(d_list: DList, query: Array, start: int, stop: int, k: int) -> bool:
    listed = False
    for at in range(start, stop):
        bases = bases_at(query, at)
        listed |= is_listed(d_list, bases & base_mask(k), reverse_complement(bases, k))
    return listed


@kernel(inline=True)
def _agreeing(words: Array, query: Array, hit: Row, k: int, most: int) -> int:
    """How many k-mers, from the hit's first on, are the same in the query and the text."""
    count = 1
    most = min(
        most, hit.position - 32 if hit.reverse else 32 * len(words) - TEXT_MARGIN - hit.position - k + 1
    )
    while count < most:
        if hit.reverse:
            expected = reverse_complement(bases_at(words, hit.position - count - 31), 32)
        else:
            expected = bases_at(words, hit.position + count + k - 1)
        differences = expected ^ bases_at(query, hit.start + count + k - 1)
        count += trailing_zeros(differences) >> 1
        if differences:
            break
    return min(count, most)


@kernel(inline=True)
def _start_of_run(marks: Array, run: int, near: int) -> int:
    """`near` is a position not far from it."""
    word = near >> 6
    while i64(marks[word, 1]) > run:
        word -= 1
    while i64(marks[word, 1]) + popcount(marks[word, 0]) <= run:
        word += 1
    starts = marks[word, 0]
    for _ in range(run - i64(marks[word, 1])):
        starts &= starts - u64(1)
    return 64 * word + trailing_zeros(starts)


@kernel(inline=True)
def _follow_runs(text: Text, hit: Row, count: int) -> None:
    """Complete a hit of up to `count` k-mers: it ends early at a run that keeps nothing."""
    step = -1 if hit.reverse else 1
    run = hit.first_run = run_at(text.marks, hit.position)
    last = run_at(text.marks, hit.position + step * (count - 1))
    while run != last and text.runs[u64(run + step)] != ABSENT:
        run += step
    if run != last:
        border = _start_of_run(text.marks, max(run, run + step), hit.position)
        count = hit.position - border + 1 if hit.reverse else border - hit.position
    hit.last_run, hit.count = run, count


@kernel(inline=True)
def minimizer_of(bases: np.uint64, k: int, m: int) -> tuple[np.uint64, int]:
    """The key and the offset of the minimizer of the k-mer that opens 32 bases."""
    kmer, reverse = bases & base_mask(k), reverse_complement(bases, k)
    offset = minimizer_offset(kmer, reverse, k, m)
    return minimizer_key(kmer, reverse, offset, k, m), offset


@kernel(inline=True)
def _prepare_probes(index: Kmers, query: Array, start: int, cuts: np.uint64, probes: Array) -> int:
    """One for each super-k-mer, so that their buckets are all fetched together. Returns how many."""
    count = 0
    cuts >>= u64(1)
    while cuts:
        probe, length = probes[u64(count)], trailing_zeros(cuts) + 1
        key, offset = minimizer_of(bases_at(query, start), index.k, index.m)
        probe.key, probe.anchor, probe.stop = key, start + offset, start + length
        prefetch(index.table.slots, home_slot(index.table, key, key))
        prefetch(index.d_list.filter, filter_word(index.d_list.filter, key))
        count, start, cuts = count + 1, start + length, cuts >> u64(length)
    return count


@kernel(inline=True)
def prefetch_text(table: Table, text: Text, key: np.uint64) -> int:
    """Start to fetch the text where a minimizer most likely is, and return that position, or 0."""
    first = home_slot(table, key, key)
    likely = likely_slots(table.slots, first, key)
    anchor = i64(table.slots[u64(first + (trailing_zeros(likely) >> 3))]) & POSITION_MASK if likely else 0
    prefetch(text.words, anchor >> 5)
    prefetch(text.marks, 2 * (anchor >> 6))
    return anchor


@kernel(helper=True)
def find_hits(
    index: Kmers, query: Array, start: int, stop: int, probes: Array, hits: Array
) -> tuple[int, bool]:
    """Cover with hits every indexed k-mer that starts in start..stop of a packed query.

    READ_AHEAD bases follow the query. `hits` has room for one a k-mer, and `probes` is PROBE[BLOCK] of
    scratch. Returns the number of hits, and whether any k-mer is D-listed.
    """
    k, m, text, _, d_list = index
    found, listed, hopeful = 0, False, True
    while start < stop:
        # One k-mer is tried alone where a hit is likely. After a mismatch, the next k will all need a probe.
        cuts = u64(3) if hopeful else super_kmer_starts(query, start, min(BLOCK, stop - start), k, m)
        for which in range(_prepare_probes(index, query, start, cuts, probes)):
            probe = probes[which]
            while start < probe.stop:
                first, place = _first_indexed(index, query, probe, start)
                if first > start and may_be_listed(d_list, probe.key):
                    listed |= _any_listed(d_list, query, start, first, k)
                start, hopeful = first, False
                if place >= 0:
                    hit = hits[u64(found)]
                    hit.start, hit.position, hit.reverse = start, place >> 1, place & 1
                    agreeing = _agreeing(text.words, query, hit, k, min(stop - start, _LONGEST_HIT))
                    _follow_runs(text, hit, agreeing)
                    if d_list.overlaps:
                        listed |= _any_listed(d_list, query, start, start + hit.count, k)
                    hopeful = hit.count < agreeing or agreeing == _LONGEST_HIT
                    found, start = found + 1, start + hit.count
    return found, listed
