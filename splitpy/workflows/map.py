"""Pseudoalign reads, and write the files that `kallisto bus` does."""

import contextlib
import os
import time
from collections.abc import Callable, Sequence

from splitpy.assay.layout import Strand
from splitpy.core.dna import decode_barcode
from splitpy.core.errors import DataError, UsageError, note, warn
from splitpy.core.outputs import Output, Outputs, StrPath
from splitpy.core.pool import Turn, run_ordered
from splitpy.formats.ec import write_classes
from splitpy.formats.reads import Batch, ReadSource
from splitpy.index.store import Index
from splitpy.mapping.barcodes import SAMPLE_BASES
from splitpy.mapping.checks import FitCheck
from splitpy.mapping.mapper import MapOptions, Mapper, Mapping
from splitpy.mapping.outcomes import MapReport, poor_mapping, run_info
from splitpy.mapping.plan import Plan, plan_input

_OPTIONAL_FILES = ("flens.txt", "index.saved", "matrix.cells", "matrix.sample.barcodes")
_MILLION = 1_000_000


def _file_names(plan: Plan) -> list[str]:
    layout = plan.layout
    wanted = (
        layout.paired,
        layout.paired or not (layout.umi or layout.umi_field),
        plan.separate_runs,
        plan.sample_barcodes,
    )
    optional = [name for name, is_wanted in zip(_OPTIONAL_FILES, wanted, strict=True) if is_wanted]
    return ["output.bus", "matrix.ec", "transcripts.txt", *optional, "run_info.json"]


def _map_all(plan: Plan, mapping: Mapping, limit: int | None, threads: int, verbose: bool) -> None:
    layout = plan.layout
    check = FitCheck(layout, plan.technology, plan.samples.runs)

    def make_worker() -> Callable[[Batch, Turn], None]:
        mapper = Mapper(mapping)

        def work(batch: Batch, turn: Turn) -> None:
            reads = batch.reads
            with turn("check"):
                check.see(reads, batch.run)
                millions = (batch.first + batch.count) // _MILLION
                if verbose and millions > batch.first // _MILLION:
                    note(f"{millions} million reads")
            mapper(reads, batch.run, turn)

        return work

    with ReadSource(plan.samples.runs, layout.files, limit) as source:
        run_ordered(source.taker, make_worker, threads)
    check.finish(mapping.lengths)


def _write_tables(files: dict[str, Output], plan: Plan, index: Index, mapping: Mapping) -> None:
    classes = mapping.classes.lists
    write_classes(files["matrix.ec"], classes.starts[: len(mapping.classes) + 1], classes.items)
    files["transcripts.txt"].write(index["names"])
    if "index.saved" in files:
        index.save_targets(files["index.saved"])
    runs = range(len(plan.samples.runs) if plan.separate_runs else 1)
    for name, lines in (
        ("flens.txt", (" ".join(map(str, mapping.fragment_lengths(run).tolist())) for run in runs)),
        ("matrix.cells", plan.samples.names),
        ("matrix.sample.barcodes", (decode_barcode(number, SAMPLE_BASES) for number in plan.samples.numbers)),
    ):
        if name in files:
            files[name].write_text("".join(f"{line}\n" for line in lines))


def map_reads(
    reads: Sequence[StrPath] = (),
    *,
    index: StrPath,
    output: StrPath,
    technology: str | None = None,
    batch: StrPath | None = None,
    batch_barcodes: bool = False,
    strand: Strand | None = None,
    paired: bool | None = None,
    tag: str | None = None,
    interleaved: bool = False,
    bam: bool = False,
    number_reads: bool = False,
    max_reads: int | None = None,
    dfk_onlist: bool = False,
    threads: int = 1,
    verbose: bool = False,
    call: str = "splitpy.workflows.map.map_reads",
) -> MapReport:
    """Map runs of read files, or those of a batch file, into the folder `output`.

    `strand`, `paired` and `tag` default to the technology's. `call` is recorded in run_info.json.
    """
    started = time.asctime()
    if threads < 1 or (max_reads is not None and max_reads < 1):
        raise UsageError("-t and -N must be at least 1")
    plan = plan_input(
        [os.fspath(path) for path in reads],
        technology=technology,
        batch=batch,
        batch_barcodes=batch_barcodes,
        strand=strand,
        paired=paired,
        tag=tag,
        interleaved=interleaved,
        bam=bam,
    )
    opened = Index(index)
    if opened.summary.targets_only:
        raise DataError(
            f"{opened.path}: holds only the names and lengths of targets: map with the full index"
        )
    if os.path.exists(output) and not os.path.isdir(output):
        raise DataError(f"{os.fspath(output)}: is a file, but -o names the folder for the results")
    opened.verify(threads)

    options = MapOptions(
        samples=plan.samples.numbers if plan.sample_barcodes else (),
        separate_runs=plan.separate_runs,
        number_reads=number_reads,
        dfk_onlist=dfk_onlist,
    )
    inputs = [index, *([batch] if batch else []), *(path for run in plan.samples.runs for path in run)]
    with Outputs(inputs) as outputs:
        files = {name: outputs.open(os.path.join(output, name)) for name in _file_names(plan)}
        records = files["output.bus"]
        mapping = Mapping(opened, plan.layout, options, records.write)
        expected = mapping.header
        records.write(expected.to_bytes())
        _map_all(plan, mapping, max_reads, threads, verbose)
        if mapping.header != expected:
            records.write_at(0, mapping.header.to_bytes())
        _write_tables(files, plan, opened, mapping)
        report = mapping.report
        files["run_info.json"].write_text(run_info(report, opened.summary, plan.layout.strand, started, call))
    for name in _OPTIONAL_FILES:  # those of an earlier run would be taken for this one's
        if name not in files:
            with contextlib.suppress(OSError):
                os.unlink(os.path.join(output, name))
    if warning := poor_mapping(report, opened.summary.k, plan.layout.strand):
        warn(warning)
    if max_reads is not None and report.processed < max_reads:  # kallisto's documented test of a whole input
        raise DataError(
            f"the input ends after {report.processed:,} reads, but -N expects {max_reads:,}; "
            f"{os.fspath(output)} holds the results for those"
        )
    return report
