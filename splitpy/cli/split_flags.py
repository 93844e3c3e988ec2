"""The flags that `split` and `explain` share: all of splitcode's, and ours."""

import shlex
from typing import Any

import click

from splitpy.core.errors import UsageError, warn

_COUNT = click.IntRange(min=1)


class _Setting(click.Option):
    """A flag that says what a column or a directive of the config could."""


def _option(kind: type[click.Option], flags: str, metavar: str, help: str, **details: Any) -> click.Option:
    """`flags` may end with the parameter's name. Without a metavar it is a switch."""
    names = flags.split()
    if names[-1].startswith("-"):
        names.append(next(name for name in names if name.startswith("--"))[2:].replace("-", "_"))
    return kind(
        names, is_flag=not metavar or None, metavar=metavar or None, help=help, hidden=not help, **details
    )


def _setting(flags: str, metavar: str, help: str, **details: Any) -> click.Option:
    return _option(_Setting, flags, metavar, help, **details)


def _flag(flags: str, metavar: str, help: str, **details: Any) -> click.Option:
    return _option(click.Option, flags, metavar, help, **details)


LIFT = [
    _flag("--lift", "", "Given GENOME.fa VARIANTS.vcf SAMPLE, print that sample's genome."),
    _flag("--diploid", "", "Write both haplotypes, as CHROMOSOME_L and _R, not just homozygous variants."),
    _flag("--rename", "", "Put SAMPLE_ before each chromosome's name."),
    _flag("--snv-only", "", "Leave out insertions and deletions."),
    _flag("--filter", "", "Leave out variants that failed a filter."),
    _flag("--ref-gtf", "FILE", "An annotation of the genome."),
    _flag("--out-gtf", "FILE", "Where to write it with the new positions."),
    _flag("--kmer-length", "K", "Write each variant with K - 1 bases on each side.", type=_COUNT),
    _flag("--kmer-output", "FILE", "Where to write those."),
    _flag("--kmer-header", "TEXT", "Their name (default: the variant's ID)."),
    _flag("--kmer-header-num", "", "Add a running number to that."),
    _flag("--kmer-sj", "", "Given GENOME.fa SJ.out.tab, write splice junctions in place of variants."),
]

