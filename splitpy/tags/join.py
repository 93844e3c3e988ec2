"""The reads that `split --assay` writes, made of parts of those that leave the last level."""

from collections.abc import Sequence

import numpy as np

from splitpy.assay.layout import Part
from splitpy.core.buffers import Buffer
from splitpy.core.kernel import Array, kernel
from splitpy.formats.chunks import RECORD
from splitpy.formats.reads import Batch
from splitpy.tags.tail import Tail, TailWriter, Words, copy_quals, point_at, put, put_made_up

_TO_END = (1 << 31) - 1
# A read that lacks the UMI in slot `umi` (as Smart-seq3's internal reads do) starts at `bare_start`.
PART = np.dtype([(field, "i8") for field in ("slot", "start", "stop", "umi", "bare_start")])


@kernel
def _join(
    tail: Tail, parts: Array, bounds: Array, filler: Array, filled: int, slots: Array, kept: Array, out: Array
) -> int:
    """out[read, 1 + file] becomes parts[bounds[file] : bounds[file + 1]], or the filler if that is empty."""
    at = tail.start
    for read in range(len(out)):
        for file in range(len(bounds) - 1 if kept[read] else 0):
            record, start = out[read, 1 + file], at
            for which in range(bounds[file], bounds[file + 1]):
                part = parts[which]
                source = slots[read, part.slot]
                first = min(part.start if slots[read, part.umi].length else part.bare_start, source.length)
                length = min(part.stop, source.length) - first
                copy_quals(tail, at, source.quals + first, length)
                at = put(tail, at, tail.text, source.bases + first, length)
                record.name, record.name_length = source.name, source.name_length
            if at == start:
                at = put_made_up(tail, at, filler, 0, filled)
            point_at(record, tail, start, at)
    return at


class Joiner:
    """One worker's. Its records are slotted as a stage's are: an empty barcode, then the files."""

    def __init__(
        self,
        files: Sequence[Sequence[Part]],
        slots: Array,
        filler: str,
        tagged: tuple[Part, int] | None = None,
    ) -> None:
        """slots: of each file that the parts name. tagged: a UMI that only some reads have, and its slot."""
        rows = []
        for part in (part for parts in files for part in parts):
            umi, umi_slot = tagged if tagged and tagged[0].file == part.file else (part, 0)
            rows.append((slots[part.file], part.start, part.stop or _TO_END, umi_slot, umi.start))
        self._parts, self._bounds = np.array(rows, PART), np.cumsum([0, *map(len, files)])
        words = Words()
        self._filled, self._filler = words.add(filler)[1], words.array()
        self._records, self._writer = Buffer(RECORD), TailWriter()

    def __call__(self, batch: Batch, slots: Array, kept: Array) -> Array:
        out = self._records.shaped(len(slots), len(self._bounds))
        out.view(np.uint8)[:] = 0
        self._writer.run(
            batch, _join, self._parts, self._bounds, self._filler, self._filled, slots, kept, out
        )
        return out
