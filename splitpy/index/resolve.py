"""Second pass of the build, in kernels: within one shard, find each k-mer's first place and its colour.

Equal k-mers share a minimizer, so only the super-k-mers of one minimizer, a *group*, are ever compared.
By default a position keeps its k-mer, with its own target as the colour; the rest are *exceptions*.
"""

from typing import NamedTuple

import numpy as np

from splitpy.core.interner import mix
from splitpy.core.intrinsics import leading_zeros, prefetch
from splitpy.core.kernel import Array, Row, kernel
from splitpy.index.colours import ABSENT, EITHER, IGNORED, OPPOSITE, SAME, encode_colour
from splitpy.index.kmers import base_mask, bases_at, i64, minimizer_key, reverse_complement, u64
from splitpy.index.table import CROWDED, KMER, MINIMIZER, label
from splitpy.index.targets import Sequences

MOST_ANCHORS = 6  # a minimizer with more is crowded

SUPER_KMER = np.dtype(
    [
        ("key", "u8"),
        ("position", "i8"),
        ("head", "u8"),  # its first 32 bases
        ("tail", "u4"),  # and the next 16
        ("target", "i4"),
        ("next", "i4"),  # in its group, or -1
        ("count", "u1"),
        ("offset", "u1"),
        ("leads", "?"),  # it is the first of its group
        ("kmers", "i8"),  # in its group, from it on
    ],
    align=True,
)
# One k-mer at one position. The first of equal ones heads a chain, with one link for each target.
OCCURRENCE = np.dtype(
    [("kmer", "u8"), ("member", "i4"), ("next", "i4"), ("last", "i4"), ("is_first", "?"), ("flipped", "?")],
    align=True,
)
# A negative colour is ~(its number among the shard's colours).
EXCEPTION = np.dtype([("position", "i8"), ("colour", "i8"), ("count", "i8")])
TALLY = np.dtype(
    [(name, "i8") for name in ("entries", "exceptions", "colours", "kmers", "largest", "ignored", "crowded")]
)


class Workspace(NamedTuple):
    """Sized for the largest group."""

    occurrences: Array  # OCCURRENCE
    seen: Array  # int32: a hash table of first occurrences
    members: Array  # int32: of the colour at hand
    previous: Array  # int32: of the colour before it


class Resolved(NamedTuple):
    entries: Array  # table.ENTRY
    exceptions: Array  # EXCEPTION
    words: Array  # int32: the encoded colours
    starts: Array  # int64: where each colour starts in `words`
    tally: Array  # TALLY[1]


@kernel(inline=True)
def _sequence_at(starts: Array, position: int, low: int) -> int:
    """Positions come in order, so the search gallops on from the last answer."""
    step = 1
    while low + step < len(starts) and starts[low + step] <= position:
        low, step = low + step, 2 * step
    while step > 1:
        step >>= 1
        if low + step < len(starts) and starts[low + step] <= position:
            low += step
    return low


@kernel
def group(
    text: Array, sequences: Sequences, spilled: Array, k: int, m: int, rows: Array, heads: Array
) -> tuple[int, int]:
    """Fill a SUPER_KMER row for each spilled word, and chain the groups through a hash table of -1s.

    Returns how many k-mers the largest group has, and how many need comparing in all.
    """
    sequence = i64(0)
    for which in range(len(rows)):
        prefetch(text, spilled[min(which + 16, len(rows) - 1)] >> 15)
        row, word = rows[which], spilled[which]
        row.position, row.offset, row.count = word >> 10, word >> 5 & 31, word & 31
        row.head, row.tail = bases_at(text, row.position), bases_at(text, row.position + 32)
        row.key = minimizer_key(
            row.head & base_mask(k), reverse_complement(row.head, k), word >> 5 & 31, k, m
        )
        sequence = _sequence_at(sequences.starts, row.position, sequence)
        row.target = sequences.owners[sequence]
    largest = compared = 0
    mask = len(heads) - 1
    for which in range(len(rows) - 1, -1, -1):
        prefetch(heads, i64(rows[max(which - 16, 0)].key) & mask)
        prefetch(rows, heads[i64(rows[max(which - 8, 0)].key) & mask])
        row = rows[which]
        slot = i64(row.key) & mask
        while heads[slot] >= 0 and rows[heads[slot]].key != row.key:
            slot = (slot + 1) & mask
        row.next, row.leads, row.kmers = heads[slot], True, row.count
        heads[slot] = which
        if row.next >= 0:
            rows[row.next].leads = False
            row.kmers += rows[row.next].kmers
    for row in rows:
        if row.leads and _needs_comparing(row, m):
            largest, compared = max(largest, row.kmers), compared + row.kmers
    return largest, compared


@kernel(inline=True)
def _needs_comparing(leader: Row, m: int) -> bool:
    """One super-k-mer repeats no k-mer, unless its minimizer is a palindrome, which takes an even m."""
    return leader.next >= 0 or m & 1 == 0


@kernel(inline=True)
def _add_entry(out: Resolved, key: np.uint64, kind: int, position: int) -> None:
    entry = out.entries[out.tally[0].entries]
    entry.key, entry.slot = key, label(key, kind) | u64(position)
    out.tally[0].entries += 1


@kernel(inline=True)
def _link(occurrences: Array, first: Row, this: int, target: int) -> None:
    """Add an occurrence's target to the chain of the first one."""
    sense = SAME if occurrences[this].flipped == first.flipped else OPPOSITE
    last = occurrences[first.last]
    if last.member >> 2 == target:
        last.member |= sense
    else:
        occurrences[this].member = target << 2 | sense
        last.next = first.last = this


