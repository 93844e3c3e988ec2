"""Judging a job by its first reads, so that a wrong assay or a full disk costs seconds and not a night."""

import math
import shutil
from pathlib import Path

import numpy as np

from splitpy.bus.correct import ON_LIST, OnlistTable, correct_records
from splitpy.core.errors import DataError, warn
from splitpy.formats import bus
from splitpy.formats.chunks import Reads
from splitpy.formats.reads import Batch
from splitpy.mapping.barcodes import FATE, SPAN, compile_layout, cut_reads
from splitpy.mapping.checks import FitCheck
from splitpy.mapping.outcomes import MAPPED
from splitpy.workflows.count.library import Correction
from splitpy.workflows.count.plan import CountPlan

FIRST_READS = 80_000  # a batch more is still under 100,000
_SAMPLE_READS = 5000
_DOUBTFUL = 0.25  # of the reads fit. The lists of 10x versions 2 and 3 share a tenth of their barcodes
_HOPELESS = 0.1
_HOPELESS_FOR_FEW_CELLS = 0.01
_FEW_CELLS = 100_000  # a user's list that is shorter may name only some of the cells


class FitLook:
    """Sees batches in order, and stops the job if hardly any of the first reads has a valid barcode."""

    def __init__(self, plan: CountPlan, table: OnlistTable | None) -> None:
        self.library, self.table = plan.library, table
        self.is_own = self.library.correction is Correction.FILE
        listed = math.prod(len(column.barcodes) for column in plan.onlist or ())
        self.lists_few_cells = self.is_own and listed < _FEW_CELLS
        self.is_strict = not plan.options.no_fit_check
        mapping = self.library.mapping
        self.cuts = compile_layout(mapping.layout)
        self.positions = FitCheck(mapping.layout, self.library.flag, mapping.samples.runs)
        self.seen = self.fitting = 0
        self.sample: list[Reads] = []

    def copy_if_wanted(self, batch: Batch) -> Reads | None:
        """Call it before anything trims the batch."""
        reads = batch.reads
        return Reads(reads.text.copy(), reads.records.copy()) if batch.first < _SAMPLE_READS else None

    def _advice(self) -> str:
        from splitpy.workflows.detect import advice

        return advice(self.sample, "" if self.is_own else self.library.assay.name)

    def _listed(self, reads: Reads, table: OnlistTable) -> int:
        count = len(reads.records)
        records, fates = np.empty(count, bus.RECORD), np.empty(count, FATE)
        spans, lengths = (
            np.empty((count, len(self.cuts.cdna)), SPAN),
            np.zeros((2, bus.MOST_BASES + 1), np.int64),
        )
        cut_reads(reads, self.cuts, 0, records, fates, spans, lengths)
        tally = np.zeros((4, 2), np.int64)
        correct_records(table, records[fates["outcome"] == MAPPED], False, np.empty(count, np.uint64), tally)
        return int(tally[ON_LIST, 1])

    def see(self, batch: Batch, kept: Reads, copy: Reads | None) -> None:
        """`kept` are the reads in which the assay's tags were found."""
        self.sample += [copy] if copy else []
        if not self.library.assay.stages and len(kept.records):
            try:
                self.positions.see(kept, batch.run)
            except DataError as error:
                raise DataError(f"{error}; {self._advice()}") from None
        if self.seen < FIRST_READS:
            self.seen += batch.count
            self.fitting += len(kept.records) if self.table is None else self._listed(kept, self.table)
            if self.seen >= FIRST_READS:
                self._judge()

    def finish(self, lengths: np.ndarray) -> None:
        try:
            self.positions.finish(lengths)
        except DataError as error:
            raise DataError(f"{error}; {self._advice()}") from None
        if 0 < self.seen < FIRST_READS:
            self._judge()

    def _judge(self) -> None:
        library, share = self.library, self.fitting / self.seen
        if share >= _DOUBTFUL:
            return
        fault = f"the tags of {library.flag}"
        if self.table is not None:
            fault = f"a barcode on {library.onlist if self.is_own else f'the on-list of {library.flag}'}"
        advice, files = self._advice(), ", ".join(library.mapping.samples.runs[0])
        message = f"{files}: only {100 * share:.1f} % of the first {self.seen:,} reads have {fault}; {advice}"
        is_wrong = share < _HOPELESS or "look" in advice  # it names what they look like
        if self.is_strict and (share < _HOPELESS_FOR_FEW_CELLS if self.lists_few_cells else is_wrong):
            raise DataError(f"{message} (--no-fit-check counts them all the same)")
        warn(message)


def _size(count: float) -> str:
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"


def require_room(folder: Path, needed: float, shown: object) -> None:
    """`shown` is the name that the user knows the folder by."""
    if (free := shutil.disk_usage(folder).free) < needed:
        raise DataError(
            f"{shown}: the disk has {_size(free)} free, but at least {_size(needed)} more are needed: "
            "make room, choose other folders with -o and --tmp, or keep less with --delete-bus"
        )


class DiskLook:
    """Projects the size of the records from the first reads, where the inputs' sizes are known."""

    # Joining equal records seldom leaves less than this of them.
    _SORTED_SHARE = 0.2

    def __init__(self, plan: CountPlan, staging: Path, scratch: Path) -> None:
        self.options, self.staging, self.scratch = plan.options, staging, scratch
        self.records = 0

    def see(self, batch: Batch, records: int) -> None:
        self.records += records
        options, reads = self.options, batch.first + batch.count
        if not batch.first < FIRST_READS <= reads or not (batch.share or options.num_reads):
            return
        share = max(batch.share or 0, reads / options.num_reads if options.num_reads else 0)
        to_come = self.records * bus.RECORD.itemsize * (1 / share - 1)
        require_room(self.staging, to_come * (self._SORTED_SHARE + (not options.delete_bus)), options.output)
        if to_come > options.memory:
            require_room(self.scratch, to_come * self._SORTED_SHARE, options.tmp or options.output)
