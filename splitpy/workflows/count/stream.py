"""The one pass over the reads: trim, find tags, map, correct, and hand the records to the sorter."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from splitpy.assay.layout import fixed_length
from splitpy.bus.correct import build_table, correct_records
from splitpy.bus.replace import Place, Replacements, Replacer
from splitpy.bus.sort import Sorter
from splitpy.core.errors import DataError, warn
from splitpy.core.kernel import Array
from splitpy.core.outputs import Outputs
from splitpy.core.pool import Turn
from splitpy.formats.chunks import Reads
from splitpy.formats.onlist import read_onlist, shipped_onlist
from splitpy.formats.reads import Batch, ReadSource
from splitpy.mapping.contaminants import Contaminants
from splitpy.mapping.job import BATCH_BYTES, MapJob
from splitpy.mapping.outcomes import KB_FLAGS, MapReport, poor_mapping
from splitpy.tags.feed import Feed
from splitpy.workflows.bus_correct import CorrectSummary
from splitpy.workflows.count.first_look import DiskLook, FitLook
from splitpy.workflows.count.plan import CountPlan, check_barcode_length
from splitpy.workflows.count.records import make_sorter, make_spill
from splitpy.workflows.fit import FIRST_READS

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


class _Pass:
    """What the workers share. They change it only in turn."""

    def __init__(self, plan: CountPlan, sorter: Sorter, staging: Path, scratch: Path) -> None:
        options, library = plan.options, plan.library
        self.plan, self.sorter = plan, sorter
        self.feed = Feed(library.assay, trim=not options.no_trim)
        self.contaminants = None
        if options.contaminants is not None:
            self.contaminants = Contaminants(options.contaminants, scratch, options.threads)
        self.table = build_table(plan.onlist) if plan.onlist else None
        self.partners = _feature_partners() if options.workflow == "kite:10xFB" else None
        self.fit, self.disk = FitLook(plan, self.table), DiskLook(plan, staging, scratch)
        self.fates = np.zeros((len(CorrectSummary._fields), 2), np.int64)
        self.by_run = np.zeros((len(library.mapping.samples.runs), 2), np.int64)  # reads in, and kept

    def warn_of_poor_runs(self) -> None:
        """The first reads say nothing of the later files."""
        reads, kept = self.by_run.T
        shares = kept / np.maximum(reads, 1)
        best = shares[reads >= _ENOUGH_READS].max(initial=0)
        if len(poor := np.flatnonzero((reads >= _ENOUGH_READS) & (shares < _POOR_RUN * best))):
            others = f" (and {len(poor) - 1} more such runs)" if len(poor) > 1 else ""
            files = ", ".join(self.plan.library.mapping.samples.runs[poor[0]])
            warn(
                f"{files}: only {shares[poor[0]]:.1%} of the reads are kept, against {best:.0%} in other "
                f"files{others}: check their order and their assay"
            )


class _Worker:
    def __init__(self, shared: _Pass) -> None:
        self.shared, self.take = shared, shared.feed.worker()
        layout = shared.plan.library.mapping.layout
        self.sieve = shared.contaminants.worker(layout) if shared.contaminants else None

    def before(self, batch: Batch, turn: Turn) -> Reads:
        copy = self.shared.fit.copy_if_wanted(batch)
        reads = self.take(batch, turn)
        with turn("fit"):
            self.shared.fit.see(batch, reads, copy)
        return self.sieve(reads) if self.sieve else reads

    def after(self, batch: Batch, records: Array, turn: Turn) -> None:
        shared, mapped, fates = self.shared, len(records), np.zeros_like(self.shared.fates)
        if shared.table is not None:
            may_correct, originals = not shared.plan.options.exact_barcodes, np.empty(mapped, np.uint64)
            records = records[: correct_records(shared.table, records, may_correct, originals, fates)]
        if shared.partners:
            records["barcode"] = shared.partners.replace(records["barcode"])[0]
        with turn("sort"):
            shared.fates += fates
            shared.by_run[batch.run] += batch.count, len(records)
            shared.disk.see(batch, mapped)
            shared.sorter.add(records)


def stream_reads(plan: CountPlan, staging: Path, scratch: Path, sorted_path: Path) -> Streamed:
    """Write the files of `map` into `staging`, and the sorted records to `sorted_path`."""
    options, library, index = plan.options, plan.library, plan.reference.index
    job = MapJob(library.mapping, index, number_reads=options.num)
    job.check = None  # FitLook makes it, and can say what the reads are instead
    with Outputs() as outputs, make_spill(scratch) as spill:
        sorter = make_sorter(options, spill)
        job.open(outputs, staging, with_records=not options.delete_bus)
        shared = _Pass(plan, sorter, staging, scratch)
        runs = library.mapping.samples.runs
        # The first reads are judged as those of the first run, so no other lane opens before them.
        files, lanes = library.assay.files, options.lanes
        with ReadSource(runs, files, options.num_reads, BATCH_BYTES, lanes, lead=FIRST_READS) as source:
            job.run(source, lambda: _Worker(shared), options.threads)
        if not source.count:
            raise DataError(f"{', '.join(runs[0])}: there are no reads to count")
        if options.num_reads and source.count < options.num_reads:
            raise DataError(
                f"the input ends after {source.count:,} reads, but -N expects {options.num_reads:,}"
            )
        shared.fit.finish(job.mapping.lengths)
        header = job.mapping.header
        if header.barcode_length != fixed_length(library.mapping.layout.barcode):
            check_barcode_length(plan, header.barcode_length)
        mapped = job.finish(options.command_line)
        output = outputs.open(sorted_path)
        output.write(header.to_bytes())
        sorter.write(output)

    if mapped.processed and (
        warning := poor_mapping(mapped, index.summary.k, library.mapping.layout.strand, KB_FLAGS)
    ):
        warn(warning)
    shared.warn_of_poor_runs()
    corrected = None if shared.table is None else CorrectSummary(*shared.fates[:, 1].tolist())
    return Streamed(shared.feed, shared.contaminants.removed if shared.contaminants else 0, mapped, corrected)
