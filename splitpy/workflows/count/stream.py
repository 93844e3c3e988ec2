"""From mapped records to the first sorted file: correct their barcodes, and hand them to the sorter."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from splitpy.assay.layout import fixed_length
from splitpy.bus.correct import correct_records
from splitpy.bus.replace import Place, Replacements, Replacer
from splitpy.bus.sort import Sorter
from splitpy.core.errors import DataError, warn
from splitpy.core.kernel import Array
from splitpy.core.outputs import Outputs
from splitpy.core.pool import Turn
from splitpy.formats.onlist import read_onlist, shipped_onlist
from splitpy.formats.reads import Batch
from splitpy.mapping.outcomes import KB_FLAGS, MapReport, poor_mapping
from splitpy.tags.feed import Feed
from splitpy.workflows.bus_correct import CorrectSummary
from splitpy.workflows.count.first_look import DiskLook
from splitpy.workflows.count.plan import CountPlan, check_barcode_length
from splitpy.workflows.count.read_pass import ReadPass
from splitpy.workflows.count.records import make_sorter, make_spill

_ENOUGH_READS = 10_000  # to judge a run of files by
_POOR_RUN = 0.2  # times the share of reads that the best run keeps


class Streamed(NamedTuple):
    feed: Feed
    contaminants: int
    mapped: MapReport
    corrected: CorrectSummary | None  # None where no on-list was known


def _feature_partners() -> Replacer:
    """A 10x bead has one barcode on its feature primers, and another on those for gene expression."""
    (features,), (genes,) = (read_onlist(shipped_onlist(name)) for name in ("10xfb", "10xv3"))
    order = np.argsort(features.barcodes)
    pairs = features.barcodes[order], genes.barcodes[order]
    return Replacer(
        Replacements("10xfb", Place.WHOLE, features.length, genes.length, *pairs), features.length
    )


class Collector:
    """Takes the records in order, from the workers of `reads` or from the shards of a cluster."""

    def __init__(self, plan: CountPlan, sorter: Sorter, staging: Path, scratch: Path) -> None:
        self.plan, self.sorter, self.scratch = plan, sorter, scratch
        self.reads = ReadPass(plan)
        self.partners = _feature_partners() if plan.options.workflow == "kite:10xFB" else None
        self.disk = DiskLook(plan, staging, scratch, sorter.memory)
        self.fates = np.zeros((len(CorrectSummary._fields), 2), np.int64)
        self.kept = np.zeros(len(self.reads.by_run), np.int64)

    def add(self, run: int, records: Array, turn: Turn) -> None:
        table, fates = self.reads.table, np.zeros_like(self.fates)
        if table is not None:
            may_correct, originals = not self.plan.options.exact_barcodes, np.empty(len(records), np.uint64)
            records = records[: correct_records(table, records, may_correct, originals, fates)]
        if self.partners:
            records["barcode"] = self.partners.replace(records["barcode"])[0]
        with turn("sort"):
            self.fates += fates
            self.kept[run] += len(records)
            self.sorter.add(records)

    def warn_of_poor_runs(self) -> None:
        """The first reads say nothing of the later files."""
        reads = self.reads.by_run[:, 0]
        shares = self.kept / np.maximum(reads, 1)
        best = shares[reads >= _ENOUGH_READS].max(initial=0)
        if len(poor := np.flatnonzero((reads >= _ENOUGH_READS) & (shares < _POOR_RUN * best))):
            others = f" (and {len(poor) - 1} more such runs)" if len(poor) > 1 else ""
            files = ", ".join(self.plan.library.mapping.samples.runs[poor[0]])
            warn(
                f"{files}: only {shares[poor[0]]:.1%} of the reads are kept, against {best:.0%} in other "
                f"files{others}: check their order and their assay"
            )


Filler = Callable[[Collector], None]  # gives a collector every record, and its `reads` every figure


def map_here(collector: Collector) -> None:
    def take(batch: Batch, records: Array, turn: Turn) -> None:
        with turn("disk"):
            collector.disk.see(batch, len(records))
        collector.add(batch.run, records, turn)

    collector.reads.run(collector.scratch, take)


def stream_reads(plan: CountPlan, staging: Path, scratch: Path, sorted_path: Path, fill: Filler) -> Streamed:
    """Write the files of `map` into `staging`, and the sorted records to `sorted_path`."""
    options, library, index = plan.options, plan.library, plan.reference.index
    with Outputs() as outputs, make_spill(scratch) as spill:
        collector = Collector(plan, make_sorter(options, spill), staging, scratch)
        reads, job = collector.reads, collector.reads.job
        job.open(outputs, staging, with_records=not options.delete_bus)
        fill(collector)
        if not (count := reads.feed.reads_in):
            raise DataError(f"{', '.join(library.mapping.samples.runs[0])}: there are no reads to count")
        if options.num_reads and count < options.num_reads:
            raise DataError(f"the input ends after {count:,} reads, but -N expects {options.num_reads:,}")
        header = job.mapping.header
        if header.barcode_length != fixed_length(library.mapping.layout.barcode):
            check_barcode_length(plan, header.barcode_length)
        mapped = job.finish(options.command_line)
        output = outputs.open(sorted_path)
        output.write(header.to_bytes())
        collector.sorter.write(output)

    if mapped.processed and (
        warning := poor_mapping(mapped, index.summary.k, library.mapping.layout.strand, KB_FLAGS)
    ):
        warn(warning)
    collector.warn_of_poor_runs()
    corrected = None if reads.table is None else CorrectSummary(*collector.fates[:, 1].tolist())
    return Streamed(reads.feed, reads.contaminants, mapped, corrected)
