"""The one row of tags that a config leads its reads to have, where it has such a row.

Most configs ask for one tag from each of a few lists, in order. A *step* is one such list. The steps
are planned here so that a read with one clear match at each is sure to get the same tags from `scan`,
whatever else it holds. `follow` then spares those reads the general search.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitpy.core.kernel import Array, Row
from splitpy.tags.copies import MOST_TAGS, Copies, Listed, compile_copies
from splitpy.tags.patterns import ANYTHING, ANYWHERE, BY_GROUP, FAR, NO_GROUP, WINDOW, Patterns
from splitpy.tags.scan import Limits
from splitpy.tags.tables import Tables, TableSize

_MOST_PROBES = 64  # of a step: one bit each in a word

STEP = np.dtype(
    [
        (field, "i8")
        for field in (
            "file",
            "opens_file",
            "first",  # the tag starts from here
            "last",  # to here, before any rival can
            "least_gap",  # from the end of the tag before
            "most_gap",
            "least_end",  # a tag that ends sooner leaves room for a rival after it
            "longest",
            "probes",  # its rows of `Chain.probes`
            "probes_end",
        )
    ]
)
# One seed of one table, with what it takes to ask the table's filter.
PROBE = np.dtype(
    [(field, "u8") for field in ("table", "seed", "offset", "mask", "filter_at", "filter_shift")]
)


class Chain(NamedTuple):
    steps: Array  # STEP, by file; none if the config has no chain
    probes: Array  # PROBE
    copies: Copies


class _NoChain(Exception):
    pass


class _Step(NamedTuple):
    tables: list[int]
    rules: Array  # RULE
    group: int
    names: range


def _next_of(step: _Step | None) -> tuple[int, int, int, int]:
    return step.rules["next"][0].item() if step else (ANYTHING, 0, 0, FAR)


def _names(table: Row) -> range:
    return range(table["first_name"], table["last_name"] + 1)


def _refers_to(kind: int, number: int, group: int, names: range) -> set[bool]:
    """The answers that a tag of this group and one of these names can give to `next` or `previous`."""
    if kind in (ANYTHING, BY_GROUP):
        return {kind == ANYTHING or number == group}
    return {False} if number not in names else {True} if len(names) == 1 else {True, False}


class _Planner:
    """Walks the config as `scan` walks a read that has each step's tag."""

    def __init__(
        self, patterns: Patterns, tables: Tables, sizes: Sequence[TableSize], limits: Limits
    ) -> None:
        self.patterns, self.rows, self.sizes, self.limits = patterns, tables.rows, sizes, limits
        self.taken: list[_Step] = []
        self.steps: list[Row] = []
        self.probes: list[tuple[int, ...]] = []
        self.listed: list[Listed] = []
        self.found: Counter[int] = Counter()  # by the counters of `scan`

    def may_follow(self, which: int, last: _Step | None, file: int) -> set[bool]:
        table = self.rows[which]
        if last.rules["terminator"][0] if last else self.limits.has_initiator[file] > table["initiator"]:
            return {False}
        group, names = (last.group, last.names) if last else (NO_GROUP, range(0))
        comes_next = _refers_to(*_next_of(last)[:2], table["group"], _names(table))
        follows = _refers_to(table["previous"]["kind"], table["previous"]["number"], group, names)
        return {one and other for one in comes_next for other in follows}

    def is_full(self, which: int) -> bool:
        group = self.rows[which]["group"]
        return group != NO_GROUP and 0 < self.limits.group_most[group] <= self.found[group]

    def likeness(self, which: int) -> object:
        """The tables of a step are alike in this. A group that is found once may start at several places."""
        table = self.rows[which]
        is_single = table["group"] != NO_GROUP and self.limits.group_most[table["group"]] == 1
        return table["group"], table["previous"].item(), is_single or table["start"]

    def last_start(self, tables: list[int]) -> int:
        return int((self.rows["end"] - self.rows["shortest"])[tables].max(initial=-1))

    def walk(self, file: int, tables: range) -> None:
        last, used = None, set[int]()
        # Matches of a full group are passed over. But they may hide another tag, and use up --stop-after.
        may_stop_early = self.limits.stop_after != FAR and tables.stop < len(self.rows)
        while True:
            allowed = [which for which in tables if True in self.may_follow(which, last, file)]
            fresh = [which for which in allowed if which not in used and not self.is_full(which)]
            spent = [which for which in allowed if which not in fresh]
            if not (fresh or may_stop_early):
                spent = [which for which in spent if not self.is_full(which)]
            if spent:
                if last is None or self.rows["end"][spent].max() == FAR:
                    raise _NoChain
                self.steps[-1]["least_end"] = self.last_start(spent) + 1 - _next_of(last)[2]
            if not fresh:
                return
            own = [which for which in fresh if self.likeness(which) == self.likeness(fresh[0])]
            if any(False in self.may_follow(which, last, file) for which in own):
                raise _NoChain
            rivals = self.rows["start"][[which for which in fresh if which not in own]]
            last = self.add(file, own, last, int(rivals.min(initial=FAR)))
            used.update(own)

    def add(self, file: int, own: list[int], last: _Step | None, rivals_start: int) -> _Step:
        rows = self.rows[own]
        firsts = [rule.first for number in rows["number"] for rule in self.sizes[number].rules]
        rules = self.patterns.rules[self.patterns.rule_of[firsts]]
        if (
            rows["indels"].any()
            or (rows["anchor"] != ANYWHERE).any()
            or rows["longest"].max() > WINDOW
            or rows["seeds"].sum() > _MOST_PROBES
            or not 0 <= rows["start"].min() <= rows["start"].max() < rivals_start
            or any((rules[field] != rules[field][0]).any() for field in ("next", "terminator"))
        ):
            raise _NoChain
        step, previous = np.zeros(1, STEP)[0], rows["previous"][0]
        step["file"], step["opens_file"], step["longest"] = file, last is None, rows["longest"].max()
        step["first"], step["last"] = rows["start"].min(), min(self.last_start(own), rivals_start - 1)
        step["least_gap"] = max(_next_of(last)[2], previous["least"])
        step["most_gap"] = min(_next_of(last)[3], previous["most"])
        step["probes"] = len(self.probes)
        for which, table in zip(own, rows, strict=True):
            length, place = int(table["seed_length"]), (table["filter_at"], table["filter_shift"])
            self.probes += [
                (which, seed, seed * length, (1 << length) - 1, *place) for seed in range(table["seeds"])
            ]
        step["probes_end"] = len(self.probes)
        self.steps.append(step)
        starts = min(step["last"] - step["first"], step["most_gap"] - step["least_gap"]) + 1
        self.listed.append(Listed(file, int(starts), *self.patterns_of(rows)))
        names = range(rows["first_name"].min(), rows["last_name"].max() + 1)
        return self.count(_Step(own, rules, int(rows["group"][0]), names))

    def patterns_of(self, rows: Array) -> tuple[Array, Array]:
        """The patterns of these tables and the table of each, or none if they are very many."""
        sizes, members = [self.sizes[number] for number in rows["number"]], []
        if sum(size.patterns for size in sizes) > MOST_TAGS:
            return np.zeros(0, int), rows[:0]
        for table, size in zip(rows, sizes, strict=True):
            listed = np.concatenate([rule.first + np.arange(len(rule.tag.sequences)) for rule in size.rules])
            lengths = self.patterns.lengths[listed]
            members.append(listed[(table["shortest"] <= lengths) & (lengths <= table["longest"])])
        return np.concatenate(members), rows.repeat([*map(len, members)])

    def count(self, step: _Step) -> _Step:
        for earlier in self.taken if step.rules["max_finds"].any() else ():
            if max(earlier.names.start, step.names.start) < min(earlier.names.stop, step.names.stop):
                raise _NoChain
        self.taken.append(step)
        self.found[step.group] += 1
        if len(step.names) == 1 and step.rules["counts_to_min"].all():
            self.found[len(self.limits.group_most) + step.names.start] += 1
        return step

    def meets_minimums(self) -> bool:
        return all(
            self.found[counter] >= least
            for first, counters, least in self.limits.minimums.tolist()
            for counter in range(first, first + counters)
        )


def compile_chain(patterns: Patterns, tables: Tables, sizes: Sequence[TableSize], limits: Limits) -> Chain:
    planner = _Planner(patterns, tables, sizes, limits)
    none = Chain(np.zeros(0, STEP), np.zeros(0, PROBE), compile_copies(patterns, []))
    # Planning is quadratic in the tables. A config of very many has no chain worth following.
    if len(tables.rows) > _MOST_PROBES:
        return none
    try:
        for file, (first, end) in enumerate(zip(tables.file_starts, tables.file_starts[1:], strict=False)):
            planner.walk(file, range(first, end))
    except _NoChain:
        return none
    if len(planner.steps) > limits.stop_after or not planner.meets_minimums():
        return none
    return Chain(
        np.array(planner.steps, STEP),
        np.array(planner.probes, PROBE),
        compile_copies(patterns, planner.listed),
    )
