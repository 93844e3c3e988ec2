"""Where each record of a split goes: standard output, named files, demultiplexed files or BAM."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from splitpy.assay.layout import Part
from splitpy.assay.model import Assay, Stage
from splitpy.assay.reformat import reformat_of
from splitpy.core.buffers import Buffer
from splitpy.core.errors import UsageError, warn
from splitpy.core.kernel import Array
from splitpy.core.outputs import STANDARD_STREAM, Outputs
from splitpy.core.pool import Turn
from splitpy.formats.bam_writer import BamEncoder
from splitpy.formats.bgzf import MaybeGzipped
from splitpy.formats.chunks import ABSENT, RECORD, Reads
from splitpy.formats.fastq_writer import NOWHERE, FastqFormatter, Pieces, Routing
from splitpy.formats.gatherer import Gatherer
from splitpy.formats.line_deflate import LineDeflater
from splitpy.formats.reads import Batch
from splitpy.tags.compile import Program
from splitpy.tags.engine import Engine
from splitpy.tags.join import Joiner
from splitpy.tags.reasons import KEPT
from splitpy.tags.selection import FIRST_NAMED_ROUTE, MAIN_ROUTE, named_routes

_MANY_SINKS = 64  # beyond this, one batch gives each too little to be worth a write


@dataclass(frozen=True)
class WriteOptions:
    outputs: Sequence[str] = ()
    barcode_output: str | None = None
    unassigned: Sequence[str] = ()  # an empty name passes that file over
    select: Sequence[int] | None = None
    pipe: bool = False
    no_output: bool = False
    no_barcode: bool = False
    no_extracted: bool = False
    gzip: bool = False
    level: int = 1
    fasta: bool = False
    bam_header: bytes | None = None
    r1_r2: bool = False
    threads: int = 1
    reformat: bool = False  # write the parts of the assay's layout, in place of the last level's reads
    filler: str = ""  # for those of them that are empty


def _check_count(flag: str, paths: Sequence[str], files: int, selected: int) -> None:
    if paths and len(paths) not in (files, selected):
        raise UsageError(f"{flag} names {len(paths)} files, but each read has {selected} to write")


class Destinations:
    """The open sinks of a run, and the sink of each slot on each route."""

    def __init__(self, assay: Assay, has_barcode: bool, options: WriteOptions, outputs: Outputs) -> None:
        self.options, self._outputs, self.stage = options, outputs, assay.stages[-1]
        self.assay, self.is_bam = assay, options.bam_header is not None
        self.parts: tuple[tuple[Part, ...], ...] = ()  # of each reformatted read
        if options.reformat and (layout := assay.layout):
            self.parts = tuple((part,) for part in layout.cdna) if self.is_bam else reformat_of(layout).files
            self.stage, has_barcode = Stage(len(self.parts), phred64=self.stage.phred64), False
        self.keeps_unassigned_raw = bool(self.parts or assay.trim or assay.template)
        self.sinks: list[MaybeGzipped] = []
        self.first_file = 1 + len(self.stage.outputs)
        self.selected = (
            list(range(self.stage.files)) if options.select is None else sorted(set(options.select))
        )
        if not self.selected or self.selected[0] < 0:
            raise UsageError("--select needs the numbers of files, from 0")
        if self.selected[-1] >= self.stage.files:
            raise UsageError(
                f"--select names file {self.selected[-1]}, but the last is {self.stage.files - 1}"
            )
        self.read_slots = [] if self.stage.x_only else [self.first_file + file for file in self.selected]
        self.extracted_slots = [] if options.no_extracted else list(range(1, self.first_file))
        self.is_streamed = options.pipe or options.no_output or self.is_bam
        # As in splitcode, names that all end in .gz turn on --gzip for the files that it names itself.
        named = [*options.outputs, *filter(None, [options.barcode_output])]
        self.gzip = options.gzip or (bool(options.outputs) and all(path.endswith(".gz") for path in named))
        self.suffix = (".fasta" if options.fasta else ".fastq") + ".gz" * self.gzip
        writes_barcode = has_barcode and not options.no_barcode
        self.barcode_apart = writes_barcode and (self.is_streamed or options.barcode_output is not None)
        self.barcoded_file = self.selected[0] if writes_barcode and not self.barcode_apart else -1
        routes = named_routes(assay.stages)
        self.table = np.full(
            (FIRST_NAMED_ROUTE + len(routes), self.first_file + self.stage.files), NOWHERE, np.int32
        )
        self.bam: MaybeGzipped | None = None
        self._open_main()
        self.upper_barcodes = NOWHERE  # the sink of barcodes that a level above the last assigns
        if options.barcode_output is not None and has_barcode:
            self.table[MAIN_ROUTE, 0] = self._open(options.barcode_output)
        elif options.barcode_output is not None:
            self.upper_barcodes = self._open(options.barcode_output)
        for route, name in enumerate(routes, FIRST_NAMED_ROUTE):
            self._open_route(self.table[route], name)
        self.unassigned = self._open_unassigned(assay)
        self.gatherer = Gatherer(self.sinks, options.threads) if len(self.sinks) > _MANY_SINKS else None
        if options.gzip and not any(sink.gzip for sink in self.sinks):
            warn("--gzip compresses files, and no file is written: standard output stays plain")

    def _open(self, path: str) -> int:
        gzip = self.gzip and path != STANDARD_STREAM
        self.sinks.append(MaybeGzipped(self._outputs, path, gzip=gzip, level=self.options.level))
        self.sinks[-1].output.stay_inside_records()
        return len(self.sinks) - 1

    def _open_main(self) -> None:
        options, main = self.options, self.table[MAIN_ROUTE]
        if self.is_bam:
            path = STANDARD_STREAM if options.pipe else options.outputs[0]
            self.bam = MaybeGzipped(self._outputs, path, gzip=True, level=options.level)
        elif options.pipe:
            main[[0] * self.barcode_apart + self.extracted_slots + self.read_slots] = self._open(
                STANDARD_STREAM
            )
        elif not options.no_output:
            _check_count("--output", options.outputs, self.stage.files, len(self.selected))
            for slot in self.extracted_slots:
                main[slot] = self._open(self.stage.outputs[slot - 1] + self.suffix)
            sinks = [self._open(path) for path in options.outputs]
            main[self.read_slots] = sinks[: len(self.read_slots)]

    def _open_route(self, sinks: Array, name: str) -> None:
        if self.barcode_apart:
            sinks[0] = self._open(f"{name}_barcodes{self.suffix}")
        elif self.is_streamed and not (
            self.options.no_barcode or self.parts
        ):  # splitcode leaves an empty one
            self._open(f"{name}_barcodes{self.suffix}")
        for slot in self.extracted_slots:
            own = f"{name}_{self.stage.outputs[slot - 1].replace('/', '_')}{self.suffix}"
            sinks[slot] = self._open(own) if self.is_streamed else self.table[MAIN_ROUTE, slot]
        stems = [stem for stem in name.split(",") if stem]
        for file in self.selected:
            stem = f"{name}_R{file + 1}" if self.options.r1_r2 else f"{name}_{file}"
            sink = self._open(
                (stems[file] if "," in name and len(stems) == self.stage.files else stem) + self.suffix
            )
            sinks[self.first_file + file] = NOWHERE if self.stage.x_only else sink

    def _open_unassigned(self, assay: Assay) -> Array:
        stage = next((stage for stage in assay.stages if stage.assign), self.stage)
        paths, files = self.options.unassigned, assay.files if self.keeps_unassigned_raw else stage.files
        selects = stage is self.stage and not self.keeps_unassigned_raw
        _check_count("--unassigned", paths, files, len(self.selected) if selects else files)
        return np.array([[self._open(path) if path else NOWHERE for path in paths]], np.int32)

    def start(self) -> None:
        if self.bam:
            self.bam.write(self.options.bam_header)

    def finish(self) -> None:
        if self.gatherer:
            self.gatherer.flush()


class Writer:
    """One worker's buffers for writing."""

    def __init__(self, destinations: Destinations, last: Program) -> None:
        self.to = to = destinations
        self._joiner = None
        if to.parts and (layout := to.assay.layout):
            tagged = (layout.umi[0], last.first_file_slot - 1) if layout.tag and to.is_bam else None
            filler = to.options.filler or "N" * (not to.is_bam)  # aligners refuse an empty read
            self._joiner = Joiner(to.parts, last.slots_passed_on, filler, tagged)
        self._kept = FastqFormatter(len(to.sinks), to.options.fasta)
        self._unassigned = FastqFormatter(len(to.sinks), to.options.fasta)
        self._upper = FastqFormatter(len(to.sinks), to.options.fasta)
        self._bam_slots = to.read_slots or to.extracted_slots
        self._bam = BamEncoder(range(len(self._bam_slots)), to.stage.phred64) if to.bam else None
        self._deflater = LineDeflater(2 if to.options.fasta else 4)
        self._deflated: dict[int, Buffer] = defaultdict(Buffer)  # by sink

    def write(self, batch: Batch, engine: Engine, turn: Turn) -> None:
        to, last = self.to, engine.levels[-1]
        routes = np.where(last.fates == KEPT, engine.routes, np.int32(NOWHERE))
        encoded: list[tuple[MaybeGzipped, object]] = []
        texts: list[Pieces] = []
        out = self._joiner(batch, last.found.out, engine.alive) if self._joiner else last.found.out
        if to.bam and self._bam:
            records = out.take(self._bam_slots, 1)
            last.rename(batch, records, last.bam_labels)
            bam = self._bam.encode(Reads(batch.text.array, records), routes == MAIN_ROUTE)
            encoded.append((to.bam, to.bam.encode(bam)))
        if to.sinks:
            if (to.unassigned.size and not to.keeps_unassigned_raw) or last.program.options.labels.umi_tools:
                last.rename(batch, out, last.labels)
            reads = Reads(batch.text.array, out)
            texts.append(self._kept.format(reads, last.labels, Routing(routes, to.table)))
        if to.unassigned.size:
            texts.append(
                (self._format_raw if to.keeps_unassigned_raw else self._format_unassigned)(batch, engine)
            )
        if to.upper_barcodes != NOWHERE:
            texts.append(self._format_upper_barcodes(batch, engine))
        for pieces in () if to.gatherer else texts:
            encoded += self._encode(pieces)
        with turn("write"):
            for target, data in encoded:
                target.output.write(data)
            if to.gatherer:
                for pieces in texts:
                    to.gatherer.add(pieces)

    def _encode(self, pieces: Pieces) -> Iterator[tuple[MaybeGzipped, object]]:
        for number, start, stop in pieces.spans():
            sink = self.to.sinks[number]
            if sink.gzip and sink.level == 1:
                yield sink, self._deflater.deflate(pieces.text, start, stop, self._deflated[number])
            else:
                yield sink, sink.encode(pieces.text[start:stop])

    def _format_upper_barcodes(self, batch: Batch, engine: Engine) -> Pieces:
        """As in splitcode, those of all reads that the assigning level passes on."""
        level = next(level for level in engine.levels if level.program.has_barcode)
        sinks = np.full((1, level.found.out.shape[1]), NOWHERE, np.int32)
        sinks[0, 0] = self.to.upper_barcodes
        routing = Routing(np.where(level.fates == KEPT, np.int32(0), np.int32(NOWHERE)), sinks)
        return self._upper.format(Reads(batch.text.array, level.found.out), level.labels, routing)

    def _format_raw(self, batch: Batch, engine: Engine) -> Pieces:
        """Each dropped read, whatever dropped it, as it came in."""
        engine.tidy(batch, batch.reads.records)
        routing = Routing(np.where(engine.alive, np.int32(NOWHERE), np.int32(0)), self.to.unassigned)
        return self._unassigned.format(batch.reads, engine.levels[-1].labels, routing)

    def _format_unassigned(self, batch: Batch, engine: Engine) -> Pieces:
        """Each dropped read, as the level that dropped it saw it, unless its length is wrong."""
        last, width = engine.levels[-1], self.to.unassigned.size
        records = last.array("unassigned", RECORD, batch.count, width)
        records["length"] = ABSENT
        for level in engine.levels:
            files = self.to.selected if level is last else range(level.program.stage.files)
            dropped = np.flatnonzero((level.found.reasons > KEPT) & (level.length_faults == KEPT))
            for column, file in enumerate(files[:width]):
                records[dropped, column] = level.found.out[dropped, level.program.first_file_slot + file]
        routing = Routing(np.zeros(batch.count, np.int32), self.to.unassigned)
        return self._unassigned.format(Reads(batch.text.array, records), last.labels, routing)
