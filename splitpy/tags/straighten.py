"""Long reads to reads of a fixed layout: find the template on either strand, and spell it out free of errors.

The longest linker is found by Myers' bit-vector algorithm (1999). The whole template is then aligned in a
band around it, with any bases for its barcodes, from the left and from the right. Between those halves each
tag is aligned in turn, so a tag is judged with its linkers, wherever an indel has moved the border.
"""

from typing import NamedTuple

import numpy as np

from splitpy.assay.model import Template
from splitpy.core.dna import CODE_OF, LETTERS, NOT_A_BASE, reverse_complement
from splitpy.core.kernel import Array, Row, kernel, widen
from splitpy.formats.reads import Batch
from splitpy.tags.fates import CUT_SHORT, NOT_ALIGNED, READY
from splitpy.tags.tail import Tail, TailWriter, point_at

ANY_BASE = 5
_BAND = 12  # diagonals on each side of the linker's
_WIDTH = 2 * _BAND + 1
_NEVER = 20_000
_MOST_MISSING = 2  # a deletion in a UMI at the very end of a read leaves it a base short
# A tag that needs one more error is about a hundredth as likely. More than these make the best doubtful.
_MOST_RIVALS = 8
_NO_QUALITY = ord("!")
_COMPLEMENT = np.array([3, 2, 1, 0, NOT_A_BASE], np.uint8)
BARCODE = np.dtype([(field, "i8") for field in ("start", "length", "errors", "tags", "count")])


class Model(NamedTuple):
    codes: Array  # uint8[template]: the linkers' bases, and ANY_BASE
    barcodes: Array  # BARCODE
    tags: Array  # uint8: for each barcode, the first bases of all its tags, then the second, and so on
    starts: Array  # int64[template]: where the piece of each base starts
    masks: Array  # uint64[2 strands, 5]: where the anchor has each base
    anchor: int  # its place in the template
    anchor_length: int
    anchor_errors: int
    errors: int  # of all linkers
    cdna_first: bool


class Work(NamedTuple):
    """Row i, diagonal d of an alignment has passed i bases of the template and i + d of the window."""

    window: Array  # uint8[template + _WIDTH]
    before: Array  # int16[template + 1, _WIDTH]: the fewest errors up to here
    after: Array  # and from here on
    by_tag: Array  # int16[2, _WIDTH + 2, most tags]
    filled: Array  # uint8[template]: with the tags that were chosen
    spelled: Array  # uint8[template]: and with N for a barcode that has none
    path: Array  # int64[template + 1]: the diagonal in each row


def _codes(sequence: str) -> Array:
    return CODE_OF[np.frombuffer(sequence.encode(), np.uint8)]


def compile_template(template: Template) -> Model:
    pieces = template.pieces
    starts = np.cumsum([0, *(piece.length for piece in pieces)])
    codes, barcodes, tags = np.full(starts[-1], ANY_BASE, np.uint8), [], [np.zeros(0, np.uint8)]
    for piece, start in zip(pieces, starts, strict=False):
        if piece.is_linker:
            codes[start : start + piece.length] = _codes(piece.sequences[0])
        elif piece.sequences:
            distinct = dict.fromkeys(piece.sequences)
            barcodes.append((start, piece.length, piece.errors, sum(map(len, tags)), len(distinct)))
            tags.append(_codes("".join(distinct)).reshape(-1, piece.length).T.ravel())
    longest = max(range(len(pieces)), key=lambda at: pieces[at].is_linker * pieces[at].length)
    anchor = pieces[longest].sequences[0][:64]
    masks = [
        [sum(1 << at for at, own in enumerate(strand) if own == base) for base in "ACGTN"]
        for strand in (anchor, reverse_complement(anchor))
    ]
    return Model(
        codes,
        np.array(barcodes, BARCODE),
        np.concatenate(tags),
        np.repeat(starts[:-1], np.diff(starts)),
        np.array(masks, np.uint64),
        int(starts[longest]),
        len(anchor),
        pieces[longest].errors,
        sum(piece.errors for piece in pieces if piece.is_linker),
        template.cdna_first,
    )


@kernel(inline=True)
def _step(
    equal: np.uint64, up: np.uint64, down: np.uint64, last: np.uint64
) -> tuple[np.uint64, np.uint64, int]:
    """One column of Myers' algorithm: its vertical differences, and the change in its last row."""
    one = np.uint64(1)
    across = (((equal & up) + up) ^ up) | equal
    rises, falls = down | ~(across | up), up & across
    change = widen(rises >> last & one) - widen(falls >> last & one)
    return falls << one | ~(equal | down | rises << one), rises << one & (equal | down), change


