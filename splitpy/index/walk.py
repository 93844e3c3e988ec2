"""Finding all k-mers of many sequences: probe for one, then follow the text as far as it agrees.

Many stretches walk in step, so that each round has enough probes to hide the latency of memory. A *hopeful*
one probes for its next k-mer alone, and a *doubtful* one, as after a sequencing error, for a block of them.
"""

from typing import NamedTuple

import numpy as np

from splitpy.core.dna import low_bits
from splitpy.core.intrinsics import popcount, prefetch, trailing_zeros
from splitpy.core.kernel import Array, Row, kernel
from splitpy.index.colours import ABSENT
from splitpy.index.dlist import DList, any_listed, filter_word, may_be_listed
from splitpy.index.kmers import BLOCK, bases_at, i64, reverse_complement, super_kmer_starts, u64
from splitpy.index.lookup import TEXT_MARGIN, Kmers, Text, run_at
from splitpy.index.probes import (
    NO_ANSWER,
    Probes,
    look_up,
    make_probes,
    place_of,
    skipped_by,
    unanswered_stop,
)

_IN_STEP = 64  # stretches
GROUP = 8 * _IN_STEP  # enough for one call that few of its rounds are short of stretches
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
    [(name, "i8") for name in ("start", "stop", "first_hit", "end_hit", "origin", "owner")]
    + [("cuts", "u8"), ("tried", "i4"), ("listed", "?"), ("hopeful", "?")],
    align=True,
)


class Walk(NamedTuple):
    """One worker's scratch."""

    stretches: Array  # STRETCH
    hits: Array  # HIT
    probes: Probes  # whose owners are places in `active`
    active: Array  # uint32: the stretches that walk in step
    spare: Array  # uint32


def make_walk(stretches: int, kmers: int) -> Walk:
    """For groups of up to this many stretches and k-mers."""
    lists = np.zeros((2, _IN_STEP), np.uint32)
    probes = make_probes(_IN_STEP * BLOCK, _IN_STEP)
    return Walk(np.zeros(stretches, STRETCH), np.zeros(kmers, HIT), probes, *lists)


@kernel(inline=True)
def _agreeing(words: Array, query: Array, hit: Row, k: int, left: int) -> tuple[int, bool]:
    """How many of `left` k-mers, from the hit's first on, are the same in the query and the text.

    Also whether they end for another cause than a lone mismatch, such as a splice junction.
    """
    count, differences = 1, u64(0)
    room = hit.position - 32 if hit.reverse else 32 * len(words) - TEXT_MARGIN - hit.position - k + 1
    most = min(left, room, _LONGEST_HIT)
    while count < most and not differences:
        if hit.reverse:
            expected = reverse_complement(bases_at(words, hit.position - count - 31), 32)
        else:
            expected = bases_at(words, hit.position + count + k - 1)
        differences = (expected ^ bases_at(query, hit.start + count + k - 1)) & low_bits(2 * (most - count))
        count += trailing_zeros(differences) >> 1
    return min(count, most), (differences == 0) | (popcount(differences) > 2)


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
def _plan_probes(index: Kmers, query: Array, walk: Walk, hopeful: int, doubtful: int) -> int:
    """A probe for the next k-mer of each hopeful stretch, and for each next super-k-mer of the others.

    The hopeful come first in `walk.active`. Returns the number of probes.
    """
    stretches, _, probes, active, _ = walk
    for owner in range(hopeful):
        stretch, probe = stretches[active[u64(owner)]], probes.items[u64(owner)]
        probe.start, probe.stop, probe.owner, probe.skipped = stretch.start, stretch.start + 1, owner, 0
        stretch.tried, probes.answers[u64(owner)] = 1, NO_ANSWER
    for owner in range(hopeful, hopeful + doubtful):
        stretch = stretches[active[u64(owner)]]
        stretch.tried, probes.answers[u64(owner)] = min(BLOCK, stretch.stop - stretch.start), NO_ANSWER
        stretch.cuts = super_kmer_starts(query, stretch.start, stretch.tried, index.k, index.m)
    count = hopeful
    for owner in range(hopeful, hopeful + doubtful):  # apart, so that the vector code waits for no branch
        stretch = stretches[active[u64(owner)]]
        start, skipped, cuts = stretch.start, 0, stretch.cuts - u64(1)
        while cuts:
            probe, end = probes.items[u64(count)], trailing_zeros(cuts)
            probe.start, probe.stop, probe.owner, probe.skipped = start + skipped, start + end, owner, skipped
            count, skipped, cuts = count + 1, end, cuts & cuts - u64(1)
    return count


