"""From raw reads to those that the mapper takes, with no text between, and the account of the others."""

import threading
from collections import Counter
from dataclasses import replace

import numpy as np

from splitpy.assay.model import Assay
from splitpy.core.buffers import Buffer
from splitpy.core.interner import Interner
from splitpy.core.kernel import Array
from splitpy.core.pool import Turn
from splitpy.core.state import State, part_of, prefixed
from splitpy.formats.chunks import RECORD, Reads
from splitpy.formats.reads import Batch
from splitpy.tags.barcodes import DEFAULT_BARCODE_LENGTH
from splitpy.tags.compile import EngineOptions, compile_assay
from splitpy.tags.engine import Engine
from splitpy.tags.ledger import Ledger, Loss
from splitpy.tags.ligation import LigationCounter, compile_loose_search, reads_by_rounds
from splitpy.tags.quality import QualityProfile


class Feed:
    """One job's, shared by its workers. Its figures are sums, so they do not depend on how many there are."""

    def __init__(self, assay: Assay, trim: bool = True) -> None:
        self.assay = assay = assay if trim else replace(assay, trim=None)
        length = assay.pseudobarcode or DEFAULT_BARCODE_LENGTH
        self.programs = compile_assay(assay, EngineOptions(barcode_length=length), for_layout=True)
        self.loose_search = compile_loose_search(assay) if assay.rounds else None
        self.ledger, self.lock = Ledger(self.programs), threading.Lock()
        self.phred64 = any(stage.phred64 for stage in assay.stages[:1])
        self._workers: list[FeedWorker] = []

    def worker(self) -> "FeedWorker":
        self._workers.append(FeedWorker(self))
        return self._workers[-1]

    @property
    def numberings(self) -> dict[str, Interner]:
        """The tables of sequential barcodes, whose numbers depend on every earlier read."""
        tables = {}
        for depth, program in enumerate(self.programs):
            if program.stage.assign and not program.radix:
                tables[f"barcodes {depth}"] = program.numbering.seen
            if program.stage.sub_assign:
                tables[f"subsets {depth}"] = program.numbering.subsets
        return tables

    def state(self) -> State:
        counters = filter(None, (worker.ligation for worker in self._workers))
        masks = sum((counter.counts for counter in counters), Counter[int]())
        parts = {"ledger": self.ledger.state(), "before": self.before.state()}
        parts |= {"after": after.state()} if (after := self.after) else {}
        own = {"ligation": np.array([*masks.items()], np.int64).reshape(-1, 2)}
        return own | prefixed(parts)

    def absorb(self, state: State) -> None:
        """Add the figures of another process, as if a worker here had made them."""
        worker = self._workers[0] if self._workers else self.worker()
        self.ledger.absorb(part_of(state, "ledger"))
        worker.before.absorb(part_of(state, "before"))
        if worker.ligation:
            worker.ligation.counts.update(dict(state["ligation"].tolist()))
        if (preparer := worker.engine.preparer) and preparer.after and self.assay.trim:
            preparer.after.absorb(part_of(state, "after"))

    @property
    def reads_in(self) -> int:
        return self.ledger.reads_in

    @property
    def kept(self) -> int:
        return self.ledger.written

    @property
    def dropped(self) -> list[Loss]:
        """In the order of the steps."""
        return self.ledger.losses

    @property
    def ligation(self) -> dict[tuple[str, ...], int]:
        """The reads that trimming left, by the rounds found in them: all first, and none last."""
        return reads_by_rounds(self.assay, filter(None, (worker.ligation for worker in self._workers)))

    def _sum(self, profiles: list[QualityProfile | None]) -> QualityProfile:
        total = QualityProfile(self.assay.files, self.phred64)
        for profile in filter(None, profiles):
            total += profile
        return total

    @property
    def before(self) -> QualityProfile:
        """Of the raw reads."""
        return self._sum([worker.before for worker in self._workers])

    @property
    def after(self) -> QualityProfile | None:
        """Of the reads that trimming left, if the assay trims."""
        preparers = filter(None, (worker.engine.preparer for worker in self._workers))
        return self._sum([preparer.after for preparer in preparers]) if self.assay.trim else None

    @property
    def trimmed(self) -> Array | None:
        """An `adapters.TALLY` for each file, if the assay trims."""
        preparers = filter(None, (worker.engine.preparer for worker in self._workers))
        tallies = [preparer.trimmer.tallies for preparer in preparers if preparer.trimmer]
        return (
            np.sum([one.view(np.int64) for one in tallies], axis=0).view(tallies[0].dtype)
            if tallies
            else None
        )


class FeedWorker:
    """Call it with each batch. The reads that it returns last until the next call."""

    kept: Array  # int64: where those reads are in the batch

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self.engine = Engine(feed.programs, assay=feed.assay)
        self.ligation = LigationCounter(feed.loose_search) if feed.loose_search else None
        self.before = QualityProfile(feed.assay.files, feed.phred64)
        self._records = Buffer(RECORD)

    def __call__(self, batch: Batch, turn: Turn) -> Reads:
        engine = self.engine
        self.before.add(batch.reads)
        engine.run(batch, turn)
        if self.ligation:
            self.ligation.add(batch, engine)
        with self._feed.lock:
            self._feed.ledger.add(engine)
        self.kept, records = np.flatnonzero(engine.alive), engine.passed_on()
        if len(self.kept) < batch.count:
            records = records.take(
                self.kept, 0, self._records.shaped(len(self.kept), records.shape[1]), "clip"
            )
        return Reads(batch.text.array, records)
