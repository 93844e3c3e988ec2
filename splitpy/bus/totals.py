"""The reads and UMIs of each barcode of a sorted file, and the threshold of bustools allowlist."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from splitpy.bus.batches import run_starts
from splitpy.core.kernel import Array
from splitpy.formats.bus import Records

# bustools sets its threshold from the start of the file, which it takes in steps of this many records.
SAMPLE_STEP = 100_000
_SAMPLED_BARCODES = 200
_LARGEST_BARCODES = 10
_ERROR_RATE = 0.01


class Totals(NamedTuple):
    barcodes: Array
    reads: Array
    umis: Array

    def part(self, rows: slice) -> "Totals":
        return Totals(*(column[rows] for column in self))


class BarcodeTally:
    """`last` holds the barcode that the records so far end in, as the next may add to it."""

    def __init__(self) -> None:
        self.last = Totals(np.zeros(0, np.uint64), np.zeros(0, np.int64), np.zeros(0, np.int64))
        self._last_umi = np.uint64(0)

    def add(self, records: Records) -> Totals:
        """The barcodes that have now ended."""
        barcodes, umis = records["barcode"], records["umi"]
        starts = run_starts(barcodes)
        reads = np.add.reduceat(records["count"], starts, dtype=np.int64)
        opened = run_starts(barcodes, umis)
        new = Totals(barcodes[starts], reads, np.diff(np.searchsorted(opened, starts), append=len(opened)))
        if barcodes[0] in self.last.barcodes:
            new.reads[0] += self.last.reads[0]
            new.umis[0] += self.last.umis[0] - (umis[0] == self._last_umi)
        else:
            new = Totals(*map(np.concatenate, zip(self.last, new, strict=True)))
        self.last, self._last_umi = new.part(slice(-1, None)), umis[-1]
        return new.part(slice(-1))

    def of(self, batches: Iterator[Records]) -> Iterator[Totals]:
        """All the barcodes that remain."""
        yield from map(self.add, batches)
        yield self.last


def sampled_threshold(
    batches: Iterator[Records], tally: BarcodeTally, barcode_length: int
) -> tuple[int, Array]:
    """The reads that a large cell would lose to errors in its barcode, and the barcodes seen that reach it.

    As in bustools, a large cell is the mean of the ten largest of the first barcodes, a barcode that is
    unfinished at a step enters with its reads so far, and the largest come first. The batches must hold
    SAMPLE_STEP records.
    """
    sample = tally.last
    for records in batches:
        sample = Totals(*map(np.concatenate, zip(sample, tally.add(records), tally.last, strict=True)))
        if len(sample.reads) >= _SAMPLED_BARCODES:
            break
    order = np.argsort(-sample.reads, kind="stable")
    largest = sample.reads[order[:_LARGEST_BARCODES]]
    threshold = int(int(largest.sum()) // max(len(largest), 1) * (1 - (1 - _ERROR_RATE) ** barcode_length))
    barcodes = sample.barcodes[order][sample.reads[order] >= threshold]
    return threshold, barcodes[np.sort(np.unique(barcodes, return_index=True)[1])]
