"""One row of the tag table, to tags."""

import dataclasses
import os
import re
from collections.abc import Iterator, Sequence
from importlib import resources

from splitpy.assay import values
from splitpy.assay.draft import Row, Word
from splitpy.assay.model import Finds, Location, Neighbour, Place, Tag, Tolerance
from splitpy.assay.patterns import parse_neighbour
from splitpy.core.errors import warn
from splitpy.core.limits import POLYMER_BASES
from splitpy.formats.cells import bare_barcode
from splitpy.formats.sequence_list import Entry, SequenceList, read_sequence_list

LONGEST_TAG = 65_535
_SEQUENCES = re.compile(r"[ACGT/]*[ACGT][ACGT/]*", re.IGNORECASE)
_POLYMER = re.compile(r"([ACGT]+):([0-9]+)(?:([-:])([0-9]*))?", re.IGNORECASE)


def preset_path(name: str) -> str:
    return str(resources.files("splitpy.configs").joinpath(name))


def _polymer(word: Word, unit: str, fewest: str, separator: str | None, most: str | None) -> SequenceList:
    if separator == ":":
        warn(
            f'{word.place}: as in splitcode, "{word.text}" is exactly {fewest} repeats: '
            f"write {unit}:{fewest}-{most} for the range"
        )
    counts = range(int(fewest), int(most if most and separator == "-" else fewest) + 1)
    if not counts or not counts[0] or counts[-1] * len(unit) > LONGEST_TAG:
        raise word.place.error(
            f'"{word.text}" needs a rising range of repeats, from 1 to {LONGEST_TAG:,} bases'
        )
    if sum(counts) * len(unit) > POLYMER_BASES:
        raise word.place.error(f'"{word.text}" stands for more than {POLYMER_BASES:,} bases: narrow it')
    return SequenceList.of(unit * count for count in counts)


class TagReader:
    """Reads rows, and remembers the tag files, which several rows may share and a pipe gives only once."""

    def __init__(self, beside_first: bool = False) -> None:
        self.beside_first = beside_first  # so that a preset means the same in any working directory
        self.lists: dict[str, SequenceList | list[Entry]] = {}

    def list_named(self, word: Word) -> SequenceList | list[Entry]:
        """A tag file, looked for from the working directory, beside the config, and among the presets."""
        folders = ("", os.path.dirname(word.place.source))[:: -1 if self.beside_first else 1]
        for path in (*(os.path.join(folder, word.text) for folder in folders), preset_path(word.text)):
            if os.path.exists(path) and not os.path.isdir(path):
                if path not in self.lists:
                    self.lists[path] = read_sequence_list(path)
                if not len(self.lists[path]):
                    raise word.place.error(f"{path} holds no sequences")
                return self.lists[path]
        raise word.place.error(f'"{word.text}" is neither a sequence of A, C, G and T nor a file that exists')

    def tags(self, row: Row, files: int) -> Iterator[Tag]:
        cell = row["tags"]
        if _SEQUENCES.fullmatch(bare := bare_barcode(cell.text)) and not os.path.exists(cell.text):
            row = row | {"tags": (cell := cell._replace(text=bare))}
        word = Word(cell.text.removeprefix("*").removesuffix("*"), cell.place)
        template = _template(row, files)
        if _SEQUENCES.fullmatch(word.text):
            found = [dataclasses.replace(template, sequences=SequenceList.of(word.text.split("/")))]
        elif polymer := _POLYMER.fullmatch(word.text):
            found = [dataclasses.replace(template, sequences=_polymer(word, *polymer.groups()))]
        else:
            listed = self.list_named(word._replace(text=word.text.removesuffix("$")))
            found = list(_from_list(template, listed, word))
        for tag in found:
            _check(tag, row)
            yield tag


def _from_list(template: Tag, listed: SequenceList | list[Entry], word: Word) -> Iterator[Tag]:
    numbered = word.text.endswith("$")
    if isinstance(listed, SequenceList):
        yield dataclasses.replace(template, sequences=listed, numbered=numbered)
        return
    for number, entry in enumerate(listed):
        name = entry.name and values.name(Word(entry.name, Place(word.text.removesuffix("$"), entry.line)))
        yield dataclasses.replace(
            template,
            name=(name or f"{template.name}-{number}") if numbered else template.name,
            sequences=SequenceList.of(entry.sequence.strip("*").split("/")),
            initiator=template.initiator or entry.sequence.startswith("*"),
            terminator=template.terminator or entry.sequence.endswith("*"),
        )


def _count(row: Row, column: str) -> int:
    return values.number(row[column].split_on(":")[0], column) if column in row else 0


def warn_of_odd_counts(rows: Sequence[Row]) -> None:
    """Configs that splitcode ships have a location where a count belongs. Its first number is taken."""
    for column in ("minFinds", "maxFinds", "minFindsG", "maxFindsG"):
        if odd := next((row[column] for row in rows if column in row and ":" in row[column].text), None):
            warn(f'{odd.place}: as in splitcode, {column} "{odd.text}" means {odd.text.partition(":")[0]}')


def finds(row: Row, least: str, most: str) -> Finds:
    limits = Finds(_count(row, least), _count(row, most))
    if 0 < limits.most < limits.least:
        raise row[most].place.error(f"{most} is {limits.most}, which is less than {least}")
    return limits


def _neighbour(row: Row, column: str) -> Neighbour | None:
    return parse_neighbour(row[column]) if column in row else None


def _template(row: Row, files: int) -> Tag:
    """The row's tag, less its sequences."""
    cell = row["tags"]
    return Tag(
        name=values.name(row.get("ids", cell)),
        sequences=SequenceList(()),
        group=values.name(row["groups"]) if "groups" in row else None,
        tolerance=values.tolerance(row["distances"]) if "distances" in row else Tolerance(),
        location=values.location(row["locations"], files) if "locations" in row else Location(),
        finds=finds(row, "minFinds", "maxFinds"),
        initiator=cell.text.startswith("*"),
        terminator=cell.text.endswith("*"),
        exclude="exclude" in row and values.truth(row["exclude"], "exclude"),
        revcomp="revcomp" in row and values.truth(row["revcomp"], "revcomp"),
        left=values.trim(row["left"]) if "left" in row else None,
        right=values.trim(row["right"]) if "right" in row else None,
        next=_neighbour(row, "next"),
        previous=_neighbour(row, "previous"),
        substitute=values.substitute(row["subs"]) if "subs" in row else None,
        partial5=values.partial(row["partial5"]) if "partial5" in row else None,
        partial3=values.partial(row["partial3"]) if "partial3" in row else None,
        place=cell.place,
    )


def _check(tag: Tag, row: Row) -> None:
    longest = tag.sequences.longest
    if tag.left is not None and tag.right is not None:
        raise row["right"].place.error(f'"{tag.name}" cannot trim both left and right')
    if tag.location.end and tag.location.end - tag.location.start < longest:
        cause = f'"{tag.name}" has {longest} bases, and does not fit in "{row["locations"].text}"'
        raise row["locations"].place.error(cause)
    if longest > LONGEST_TAG:
        raise tag.place.error(f'"{tag.name}" has {longest:,} bases, but a tag may have {LONGEST_TAG:,}')