@kernel(inline=True)
def _list_absent(d_list: DList, probes: Probes, count: int) -> int:
    """List in `probes.waiting` those that open with a k-mer that the index lacks, and fetch their filter."""
    absent = 0
    for which in range(count):
        probe, probes.waiting[u64(absent)] = probes.items[u64(which)], which
        absent += probe.skipped < skipped_by(probes.answers[probe.owner])
    for at in range(absent):
        prefetch(d_list.filter, filter_word(d_list.filter, probes.items[probes.waiting[u64(at)]].key))
    return absent


@kernel(inline=True)
def _check_absent(index: Kmers, query: Array, walk: Walk, absent: int) -> None:
    for at in range(absent):
        probe = walk.probes.items[walk.probes.waiting[u64(at)]]
        if may_be_listed(index.d_list, probe.key):
            stretch = walk.stretches[walk.active[probe.owner]]
            if not stretch.listed:
                stop = unanswered_stop(walk.probes, probe)
                stretch.listed = any_listed(index.d_list, query, i64(probe.start), stop, index.k)


@kernel(inline=True)
def _add_hit(index: Kmers, query: Array, stretch: Row, answer: int, hits: Array) -> None:
    """Follow the text from a k-mer that was found, and judge whether the k-mer after the hit will be."""
    hit, place = hits[u64(stretch.end_hit)], place_of(answer)
    hit.start, hit.position, hit.reverse = stretch.start, place >> 1, place & 1
    agreeing, parted = _agreeing(index.text.words, query, hit, index.k, stretch.stop - stretch.start)
    _follow_runs(index.text, hit, agreeing)
    if index.d_list.overlaps and not stretch.listed:
        stretch.listed = any_listed(index.d_list, query, stretch.start, stretch.start + hit.count, index.k)
    # A lone mismatch is most often an error, which k k-mers share, unless the last one was not.
    in_repeat = (stretch.end_hit > stretch.first_hit) & (stretch.tried > 1) & (skipped_by(answer) == 0)
    stretch.hopeful = (hit.count < agreeing) | parted | in_repeat
    stretch.start += hit.count
    stretch.end_hit += 1


@kernel(inline=True)
def _advance(index: Kmers, query: Array, walk: Walk, owners: int) -> None:
    """Move each active stretch past the k-mers that the index lacks, and past the hit that follows."""
    stretches, hits, probes, active, spare = walk
    found = 0
    for owner in range(owners):
        stretch, skipped = stretches[active[u64(owner)]], skipped_by(probes.answers[u64(owner)])
        stretch.start += min(skipped, stretch.tried)
        stretch.hopeful, spare[u64(found)] = False, owner
        found += skipped < stretch.tried
    for at in range(found):
        owner = spare[u64(at)]
        _add_hit(index, query, stretches[active[owner]], probes.answers[owner], hits)


@kernel(inline=True)
def _regroup(walk: Walk, owners: int) -> tuple[int, int]:
    """Leave the unfinished stretches in `walk.active` if they are hopeful, and else in `walk.spare`."""
    hopeful = doubtful = 0
    for owner in range(owners):
        which = walk.active[u64(owner)]
        stretch = walk.stretches[which]
        unfinished, is_hopeful = stretch.start < stretch.stop, stretch.hopeful
        walk.active[u64(hopeful)] = walk.spare[u64(doubtful)] = which
        hopeful += unfinished & is_hopeful
        doubtful += unfinished & ~is_hopeful
    return hopeful, doubtful


@kernel(helper=True)
def find_hits(index: Kmers, query: Array, walk: Walk, count: int) -> None:
    """Cover with hits, in order, every indexed k-mer of the first `count` stretches, none of them empty.

    The query is packed, and READ_AHEAD bases follow it.
    """
    begun = kmers = 0
    hopeful = doubtful = i64(0)
    while begun < count or hopeful + doubtful:
        while begun < count and hopeful + doubtful < _IN_STEP:
            stretch, walk.active[u64(hopeful)] = walk.stretches[u64(begun)], begun
            stretch.first_hit, stretch.end_hit, stretch.listed = kmers, kmers, False
            begun, hopeful, kmers = begun + 1, hopeful + 1, kmers + stretch.stop - stretch.start
        for at in range(doubtful):
            walk.active[u64(hopeful + at)] = walk.spare[u64(at)]
        probes = _plan_probes(index, query, walk, hopeful, doubtful)
        look_up(index, query, walk.probes, probes)
        absent = _list_absent(index.d_list, walk.probes, probes) if len(index.d_list.hashes) else 0
        _advance(index, query, walk, hopeful + doubtful)
        _check_absent(index, query, walk, absent)
        hopeful, doubtful = _regroup(walk, hopeful + doubtful)
