"""Where each read is cut: by fixed amounts, by quality and at tags."""

from typing import NamedTuple

import numpy as np

from splitpy.assay.model import Stage
from splitpy.core.dna import CODE_OF, NOT_A_BASE
from splitpy.core.kernel import Array, Row, kernel
from splitpy.tags.patterns import FAR, TRIM_LEFT, TRIM_RIGHT, Hits
from splitpy.tags.reasons import KEPT, TOO_LONG, TOO_SHORT

FILE_LIMITS = np.dtype([(field, "i8") for field in ("trim5", "trim3", "shortest", "longest")])
CUT = np.dtype(
    [
        ("start", "i4"),  # what is left of the window that was searched
        ("length", "i4"),
        ("quality5", "i4"),  # bases lost for their quality
        ("quality3", "i4"),
        ("left_hit", "i4"),  # the hits that trimmed, or -1, and the bases that they asked for
        ("right_hit", "i4"),
        ("left", "i4"),
        ("right", "i4"),
        ("edited", "i4"),  # the length after substitutions
    ]
)


class Trimming(NamedTuple):
    files: Array  # FILE_LIMITS
    lowest_quality: int  # the threshold, as a character
    five_prime: bool
    three_prime: bool
    before_tags: bool
    naive: bool
    at_tags: bool
    is_idle: bool  # it neither cuts nor judges any read


def compile_trimming(stage: Stage) -> Trimming:
    files = np.zeros(stage.files, FILE_LIMITS)
    files["trim5"], files["trim3"] = stage.trim5 or 0, stage.trim3 or 0
    files["shortest"] = [shortest for shortest, _ in stage.lengths] or 0
    files["longest"] = [longest or FAR for _, longest in stage.lengths] or FAR
    at_tags = any(tag.left is not None or tag.right is not None for tag in stage.tags)
    threshold, five_prime, three_prime, before_tags, naive = stage.quality_trim
    is_fixed = any(files[field].any() for field in ("trim5", "trim3", "shortest"))
    is_idle = not (is_fixed or at_tags or five_prime or three_prime or (files["longest"] < FAR).any())
    lowest = threshold + (64 if stage.phred64 else 33)
    return Trimming(files, lowest, five_prime, three_prime, before_tags, naive, at_tags, is_idle)


def uncut(reads: Array) -> Array:
    """The cuts of reads (RECORD) that go out as they came."""
    cuts = np.zeros(reads.shape, CUT)
    cuts["length"] = cuts["edited"] = reads["length"]
    cuts["left_hit"] = cuts["right_hit"] = -1
    return cuts


@kernel(inline=True)
def _poor_bases(trimming: Trimming, text: Array, bases: int, quals: int, length: int, step: int) -> int:
    """How many bases to cut, walking in from one end: by BWA's partial sums, as cutadapt does, or naively."""
    poor, total, lowest = 0, 0, 1
    for walked in range(length):
        excess = text[quals + step * walked] - trimming.lowest_quality
        if trimming.naive:
            if excess >= 0 and CODE_OF[text[bases + step * walked]] != NOT_A_BASE:
                break
            poor = walked + 1
            continue
        total += excess
        if total > 0:
            break
        if total < lowest:
            poor, lowest = walked + 1, total
    return poor


@kernel(inline=True)
def _trim_quality(trimming: Trimming, text: Array, read: Row, cut: Row) -> None:
    """Narrow `cut`, which lies in `read`."""
    bases, quals, length = read.bases + cut.start, read.quals + cut.start, cut.length
    if trimming.five_prime:
        cut.quality5 = _poor_bases(trimming, text, bases, quals, length, 1)
    if trimming.three_prime:
        poor = _poor_bases(trimming, text, bases + length - 1, quals + length - 1, length, -1)
        cut.quality3 = min(poor, length - cut.quality5)
    cut.start += cut.quality5
    cut.length -= cut.quality5 + cut.quality3


@kernel
def trim_before_tags(trimming: Trimming, text: Array, reads: Array, windows: Array, cuts: Array) -> None:
    """Set the windows that are searched for tags. All three arrays are [reads, files]."""
    for read in range(len(reads)):
        for file in range(reads.shape[1]):
            record, window, cut = reads[read, file], windows[read, file], cuts[read, file]
            cut.start = min(trimming.files[file].trim5, record.length)
            cut.length = max(0, record.length - cut.start - trimming.files[file].trim3)
            cut.quality5 = cut.quality3 = cut.left = cut.right = 0
            cut.left_hit = cut.right_hit = -1
            if trimming.before_tags:
                _trim_quality(trimming, text, record, cut)
            window.bases, window.quals, window.length = (
                record.bases + cut.start,
                record.quals + cut.start,
                cut.length,
            )


@kernel
def trim_after_tags(
    trimming: Trimming,
    text: Array,
    windows: Array,
    rules: Array,
    hits: Hits,
    cuts: Array,
    length_faults: Array,
) -> None:
    """The last tag that trims left counts, and the first that trims right. Then lengths are judged."""
    for read in range(len(windows)):
        for which in range(hits.starts[read], hits.starts[read + 1] if trimming.at_tags else 0):
            hit = hits.found[which]
            rule, cut, length = rules[hit.rule], cuts[read, hit.file], windows[read, hit.file].length
            if rule.trim == TRIM_LEFT:
                cut.left_hit, cut.left = which, max(0, min(length, hit.start + hit.length + rule.trim_extra))
            elif rule.trim == TRIM_RIGHT and cut.right_hit < 0:
                cut.right_hit, cut.right = which, max(0, min(length, length - hit.start + rule.trim_extra))
        fault = KEPT
        for file in range(windows.shape[1]):
            window, cut = windows[read, file], cuts[read, file]
            cut.start, cut.length = cut.left, max(0, window.length - cut.left - cut.right)
            if not trimming.before_tags:
                _trim_quality(trimming, text, window, cut)
            if fault == KEPT and cut.length < trimming.files[file].shortest:
                fault = TOO_SHORT
            elif fault == KEPT and cut.length > trimming.files[file].longest:
                fault = TOO_LONG
        length_faults[read] = fault
