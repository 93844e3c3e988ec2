"""A stage's tags as flat arrays.

A *pattern* is one sequence to look for. A *rule* is what the patterns of one row share, for one strand
and, where the tag may be cut off by a read's end, for one length.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from splitpy.assay.model import CORRECTED, Finds, Neighbour, Stage, Tag, Tolerance
from splitpy.assay.names import Names
from splitpy.core.buffers import PAD
from splitpy.core.dna import LETTERS
from splitpy.core.intrinsics import load_u64
from splitpy.core.kernel import Array, Row, kernel, widen
from splitpy.core.limits import TABLE_BYTES, size_text
from splitpy.formats.chunks import SPAN
from splitpy.formats.sequence_list import PackedBlock
from splitpy.tags.tail import Tail, Words, put, put_number, put_word

FAR = 1 << 40  # beyond any position
NO_GROUP = -1
ANYTHING, BY_NAME, BY_GROUP = range(3)
ANYWHERE, AT_READ_START, AT_READ_END = range(3)
NO_TRIM, TRIM_LEFT, TRIM_RIGHT = range(3)
NO_SUBSTITUTE, SUBSTITUTE_WORD, SUBSTITUTE_CORRECTED = range(3)
_MOST_BASES = (1 << 32) - 1
WINDOW = 56  # bases that one load of a plane is sure to hold

NEIGHBOUR = np.dtype([("kind", "i4"), ("number", "i4"), ("least", "i8"), ("most", "i8")])
RULE = np.dtype(
    [
        ("first", "i4"),  # its first pattern
        ("first_whole", "i4"),  # the first pattern of the rule that has them uncut
        ("name", "i4"),  # of its first pattern
        ("numbered", "i4"),  # 1 if each pattern has the next name
        ("family", "i4"),
        ("group", "i4"),
        ("anchor", "i4"),
        ("counts_to_min", "i4"),
        ("max_finds", "i4"),
        ("terminator", "i4"),
        ("exclude", "i4"),
        ("trim", "i4"),
        ("trim_extra", "i4"),
        ("substitute", "i4"),
        ("word", SPAN),
        ("next", NEIGHBOUR),
    ],
    align=True,
)
FAMILY = np.dtype([("stem", SPAN), ("first", "i8"), ("numbered", "i8")])
# What serves as an index is unsigned, which spares each use a test for a negative one.
HIT = np.dtype(
    [(field, "u4") for field in ("pattern", "rule", "file")]
    + [(field, "i4") for field in ("name", "group", "start", "length", "errors")]
)
HIT_BYTES = HIT.itemsize  # 32, for `copy_32`: numba would assign a record byte by byte


class Patterns(NamedTuple):
    low: Array  # uint8: the two bit planes of all sequences
    high: Array
    starts: Array  # uint32[patterns], in bases
    lengths: Array  # uint16[patterns]
    rule_of: Array  # uint32[patterns]
    rules: Array  # RULE


class Hits(NamedTuple):
    """The tags found in read r are found[starts[r] : starts[r + 1]], by file and then from the left."""

    found: Array  # HIT; `start` counts from where the search began, after fixed trimming
    starts: Array  # int64[reads + 1]


class Sought(NamedTuple):
    """A rule, as the builder of tables needs it."""

    tag: Tag
    first: int
    anchor: int
    tolerance: Tolerance


@kernel(inline=True)
def window(plane: Array, at: int) -> np.uint64:
    """At least WINDOW bits of a plane, from bit `at` on."""
    return load_u64(plane, at >> 3) >> np.uint64(at & 7)


@kernel(inline=True)
def whole_pattern(patterns: Patterns, pattern: int) -> int:
    rule = patterns.rules[patterns.rule_of[pattern]]
    return rule.first_whole + pattern - rule.first


@kernel(inline=True)
def put_sequence(tail: Tail, at: int, patterns: Patterns, hit: Row) -> int:
    """The tag's sequence as the config gives it."""
    whole = whole_pattern(patterns, hit.pattern)
    start, length = widen(patterns.starts[whole]), widen(patterns.lengths[whole])
    if at + length <= tail.end:
        for offset in range(length):
            low, high = window(patterns.low, start + offset), window(patterns.high, start + offset)
            tail.text[np.uint64(at + offset)] = LETTERS[
                low & np.uint64(1) | (high & np.uint64(1)) << np.uint64(1)
            ]
    return at + length


@kernel(inline=True)
def put_substitute(tail: Tail, at: int, patterns: Patterns, words: Array, hit: Row) -> int:
    rule = patterns.rules[hit.rule]
    if rule.substitute == SUBSTITUTE_WORD:
        return put(tail, at, words, rule.word.start, rule.word.length)
    return put_sequence(tail, at, patterns, hit)


@kernel(inline=True)
def put_name(tail: Tail, at: int, words: Array, family: Row, name: int) -> int:
    at = put_word(tail, at, words, family.stem)
    return put_number(tail, at, name - family.first) if family.numbered else at


def compile_families(names: Names, words: Words) -> Array:
    rows = [(words.add(f.stem + "-" * f.numbered), f.first, f.numbered) for f in names.families]
    return np.array(rows, FAMILY)


def compile_neighbour(neighbour: Neighbour | None, names: Names) -> tuple[int, int, int, int]:
    if neighbour is None:
        return ANYTHING, 0, 0, FAR
    kind = BY_GROUP if neighbour.reference.is_group else BY_NAME
    most = FAR if neighbour.most is None else neighbour.most
    return kind, names.number_of(neighbour.reference), neighbour.least, most


