"""A stage as a picture: one bar for each group, lone tag and extraction, on a ruler for each file."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from splitpy.assay.layout import Layout
from splitpy.assay.lint import share_a_file
from splitpy.assay.model import END_OF_READ, Content, Extraction, Neighbour, Position, Reference, Stage, Tag

_COLUMNS = 60
_TICK = 10


class Bar(NamedTuple):
    """Something of `length` bases that lies between `start` and `end`."""

    label: str
    start: int
    length: float
    end: float
    notes: str


def _span(least: float, most: float) -> str:
    return f"{least}" if least == most else f"{least}-{most}" if math.isfinite(most) else f"{least} or more"


def _rule(word: str, rule: Neighbour) -> str:
    gap = (
        f" {_span(rule.least, math.inf if rule.most is None else rule.most)} away"
        if rule.least or rule.most is not None
        else ""
    )
    return f"{word} {rule.reference}{gap}"


def _tag_bar(label: str, tags: list[Tag], required: bool) -> Bar:
    first, count = tags[0], sum(len(tag.sequences) for tag in tags)
    shortest, longest = (
        min(tag.sequences.shortest for tag in tags),
        max(tag.sequences.longest for tag in tags),
    )
    start, end = min(tag.location.start for tag in tags), max(tag.location.end or math.inf for tag in tags)
    notes = [
        f"{count:,} x {_span(shortest, longest)} bases",
        f"in the last {-start}" if start < 0 else f"in {start}-{end if math.isfinite(end) else 'end'}",
        *(["errors {}:{}:{}".format(*first.tolerance)] if first.tolerance.total else []),
        *(["required"] if required else []),
        *(_rule(word, rule) for word, rule in (("after", first.previous), ("then", first.next)) if rule),
    ]
    return Bar(label, max(0, start), shortest, end, ", ".join(notes))


def _tag_bars(stage: Stage, file: int) -> dict[Reference, Bar]:
    """By the name of each tag, and of each group."""
    required = {group for group, finds in stage.group_finds if finds.least}
    sets: dict[Reference, list[Tag]] = {}
    for tag in stage.tags:
        if share_a_file(tag.location.file, file):
            sets.setdefault(Reference(tag.group or tag.name, tag.group is not None), []).append(tag)
    bars = {}
    for reference, tags in sets.items():
        is_required = tags[0].group in required or any(tag.finds.least for tag in tags)
        bars[reference] = _tag_bar(reference.name, tags, is_required)
        bars |= {Reference(tag.name): bars[reference] for tag in tags}
    return bars


def _extraction_bar(extraction: Extraction, bars: dict[Reference, Bar], file: int) -> Bar | None:
    edges: list[tuple[int, float] | None] = []  # the earliest and latest place of each end
    for anchor, is_left in ((extraction.left, True), (extraction.right, False)):
        if isinstance(anchor, Position) and anchor.file == file:
            edges.append((0, math.inf) if anchor.offset == END_OF_READ else (anchor.offset, anchor.offset))
        elif isinstance(anchor, Reference) and (bar := bars.get(anchor)):
            shift = int(bar.length) + extraction.left_gap if is_left else -extraction.right_gap
            edges.append((bar.start + shift, bar.end - bar.length + shift))
        elif anchor is None:
            edges.append(None)
        else:
            return None
    left, right = edges
    least, most = extraction.lengths or (1, math.inf)
    start = left[0] if left else max(0, right[0] - least if right else 0)
    end = right[1] if right else left[1] + most if left else math.inf
    length = most if extraction.lengths else end - start
    notes = [
        f"{_span(least, most)} bases" if extraction.lengths else "all",
        *([f"after {extraction.left}"] if isinstance(extraction.left, Reference) else []),
        *([f"before {extraction.right}"] if isinstance(extraction.right, Reference) else []),
    ]
    return Bar(f"<{extraction.output}>", start, length, end, "extracts " + " ".join(notes))


def _draw(bars: list[Bar], title: str) -> Iterator[str]:
    reach = max(
        bar.end if math.isfinite(bar.end) else bar.start + min(bar.length, 100) + _TICK for bar in bars
    )
    scale = max(1, math.ceil(reach / _COLUMNS))
    width = max(len(title), *(len(bar.label) + 2 for bar in bars))
    yield (
        f"{title:{width}}  "
        + "".join(f"{column * scale:<{_TICK}}" for column in range(0, _COLUMNS, _TICK)).rstrip()
    )
    for bar in sorted(bars, key=lambda bar: bar.start):
        first = bar.start // scale
        solid, stop = (math.ceil(min(edge / scale, _COLUMNS)) for edge in (bar.start + bar.length, bar.end))
        picture = (" " * first + "#" * max(1, solid - first)).ljust(stop, ".") + ">" * math.isinf(bar.end)
        yield f"  {bar.label:{width - 2}}  {picture:{_COLUMNS + 1}}  {bar.notes}"


def draw_stage(stage: Stage) -> Iterator[str]:
    """# marks a part's length, and dots the rest of the window in which it may lie."""
    for file in range(stage.files):
        tags = _tag_bars(stage, file)
        extracted = (
            _extraction_bar(pattern, tags, file)
            for pattern in stage.extractions
            if pattern.content is Content.BASES
        )
        bars = [*dict.fromkeys(tags.values()), *filter(None, extracted)]
        yield from _draw(bars, f"file {file}") if bars else [f"file {file}: no tags, nothing extracted"]


def draw_layout(layout: Layout, files: int) -> Iterator[str]:
    """The parts of reads that are mapped as they are."""
    kinds = (("barcode", layout.barcode), ("umi", layout.umi), ("cdna", layout.cdna))
    for file in range(files):
        bars = [
            Bar(kind, part.start, end - part.start, end, f"{part.start}-{part.stop or 'end'}")
            for kind, parts in kinds
            for part in parts
            if part.file == file and (end := part.stop or math.inf)
        ]
        if layout.tag and layout.umi[0].file == file:
            at = next(at for at, bar in enumerate(bars) if bar.label == "umi")
            bars[at] = bars[at]._replace(notes=f"{bars[at].notes}, in the reads where it starts {layout.tag}")
        yield from _draw(bars, f"file {file}") if bars else [f"file {file}: not used"]
