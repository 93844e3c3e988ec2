"""The steps of `count`, in order."""

import contextlib
import datetime
import json
import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from splitpy import __version__
from splitpy.bus.collisions import Collisions
from splitpy.calling.cells import Call, Cells
from splitpy.core.errors import note, quietly, recording_warnings
from splitpy.core.outputs import Outputs, StrPath
from splitpy.core.staging import Scratch
from splitpy.counting.sizes import Sizes
from splitpy.formats.streams import InputStream
from splitpy.report.run import Run
from splitpy.report.write import write_report
from splitpy.workflows.bus_correct import CorrectSummary
from splitpy.workflows.bus_inspect import inspect
from splitpy.workflows.count import tree
from splitpy.workflows.count.cells import find_cells, keep_cells
from splitpy.workflows.count.exports import export
from splitpy.workflows.count.figures import describe_run, losses
from splitpy.workflows.count.first_look import require_room
from splitpy.workflows.count.library import Correction
from splitpy.workflows.count.matrices import Counted, Counts, count_records, quantify_counts
from splitpy.workflows.count.options import CountOptions
from splitpy.workflows.count.plan import CountPlan, make_plan
from splitpy.workflows.count.records import Rewriter, part_by_umi
from splitpy.workflows.count.stream import Filler, Streamed, map_here, stream_reads

Step = tuple[str, Callable[[], object]]
_ONLIST_INFLATES = 5  # times, about


class CountResult(NamedTuple):
    reads: int
    counted_reads: int
    cells: int | None  # None where none were told from the other barcodes
    h5ad: Path  # the main matrix's, if h5ad files were written


