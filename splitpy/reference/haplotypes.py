"""One haplotype of a chromosome: its sequence, and where the genome's positions lie in it."""

import bisect
import itertools
from collections.abc import Sequence

from splitpy.reference.genes import Span
from splitpy.reference.variants import Edit


class Haplotype:
    def __init__(self, edits: Sequence[Edit]) -> None:
        self.edits = edits
        self._stops = [edit.stop for edit in edits]
        # _shifts[n] is what the first n edits add to the length.
        self._shifts = [0, *itertools.accumulate(len(edit.bases) - edit.stop + edit.start for edit in edits)]

    def sequence(self, genome: bytes | bytearray) -> bytearray:
        edited, view, at = bytearray(), memoryview(genome), 0
        for edit in self.edits:
            edited += view[at : edit.start]
            edited += edit.bases
            at = edit.stop
        edited += view[at:]
        return edited

    def border(self, position: int, *, is_start: bool) -> int:
        """Where the border before genome[position] lies. What is inserted just there is outside a span."""
        passed = bisect.bisect_right(self._stops, position)
        while not is_start and passed and self.edits[passed - 1].start == position:
            passed -= 1
        for edit in self.edits[passed : passed + 1]:
            position = min(position, edit.start + len(edit.bases))  # inside what is deleted
        return position + self._shifts[passed]

    def span(self, span: Span) -> Span:
        start, stop = self.border(span.start, is_start=True), self.border(span.stop, is_start=False)
        return Span(start, max(start, stop), span.line)

    def as_splitcode(self, position: int) -> tuple[int, bool]:
        """A position from 1, moved by the edits that end at it or before. Also whether it is deleted."""
        passed = bisect.bisect_right(self._stops, position)
        is_deleted = any(edit.start + len(edit.bases) < position for edit in self.edits[passed : passed + 1])
        return position + self._shifts[passed], is_deleted
