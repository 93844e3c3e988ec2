"""Many probes of the index at once. A probe asks for the first indexed k-mer of a few with one minimizer.

One probe is three dependent cache misses (the bucket, the text, the colour) and as many branches that
cannot be predicted. So each step is a loop over all probes, which starts the fetches of the next step and
lists those that go on to it. It writes every one, and counts only those, which takes no branch.
"""

from typing import NamedTuple

import numpy as np

from splitpy.core.interner import mix
from splitpy.core.intrinsics import leading_zeros, prefetch, trailing_zeros
from splitpy.core.kernel import Array, Row, kernel
from splitpy.index.kmers import base_mask, bases_at, i64, minimizer_of, reverse_complement, u64
from splitpy.index.lookup import Kmers, is_kept, run_at
from splitpy.index.table import (
    BUCKET,
    CROWDED,
    KMER,
    MINIMIZER,
    POSITION_BITS,
    POSITION_MASK,
    home_slot,
    label,
    likely_slots,
    next_bucket,
)

# An answer is skipped << _PLACE_BITS | 2 * position + reverse, so the least is that of the first k-mer.
_PLACE_BITS = POSITION_BITS + 1
NO_ANSWER = 1 << 62

# The query's k-mers in start..stop. They follow `skipped` others of the same `owner`, who gets one answer
# for them all. `key` is the hash of their minimizer, which is at `anchor`, and `slot` opens its bucket.
PROBE = np.dtype(
    [("key", "u8"), ("slot", "i8")]
    + [(name, "u4") for name in ("start", "stop", "anchor", "owner")]
    + [("skipped", "i8")]
)
# Where the text may have a probe's minimizer.
_CANDIDATE = np.dtype([("anchor", "i8"), ("probe", "u8")])
# The text has `count` of an owner's k-mers, from that of this answer on, but may not keep them there.
_MATCH = np.dtype([("answer", "i8"), ("count", "i4"), ("owner", "u4")])


class Probes(NamedTuple):
    """One worker's scratch."""

    items: Array  # PROBE
    answers: Array  # int64: one for each owner
    waiting: Array  # uint32: the probes with a bucket to search
    crowded: Array  # uint32: those whose k-mers have a slot each
    candidates: Array  # _CANDIDATE
    matches: Array  # _MATCH


def make_probes(count: int, owners: int) -> Probes:
    return Probes(
        np.zeros(count, PROBE),
        np.zeros(owners, np.int64),
        np.zeros(count, np.uint32),
        np.zeros(count, np.uint32),
        np.zeros(BUCKET * count, _CANDIDATE),
        np.zeros(2 * BUCKET * count, _MATCH),
    )


@kernel(inline=True)
def skipped_by(answer: int) -> int:
    """How many of the owner's k-mers come before the one found. Over a million for NO_ANSWER."""
    return answer >> _PLACE_BITS


@kernel(inline=True)
def place_of(answer: int) -> int:
    """Twice the position in the text, plus one where the query has the reverse complement."""
    return answer & (1 << _PLACE_BITS) - 1


@kernel(inline=True)
def _aim(index: Kmers, query: Array, probes: Probes, count: int) -> None:
    for which in range(count):
        probe = probes.items[u64(which)]
        key, offset = minimizer_of(bases_at(query, i64(probe.start)), index.k, index.m)
        probe.key, probe.anchor = key, probe.start + offset
        probes.waiting[u64(which)] = which
        probe.slot = slot = home_slot(index.table, key, key)
        prefetch(index.table.slots, slot)


@kernel(inline=True)
def _search_buckets(slots: Array, probes: Probes, waiting: int, candidates: int) -> tuple[int, int, int]:
    """Add candidates, and list the crowded. Those whose bucket is full go on waiting. Returns the counts."""
    full = crowded = 0
    for at in range(waiting):
        which = probes.waiting[u64(at)]
        key, first = probes.items[which].key, probes.items[which].slot
        likely, is_crowded = likely_slots(slots, first, key), False
        while True:  # with none likely, it tries the first slot in vain
            slot = slots[u64(first + (trailing_zeros(likely) >> 3 & BUCKET - 1))]
            anchor, candidate = slot ^ label(key, MINIMIZER), probes.candidates[u64(candidates)]
            candidate.anchor, candidate.probe = anchor, which
            candidates += anchor <= u64(POSITION_MASK)
            is_crowded |= slot == label(key, CROWDED)
            likely &= likely - u64(1)
            if not likely:
                break
        probes.waiting[u64(full)] = which
        full += slots[u64(first + BUCKET - 1)] != 0
        if is_crowded:
            probes.crowded[u64(crowded)] = which
            crowded += 1
    return full, candidates, crowded


