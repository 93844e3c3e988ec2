"""A read drawn from left to right, to the rows and extractions that a table would need for it."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from splitpy.assay import values
from splitpy.assay.draft import Draft, Row, Word
from splitpy.assay.layout import Layout, Part, Strand
from splitpy.assay.model import Assay
from splitpy.assay.rows import TagReader
from splitpy.assay.yaml_nodes import Value
from splitpy.core.errors import suggestion
from splitpy.formats.sequence_list import SequenceList

_MATCHING = ("within", "mismatches", "indels", "errors")
_KEYS = {
    "umi": ("name",),
    "cdna": ("name", "min", "max"),
    "skip": (),
    "linker": ("name", *_MATCHING),
    "barcode": ("tags", *_MATCHING),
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

    def number(self, key: str, least: int = 0) -> int:
        return values.number(self.fields[key].word(), key, least) if key in self.fields else 0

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


def _total(elements: Sequence[Element]) -> Range:
    return Range(
        sum(element.length.least for element in elements), sum(element.length.most for element in elements)
    )


def _choice(name: Word, sequences: Word) -> Choice:
    lengths = [len(values.bases(part, "a tag")) for part in sequences.split_on("/")]
    if not all(lengths):
        raise sequences.place.error("a tag needs a sequence")
    return Choice(name, sequences, min(lengths), max(lengths))


def _barcodes(name: Word, tags: Value, reader: TagReader) -> list[Choice]:
    def numbered(number: int) -> Word:
        return name._replace(text=f"{name.text}-{number}")

    if tags.is_mapping:
        return [_choice(key, value.word("/")) for key, value in tags.pairs()]
    if tags.is_list or re.fullmatch("[ACGT]+", tags.word().text):
        return [_choice(numbered(number), item.word()) for number, item in enumerate(tags.items())]
    path = tags.word()._replace(text=tags.word().text.removesuffix("$"))
    listed = reader.list_named(path)
    if isinstance(listed, SequenceList) and listed.shortest == listed.longest:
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


class Drawing:
    """Adds what the `reads` of a YAML config imply to its first level."""

    def __init__(self, reads: Value, draft: Draft, reader: TagReader) -> None:
        self._draft, self._reader = draft, reader
        self._elements: list[Element] = []
        drawn = [value for _, value in reads.pairs(with_nulls=True)] if reads.is_mapping else reads.items()
        self.files = len(drawn)
        by_file = [[self._element(item) for item in read.items() if not item.is_null] for read in drawn]
        cdnas = self._of_kind("cdna")
        for number, cdna in enumerate(cdnas if cdnas[1:] else (), 1):
            cdna.name = cdna.name if "name" in cdna.fields else cdna.name._replace(text=f"cdna{number}")
        for file, elements in enumerate(by_file):
            self._add_tags(file, elements)
            for which, element in enumerate(elements):
                if element.kind in ("umi", "cdna"):
                    pattern = _extraction(file, elements[:which], element, elements[which + 1 :])
                    draft.set("extract", Word(pattern, element.name.place._replace(column=0)))

    def _of_kind(self, kind: str) -> list[Element]:
        return [element for element in self._elements if element.kind == kind]

    def _element(self, item: Value) -> Element:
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
        default = {"barcode": word.text, "linker": f"linker{len(self._of_kind('linker')) + 1}"}.get(
            kind, kind
        )
        name = fields["name"].word() if "name" in fields else word._replace(text=default)
        element = Element(kind, fields, Range(0, math.inf), name)
        if kind in ("umi", "skip"):
            element.length = _range(word, f"the length of {kind}")
        elif kind == "cdna" and word.text not in list(Strand):
            raise word.place.error(f"cdna must be {', '.join(Strand)}{suggestion(word.text, Strand)}")
        elif kind != "cdna":
            self._read_choices(element, word)
        self._elements.append(element)
        return element

    def _read_choices(self, element: Element, word: Word) -> None:
        name, fields = element.name, element.fields
        if any(other.choices and other.name.text == name.text for other in self._elements):
            raise name.place.error(f'another part is already called "{name.text}"')
        if element.kind == "linker":
            element.choices = [_choice(name, word)]
        elif not ("tags" in fields and (choices := _barcodes(name, fields["tags"], self._reader))):
            raise word.place.error(
                f'the barcode "{name.text}" needs its tags: a file, a list, or names and sequences'
            )
        else:
            element.choices = choices
        element.indels = element.number("indels")
        element.within = _range(fields["within"].word(), "within") if "within" in fields else None
        shortest = min(choice.shortest for choice in element.choices)
        element.length = Range(
            max(1, shortest - element.indels), max(c.longest for c in element.choices) + element.indels
        )

    def _add_tags(self, file: int, elements: list[Element]) -> None:
        """Each tag must follow the one before, at the distance that the parts between them leave."""
        places = [which for which, element in enumerate(elements) if element.choices]
        start, previous = Range(0, 0), None
        for which, element in enumerate(elements):
            if element.choices:
                rules = {"previous": previous.group} if previous else {}
                if later := next((place for place in places if place > which), None):
                    gap = (
                        Range(0, math.inf) if elements[later].within else _total(elements[which + 1 : later])
                    )
                    rules["next"] = f"{elements[later].group}{gap.least}" + f"-{gap.most}" * math.isfinite(
                        gap.most
                    )
                self._draft.rows += (_row(file, element, choice, start, rules) for choice in element.choices)
                previous = element
            if element.within:
                start = Range(element.within.least + element.length.least, element.within.most)
            else:
                start = Range(start.least + element.length.least, start.most + element.length.most)

    def layout(self, assay: Assay) -> Layout | None:
        """Where the mapper finds things in what `split --pipe` writes."""
        stage, cdnas = assay.stages[0], self._of_kind("cdna")
        if assay.stages[1:] or not cdnas:
            return None

        def parts(elements: list[Element]) -> tuple[Part, ...]:
            names = dict.fromkeys(element.name.text for element in elements)
            return tuple(Part(stage.assign + stage.outputs.index(name)) for name in names)

        strands = [Strand(cdna.fields["cdna"].word().text) for cdna in cdnas]
        paired = len(parts(cdnas)) == 2 and (strands[0] != strands[1] or strands[0] is Strand.UNSTRANDED)
        return Layout(
            parts(cdnas), (Part(0),) * stage.assign, parts(self._of_kind("umi")), strands[0], paired
        )


def _row(file: int, element: Element, choice: Choice, start: Range, rules: dict[str, str]) -> Row:
    first, end = element.within or (start.least, start.most + choice.longest + element.indels)
    cells = rules | {
        "locations": f"{file}:{first}:{end if math.isfinite(end) else 0}",
        "distances": f"{element.number('mismatches')}:{element.indels}:{element.number('errors')}",
        "minFindsG": "1",
        "maxFindsG": "1",
        **({"exclude": "1"} if element.kind == "linker" else {}),
    }
    # These words are not in the file, so they point at their line alone.
    row = {column: Word(text, element.name.place._replace(column=0)) for column, text in cells.items()}
    return {"ids": choice.name, "groups": element.name, "tags": choice.tags, **row}


def _nearest_tag(elements: Sequence[Element]) -> tuple[Element | None, Range]:
    """The first tag among the elements, and the bases before it, or before their end."""
    which = next((which for which, element in enumerate(elements) if element.choices), len(elements))
    return next(iter(elements[which:]), None), _total(elements[:which])


def _extraction(file: int, before: list[Element], element: Element, after: list[Element]) -> str:
    """The pattern of a UMI or a cDNA, anchored on whatever lies a fixed number of bases from it."""
    (previous, lead), (following, trail) = _nearest_tag(before[::-1]), _nearest_tag(after)
    left = (
        ""
        if not lead.is_fixed
        else f"{previous.group}{lead.least or ''}"
        if previous
        else f"{file}:{lead.least}"
    )
    right = (
        f"{trail.least or ''}{following.group}"
        if following and trail.is_fixed
        else ""
        if after
        else f"{file}:-1"
    )
    name, (least, most) = element.name.text, element.length
    if element.kind == "cdna":
        least, most = element.number("min", 1), element.number("max", 1) or math.inf
    if element.kind == "umi" and element.length.is_fixed and (left or right):
        floats = following is not None and following.within is not None
        return f"<{name}[{least}]>{right}" if right and (floats or not left) else f"{left}<{name}[{least}]>"
    lengths = f"[{max(least, 1)}-{min(most, values.LARGEST)}]" if least or math.isfinite(most) else ""
    if left and lengths and not after:
        return f"{left}<{name}{lengths}>"
    if element.kind == "cdna" and after and "max" in element.fields:
        raise element.fields["max"].place.error("max is for a cdna that ends its read")
    if left and right:
        return f"{left}<{name}{lengths}>{right}"
    raise element.name.place.error(
        f"nothing says where this {element.kind} {'ends' if left else 'starts'}: "
        "it needs a fixed distance to a linker, a barcode or an end of the read"
    )
