"""Whole contigs to FASTA, if their lengths are wanted."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from splitpy.contigs.fragments import spell_contigs
from splitpy.contigs.selection import Selection
from splitpy.core.errors import UsageError
from splitpy.core.kernel import Array
from splitpy.formats.bgzf import MaybeGzipped
from splitpy.formats.text import encode

_ANY_LENGTH = 0, 1 << 62
_RANGE = re.compile(r"\s*(\d{1,18})?\s*(?:([-,])\s*(\d{1,18})?\s*)?", re.ASCII)


def parse_ranges(texts: Sequence[str], selection: Selection) -> list[tuple[int, int]]:
    """One for all outputs, or one for each. As in klue, 61 is just that length, and 31,61 is 31-61."""
    ranges = []
    for text in (part for flag in texts for part in (flag.split(",") if "-" in flag else [flag])):
        found = _RANGE.fullmatch(text)
        if not found or not (found[1] or found[3]):
            raise UsageError(f'--range: "{text}" is not a length or a range, such as 61, 31-100 or 61-')
        least = int(found[1] or 0)
        most = _ANY_LENGTH[1] if found[2] and not found[3] else int(found[3] or 0) or least or _ANY_LENGTH[1]
        if most < least:
            raise UsageError(f'--range: "{text}" runs backwards')
        ranges.append((least, most))
    allowed = 1 if selection.is_combined else selection.outputs
    if len(ranges) not in (0, 1, allowed):
        raise UsageError(f"--range: give one range{f', or {allowed}' * (allowed > 1)}, not {len(ranges)}")
    return ranges or [_ANY_LENGTH]


class ContigWriter:
    def __init__(self, output: MaybeGzipped, selection: Selection, ranges: list[tuple[int, int]]) -> None:
        self.output, self.selection, self.ranges = output, selection, ranges
        self.written: Counter[str] = Counter()  # by header
        self.left_out = 0

    def __call__(self, words: Array, places: Array) -> None:
        labels, chosen = np.unique(words[places], return_inverse=True)
        lengths = words[places + 1].astype(np.int64)
        own = [self.ranges[(label.bit_length() - 1) % len(self.ranges)] for label in labels.tolist()]
        least, most = np.array(own, np.int64).reshape(-1, 2)[chosen].T
        is_wanted = (least <= lengths) & (lengths <= most)
        places, chosen, lengths = places[is_wanted], chosen[is_wanted], lengths[is_wanted]
        self.left_out += len(is_wanted) - len(places)

        headers = [self.selection.header(label) for label in labels.tolist()]
        for header, count in zip(headers, np.bincount(chosen).tolist(), strict=False):
            self.written[header] += count
        lines = [encode(f">{header}\n") for header in headers]
        starts = np.cumsum([0, *map(len, lines)])
        text = np.empty(int((np.diff(starts)[chosen] + lengths + 1).sum()), np.uint8)
        spell_contigs(words, places, np.frombuffer(b"".join(lines), np.uint8), starts, chosen, text)
        self.output.write(text)