SECTIONS = {
    "Input": [
        _flag("-c --config", "FILE", "A tag table, a YAML config, or the name of a preset."),
        _flag("--assay", "NAME", "In its place: a preset (see `splitpy assays`), a file, or auto."),
        _flag("--no-trim", "", "Leave out the assay's trimming of adapters and poly-G."),
        _flag(
            "--contaminants", "FASTA", "With --assay, drop reads whose cDNA is in this file, such as rRNA."
        ),
        _flag("--no-fit-check", "", "Go on when the first reads look like another preset's."),
        _flag("-N --nFastqs n_fastqs", "N", "Files in a run (default 1; 2 for pairs).", type=_COUNT),
        _flag("--inleaved", "", "Each file holds all N mates of its reads, one after another."),
        _flag("--no-name-check", "", "Take records for mates although their names differ."),
        _flag("--remultiplex", "", "The input is a batch file of samples, and each gets a barcode."),
        _flag("-n --numReads num_reads", "N", "Stop after N reads. Exit 1 if there are fewer.", type=_COUNT),
        _flag("-t --threads", "N", "Worker threads (default 1).", type=_COUNT, default=1),
        _flag("--lanes", "N", "Inflate N runs at once, and mix their reads.", type=_COUNT, default=1),
        _flag("--unmask", "", "Given ORIGINAL.fa MASKED.fa [HEADER], print what the mask hides."),
    ],
    "Tags, in place of a config (one value a tag, with commas between)": [
        _setting("-b --tags --tag", "LIST", "Sequences, or files of them."),
        _setting("-i --ids --id", "LIST", "Names."),
        _setting("-g --groups --group", "LIST", "Groups."),
        _setting("-d --distances --distance", "LIST", "Errors allowed, as mismatches:indels:total."),
        _setting("-l --locations --location", "LIST", "Where to look, as file:start:end."),
        _setting("-f --minFinds", "LIST", "Drop reads that have the tag fewer times."),
        _setting("-F --maxFinds", "LIST", "Pass over the tag after this many."),
        _setting("-j --minFindsG", "GROUP:N,...", "As --minFinds, for groups."),
        _setting("-J --maxFindsG", "GROUP:N,...", "As --maxFinds, for groups."),
        _setting("-a --next --after", "LIST", "What must come next, as {tag} or {{group}}4-12."),
        _setting("-v --previous --before", "LIST", "What must have come just before."),
        _setting("-L --left", "LIST", "1, or 1:extra, trims the tag and all before it."),
        _setting("-R --right", "LIST", "1, or 1:extra, trims the tag and all after it."),
        _setting("-U --subs --sub", "LIST", "Replace the tag with bases; . corrects it and - deletes it."),
        _setting("-z --partial5", "LIST", "The read's start may cut the tag, as length:mismatch rate."),
        _setting("-Z --partial3", "LIST", "The read's end may cut the tag."),
        _setting("--revcomp", "LIST", "1 also finds the reverse complement."),
        _setting("-e --exclude", "LIST", "1 leaves the tag out of the barcode."),
    ],
    "Matching, extracting and trimming": [
        _setting("-D --min-delta", "N", "Resolve a collision where errors differ by more than N."),
        _setting("--stop-after", "N", "End the search after N matches; 0 never does."),
        _setting("-x --extract", "PATTERNS", "What to extract, as in {bc}2<umi[8]>.", multiple=True),
        _setting("--no-chain", "", "Keep only the first piece of each extraction."),
        _flag("--real-quals", "", "Extracted tags get the qualities of the bases that they matched."),
        _setting("-5 --trim-5", "LIST", "Bases to cut from the start of each file's reads."),
        _setting("-3 --trim-3", "LIST", "Bases to cut from the end."),
        _setting("-w --filter-len", "LIST", "Keep reads of min:max bases after trimming."),
        _setting("-q --qtrim", "Q", "Quality threshold."),
        _setting("--qtrim-5", "", "Trim the start by quality."),
        _setting("--qtrim-3", "", "Trim the end by quality."),
        _setting("--qtrim-pre", "", "Trim by quality before the search for tags."),
        _setting("--qtrim-naive", "", "Trim up to the first good base."),
        _setting("--phred64", "", "Qualities are Phred+64."),
        _setting(
            "--from-name", "RULES", "Take bases from the comment: file,output file,position,pattern;..."
        ),
        _setting("--random", "RULE", "Insert random bases: output file,position,length."),
        _flag(
            "--random-seed",
            "N",
            "Draw the --random bases anew for each read.",
            type=click.IntRange(0, 2**64 - 1),
        ),
    ],
    "Assigning and selecting": [
        _flag("--assign", "", "Give each combination of tags a pseudobarcode."),
        _flag("-T --trim-only", "", "Overrule --assign."),
        _flag("-m --mapping", "FILE", "Where to write what each barcode stands for."),
        _flag("-A --append", "FILE", "Keep the barcodes of this earlier mapping file."),
        _flag("--bclen", "N", "Barcode length (default 16).", type=click.IntRange(1, 32)),
        _setting("-P --prefix", "BASES", "Put these bases in front of every barcode."),
        _setting(
            "-B --barcode-encode", "GROUPS", "Compute barcodes from these groups, the same in every run."
        ),
        _setting("--sub-barcode-encode", "GROUPS", "Put a barcode of some of those groups in front."),
        _setting("-X --sub-assign", "LIST", "Also number the tags at these places (SI:i:)."),
        _setting("-k --keep", "FILE", "Keep only these lists of tags; a second column names their files."),
        _setting("-r --remove", "FILE", "Drop these lists of tags."),
        _setting("-y --keep-grp", "FILE", "As --keep, by groups."),
        _setting("-Y --remove-grp", "FILE", "As --remove, by groups."),
    ],
    "Output": [
        _flag("-o --output", "FILES", "One file for each mate, with commas between.", multiple=True),
        _flag("-p --pipe", "", "Write interleaved reads to standard output."),
        _flag("--no-output", "", "Write only demultiplexed and unassigned reads."),
        _flag("-O --outb", "FILE", "Write the barcodes here, not in front of the first mate."),
        _flag("--no-outb", "", "Write no barcodes."),
        _setting("--x-only", "", "Write only barcodes and extracted sequences."),
        _flag("--no-x-out", "", "Write no extracted sequences."),
        _flag("-u --unassigned", "FILES", "Where dropped reads go.", multiple=True),
        _flag("-S --select", "LIST", "The mates to write, counted from 0."),
        _flag("-E --empty", "BASES", "Write this in place of an empty read.", default=""),
        _flag("--empty-remove", "", "Leave empty reads out."),
        _flag("--gzip", "", "Compress the files."),
        _flag("-C --compress", "LEVEL", "1 (the default) to 9.", type=click.IntRange(1, 9), default=1),
        _flag("--out-fasta", "", "Write FASTA."),
        _flag("--out-bam", "", "Write unaligned BAM, to --output or --pipe."),
        _flag("--keep-r1-r2", "", "Call demultiplexed files _R1, _R2 in place of _0, _1."),
        _flag("-s --summary", "FILE", "Write statistics as JSON."),
    ],
    "Read names and SAM tags": [
        _flag("--keep-com", "", "Keep the comments of the input."),
        _flag("--mod-names", "", "Add the names of the tags (YM:Z: in BAM)."),
        _flag("--mod-names-bam", "", "In BAM, add them to the read's name too."),
        _flag("--seq-names", "", "Add the sequences of the tags (CB:Z:)."),
        _flag("--com-names", "", "Add the barcode's number (BI:i:)."),
        _flag("--bc-names", "", "Add the barcode (BC:Z:)."),
        _flag("--loc-names", "", "Add where each tag was found (LX:Z:)."),
        _flag("--x-names", "", "Add the extracted sequences (RX:Z:)."),
        _flag("-M --sam-tags", "LIST", "In place of CB:Z:,RX:Z:,BI:i:,SI:i:,BC:Z:,LX:Z:,YM:Z:.", default=""),
        _flag("--cell-tags", "", "Add CB, CR, CY, UR, UY, RX and QX."),
        _flag("--umi-tools", "", "End the name with _BARCODE_UMI."),
        _flag("--umi", "NAME", 'The extraction that is the UMI (default: "umi", or the only one).'),
        _flag("--cell", "NAME", "The extraction that is the cell barcode (default: the tags)."),
        _flag("--read-group", "RG", r"An ID, or ID:name\tSM:sample: adds RG:Z:, and @RG to BAM."),
    ],
    "Variant genomes": LIFT,
    "": [_flag(f"--{name}", "", "") for name in ("disable-n", "show-not-found", "webasm")],
}
_OPTIONS = [option for section in SECTIONS.values() for option in section]
# So that --ass and --con keep the meaning that splitcode gives them.
_LATER = ("assay", "no_trim", "no_name_check", "contaminants")


