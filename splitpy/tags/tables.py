"""Hash tables that say which patterns may start at a position of a read. `match` has the last word.

Patterns that share a place, a tolerance and a rough length share a table, of one of two kinds:

- Expanded: the first bases of every variant within tolerance. One probe a position.
- Seeded: with t errors allowed, one of t + 1 pieces of the pattern must be exact. Its size does not
  grow with the tolerance beyond that, so it serves long linkers and lists of millions.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from splitpy.assay.model import ANY_FILE, Tolerance
from splitpy.assay.names import Names
from splitpy.core.dna import low_bits
from splitpy.core.intrinsics import popcount
from splitpy.core.kernel import Array, Row, kernel
from splitpy.tags.patterns import (
    FAR,
    NEIGHBOUR,
    Patterns,
    Sought,
    compile_neighbour,
    require_table_room,
    window,
)

MOST_VARIANTS = 1 << 19  # in one expanded table; beyond this, seeds are quicker to build and to probe
_MOST_VARIANTS_IN_ALL = 1 << 23
_LONGEST_KEY = 28
_CHECKED_BASES = 16
_LEAST_FILTER_BITS, _MOST_FILTER_BITS = 15, 24
_MOST_ROOMY_BUCKETS = 1 << 15

TABLE = np.dtype(
    [
        ("previous", NEIGHBOUR),
        ("number", "i8"),  # of its TableSize
        *(
            (field, "i8")
            for field in ("start", "end", "anchor", "initiator", "group", "first_name", "last_name")
        ),
        *((field, "i8") for field in ("shortest", "longest")),  # of a match
        *((field, "i8") for field in ("mismatches", "indels", "total")),
        *((field, "i8") for field in ("seeds", "seed_length", "seed_shift")),
        *((field, "i8") for field in ("check_length", "check_slack")),
        *((field, "i8") for field in ("filter_at", "buckets_at", "entries_at")),
        *((field, "u8") for field in ("filter_shift", "bucket_shift")),
    ]
)
# `check` holds the first bases, so that most of a crowded bucket is refused without a cache miss.
ENTRY = np.dtype([("pattern", "u4"), ("check", "u4")])


class Tables(NamedTuple):
    rows: Array  # TABLE, by file and then by start
    file_starts: Array  # int64[files + 1], into `rows`
    filter: Array  # uint8: one bit for each hash value, set where a bucket may hold it
    buckets: Array  # uint32: where each bucket starts among its table's entries
    entries: Array  # ENTRY


class TableSize(NamedTuple):
    """What a table was made of, and what it came to."""

    rules: list[Sought]
    kind: str
    patterns: int
    entries: int
    bytes: int

    @property
    def first(self) -> Sought:
        return self.rules[0]


@kernel(inline=True)
def hash_of(low: np.uint64, high: np.uint64, mask: np.uint64) -> np.uint64:
    return (low & mask | (high & mask) << np.uint64(_LONGEST_KEY)) * np.uint64(0x9E3779B97F4A7C15)


@kernel(inline=True)
def seed_hash(table: Row, low: Array, high: Array, at: int) -> np.uint64:
    return hash_of(window(low, at), window(high, at), low_bits(table.seed_length))


@kernel(inline=True)
def may_hold(filter: Array, filter_at: int, bit: np.uint64) -> np.uint64:
    """1 or 0."""
    return filter[np.uint64(filter_at) + (bit >> np.uint64(3))] >> (bit & np.uint64(7)) & np.uint64(1)


@kernel(inline=True)
def bucket_of(table: Row, digest: np.uint64, seed: int) -> np.uint64:
    """The filter knows a seed's bases alone. Its bucket also depends on which seed of the pattern it is."""
    return (digest + np.uint64(seed) * np.uint64(0xBF58476D1CE4E5B9)) >> table.bucket_shift


@kernel(inline=True)
def check_of(table: Row, low: np.uint64, high: np.uint64) -> np.uint64:
    mask = low_bits(table.check_length)
    return low & mask | (high & mask) << np.uint64(_CHECKED_BASES)


@kernel(inline=True)
def is_near(table: Row, check: np.uint64, entry: Row) -> bool:
    differences = check ^ np.uint64(entry.check)
    either = (differences | differences >> np.uint64(_CHECKED_BASES)) & low_bits(_CHECKED_BASES)
    return popcount(either) <= table.check_slack


class _Keys(NamedTuple):
    """Entry i is made of the bases at starts[members[i]], and leads to the pattern owners[i]."""

    low: Array
    high: Array
    starts: Array
    members: Array
    owners: Array


