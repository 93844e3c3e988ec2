"""The search for tags: one general kernel that walks each read from the left, as the config directs."""

from typing import NamedTuple

import numpy as np

from splitpy.assay.model import ANY_FILE, Stage
from splitpy.assay.names import Names
from splitpy.core.intrinsics import copy_32
from splitpy.core.kernel import Array, Row, kernel, widen
from splitpy.tags.match import Matcher, seek
from splitpy.tags.patterns import (
    ANYTHING,
    ANYWHERE,
    AT_READ_END,
    AT_READ_START,
    BY_GROUP,
    BY_NAME,
    FAR,
    HIT_BYTES,
    NO_GROUP,
    Hits,
    Patterns,
    finds_by_name,
    whole_pattern,
)
from splitpy.tags.reasons import KEPT, MISSING, SKIPPED

NO_DELTA = -1
# How often a group or a name was met in the read that `read` numbers. Groups come first, then names.
COUNTER = np.dtype([("read", "i8"), ("towards_min", "i4"), ("towards_max", "i4")])
MINIMUM = np.dtype([("counter", "i8"), ("counters", "i8"), ("least", "i8")])


class Limits(NamedTuple):
    group_most: Array  # int64[groups]: maxFindsG, or 0
    minimums: Array  # MINIMUM
    has_initiator: Array  # bool[files]
    stop_after: int
    min_delta: int


class Scratch(NamedTuple):
    """One worker's working memory."""

    counters: Array  # COUNTER
    reads_seen: Array  # int64[1]
    clear_until: Array  # int64[tables]: no pattern of the table starts before this position


class Followed(NamedTuple):
    """The reads whose tags are known already, because they follow the config's chain."""

    reads: Array  # bool[reads]
    hits: Array  # HIT[reads * steps]
    steps: int


class ScanState(NamedTuple):
    """What has been found so far in this file of this read."""

    position: int  # the search goes on from here
    name: int  # of the last tag, or -1
    group: int
    end: int
    next_kind: int
    next_number: int
    next_last: int  # the last position at which the next tag may start
    needs_initiator: bool


def compile_limits(stage: Stage, names: Names) -> tuple[Limits, list[str]]:
    """The limits, and for each minimum, the reason for dropping a read that misses it."""
    group_most = np.zeros(len(names.groups), np.int64)
    minimums: dict[str, tuple[int, int, int]] = {}

    def reason(what: str, least: int) -> str:
        return f"{what} not found" if least == 1 else f"{what} found fewer than {least} times"

    for group, finds in stage.group_finds:
        group_most[names.groups[group]] = finds.most
        if finds.least:
            minimums[reason(f"group {group}", finds.least)] = names.groups[group], 1, finds.least
    limits = finds_by_name(stage)
    for tag in stage.tags:
        if tag.finds.least:
            least = limits[tag.name, tag.numbered].least
            what = f"one of the tags {tag.name}-*" if tag.numbered else f"tag {tag.name}"
            counter = len(names.groups) + names.first_of(tag)
            minimums[reason(what, least)] = counter, len(tag.sequences) if tag.numbered else 1, least
    initiated = {tag.location.file for tag in stage.tags if tag.initiator}
    return Limits(
        group_most,
        np.array(list(minimums.values()), MINIMUM),
        np.array([bool(initiated & {file, ANY_FILE}) for file in range(stage.files)]),
        stage.stop_after or FAR,
        NO_DELTA if stage.min_delta is None else stage.min_delta,
    ), list(minimums)


@kernel(inline=True)
def _located(table: Row, length: int) -> tuple[int, int, int]:
    """The first and last start, and the end, that the table's location allows in a read of this length."""
    first = max(0, length + table.start) if table.start < 0 else table.start
    end = min(length, table.end)
    last = end - table.shortest
    if table.anchor == AT_READ_START:
        last = min(last, 0)
    elif table.anchor == AT_READ_END:
        first = max(first, length - table.longest) if end == length else FAR
    return first, last, end


@kernel(inline=True)
def _may_come_next(table: Row, state: ScanState) -> bool:
    if state.needs_initiator and not table.initiator:
        return False
    if state.next_kind == BY_GROUP:
        return table.group == state.next_number
    return state.next_kind == ANYTHING or table.first_name <= state.next_number <= table.last_name


@kernel(inline=True)
def _follows_previous(table: Row, state: ScanState) -> bool:
    if table.previous.kind == BY_GROUP:
        return table.previous.number == state.group
    return table.previous.kind == ANYTHING or table.previous.number == state.name