class _Job:
    """Each step leaves in an attribute what later ones need."""

    staging: Path
    scratch: Path
    streamed: Streamed
    sizes: Sizes

    def __init__(self, plan: CountPlan, fill: Filler = map_here) -> None:
        self.plan, self.options, self.fill = plan, plan.options, fill
        self.first = tree.BY_PRIMER if plan.merges_primers else tree.MAIN
        self.is_parted = bool(plan.library.mapping.layout.tag)
        # The report and --filter are about this one.
        self.main = tree.WITH_UMI if self.is_parted else tree.MODIFIED if plan.replacements else tree.MAIN
        self.corrected: CorrectSummary | None = None
        self.collisions: Collisions | None = None
        self.counted: dict[str, Counted] = {}
        self.filtered: Counts | None = None
        self.cells: Cells | None = None

    def _bus(self, variant: str) -> Path:
        return self.staging / tree.sorted_bus(variant)

    @property
    def _rewriter(self) -> Rewriter:
        return Rewriter(self.plan, self.scratch)

    def steps(self) -> Iterator[Step]:
        plan, library = self.plan, self.plan.library
        files = ", ".join(path for run in library.mapping.samples.runs for path in run)
        correction = "sort" if library.learns_onlist else f"{library.correction.value}, and sort"
        yield f"map {files} as {library.flag} to {self.options.index}, {correction}", self._stream
        if library.learns_onlist:
            yield library.correction.value, self._learn
        variants = list(dict.fromkeys([tree.MAIN, self.first]))
        if plan.merges_primers:
            yield "merge the primers of each well", self._merge_primers
        if plan.replacements:
            variants.append(tree.MODIFIED)
            yield f"replace the barcodes in {self.options.replacements}", self._replace
        if self.is_parted:
            variants = [tree.WITH_UMI, tree.INTERNAL]
            yield "part the reads with a UMI from the internal ones", self._part
        if not self.options.no_inspect:
            yield "inspect the records", self._inspect
        for variant in variants:
            then = f", and estimate abundances into quant_unfiltered{variant}" if plan.quantifies else ""
            yield f"count into counts_unfiltered{variant}{then}", lambda variant=variant: self._count(variant)  # type: ignore[misc]
        if plan.filter == "none":
            yield "measure the barcodes", self._call_cells
        else:
            yield f"call cells by {plan.filter} into {tree.FILTERED}", self._call_cells

    def _copy_onlist(self, path: StrPath) -> None:
        with Outputs() as outputs, InputStream(path) as stream:
            copy, piece = (
                outputs.open(self.staging / str(tree.onlist_copy(self.plan.library))),
                bytearray(1 << 22),
            )
            while size := stream.readinto(piece):
                copy.write(memoryview(piece)[:size])

    def _stream(self) -> None:
        library, copying = self.plan.library, None
        target = self.scratch / "uncorrected.bus" if library.learns_onlist else self._bus(self.first)
        with ThreadPoolExecutor(1) as aside:
            if library.correction is Correction.SHIPPED and library.onlist:
                size = _ONLIST_INFLATES * os.path.getsize(library.onlist)
                require_room(self.staging, size, self.options.output)
                copying = aside.submit(self._copy_onlist, library.onlist)
            self.streamed = stream_reads(self.plan, self.staging, self.scratch, target, self.fill)
        if copying:
            copying.result()
        self.corrected, mapped = self.streamed.corrected, self.streamed.mapped
        note(f"mapped {mapped.mapped:,} of {self.streamed.feed.reads_in:,} reads")

    def _learn(self) -> None:
        source, library = self.scratch / "uncorrected.bus", self.plan.library
        self.corrected = self._rewriter.learn_and_correct(
            source,
            self._bus(self.first),
            self.staging / str(tree.onlist_copy(library)),
            exact=self.options.exact_barcodes,
            knee=library.correction is Correction.KNEE,
        )
        source.unlink()

    def _merge_primers(self) -> None:
        self._rewriter.merge_primers(self._bus(tree.BY_PRIMER), self._bus(tree.MAIN))

    def _replace(self) -> None:
        self._rewriter.replace(self._bus(tree.MAIN), self._bus(tree.MODIFIED))

    def _part(self) -> None:
        part_by_umi(self._bus(tree.MAIN), self._bus(tree.WITH_UMI), self._bus(tree.INTERNAL))

    def _inspect(self) -> None:
        for variant in (tree.MAIN, tree.WITH_UMI, tree.INTERNAL)[: 3 if self.is_parted else 1]:
            path = self.staging / f"inspect{variant}.json"
            genes: dict[str, Any] = {}
            if self.plan.library.has_umis and variant == (tree.WITH_UMI if self.is_parted else tree.MAIN):
                genes = {"ecmap": self.staging / "matrix.ec", "genemap": self.plan.reference.genes}
            found = inspect(files=[self._bus(variant)], output=path, bustools_keys_only=True, **genes)
            self.collisions = self.collisions or found.collisions
            if self.corrected and variant == tree.MAIN:  # what the corrected records no longer show
                listed, reads = self.corrected.on_list, max(sum(self.corrected), 1)
                figures = json.loads(path.read_text())
                figures["numBarcodesOnOnlist"], figures["percentageBarcodesOnOnlist"] = (
                    figures["numBarcodes"],
                    100.0,
                )
                figures["numReadsOnOnlist"] = listed
                figures["percentageReadsOnOnlist"] = round(100 * listed / reads, 6)
                _write_json(path, figures)

    def _count(self, variant: str) -> None:
        folder = self.staging / f"counts_unfiltered{variant}"
        with quietly() if variant == tree.BY_PRIMER else contextlib.nullcontext():  # the same reads again
            counted = count_records(self.plan, self._bus(variant), folder, variant, self.scratch)
        self.counted[variant] = counted
        abundances = self.staging / f"quant_unfiltered{variant}" if self.plan.quantifies else None
        if abundances:
            quantify_counts(self.plan, counted.counts, abundances, variant, self.scratch)
        export(self.plan, counted.counts, abundances)

    def _filter_as_bustools(self) -> Counts:
        records = self.staging / tree.FILTERED_BUS
        self._rewriter.learn_and_correct(
            self._bus(self.main),
            records,
            self.staging / tree.FILTER_LIST,
            exact=False,
            knee=False,
            threshold=self.options.filter_threshold,
        )
        counts = count_records(
            self.plan, records, self.staging / tree.FILTERED, self.main, self.scratch
        ).counts
        is_cell = np.isin(self.counted[self.main].depth.barcodes, counts.rows.barcodes)
        cut, cells = self.sizes.umis[is_cell].min(initial=np.inf), int(is_cell.sum())
        self.cells = Cells(
            is_cell, [Call("bustools", cut, cells, f"The rule of bustools lists {cells:,} barcodes.")]
        )
        return counts

    def _call_cells(self) -> None:
        plan, counted = self.plan, self.counted[self.main]
        self.sizes = counted.counts.sizes
        if plan.filter == "bustools":
            self.filtered = self._filter_as_bustools()
        elif plan.has_cells or plan.rule:
            self.cells = find_cells(plan, counted, self.sizes)
            if plan.rule:
                groups = counted.counts.rows.groups()
                self.cells.tell(groups.names if groups else ())
                self.filtered = keep_cells(
                    counted.counts, self.cells.is_cell, self.staging / tree.FILTERED, self.options.threads
                )
        if self.filtered:
            export(plan, self.filtered)

    def report(self, warnings: Sequence[str]) -> Run:
        accounted = (self.main, tree.INTERNAL) if self.is_parted else (self.main,)
        summaries = [self.counted[variant].summary for variant in accounted]
        run = describe_run(
            self.plan,
            self.streamed,
            self.counted[self.main],
            self.sizes,
            self.cells,
            self.collisions,
            counted_reads=sum(summary.counted_reads for summary in summaries),
            losses=losses(self.streamed, self.corrected, summaries),
            warnings=warnings,
        )
        assert run.input_reads == self.streamed.feed.reads_in
        with Outputs() as outputs:
            write_report(
                run, *(outputs.open(self.staging / name) for name in (tree.REPORT, tree.REPORT_FIGURES))
            )
        return run

    @property
    def h5ad(self) -> Path:
        folder = f"{'quant' if self.plan.quantifies else 'counts'}_unfiltered{self.main}"
        return Path(self.options.output, tree.FILTERED if self.filtered else folder, "adata.h5ad")


