"""The parts of a drawn read, one by one: barcodes, linkers, UMIs, cDNA and bases to skip."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from splitpy.assay import values
from splitpy.assay.draft import Word
from splitpy.assay.layout import Strand
from splitpy.assay.reformat import BARCODE
from splitpy.assay.rows import TagReader
from splitpy.assay.yaml_nodes import Value
from splitpy.core.errors import suggestion
from splitpy.formats.sequence_list import SequenceList

MERGED_SUFFIX = "b"
_MATCHING = ("within", "mismatches", "indels", "errors")
_LIST_KEYS = ("tags", "merge", "plate", *_MATCHING)
_KEYS = {
    "umi": ("name", "tag"),
    "cdna": ("name", "min", "max"),
    "skip": (),
    "linker": ("name", *_MATCHING),
    "barcode": ("length", *_LIST_KEYS),
}


class Range(NamedTuple):
    least: int
    most: float  # infinite when open

    @property
    def is_fixed(self) -> bool:
        return self.least == self.most


class Choice(NamedTuple):
    """One row's worth of a barcode's or a linker's sequences."""

    name: Word
    tags: Word
    shortest: int
    longest: int


@dataclass
class Element:
    kind: str
    fields: dict[str, Value]
    length: Range
    name: Word  # of its group or its extraction
    choices: list[Choice] = field(default_factory=list)
    within: Range | None = None
    indels: int = 0
    merged: dict[str, str] = field(
        default_factory=dict
    )  # a second primer's name, to that of its well's first

    def number(self, key: str, least: int = 0) -> int:
        return values.number(self.fields[key].word(), key, least) if key in self.fields else 0

    @property
    def is_extracted(self) -> bool:
        return self.kind != "skip" and not self.choices

    @property
    def tag(self) -> str:
        """The bases before a UMI that only some reads have."""
        return values.bases(self.fields["tag"].word(), "the tag") if "tag" in self.fields else ""

    @property
    def group(self) -> str:
        return "{{" + self.name.text + "}}"


def _range(word: Word, what: str) -> Range:
    if word.text == "any":
        return Range(0, math.inf)
    parts = word.split_on("-")
    if len(parts) > 2:
        raise word.place.error(f'{what} must be a number, a range such as 6-12, or "any"')
    least = values.number(parts[0], what)
    return Range(least, values.number(parts[-1], f"the end of {what}", least))


def total_length(elements: Sequence[Element]) -> Range:
    return Range(
        sum(element.length.least for element in elements), sum(element.length.most for element in elements)
    )


def _choice(name: Word, sequences: Word) -> Choice:
    lengths = [len(values.bases(part, "a tag")) for part in sequences.split_on("/")]
    if not all(lengths):
        raise sequences.place.error("a tag needs a sequence")
    return Choice(name, sequences, min(lengths), max(lengths))


def _barcodes(name: Word, tags: Value, reader: TagReader, in_bulk: bool) -> list[Choice]:
    """in_bulk: a plain list may stay one row, whose tags are numbered."""

    def numbered(number: int) -> Word:
        return name._replace(text=f"{name.text}-{number}")

    if tags.is_mapping:
        return [_choice(key, value.word("/")) for key, value in tags.pairs()]
    if tags.is_list or re.fullmatch("[ACGT]+", tags.word().text):
        return [_choice(numbered(number), item.word()) for number, item in enumerate(tags.items())]
    path = tags.word()._replace(text=tags.word().text.removesuffix("$"))
    listed = reader.list_named(path)
    if in_bulk and isinstance(listed, SequenceList) and listed.shortest == listed.longest:
        return [Choice(name, path._replace(text=f"{path.text}$"), listed.shortest, listed.longest)]
    # Staggered tags need a row each, so that a short one cannot start late.
    entries = (
        [(None, line) for line in listed]
        if isinstance(listed, SequenceList)
        else [entry[1:] for entry in listed]
    )
    return [
        _choice(Word(own, path.place) if own else numbered(number), path._replace(text=sequence))
        for number, (own, sequence) in enumerate(entries)
    ]