@kernel(inline=True)
def _leftmost(matcher: Matcher, scratch: Scratch, state: ScanState, file: int, read: Row) -> tuple[int, int]:
    """The first position at which an allowed table matches, and the number of candidates there."""
    best, count = state.next_last, 0
    for which in range(matcher.tables.file_starts[file], matcher.tables.file_starts[file + 1]):
        table = matcher.tables.rows[np.uint64(which)]
        if table.start > best:
            break
        if table.end <= state.position or not (
            _may_come_next(table, state) and _follows_previous(table, state)
        ):
            continue
        first, last, end = _located(table, read.length)
        unknown = first = max(first, state.position, scratch.clear_until[np.uint64(which)])
        if table.previous.kind != ANYTHING:
            first, last = (
                max(first, state.end + table.previous.least),
                min(last, state.end + table.previous.most),
            )
        last = min(last, best)
        if first > last:
            continue
        at, added = seek(matcher, table, read.bases + first, read.bases + last, read.bases + end, count)
        if added > len(matcher.candidates):
            return best, added
        at -= read.bases
        if first == unknown:
            scratch.clear_until[np.uint64(which)] = at
        if at < best and added > count:  # those of other tables, further right, are out
            for later in range(count, added if count else 0):
                matcher.candidates[later - count] = matcher.candidates[later]
            best, added = at, added - count
        count = added
    return best, count


@kernel(inline=True)
def _name_candidates(patterns: Patterns, candidates: Array, count: int, state: ScanState) -> int:
    """Keep the candidates that `next` allows, with their names, and return how many they are."""
    kept = 0
    for which in range(count):
        candidate = candidates[which]
        rule = patterns.rules[patterns.rule_of[candidate.pattern]]
        candidate.name = rule.name + rule.numbered * (candidate.pattern - rule.first)
        if candidate.errors and rule.anchor != ANYWHERE:  # an inexact part of a tag pays for what it lacks
            candidate.errors += (
                patterns.lengths[whole_pattern(patterns, candidate.pattern)] - candidate.length
            )
        if state.next_kind != BY_NAME or candidate.name == state.next_number:
            if kept < which:
                candidates[kept] = candidate
            kept += 1
    return kept


@kernel(inline=True)
def _is_better(patterns: Patterns, one: Row, other: Row) -> bool:
    """Fewer errors win, and then the earlier place in the config."""
    if one.errors != other.errors:
        return one.errors < other.errors
    first, second = whole_pattern(patterns, one.pattern), whole_pattern(patterns, other.pattern)
    return first < second or (first == second and one.pattern < other.pattern)


@kernel(inline=True)
def _best_of_length(patterns: Patterns, candidates: Array, count: int, length: int, min_delta: int) -> int:
    """Tags of different names collide, unless the errors of some two differ by more than min_delta."""
    best = worst = -1
    for which in range(count):
        if candidates[which].length == length:
            if best < 0 or _is_better(patterns, candidates[which], candidates[best]):
                best = which
            if worst < 0 or candidates[which].errors > candidates[worst].errors:
                worst = which
    delta = -1
    for which in range(count):
        candidate: Row = candidates[which]
        if candidate.length == length:
            for which_extreme in (best, worst):
                extreme: Row = candidates[which_extreme]
                if candidate.name != extreme.name:
                    delta = max(delta, abs(candidate.errors - extreme.errors))
    return best if delta < 0 or NO_DELTA < min_delta < delta else -1


@kernel(helper=True)
def _choose(patterns: Patterns, candidates: Array, count: int, min_delta: int) -> int:
    """The candidate that wins, or -1. The lengths without a collision must agree, and the longest wins."""
    chosen, name, done = -1, -1, 0
    while True:
        length = FAR
        for which in range(count):
            if done < candidates[which].length < length:
                length = candidates[which].length
        if length == FAR:
            return chosen
        best = _best_of_length(patterns, candidates, count, length, min_delta)
        if best >= 0:
            winner: Row = candidates[best]
            if chosen >= 0 and winner.name != name:
                return -1
            chosen, name = best, winner.name
        done = length


@kernel(inline=True)
def _counter(scratch: Scratch, which: int) -> Row:
    counter = scratch.counters[np.uint64(which)]
    if counter.read != scratch.reads_seen[0]:
        counter.read, counter.towards_min, counter.towards_max = scratch.reads_seen[0], 0, 0
    return counter


