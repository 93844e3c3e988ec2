"""The search for a chain's tags, a step at a time over many reads. What is unclear is left to `scan`."""

import numpy as np

from splitpy.core.dna import low_bits
from splitpy.core.intrinsics import base_planes, non_base_mask, popcount, prefetch, trailing_zeros
from splitpy.core.kernel import Array, Row, kernel, widen
from splitpy.formats.chunks import AHEAD
from splitpy.tags.chain import Chain
from splitpy.tags.copies import find_copy
from splitpy.tags.patterns import Patterns, window
from splitpy.tags.reasons import KEPT
from splitpy.tags.scan import Followed
from splitpy.tags.tables import Tables, bucket_of, check_of, hash_of, is_near, may_hold

_NONE, _SEVERAL = -1, -2
BLOCK = 128  # reads whose text stays in the first cache from step to step
_Bases = tuple[np.uint64, np.uint64, np.uint64]  # the three planes, from one position on


@kernel(inline=True)
def _digest(probe: Row, bases: _Bases) -> np.uint64:
    return hash_of(bases[0] >> probe.offset, bases[1] >> probe.offset, probe.mask)


@kernel(inline=True)
def _match_at(
    probes: Array, step: Row, tables: Tables, patterns: Patterns, bases: _Bases, at: int, length: int
) -> tuple[int, int]:
    """The one pattern of the step that matches at this position of a read, and its mismatches."""
    passed = np.uint64(0)
    for which in range(step.probes_end - 1, step.probes - 1, -1):
        probe = probes[np.uint64(which)]
        bit = may_hold(tables.filter, probe.filter_at, _digest(probe, bases) >> probe.filter_shift)
        passed = passed << np.uint64(1) | bit
    found, errors = _NONE, 0
    while passed:
        probe = probes[np.uint64(step.probes + trailing_zeros(passed))]
        passed &= passed - np.uint64(1)
        table = tables.rows[probe.table]
        room = min(length, table.end) - at if at >= table.start else 0
        bucket = np.uint64(table.buckets_at) + bucket_of(table, _digest(probe, bases), probe.seed)
        check, first = check_of(table, bases[0], bases[1]), table.entries_at
        for which in range(first + tables.buckets[bucket], first + tables.buckets[bucket + np.uint64(1)]):
            entry: Row = tables.entries[np.uint64(which)]
            if not is_near(table, check, entry):
                continue
            start, size = widen(patterns.starts[entry.pattern]), widen(patterns.lengths[entry.pattern])
            low, high = bases[0] ^ window(patterns.low, start), bases[1] ^ window(patterns.high, start)
            mismatches = popcount((low | high | bases[2]) & low_bits(size))
            if mismatches <= table.mismatches and size <= room:
                if found != _NONE and found != entry.pattern:
                    return _SEVERAL, 0
                found, errors = widen(entry.pattern), mismatches
    return found, errors


@kernel(inline=True)
def _search(
    probes: Array,
    step: Row,
    tables: Tables,
    patterns: Patterns,
    text: Array,
    read: Row,
    starts: range,
    hit: Row,
) -> bool:
    """Whether the first match at one of these starts is the only one there. If so, `hit` describes it."""
    low = high = other = one = np.uint64(1)
    held = 0
    for at in starts:
        if held < step.longest:
            low, high = base_planes(text, read.bases + at)
            other, held = non_base_mask(text, read.bases + at), 64
        found, errors = _match_at(probes, step, tables, patterns, (low, high, other), at, read.length)
        if found == _SEVERAL:
            return False
        if found != _NONE:
            pattern = np.uint64(found)
            rule = patterns.rules[patterns.rule_of[pattern]]
            hit.pattern, hit.rule, hit.file = pattern, patterns.rule_of[pattern], step.file
            hit.name, hit.group = rule.name + rule.numbered * (found - rule.first), rule.group
            hit.start, hit.length, hit.errors = at, patterns.lengths[pattern], errors
            return True
        low, high, other, held = low >> one, high >> one, other >> one, held - 1
    return False


@kernel(inline=True)
def _starts(step: Row, hits: Array, place: int, length: int) -> tuple[int, int]:
    """The first and last position at which the step's tag may start. The tag before is at place - 1."""
    end = 0
    if not step.opens_file:
        before = hits[np.uint64(place - 1)]
        end = widen(before.start) + widen(before.length)
    return max(step.first, end + step.least_gap), min(step.last, end + step.most_gap, length - 1)


@kernel(inline=True)
def _find_copies(
    chain: Chain, number: int, text: Array, windows: Array, followed: Followed, reads: range, left: Array
) -> int:
    """Take a step for the reads with an exact copy. The others are put in `left`: returns how many."""
    step, search, count = chain.steps[number], chain.copies.searches[number], 0
    for read in reads:
        if step.opens_file:
            ahead = windows[np.uint64(min(read + AHEAD, len(windows) - 1)), np.uint64(step.file)]
            prefetch(text, ahead.bases + step.first)
            prefetch(text, ahead.bases + step.first + 63)
        if followed.reads[np.uint64(read)]:
            record, place = windows[np.uint64(read), np.uint64(step.file)], read * followed.steps + number
            first, last = _starts(step, followed.hits, place, record.length)
            left[np.uint64(count)] = read
            if search.starts:
                count -= find_copy(chain.copies, search, text, record, first, last, followed.hits, place)
            count += 1
    return count


@kernel
def follow(
    chain: Chain,
    tables: Tables,
    patterns: Patterns,
    text: Array,
    windows: Array,
    reasons: Array,
    followed: Followed,
    left: Array,
) -> None:
    """Fill `followed` for the reads of windows (RECORD[reads, files]). left: int64[BLOCK], to work in."""
    for block in range(0, len(windows), BLOCK):
        reads = range(block, min(block + BLOCK, len(windows)))
        for read in reads:
            followed.reads[np.uint64(read)] = reasons[np.uint64(read)] == KEPT
        for number in range(len(chain.steps)):
            step = chain.steps[number]
            for which in range(_find_copies(chain, number, text, windows, followed, reads, left)):
                read = left[which]
                record, place = windows[read, step.file], read * followed.steps + number
                first, last = _starts(step, followed.hits, place, record.length)
                followed.reads[read] = _search(
                    chain.probes,
                    step,
                    tables,
                    patterns,
                    text,
                    record,
                    range(first, last + 1),
                    followed.hits[place],
                )
            for read in reads if step.least_end > step.first + 1 else range(0):
                hit = followed.hits[np.uint64(read * followed.steps + number)]
                followed.reads[np.uint64(read)] &= hit.start + hit.length >= step.least_end
