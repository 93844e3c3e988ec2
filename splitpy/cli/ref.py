"""`splitpy ref`, with the flags of `kb ref`."""

from typing import Any

import click

from splitpy.cli.paths import split_paths
from splitpy.cli.refusals import refuse
from splitpy.cli.sizes import parse_size

_NONE = "NONE"
_POSITIVE = click.IntRange(1, 2**31 - 1)


def _pairs(
    _context: click.Context, _option: click.Parameter, values: tuple[str, ...]
) -> list[tuple[str, str]]:
    pairs = [(key, value) for key, _, value in (text.partition(":") for text in values)]
    for text, pair in zip(values, pairs, strict=True):
        if not all(pair):
            raise click.BadParameter(f'"{text}" is not KEY:VALUE, as in gene_biotype:protein_coding')
    return pairs


def _odd(_context: click.Context, _option: click.Parameter, k: int) -> int:
    if k % 2 == 0:
        raise click.BadParameter(f"{k} is not odd")
    return k


def _d_list(_context: click.Context, _option: click.Parameter, value: str | None) -> list[str] | None:
    return None if value is None else [] if value.upper() == _NONE else split_paths(value)


@click.command("ref", no_args_is_help=True, context_settings={"show_default": True})
@click.argument("genomes", metavar="FASTA[,FASTA...]")
@click.argument("annotations", metavar="[GTF[,GTF...]]", default="")
@click.option("-i", "index", required=True, metavar="FILE", help="The index to write, or NONE.")
@click.option("-g", "t2g", metavar="FILE", help="The transcript-to-gene table to write.")
@click.option("-f1", "cdna", metavar="FILE", help="The FASTA of spliced transcripts to write.")
@click.option("-f2", "nascent", metavar="FILE", help="nac: the FASTA of whole genes to write.")
@click.option("-c1", "cdna_names", metavar="FILE", help="nac: the list of the transcripts' names to write.")
@click.option("-c2", "nascent_names", metavar="FILE", help="nac: the list of the whole genes' names.")
@click.option("--workflow", default="standard", metavar="standard|nac|custom")
@click.option(
    "--include-attribute",
    "include",
    multiple=True,
    callback=_pairs,
    metavar="KEY:VALUE",
    help="Keep only these.",
)
@click.option(
    "--exclude-attribute",
    "exclude",
    multiple=True,
    callback=_pairs,
    metavar="KEY:VALUE",
    help="Leave these out.",
)
@click.option("--d-list", callback=_d_list, metavar="FASTA,...", help="Or None [the genomes].")
@click.option("--d-list-overhang", type=_POSITIVE, default=1, help="Flanking k-mers to keep on each side.")
@click.option("-k", type=click.IntRange(3, 31), default=31, callback=_odd, help="The k-mer length, odd.")
@click.option("-t", "threads", type=_POSITIVE, default=8, help="Threads.")
@click.option("--make-unique", is_flag=True, help="Number repeated target names.")
@click.option("--distinguish", is_flag=True, help="custom: sequences with one name are one target.")
@click.option("--aa", is_flag=True, help="FASTA holds proteins, and has no GTF. Give the host as --d-list.")
@click.option("--vcf", metavar="FILE", help="Make a diploid reference with these variants.")
@click.option("--sample", metavar="NAME", help="The VCF's sample, if it has several.")
@click.option("--ec-max-size", type=_POSITIVE, help="Ignore k-mers of more targets than this.")
@click.option("--memory", default="8G", callback=parse_size, metavar="SIZE", help="The most for the index.")
@click.option("--tmp", "temporary", metavar="FOLDER", help="For temporary files [the index's folder].")
@click.option("--overwrite", is_flag=True, help="Make the files again where they exist.")
@click.option("--verbose", is_flag=True, help="Name each chromosome as it is reached.")
@refuse("-d", advice="ready-made indexes are kallisto's, so build one from a genome and its annotation")
@refuse("--keep-tmp", advice="temporary files have no names")
@refuse("--kallisto", advice="no other program is run")
@refuse("--bustools", advice="no other program is run")
@refuse("--opt-off", advice="kernels are compiled for the processor at hand")
@refuse("--flank")
@refuse("--no-mismatches")
def command(genomes: str, annotations: str, index: str, **options: Any) -> None:
    """Build targets and an index from genomes and their GTF or GFF3 annotations."""
    from splitpy.workflows.ref import build_reference

    build_reference(
        genomes=split_paths(genomes),
        annotations=split_paths(annotations),
        index=None if index.upper() == _NONE else index,
        **options,
    )