@kernel(inline=True)
def _count_match(limits: Limits, scratch: Scratch, rule: Row, name: int) -> tuple[bool, bool]:
    """Whether the match is within maxFinds, and whether it is within maxFindsG too."""
    within = True
    if rule.counts_to_min or rule.max_finds:
        own = _counter(scratch, len(limits.group_most) + name)
        own.towards_min += rule.counts_to_min
        own.towards_max += rule.max_finds > 0
        within = rule.max_finds == 0 or own.towards_max <= rule.max_finds
    if rule.group == NO_GROUP:
        return within, within
    group, most = _counter(scratch, rule.group), limits.group_most[np.uint32(rule.group)]
    group.towards_min += 1
    group.towards_max += within
    return within, within and (most == 0 or group.towards_max <= most)


@kernel(inline=True)
def _first_missing(limits: Limits, scratch: Scratch) -> int:
    for which in range(len(limits.minimums)):
        minimum = limits.minimums[which]
        for counter in range(minimum.counter, minimum.counter + minimum.counters):
            if _counter(scratch, counter).towards_min < minimum.least:
                return MISSING + which
    return KEPT


@kernel(inline=True)
def _moved_on(state: ScanState, position: int, needs_initiator: bool) -> ScanState:
    return ScanState(
        position,
        state.name,
        state.group,
        state.end,
        state.next_kind,
        state.next_number,
        state.next_last,
        needs_initiator,
    )


@kernel(inline=True)
def _after(hit: Row, rule: Row) -> ScanState:
    end, following = hit.start + hit.length, rule.next
    return ScanState(
        FAR if rule.terminator else end + following.least,
        widen(hit.name),
        widen(hit.group),
        end,
        widen(following.kind),
        widen(following.number),
        end + following.most,
        False,
    )


@kernel
def scan(
    matcher: Matcher,
    limits: Limits,
    scratch: Scratch,
    windows: Array,
    followed: Followed,
    hits: Hits,
    reasons: Array,
) -> int:
    """Find the tags in windows (RECORD[reads, files]), and set the reasons of reads that miss a minimum.

    Returns 0, or the number of candidates that it needs room for. If `hits.starts` ends beyond
    `hits.found`, that was too short.
    """
    patterns, candidates, file_starts = matcher.patterns, matcher.candidates, matcher.tables.file_starts
    found = hits.starts[0] = 0
    for read in range(len(windows)):
        if followed.reads[read]:
            for step in range(followed.steps if found + followed.steps <= len(hits.found) else 0):
                copy_32(
                    hits.found,
                    (found + step) * HIT_BYTES,
                    followed.hits,
                    (read * followed.steps + step) * HIT_BYTES,
                )
            found += followed.steps
            hits.starts[read + 1] = found
            continue
        scratch.reads_seen[0] += 1
        matches_left = 0 if reasons[read] == SKIPPED else limits.stop_after
        for file in range(windows.shape[1]):
            if file_starts[file] == file_starts[file + 1]:
                continue
            window = windows[read, file]
            for which in range(file_starts[file], file_starts[file + 1]):
                scratch.clear_until[np.uint64(which)] = 0
            state = ScanState(0, -1, NO_GROUP, 0, ANYTHING, 0, FAR, limits.has_initiator[file])
            while matches_left and state.position < window.length:
                position, count = _leftmost(matcher, scratch, state, file, window)
                if count == 0:
                    break
                if count > len(candidates):
                    return count
                count = _name_candidates(patterns, candidates, count, state)
                chosen = count - 1 if count < 2 else _choose(patterns, candidates, count, limits.min_delta)
                state = _moved_on(state, position + 1, state.needs_initiator and chosen < 0)
                if chosen < 0:
                    continue
                match = candidates[np.uint64(chosen)]
                rule = patterns.rules[patterns.rule_of[match.pattern]]
                spent, accepted = _count_match(limits, scratch, rule, match.name)
                matches_left -= spent
                if accepted:
                    hit = hits.found[np.uint64(min(found, len(hits.found) - 1))]
                    hit.pattern, hit.rule = match.pattern, patterns.rule_of[match.pattern]
                    hit.name, hit.group, hit.errors = match.name, rule.group, match.errors
                    hit.file, hit.start, hit.length = file, position, match.length
                    found += 1
                    state = _after(hit, rule)
        hits.starts[read + 1] = found
        if reasons[read] != SKIPPED:
            reasons[read] = _first_missing(limits, scratch)
    return 0
