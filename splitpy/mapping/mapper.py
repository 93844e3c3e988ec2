"""Batches of reads to BUS records: the steps in order, and what the workers share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from splitpy.assay.layout import Layout, fixed_length
from splitpy.core.buffers import Buffer
from splitpy.core.errors import DataError
from splitpy.core.interner import Interner
from splitpy.core.kernel import Array
from splitpy.core.pool import Turn
from splitpy.core.state import State, part_of, prefixed
from splitpy.formats import bus
from splitpy.formats.chunks import Reads
from splitpy.formats.coverage import COVER
from splitpy.index.colours import Colours
from splitpy.index.lookup import kmers_of
from splitpy.index.store import Index
from splitpy.mapping.barcodes import FATE, SAMPLE_BASES, SPAN, compile_layout, cut_reads
from splitpy.mapping.classes import CACHE_SLOTS, CACHED, Pending, Shades, classify_reads, settle
from splitpy.mapping.coverage import CoverageWriter, Covers
from splitpy.mapping.evidence import EVIDENCE, LONGEST_FRAGMENT, gather_evidence, make_search
from splitpy.mapping.frames import Frames
from splitpy.mapping.outcomes import MAPPED, OUTCOMES, MapReport

_FRAGMENTS_WANTED = 10_000


@dataclass(frozen=True)
class MapOptions:
    samples: Sequence[int] = ()  # for each run of files, the number that goes above its barcodes
    separate_runs: bool = False  # each run has its own read numbers and fragment lengths
    number_reads: bool = False
    dfk_onlist: bool = False


def _commonest(counts: Array) -> int:
    """The length that most usable barcodes or UMIs have, or 0 if there are none."""
    return 1 + int(counts[1:].argmax()) if counts[1:].any() else 0


class Mapping:
    """One job. Workers change it only in turn, so nothing in it depends on how many there are."""

    def __init__(self, index: Index, layout: Layout, options: MapOptions) -> None:
        self.layout, self.options = layout, options
        self.kmers = kmers_of(index)
        self.colours = Colours(index["colours"], index.summary.targets)
        self.parents, self.is_translated = index["parents"], index.summary.protein
        self.cuts = compile_layout(layout)
        self.classes = Interner()
        self.counts = np.zeros(OUTCOMES, np.int64)
        self.unique = 0
        self.lengths = np.zeros((2, bus.MOST_BASES + 1), np.int64)  # of barcodes, and of UMIs
        self.coverage: CoverageWriter | None = None  # may be set where reads are numbered
        self._fragments: dict[int, Array] = {}  # the lengths of the first measurable pairs, in order
        self._run = self._numbered = 0

    def next_numbers(self, run: int, count: int) -> int:
        """The number of a batch's first read, or -1 where none is wanted."""
        if run != self._run and self.options.separate_runs:
            self._run, self._numbered = run, 0
        self._numbered += count
        if self.options.number_reads and self._numbered > 1 << 32:
            raise DataError("-n cannot number more than 4,294,967,296 reads: map the files separately")
        return self._numbered - count if self.options.number_reads else -1

    def fragment_lengths(self, run: int) -> Array:
        """How many of the first measurable pairs have each length."""
        return np.bincount(self._measured(run), minlength=LONGEST_FRAGMENT)

    def _measured(self, run: int) -> Array:
        return self._fragments.get(run * self.options.separate_runs, np.zeros(0, np.int16))

    def _measure(self, run: int, lengths: Array) -> None:
        first = np.concatenate([self._measured(run), lengths])[:_FRAGMENTS_WANTED]
        self._fragments[run * self.options.separate_runs] = first.copy()

    def add_fragments(self, run: int, fates: Array) -> None:
        if len(self._measured(run)) < _FRAGMENTS_WANTED:
            lengths = fates["fragment"][(fates["outcome"] == MAPPED) & fates["unique"]]
            self._measure(run, lengths[lengths > 0])

    def state(self) -> State:
        own = {"counts": self.counts, "unique": np.array(self.unique), "lengths": self.lengths}
        fragments = {str(run): lengths for run, lengths in self._fragments.items()}
        return own | prefixed({"classes": self.classes.state(), "fragments": fragments})

    def absorb(self, state: State) -> Array:
        """Add the figures of the reads that come next. Returns the number here of each of their classes."""
        self.counts += state["counts"]
        self.unique += int(state["unique"])
        self.lengths += state["lengths"]
        for run, lengths in part_of(state, "fragments").items():
            self._measure(int(run), lengths)
        return self.classes.absorb(part_of(state, "classes"))

    @property
    def header(self) -> bus.BusHeader:
        """A part that runs to the read's end has the commonest of its lengths."""
        layout = self.layout
        barcode = _commonest(self.lengths[0]) or fixed_length(layout.barcode) or SAMPLE_BASES
        umi = _commonest(self.lengths[1]) or fixed_length(layout.umi) - len(layout.tag) or 1
        return bus.BusHeader(barcode, umi)

    @property
    def report(self) -> MapReport:
        return MapReport.from_counts(self.counts.tolist(), self.unique)


