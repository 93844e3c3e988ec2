"""The quick way to the commonest extraction: bases beside one anchor, with nothing added or turned.

Such an output is nearly always one run of the read, which it can point at in place of a copy.
"""

import numpy as np

from splitpy.core.dna import low_bits
from splitpy.core.intrinsics import byte_mask
from splitpy.core.kernel import Array, Row, kernel, widen
from splitpy.tags.extract import AT_POSITION, BASES, NOWHERE, PATTERN, Extractor, bases_beside, is_at
from splitpy.tags.patterns import FAR, Hits
from splitpy.tags.reasons import KEPT
from splitpy.tags.tail import Tail, copy_quals, point_at, put_as_bases

EXCERPT = np.dtype([("pattern", PATTERN), ("slot", "i8"), ("unchained", "i8")])
_A, _C, _G, _T = b"ACGT"


def _is_plain(pattern: Row) -> bool:
    is_changed = (
        pattern["prefix"]["length"]
        or pattern["suffix"]["length"]
        or pattern["reverse"]
        or pattern["complement"]
    )
    has_one_tag = pattern["right"]["kind"] == NOWHERE or pattern["left"]["kind"] in (NOWHERE, AT_POSITION)
    return (
        pattern["content"] == BASES
        and pattern["trigger"]["kind"] != NOWHERE
        and has_one_tag
        and not is_changed
    )


def set_excerpts_apart(extractor: Extractor) -> tuple[Extractor, Array]:
    """The extractor with only the outputs that need it, and the others (EXCERPT)."""
    outputs, patterns = extractor.outputs, extractor.patterns
    plain = np.array([o["stop"] == o["start"] + 1 and _is_plain(patterns[o["start"]]) for o in outputs], bool)
    rows = [(patterns[output["start"]], output["slot"], output["unchained"]) for output in outputs[plain]]
    return extractor._replace(outputs=outputs[~plain]), np.array(rows, EXCERPT)


@kernel(inline=True)
def _is_clean(text: Array, start: int, length: int) -> bool:
    """Whether `put_as_bases` would leave these letters as they are."""
    done = 0
    while done < length:
        at = start + done
        bases = (
            byte_mask(text, at, _A)
            | byte_mask(text, at, _C)
            | byte_mask(text, at, _G)
            | byte_mask(text, at, _T)
        )
        if ~bases & low_bits(length - done):
            return False
        done += 64
    return True


@kernel(helper=True)
def _append(tail: Tail, at: int, bases: int, quals: int, length: int) -> int:
    copy_quals(tail, at, quals, length)
    return put_as_bases(tail, at, bases, length)


@kernel(inline=True)
def _add(tail: Tail, at: int, record: Row, window: Row, start: int, stop: int) -> int:
    """Lengthen the record by these bases of the window."""
    if record.length == 0 and _is_clean(tail.text, window.bases + start, stop - start):
        record.bases, record.quals, record.length = window.bases + start, window.quals + start, stop - start
        return at
    begun = record.bases if record.bases >= tail.start else at
    if record.bases < tail.start:
        at = _append(tail, at, record.bases, record.quals, record.length)
    at = _append(tail, at, window.bases + start, window.quals + start, stop - start)
    point_at(record, tail, begun, at)
    return at


@kernel
def cut_out(tail: Tail, excerpts: Array, hits: Hits, windows: Array, reasons: Array, out: Array) -> int:
    """Point each excerpt's slot of `out` at its bases. Dropped reads get none."""
    at = tail.start
    for number in range(len(out)):
        read = np.uint64(number)
        for which in range(len(excerpts)):
            excerpt = excerpts[which]
            pattern, record = excerpt.pattern, out[read, np.uint64(excerpt.slot)]
            point_at(record, tail, at, at)
            if reasons[read] != KEPT:
                continue
            trigger = pattern.trigger
            if trigger.kind == AT_POSITION:
                window = windows[read, np.uint64(trigger.number)]
                edge = widen(window.length) if trigger.offset == FAR else trigger.offset
                fits, start, stop = bases_beside(pattern, trigger.number, edge, edge, window.length)
                at = _add(tail, at, record, window, start, stop) if fits else at
                continue
            for found in range(hits.starts[read], hits.starts[read + np.uint64(1)]):
                hit = hits.found[np.uint64(found)]
                if is_at(trigger, hit) and not (excerpt.unchained and record.length):
                    window, before = windows[read, hit.file], widen(hit.start)
                    fits, start, stop = bases_beside(
                        pattern, hit.file, before, before + hit.length, window.length
                    )
                    at = _add(tail, at, record, window, start, stop) if fits else at
    return at