def _second_primers(element: Element, reader: TagReader) -> list[Choice]:
    """The tags of `merge`, each paired with the tag of its name, or else of its place in the list."""
    merge, firsts = element.fields["merge"], [choice.name.text for choice in element.choices]
    seconds = _barcodes(element.name, merge, reader, in_bulk=False)
    by_name = not merge.is_list and {choice.name.text for choice in seconds} <= set(firsts)
    unnamed = all(choice.name.text == f"{element.name.text}-{at}" for at, choice in enumerate(seconds))
    if (unnamed or not by_name) and len(seconds) != len(firsts):
        raise merge.place.error(
            f"merge has {len(seconds)} tags and the barcode has {len(firsts)}: "
            "give one for each in the same order, or name each as its partner is named"
        )
    taken = {choice.tags.text.upper(): choice.name.text for choice in element.choices}
    renamed = []
    for at, choice in enumerate(seconds):
        if other := taken.get(choice.tags.text.upper()):
            raise merge.place.error(f'{choice.tags.text} is in merge, but is already the tag "{other}"')
        name = choice.name.text
        while name in firsts:
            name += MERGED_SUFFIX
        element.merged[name] = choice.name.text if by_name else firsts[at]
        renamed.append(choice._replace(name=choice.name._replace(text=name)))
    return renamed


def _read_choices(element: Element, word: Word, reader: TagReader) -> None:
    name, fields = element.name, element.fields
    if element.kind == "linker":
        element.choices = [_choice(name, word)]
    elif "tags" in fields:
        element.choices = _barcodes(name, fields["tags"], reader, in_bulk="merge" not in fields)
    if not element.choices:
        raise word.place.error(
            f'the barcode "{name.text}" needs its tags: a file, a list, or names and sequences. '
            "With a length in their place, it is taken as it was read"
        )
    if "merge" in fields:
        element.choices += _second_primers(element, reader)
    element.indels = element.number("indels")
    element.within = _range(fields["within"].word(), "within") if "within" in fields else None
    shortest = min(choice.shortest for choice in element.choices)
    element.length = Range(
        max(1, shortest - element.indels), max(c.longest for c in element.choices) + element.indels
    )


def _read_length(element: Element) -> None:
    """A barcode without a list."""
    for key in (key for key in _LIST_KEYS if key in element.fields):
        raise element.fields[key].place.error(
            f"a barcode with a length is taken as it was read, so it has no use for {key}"
        )
    element.length = _range(element.fields["length"].word(), "the length of a barcode")
    element.name = element.name._replace(text=BARCODE)


def read_element(item: Value, earlier: Sequence[Element], reader: TagReader) -> Element:
    keys = [key for key, _ in item.pairs()]
    kinds = [key.text for key in keys if key.text in _KEYS]
    if len(kinds) != 1:
        hint = suggestion(keys[0].text, _KEYS) if keys and not kinds else ""
        raise (keys[0] if keys else item).place.error(
            f"each part of a read is one of {', '.join(_KEYS)}{hint}"
        )
    kind = kinds[0]
    fields = item.fields((kind, *_KEYS[kind]))
    word = fields[kind].word("/" if kind == "linker" else None)
    linkers = sum(other.kind == "linker" for other in earlier)
    default = {"barcode": word.text, "linker": f"linker{linkers + 1}"}.get(kind, kind)
    name = fields["name"].word() if "name" in fields else word._replace(text=default)
    element = Element(kind, fields, Range(0, math.inf), name)
    if kind in ("umi", "skip"):
        element.length = _range(word, f"the length of {kind}")
    elif kind == "cdna":
        if word.text not in list(Strand):
            raise word.place.error(f"cdna must be {', '.join(Strand)}{suggestion(word.text, Strand)}")
    elif "length" in fields:
        _read_length(element)
    elif any(other.choices and other.name.text == name.text for other in earlier):
        raise name.place.error(f'another part is already called "{name.text}"')
    else:
        _read_choices(element, word, reader)
    return element