def finds_by_name(stage: Stage) -> dict[tuple[str, bool], Finds]:
    """Where rows of one name give different limits, the last holds."""
    limits: dict[tuple[str, bool], Finds] = {}
    for tag in stage.tags:
        known = limits.get((tag.name, tag.numbered), Finds())
        limits[tag.name, tag.numbered] = Finds(tag.finds.least or known.least, tag.finds.most or known.most)
    return limits


def cut_ends(tag: Tag) -> list[int]:
    """The ends of a read that may cut the tag short."""
    return [AT_READ_START] * bool(tag.partial5 and tag.location.start <= 0) + [AT_READ_END] * bool(
        tag.partial3
    )


def _cuts(tag: Tag) -> Iterator[tuple[int, int, Tolerance]]:
    """The anchor, the length kept and the tolerance of each of a tag's rules. The first is uncut."""
    yield ANYWHERE, 0, tag.tolerance
    for anchor in cut_ends(tag):
        partial = tag.partial5 if anchor == AT_READ_START else tag.partial3
        assert partial is not None
        for kept in range(partial.least, tag.sequences.longest + 1):
            mismatches = math.floor(partial.rate * kept)
            yield anchor, kept, Tolerance(mismatches, 0, mismatches)


def require_table_room(size: int, tag: Tag) -> None:
    if size > TABLE_BYTES:
        raise tag.place.error(
            f"with these tags the tables pass the limit of {size_text(TABLE_BYTES)}: "
            "allow fewer errors or partial lengths, or list fewer sequences"
        )


class _PatternBuilder:
    BYTES_EACH = 32  # with its entry in a table

    def __init__(self, count: int) -> None:
        self.blocks: list[PackedBlock] = []
        self.bytes = self.count = 0
        self.starts = np.empty(count, np.uint32)
        self.lengths = np.empty(count, np.uint16)
        self.rule_of = np.empty(count, np.uint32)

    def add_whole(self, tag: Tag, reverse: bool) -> None:
        for block in tag.sequences.blocks:
            ends = np.cumsum(block.lengths, dtype=np.int64)
            added = slice(self.count, self.count + len(ends))
            self.starts[added] = 8 * self.bytes + (ends[-1] - ends if reverse else ends - block.lengths)
            self.lengths[added] = block.lengths
            self.blocks.append(
                PackedBlock.from_codes(3 - block.codes()[::-1], block.lengths) if reverse else block
            )
            self.bytes += len(block.low)
            if 8 * self.bytes > _MOST_BASES:
                raise tag.place.error(f"the tags have more than {_MOST_BASES:,} bases in all")
            self.count = added.stop

    def add_cut(self, whole: slice, anchor: int, kept: int) -> None:
        """Sequences shorter than `kept` get length 0, which keeps them out of every table."""
        added = slice(self.count, self.count + whole.stop - whole.start)
        lost = self.lengths[whole].astype(np.int64) - kept
        self.starts[added] = self.starts[whole] + (lost if anchor == AT_READ_START else 0)
        self.lengths[added] = np.where(lost >= 0, kept, 0)
        self.count = added.stop

    def finish(self, rules: Array) -> Patterns:
        pad = np.zeros(PAD, np.uint8)
        low = np.concatenate([*(block.low for block in self.blocks), pad])
        high = np.concatenate([*(block.high for block in self.blocks), pad])
        return Patterns(low, high, self.starts, self.lengths, self.rule_of, rules)


def _shared_fields(tag: Tag, most: int, names: Names, words: Words) -> dict[str, object]:
    name = names.first_of(tag)
    return {
        "name": name,
        "numbered": tag.numbered,
        "family": names.family_of(name),
        "group": NO_GROUP if tag.group is None else names.groups[tag.group],
        "counts_to_min": tag.finds.least > 0,
        "max_finds": tag.finds.most and most,
        "terminator": tag.terminator,
        "exclude": tag.exclude,
        "trim": TRIM_LEFT if tag.left is not None else TRIM_RIGHT if tag.right is not None else NO_TRIM,
        "trim_extra": tag.left or tag.right or 0,
        "substitute": {None: NO_SUBSTITUTE, CORRECTED: SUBSTITUTE_CORRECTED}.get(
            tag.substitute, SUBSTITUTE_WORD
        ),
        "word": words.add(tag.substitute or ""),
        "next": compile_neighbour(tag.next, names),
    }


def compile_patterns(stage: Stage, names: Names, words: Words) -> tuple[Patterns, list[Sought]]:
    limits = finds_by_name(stage)
    count = 0
    for tag in stage.tags:
        count += len(tag.sequences) * (1 + tag.revcomp) * len(list(_cuts(tag)))
        require_table_room(count * _PatternBuilder.BYTES_EACH, tag)
    builder = _PatternBuilder(count)
    rules: list[tuple[object, ...]] = []
    sought: list[Sought] = []
    for tag in stage.tags:
        shared = _shared_fields(tag, limits[tag.name, tag.numbered].most, names, words)
        for reverse in (False, True)[: 1 + tag.revcomp]:
            whole = slice(builder.count, builder.count + len(tag.sequences))
            for anchor, kept, tolerance in _cuts(tag):
                first = builder.count
                if anchor == ANYWHERE:
                    builder.add_whole(tag, reverse)
                else:
                    builder.add_cut(whole, anchor, kept)
                builder.rule_of[first : builder.count] = len(rules)
                fields = shared | {"first": first, "first_whole": whole.start, "anchor": anchor}
                rules.append(tuple(fields[field] for field in RULE.names or ()))
                sought.append(Sought(tag, first, anchor, tolerance))
    return builder.finish(np.array(rules, RULE)), sought
