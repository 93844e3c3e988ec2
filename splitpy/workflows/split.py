"""`split`: find tags in reads, then extract, trim, assign and write."""

import json
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from splitpy.assay.draft import LISTS
from splitpy.assay.load import load_assay
from splitpy.assay.model import Assay
from splitpy.core.errors import DataError, UsageError, note
from splitpy.core.outputs import STANDARD_STREAM, Outputs, StrPath, listed
from splitpy.core.pool import Turn, run_ordered
from splitpy.formats.bam_writer import bam_header, parse_read_group
from splitpy.formats.bgzf import MaybeGzipped
from splitpy.formats.reads import Batch, ReadSource, group_runs
from splitpy.formats.samples import read_samples
from splitpy.tags.barcodes import DEFAULT_BARCODE_LENGTH
from splitpy.tags.compile import EngineOptions, Program, compile_assay
from splitpy.tags.destinations import Destinations, WriteOptions, Writer
from splitpy.tags.engine import Engine
from splitpy.tags.ledger import Ledger
from splitpy.tags.mapping_file import append_to_mapping, write_mapping
from splitpy.tags.radix import bases_needed
from splitpy.tags.summary import Summary
from splitpy.tags.unmask import write_unmasked
from splitpy.workflows.split_options import (
    SplitOptions,
    check_destinations,
    check_options,
    label_options,
)

if TYPE_CHECKING:
    from splitpy.workflows.split_steps import AssaySteps

_BATCH_BYTES = 6 << 20  # a batch passes a dozen kernels, and each call has its cost


class SplitResult(NamedTuple):
    """reads_in = written + the sum of `dropped`, which is keyed by reason."""

    reads_in: int
    written: int
    dropped: dict[str, int]


def _read_batch_file(paths: Sequence[StrPath], files: int | None) -> tuple[list[str], list[list[str]]]:
    """The sample and the files of each run."""
    if len(paths) != 1:
        raise UsageError("--remultiplex takes one batch file, with a sample and its files on each line")
    samples, runs = read_samples(paths[0])
    if files and files > 1 and len(runs[0]) != files:
        raise DataError(f"{paths[0]}: each line has {len(runs[0])} read files, but -N is {files}")
    return samples, runs


class SplitJob:
    """A checked set of options, with its assay and its runs of files."""

    def __init__(self, reads: Sequence[StrPath], options: SplitOptions) -> None:
        self.options = options
        reads = listed(reads)
        samples, self.runs = _read_batch_file(reads, options.n_fastqs) if options.remultiplex else ([], [])
        numbers = {sample: number for number, sample in enumerate(dict.fromkeys(samples))}
        self.samples, self.run_numbers = list(numbers), [numbers[sample] for sample in samples]
        settings = {**options.settings, "assign": options.assign and not options.trim_only}
        files = len(self.runs[0]) if self.runs else options.n_fastqs
        if options.assay is None:
            self.assay: Assay = load_assay(options.config, files, settings)
        else:
            from splitpy.workflows.split_assay import chosen_assay, open_for_split

            self.options = options = replace(options, assay=chosen_assay(options, reads))
            self.assay = open_for_split(options, files, settings)
        self.reformats = options.reformats(self.assay)
        if self.reformats and options.out_bam:
            self.options = options = replace(options, cell_tags=True)
        if options.assay is not None and not self.runs:
            from splitpy.workflows.fit import runs_for

            self.runs = runs_for(self.assay, reads, options.inleaved)
        self.runs = self.runs or group_runs(reads, self.assay.files, options.inleaved)
        self.barcode_length = self.assay.pseudobarcode or options.bclen or DEFAULT_BARCODE_LENGTH
        if (needed := bases_needed(len(numbers))) > self.barcode_length:
            raise UsageError(
                f"{len(numbers):,} samples need barcodes of {needed} bases: use --bclen={needed}"
            )
        check_options(options, self.assay)
        self.read_group = parse_read_group(options.read_group) if options.read_group else None
        self.labels = label_options(options, self.assay, self.read_group["ID"] if self.read_group else None)
        lists = [str(path) for name in LISTS if (path := options.settings.get(name))]
        runs = [path for run in self.runs for path in run]
        self.inputs = [*reads, *runs, *lists, *self.assay.sources, *filter(None, [options.contaminants])]

    def source(self, limit: int | None, batch_bytes: int = 0) -> ReadSource:
        lanes, check_names = self.options.lanes, not self.options.no_name_check
        return ReadSource(self.runs, self.assay.files, limit, batch_bytes, lanes, check_names=check_names)

    def compile(self) -> list[Program]:
        options = self.options
        engine_options = EngineOptions(
            labels=self.labels,
            barcode_length=self.barcode_length,
            filler="" if self.reformats else options.empty.upper(),
            removes_empty=options.empty_remove,
            real_quals=options.real_quals,
            random_seed=options.random_seed,
            run_numbers=self.run_numbers,
            for_bam=options.out_bam,
            writes_unassigned=any(options.unassigned),
        )
        return compile_assay(self.assay, engine_options, for_layout=self.reformats)

    def assay_steps(self, programs: list[Program], is_strict: bool) -> "AssaySteps | None":
        """Call it before making a ledger, as it can add a reason for dropping reads."""
        if self.options.assay is None:
            return None
        from splitpy.workflows.split_steps import AssaySteps

        later = [path for run in self.runs[1:] for path in run]
        return AssaySteps(self.options, self.assay, programs[-1], self.runs[0], is_strict, later_files=later)

    def write_options(self) -> WriteOptions:
        options = self.options
        return WriteOptions(
            outputs=options.output,
            barcode_output=options.outb,
            unassigned=options.unassigned if any(options.unassigned) else (),
            select=options.select,
            pipe=options.pipe,
            no_output=options.no_output,
            no_barcode=options.no_outb,
            no_extracted=options.no_x_out,
            gzip=options.gzip,
            level=options.compress,
            fasta=options.out_fasta,
            bam_header=bam_header(options.command_line, self.read_group) if options.out_bam else None,
            r1_r2=options.keep_r1_r2,
            threads=options.threads,
            reformat=self.reformats,
            filler=options.empty.upper(),
        )


