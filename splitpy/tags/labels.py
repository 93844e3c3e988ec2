"""What is added to a read's name: the --*-names flags, single-cell SAM tags, and UMI-tools' suffix."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from splitpy.assay.model import Stage
from splitpy.core.intrinsics import copy_bytes
from splitpy.core.kernel import Array, Row, kernel
from splitpy.formats.chunks import SPAN
from splitpy.tags.barcodes import NO_NUMBER
from splitpy.tags.fields import SPACE, TAB, bare_length
from splitpy.tags.findings import Findings
from splitpy.tags.patterns import put_name, put_sequence
from splitpy.tags.reasons import KEPT, MISSING, NO_TAGS
from splitpy.tags.tail import Tail, Words, put, put_as_bases, put_byte, put_number, put_word

DEFAULT_SAM_TAGS = ("CB:Z:", "RX:Z:", "BI:i:", "SI:i:", "BC:Z:", "LX:Z:", "YM:Z:")
# What a label shows. BASES and QUALS are those of one slot of the output.
TAG_NAMES, TAG_LIST, TAG_SEQUENCES, TAG_BASES, TAG_QUALS, LOCATIONS = range(6)
NUMBER, SUB_NUMBER, EXTRACTED, BASES, QUALS, LEAD_ONLY = range(6, 12)
# How a label is joined to what is before it: not at all, as a field of the comment, or to the bare name.
JOINED, AS_FIELD, TO_NAME = range(3)
LABEL = np.dtype([("kind", "i8"), ("joint", "i8"), ("slot", "i8"), ("lead", SPAN)])


@dataclass(frozen=True)
class LabelOptions:
    keep_comments: bool = False
    tag_names: bool = False
    tag_sequences: bool = False
    number: bool = False
    barcode: bool = False
    locations: bool = False
    extracted: bool = False
    sam_tags: tuple[str, ...] = DEFAULT_SAM_TAGS
    names_in_bam_name: bool = False
    # These are for the last level only.
    read_group: str | None = None
    cell_tags: bool = False
    umi_tools: bool = False
    umi_slot: int | None = None
    cell_slot: int | None = None  # without it, the tags are the cell's barcode
    cell_from_tags: bool = False  # that slot is made from the tags, so these are the barcode as it was read


class Labeller(NamedTuple):
    labels: Array  # LABEL
    families: Array  # FAMILY
    joints: Array  # SPAN[extractions]: what goes before each in the field of extracted sequences
    filler: Array  # SPAN[1]
    prefix: np.uint64
    assigns: bool
    has_keep_list: bool
    keeps_comments: bool
    removes_empty: bool


def _cell_labels(options: LabelOptions, has_barcode: bool) -> list[tuple[int, int, int, str]]:
    cell, umi = options.cell_slot, options.umi_slot
    labels = [(LEAD_ONLY, AS_FIELD, 0, f"RG:Z:{options.read_group}")] if options.read_group else []
    if options.cell_tags:
        as_read = (TAG_BASES, TAG_QUALS) if cell is None or options.cell_from_tags else (BASES, QUALS)
        kinds = (TAG_SEQUENCES if cell is None else BASES, *as_read)
        labels += [
            (kind, AS_FIELD, cell or 0, f"{tag}:Z:")
            for kind, tag in zip(kinds, ("CB", "CR", "CY"), strict=True)
        ]
        if umi is not None:
            tags = {"UR": BASES, "UY": QUALS, "RX": BASES, "QX": QUALS}
            labels += [(kind, AS_FIELD, umi, f"{tag}:Z:") for tag, kind in tags.items()]
    if options.umi_tools:
        labels.append((BASES if cell is not None or has_barcode else TAG_SEQUENCES, TO_NAME, cell or 0, "_"))
        labels.append((BASES, TO_NAME, umi or 0, "_"))
    return labels


def choose_labels(
    stage: Stage, options: LabelOptions, has_barcode: bool, is_last: bool, for_bam: bool
) -> list[tuple[int, int, int, str]]:
    """The kind, joint, slot and leading text of each label, in splitcode's order."""
    sequences, extracted, number, sub_number, barcode, locations, names = options.sam_tags
    offered = (
        (
            options.tag_names and not for_bam,
            (TAG_NAMES, JOINED, 0, "\t::" if options.keep_comments else "::"),
        ),
        (options.tag_names and for_bam, (TAG_LIST, AS_FIELD, 0, names)),
        (options.tag_sequences, (TAG_SEQUENCES, AS_FIELD, 0, sequences)),
        (options.number and has_barcode, (NUMBER, AS_FIELD, 0, number)),
        (options.barcode and has_barcode, (BASES, AS_FIELD, 0, barcode)),
        (bool(stage.sub_assign), (SUB_NUMBER, AS_FIELD, 0, sub_number)),
        (options.locations, (LOCATIONS, AS_FIELD, 0, locations)),
        (options.extracted, (EXTRACTED, AS_FIELD, 0, extracted.split("/")[0])),
        (options.names_in_bam_name and for_bam, (TAG_NAMES, TO_NAME, 0, "::")),
    )
    labels = [label for wanted, label in offered if wanted and not stage.no_tags]
    labels += _cell_labels(options, has_barcode) if is_last else []
    return sorted(labels, key=lambda label: label[1] == TO_NAME)


def compile_labels(labels: list[tuple[int, int, int, str]], words: Words) -> Array:
    return np.array([(*label[:3], words.add(label[3])) for label in labels], LABEL)


def compile_joints(stage: Stage, options: LabelOptions, words: Words) -> Array:
    """An extraction with a SAM tag of its own starts a new field. The others follow a dash."""
    tags = options.sam_tags[1].split("/")
    joints = [
        "" if not which else "\t" + tags[which] if which < len(tags) else "-"
        for which in range(len(stage.outputs))
    ]
    return np.array([words.add(joint) for joint in joints], SPAN)


