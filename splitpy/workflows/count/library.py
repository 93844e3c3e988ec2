"""What the reads of a `count` are: their assay, their files and samples, and their barcodes' on-list."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from enum import Enum
from typing import NamedTuple

from splitpy.assay.layout import Strand
from splitpy.assay.model import Assay
from splitpy.assay.presets import layout_for_counting, open_assay
from splitpy.core.errors import UsageError, note
from splitpy.core.outputs import StrPath
from splitpy.formats.onlist import SHIPPED, shipped_onlist
from splitpy.formats.reads import group_runs
from splitpy.formats.samples import Samples, read_samples
from splitpy.formats.streams import InputStream
from splitpy.mapping.job import for_six_frames
from splitpy.mapping.plan import Plan, check_room_for_samples, plan_input
from splitpy.workflows.count.options import CountOptions
from splitpy.workflows.fit import runs_for

_STARTS_OF_READS = (b"@", b">", b"BAM\1", b"CRAM", b"<")  # "<": a failed download, which the reader names


class Correction(Enum):
    NONE = "take the barcodes as they are"
    SHIPPED = "correct the barcodes to the built-in on-list"
    FILE = "correct the barcodes to the on-list"
    ALLOWLIST = "learn an on-list as `bus allowlist` does, and correct the barcodes to it"
    KNEE = "learn an on-list from the knee of barcode frequencies, and correct substitutions and indels"


class Library(NamedTuple):
    assay: Assay
    flag: str  # how the user chose it: "-x 10xv3" or "--assay swift-seq"
    mapping: Plan
    correction: Correction
    onlist: StrPath | None  # with Correction.SHIPPED or FILE

    @property
    def has_barcodes(self) -> bool:
        return bool(self.mapping.layout.barcode or self.mapping.layout.barcode_field)

    @property
    def has_umis(self) -> bool:
        return bool(self.mapping.layout.umi or self.mapping.layout.umi_field)

    @property
    def learns_onlist(self) -> bool:
        return self.correction in (Correction.ALLOWLIST, Correction.KNEE)

    @property
    def subpools(self) -> list[str]:
        """The names of the samples whose numbers are in the barcodes."""
        return list(dict.fromkeys(self.mapping.samples.names)) if self.mapping.sample_barcodes else []


def _is_batch_file(paths: Sequence[str]) -> bool:
    """As in kb, a lone file of text that holds no reads."""
    if len(paths) != 1 or not os.path.isfile(paths[0]):
        return False
    with InputStream(paths[0], text=True) as stream:
        start = stream.head.lstrip()
    return bool(start) and b"\0" not in start and not start.startswith(_STARTS_OF_READS)


def _by_technology(paths: list[str], batch: str | None, options: CountOptions) -> tuple[Assay, Plan]:
    technology = re.sub("(?i)^default", "bulk", str(options.technology).strip())
    is_unclear = not options.parity and (len(paths) > 1 or options.inleaved)
    if is_unclear and re.fullmatch("(?i)bulk|smart[-_]?seq[-_]?2", technology):
        raise UsageError(f"-x {technology} needs --parity: are the files single reads, or paired?")
    plan = plan_input(
        paths,
        technology=technology,
        batch=batch,
        batch_barcodes=options.batch_barcodes,
        strand=Strand(options.strand) if options.strand else None,
        paired=options.parity == "paired" if options.parity else None,
        tag=None,
        interleaved=options.inleaved,
        bam=False,
    )
    return Assay(files=plan.layout.files, layout=plan.layout, name=technology.partition("%")[0]), plan


def _chosen_assay(runs: Sequence[Sequence[str]] | Sequence[str], options: CountOptions) -> Assay:
    if isinstance(options.assay, Assay):
        return options.assay
    if options.assay != "auto":
        return open_assay(options.assay)
    from splitpy.workflows.detect import choose_assay

    name = choose_assay(runs, options.inleaved)
    note(f"the reads are {name}")
    return open_assay(name)


def _by_assay(paths: list[str], batch: str | None, options: CountOptions) -> tuple[Assay, Plan]:
    listed = read_samples(batch) if batch else None
    assay = _chosen_assay(listed.runs if listed else paths, options)
    layout = layout_for_counting(assay)
    paired = options.parity == "paired" if options.parity else layout.paired
    if paired and len(layout.cdna) != 2:
        raise UsageError(f"--parity paired takes two cDNA parts, and {assay.name} has {len(layout.cdna)}")
    layout = replace(layout, strand=Strand(options.strand or layout.strand), paired=paired)
    if not listed:
        runs = runs_for(assay, paths, options.inleaved)
        samples = Samples([f"batch{number}" for number in range(len(runs))], runs)
        return assay, Plan(assay.name, layout, samples, False, False)
    if any(group_runs(run, assay.files, options.inleaved) != [run] for run in listed.runs):
        raise UsageError(
            f"{batch}: each line has {len(listed.runs[0])} read files, but {assay.name} takes "
            f"{1 if options.inleaved else assay.files}"
        )
    check_room_for_samples(layout, listed)
    return assay, Plan(assay.name, layout, listed, True, True)


def _shipped_name(name: str) -> str | None:
    def plain(text: str) -> str:
        return re.sub("[-_]", "", text).lower()

    return next((key for key in SHIPPED if plain(key) == plain(name)), None)


def _choose_onlist(library: Library, options: CountOptions) -> tuple[Correction, StrPath | None]:
    given = None if options.onlist is None else os.fspath(options.onlist)
    if given is not None and given.upper() == "NONE":
        return Correction.NONE, None
    if not library.has_barcodes:
        if given is not None:
            raise UsageError(f"-w has nothing to correct: {library.flag} has no barcodes")
        return Correction.NONE, None
    if given is None:
        if options.workflow == "kite:10xFB":
            given = "10xfb"
        elif options.technology is not None:
            given = _shipped_name(library.assay.name)
        elif not (given := library.assay.onlist) and library.assay.rounds:
            return Correction.NONE, None  # the tag engine corrects each round
        if not given:
            return Correction.ALLOWLIST, None
        if given in SHIPPED:
            return Correction.SHIPPED, shipped_onlist(given)
    if not os.path.exists(given):
        if given.lower() == "knee":
            return Correction.KNEE, None
        if name := _shipped_name(given):
            return Correction.SHIPPED, shipped_onlist(name)
    return Correction.FILE, given


def describe_library(reads: Sequence[StrPath], options: CountOptions) -> Library:
    paths = [os.fspath(path) for path in reads]
    batch = paths.pop() if _is_batch_file(paths) else None
    if options.batch_barcodes and not batch:
        raise UsageError("--batch-barcodes needs a batch file in place of the reads, to name the samples")
    by_assay = options.assay is not None
    assay, plan = (_by_assay if by_assay else _by_technology)(paths, batch, options)
    plan = for_six_frames(plan, options.strand) if options.aa else plan
    library = Library(assay, f"{'--assay' if by_assay else '-x'} {assay.name}", plan, Correction.NONE, None)
    if batch and not library.has_barcodes:  # or else all samples would be one row
        library = library._replace(mapping=plan._replace(sample_barcodes=True))
    correction, onlist = _choose_onlist(library, options)
    library = library._replace(correction=correction, onlist=onlist)

    if library.learns_onlist and len(library.subpools) > 1:
        raise UsageError(
            f"{library.flag} has no on-list, and none can be learned from several samples at once: "
            "give -w FILE or -w NONE, or count each sample alone"
        )
    if options.exact_barcodes and correction is Correction.NONE:
        raise UsageError("--exact-barcodes needs an on-list: give -w FILE")
    if options.num and (assay.stages or options.contaminants):
        raise UsageError(
            "--num cannot number reads of which some are dropped before mapping: use `split | map -n`"
        )
    if options.no_trim and not assay.trim:
        note(f"{assay.name} trims nothing, with or without --no-trim")
    return library
