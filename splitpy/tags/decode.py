"""Pseudobarcodes in any text, replaced by the names of their tags."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitpy.assay.model import Reference, Stage
from splitpy.assay.names import Names
from splitpy.core.dna import CODE_OF, NOT_A_BASE, encode_barcode
from splitpy.core.errors import DataError
from splitpy.core.intrinsics import copy_bytes
from splitpy.core.kernel import Array, kernel
from splitpy.formats.text import encode
from splitpy.tags.barcodes import LONGEST_BARCODE, Spelling
from splitpy.tags.mapping_file import mapping_lines
from splitpy.tags.radix import digits_of, entry_names

_UNKNOWN = -1
_IN_WORD = np.array([chr(byte).isalnum() for byte in range(256)])
_WORD = np.dtype([("start", "i8"), ("value", "u8")])


class Texts:
    """Strings end to end: string i is text[starts[i] : starts[i + 1]]."""

    def __init__(self, strings: Sequence[str]) -> None:
        encoded = [encode(string) for string in strings]
        self.text = np.frombuffer(bytearray(b"".join(encoded)), np.uint8)
        self.starts = np.cumsum([0, *map(len, encoded)])


class Listed:
    """Barcodes that a mapping file lists one by one."""

    def __init__(self, names: dict[str, str]) -> None:
        barcodes = sorted(names)
        self.length = len(barcodes[0])
        self.values = np.array([encode_barcode(barcode) for barcode in barcodes], np.uint64)
        self.texts = Texts([names[barcode] for barcode in barcodes])

    def parts(self, values: Array) -> Array:
        """int64[barcodes, parts]: the strings that make up each name, or _UNKNOWN."""
        found = np.minimum(np.searchsorted(self.values, values), len(self.values) - 1)
        return np.where(self.values[found] == values, found, _UNKNOWN)[:, None]


class MixedRadix:
    """Barcodes that are computed, from the names of each digit, the least significant first."""

    def __init__(self, digits: Sequence[Sequence[str]], spelling: Spelling) -> None:
        self.sizes, self.spelling, self.length = [len(names) for names in digits], spelling, spelling.length
        self.texts = Texts([name for names in digits for name in names])

    def parts(self, values: Array) -> Array:
        rest, first, parts = values ^ self.spelling.prefix, 0, []
        for size in self.sizes:
            rest, digit = np.divmod(rest, np.uint64(size + 1))
            parts.append(np.where(digit < size, first + digit.astype(np.int64), _UNKNOWN))
            first += size
        known = (rest == 0) & (np.min(parts, axis=0) != _UNKNOWN)
        return np.where(known[:, None], np.column_stack(parts), _UNKNOWN)


class Reading(NamedTuple):
    """A word of `halves` barcodes side by side is named by the one at `half`."""

    code: Listed | MixedRadix
    halves: int = 1
    half: int = 0


def readings_of_config(stage: Stage, spelling: Spelling) -> list[Reading]:
    names = Names(stage.tags)

    def code(groups: Sequence[Reference]) -> MixedRadix:
        entries = (entry_names(stage, names, digit.group).tolist() for digit in digits_of(stage, groups))
        return MixedRadix([list(map(names.name_of, numbers)) for numbers in entries], spelling)

    if stage.sub_encode:
        return [Reading(code(stage.encode), 2, 1), Reading(code(stage.sub_encode))]
    return [Reading(code(stage.encode))]


def _is_barcode(cell: str) -> bool:
    return 0 < len(cell) <= LONGEST_BARCODE and not cell.strip("ACGT")


def readings_of_mapping(path: str, spelling: Spelling) -> list[Reading]:
    listed: dict[str, str] = {}
    digits: dict[tuple[str, str, str], list[str]] = {}
    for line, cells in mapping_lines(path):
        if len(cells) == 4 and cells[2].isdecimal() and cells[3].isdecimal() and not listed:
            digits.setdefault((cells[0], cells[2], cells[3]), []).append(cells[1])
        elif (
            len(cells) in (2, 3)
            and _is_barcode(cells[0])
            and len(cells[0]) == len(next(iter(listed), cells[0]))
            and not digits
        ):
            listed[cells[0]] = cells[1]
        else:
            raise DataError(f"{path}:{line}: this is not a line of a mapping file that split wrote")
    expected = 1
    for (group, base, weight), names in digits.items():
        if (len(names) + 1, expected) != (int(base), int(weight)):
            raise DataError(
                f"{path}: group {group} has {len(names)} lines for base {base}: the file is cut or edited"
            )
        expected *= int(base)
    if not listed and not digits:
        raise DataError(f"{path}: the mapping file is empty")
    if listed:
        return [Reading(Listed(listed))]
    code = MixedRadix(list(digits.values()), spelling)
    return [Reading(code, 2, 0), Reading(code)]


@kernel
def _find_words(text: Array, length: int, offset: int, barcode_length: int, words: Array) -> int:
    """Words of exactly `length` capital bases, each with the value of the barcode at `offset` in it."""
    count = start = 0
    is_dna = True
    for at in range(len(text)):
        if _IN_WORD[text[at]]:
            is_dna &= CODE_OF[text[at]] != NOT_A_BASE and text[at] < ord("a")
            continue
        if is_dna and at - start == length:
            value = np.uint64(0)
            for place in range(start + offset, start + offset + barcode_length):
                value = value << np.uint64(2) | np.uint64(CODE_OF[text[place]])
            words[count].start, words[count].value = start, value
            count += 1
        start, is_dna = at + 1, True
    return count


@kernel
def _splice(
    text: Array, starts: Array, kept: int, length: int, parts: Array, names: Array, ends: Array, out: Array
) -> int:
    """Put each word's names in its place, or after it and a tab if `kept` is its length."""
    done = to = 0
    for which in range(len(starts)):
        copy_bytes(out, to, text, done, starts[which] + kept - done)
        to += starts[which] + kept - done
        done = starts[which] + length
        for place in range(parts.shape[1]):
            if place or kept:
                out[to] = ord(",") if place else ord("\t")
                to += 1
            part = parts[which, place]
            copy_bytes(out, to, names, ends[part], ends[part + 1] - ends[part])
            to += ends[part + 1] - ends[part]
    copy_bytes(out, to, text, done, len(text) - done)
    return to + len(text) - done


class Decoder:
    def __init__(self, readings: Sequence[Reading], keeps_barcodes: bool) -> None:
        self.readings, self.keeps_barcodes = readings, keeps_barcodes
        self.decoded = self.unknown = 0
        self.first_unknown = ""

    def decode(self, lines: bytes) -> Array:
        """Whole lines, with every word that is a known barcode replaced."""
        text = np.frombuffer(bytearray(lines), np.uint8)
        # The shorter words go first, and the names that replace them are seldom 32 or more bases.
        for code, halves, half in self.readings[::-1]:
            length = halves * code.length
            words = np.empty(len(text) // length + 1, _WORD)
            words = words[: _find_words(text, length, half * code.length, code.length, words)]
            parts = code.parts(words["value"])
            known = parts[:, 0] != _UNKNOWN
            if not known.all() and not self.unknown:
                self.first_unknown = text[words["start"][known.argmin()] :][:length].tobytes().decode()
            self.decoded += int(known.sum())
            self.unknown += int((~known).sum())
            parts, ends = parts[known], code.texts.starts
            out = np.empty(len(text) + int((ends[parts + 1] - ends[parts] + 1).sum()), np.uint8)
            kept = length * self.keeps_barcodes
            text = out[
                : _splice(text, words["start"][known], kept, length, parts, code.texts.text, ends, out)
            ]
        return text