@kernel
def _fill(rows: Array, keys: _Keys, filter: Array, buckets: Array, entries: Array) -> None:
    """A counting sort of the keys into one table's buckets."""
    table = rows[0]
    for member in keys.members:
        for seed in range(table.seeds):
            digest = seed_hash(table, keys.low, keys.high, keys.starts[member] + seed * table.seed_length)
            bit = digest >> table.filter_shift
            filter[bit >> np.uint64(3)] |= np.uint64(1) << (bit & np.uint64(7))
            buckets[bucket_of(table, digest, seed)] += 1
    for bucket in range(1, len(buckets)):
        buckets[bucket] += buckets[bucket - 1]
    for which in range(len(keys.members)):
        start = keys.starts[keys.members[which]]
        for seed in range(table.seeds):
            digest = seed_hash(table, keys.low, keys.high, start + seed * table.seed_length)
            buckets[bucket_of(table, digest, seed)] -= 1
            entry: Row = entries[buckets[bucket_of(table, digest, seed)]]
            entry.pattern = keys.owners[which]
            entry.check = check_of(table, window(keys.low, start), window(keys.high, start))


def _mismatches_left(tolerance: Tolerance, indels: int) -> int:
    return min(tolerance.mismatches, tolerance.total - indels)


def _count_variants(length: int, tolerance: Tolerance) -> int:
    """How many keys `_expand` makes for one pattern, before it drops the repeats."""
    return sum(
        ((length + tolerance.indels) ** indels * (1 + 4**indels) if indels else 1)
        * sum(
            math.comb(length, n) * 3**n for n in range(min(length, _mismatches_left(tolerance, indels)) + 1)
        )
        for indels in range(tolerance.indels + 1)
    )


def _substitutions(length: int, most: int) -> Array:
    """uint32[2 planes, masks]: XOR with these changes up to `most` of the first `length` bases."""
    masks, changed = np.zeros((2, 1), np.uint32), np.zeros(1, int)
    for place in range(length):
        can_change = changed < most
        flips = (np.array([[low], [high]], np.uint32) << place for low, high in ((1, 0), (0, 1), (1, 1)))
        masks = np.hstack([masks, *(masks[:, can_change] | flip for flip in flips)])
        changed = np.concatenate([changed, *[changed[can_change] + 1] * 3])
    return masks


def _with_one_indel(bases: Array, length: int, insert: bool) -> Array:
    """uint32[2 planes, patterns, variants], each changed in every way."""
    changed = []
    for place in range(length):
        before = np.uint32((1 << place) - 1)
        if insert:
            opened = bases & before | (bases & ~before) << 1
            changed += [
                opened | np.array([code & 1, code >> 1], np.uint32)[:, None, None] << place
                for code in range(4)
            ]
        else:
            changed.append(bases & before | bases >> 1 & ~before)
    return np.concatenate(changed, axis=2)


def _expand(patterns: Patterns, members: Array, length: int, tolerance: Tolerance) -> _Keys:
    at = patterns.starts[members, None] + np.arange(32)
    bits = np.stack([plane[at >> 3] >> (at & 7) & 1 for plane in (patterns.low, patterns.high)])
    longer = shorter = (bits << np.arange(32)).sum(axis=2, keepdims=True).astype(np.uint32)
    variants = []
    for indels in range(tolerance.indels + 1):
        if indels:
            longer = _with_one_indel(longer, length + tolerance.indels, insert=True)
            shorter = _with_one_indel(shorter, length + tolerance.indels, insert=False)
        masks = _substitutions(length, _mismatches_left(tolerance, indels))[:, None, None, :]
        variants += [
            (bases[..., None] ^ masks).reshape(2, len(members), -1)
            for bases in (longer, shorter)[: 1 + bool(indels)]
        ]
    low, high = (np.concatenate(variants, axis=2) & np.uint32((1 << length) - 1)).astype(np.uint64)
    keys = np.sort(low | high << np.uint64(32), axis=1)
    distinct = np.diff(keys, axis=1, prepend=keys[:, :1] + np.uint64(1)) != 0
    kept = np.append(keys[distinct], np.zeros(2, np.uint64))  # padded for `window`
    low, high = (half.astype(np.uint32).view(np.uint8) for half in (kept, kept >> np.uint64(32)))
    numbers = np.arange(len(kept) - 2, dtype=np.int32)
    return _Keys(low, high, 32 * numbers.astype(np.uint32), numbers, np.repeat(members, distinct.sum(axis=1)))


def pattern_sets(patterns: Patterns, sought: list[Sought]) -> Iterator[tuple[list[Sought], Array]]:
    """The rules and the patterns (int32) of each table."""
    alike: dict[object, list[Sought]] = {}
    for rule in sought:
        tag = rule.tag
        key = tag.location, tag.group, tag.previous, tag.initiator, rule.anchor, rule.tolerance
        alike.setdefault(key, []).append(rule)
    for rules in alike.values():
        spans = [
            np.arange(rule.first, rule.first + len(rule.tag.sequences), dtype=np.int32) for rule in rules
        ]
        members = spans.pop() if len(spans) == 1 else np.concatenate(spans)
        while len(members):
            # Keys are cut to the shortest pattern, and would tell little about a much longer one.
            lengths = patterns.lengths[members]
            near = lengths <= 2 * int(lengths.min())
            if lengths.min():
                yield rules, members if near.all() else members[near]
            members = members[~near]


