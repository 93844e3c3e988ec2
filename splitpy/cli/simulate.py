"""`splitpy simulate`."""

from typing import Any

import click
from click.core import ParameterSource

from splitpy.core.errors import UsageError

_ASSAYS = (
    "10x-v2, 10x-v3, 10x-v4, indrop, smart-seq3, split-seq-v1, split-seq-v2, split-seq-long, swift-seq, "
    "swift-seq-5-round, or split-seq for version 2 with a splitcode table."
)
_POSITIVE = click.IntRange(1)
_OF_REFERENCE = {"output", "genes", "gene_length", "repeats", "seed", "threads", "reference_only"}
_OF_REFERENCE |= {"paralog_divergence", "species"}


class _Number(click.FloatRange):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = super().convert(value, param, ctx)
        if number != number:  # NaN passes every range check
            self.fail(f"{value} is not a number", param, ctx)
        return number


_SHARE = _Number(0, 1)


@click.command("simulate", context_settings={"show_default": True})
@click.option("-o", "--output", required=True, metavar="FOLDER", help="Where the files go.")
@click.option("-x", "--assay", default="10xv3", metavar="NAME", help=_ASSAYS)
@click.option("-n", "--reads", type=_POSITIVE, default=100_000, help="Reads in each file.")
@click.option("--cells", type=_POSITIVE, default=200)
@click.option("--empty-droplets", type=click.IntRange(0), help="Barcodes with ambient RNA only [10 a cell].")
@click.option(
    "--background",
    type=click.Choice(["steep", "shallow"]),
    default="steep",
    help="Sizes of empty barcodes: alike, or tailing off from the cells as in split-pool data.",
)
@click.option("--ambient", type=_SHARE, help="Share of molecules that lie in empty barcodes [0.06 if steep].")
@click.option("--ambient-in-cells", type=_SHARE, default=0.0, help="Share of a cell's RNA that is ambient.")
@click.option("--small-cells", type=_SHARE, default=0.0, help="Share of cells that are small.")
@click.option("--small-cell-size", type=_Number(0.001, 1), default=0.05, help="Their size beside the others.")
@click.option("--genes", type=_POSITIVE, default=2_000)
@click.option("--gene-length", type=_POSITIVE, default=10_000, help="Mean bases of a gene, with introns.")
@click.option("--repeats", type=_Number(0, 10), default=1.0, help="Density of repeats; 1 covers about 12 %.")
@click.option(
    "--paralog-divergence",
    type=_SHARE,
    nargs=2,
    default=(0.005, 0.06),
    metavar="LOW HIGH",
    help="Share of bases by which a paralog differs from its original.",
)
@click.option("--species", metavar="NAME,NAME", help="Mix genomes, with these prefixes to their names.")
@click.option("--rrna", type=_SHARE, default=0.0, help="Share of molecules that are rRNA; writes rrna.fa.")
@click.option("--short-inserts", type=_SHARE, default=0.0, help="Share of SWIFT-seq inserts under 81 bases.")
@click.option("--unspliced", type=_SHARE, default=0.2, help="Share of molecules that keep their introns.")
@click.option("--duplicates", type=_SHARE, default=0.5, help="Share of reads that are PCR duplicates.")
@click.option("--unbarcoded", type=_SHARE, default=0.04, help="Share of molecules with no valid barcode.")
@click.option("--error-rate", type=_SHARE, default=0.005, help="Share of bases that are read wrongly.")
@click.option("--indel-rate", type=_SHARE, default=0.0, help="Insertions and deletions for each base.")
@click.option(
    "--cdna-edits",
    type=click.IntRange(0),
    nargs=3,
    default=(0, 0, 0),
    metavar="SUB DEL INS",
    help="Further substitutions, deletions and insertions in every cDNA read.",
)
@click.option("--read-length", type=_POSITIVE, help="Length of the reads that hold cDNA [the assay's].")
@click.option("--reference-only", is_flag=True, help="Write the genome and its annotation, and no reads.")
@click.option("--seed", type=click.IntRange(0), default=1)
@click.option("-t", "--threads", type=_POSITIVE, default=1)
@click.pass_context
def command(context: click.Context, /, **options: Any) -> None:
    """Make a genome, its GTF and single-cell reads, and write the truth beside them."""
    for name in sorted(options.keys() - _OF_REFERENCE) if options["reference_only"] else ():
        if context.get_parameter_source(name) is ParameterSource.COMMANDLINE:
            raise UsageError(f"--{name.replace('_', '-')} describes reads, but --reference-only makes none")
    if (
        not options["small_cells"]
        and context.get_parameter_source("small_cell_size") is ParameterSource.COMMANDLINE
    ):
        raise UsageError("--small-cell-size needs --small-cells")
    options["species"] = () if options["species"] is None else options["species"].split(",")

    from splitpy.workflows.simulate import simulate

    simulate(**options)
