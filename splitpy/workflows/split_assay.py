"""What `--assay` adds to `split` and `explain`: its checks of the options, and its advice."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from splitpy.assay.flags import FlagValue
from splitpy.assay.model import Assay
from splitpy.assay.presets import layout_for_counting, open_assay, preset_of
from splitpy.assay.reformat import map_flags, starsolo_options, with_stage
from splitpy.assay.rounds import merges
from splitpy.core.errors import UsageError, note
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


def chosen_assay(options: SplitOptions, paths: Sequence[str]) -> str | Assay | None:
    """The assay, or the name or path to open. For "auto", the preset that fits."""
    if options.assay != "auto" or options.remultiplex:
        return options.assay
    from splitpy.workflows.detect import choose_assay

    name = choose_assay(paths, options.inleaved)
    note(f"the reads are {name}")
    return name


def open_for_split(options: SplitOptions, files: int | None, settings: Mapping[str, FlagValue]) -> Assay:
    """With a last stage that extracts the barcode and the UMI, if names or BAM tags are to have them."""
    assert options.assay is not None
    if options.config is not None:
        raise UsageError("--assay cannot be used with --config")
    if not isinstance(assay := options.assay, Assay):
        assay = open_assay(assay, files, settings)
    elif any(settings.values()) or files not in (None, assay.files):  # these change what its file means
        assay = open_assay(assay.sources[0], files, settings)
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
    named = shlex.quote(
        options.assay if isinstance(options.assay, str) else preset_of(assay) or assay.sources[0]
    )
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