@kernel(inline=True)
def _find_anchor(model: Model, text: Array, record: Row) -> tuple[int, bool, int]:
    """The errors of the best match, whether it is on the other strand, and about where it starts on that."""
    last, length = np.uint64(model.anchor_length - 1), widen(record.length)
    up = reverse_up = ~np.uint64(0)
    down = reverse_down = np.uint64(0)
    errors = reverse_errors = fewest = model.anchor_length
    is_reverse, start = False, 0
    for at in range(length):
        code = CODE_OF[text[np.uint64(record.bases + at)]]
        up, down, change = _step(model.masks[0, code], up, down, last)
        reverse_up, reverse_down, reverse_change = _step(model.masks[1, code], reverse_up, reverse_down, last)
        errors, reverse_errors = errors + change, reverse_errors + reverse_change
        if min(errors, reverse_errors) < fewest:
            fewest, is_reverse = min(errors, reverse_errors), reverse_errors < errors
            start = length - 1 - at if is_reverse else at + 1 - model.anchor_length
    return fewest, is_reverse, start


@kernel(inline=True)
def _base_at(text: Array, record: Row, is_reverse: bool, at: int) -> tuple[int, int]:
    """The code and the quality of a base of the read, on the template's strand."""
    if not 0 <= at < record.length:
        return NOT_A_BASE, _NO_QUALITY
    place = record.length - 1 - at if is_reverse else at
    code = CODE_OF[text[np.uint64(record.bases + place)]]
    return widen(_COMPLEMENT[code] if is_reverse else code), widen(text[np.uint64(record.quals + place)])


@kernel(inline=True)
def _differs(code: int, base: int) -> int:
    return widen((code != ANY_BASE) & (code != base))


@kernel(helper=True)
def _align_from_left(codes: Array, window: Array, before: Array) -> None:
    for diagonal in range(_WIDTH):
        before[0, diagonal] = 0
    for row in range(len(codes)):
        cost = _NEVER
        for diagonal in range(_WIDTH):
            deleted = before[row, diagonal + 1] if diagonal + 1 < _WIDTH else _NEVER
            paired = before[row, diagonal] + _differs(codes[row], window[row + diagonal])
            before[row + 1, diagonal] = cost = min(paired, min(cost, deleted) + 1)


@kernel(helper=True)
def _align_from_right(codes: Array, window: Array, after: Array, substitution: int, indel: int) -> int:
    """Returns the diagonal on which the best alignment starts."""
    for diagonal in range(_WIDTH):
        after[len(codes), diagonal] = 0
    for row in range(len(codes) - 1, -1, -1):
        cost = _NEVER
        for diagonal in range(_WIDTH - 1, -1, -1):
            deleted = after[row + 1, diagonal - 1] if diagonal else _NEVER
            paired = after[row + 1, diagonal] + substitution * _differs(codes[row], window[row + diagonal])
            after[row, diagonal] = cost = min(paired, min(cost, deleted) + indel)
    best = 0
    for diagonal in range(_WIDTH):
        best = diagonal if after[0, diagonal] < after[0, best] else best
    return best


@kernel(helper=True)
def _best_tag(model: Model, work: Work, barcode: Row, errors: int) -> int:
    """The one tag that adds the fewest errors to the `errors` of the linkers, if any is sure; or -1."""
    most = errors + barcode.errors
    start, stop, count = barcode.start, barcode.start + barcode.length, np.uint64(barcode.count)
    low, high = _WIDTH, 0
    for row in range(start, stop + 1):  # no tag does better than any bases do
        for diagonal in range(_WIDTH):
            if work.before[row, diagonal] + work.after[row, diagonal] <= most:
                low, high = min(low, diagonal), max(high, diagonal + 1)
    old, new = work.by_tag[0], work.by_tag[1]  # diagonal d is at d + 1, between two that no path takes
    for diagonal in range(low - 1, high + 1):
        cost = work.before[start, diagonal] if low <= diagonal < high else _NEVER
        for tag in range(count):
            old[diagonal + 1, tag] = new[diagonal + 1, tag] = cost
    for row in range(start, stop):
        codes = model.tags[barcode.tags + (row - start) * barcode.count :]
        for diagonal in range(low, high):
            base, costs, inserted = work.window[row + diagonal], new[diagonal + 1], new[diagonal]
            paired, deleted = old[diagonal + 1], old[diagonal + 2]
            for tag in range(count):
                gapped = np.int16(min(inserted[tag], deleted[tag]) + 1)
                costs[tag] = min(np.int16(paired[tag] + (codes[tag] != base)), gapped)
        old, new = new, old
    totals = new[low]
    for diagonal in range(low, high):
        costs, rest = old[diagonal + 1], work.after[stop, diagonal]
        for tag in range(count):
            totals[tag] = min(totals[tag], np.int16(costs[tag] + rest))
    best, fewest = -1, most + 1
    for tag in range(count):
        if totals[tag] <= fewest:
            best, fewest = widen(tag) if totals[tag] < fewest else -1, widen(totals[tag])
    rivals = 0
    for tag in range(count):
        rivals += totals[tag] == fewest + 1
    return best if fewest == errors or rivals <= _MOST_RIVALS else -1


