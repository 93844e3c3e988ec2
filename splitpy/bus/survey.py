"""The figures of bustools inspect, under the keys of its JSON, in one pass over a sorted file."""

from collections import Counter

import numpy as np

from splitpy.bus.correct import are_listed
from splitpy.bus.onlist_table import OnlistTable
from splitpy.bus.sort import Sorter
from splitpy.bus.spill import Spill
from splitpy.bus.totals import BarcodeTally, Totals
from splitpy.core.kernel import Array, kernel
from splitpy.formats.bus import RECORD, Records
from splitpy.formats.ec import Sets

Figures = dict[str, int | float]
_MOST_MAPPED_BASES = 14  # a bit for each such UMI takes 32 MB
_SORT_MEMORY = 128 << 20


class _Histogram(Counter[int]):
    def add(self, values: Array) -> None:
        distinct, times = np.unique(values, return_counts=True)
        self.update(dict(zip(distinct.tolist(), times.tolist(), strict=True)))

    def ranked(self, rank: int) -> int:
        """The value at this place, counted from 0, or the largest."""
        values = sorted(+self)
        ends = np.cumsum([self[value] for value in values])
        return values[min(int(np.searchsorted(ends, rank, "right")), len(values) - 1)] if values else 0

    def median(self, *, rounded_up: bool = False) -> float:
        """rounded_up: of an odd number of values, take the one after the middle, as bustools does."""
        size = self.total()
        if size % 2 and rounded_up:
            return float(self.ranked(size // 2 + 1))
        return (self.ranked((size - 1) // 2) + self.ranked(size // 2)) / 2


@kernel
def _mark_umis(records: Records, bits: Array, others: Records) -> int:
    """Set each UMI's bit. Those that have none go to `others`: returns how many."""
    count = 0
    for record in records:
        if record.umi >> np.uint64(3) < len(bits):
            bits[record.umi >> np.uint64(3)] |= np.uint8(1 << (record.umi & np.uint64(7)))
        elif not count or others[count - 1].barcode != record.umi:
            others[count].barcode = record.umi
            count += 1
    return count


class _DistinctUmis:
    """Long UMIs are too many for a bit each, so they are sorted to be counted."""

    def __init__(self, length: int, spill: Spill) -> None:
        self.bits = np.zeros(4 ** min(length, _MOST_MAPPED_BASES) // 8 + 1, np.uint8)
        self.others = np.zeros(0, RECORD)
        self.sorter = Sorter(memory=_SORT_MEMORY, spill=spill)

    def add(self, records: Records) -> None:
        if len(records) > len(self.others):
            self.others = np.zeros(len(records), RECORD)
        self.sorter.add(self.others[: _mark_umis(records, self.bits, self.others)])

    def write(self, data: Array) -> None:
        """Only the number of sorted records matters."""

    def count(self) -> int:
        return int(np.bitwise_count(self.bits).sum()) + self.sorter.write(self)


@kernel
def _add_by_class(records: Records, sums: Array) -> None:
    for record in records:
        sums[record.ec, 0] += 1
        sums[record.ec, 1] += record.count


def _good_toulmin(frequencies: Array) -> int:
    """How many new kinds a second sample of the same size would show (Good and Toulmin 1956)."""
    return int(2 * np.count_nonzero(frequencies & 1) - len(frequencies))


def _ratio(part: int, whole: int) -> float:
    return part / whole if whole else 0.0


class Survey:
    def __init__(
        self, umi_length: int, classes: Sets | None, onlist: OnlistTable | None, spill: Spill
    ) -> None:
        self.classes, self.onlist = classes, onlist
        self.records = self.reads = self.pairs = self.new_records = self.listed = self.listed_reads = 0
        self.tally, self.umis = BarcodeTally(), _DistinctUmis(umi_length, spill)
        self.barcode_reads, self.barcode_umis = _Histogram(), _Histogram()
        self.class_sums = np.zeros((len(classes.sizes) if classes else 0, 2), np.int64)  # records and reads

    def add(self, records: Records) -> None:
        self.records += len(records)
        self.new_records += _good_toulmin(records["count"])
        self.umis.add(records)
        self._add_barcodes(self.tally.add(records))
        if self.classes:
            _add_by_class(records, self.class_sums)

    def _add_barcodes(self, totals: Totals) -> None:
        self.reads += int(totals.reads.sum())
        self.pairs += int(totals.umis.sum())
        self.barcode_reads.add(totals.reads)
        self.barcode_umis.add(totals.umis)
        if self.onlist:
            listed = are_listed(self.onlist, totals.barcodes)
            self.listed += int(listed.sum())
            self.listed_reads += int(totals.reads[listed].sum())

    def figures(self) -> Figures:
        """Call it once, after the last records."""
        # bustools leaves the last barcode out of this median. Its medians of one or two are meaningless.
        median_reads = self.barcode_reads.median(rounded_up=True)
        self._add_barcodes(self.tally.last)
        barcodes = self.barcode_reads.total()
        figures: Figures = {
            "numRecords": self.records,
            "numReads": self.reads,
            "numBarcodes": barcodes,
            "medianReadsPerBarcode": median_reads if barcodes > 2 else self.barcode_reads.median(),
            "meanReadsPerBarcode": _ratio(self.reads, barcodes),
            "numUMIs": self.umis.count(),
            "numBarcodeUMIs": self.pairs,
            "medianUMIsPerBarcode": self.barcode_umis.median(rounded_up=True),
            "meanUMIsPerBarcode": _ratio(self.pairs, barcodes),
            "gtRecords": self.new_records,
        }
        if self.classes:
            figures |= self._class_figures(self.classes)
        if self.onlist:
            figures |= {
                "numBarcodesOnOnlist": self.listed,
                "percentageBarcodesOnOnlist": 100 * _ratio(self.listed, barcodes),
                "numReadsOnOnlist": self.listed_reads,
                "percentageReadsOnOnlist": 100 * _ratio(self.listed_reads, self.reads),
            }
        return figures

    def typical_umis(self) -> float:
        """How many UMIs the barcode of the average molecule has."""
        return _ratio(sum(umis * umis * times for umis, times in self.barcode_umis.items()), self.pairs)

    def _class_figures(self, classes: Sets) -> Figures:
        records, reads = self.class_sums.T
        targets = np.unique(classes.items, return_inverse=True)[1]
        target_records = np.bincount(targets, np.repeat(records, classes.sizes)).astype(np.int64)
        target_records = target_records[target_records > 0]
        sizes = _Histogram(dict(enumerate(np.bincount(classes.sizes, reads).astype(np.int64).tolist())))
        middle = (self.reads - 1) // 2  # bustools counts this place from 1
        return {
            "numTargets": len(target_records),
            "medianTargetsPerSet": (sizes.ranked(middle - 1) + sizes.ranked(middle - self.reads % 2)) / 2,
            "meanTargetsPerSet": _ratio(int(classes.sizes @ reads), self.reads),
            "numSingleton": sizes[1],
            "gtTargets": _good_toulmin(target_records),
        }
