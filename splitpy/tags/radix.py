"""Mixed-radix pseudobarcodes: a number that follows from a read's tags alone, the same in every run.

The numbering is splitcode 0.31.6's. Each group is one digit, and the first is least significant. A group
has one *entry* for each sequence, strand, file and cut end of its tags. Its base is its entries + 1, and
a name's digit is its last entry.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from splitpy.assay.model import ANY_FILE, Reference, Stage, Tag
from splitpy.assay.names import Names
from splitpy.core.kernel import Array, kernel
from splitpy.tags.patterns import Patterns, Sought, cut_ends
from splitpy.tags.reasons import KEPT, NOT_ENCODED
from splitpy.tags.selection import Keys

PLACE = np.dtype([("group", "i8"), ("weight", "u8"), ("sub_weight", "u8")])


class Radix(NamedTuple):
    places: Array  # PLACE
    digits: Array  # uint32[patterns]


class Digit(NamedTuple):
    group: str
    base: int
    weight: int


def _copies(tag: Tag, files: int) -> int:
    """The entries of each of a tag's sequences."""
    return (files if tag.location.file == ANY_FILE else 1) * (1 + tag.revcomp) * (1 + len(cut_ends(tag)))


def entry_count(tag: Tag, files: int) -> int:
    return len(tag.sequences) * _copies(tag, files)


def entry_names(stage: Stage, names: Names, group: str) -> Array:
    """The name (int32) of each entry of a group."""
    parts = [
        np.repeat(
            names.first_of(tag) + np.arange(len(tag.sequences), dtype=np.int32) * tag.numbered,
            _copies(tag, stage.files),
        )
        for tag in stage.tags
        if tag.group == group
    ]
    return np.concatenate(parts)


def digits_of(stage: Stage, groups: Sequence[Reference]) -> Iterator[Digit]:
    weight = 1
    for group in groups:
        base = 1 + sum(entry_count(tag, stage.files) for tag in stage.tags if tag.group == group.name)
        yield Digit(group.name, base, weight)
        weight *= base


def bases_needed(count: int) -> int:
    """The length of barcode that can tell `count` things apart."""
    return max(1, ((count - 1).bit_length() + 1) // 2)


def combinations(stage: Stage) -> int:
    return math.prod(digit.base for digit in digits_of(stage, stage.encode))


def check_fit(stage: Stage, length: int) -> None:
    needed = bases_needed(combinations(stage))
    if needed > length:
        remedy = (
            f"use --bclen={needed}" if needed <= 32 else "the most is 32, so assign without barcode-encode"
        )
        raise stage.encode[0].place.error(
            f"barcode-encode has {combinations(stage):,} combinations, "
            f"which need {needed} bases, not {length}: {remedy}"
        )


def compile_radix(stage: Stage, names: Names, patterns: Patterns, sought: list[Sought], length: int) -> Radix:
    check_fit(stage, length)
    sub_digits = list(digits_of(stage, stage.sub_encode))
    places = []
    for digit in digits_of(stage, stage.encode):
        is_sub = bool(sub_digits) and sub_digits[0].group == digit.group
        places.append((names.groups[digit.group], digit.weight, sub_digits.pop(0).weight if is_sub else 0))
    digits = np.zeros(len(patterns.starts), np.uint32)
    for group in {reference.name for reference in stage.encode}:
        entries = entry_names(stage, names, group)
        digit_of_name = np.zeros(names.count, np.uint32)
        np.maximum.at(digit_of_name, entries, np.arange(len(entries), dtype=np.uint32))
        for rule in sought:
            if rule.tag.group == group:
                name, count = names.first_of(rule.tag), len(rule.tag.sequences)
                digits[rule.first : rule.first + count] = digit_of_name[
                    name : name + (count if rule.tag.numbered else 1)
                ]
    return Radix(np.array(places, PLACE), digits)


@kernel
def encode(radix: Radix, keys: Keys, reasons: Array, numbers: Array, sub_numbers: Array) -> None:
    """Number each kept read (uint64), or drop it if its groups are not the encoded ones."""
    for read in range(len(reasons)):
        if reasons[read] != KEPT:
            continue
        start = keys.starts[read]
        fits = keys.starts[read + 1] - start == len(radix.places)
        numbers[read] = sub_numbers[read] = 0
        for which in range(len(radix.places) if fits else 0):
            place, digit = radix.places[which], np.uint64(radix.digits[keys.patterns[start + which]])
            fits &= keys.groups[start + which] == place.group
            numbers[read] += digit * place.weight
            sub_numbers[read] += digit * place.sub_weight
        if not fits:
            reasons[read] = NOT_ENCODED
