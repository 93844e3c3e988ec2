"""`splitpy simulate`."""

from typing import Any

import click
from click.core import ParameterSource

from splitpy.core.errors import UsageError

_ASSAYS = click.Choice(["10xv2", "10xv3", "split-seq", "swift-seq"], case_sensitive=False)
_POSITIVE = click.IntRange(1)
_OF_REFERENCE = {"output", "genes", "gene_length", "repeats", "seed", "threads", "reference_only"}


class _Number(click.FloatRange):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = super().convert(value, param, ctx)
        if number != number:  # NaN passes every range check
            self.fail(f"{value} is not a number", param, ctx)
        return number


_SHARE = _Number(0, 1)


@click.command("simulate", context_settings={"show_default": True})
@click.option("-o", "--output", required=True, metavar="FOLDER", help="Where the files go.")
@click.option("-x", "--assay", type=_ASSAYS, default="10xv3")
@click.option("-n", "--reads", type=_POSITIVE, default=100_000, help="Pairs of reads.")
@click.option("--cells", type=_POSITIVE, default=200)
@click.option("--empty-droplets", type=click.IntRange(0), help="Barcodes with ambient RNA only [10 a cell].")
@click.option("--genes", type=_POSITIVE, default=2_000)
@click.option("--gene-length", type=_POSITIVE, default=10_000, help="Mean bases of a gene, with introns.")
@click.option("--repeats", type=_Number(0, 10), default=1.0, help="Density of repeats; 1 covers about 12 %.")
@click.option("--unspliced", type=_SHARE, default=0.2, help="Share of molecules that keep their introns.")
@click.option("--duplicates", type=_SHARE, default=0.5, help="Share of reads that are PCR duplicates.")
@click.option("--unbarcoded", type=_SHARE, default=0.04, help="Share of molecules with no valid barcode.")
@click.option("--error-rate", type=_SHARE, default=0.005, help="Share of bases that are read wrongly.")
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

    from splitpy.workflows.simulate import simulate

    simulate(**options)