class Mapper:
    """One worker's buffers, and its cache of classes."""

    def __init__(self, mapping: Mapping) -> None:
        self._mapping = mapping
        self._cache = np.zeros(CACHE_SLOTS, CACHED)
        self._records, self._fates, self._spans = Buffer(bus.RECORD), Buffer(FATE), Buffer(SPAN)
        self._evidence, self._colours = Buffer(EVIDENCE), Buffer(np.uint32)
        self._covers = Buffer(COVER)
        self._shades = Shades(mapping.parents, np.zeros(len(mapping.parents), np.bool_))
        self._frames = Frames() if mapping.is_translated else None
        self._longest = 0
        self._search = make_search(mapping.kmers.k, len(mapping.layout.cdna), 0)
        self._items, self._starts, self._slots = Buffer(np.int32), Buffer(np.int64), Buffer(np.int64)

    def _gather(self, text: Array, spans: Array, fates: Array) -> tuple[Array, Covers]:
        mapping, lengths = self._mapping, spans["stop"] - spans["start"]
        if lengths.max(initial=0) > self._longest:
            self._longest = 2 * int(lengths.max())
            self._search = make_search(mapping.kmers.k, spans.shape[1], self._longest)
        evidence = self._evidence.shaped(len(fates))
        room = 2 * int(lengths.sum()) if mapping.coverage else 0
        covers = Covers(self._covers.shaped(room), np.zeros(1, np.int64))
        gather_evidence(
            mapping.kmers,
            text,
            spans,
            mapping.layout.paired and not mapping.is_translated,
            mapping.options.dfk_onlist,
            self._search,
            fates,
            evidence,
            self._colours.reserve(int(lengths.sum())),
            covers,
        )
        return evidence, covers

    def _classify(self, evidence: Array, fates: Array, records: Array) -> Pending:
        store, count = self._mapping.colours, len(fates)
        starts, slots = self._starts.reserve(count + 1), self._slots.reserve(count)
        read = waiting = 0
        while read < count:
            used = int(starts[waiting])
            pending = Pending(self._items.reserve(2 * (used + store.targets), keep=used), starts, slots)
            read, waiting = classify_reads(
                store,
                self._shades,
                evidence,
                self._colours.array,
                self._cache,
                pending,
                fates,
                records,
                read,
                waiting,
            )
        return Pending(self._items.array, starts[: waiting + 1], slots[:waiting])

    def __call__(self, reads: Reads, run: int, turn: Turn) -> Array:
        """The records of a batch, until the next call. It takes the turns "classes" and "outcomes"."""
        mapping, count = self._mapping, len(reads.records)
        records, fates = self._records.shaped(count), self._fates.shaped(count)
        spans, lengths = self._spans.shaped(count, len(mapping.layout.cdna)), np.zeros_like(mapping.lengths)
        sample = mapping.options.samples[run] if mapping.options.samples else 0
        cut_reads(reads, mapping.cuts, sample, records, fates, spans, lengths)
        if frames := self._frames:
            frames.translate(reads.text, spans, fates)
            evidence, covers = self._gather(frames.text, frames.spans, frames.fates)
            pending = self._classify(evidence, frames.fates, frames.records)
        else:
            evidence, covers = self._gather(reads.text, spans, fates)
            pending = self._classify(evidence, fates, records)
        with turn("classes"):
            numbers = mapping.classes.add_all(pending.items, pending.starts)
            class_starts = mapping.classes.lists.starts
            first_number = mapping.next_numbers(run, count)
        if mapping.coverage:
            own_run = run if mapping.options.separate_runs else 0
            mapping.coverage.add(covers, records, fates, spans, own_run << 32 | first_number, turn)
        counts = np.zeros_like(mapping.counts)
        if frames:
            settle(numbers, pending.slots, self._cache, frames.fates, frames.records, -1, counts.copy())
            frames.choose(class_starts, fates, records)
            numbers = numbers[:0]
        unique = settle(numbers, pending.slots, self._cache, fates, records, first_number, counts)
        with turn("outcomes"):
            mapping.counts += counts
            mapping.lengths += lengths
            mapping.unique += unique
            if mapping.layout.paired:
                mapping.add_fragments(run, fates)
        return records[: counts[MAPPED]]
