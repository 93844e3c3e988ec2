"""A read drawn from left to right, to the rows and extractions that a table would need for it."""

import math
from collections.abc import Sequence

from splitpy.assay import values
from splitpy.assay.draft import Draft, Row, Word
from splitpy.assay.layout import Layout, Part, Strand
from splitpy.assay.model import Assay, Template
from splitpy.assay.parts import Choice, Element, Range, read_element, total_length
from splitpy.assay.rows import TagReader
from splitpy.assay.template import straighten
from splitpy.assay.yaml_nodes import Value


class Drawing:
    """Adds what the `reads` of a YAML config imply to its first level."""

    def __init__(self, reads: Value, draft: Draft, reader: TagReader, align: Value | None = None) -> None:
        self._draft = draft
        pairs = reads.pairs(with_nulls=True) if reads.is_mapping else []
        drawn = [value for _, value in pairs] if reads.is_mapping else reads.items()
        self.files = len(drawn)
        self.read_names = [name.text for name, _ in pairs]
        self.by_file: list[list[Element]] = []
        for read in drawn:
            self.by_file.append([])
            for item in (item for item in read.items() if not item.is_null):
                self.by_file[-1].append(read_element(item, self.elements, reader))
        self.template: Template | None = None
        if align:
            self.template, self.by_file = straighten(self.by_file, align.place, reader)
        cdnas = self.of_kind("cdna")
        for number, cdna in enumerate(cdnas if cdnas[1:] else (), 1):
            cdna.name = cdna.name if "name" in cdna.fields else cdna.name._replace(text=f"cdna{number}")
        for file, elements in enumerate(self.by_file):
            self._add_tags(file, elements)
            for which, element in enumerate(elements):
                if element.is_extracted:
                    pattern = _extraction(file, elements[:which], element, elements[which + 1 :])
                    draft.set("extract", Word(pattern, element.name.place._replace(column=0)))

    @property
    def elements(self) -> list[Element]:
        return [element for elements in self.by_file for element in elements]

    def of_kind(self, kind: str) -> list[Element]:
        return [element for element in self.elements if element.kind == kind]

    def _add_tags(self, file: int, elements: list[Element]) -> None:
        """Each tag must follow the one before, at the distance that the parts between them leave."""
        places = [which for which, element in enumerate(elements) if element.choices]
        start, previous = Range(0, 0), None
        for which, element in enumerate(elements):
            if element.choices:
                rules = {"previous": previous.group} if previous else {}
                if later := next((place for place in places if place > which), None):
                    gap = (
                        Range(0, math.inf)
                        if elements[later].within
                        else total_length(elements[which + 1 : later])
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
        stage, cdnas = assay.stages[0], self.of_kind("cdna")
        if assay.stages[1:] or not cdnas or any(umi.tag for umi in self.of_kind("umi")):
            return None

        def parts(elements: list[Element]) -> tuple[Part, ...]:
            names = dict.fromkeys(element.name.text for element in elements)
            return tuple(Part(stage.assign + stage.outputs.index(name)) for name in names)

        strands = [Strand(cdna.fields["cdna"].word().text) for cdna in cdnas]
        paired = len(parts(cdnas)) == 2 and (strands[0] != strands[1] or strands[0] is Strand.UNSTRANDED)
        barcode = (Part(0),) * stage.assign + parts(
            [part for part in self.of_kind("barcode") if not part.choices]
        )
        return Layout(parts(cdnas), barcode, parts(self.of_kind("umi")), strands[0], paired)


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
    return next(iter(elements[which:]), None), total_length(elements[:which])


def _extraction(file: int, before: list[Element], element: Element, after: list[Element]) -> str:
    """The pattern of an extracted part, anchored on whatever lies a fixed number of bases from it."""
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
    if element.kind != "cdna" and element.length.is_fixed and (left or right):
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