@kernel(inline=True)
def _choose_tags(model: Model, work: Work, errors: int) -> None:
    for at in range(len(model.codes)):
        work.filled[at] = work.spelled[at] = model.codes[at]
    for barcode in model.barcodes:
        tag = _best_tag(model, work, barcode, errors)
        for at in range(barcode.length):
            code = model.tags[barcode.tags + at * barcode.count + max(tag, 0)]
            work.filled[barcode.start + at] = ANY_BASE if tag < 0 else code
            work.spelled[barcode.start + at] = NOT_A_BASE if tag < 0 else code


@kernel(inline=True)
def _trace(work: Work) -> None:
    """Place the template with its tags. Where a substitution or an indel would do, the first is taken."""
    substitution, indel = 10, 11
    after, diagonal = work.after, _align_from_right(work.filled, work.window, work.after, substitution, indel)
    for row in range(len(work.filled)):
        while True:
            work.path[row], cost = diagonal, after[row, diagonal]
            differs = _differs(work.filled[row], work.window[row + diagonal])
            if cost == after[row + 1, diagonal] + substitution * differs:
                break
            if diagonal and cost == after[row + 1, diagonal - 1] + indel:
                diagonal -= 1
                break
            diagonal += 1
    work.path[len(work.filled)] = diagonal


@kernel(inline=True)
def _put(tail: Tail, at: int, code: int, quality: int) -> None:
    tail.text[np.uint64(at)], tail.text[np.uint64(at + tail.to_quals)] = LETTERS[np.uint64(code)], quality


@kernel
def _straighten(tail: Tail, model: Model, work: Work, records: Array, fates: Array) -> int:
    """Point each record (RECORD[reads, 1]) at its template, free of errors, and then its cDNA."""
    text, size, at = tail.text, len(model.codes), tail.start
    for read in range(len(records)):
        at += size + records[read, 0].length
    if at > tail.end:
        return at
    at = tail.start
    for read in range(len(records)):
        record = records[read, 0]
        if fates[read] != READY:
            continue
        fates[read] = NOT_ALIGNED
        errors, is_reverse, start = _find_anchor(model, text, record)
        if errors > model.anchor_errors:
            continue
        origin = start - model.anchor - _BAND
        for place in range(len(work.window)):
            work.window[place] = _base_at(text, record, is_reverse, origin + place)[0]
        errors = work.after[0, _align_from_right(model.codes, work.window, work.after, 1, 1)]
        if errors > model.errors:
            continue
        _align_from_left(model.codes, work.window, work.before)
        _choose_tags(model, work, errors)
        _trace(work)
        first, stop = origin + work.path[0], origin + size + work.path[size]
        if first < -_MOST_MISSING or stop > record.length + _MOST_MISSING:
            fates[read] = CUT_SHORT
            continue
        for row in range(size):
            code, quality = _base_at(text, record, is_reverse, origin + row + work.path[model.starts[row]])
            _put(tail, at + row, code if work.spelled[row] == ANY_BASE else work.spelled[row], quality)
        first, stop = (0, max(first, 0)) if model.cdna_first else (min(stop, record.length), record.length)
        for place in range(first, stop):
            code, quality = _base_at(text, record, is_reverse, place)
            _put(tail, at + size + place - first, code, quality)
        point_at(record, tail, at, at + size + stop - first)
        at, fates[read] = at + record.length, READY
    return at


class Straightener:
    """One worker's."""

    def __init__(self, template: Template) -> None:
        self._model, self._writer = compile_template(template), TailWriter()
        size = len(self._model.codes)
        self._work = Work(
            np.zeros(size + _WIDTH, np.uint8),
            np.zeros((size + 1, _WIDTH), np.int16),
            np.zeros((size + 1, _WIDTH), np.int16),
            np.zeros((2, _WIDTH + 2, self._model.barcodes["count"].max(initial=0)), np.int16),
            np.zeros(size, np.uint8),
            np.zeros(size, np.uint8),
            np.zeros(size + 1, np.int64),
        )

    def __call__(self, batch: Batch, records: Array, fates: Array) -> None:
        """Straighten the records whose fate is READY, or change their fate."""
        self._writer.run(batch, _straighten, self._model, self._work, records, fates)
