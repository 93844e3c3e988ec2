"""Extraction: from the tags found in a read to the sequences that the patterns ask for.

The pieces of one output are stitched in the order in which a walk along the read completes them. So
each output first lists its pieces in that order, and then spells them out.
"""

from typing import NamedTuple

import numpy as np

from splitpy.assay.model import END_OF_READ, Content, Extraction, Form, Position, Reference, Stage
from splitpy.assay.names import Names
from splitpy.core.kernel import Array, Row, kernel
from splitpy.formats.chunks import SPAN
from splitpy.tags.findings import Findings
from splitpy.tags.patterns import BY_GROUP, BY_NAME, FAR, NO_SUBSTITUTE, put_sequence, put_substitute
from splitpy.tags.reasons import KEPT
from splitpy.tags.tail import (
    Tail,
    Words,
    copy_quals,
    make_up_quals,
    point_at,
    put_as_bases,
    put_made_up,
)

NOWHERE, AT_POSITION = 0, 3  # with BY_NAME and BY_GROUP, the kinds of anchor
BASES, ONE_TAG, ALL_TAGS, NAME_FIELD, BARCODE = range(5)
CONFIGURED, AS_READ, SUBSTITUTED = range(3)
# When a pattern is completed: before the walk, at a position, at a tag, at a group's tag, or after it.
LEADING, ON_POSITION, ON_NAME, ON_GROUP, TRAILING = range(5)

_CONTENTS = dict(zip(Content, (BASES, ONE_TAG, ALL_TAGS, NAME_FIELD, BARCODE), strict=True))
_FORMS = {Form.CONFIGURED: CONFIGURED, Form.AS_READ: AS_READ, Form.SUBSTITUTED: SUBSTITUTED}
_COMPLEMENT = np.full(256, ord("N"), np.uint8)
_COMPLEMENT[list(b"ACGT")] = list(b"TGCA")

# `number` is a name, a group or a file; `offset` a position, or the gap beside a tag.
ANCHOR = np.dtype([("kind", "i8"), ("number", "i8"), ("offset", "i8")])
PATTERN = np.dtype(
    [
        *((field, ANCHOR) for field in ("left", "right", "trigger")),
        *((field, SPAN) for field in ("prefix", "suffix")),
        *((field, "i8") for field in ("content", "form", "field", "least", "most", "reverse", "complement")),
    ]
)
# An output's patterns are sorted by when they are completed: these are the bounds.
OUTPUT = np.dtype(
    [(field, "i8") for field in ("start", "positions", "tags", "trailing", "stop", "unchained", "slot")]
)
PIECE = np.dtype([(field, "i8") for field in ("pattern", "file", "start", "stop")])  # of bases, or of hits


class Extractor(NamedTuple):
    patterns: Array  # PATTERN
    outputs: Array  # OUTPUT
    real_quals: bool  # tags get the qualities of the bases that they matched


class Work(NamedTuple):
    """Sized for the read of the batch that has the most hits."""

    pieces: Array  # PIECE[patterns * (hits + 1)]
    used: Array  # bool[hits, patterns]: the hit has opened a piece of the pattern


def _anchor(anchor: Reference | Position | None, gap: int, names: Names) -> tuple[int, int, int]:
    if isinstance(anchor, Reference):
        return BY_GROUP if anchor.is_group else BY_NAME, names.number_of(anchor), gap
    if isinstance(anchor, Position):
        return AT_POSITION, anchor.file, FAR if anchor.offset == END_OF_READ else anchor.offset
    return NOWHERE, 0, 0


def _moment(extraction: Extraction, is_first: bool, names: Names) -> tuple[int, int, int]:
    kind, number, offset = _anchor(extraction.right or extraction.left, 0, names)
    if kind == AT_POSITION:
        return ON_POSITION, number, offset
    if kind != NOWHERE:
        return ON_NAME if kind == BY_NAME else ON_GROUP, 0, 0
    return (
        LEADING if is_first and extraction.content is Content.BARCODE else TRAILING,
        _CONTENTS[extraction.content],
        0,
    )