@kernel(inline=True)
def _match(
    index: Kmers, query: Array, probe: Row, anchor: int, reverse: int, right: np.uint64, match: Row
) -> bool:
    """Whether the text has some of a probe's k-mers around an anchor, on one strand.

    `right` is that strand from the minimizer on. The nearest mismatch on each side of the minimizer tells
    which k-mers agree, all at once.
    """
    k, start = index.k, i64(probe.start)
    offset = probe.anchor - start
    differences = right ^ bases_at(query, i64(probe.anchor))
    end = min(probe.stop - start, offset + (trailing_zeros(differences) >> 1) - k + 1)
    position = anchor - (k - index.m - offset) if reverse else anchor - offset
    left = bases_at(index.text.words, position)
    differences = (reverse_complement(left, k) if reverse else left) ^ bases_at(query, start)
    first = 32 - (leading_zeros(differences & (u64(1) << u64(2 * offset)) - u64(1)) >> 1)
    position += -first if reverse else first
    match.answer = probe.skipped + first << _PLACE_BITS | 2 * position + reverse
    match.count, match.owner = end - first, probe.owner
    return first < end


@kernel(inline=True)
def _compare(index: Kmers, query: Array, probes: Probes, candidates: int) -> int:
    """List the matches of the candidates, and return how many there are."""
    m, words, count = index.m, index.text.words, 0
    for which in range(candidates):
        candidate = probes.candidates[u64(which)]
        probe, anchor = probes.items[candidate.probe], candidate.anchor
        right = bases_at(words, anchor)
        is_forward = not (right ^ bases_at(query, i64(probe.anchor))) & base_mask(m)
        if is_forward:
            count += _match(index, query, probe, anchor, i64(0), right, probes.matches[u64(count)])
        if not (is_forward and m & 1):  # a minimizer of even length may be a palindrome
            right = reverse_complement(bases_at(words, anchor + m - 32), 32)
            count += _match(index, query, probe, anchor, i64(1), right, probes.matches[u64(count)])
    return count


@kernel(inline=True)
def _answer_candidates(index: Kmers, query: Array, probes: Probes, candidates: int) -> None:
    text = index.text
    count = _compare(index, query, probes, candidates)
    for which in range(count):
        prefetch(text.runs, run_at(text.marks, place_of(probes.matches[u64(which)].answer) >> 1))
    for which in range(count):
        match = probes.matches[u64(which)]
        answer = match.answer
        for _ in range(match.count):
            if is_kept(text, place_of(answer) >> 1):
                probes.answers[match.owner] = min(probes.answers[match.owner], answer)
                break
            answer += (1 << _PLACE_BITS) + 2 - 4 * (answer & 1)


@kernel(inline=True)
def _kmer_key(query: Array, at: int, k: int) -> np.uint64:
    bases = bases_at(query, at)
    return mix(min(bases & base_mask(k), reverse_complement(bases, k)))


@kernel(inline=True)
def unanswered_stop(probes: Probes, probe: Row) -> int:
    """Where those of a probe's k-mers end that come before its owner's answer so far."""
    return min(i64(probe.stop), probe.start + skipped_by(probes.answers[probe.owner]) - probe.skipped)


@kernel(inline=True)
def _crowded_place(index: Kmers, query: Array, minimizer: np.uint64, at: int) -> int:
    """The place of one k-mer with a crowded minimizer, or -1."""
    k, _, text, table, _ = index
    bases, key = bases_at(query, at), _kmer_key(query, at, k)
    kmer, reverse = bases & base_mask(k), reverse_complement(bases, k)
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
                    return 2 * i64(position) + (kept != kmer)
        first = next_bucket(table, minimizer, first)
    return -1


@kernel(helper=True)
def _answer_crowded(index: Kmers, query: Array, probes: Probes, count: int) -> None:
    for which in probes.crowded[:count]:
        probe = probes.items[which]
        for at in range(i64(probe.start), unanswered_stop(probes, probe)):
            prefetch(index.table.slots, home_slot(index.table, probe.key, _kmer_key(query, at, index.k)))
    for which in probes.crowded[:count]:
        probe = probes.items[which]
        for at in range(i64(probe.start), unanswered_stop(probes, probe)):
            place = _crowded_place(index, query, probe.key, at)
            if place >= 0:
                probes.answers[probe.owner] = probe.skipped + at - i64(probe.start) << _PLACE_BITS | place
                break


@kernel(helper=True)
def look_up(index: Kmers, query: Array, probes: Probes, count: int) -> None:
    """Lower the owners' answers, which start as NO_ANSWER, by the first `count` probes.

    The caller sets each probe's `start`, `stop`, `owner` and `skipped`.
    """
    table, text = index.table, index.text
    _aim(index, query, probes, count)
    waiting, candidates = count, i64(0)
    while waiting:
        known = candidates
        waiting, candidates, crowded = _search_buckets(table.slots, probes, waiting, candidates)
        for at in range(waiting):
            probe = probes.items[probes.waiting[u64(at)]]
            probe.slot = slot = next_bucket(table, probe.key, probe.slot)
            prefetch(table.slots, slot)
        for at in range(known, candidates):
            anchor = probes.candidates[u64(at)].anchor
            prefetch(text.words, (anchor >> 5) - 1)
            prefetch(text.words, (anchor >> 5) + 1)
            prefetch(text.marks, 2 * (anchor >> 6))
        if crowded:
            _answer_crowded(index, query, probes, crowded)
        if not waiting or candidates + BUCKET * waiting > len(probes.candidates):
            _answer_candidates(index, query, probes, candidates)
            candidates = 0