@kernel(inline=True)
def _put_tags(tail: Tail, at: int, labeller: Labeller, found: Findings, read: int, kind: int) -> int:
    start = at
    for which in range(found.hits.starts[read], found.hits.starts[read + 1]):
        hit = found.hits.found[which]
        rule, window = found.patterns.rules[hit.rule], found.windows[read, hit.file]
        if rule.exclude and kind != LOCATIONS:
            continue
        if kind == TAG_SEQUENCES:
            at = put_sequence(tail, at, found.patterns, hit)
        elif kind == TAG_BASES:
            at = put_as_bases(tail, at, window.bases + hit.start, hit.length)
        elif kind == TAG_QUALS:
            at = put(tail, at, tail.text, window.quals + hit.start, hit.length)
        else:  # [a][b], or a:b, or a:0,3-6,b:0,6-9
            if kind == TAG_NAMES or at > start:
                at = put_byte(
                    tail, at, ord("[") if kind == TAG_NAMES else ord(":") if kind == TAG_LIST else ord(",")
                )
            at = put_name(tail, at, found.words, labeller.families[rule.family], hit.name)
            if kind == TAG_NAMES:
                at = put_byte(tail, at, ord("]"))
            elif kind == LOCATIONS:
                at = put_number(tail, put_byte(tail, at, ord(":")), hit.file)
                at = put_number(tail, put_byte(tail, at, ord(",")), hit.start)
                at = put_number(tail, put_byte(tail, at, ord("-")), hit.start + hit.length)
    return at


@kernel(inline=True)
def _put_extracted(tail: Tail, at: int, labeller: Labeller, found: Findings, read: int) -> int:
    total = 0
    for which in range(len(labeller.joints)):
        total += found.out[read, 1 + which].length
    for which in range(len(labeller.joints) if total else 0):
        record = found.out[read, 1 + which]
        if record.length or not labeller.removes_empty:
            at = put_word(tail, at, found.words, labeller.joints[which])
        if record.length:
            at = put(tail, at, tail.text, record.bases, record.length)
        else:
            at = put_word(tail, at, found.words, labeller.filler[0])
    return at


@kernel(inline=True)
def _put_value(
    tail: Tail, at: int, labeller: Labeller, label: Row, found: Findings, read: int, numbers: Array
) -> int:
    kind, record = label.kind, found.out[read, label.slot]
    if kind == BASES or kind == QUALS:
        return put(tail, at, tail.text, record.bases if kind == BASES else record.quals, record.length)
    if kind == NUMBER:
        return put_number(tail, at, labeller.prefix | numbers[0, read]) if record.length else at
    if kind == SUB_NUMBER:
        return at if numbers[1, read] == NO_NUMBER else put_number(tail, at, numbers[1, read])
    if kind == EXTRACTED:
        return _put_extracted(tail, at, labeller, found, read)
    if kind == LEAD_ONLY or (kind <= TAG_LIST and found.reasons[read] >= MISSING):
        return at
    return _put_tags(tail, at, labeller, found, read, kind)


@kernel
def label(tail: Tail, labeller: Labeller, found: Findings, numbers: Array, spans: Array) -> int:
    """Fill spans (SPAN[reads, 2]) with the text that follows each read's header, and its bare name.

    numbers: uint64[2, reads], the barcodes and the sub-barcodes.
    """
    at = furthest = tail.start
    for read in range(len(found.out)):
        reason = found.reasons[read]
        # splitcode names the tags of a read that a list dropped, but not of one that it could not assign.
        shows_tags = (
            labeller.has_keep_list or not labeller.assigns or not (reason == NO_TAGS or reason >= MISSING)
        )
        in_comment = labeller.keeps_comments
        start = name_start = at
        for label in labeller.labels:
            if not found.wanted[read] or (label.kind <= TAG_SEQUENCES and not shows_tags):
                continue
            if label.joint == TO_NAME and reason != KEPT:
                continue
            value = put_byte(tail, at, TAB if in_comment else SPACE) if label.joint == AS_FIELD else at
            value = put_word(tail, value, found.words, label.lead)
            stop = _put_value(tail, value, labeller, label, found, read, numbers)
            furthest = max(furthest, stop)
            if stop > value or label.joint != AS_FIELD or label.kind == LEAD_ONLY:
                at = stop
                in_comment |= label.joint == AS_FIELD
            if label.joint != TO_NAME:
                name_start = at
        spans[read, 0].start, spans[read, 0].length = start, name_start - start
        spans[read, 1].start, spans[read, 1].length = name_start, at - name_start
    return max(at, furthest)


@kernel
def rename(tail: Tail, out: Array, wanted: Array, spans: Array) -> int:
    """Spell out each record's header with its labels. Nothing changes unless there is room for all."""
    at = tail.start
    for read in range(len(out)):
        for slot in range(out.shape[1] if wanted[read] else 0):
            at += out[read, slot].name_length + spans[read, 0].length + spans[read, 1].length
    if at > tail.end:
        return at
    at, text = tail.start, tail.text
    for read in range(len(out)):
        comment, suffix = spans[read, 0], spans[read, 1]
        for slot in range(out.shape[1] if wanted[read] else 0):
            record, start = out[read, slot], at
            at = put_word(tail, put(tail, at, text, record.name, record.name_length), text, comment)
            if suffix.length:
                bare = start + bare_length(text, start, at - start)
                copy_bytes(text, bare + suffix.length, text, bare, at - bare)
                copy_bytes(text, bare, text, suffix.start, suffix.length)
                at += suffix.length
            record.name, record.name_length = start, at - start
    return at
