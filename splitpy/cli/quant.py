"""`splitpy quant`, with the flags of `kallisto quant-tcc`."""

from typing import Any

import click

from splitpy.cli.refusals import refuse
from splitpy.core.errors import note


@click.command("quant", no_args_is_help=True)
@click.argument("tcc", metavar="TCC_FILE")
@click.option("-o", "--output-dir", required=True, metavar="FOLDER", help="Where the results go.")
@click.option("-e", "--ec-file", "ec", required=True, metavar="FILE", help="The classes that were counted.")
@click.option("-i", "--index", metavar="FILE", help="The index, or the index.saved that `map` wrote.")
@click.option("-T", "--txnames", "targets", metavar="FILE", help="The targets' names, in place of -i.")
@click.option(
    "-f", "--fragment-file", "fragment_lengths", metavar="FILE", help="flens.txt, for effective lengths."
)
@click.option("-l", "--fragment-length", "fragment_mean", type=float, help="The mean, in place of -f.")
@click.option("-s", "--sd", "fragment_sd", type=float, help="The standard deviation that goes with -l.")
@click.option(
    "-p", "--priors", metavar="FILE", help="Where EM starts: a count or probability for each target."
)
@click.option("-g", "--genemap", "t2g", metavar="FILE", help="Transcripts and their genes, for sums by gene.")
@click.option("-G", "--gtf", metavar="FILE", help="An annotation, in place of -g.")
@click.option(
    "-b", "--bootstrap-samples", "bootstraps", type=click.IntRange(0), default=0, help="For each row."
)
@click.option(
    "-d", "--seed", type=click.IntRange(0), default=42, show_default=True, help="For the bootstraps."
)
@click.option("--matrix-to-files", is_flag=True, help="Also write abundance_N.tsv and .h5 for each row.")
@click.option("--matrix-to-directories", is_flag=True, help="Likewise, in a folder for each row.")
@click.option("--plaintext", is_flag=True, help="Write no HDF5, and bootstraps as text.")
@click.option("--overwrite", is_flag=True, help="Replace the earlier results in the folder.")
@click.option("-t", "--threads", type=click.IntRange(1), default=1, show_default=True)
@refuse("--long", advice="without -f, -l and -s, lengths play no part, which suits whole molecules")
@refuse("-P", "--platform", advice="it belongs to --long")
def command(**options: Any) -> None:
    """Estimate abundances of transcripts and genes from the compatibility counts of `bus count`."""
    from splitpy.workflows.quant import quantify

    rows, targets = quantify(**options)
    note(f"estimated the abundances of {targets:,} targets in {rows:,} {'row' if rows == 1 else 'rows'}")
