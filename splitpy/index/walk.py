"""Finding all k-mers of many sequences: probe for one, then follow the text as far as it agrees.

A probe is three dependent cache misses: the bucket, the text, the colour. So a group of stretches walks
in step, and each round starts the fetches of all before any needs them.
"""

from typing import NamedTuple

import numpy as np

from splitpy.core.intrinsics import popcount, prefetch, trailing_zeros
from splitpy.core.kernel import Array, Row, kernel
from splitpy.index.colours import ABSENT
from splitpy.index.dlist import any_listed, filter_word, may_be_listed
from splitpy.index.kmers import BLOCK, bases_at, i64, minimizer_of, reverse_complement, super_kmer_starts, u64
from splitpy.index.lookup import PROBE, TEXT_MARGIN, Kmers, Text, first_indexed, prefetch_text, run_at
from splitpy.index.table import home_slot

GROUP = 48  # stretches enough to hide the latency of memory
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
# The query's k-mers that start in start..stop, which has no N. Its results are hits[first_hit:end_hit],
# and whether a k-mer is `listed`. `origin` and `owner` are for the caller.
STRETCH = np.dtype(
    [
        (name, "i8")
        for name in ("start", "stop", "first_hit", "end_hit", "end_probe", "anchor", "origin", "owner")
    ]
    + [("listed", "?"), ("hopeful", "?")],
    align=True,
)


class Walk(NamedTuple):
    """One worker's scratch."""

    stretches: Array  # STRETCH
    hits: Array  # HIT
    probes: Array  # PROBE
    active: Array  # int64


def make_walk(stretches: int, kmers: int) -> Walk:
    """For groups of up to this many stretches and k-mers."""
    probes = min(stretches * BLOCK, kmers)
    return Walk(
        np.zeros(stretches, STRETCH),
        np.zeros(kmers, HIT),
        np.zeros(probes, PROBE),
        np.zeros(stretches, np.int64),
    )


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
def _prepare_probes(index: Kmers, query: Array, stretch: Row, probes: Array, count: int) -> int:
    """Append a probe for each super-k-mer that comes next, and start to fetch its bucket.

    One k-mer is tried alone where a hit is likely. After a mismatch, the next k will all need a probe.
    """
    start, cuts = stretch.start, u64(1)
    if not stretch.hopeful:
        cuts = super_kmer_starts(query, start, min(BLOCK, stretch.stop - start), index.k, index.m) >> u64(1)
    while cuts:
        probe, length = probes[u64(count)], trailing_zeros(cuts) + 1
        key, offset = minimizer_of(bases_at(query, start), index.k, index.m)
        probe.key, probe.anchor, probe.stop = key, start + offset, start + length
        prefetch(index.table.slots, home_slot(index.table, key, key))
        prefetch(index.d_list.filter, filter_word(index.d_list.filter, key))
        count, start, cuts = count + 1, start + length, cuts >> u64(length)
    return count


@kernel(inline=True)
def _advance(index: Kmers, query: Array, stretch: Row, probe: Row, hits: Array) -> None:
    """Move past the probe's k-mers that the index lacks, and past the hit that follows, if any."""
    k, _, text, _, d_list = index
    start, place = first_indexed(index, query, probe, stretch.start)
    if start > stretch.start and not stretch.listed and may_be_listed(d_list, probe.key):
        stretch.listed = any_listed(d_list, query, stretch.start, start, k)
    stretch.start, stretch.hopeful = start, False
    if place >= 0:
        hit = hits[u64(stretch.end_hit)]
        hit.start, hit.position, hit.reverse = start, place >> 1, place & 1
        agreeing = _agreeing(text.words, query, hit, k, min(stretch.stop - start, _LONGEST_HIT))
        _follow_runs(text, hit, agreeing)
        if d_list.overlaps and not stretch.listed:
            stretch.listed = any_listed(d_list, query, start, start + hit.count, k)
        stretch.hopeful = hit.count < agreeing or agreeing == _LONGEST_HIT
        stretch.start += hit.count
        stretch.end_hit += 1


@kernel(helper=True)
def find_hits(index: Kmers, query: Array, walk: Walk, count: int) -> None:
    """Cover with hits, in order, every indexed k-mer of the first `count` stretches, none of them empty.

    The query is packed, and READ_AHEAD bases follow it.
    """
    stretches, hits, probes, active = walk
    kmers = 0
    for which in range(count):
        stretch, active[which] = stretches[which], which
        stretch.first_hit, stretch.end_hit, stretch.listed, stretch.hopeful = kmers, kmers, False, True
        kmers += stretch.stop - stretch.start
    while count:
        at = i64(0)
        for which in active[:count]:
            stretch = stretches[u64(which)]
            at = stretch.end_probe = _prepare_probes(index, query, stretch, probes, at)
        at = i64(0)
        for which in active[:count]:
            stretch = stretches[u64(which)]
            start = stretch.start
            while at < stretch.end_probe:
                stretch.anchor = prefetch_text(
                    index.table, index.text, query, probes[u64(at)], start, index.k
                )
                start, at = probes[u64(at)].stop, at + 1
        for which in active[:count]:
            prefetch(index.text.runs, run_at(index.text.marks, stretches[u64(which)].anchor))
        at = unfinished = 0
        for which in active[:count]:
            stretch = stretches[u64(which)]
            while at < stretch.end_probe:
                if stretch.start < probes[u64(at)].stop:
                    _advance(index, query, stretch, probes[u64(at)], hits)
                else:
                    at += 1
            active[u64(unfinished)] = which
            unfinished += stretch.start < stretch.stop
        count = unfinished
