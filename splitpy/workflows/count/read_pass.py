"""The one pass over the reads: trim, find tags and map. A cluster makes it in parts, and adds them up."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from splitpy.bus.correct import build_table
from splitpy.core.kernel import Array
from splitpy.core.pool import Turn
from splitpy.core.state import State, part_of, prefixed
from splitpy.formats.chunks import Reads
from splitpy.formats.reads import Batch, ReadSource
from splitpy.mapping.checks import FitCheck
from splitpy.mapping.contaminants import Contaminants, Sieve
from splitpy.mapping.job import BATCH_BYTES, MapJob
from splitpy.tags.feed import Feed
from splitpy.workflows.count.first_look import FitLook
from splitpy.workflows.count.plan import CountPlan
from splitpy.workflows.fit import FIRST_READS

Taker = Callable[[Batch, Array, Turn], None]  # gets a batch's records, and may change them


def open_runs(plan: CountPlan, runs: range | None = None) -> ReadSource:
    options, library = plan.options, plan.library
    return ReadSource(
        library.mapping.samples.runs,
        library.assay.files,
        options.num_reads,
        BATCH_BYTES,
        options.lanes,
        FIRST_READS,  # they are judged as those of the first run, so no other lane opens before them
        check_names=not options.no_name_check,
        only=runs,
    )


class ReadPass:
    """What the workers share. They change it only in turn."""

    def __init__(self, plan: CountPlan) -> None:
        options, library = plan.options, plan.library
        self.plan, self.feed = plan, Feed(library.assay, trim=not options.no_trim)
        self.job = MapJob(library.mapping, plan.reference.index, number_reads=options.num)
        self.job.check = None  # FitLook makes it, and can say what the reads are instead
        self.table = build_table(plan.onlist) if plan.onlist else None
        self.positions = FitCheck(library.mapping.layout, library.flag, library.mapping.samples.runs)
        self.contaminants = 0
        self.by_run = np.zeros((len(library.mapping.samples.runs), 2), np.int64)  # reads in, and mapped

    def run(self, scratch: Path, take: Taker, runs: range | None = None) -> None:
        """All runs of files, or only some. Then what needs every read is left to whoever adds them up."""
        options, layout = self.plan.options, self.plan.library.mapping.layout
        fasta = options.contaminants
        contaminants = None if fasta is None else Contaminants(fasta, scratch, options.threads)
        fit = FitLook(self.plan, self.table, self.positions, has_first_run=runs is None or 0 in runs)

        def make_worker() -> _Worker:
            return _Worker(self, fit, contaminants.worker(layout) if contaminants else None, take)

        with open_runs(self.plan, runs) as source:
            self.job.run(source, make_worker, options.threads)
        self.contaminants = contaminants.removed if contaminants else 0
        fit.finish(self.job.mapping.lengths if runs is None else None)

    def state(self) -> State:
        own = {"by_run": self.by_run, "contaminants": np.array(self.contaminants)}
        feed, mapping, positions = self.feed.state(), self.job.mapping.state(), self.positions.state()
        return own | prefixed({"feed": feed, "mapping": mapping, "positions": positions})

    def absorb(self, state: State) -> Array:
        """Add the next part's figures. Returns the number here of each of its classes."""
        self.by_run += state["by_run"]
        self.contaminants += int(state["contaminants"])
        self.feed.absorb(part_of(state, "feed"))
        self.positions.absorb(part_of(state, "positions"))
        return self.job.mapping.absorb(part_of(state, "mapping"))


class _Worker:
    def __init__(self, shared: ReadPass, fit: FitLook, sieve: Sieve | None, take: Taker) -> None:
        self.shared, self.fit, self.sieve, self.take = shared, fit, sieve, take
        self.feed = shared.feed.worker()

    def before(self, batch: Batch, turn: Turn) -> Reads:
        copy = self.fit.copy_if_wanted(batch)
        reads = self.feed(batch, turn)
        with turn("fit"):
            self.fit.see(batch, reads, copy)
        return self.sieve(reads) if self.sieve else reads

    def after(self, batch: Batch, records: Array, turn: Turn) -> None:
        with self.shared.feed.lock:
            self.shared.by_run[batch.run] += batch.count, len(records)
        self.take(batch, records, turn)
