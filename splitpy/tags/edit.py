"""The reads that go out: trimmed, with substitutions and insertions made, and the barcode in front."""

from typing import NamedTuple

import numpy as np

from splitpy.assay.model import Stage
from splitpy.core.intrinsics import copy_32
from splitpy.core.kernel import Array, Row, kernel
from splitpy.formats.chunks import ABSENT, RECORD, SPAN
from splitpy.tags.findings import Findings
from splitpy.tags.patterns import NO_SUBSTITUTE, put_substitute
from splitpy.tags.reasons import KEPT
from splitpy.tags.tail import Tail, Words, copy_quals, make_up_quals, point_at, put, put_made_up

INSERTION = np.dtype([("file", "i8"), ("position", "i8"), ("field", "i8")])
_RECORD_BYTES = RECORD.itemsize


class Editor(NamedTuple):
    insertions: Array  # INSERTION, by position
    substitutes: bool
    assigns: bool
    filler: Array  # SPAN[1]: what stands for an empty read
    removes_empty: bool


def compile_editor(stage: Stage, words: Words, filler: str, removes_empty: bool) -> Editor:
    placed = [
        (new.file, new.position, which)
        for which, new in enumerate(stage.insertions)
        if new.position is not None
    ]
    return Editor(
        np.array(sorted(placed), INSERTION),
        any(tag.substitute is not None for tag in stage.tags),
        stage.assign,
        np.array([words.add(filler)], SPAN),
        removes_empty,
    )


@kernel(inline=True)
def _put_part(tail: Tail, at: int, record: Row, start: int, stop: int) -> int:
    copy_quals(tail, at, record.quals + start, stop - start)
    return put(tail, at, tail.text, record.bases + start, stop - start)


@kernel(inline=True)
def _substitute(tail: Tail, at: int, found: Findings, read: int, file: int, record: Row) -> int:
    """What trimming has left of a tag is replaced by the whole substitute."""
    start, done = at, 0
    shift = found.windows[read, file].bases - record.bases
    for which in range(found.hits.starts[read], found.hits.starts[read + 1]):
        hit = found.hits.found[which]
        first, stop = max(0, hit.start + shift), min(record.length, hit.start + hit.length + shift)
        if hit.file == file and first < stop and found.patterns.rules[hit.rule].substitute != NO_SUBSTITUTE:
            before = _put_part(tail, at, record, done, first)
            at = put_substitute(tail, before, found.patterns, found.words, hit)
            make_up_quals(tail, before, at)
            done = stop
    if done:
        at = _put_part(tail, at, record, done, record.length)
        point_at(record, tail, start, at)
    return at


@kernel(inline=True)
def _insert(
    tail: Tail, at: int, editor: Editor, found: Findings, read: int, file: int, barcoded: bool, record: Row
) -> int:
    start, done = at, 0
    if barcoded:
        at = put_made_up(tail, at, tail.text, found.out[read, 0].bases, found.out[read, 0].length)
    for insertion in editor.insertions:
        field = found.fields[read, insertion.field]
        if insertion.file == file and field.length:
            position = min(insertion.position, record.length)
            at = _put_part(tail, at, record, done, position)
            at = put_made_up(tail, at, tail.text, field.start, field.length)
            done = position
    if at > start:
        at = _put_part(tail, at, record, done, record.length)
        point_at(record, tail, start, at)
    return at


@kernel
def edit(tail: Tail, editor: Editor, found: Findings, cuts: Array, barcoded_file: int) -> int:
    """Point the last slots of found.out at the reads. The barcode goes in front of `barcoded_file`, or -1."""
    at, files = tail.start, found.reads.shape[1]
    first_file = found.out.shape[1] - files
    for read in range(len(found.out)):
        is_trimmed = found.reasons[read] == KEPT or not editor.assigns  # unassigned reads stay whole
        for slot in range(first_file + files):
            named = found.reads[read, max(0, slot - first_file)]
            found.out[read, slot].name, found.out[read, slot].name_length = named.name, named.name_length
        for file in range(files):
            record = found.out[read, first_file + file]
            source = found.windows[read, file] if is_trimmed else found.reads[read, file]
            start = cuts[read, file].start if is_trimmed else 0
            record.bases, record.quals = source.bases + start, source.quals + start
            record.length = cuts[read, file].length if is_trimmed else source.length
            if editor.substitutes and found.wanted[read]:
                at = _substitute(tail, at, found, read, file, record)
            cuts[read, file].edited = record.length
            if (file == barcoded_file or len(editor.insertions)) and found.wanted[read]:
                at = _insert(tail, at, editor, found, read, file, file == barcoded_file, record)
    return at


@kernel
def pass_on(reads: Array, out: Array) -> None:
    """What `edit` does when there is nothing to cut, substitute or insert."""
    files, slots = reads.shape[1], out.shape[1]
    for read in range(len(out)):
        first = reads[np.uint64(read), 0]
        for slot in range(slots - files):
            record = out[np.uint64(read), np.uint64(slot)]
            record.name, record.name_length = first.name, first.name_length
        for file in range(files):
            to, at = (read + 1) * slots - files + file, read * files + file
            copy_32(out, to * _RECORD_BYTES, reads, at * _RECORD_BYTES)


@kernel
def fill_empty(tail: Tail, editor: Editor, words: Array, out: Array) -> int:
    stop = put_made_up(tail, tail.start, words, editor.filler[0].start, editor.filler[0].length)
    for read in range(len(out) if stop <= tail.end else 0):
        for slot in range(1, out.shape[1]):
            record = out[read, slot]
            if record.length == 0:
                point_at(record, tail, tail.start, stop)
                record.length = ABSENT if editor.removes_empty else record.length
    return stop