def compile_extractor(stage: Stage, names: Names, words: Words, real_quals: bool) -> Extractor:
    offered = iter(which for which, insertion in enumerate(stage.insertions) if insertion.position is None)
    by_output: dict[str, list[tuple[tuple[int, int, int], tuple[object, ...]]]] = {}
    for extraction in stage.extractions:
        row = (
            _anchor(extraction.left, extraction.left_gap, names),
            _anchor(extraction.right, extraction.right_gap, names),
            _anchor(extraction.right or extraction.left, 0, names),
            words.add(extraction.prefix),
            words.add(extraction.suffix),
            _CONTENTS[extraction.content],
            _FORMS[extraction.form],
            next(offered) if extraction.content is Content.NAME_FIELD else 0,
            *(extraction.lengths or (0, FAR)),
            extraction.reverse,
            extraction.complement,
        )
        earlier = by_output.setdefault(extraction.output, [])
        earlier.append((_moment(extraction, not earlier, names), row))
    rows: list[tuple[object, ...]] = []
    outputs: list[tuple[int, ...]] = []
    for output, timed in by_output.items():
        timed.sort(key=lambda pair: pair[0])
        phases = (LEADING, ON_POSITION, ON_NAME, TRAILING, TRAILING + 1)
        bounds = [len(rows) + sum(moment[0] < phase for moment, _ in timed) for phase in phases]
        outputs.append((*bounds, output in stage.unchained, 1 + len(outputs)))
        rows += [row for _, row in timed]
    return Extractor(np.array(rows, PATTERN), np.array(outputs, OUTPUT), real_quals)


@kernel(inline=True)
def is_at(anchor: Row, hit: Row) -> bool:
    return anchor.number == (hit.group if anchor.kind == BY_GROUP else hit.name)


@kernel(inline=True)
def _add(pieces: Array, count: int, pattern: int, file: int, start: int, stop: int) -> int:
    piece = pieces[count]
    piece.pattern, piece.file, piece.start, piece.stop = pattern, file, start, stop
    return count + 1


@kernel(inline=True)
def _fits(pattern: Row, start: int, stop: int) -> bool:
    return max(1, pattern.least) <= stop - start <= pattern.most


@kernel(inline=True)
def bases_beside(pattern: Row, file: int, before: int, after: int, length: int) -> tuple[bool, int, int]:
    """Whether a pattern takes bases at a trigger that lies from `before` to `after`, and their bounds.

    A pattern that lies between a tag and another anchor is not decided by its trigger alone.
    """
    left, right = pattern.left, pattern.right
    if right.kind == NOWHERE:
        start = after if left.kind == AT_POSITION else after + left.offset
        stop = min(length, start + pattern.most)
        return _fits(pattern, start, stop), start, stop
    stop = before if right.kind == AT_POSITION else before - right.offset
    if left.kind == NOWHERE:  # a read that ends before the position gives what it has
        start = max(0, stop - pattern.most)
        return _fits(pattern, start, stop) and start <= length, start, min(stop, length)
    return stop <= length and left.number == file and _fits(pattern, left.offset, stop), left.offset, stop


@kernel(inline=True)
def _add_bases(
    pattern: Row,
    which: int,
    found: Findings,
    read: int,
    file: int,
    edges: tuple[int, int, int],
    work: Work,
    count: int,
) -> int:
    """Add the pieces that a pattern completes at a tag or a position.

    edges: where the trigger starts and ends, and how many of the batch's hits come before it.
    """
    before, after, passed = edges
    left, right, length = pattern.left, pattern.right, found.windows[read, file].length
    if right.kind == NOWHERE or left.kind == NOWHERE or left.kind == AT_POSITION:
        fits, start, stop = bases_beside(pattern, file, before, after, length)
        return _add(work.pieces, count, which, file, start, stop) if fits else count
    stop = before if right.kind == AT_POSITION else before - right.offset
    if stop > length:
        return count
    first = found.hits.starts[read]
    for earlier in range(first, passed):  # each tag on the left opens one piece
        hit = found.hits.found[earlier]
        start = hit.start + hit.length + left.offset
        if (
            hit.file == file
            and is_at(left, hit)
            and not work.used[earlier - first, which]
            and _fits(pattern, start, stop)
        ):
            work.used[earlier - first, which] = True
            count = _add(work.pieces, count, which, file, start, stop)
    return count


@kernel(inline=True)
def _list_pieces(patterns: Array, output: Row, found: Findings, read: int, work: Work) -> int:
    first, stop = found.hits.starts[read], found.hits.starts[read + 1]
    count = 0
    for which in range(output.start, output.positions):
        count = _add(work.pieces, count, which, 0, first, stop)
    due = output.positions
    for passed in range(first if output.tags < output.trailing else stop, stop + 1):
        hit = found.hits.found[passed if passed < stop else 0]
        while due < output.tags:
            file, offset = patterns[due].trigger.number, patterns[due].trigger.offset
            if passed < stop and (file > hit.file or (file == hit.file and offset > hit.start)):
                break
            offset = found.windows[read, file].length if offset == FAR else offset
            count = _add_bases(patterns[due], due, found, read, file, (offset, offset, passed), work, count)
            due += 1
        for which in range(output.tags, output.trailing if passed < stop else 0):
            if not is_at(patterns[which].trigger, hit):
                continue
            if patterns[which].content == ONE_TAG:
                count = _add(work.pieces, count, which, hit.file, passed, passed + 1)
            else:
                edges = np.int64(hit.start), np.int64(hit.start + hit.length), passed
                count = _add_bases(patterns[which], which, found, read, hit.file, edges, work, count)
    for which in range(output.trailing, output.stop):
        count = _add(work.pieces, count, which, 0, first, stop)
    return count


