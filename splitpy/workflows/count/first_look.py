"""What `count` learns from its first reads: whether they fit the assay, and the records the disk."""

import contextlib
import math
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from splitpy.assay.presets import preset_of
from splitpy.bus.correct import ON_LIST, OnlistTable, correct_records
from splitpy.core.errors import DataError
from splitpy.formats import bus
from splitpy.formats.chunks import Reads
from splitpy.formats.reads import Batch
from splitpy.mapping.barcodes import FATE, SPAN, compile_layout, cut_reads
from splitpy.mapping.checks import FitCheck
from splitpy.mapping.outcomes import MAPPED
from splitpy.workflows.count.library import Correction
from splitpy.workflows.count.plan import CountPlan
from splitpy.workflows.fit import FIRST_READS, FirstReads, copy_if_wanted

_FEW_CELLS = 100_000  # a user's list that is shorter may name only some of the cells


class FitLook:
    """Sees batches in order, and tells `FirstReads` how many reads have a valid barcode."""

    copy_if_wanted = staticmethod(copy_if_wanted)

    def __init__(
        self, plan: CountPlan, table: OnlistTable | None, positions: FitCheck, *, has_first_run: bool
    ) -> None:
        library, mapping = plan.library, plan.library.mapping
        self.has_tags, self.table = bool(library.assay.stages), table
        is_own = library.correction is Correction.FILE
        wanted = f"the tags of {library.flag}"
        if table is not None:
            wanted = f"a barcode on {library.onlist if is_own else f'the on-list of {library.flag}'}"
        listed = math.prod(len(column.barcodes) for column in plan.onlist or ())
        # Most good Smart-seq3 reads have no tag, and a short barcode read has all the tags of a long one.
        needs_score = bool(mapping.layout.tag or library.assay.template) and table is None
        self.first = FirstReads(
            files=mapping.samples.runs[0],
            later_files=[path for run in mapping.samples.runs[1:] for path in run],
            chosen="" if is_own else library.assay.name,
            wanted=wanted,
            may_stop=not plan.options.no_fit_check,
            scored_as=preset_of(library.assay) if needs_score else None,
            lists_few_cells=is_own and listed < _FEW_CELLS,
        )
        self.cuts = compile_layout(mapping.layout)
        self.positions, self.has_first_run = positions, has_first_run

    @contextlib.contextmanager
    def _advising(self) -> Iterator[None]:
        try:
            yield
        except DataError as error:
            raise DataError(f"{error}; {self.first.advice().text}") from None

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
        self.first.keep(copy)
        if not self.has_tags and len(kept.records):
            with self._advising():
                self.positions.see(kept, batch.run)
        if self.has_first_run and self.first.wants_more:
            fitting = len(kept.records) if self.table is None else self._listed(kept, self.table)
            self.first.see(batch.count, fitting)

    def finish(self, lengths: np.ndarray | None) -> None:
        """`lengths` are those of `Mapping`, once it has seen every read."""
        if lengths is not None:
            with self._advising():
                self.positions.finish(lengths)
        self.first.finish()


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

    def __init__(self, plan: CountPlan, staging: Path, scratch: Path, memory: int) -> None:
        self.options, self.staging, self.scratch, self.memory = plan.options, staging, scratch, memory
        self.records = 0

    def see(self, batch: Batch, records: int) -> None:
        self.records += records
        options, reads = self.options, batch.first + batch.count
        if not batch.first < FIRST_READS <= reads or not (batch.share or options.num_reads):
            return
        share = max(batch.share or 0, reads / options.num_reads if options.num_reads else 0)
        to_come = self.records * bus.RECORD.itemsize * (1 / share - 1)
        require_room(self.staging, to_come * (self._SORTED_SHARE + (not options.delete_bus)), options.output)
        if to_come > self.memory:
            require_room(self.scratch, to_come * self._SORTED_SHARE, options.tmp or options.output)
