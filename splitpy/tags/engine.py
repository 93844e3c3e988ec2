"""One worker's pass over a batch: every level of the config, kernel by kernel, with no text between."""

import numpy as np

from splitpy.assay.model import Assay
from splitpy.core.buffers import PAD, Buffer
from splitpy.core.kernel import Array
from splitpy.core.pool import Turn
from splitpy.formats.chunks import RECORD, SPAN
from splitpy.formats.reads import Batch
from splitpy.tags import (
    barcodes,
    edit,
    excerpts,
    extract,
    fields,
    follow,
    labels,
    match,
    radix,
    scan,
    selection,
    trim,
)
from splitpy.tags.compile import Program
from splitpy.tags.fates import READY
from splitpy.tags.findings import Findings
from splitpy.tags.labels import Labeller
from splitpy.tags.patterns import HIT, Hits
from splitpy.tags.prepare import Preparer
from splitpy.tags.reasons import KEPT, SKIPPED
from splitpy.tags.selection import MAIN_ROUTE, Keys
from splitpy.tags.tail import TailWriter

_BATCHES_OF_REST = 16  # from following the chain, after a batch in which few reads did


class Level:
    """One worker's buffers for one stage. After `run`, its attributes describe the batch."""

    found: Findings
    _cuts: Array
    length_faults: Array  # int32[reads]: KEPT, or why the read's length drops it
    fates: Array  # int32[reads]: its reason, or else its length fault
    keys: Keys
    extracted_lengths: Array  # int32[reads, extractions], before empty ones are filled
    numbers: Array  # uint64[2, reads]: barcodes and sub-barcodes
    labels: Array  # SPAN[reads, 2]: what is still to be added to the names in `found.out`
    bam_labels: Array

    def __init__(self, program: Program, depth: int, barcoded_file: int) -> None:
        self.program, self.depth, self.barcoded_file = program, depth, barcoded_file
        editor = program.editor
        self._edits = (
            barcoded_file >= 0 or editor.substitutes or len(editor.insertions) or not program.trimming.is_idle
        )
        self._writer = TailWriter()
        self._buffers: dict[str, Buffer] = {}
        self._candidates = Buffer(match.CANDIDATE, 16)
        self._hits = Buffer(HIT, 1)
        self._resting = 0
        self._recent = barcodes.Recent(program.names.count)
        tables, names = program.tables.rows, program.names
        self._reach = np.zeros(tables["mismatches"].max(initial=0) + 1, np.int64)
        self._overhang = int(tables["longest"].max(initial=0))
        counts_names = any(any(tag.finds) for tag in program.stage.tags)
        self._scratch = scan.Scratch(
            np.zeros(len(names.groups) + names.count * counts_names, scan.COUNTER),
            np.zeros(1, np.int64),
            np.zeros(len(tables), np.int64),
        )

    def array(self, name: str, dtype: type | np.dtype, *shape: int) -> Array:
        """A reused array, with arbitrary contents."""
        if name not in self._buffers:
            self._buffers[name] = Buffer(dtype)
        return self._buffers[name].shaped(*shape)

    @property
    def cuts(self) -> Array:
        """CUT[reads, files]."""
        return self._cuts if self._edits else trim.uncut(self.found.reads)

    def run(self, batch: Batch, reads: Array, alive: Array, routes: Array, turn: Turn) -> None:
        program, (count, files) = self.program, reads.shape
        reasons = np.where(alive, np.int32(KEPT), np.int32(SKIPPED))
        rules, self.length_faults = program.patterns.rules, self.array("length faults", np.int32, count)
        if self._edits:
            windows, self._cuts = (
                self.array("windows", RECORD, count, files),
                self.array("cuts", trim.CUT, count, files),
            )
            trim.trim_before_tags(program.trimming, batch.text.array, reads, windows, self._cuts)
            hits = self.find_tags(batch, windows, reasons)
            trim.trim_after_tags(
                program.trimming, batch.text.array, windows, rules, hits, self._cuts, self.length_faults
            )
        else:
            windows, hits = reads, self.find_tags(batch, reads, reasons)
            self.length_faults.fill(KEPT)
        self.keys = keys = Keys(
            self.array("key starts", np.int64, count + 1),
            *self.array("keys", np.int32, 3, hits.starts[-1]),
        )
        selection.select(
            program.by_tag, program.by_group, program.stage.assign, rules, hits, keys, reasons, routes
        )
        self._number(batch, keys, reasons, turn)
        kept = reasons == KEPT
        self.fates = np.where(kept, self.length_faults, reasons)
        self.found = Findings(
            program.patterns,
            program.words,
            hits,
            reads,
            windows,
            self.array("fields", SPAN, count, len(program.fields.rows)),
            reasons,
            alive if program.options.writes_unassigned else kept,
            self.array("out", RECORD, count, program.first_file_slot + files),
        )
        self._spell_out(batch, alive if program.remultiplexes else kept & program.stage.assign)
        for slot, least, reason in program.required:
            self.fates[(self.found.out["length"][:, slot] < least) & (self.fates == KEPT)] = reason

    def find_tags(self, batch: Batch, windows: Array, reasons: Array) -> Hits:
        program = self.program
        starts = self.array("hit starts", np.int64, len(windows) + 1)
        if not program.stage.tags:
            starts[:] = 0
            return Hits(self._hits.array, starts)
        planes = match.Planes(*self.array("planes", np.uint8, 3, (batch.size + self._overhang) // 8 + PAD))
        followed = self._follow_chain(batch, windows, reasons)
        match.fill_planes(batch.text.array, windows, program.tables.file_starts, followed.reads, planes)
        while True:
            matcher = match.Matcher(
                planes, program.patterns, program.tables, self._candidates.array, self._reach
            )
            hits = Hits(self._hits.array, starts)
            if candidates := scan.scan(
                matcher, program.limits, self._scratch, windows, followed, hits, reasons
            ):
                self._candidates.reserve(2 * candidates)
            elif starts[-1] > len(hits.found):
                self._hits.reserve(starts[-1])
            else:
                return hits

    def _follow_chain(self, batch: Batch, windows: Array, reasons: Array) -> scan.Followed:
        program, count, steps = self.program, len(windows), len(self.program.chain.steps)
        followed = scan.Followed(
            self.array("followed", np.bool_, count), self.array("steps", HIT, count * steps), steps
        )
        if self._resting or not steps:
            self._resting = max(0, self._resting - 1)
            followed.reads[:] = False
            return followed
        follow.follow(
            program.chain,
            program.tables,
            program.patterns,
            batch.text.array,
            windows,
            reasons,
            followed,
            self.array("left", np.int64, follow.BLOCK),
        )
        if 4 * np.count_nonzero(followed.reads) < np.count_nonzero(reasons == KEPT):
            self._resting = _BATCHES_OF_REST
        return followed

    def _number(self, batch: Batch, keys: Keys, reasons: Array, turn: Turn) -> None:
        program, stage = self.program, self.program.stage
        self.numbers = self.array("numbers", np.uint64, 2, len(reasons))
        numbers, sub_numbers = self.numbers
        if program.remultiplexes:
            numbers[:] = program.options.run_numbers[batch.run]
        elif program.radix:
            radix.encode(program.radix, keys, reasons, numbers, sub_numbers)
        elif stage.assign:
            self._recent.recall(keys, reasons, numbers)
            with turn(f"number {self.depth}"):
                program.numbering.number(keys, reasons, numbers, self._recent, program.spelling)
        if stage.sub_assign:
            with turn(f"sub-number {self.depth}"):
                program.numbering.number_subsets(np.array(stage.sub_assign), keys, reasons, sub_numbers)

    def _spell_out(self, batch: Batch, has_barcode: Array) -> None:
        program, found, write = self.program, self.found, self._writer.run
        with_sub = bool(program.stage.sub_encode)
        write(
            batch, barcodes.spell_barcodes, program.spelling, with_sub, has_barcode, *self.numbers, found.out
        )
        if program.stage.insertions:
            write(
                batch,
                fields.find_fields,
                program.fields,
                program.words,
                found.reads,
                batch.first,
                found.fields,
            )
        if len(program.excerpts):
            write(
                batch, excerpts.cut_out, program.excerpts, found.hits, found.windows, found.reasons, found.out
            )
        if len(program.extractor.outputs):
            patterns = len(program.extractor.patterns)
            most_hits = int(np.diff(found.hits.starts).max())
            work = extract.Work(
                self.array("pieces", extract.PIECE, patterns * (most_hits + 1)),
                self.array("used", np.bool_, most_hits, patterns),
            )
            write(batch, extract.extract, program.extractor, found, work)
        if self._edits:
            write(batch, edit.edit, program.editor, found, self._cuts, self.barcoded_file)
        else:
            edit.pass_on(found.reads, found.out)
        self.labels = self._label(batch, program.labeller, "labels")
        if program.is_last and program.options.for_bam:
            self.bam_labels = self._label(batch, program.bam_labeller, "BAM labels")
        self.extracted_lengths = found.out["length"][:, 1 : program.first_file_slot]
        if program.options.filler or program.editor.removes_empty:
            self.extracted_lengths = self.extracted_lengths.copy()
            write(batch, edit.fill_empty, program.editor, program.words, found.out)

    def _label(self, batch: Batch, labeller: Labeller, name: str) -> Array:
        spans = self.array(name, SPAN, len(self.fates), 2)
        if len(labeller.labels):
            self._writer.run(batch, labels.label, labeller, self.found, self.numbers, spans)
        else:
            spans.view(np.int64)[:] = 0
        return spans

    def passed_on(self) -> Array:
        """RECORD[reads, files of the next level], dropped reads included."""
        slots, out = self.program.slots_passed_on, self.found.out
        return out.take(slots, 1, self.array("passed on", RECORD, len(out), len(slots)), "clip")

    def rename(self, batch: Batch, records: Array, spans: Array) -> None:
        """Move labels into the names of these records, which are `found.out` or a copy of it."""
        if spans["length"].any():
            self._writer.run(batch, labels.rename, records, self.found.wanted, spans)
            spans["length"] = 0


class Engine:
    """Runs the programs of an assay on one batch at a time."""

    routes: Array  # int32[reads]: where the keep lists direct each read
    alive: Array  # bool[reads]: whether the read is kept

    def __init__(self, programs: list[Program], barcoded_file: int = -1, assay: Assay | None = None) -> None:
        """barcoded_file: the file of the last level that gets the barcode in front, if any.

        assay: gives the trimming and the template, which come before the programs.
        """
        self.levels = [
            Level(program, depth, barcoded_file if program.is_last else -1)
            for depth, program in enumerate(programs)
        ]
        self.preparer = Preparer(assay) if assay and (assay.trim or assay.template) else None
        self._keeps_comments = any(
            first.options.labels.keep_comments
            or any(not insertion.random_length for insertion in first.stage.insertions)
            for first in programs[:1]
        )
        self._writer = TailWriter()

    def tidy(self, batch: Batch, reads: Array) -> None:
        """Cut the comments off these records, and give qualities to those without."""
        self._writer.run(batch, fields.prepare_input, reads.reshape(-1), self._keeps_comments)

    def run(self, batch: Batch, turn: Turn) -> None:
        self._reads = reads = self.preparer.trim(batch) if self.preparer else batch.reads.records
        self.alive = np.ones(batch.count, np.bool_)
        if self.levels:
            self.tidy(batch, reads)
        if self.preparer:
            self.preparer.align(batch)
            self.alive = self.preparer.fates == READY
        self.routes = np.full(batch.count, MAIN_ROUTE, np.int32)
        for level in self.levels:
            level.run(batch, reads, self.alive, self.routes, turn)
            self.alive = level.fates == KEPT
            if not level.program.is_last:
                level.rename(batch, level.found.out, level.labels)
                reads = level.passed_on()

    def passed_on(self) -> Array:
        """RECORD[reads, files], as the assay's layout numbers them, dropped reads included."""
        return self.levels[-1].passed_on() if self.levels else self._reads

    def drop(self, reads: Array, reason: int) -> None:
        """Drop these reads (a mask or numbers), which were kept, for one of the last program's reasons."""
        self.levels[-1].fates[reads], self.alive[reads] = reason, False
