"""A config as it was written: words and their places, before they are given a meaning.

Tables, flags and YAML each fill in drafts, and `build` turns drafts into an Assay. So the three cannot
differ in what a word means.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from splitpy.assay.layout import Layout
from splitpy.assay.model import Assay, Place, Template
from splitpy.core.errors import suggestion
from splitpy.formats.text import read_lines

# Each column, with the other names that it answers to. Case does not matter.
COLUMNS = {
    "ids": ("id",),
    "groups": ("group",),
    "tags": ("tag", "barcodes", "barcode"),
    "distances": ("distance",),
    "locations": ("location",),
    "minFinds": (),
    "maxFinds": (),
    "minFindsG": (),
    "maxFindsG": (),
    "next": ("after",),
    "previous": ("before",),
    "left": (),
    "right": (),
    "subs": ("sub",),
    "partial5": (),
    "partial3": (),
    "revcomp": (),
    "exclude": (),
}
SWITCHES = ("assign", "x-only", "no-tags", "phred64", "qtrim-5", "qtrim-3", "qtrim-pre", "qtrim-naive")
REPEATABLE = ("extract", "no-chain")
SETTINGS = (
    *("trim-5", "trim-3", "filter-len", "qtrim", "min-delta", "stop-after", "from-name", "random"),
    *("prefix", "barcode-encode", "sub-barcode-encode", "sub-assign"),
)
LISTS = ("keep", "remove", "keep-grp", "remove-grp")

_COLUMN_NAMED = {alias.lower(): column for column, aliases in COLUMNS.items() for alias in (column, *aliases)}


class Word(NamedTuple):
    text: str
    place: Place

    def split_on(self, separator: str) -> list["Word"]:
        """The parts, without blanks round them, each with its own column."""
        parts, offset = [], 0
        for part in self.text.split(separator):
            parts.append(Word(part.strip(), self.place.shifted(offset + len(part) - len(part.lstrip()))))
            offset += len(part) + len(separator)
        return parts


Row = dict[str, Word]  # by column; an empty cell is absent


class ListLine(NamedTuple):
    names: Word
    route: str = ""


@dataclass
class Draft:
    """One level of a config."""

    rows: list[Row] = field(default_factory=list)
    directives: dict[str, list[Word]] = field(default_factory=dict)
    lists: dict[str, list[ListLine]] = field(default_factory=dict)

    def set(self, name: str, value: Word) -> None:
        """Add a directive. A switch has an empty value."""
        earlier = self.directives.setdefault(name, [])
        if name in SWITCHES and value.text:
            raise value.place.error(f"{name} takes no value")
        if name not in SWITCHES and name != "no-chain" and not value.text:
            raise value.place.error(f"{name} needs a value")
        if name in SETTINGS and earlier:
            raise value.place.error(f"{name} is already set, by {earlier[0].place}")
        earlier.append(value)

    def get(self, name: str) -> Word | None:
        return next(iter(self.directives.get(name, ())), None)

    def add_list_file(self, name: str, path: str) -> None:
        """Add the lines of a keep or remove file: names, then an output name after a tab or a blank."""
        lines = self.lists.setdefault(name, [])
        for number, line in read_lines(path):
            line = line.replace('"', " ").rstrip()
            if line and not line.lstrip().startswith("#"):
                names, *route = line.lstrip().split("\t" if "\t" in line.lstrip() else None, 1)
                place = Place(path, number, len(line) - len(line.lstrip()) + 1)
                lines.append(ListLine(Word(names, place), "".join(route).strip()))
        if not lines and name.startswith("keep"):
            raise Place(path).error("the keep list is empty")


@dataclass
class Config:
    """A whole config file. Only YAML can say more than its levels."""

    drafts: list[Draft]
    path: str = ""
    name: str = ""
    files: int | None = None
    layout: Callable[[Assay], Layout | None] | None = None
    description: str = ""
    translation: str = ""  # the YAML that a seqspec file became
    template: Template | None = None
    assay_keys: tuple[str, ...] = ()  # those that it has, of the keys that only --assay acts on
    complete: Callable[[Assay], Assay] | None = None  # acts on them


def check_numbers(word: Word) -> None:
    """Python refuses to convert thousands of digits, so no parser may meet them."""
    if found := re.search(r"\d{1000}", word.text):
        line = word.text.count("\n", 0, found.start()) + 1 if "\n" in word.text else 0
        raise word.place._replace(line=line).error("a number has a thousand digits or more")


def is_column(word: str) -> bool:
    return word.lower() in _COLUMN_NAMED


def column_named(word: Word) -> str:
    if not is_column(word.text):
        raise word.place.error(f'unknown column "{word.text}"{suggestion(word.text, COLUMNS)}')
    return _COLUMN_NAMED[word.text.lower()]
