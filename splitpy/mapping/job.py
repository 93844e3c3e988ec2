"""One pass of mapping, from the index and the runs of files to what `kallisto bus` writes."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Protocol

from splitpy.assay.layout import Strand
from splitpy.core.dna import decode_barcode
from splitpy.core.errors import DataError, UsageError, warn
from splitpy.core.kernel import Array
from splitpy.core.outputs import Output, Outputs, StrPath
from splitpy.core.pool import Turn, run_ordered
from splitpy.formats.chunks import Reads
from splitpy.formats.ec import write_classes
from splitpy.formats.reads import Batch, ReadSource
from splitpy.index.store import Index
from splitpy.mapping.barcodes import SAMPLE_BASES
from splitpy.mapping.checks import FitCheck
from splitpy.mapping.mapper import MapOptions, Mapper, Mapping
from splitpy.mapping.outcomes import MapReport, run_info
from splitpy.mapping.plan import Plan

BATCH_BYTES = 6 << 20  # each batch costs some calls under the GIL, whatever its size
OPTIONAL_FILES = ("flens.txt", "index.saved", "matrix.cells", "matrix.sample.barcodes")


class Steps(Protocol):
    """What one worker does to a batch around mapping it."""

    def before(self, batch: Batch, turn: Turn) -> Reads:
        """The reads to map, with their files as the layout numbers them."""

    def after(self, batch: Batch, records: Array, turn: Turn) -> None:
        """Gets the batch's records once they are written, and may change them."""


def open_index(path: StrPath, *, aa: bool = False) -> Index:
    index = Index(path)
    if index.summary.targets_only:
        raise DataError(f"{index.path}: holds only the names and lengths of targets: map with the full index")
    if index.summary.protein and not aa:
        raise UsageError(f"{index.path} holds proteins: give --aa, to map the reads in six frames")
    if aa and not index.summary.protein:
        raise UsageError(f"--aa needs an index of proteins, and {index.path} is not: build one with --aa")
    return index


def for_six_frames(plan: Plan, strand: object) -> Plan:
    """`strand` is the user's own choice, if any."""
    if strand not in (None, Strand.UNSTRANDED):
        warn(f"--aa tries all six frames, as kallisto does, so the {strand} strand is not enforced")
    return plan._replace(layout=replace(plan.layout, strand=Strand.UNSTRANDED))


def file_names(plan: Plan) -> list[str]:
    layout = plan.layout
    wanted = (
        layout.paired,
        layout.paired or not (layout.umi or layout.umi_field),
        plan.separate_runs,
        plan.sample_barcodes,
    )
    optional = [name for name, is_wanted in zip(OPTIONAL_FILES, wanted, strict=True) if is_wanted]
    return ["output.bus", "matrix.ec", "transcripts.txt", *optional, "run_info.json"]


class MapJob:
    def __init__(self, plan: Plan, index: Index, *, number_reads: bool, dfk_onlist: bool = False) -> None:
        self.plan, self.index, self.started = plan, index, time.asctime()
        options = MapOptions(
            samples=plan.samples.numbers if plan.sample_barcodes else (),
            separate_runs=plan.separate_runs,
            number_reads=number_reads,
            dfk_onlist=dfk_onlist,
        )
        self.mapping = Mapping(index, plan.layout, options)
        self.check: FitCheck | None = FitCheck(plan.layout, f"-x {plan.technology}", plan.samples.runs)
        self.files: dict[str, Output] = {}

    def open(self, outputs: Outputs, folder: StrPath, *, with_records: bool = True) -> None:
        names = file_names(self.plan)[0 if with_records else 1 :]
        self.files = {name: outputs.open(os.path.join(folder, name)) for name in names}

    def run(self, source: ReadSource, make_steps: Callable[[], Steps], threads: int) -> None:
        mapping, output = self.mapping, self.files.get("output.bus")

        def make_worker() -> Callable[[Batch, Turn], None]:
            mapper, steps = Mapper(mapping), make_steps()

            def work(batch: Batch, turn: Turn) -> None:
                reads = steps.before(batch, turn)
                if self.check:
                    with turn("check"):
                        self.check.see(reads, batch.run)
                records = mapper(reads, batch.run, turn)
                if output:
                    with turn("write"):
                        output.write(records)
                steps.after(batch, records, turn)

            return work

        with self.recording():
            run_ordered(source.taker, make_worker, threads)
        if self.check:
            self.check.finish(mapping.lengths)

    @contextlib.contextmanager
    def recording(self) -> Iterator[None]:
        """Write the header of output.bus, and mend it if the records turn out to have other lengths."""
        output, expected = self.files.get("output.bus"), self.mapping.header
        if output:
            output.write(expected.to_bytes())
        yield
        if output and self.mapping.header != expected:
            output.write_at(0, self.mapping.header.to_bytes())

    def finish(self, call: str) -> MapReport:
        """Write the tables. `call` is recorded in run_info.json."""
        plan, files, mapping = self.plan, self.files, self.mapping
        classes = mapping.classes.lists
        write_classes(files["matrix.ec"], classes.starts[: len(mapping.classes) + 1], classes.items)
        files["transcripts.txt"].write(self.index["names"])
        if "index.saved" in files:
            self.index.save_targets(files["index.saved"])
        runs = range(len(plan.samples.runs) if plan.separate_runs else 1)
        for name, lines in (
            ("flens.txt", (" ".join(map(str, mapping.fragment_lengths(run).tolist())) for run in runs)),
            ("matrix.cells", plan.samples.names),
            ("matrix.sample.barcodes", (decode_barcode(n, SAMPLE_BASES) for n in plan.samples.numbers)),
        ):
            if name in files:
                files[name].write_text("".join(f"{line}\n" for line in lines))
        report, summary = mapping.report, self.index.summary
        files["run_info.json"].write_text(run_info(report, summary, plan.layout.strand, self.started, call))
        return report
