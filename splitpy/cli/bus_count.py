"""`splitpy bus count`, with the flags of bustools count."""

from typing import Any

import click

from splitpy.cli.filter_flags import filter_flags
from splitpy.cli.refusals import refuse
from splitpy.cli.resolution_flags import resolution_options


@click.command("count")
@click.option("-o", "--output", required=True, metavar="PREFIX", help="The start of each output's name.")
@click.option("-g", "--genemap", required=True, metavar="FILE", help="Transcripts and their genes (t2g.txt).")
@click.option("-e", "--ecmap", required=True, metavar="FILE", help="Equivalence classes (matrix.ec).")
@click.option("-t", "--txnames", required=True, metavar="FILE", help="Target names (transcripts.txt).")
@click.option("--genecounts", is_flag=True, help="Make a column for each gene, not for each class.")
@click.option("--umi-gene", is_flag=True, help="A UMI with reads of different genes is several molecules.")
@click.option("--cm", "multiplicities", is_flag=True, help="Count reads, not UMIs.")
@click.option("-m", "--multimapping", is_flag=True, help="Keep the molecules that fit several genes.")
@click.option("-s", "--split", metavar="FILE", help="Count these targets (the nascent ones) apart.")
@resolution_options
@filter_flags()
@click.option("--h5ad", is_flag=True, help="Also write PREFIX.h5ad, with every matrix as a layer.")
@click.option("--threads", type=click.IntRange(1), default=1, metavar="N", help="Threads [1].")
@refuse("--em", advice="--resolution gene-em shares the molecules of several genes by EM")
@refuse("--hist")
@refuse("--rawcounts", advice="--cm counts reads")
@refuse("-d", "--downsample")
@click.argument("files", nargs=-1, required=True, metavar="BUS_FILE...")
def command(**options: Any) -> None:
    """Count the molecules of each barcode in a sorted file."""
    from splitpy.workflows import bus_count

    bus_count.count(**options)