def _write_json(path: Path, fields: dict[str, Any]) -> None:
    with Outputs() as outputs:
        outputs.open(path).write_text(json.dumps(fields, indent="\t") + "\n")


def _run_steps(job: _Job, warnings: Sequence[str], started: datetime.datetime) -> Run:
    runtimes: dict[str, float] = {}
    for text, step in job.steps():
        if job.options.verbose:
            note(text)
        start = time.monotonic()
        step()
        runtimes[text] = time.monotonic() - start
    run, ended = job.report(warnings), datetime.datetime.now()
    if job.options.delete_bus:
        for path in job.staging.glob("*.bus"):
            path.unlink()
    fields = {
        "workdir": os.getcwd(),
        "version": f"splitpy {__version__}",
        "start_time": started.isoformat(),
        "end_time": ended.isoformat(),
        "elapsed": (ended - started).total_seconds(),
        "call": job.options.command_line,
        "commands": list(runtimes),
        "runtimes": list(runtimes.values()),
        "reads": run.input_reads,
        "counted_reads": run.counted_reads,
        "lost_reads": [
            {"stage": loss.stage, "cause": loss.cause, "reads": loss.reads} for loss in run.losses
        ],
    }
    _write_json(job.staging / tree.INFO, fields)
    return run


def steps_of(plan: CountPlan) -> list[str]:
    return [
        *(text for text, _ in _Job(plan).steps()),
        f"write {os.path.join(plan.options.output, tree.REPORT)}",
    ]


def run_count(
    reads: Sequence[StrPath],
    options: CountOptions,
    filler: Callable[[CountPlan], Filler] = lambda _: map_here,
) -> CountResult:
    """In this process. `filler` says where the mapped records come from."""
    started = datetime.datetime.now()
    with recording_warnings() as warnings:
        plan = make_plan(reads, options)
        job = _Job(plan, filler(plan))
        with Scratch(options.output) as staging, Scratch(options.tmp or options.output) as scratch:
            job.staging, job.scratch = staging.path, scratch.path
            run = _run_steps(job, warnings, started)
            tree.results_in(options.output, job.plan.library).replace_with(staging.path)
    cells = int(job.cells.is_cell.sum()) if job.cells and job.cells.found else None
    return CountResult(run.input_reads, run.counted_reads, cells, job.h5ad)