@kernel(inline=True)
def _put_tag(tail: Tail, at: int, found: Findings, read: int, hit: Row, form: int, real_quals: bool) -> int:
    window = found.windows[read, hit.file]
    if form == AS_READ:
        stop = put_as_bases(tail, at, window.bases + hit.start, hit.length)
    elif form == SUBSTITUTED and found.patterns.rules[hit.rule].substitute != NO_SUBSTITUTE:
        stop = put_substitute(tail, at, found.patterns, found.words, hit)
    else:
        stop = put_sequence(tail, at, found.patterns, hit)
    real = min(stop - at, hit.length) if real_quals or form == AS_READ else 0
    copy_quals(tail, at, window.quals + hit.start, real)
    make_up_quals(tail, at + real, stop)
    return stop


@kernel(inline=True)
def _put_content(
    tail: Tail, at: int, pattern: Row, piece: Row, found: Findings, read: int, real_quals: bool
) -> int:
    if pattern.content == BASES:
        window = found.windows[read, piece.file]
        copy_quals(tail, at, window.quals + piece.start, piece.stop - piece.start)
        return put_as_bases(tail, at, window.bases + piece.start, piece.stop - piece.start)
    if pattern.content == BARCODE:
        return put_made_up(tail, at, tail.text, found.out[read, 0].bases, found.out[read, 0].length)
    if pattern.content == NAME_FIELD:
        field = found.fields[read, pattern.field]
        return put_made_up(tail, at, tail.text, field.start, field.length)
    for which in range(piece.start, piece.stop):
        hit = found.hits.found[which]
        if pattern.content == ONE_TAG or not found.patterns.rules[hit.rule].exclude:
            at = _put_tag(tail, at, found, read, hit, pattern.form, real_quals)
    return at


@kernel(inline=True)
def _orient(tail: Tail, pattern: Row, start: int, stop: int) -> None:
    text = tail.text
    if pattern.complement:
        for at in range(start, stop):
            text[at] = _COMPLEMENT[text[at]]
    if pattern.reverse:
        for shift in (0, tail.to_quals):
            for offset in range((stop - start) // 2):
                one, other = start + shift + offset, stop + shift - 1 - offset
                text[one], text[other] = text[other], text[one]


@kernel
def extract(tail: Tail, extractor: Extractor, found: Findings, work: Work) -> int:
    """Point each output's slot of found.out at its sequence. Dropped reads get empty ones."""
    at = furthest = tail.start
    for read in range(len(found.out)):
        for hit in range(found.hits.starts[read + 1] - found.hits.starts[read]):
            for which in range(len(extractor.patterns)):
                work.used[hit, which] = False
        for number in range(len(extractor.outputs)):
            output, start = extractor.outputs[number], at
            count = (
                _list_pieces(extractor.patterns, output, found, read, work)
                if found.reasons[read] == KEPT
                else 0
            )
            has_quals = True
            for which in range(count):
                if output.unchained and at > start:
                    break
                piece = work.pieces[which]
                pattern = extractor.patterns[piece.pattern]
                body = put_made_up(tail, at, found.words, pattern.prefix.start, pattern.prefix.length)
                stop = _put_content(tail, body, pattern, piece, found, read, extractor.real_quals)
                furthest = max(furthest, stop)
                if pattern.content != BASES and not pattern.least <= stop - body <= pattern.most:
                    continue
                if stop <= tail.end:
                    _orient(tail, pattern, body, stop)
                at = put_made_up(tail, stop, found.words, pattern.suffix.start, pattern.suffix.length)
                # As in splitcode, one such piece costs the whole output its qualities.
                if stop > body and (
                    pattern.content == NAME_FIELD or (pattern.content == ALL_TAGS and pattern.form != AS_READ)
                ):
                    has_quals = extractor.real_quals
            if not has_quals:
                make_up_quals(tail, start, at)
            point_at(found.out[read, output.slot], tail, start, at)
    return max(at, furthest)