def _plan(
    patterns: Patterns, rules: list[Sought], members: Array, names: Names, room: int
) -> tuple[Array, _Keys]:
    """A table's row, less its place in the shared arrays, and its keys."""
    tag, lengths = rules[0].tag, patterns.lengths[members]
    shortest, longest = int(lengths.min()), int(lengths.max())
    mismatches, indels, total = rules[0].tolerance
    tolerance = Tolerance(min(mismatches, longest), indels, min(total, min(mismatches, longest) + indels))
    rows = np.zeros(1, TABLE)
    table = rows[0]
    table["previous"] = compile_neighbour(tag.previous, names)
    table["start"], table["end"] = tag.location.start, tag.location.end or FAR
    table["anchor"], table["initiator"] = rules[0].anchor, tag.initiator
    table["group"] = patterns.rules["group"][patterns.rule_of[members[0]]]
    table["first_name"] = min(names.first_of(rule.tag) for rule in rules)
    table["last_name"] = max(
        names.first_of(rule.tag) + (len(rule.tag.sequences) - 1) * rule.tag.numbered for rule in rules
    )
    table["shortest"], table["longest"] = max(1, shortest - indels), longest + indels
    table["mismatches"], table["indels"], table["total"] = tolerance
    for length in (min(shortest - indels, most, 32 - indels) for most in (_LONGEST_KEY, _CHECKED_BASES)):
        if tolerance.total and length > 0 and len(members) * _count_variants(length, tolerance) <= room:
            table["seeds"], table["seed_length"], table["check_length"] = (
                1,
                length,
                min(length, _CHECKED_BASES),
            )
            return rows, _expand(patterns, members, length, tolerance)
    seed_length = min(shortest // (tolerance.total + 1), _LONGEST_KEY)
    # Without room for the seeds, one empty seed leads to every pattern.
    table["seeds"], table["seed_length"] = tolerance.total + 1 if seed_length else 1, seed_length
    table["seed_shift"] = indels if seed_length else 0
    table["check_length"], table["check_slack"] = (
        0 if indels else min(shortest, _CHECKED_BASES),
        tolerance.mismatches,
    )
    return rows, _Keys(patterns.low, patterns.high, patterns.starts, members, members)


def _start(rows: Array) -> int:
    return int(rows["start"].item())


def compile_tables(
    patterns: Patterns, sought: list[Sought], names: Names, files: int
) -> tuple[Tables, list[TableSize]]:
    planned: list[tuple[Array, _Keys, list[slice]]] = []
    sizes: list[TableSize] = []
    expanded = 0
    used = [0, 0, 0]  # of the filter, the buckets and the entries
    for rules, members in pattern_sets(patterns, sought):
        rows, keys = _plan(
            patterns, rules, members, names, min(MOST_VARIANTS, _MOST_VARIANTS_IN_ALL - expanded)
        )
        table = rows[0]
        seeds = int(table["seeds"])
        entries = len(keys.members) * seeds
        # Room in a small table spares the search a mispredicted branch.
        roomy = max(entries, min(4 * entries, _MOST_ROOMY_BUCKETS))
        bucket_bits = min(roomy, 2 * seeds << 2 * int(table["seed_length"])).bit_length()
        filter_bits = min(max(entries.bit_length() + 5, _LEAST_FILTER_BITS), _MOST_FILTER_BITS)
        table["filter_shift"], table["bucket_shift"] = 64 - filter_bits, 64 - bucket_bits
        table["filter_at"], table["buckets_at"], table["entries_at"] = used
        table["number"] = len(sizes)
        needed = 1 << filter_bits - 3, (1 << bucket_bits) + 1, entries
        spans = [slice(start, start + size) for start, size in zip(used, needed, strict=True)]
        used = [span.stop for span in spans]
        planned.append((rows, keys, spans))
        kind = "seeded" if keys.owners is keys.members else "expanded"
        expanded += entries * (kind == "expanded")
        require_table_room(used[0] + 4 * used[1] + 8 * used[2], rules[0].tag)
        sizes.append(TableSize(rules, kind, len(members), entries, needed[0] + 4 * needed[1] + 8 * entries))
    arrays: tuple[Array, Array, Array] = (
        np.zeros(used[0], np.uint8),
        np.zeros(used[1], np.uint32),
        np.zeros(used[2], ENTRY),
    )
    by_file: list[list[Array]] = [[] for _ in range(files)]
    for (rows, keys, spans), size in zip(planned, sizes, strict=True):
        _fill(rows, keys, *(array[span] for array, span in zip(arrays, spans, strict=True)))
        file = size.first.tag.location.file
        for tables in by_file if file == ANY_FILE else [by_file[file]]:
            tables.append(rows)
    for tables in by_file:
        tables.sort(key=_start)
    ordered = [rows for tables in by_file for rows in tables]
    file_starts = np.cumsum([0, *map(len, by_file)])
    return Tables(np.concatenate([np.zeros(0, TABLE), *ordered]), file_starts, *arrays), sizes
