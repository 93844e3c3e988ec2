"""What `--assay` adds to `split` and `explain`: its checks, its removal of contaminants, and its advice."""

import shlex
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from splitpy.assay.flags import FlagValue
from splitpy.assay.model import Assay
from splitpy.assay.presets import layout_for_counting, open_assay
from splitpy.assay.reformat import map_flags, starsolo_options, with_stage
from splitpy.assay.rounds import merges
from splitpy.core.errors import UsageError
from splitpy.formats.chunks import Reads
from splitpy.formats.reads import Batch
from splitpy.tags.compile import Program
from splitpy.tags.engine import Engine
from splitpy.workflows.split_options import SplitOptions, flag_of

# These would change the shape of the reads, which the assay sets.
_SHAPING_OPTIONS = (
    *("remultiplex", "trim_only", "append", "outb", "select", "no_outb", "no_x_out", "empty_remove"),
    *("umi", "cell"),
)
_SHAPING_SETTINGS = ("extract", "x-only", "no-chain", "barcode-encode", "sub-barcode-encode")
_ONLIST, _REPLACEMENTS = "onlist.txt", "replace.txt"


def _check(options: SplitOptions, assay: Assay) -> None:
    given = [flag_of(name) for name in _SHAPING_OPTIONS if getattr(options, name)]
    for flag in given + [f"--{name}" for name in _SHAPING_SETTINGS if options.settings.get(name)]:
        raise UsageError(
            f"{flag} cannot be used with --assay {assay.name}, which sets what is written: "
            "give its file to --config to shape the reads yourself"
        )
    if not any(stage.assign for stage in assay.stages):
        for name in ("assign", "mapping", "bclen", "com_names", "bc_names"):
            if getattr(options, name):
                raise UsageError(f"{flag_of(name)} is for pseudobarcodes, and {assay.name} has none")


def open_for_split(options: SplitOptions, files: int | None, settings: Mapping[str, FlagValue]) -> Assay:
    """With a last stage that extracts the barcode and the UMI, if names or BAM tags are to have them."""
    assert options.assay is not None
    if options.config is not None:
        raise UsageError("--assay cannot be used with --config")
    assay = open_assay(options.assay, files, settings)
    if options.bclen and assay.pseudobarcode not in (0, options.bclen):
        raise UsageError(
            f"--bclen is {options.bclen}, but {assay.name} has pseudobarcodes of {assay.pseudobarcode}: "
            "set `pseudobarcode` in its file"
        )
    if options.contaminants:
        layout_for_counting(assay)
    if assay.layout:
        _check(options, assay)
    assay = replace(assay, trim=None) if options.no_trim else assay
    return with_stage(assay, options.out_bam or options.cell_tags or options.umi_tools)


def contaminant_filter(
    fasta: str, assay: Assay, last: Program, threads: int
) -> Callable[[], Callable[[Batch, Engine], None]]:
    """Makes each worker's step that drops the reads whose cDNA is in a FASTA file."""
    from splitpy.mapping.contaminants import Contaminants

    contaminants = Contaminants(fasta, tempfile.gettempdir(), threads)
    reason = last.add_reason("matches a contaminant")

    def make_filter() -> Callable[[Batch, Engine], None]:
        sieve = contaminants.worker(layout_for_counting(assay))

        def sift(batch: Batch, engine: Engine) -> None:
            alive = np.flatnonzero(engine.alive)
            sieve(Reads(batch.text.array, engine.passed_on().take(alive, 0)))
            engine.drop(np.delete(alive, sieve.kept), reason)

        return sift

    return make_filter


def _star_input(options: SplitOptions, paired: bool) -> list[str]:
    if options.pipe or not options.output:
        return []
    if options.out_bam:
        kind = ["--readFilesType", "SAM", "PE" if paired else "SE"]
        return ["--readFilesIn", options.output[0], *kind, "--readFilesCommand", "samtools", "view"]
    gzipped = options.gzip or all(path.endswith(".gz") for path in options.output)
    files = options.output if paired else options.output[::-1]  # a read without cDNA goes last
    return ["--readFilesIn", *files, *["--readFilesCommand", "gzip", "-dc"] * gzipped]


def advice(options: SplitOptions, assay: Assay) -> Iterator[str]:
    """How the next steps take what was written."""
    if not assay.layout or options.no_output:
        return
    named = shlex.quote(options.assay or "")
    if not options.out_bam:
        yield f"options for `splitpy map`: {shlex.join(map_flags(assay) + ['--inleaved'] * options.pipe)}"
    if assay.onlist:
        yield f"barcodes are as read, and this is their list: splitpy assays {named} --onlist -o {_ONLIST}"
    if merges(assay):
        yield (
            "a well's primers have different barcodes; the table that merges them in `bus correct -r`: "
            f"splitpy assays {named} --replacements -o {_REPLACEMENTS}"
        )
    solo = starsolo_options(assay.layout, _ONLIST if assay.onlist else "", options.out_bam)
    if solo:
        program = "STARsolo, run as STARlong" if assay.template else "STARsolo"
        yield f"options for {program}: {shlex.join(solo + _star_input(options, assay.layout.paired))}"
    else:
        yield "STARsolo cannot take these reads: it needs a barcode and a UMI of fixed lengths in every one"
