"""Pseudoalign reads, and write the files that `kallisto bus` does."""

import contextlib
import os
from collections.abc import Sequence

from splitpy.assay.layout import Strand
from splitpy.core.errors import DataError, UsageError, note, warn
from splitpy.core.kernel import Array
from splitpy.core.outputs import STANDARD_STREAM, Outputs, StrPath, listed
from splitpy.core.pipe_group import is_pipe
from splitpy.core.pool import Turn
from splitpy.formats import coverage
from splitpy.formats.chunks import Reads
from splitpy.formats.reads import Batch, ReadSource
from splitpy.formats.streams import display_name
from splitpy.mapping.coverage import CoverageWriter
from splitpy.mapping.job import BATCH_BYTES, OPTIONAL_FILES, MapJob, for_six_frames, open_index
from splitpy.mapping.outcomes import MapReport, poor_mapping
from splitpy.mapping.plan import plan_input

_MILLION = 1_000_000


class _AsRead:
    def __init__(self, verbose: bool) -> None:
        self.verbose = verbose

    def before(self, batch: Batch, turn: Turn) -> Reads:
        return batch.reads

    def after(self, batch: Batch, records: Array, turn: Turn) -> None:
        millions = (batch.first + batch.count) // _MILLION
        if self.verbose and millions > batch.first // _MILLION:
            note(f"{millions} million reads")


def map_reads(
    reads: StrPath | Sequence[StrPath] = (),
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
    no_name_check: bool = False,
    bam: bool = False,
    number_reads: bool = False,
    max_reads: int | None = None,
    dfk_onlist: bool = False,
    aa: bool = False,
    threads: int = 1,
    lanes: int = 1,
    verbose: bool = False,
    call: str = "splitpy.workflows.map.map_reads",
) -> MapReport:
    """Map runs of read files, or those of a batch file, into the folder `output`.

    `strand`, `paired` and `tag` default to the technology's. `call` is recorded in run_info.json.
    """
    if threads < 1 or (max_reads is not None and max_reads < 1):
        raise UsageError("-t and -N must be at least 1")
    if number_reads and lanes > 1:
        raise UsageError("--lanes cannot go with --num, which numbers the reads in the order of their files")
    plan = plan_input(
        listed(reads),
        technology=technology,
        batch=batch,
        batch_barcodes=batch_barcodes,
        strand=strand,
        paired=paired,
        tag=tag,
        interleaved=interleaved,
        bam=bam,
    )
    if aa and dfk_onlist:
        raise UsageError("--dfk-onlist cannot go with --aa, where the D-list always rejects a read")
    opened, plan = open_index(index, aa=aa), for_six_frames(plan, strand) if aa else plan
    if os.path.exists(output) and not os.path.isdir(output):
        raise DataError(f"{os.fspath(output)}: is a file, but -o names the folder for the results")
    opened.verify(threads)

    job = MapJob(plan, opened, number_reads=number_reads, dfk_onlist=dfk_onlist)
    inputs = [index, *([batch] if batch else []), *(path for run in plan.samples.runs for path in run)]
    with Outputs(inputs) as outputs:
        job.open(outputs, output)
        if number_reads and not aa:  # the index may be one part of a reference
            job.files[coverage.FILE_NAME] = outputs.open(os.path.join(output, coverage.FILE_NAME))
            header = coverage.CoverageHeader(opened.summary.k, dfk_onlist, opened.summary.ignored_kmers > 0)
            job.mapping.coverage = CoverageWriter(job.files[coverage.FILE_NAME], header)
        runs, files = plan.samples.runs, plan.layout.files
        with ReadSource(runs, files, max_reads, BATCH_BYTES, lanes, check_names=not no_name_check) as source:
            job.run(source, lambda: _AsRead(verbose), threads)
        if not source.count and (runs[0][0] == STANDARD_STREAM or is_pipe(runs[0][0])):
            raise DataError(f"{display_name(runs[0][0])}: holds no reads: did the step before it fail?")
        if job.mapping.coverage:
            job.mapping.coverage.finish()
        report = job.finish(call)
    for name in (*OPTIONAL_FILES, coverage.FILE_NAME):  # an earlier run's would be taken for this one's
        if name not in job.files:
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
