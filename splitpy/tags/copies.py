"""Tags that were read without an error, as most are, found by their letters with no branch to mispredict.

An exact copy settles a step only if no other match can start at it or before it. That is worked out
ahead for each tag, from how every tag of the step could overlap it.
"""

from typing import NamedTuple

import numpy as np

from splitpy.core.dna import LETTERS
from splitpy.core.intrinsics import copy_32, load_u64
from splitpy.core.kernel import Array, Row, kernel, widen
from splitpy.tags.patterns import HIT, HIT_BYTES, Patterns

MOST_TAGS = 1024  # of a step: the overlaps of all pairs are compared
_MOST_STARTS = 16
_LONGEST = 32
_KEY_LETTERS = 8
_MULTIPLIERS = np.arange(1, 129, 2, dtype=np.uint64) ** np.uint64(3) * np.uint64(0x9E3779B97F4A7C15)

# How a step looks for copies: by a key of a few letters, at each of `starts` positions.
SEARCH = np.dtype(
    [("starts", "i8"), ("offset", "i8"), *((f, "u8") for f in ("mask", "multiplier", "shift", "slots"))]
)
COPY = np.dtype(
    [
        ("hit", HIT),  # but for its start
        ("letters", "u8", 4),
        ("masks", "u8", 4),
        *((field, "i8") for field in ("start", "end")),  # its location
        ("clear", "i8"),  # how many positions before a copy are sure to start no match; -1 if it may collide
    ]
)
_COPY_BYTES = COPY.itemsize


class Copies(NamedTuple):
    searches: Array  # SEARCH[steps]
    keys: Array  # uint64[slots of all steps]
    owners: Array  # uint32, the same: rows of `tags`
    tags: Array  # COPY


class Listed(NamedTuple):
    """The tags of one step; none if they are too many."""

    file: int
    starts: int  # how many places its tag may start at
    patterns: Array
    tables: Array  # TABLE, for each pattern


def _clear_before(letters: Array, lengths: Array, mismatches: Array, most: int) -> Array:
    """letters: uint8[tags, _LONGEST]. A tag is ruled out where the overlap alone has too many errors."""
    planes = [np.packbits(letters & bit, axis=1, bitorder="little").view("<u4")[:, 0] for bit in (2, 4)]
    present = ((1 << lengths) - 1).astype(np.uint32)
    clear, is_clear = np.full(len(letters), -1), np.ones(len(letters), bool)
    for shift in range(most):
        low, high = (plane[:, None] ^ plane >> shift for plane in planes)
        could_match = np.bitwise_count((low | high) & present[:, None] & present >> shift) <= mismatches
        if shift == 0:
            np.fill_diagonal(could_match, False)
        is_clear &= ~could_match.any(axis=1)
        clear += is_clear
    return clear


def _describe(patterns: Patterns, listed: Listed, starts: int) -> Array:
    members, tags = listed.patterns, np.zeros(len(listed.patterns), COPY)
    lengths = patterns.lengths[members].astype(np.int64)
    at = patterns.starts[members, None] + np.arange(_LONGEST)
    low, high = (plane[at >> 3] >> (at & 7) & 1 for plane in (patterns.low, patterns.high))
    masks = (np.arange(_LONGEST) < lengths[:, None]) * np.uint8(0xFF)
    letters = LETTERS[low | high << 1] & masks
    tags["letters"], tags["masks"] = letters.view("<u8"), masks.view("<u8")
    tags["start"], tags["end"] = listed.tables["start"], listed.tables["end"]
    tags["clear"] = _clear_before(letters, lengths, listed.tables["mismatches"], starts)
    hit, rules = tags["hit"], patterns.rules[patterns.rule_of[members]]
    hit["pattern"], hit["rule"], hit["file"] = members, patterns.rule_of[members], listed.file
    hit["name"] = rules["name"] + rules["numbered"] * (members - rules["first"])
    hit["group"], hit["length"] = rules["group"], lengths
    return tags


def _count_distinct(rows: Array) -> Array:
    return np.count_nonzero(np.diff(np.sort(rows, axis=1), axis=1), axis=1)


def _choose_key(tags: Array, search: Row) -> tuple[Array, Array]:
    """Set the letters and the hash that tell the most tags apart. Returns each tag's key and slot."""
    shortest, letters = int(tags["hit"]["length"].min()), tags["letters"].copy().view(np.uint8)
    search["mask"] = (1 << 8 * min(shortest, _KEY_LETTERS)) - 1
    offsets = range(max(0, shortest - _KEY_LETTERS) + 1)
    keys = (
        np.stack([letters[:, at : at + _KEY_LETTERS].copy().view("<u8")[:, 0] for at in offsets])
        & search["mask"]
    )
    search["offset"], search["shift"] = _count_distinct(keys).argmax(), 61 - len(tags).bit_length()
    slots = _MULTIPLIERS[:, None] * keys[search["offset"]] >> search["shift"]
    best = _count_distinct(slots).argmax()
    search["multiplier"] = _MULTIPLIERS[best]
    return keys[search["offset"]], slots[best]


def compile_copies(patterns: Patterns, steps: list[Listed]) -> Copies:
    searches = np.zeros(len(steps), SEARCH)
    # An empty slot leads to a row that is never clear.
    keys, owners, tags = [np.zeros(0, np.uint64)], [np.zeros(0, np.uint32)], [np.zeros(1, COPY)]
    tags[0]["clear"] = -1
    for search, listed in zip(searches, steps, strict=True):
        if len(listed.patterns) == 0 or listed.tables["longest"].max() > _LONGEST or listed.starts < 1:
            continue
        search["starts"], search["slots"] = min(listed.starts, _MOST_STARTS), sum(map(len, keys))
        own = _describe(patterns, listed, int(search["starts"]))
        own_keys, slots = _choose_key(own, search)
        keys.append(np.zeros(1 << 64 - int(search["shift"]), np.uint64))
        owners.append(np.zeros(len(keys[-1]), np.uint32))
        owners[-1][slots] = sum(map(len, tags)) + np.arange(len(own))
        keys[-1][slots] = own_keys[owners[-1][slots] - sum(map(len, tags))]
        tags.append(own)
    return Copies(searches, np.concatenate(keys), np.concatenate(owners), np.concatenate(tags))


@kernel(inline=True)
def find_copy(
    copies: Copies, search: Row, text: Array, read: Row, first: int, last: int, hits: Array, place: int
) -> bool:
    """Whether the first match from `first` to `last` is surely a lone exact copy. It goes to hits[place]."""
    begin = read.bases + min(first, read.length)
    skipped, slot = search.starts, search.slots
    at = search.starts
    while at:
        at -= 1
        key = load_u64(text, begin + search.offset + at) & search.mask
        here = search.slots + (key * search.multiplier >> search.shift)
        is_key = copies.keys[here] == key
        skipped, slot = (at if is_key else skipped), (here if is_key else slot)
    owner = copies.owners[slot]
    tag, differences = copies.tags[owner], np.uint64(0)
    for word in range(4):
        differences |= (load_u64(text, begin + skipped + 8 * word) ^ tag.letters[word]) & tag.masks[word]
    copy_32(hits, place * HIT_BYTES, copies.tags, widen(owner) * _COPY_BYTES)
    start = first + skipped
    hits[np.uint64(place)].start = start
    is_within = (tag.start <= start) & (start <= last) & (start + tag.hit.length <= min(tag.end, read.length))
    return (differences == 0) & (skipped <= tag.clear) & is_within