def _unabbreviated(name: str) -> str:
    """Like getopt, which splitcode uses, take any start of a long flag that fits only one."""
    fits = {
        option.name: flag[2:] for option in _OPTIONS for flag in option.opts if flag.startswith(f"--{name}")
    }
    fits = {key: flag for key, flag in fits.items() if key not in _LATER} or fits
    is_exact = any(f"--{name}" in option.opts for option in _OPTIONS)
    return next(iter(fits.values())) if len(name) > 1 and len(fits) == 1 and not is_exact else name


class SplitCommand(click.Command):
    def __init__(self, name: str, params: list[click.Parameter], **details: Any) -> None:
        details["context_settings"] = {"token_normalize_func": _unabbreviated}
        super().__init__(name, params=[*_OPTIONS, *params], **details)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        others = [
            own for own in self.get_params(ctx) if isinstance(own, click.Option) and own not in _OPTIONS
        ]
        for title, options in (*SECTIONS.items(), ("Other", others)):
            if rows := [row for option in options if (row := option.get_help_record(ctx))]:
                with formatter.section(title):
                    formatter.write_dl(rows, col_max=34)


def _selected(text: str | None) -> list[int] | None:
    if text is not None and not all(part.strip().isdecimal() for part in text.split(",")):
        raise UsageError(f'--select: expected numbers of files from 0, such as 0,2, not "{text}"')
    return None if text is None else [int(part) for part in text.split(",")]


def workflow_options(context: click.Context, flags: dict[str, Any]) -> dict[str, Any]:
    """Parsed flags as the keywords of the workflow."""
    for option in LIFT:
        if flags.pop(option.name or ""):
            raise UsageError(f"{option.opts[0]} is for `split --lift`")
    flags.pop("disable_n")  # asks for what always holds: an N is a mismatch
    if flags.pop("show_not_found"):
        warn("--show-not-found has no effect, here or in splitcode")
    if flags.pop("webasm"):
        flags["threads"] = 1
    settings = {
        next(flag for flag in option.opts if flag.startswith("--"))[2:]: flags.pop(option.name or "")
        for option in _OPTIONS
        if isinstance(option, _Setting)
    }
    return flags | {
        "settings": settings,
        "output": [path for paths in flags["output"] for path in paths.removesuffix(",").split(",")],
        "unassigned": [path for paths in flags["unassigned"] for path in paths.split(",")],
        "select": _selected(flags["select"]),
        "command_line": shlex.join(context.obj or ()),
    }
