"""The options of `split`, named as its long flags are, and the checks between them."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

from splitpy.assay.flags import FlagValue
from splitpy.assay.model import Assay, Content, Stage
from splitpy.assay.reformat import BARCODE, UMI
from splitpy.core.errors import UsageError, suggestion, warn
from splitpy.core.outputs import listed
from splitpy.tags.labels import DEFAULT_SAM_TAGS, LabelOptions


@dataclass(frozen=True, kw_only=True)
class SplitOptions:
    config: str | None = None
    assay: str | Assay | None = None
    no_trim: bool = False
    no_fit_check: bool = False
    contaminants: str | None = None
    settings: Mapping[str, FlagValue] = field(default_factory=dict)  # flags that stand for a config's words
    n_fastqs: int | None = None
    inleaved: bool = False
    no_name_check: bool = False
    remultiplex: bool = False
    num_reads: int | None = None
    threads: int = 1
    lanes: int = 1
    command_line: str = ""

    assign: bool = False
    trim_only: bool = False
    mapping: str | None = None
    append: str | None = None
    bclen: int | None = None
    random_seed: int | None = None
    real_quals: bool = False

    output: Sequence[str] = ()
    outb: str | None = None
    unassigned: Sequence[str] = ()
    summary: str | None = None
    select: Sequence[int] | None = None
    pipe: bool = False
    no_output: bool = False
    no_outb: bool = False
    no_x_out: bool = False
    gzip: bool = False
    compress: int = 1
    out_fasta: bool = False
    out_bam: bool = False
    keep_r1_r2: bool = False
    empty: str = ""
    empty_remove: bool = False

    keep_com: bool = False
    mod_names: bool = False
    mod_names_bam: bool = False
    seq_names: bool = False
    com_names: bool = False
    bc_names: bool = False
    loc_names: bool = False
    x_names: bool = False
    sam_tags: str = ""
    read_group: str | None = None
    cell_tags: bool = False
    umi_tools: bool = False
    umi: str | None = None
    cell: str | None = None

    @classmethod
    def of(cls, flags: Mapping[str, Any]) -> "SplitOptions":
        """From a caller's keywords, in which a file may be a Path, and a list of files may be one file."""
        known = [one.name for one in fields(cls)]
        for name in flags.keys() - known:
            raise UsageError(
                f'split has no option "{name}"{suggestion(name, known)}: '
                "flags that stand for a config's words go in `settings`"
            )
        if isinstance(flags.get("config"), Assay):
            raise UsageError("config is a path: give what `load_assay` returns as assay")
        texts: dict[str, Any] = {
            name: os.fspath(value) if isinstance(value, os.PathLike) else value
            for name, value in flags.items()
        }
        texts.update({name: listed(flags.get(name) or ()) for name in ("output", "unassigned")})
        return cls(**texts)

    def reformats(self, assay: Assay) -> bool:
        """Whether the assay's layout says what is written."""
        return self.assay is not None and assay.layout is not None


_EXCLUSIVE = (
    ("no_outb", "outb"),
    ("empty", "empty_remove"),
    ("out_bam", "out_fasta"),
    ("out_bam", "no_output"),
    ("pipe", "output"),
    ("no_output", "pipe"),
    ("no_output", "output"),
    ("no_output", "outb"),
    ("remultiplex", "inleaved"),
    ("remultiplex", "append"),
)


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def check_options(options: SplitOptions, assay: Assay) -> None:
    """Refuse what cannot be done, and warn of what would have no effect."""
    if options.reformats(assay):
        assay = replace(assay, stages=(*assay.stages[:-1], replace(assay.stages[-1], x_only=False)))
    last, assigns = assay.stages[-1], any(stage.assign for stage in assay.stages)
    for name in ("no_trim", "no_fit_check", "contaminants"):
        if getattr(options, name) and options.assay is None:
            raise UsageError(f"{flag_of(name)} needs --assay")
    for pair in _EXCLUSIVE:
        if all(getattr(options, name) for name in pair):
            raise UsageError("{} cannot be used with {}".format(*map(flag_of, pair)))
    if options.remultiplex and assigns:
        raise UsageError("--remultiplex cannot be used with --assign")
    for name in ("mapping", "outb", "com_names", "append"):
        if getattr(options, name) and not (assigns or options.remultiplex):
            raise UsageError(f"{flag_of(name)} needs --assign")
    if last.x_only and options.no_x_out:
        raise UsageError("--x-only cannot be used with --no-x-out")
    if options.out_bam and not options.pipe and len(options.output) != 1:
        raise UsageError("--out-bam writes one file: name it with --output, or use --pipe")
    if last.x_only and options.output and not options.out_bam:
        raise UsageError(
            "--x-only writes no reads for --output: each extraction goes to a file of its own name"
        )
    if options.mod_names_bam and not options.out_bam:
        raise UsageError("--mod-names-bam needs --out-bam")
    if (options.umi or options.cell) and not (options.cell_tags or options.umi_tools):
        raise UsageError("--umi and --cell need --cell-tags or --umi-tools")
    if re.search(r"[^!-~]", options.empty):
        raise UsageError(f"--empty must be bases, not {options.empty!r}")
    _warn_of_idle_options(options, assay)


