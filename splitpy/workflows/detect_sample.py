"""The first reads of some files, in memory, to be tried in any order."""

import contextlib
import itertools
import re
from collections.abc import Sequence

import numpy as np

from splitpy.core.buffers import PAD
from splitpy.core.pipe_group import PipeGroup
from splitpy.core.pool import map_ordered
from splitpy.formats.chunks import NO_QUALITIES, RECORD, Reads
from splitpy.formats.reads import Batch, ReadSource

_MOST_BYTES = 1 << 24  # of one file, for long reads
_MOST_MATES = 4
_NAMES_COMPARED = 48

Order = tuple[int | None, ...]  # for each read of a preset, which file it is, if any


def _joined(pieces: Sequence[Reads]) -> tuple[np.ndarray, list[np.ndarray]]:
    """One text, and each piece's records in it."""
    moved, start = [], 0
    for piece in pieces:
        records = piece.records.copy()
        records["name"] += start
        records["bases"] += start
        records["quals"][records["quals"] != NO_QUALITIES] += start
        moved.append(records)
        start += len(piece.text)
    return np.concatenate([*(piece.text for piece in pieces), np.zeros(PAD, np.uint8)]), moved


def one_after_another(pieces: Sequence[Reads]) -> Reads:
    text, records = _joined(pieces)
    return Reads(text, np.concatenate(records))


def side_by_side(pieces: Sequence[Reads]) -> Reads:
    text, records = _joined(pieces)
    count = min(map(len, records))
    return Reads(text, np.hstack([some[:count] for some in records]))


def _first_reads(path: str, count: int, pipes: PipeGroup) -> Reads:
    pieces = [Reads(np.zeros(0, np.uint8), np.zeros((0, 1), RECORD))]
    with ReadSource([[path]], 1, limit=count, pipes=pipes) as source:
        for batch in source:
            pieces.append(Reads(batch.text.array[: batch.size].copy(), batch.reads.records.copy()))
            if sum(len(piece.text) for piece in pieces) > _MOST_BYTES:
                break
    return one_after_another(pieces)


def first_reads(paths: Sequence[str], count: int) -> list[Reads]:
    """Each file apart, as they need not be mates, and all at once, as one program may feed their pipes."""
    found: list[Reads] = []
    with contextlib.closing(PipeGroup(paths)) as pipes:
        map_ordered(lambda path: _first_reads(path, count, pipes), paths, len(paths) or 1, found.append)
    return found


def mates_in_stream(reads: Reads) -> int:
    """How many records in a row share a name."""
    names = [
        re.sub(rb"(/\d)?(\s.*)?$", b"", reads.text[start : start + length].tobytes())
        for start, length in reads.records[["name", "name_length"]][:_NAMES_COMPARED, 0].tolist()
    ]
    sizes = {len(list(group)) for _, group in itertools.groupby(names)}
    return min(sizes) if len(sizes) == 1 and min(sizes) <= _MOST_MATES else 1


def in_sets_of(reads: Reads, mates: int) -> Reads:
    return Reads(reads.text, reads.records[: len(reads.records) // mates * mates].reshape(-1, mates))


class Trial(Batch):
    """A sample as a batch, with its files in some order. A missing file has empty reads."""

    def __init__(self, sample: Reads) -> None:
        super().__init__(0)
        self.text.array, self.count = sample.text.copy(), len(sample.records)
        self._sample = sample
        self.lengths = [int(np.median(lengths)) for lengths in sample.records["length"].T]  # of each file

    def arrange(self, order: Order) -> None:
        self.files, self.size = len(order), len(self._sample.text) - PAD
        records = self._records.shaped(self.count, self.files)
        for slot, file in enumerate(order):
            records[:, slot] = np.zeros((), RECORD) if file is None else self._sample.records[:, file]
