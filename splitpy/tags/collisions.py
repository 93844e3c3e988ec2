"""Tags of different names that one stretch of a read could match alike, so that neither is found."""

from typing import NamedTuple

import numpy as np

from splitpy.assay.lint import share_a_file, starts_of
from splitpy.assay.model import Place, Tag
from splitpy.core.dna import low_bits
from splitpy.core.intrinsics import popcount
from splitpy.core.kernel import Array, kernel
from splitpy.tags.compile import Program
from splitpy.tags.patterns import ANYWHERE, WINDOW, Patterns, window
from splitpy.tags.tables import pattern_sets

_MOST_COMPARISONS = 2e9
_COST_OF_INDELS = 30
_MOST_PAIRS = 100_000
_SHORT = np.dtype(
    [("low", "u8"), ("high", "u8"), ("length", "i4"), ("name", "i4")]
)  # a pattern's first bases


class Collision(NamedTuple):
    place: Place
    name: str
    other: str
    distance: int
    tolerance: int  # of the two together


class Collisions(NamedTuple):
    pairs: list[Collision]  # the closest first
    sampled: bool  # the lists were too long to compare every pair


@kernel
def _shorten(patterns: Patterns, members: Array, short: Array) -> None:
    for which in range(len(members)):
        pattern, row = members[which], short[which]
        rule = patterns.rules[patterns.rule_of[pattern]]
        row.low, row.high = (
            window(patterns.low, patterns.starts[pattern]),
            window(patterns.high, patterns.starts[pattern]),
        )
        row.length = min(patterns.lengths[pattern], WINDOW)
        row.name = rule.name + rule.numbered * (pattern - rule.first)


@kernel(inline=True)
def _edits_to_a_prefix(one: np.void, other: np.void) -> int:
    """The edit distance from one sequence to the nearest start of another, by Myers' bit vectors (1999)."""
    ones, unit = ~np.uint64(0), np.uint64(1)
    up, down, top = ones, np.uint64(0), unit << np.uint64(one["length"] - 1)
    score = best = np.int64(one["length"])
    for place in range(other["length"]):
        low, high = other["low"] >> np.uint64(place) & unit, other["high"] >> np.uint64(place) & unit
        equal = ~(one["low"] ^ low * ones) & ~(one["high"] ^ high * ones)
        diagonal = (((equal & up) + up) ^ up) | equal | down
        rising, falling = down | ~(diagonal | up), up & diagonal
        score += np.int64(rising & top != 0) - np.int64(falling & top != 0)
        best = min(best, score)
        rising = rising << unit | unit
        up, down = falling << unit | ~(diagonal | rising), rising & diagonal
    return best  # type: ignore[return-value]


@kernel
def _near_pairs(queries: Array, others: Array, with_indels: bool, tolerance: int, pairs: Array) -> int:
    """Fill pairs (int64[pairs, 3]) with a query, its rival's name and their distance, as far as they go."""
    count = 0
    for which in range(len(queries)):
        query = queries[which]
        for other in others:
            if with_indels:
                distance = min(_edits_to_a_prefix(query, other), _edits_to_a_prefix(other, query))
            else:
                shared = low_bits(min(query.length, other.length))
                distance = popcount((query.low ^ other.low | query.high ^ other.high) & shared)
            if distance <= tolerance and other.name != query.name:
                pairs[count, 0], pairs[count, 1], pairs[count, 2] = which, other.name, distance
                count += 1
                if count == len(pairs):
                    return count
    return count


def _may_meet(one: Tag, other: Tag) -> bool:
    """Whether both are looked for at one position."""
    (first, last), (other_first, other_last) = starts_of(one), starts_of(other)
    before = [tag.previous.reference for tag in (one, other) if tag.previous]
    exclusive = len(set(before)) == 2 and before[0].is_group == before[1].is_group
    return (
        share_a_file(one.location.file, other.location.file)
        and max(first, other_first) <= min(last, other_last)
        and not exclusive
    )


def find_collisions(program: Program) -> Collisions:
    """With indels, edit distance stands in for the tolerance, so a pair that is reported only may collide."""
    patterns, name_of = program.patterns, program.names.name_of
    sets = []
    for rules, members in pattern_sets(
        patterns, [rule for rule in program.sought if rule.anchor == ANYWHERE]
    ):
        _shorten(patterns, members, short := np.empty(len(members), _SHORT))
        sets.append((rules[0].tag, members, short))
    pairs: dict[tuple[int, ...], Collision] = {}
    sampled, near = False, np.empty((_MOST_PAIRS, 3), np.int64)
    for tag, members, short in sets:
        for other, _, other_short in (rival for rival in sets if _may_meet(tag, rival[0])):
            with_indels = bool(tag.tolerance.indels or other.tolerance.indels)
            step = 1 + int(len(short) * len(other_short) * _COST_OF_INDELS**with_indels / _MOST_COMPARISONS)
            queries, tolerance = (
                np.ascontiguousarray(short[::step]),
                tag.tolerance.total + other.tolerance.total,
            )
            count = _near_pairs(queries, other_short, with_indels, tolerance, near)
            sampled |= step > 1 or count == len(near)
            for which, rival, distance in near[:count].tolist():
                names = sorted((int(queries["name"][which]), rival))
                place = program.sought[patterns.rule_of[members[which * step]]].tag.place
                found = Collision(place, name_of(names[0]), name_of(names[1]), distance, tolerance)
                pairs[*names] = min(pairs.get((*names,), found), found, key=lambda pair: pair.distance)
    return Collisions(sorted(pairs.values(), key=lambda pair: pair.distance), sampled)