def _stream(
    job: SplitJob,
    programs: list[Program],
    steps: "AssaySteps | None",
    destinations: Destinations,
    summary: Summary | None,
) -> Ledger:
    ledger = Ledger(programs)

    def make_worker() -> Callable[[Batch, Turn], None]:
        engine = Engine(programs, destinations.barcoded_file, job.assay)
        writer, step = Writer(destinations, programs[-1]), steps and steps.worker()

        def work(batch: Batch, turn: Turn) -> None:
            engine.run(batch, turn)
            if step:
                step(batch, engine, turn)
            writer.write(batch, engine, turn)
            with turn("count"):
                ledger.add(engine)
                if summary:
                    summary.add(engine.levels[-1])

        return work

    options = job.options
    with job.source(options.num_reads, _BATCH_BYTES) as source:
        destinations.start()
        run_ordered(source.taker, make_worker, job.options.threads)
        if steps:
            steps.finish()
        destinations.finish()
    return ledger


def split(reads: Sequence[StrPath], **flags: Any) -> SplitResult:
    """Run `splitpy split` on these files. The keywords are the fields of `SplitOptions`."""
    options = SplitOptions.of(flags)
    job = SplitJob(reads, options)
    check_destinations(options, job.assay)
    programs = job.compile()
    numbered = next((program for program in programs if program.has_barcode), programs[-1])
    if options.append:
        append_to_mapping(numbered, options.append)
        if not (options.mapping and os.path.realpath(options.append) == os.path.realpath(options.mapping)):
            job.inputs.append(options.append)
    with Outputs(job.inputs) as outputs:
        destinations = Destinations(job.assay, programs[-1].has_barcode, job.write_options(), outputs)
        mapping = MaybeGzipped(outputs, options.mapping) if options.mapping else None
        summary_file = MaybeGzipped(outputs, options.summary) if options.summary else None
        summary = Summary(programs[-1]) if summary_file else None
        steps = job.assay_steps(programs, is_strict=not options.no_fit_check)
        ledger = _stream(job, programs, steps, destinations, summary)
        if mapping:
            write_mapping(numbered, job.samples, mapping)
        if summary and summary_file:
            fields = summary.as_json(ledger, options.command_line, job.assay.prefix)
            fields |= steps.summary() if steps else {}
            summary_file.write(f"{json.dumps(fields, indent=chr(9))}\n".encode())
    ledger.warn_if_few_kept()
    if options.num_reads and ledger.reads_in < options.num_reads:
        raise DataError(
            f"--numReads asks for {options.num_reads:,} reads, but the input has {ledger.reads_in:,}"
        )
    if job.reformats:
        from splitpy.workflows.split_assay import advice

        for line in advice(job.options, job.assay):
            note(line)
    return SplitResult(ledger.reads_in, ledger.written, ledger.dropped)


def unmask(original: str, masked: str, header: str | None = None) -> None:
    """Print the stretches of `original` in which `masked` differs from it."""
    if header and not header.isprintable():
        raise UsageError(f"the header {header!r} must be one line of text")
    with Outputs() as outputs:
        write_unmasked(original, masked, header, outputs.open(STANDARD_STREAM))