def _warn_of_idle_options(options: SplitOptions, assay: Assay) -> None:
    stages, last = assay.stages, assay.stages[-1]
    has_barcode = options.remultiplex or any(stage.assign for stage in stages)
    is_random = any(insertion.random_length for insertion in stages[0].insertions)
    has_routes = any(line.route for stage in stages for line in stage.keep + stage.keep_groups)
    for given, effective, message in (
        (
            options.bclen or options.bc_names or assay.prefix,
            has_barcode,
            "--bclen, --bc-names and prefix need --assign",
        ),
        (options.random_seed is not None, is_random, "--random-seed does nothing without --random"),
        (
            is_random,
            options.random_seed is not None,
            "as in splitcode, every read gets the same --random bases: add --random-seed to vary them",
        ),
        (last.x_only, last.outputs or has_barcode, "--x-only writes nothing, because nothing is extracted"),
        (
            last.x_only and has_routes,
            options.pipe or options.no_output,
            "the keep list divides extracted sequences only with --no-output or --pipe",
        ),
        (options.keep_r1_r2, has_routes, "--keep-r1-r2 does nothing without output names in a keep list"),
        (options.select, not last.x_only or options.unassigned, "--select does nothing with --x-only"),
        (
            options.out_bam and last.assign and not options.no_outb,
            options.bc_names or options.com_names or options.outb or options.umi_tools or options.cell_tags,
            "the BAM records carry no barcode: add --bc-names",
        ),
        (
            options.out_bam and last.outputs and not last.x_only and not options.no_x_out,
            options.x_names or options.cell_tags or options.umi_tools,
            "the BAM records carry no extracted sequences: add --x-names or --cell-tags",
        ),
    ):
        if given and not effective:
            warn(message)


def check_destinations(options: SplitOptions, assay: Assay) -> None:
    if options.assign and not options.trim_only and not options.mapping:
        raise UsageError("--assign needs --mapping, the file that says what each barcode stands for")
    names_its_files = assay.stages[-1].x_only and not options.reformats(assay)
    if not (options.output or options.pipe or options.no_output or names_its_files):
        raise UsageError("say where the reads go: --output, --pipe or --no-output")


def _slot(stage: Stage, flag: str, name: str) -> int:
    if name not in stage.outputs:
        raise UsageError(f'{flag}: no extraction is called "{name}"{suggestion(name, stage.outputs)}')
    return 1 + stage.outputs.index(name)


def _umi_slot(options: SplitOptions, stage: Stage) -> int | None:
    others = [name for name in stage.outputs if name != options.cell]
    name = options.umi or next((name for name in others if name.lower() == "umi" or len(others) == 1), None)
    if name is None and (options.umi_tools or (options.cell_tags and others)):
        raise UsageError('extract the UMI as "umi", or name its extraction with --umi')
    return None if name is None else _slot(stage, "--umi", name)


def _sam_tags(options: SplitOptions) -> tuple[str, ...]:
    given = options.sam_tags.replace(" ", "").removesuffix(",").split(",") if options.sam_tags else []
    if len(given) > len(DEFAULT_SAM_TAGS) or re.search(r"[\x00-\x1f\x7f]", options.sam_tags):
        raise UsageError(f"--sam-tags: expected up to seven, like {','.join(DEFAULT_SAM_TAGS)}")
    tags = (*given, *DEFAULT_SAM_TAGS[len(given) :])
    flags = "seq_names", "x_names", "com_names", None, "bc_names", "loc_names", "mod_names"
    for flag, group in zip(flags, tags, strict=True):
        for tag in group.split("/") if flag is None or getattr(options, flag) else ():
            if options.out_bam and not re.fullmatch(r"[A-Za-z][A-Za-z0-9]:[Zi]:", tag):
                raise UsageError(
                    f'--sam-tags: BAM cannot hold "{tag}": expected a tag such as XY:Z: or XY:i:'
                )
            if flag and options.cell_tags and tag[:2] in ("CB", "CR", "CY", "UR", "UY", "RX", "QX"):
                raise UsageError(
                    f"--cell-tags and {flag_of(flag)} would both write {tag[:2]}: change one with --sam-tags"
                )
    return tags


def _cell_and_umi(options: SplitOptions, assay: Assay) -> tuple[int | None, int | None, bool]:
    """Their slots, and whether the first is made from the tags."""
    last = assay.stages[-1]
    if not options.reformats(assay):
        return _slot(last, "--cell", options.cell) if options.cell else None, _umi_slot(options, last), False
    slots = {name: slot for slot, name in enumerate(last.outputs, 1)} | ({BARCODE: 0} if last.assign else {})
    if options.umi_tools and UMI not in slots:
        raise UsageError(f"--umi-tools needs a UMI, and {assay.name} has none")
    from_tags = all(one.content is Content.TAG for one in last.extractions if one.output == BARCODE)
    return slots.get(BARCODE), slots.get(UMI), from_tags


def label_options(options: SplitOptions, assay: Assay, read_group: str | None) -> LabelOptions:
    if options.mod_names or options.mod_names_bam or options.loc_names:
        for tag in (tag for stage in assay.stages for tag in stage.tags if re.search(r"\s", tag.name)):
            raise tag.place.error(
                f'the name "{tag.name}" holds a blank, which would end its place in a header'
            )
    sam_tags = _sam_tags(options)
    cell_slot, umi_slot, from_tags = _cell_and_umi(options, assay)
    return LabelOptions(
        keep_comments=options.keep_com,
        tag_names=options.mod_names or options.mod_names_bam,
        tag_sequences=options.seq_names,
        number=options.com_names,
        barcode=options.bc_names,
        locations=options.loc_names,
        extracted=options.x_names,
        sam_tags=sam_tags,
        names_in_bam_name=options.mod_names_bam,
        read_group=read_group,
        cell_tags=options.cell_tags,
        umi_tools=options.umi_tools,
        umi_slot=umi_slot,
        cell_slot=cell_slot,
        cell_from_tags=from_tags,
    )
