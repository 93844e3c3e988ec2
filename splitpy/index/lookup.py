"""Finding a sequence's k-mers in the index: probe for one, then follow the text as far as it agrees.

The text is every target in full, but each distinct k-mer is *kept* only where it first occurs. A *run*
is a stretch of positions with one colour; positions that keep nothing have the colour ABSENT.
"""

from typing import NamedTuple

import numpy as np

from splitpy.core.interner import mix
from splitpy.core.intrinsics import popcount, prefetch, trailing_zeros
from splitpy.core.kernel import Array, Row, kernel
from splitpy.index.colours import ABSENT
from splitpy.index.dlist import DList, filter_word, is_listed, may_be_listed
from splitpy.index.kmers import (
    base_mask,
    bases_at,
    i64,
    minimizer_key,
    minimizer_offset,
    reverse_complement,
    u64,
)
from splitpy.index.store import Index
from splitpy.index.table import (
    CROWDED,
    KMER,
    MINIMIZER,
    POSITION_BITS,
    POSITION_MASK,
    Table,
    home_slot,
    label,
    likely_slots,
    next_bucket,
)

TEXT_MARGIN = 64  # bases of padding at each end of the text
_MISSING, _NO_SUCH_MINIMIZER = -1, -2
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
PROBE = np.dtype([("kmer", "u8"), ("reverse", "u8"), ("key", "u8"), ("offset", "i8")])
PROBES_AHEAD = 32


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
def _keeps(text: Text, position: int, kmer: np.uint64, k: int) -> bool:
    return (
        bases_at(text.words, position) & base_mask(k) == kmer
        and text.runs[u64(run_at(text.marks, position))] != ABSENT
    )


@kernel(inline=True)
def _locate(table: Table, text: Text, probe: Row, k: int, m: int) -> int:
    """2 * position + reverse for a k-mer of the index, else a negative number.

    A minimizer has a few slots at most. One with more is CROWDED, and its k-mers have a slot each,
    which the second round finds.
    """
    outcome = _NO_SUCH_MINIMIZER
    key, wanted, ahead, behind = probe.key, label(probe.key, MINIMIZER), probe.offset, k - m - probe.offset
    crowded = False
    for _ in range(2):
        first = home_slot(table, probe.key, key)
        while first >= 0:
            likely = likely_slots(table.slots, first, key)
            while likely:
                slot = table.slots[u64(first + (trailing_zeros(likely) >> 3))]
                likely &= likely - u64(1)
                crowded |= slot == label(key, CROWDED)
                if not (slot ^ wanted) >> u64(POSITION_BITS):
                    outcome = _MISSING
                    anchor = i64(slot) & POSITION_MASK
                    prefetch(text.marks, 2 * (anchor >> 6))
                    if _keeps(text, anchor - ahead, probe.kmer, k):
                        return 2 * (anchor - ahead)
                    if _keeps(text, anchor - behind, probe.reverse, k):
                        return 2 * (anchor - behind) + 1
            first = next_bucket(table, probe.key, first)
        if not crowded:
            break
        outcome = _MISSING
        key = mix(min(probe.kmer, probe.reverse))
        wanted, ahead, behind = label(key, KMER), 0, 0
    return outcome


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
def prepare_probe(probe: Row, bases: np.uint64, k: int, m: int) -> None:
    """Fill a PROBE for the k-mer that opens 32 bases."""
    kmer, reverse = bases & base_mask(k), reverse_complement(bases, k)
    offset = minimizer_offset(kmer, reverse, k, m)
    probe.kmer, probe.reverse, probe.offset = kmer, reverse, offset
    probe.key = minimizer_key(kmer, reverse, offset, k, m)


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

    `hits` has room for one a k-mer, and `probes` is PROBE[PROBES_AHEAD] of scratch. Returns the number of
    hits, and whether any k-mer is D-listed.
    """
    k, m, text, table, d_list = index
    found, listed = 0, False
    ahead = 1
    while start < stop:
        # One miss foretells more (an error spoils k k-mers), so their buckets are fetched together.
        ahead = min(ahead, stop - start)
        for step in range(ahead):
            probe = probes[step]
            prepare_probe(probe, bases_at(query, start + step), k, m)
            prefetch(table.slots, home_slot(table, probe.key, probe.key))
            prefetch(d_list.filter, filter_word(d_list.filter, probe.key))
        step, place = 0, _MISSING
        while step < ahead:
            probe = probes[step]
            if place != _NO_SUCH_MINIMIZER or probe.key != probes[step - 1].key:
                place = _locate(table, text, probe, k, m)
            if place < 0:
                if may_be_listed(d_list, probe.key):
                    listed |= is_listed(d_list, probe.kmer, probe.reverse)
                step += 1
                continue
            hit = hits[found]
            hit.start, hit.position, hit.reverse = start + step, place >> 1, place & 1
            _follow_runs(text, hit, _agreeing(text.words, query, hit, k, min(stop - hit.start, _LONGEST_HIT)))
            for inside in range(hit.count if d_list.overlaps else 0):
                bases = bases_at(query, hit.start + inside)
                listed |= is_listed(d_list, bases & base_mask(k), reverse_complement(bases, k))
            found += 1
            step += hit.count
        start += step
        ahead = PROBES_AHEAD if place < 0 else 1
    return found, listed