@kernel(helper=True)
def _chain(rows: Array, leader: int, k: int, occurrences: Array, seen: Array) -> int:
    """Chain a group's equal k-mers. Returns how many anchors keep a k-mer."""
    mask = (1 << (65 - leading_zeros(rows[leader].kmers))) - 1
    for slot in range(mask + 1):
        seen[slot] = -1
    anchors, anchor, this, which = 0, -1, i64(0), leader
    while which >= 0:
        row = rows[which]
        which = row.next
        prefetch(rows, which)
        for step in range(i64(row.count)):
            bases = row.head >> u64(2 * step) | u64(row.tail) << u64(1) << u64(63 - 2 * step)
            forward, reverse = bases & base_mask(k), reverse_complement(bases, k)
            occurrence = occurrences[this]
            occurrence.kmer, occurrence.flipped, occurrence.next = (
                min(forward, reverse),
                reverse < forward,
                -1,
            )
            slot = i64(mix(occurrence.kmer)) & mask
            while seen[slot] >= 0 and occurrences[seen[slot]].kmer != occurrence.kmer:
                slot = (slot + 1) & mask
            occurrence.is_first = seen[slot] < 0
            if occurrence.is_first:
                seen[slot] = occurrence.last = this
                occurrence.member = row.target << 2 | SAME
                anchors += row.position + row.offset != anchor
                anchor = row.position + row.offset
            else:
                _link(occurrences, occurrences[seen[slot]], this, i64(row.target))
            this += 1
    return anchors


@kernel(helper=True)
def _sort_members(members: Array, count: int) -> int:
    """Shell sort, merging each target's senses: with --distinguish, targets come in any order."""
    gap = count
    while gap > 1:
        gap = max(1, gap * 4 // 9)
        for which in range(gap, count):
            member, at = members[which], which
            while at >= gap and members[at - gap] > member:
                members[at] = members[at - gap]
                at -= gap
            members[at] = member
    kept = 0
    for which in range(1, count):
        if members[which] >> 2 == members[kept] >> 2:
            members[kept] |= members[which] & EITHER
        else:
            kept += 1
            members[kept] = members[which]
    return kept + 1


@kernel(inline=True)
def _gather(occurrences: Array, first: int, members: Array) -> int:
    count, ordered = i64(0), True
    while first >= 0:
        members[count] = occurrences[first].member
        ordered &= count == 0 or members[count - 1] < members[count]
        count, first = count + 1, occurrences[first].next
    return count if ordered else _sort_members(members, count)


@kernel(inline=True)
def _store(work: Workspace, count: int, out: Resolved) -> int:
    """The shard's number for the colour in `work.members`. Neighbouring k-mers mostly share one."""
    tally = out.tally[0]
    same = work.previous[0] == count
    for which in range(count):
        same &= work.previous[which + 1] == work.members[which]
        work.previous[which + 1] = work.members[which]
    work.previous[0] = count
    if not same:
        end = encode_colour(work.members, count, out.words, out.starts[tally.colours])
        tally.colours += 1
        out.starts[tally.colours] = end
    return tally.colours - 1


@kernel(inline=True)
def _colour_of(work: Workspace, first: int, most_targets: int, out: Resolved) -> int:
    tally, count = out.tally[0], _gather(work.occurrences, first, work.members)
    tally.kmers += 1
    if count > most_targets:
        tally.ignored += 1
        return IGNORED
    tally.largest = max(tally.largest, count)
    if count == 1 and work.members[0] & EITHER == SAME:
        return work.members[0] >> 2
    return ~_store(work, count, out)


@kernel
def resolve(rows: Array, k: int, m: int, most_targets: int, work: Workspace, out: Resolved) -> None:
    """Write the table entries, the exceptions and the colours of a shard's grouped rows."""
    tally = out.tally[0]
    out.starts[0] = work.previous[0] = 0
    for leader in range(len(rows)):
        prefetch(rows, rows[min(leader + 8, len(rows) - 1)].next)
        row = rows[leader]
        if not row.leads:
            continue
        if not _needs_comparing(row, m):
            _add_entry(out, row.key, i64(MINIMIZER), row.position + row.offset)
            tally.kmers += row.count
            tally.largest = max(tally.largest, 1)
            continue
        crowded = _chain(rows, leader, k, work.occurrences, work.seen) > MOST_ANCHORS
        if crowded:
            _add_entry(out, row.key, i64(CROWDED), i64(0))
            tally.crowded += 1
        anchor, this, which = -1, i64(0), leader
        while which >= 0:
            row = rows[which]
            which, before = row.next, i64(row.target)
            for position in range(row.position, row.position + row.count):
                colour = ABSENT
                if work.occurrences[this].is_first:
                    colour = _colour_of(work, this, most_targets, out)
                    if crowded:
                        _add_entry(out, mix(work.occurrences[this].kmer), i64(KMER), position)
                    elif row.position + row.offset != anchor:
                        anchor = row.position + row.offset
                        _add_entry(out, row.key, i64(MINIMIZER), anchor)
                if colour != row.target:
                    if colour != before:
                        exception = out.exceptions[tally.exceptions]
                        exception.position, exception.colour, exception.count = position, colour, 0
                        tally.exceptions += 1
                    out.exceptions[tally.exceptions - 1].count += 1
                before, this = colour, this + 1
