"""`splitpy shades`."""

from typing import Any

import click

from splitpy.cli.sizes import parse_size


@click.group("shades")
def command() -> None:
    """Make variants of targets from contigs, and find those that mark a group of cells."""


@command.command(no_args_is_help=True)
@click.argument("contigs")
@click.argument("targets", nargs=-1, required=True)
@click.option("-o", "--output", required=True, metavar="FILE", help="The FASTA of shades to write.")
@click.option("-k", "--kmer-size", "k", default=29, help="Odd, and smaller than that of the contigs [29].")
@click.option("-t", "--threads", type=click.IntRange(1), default=1)
@click.option(
    "--memory", default="8G", callback=parse_size, metavar="SIZE", help="For indexing the targets [8G]."
)
@click.option("-T", "--tmp", "temporary", metavar="FOLDER", help="For temporary files [the output's folder].")
def place(**options: Any) -> None:
    """Write each of CONTIGS as TARGET_shade_N, for each of TARGETS that it fits. Both are FASTA."""
    from splitpy.workflows import shades

    shades.place(**options)


@command.command(no_args_is_help=True)
@click.argument("counts", metavar="FOLDER|MATRIX")
@click.option("--groups", required=True, metavar="FILE", help="A barcode and its group on each line.")
@click.option("-g", "--t2g", required=True, metavar="FILE", help="Each transcript's gene.")
@click.option(
    "-t", "--txnames", metavar="FILE", help="transcripts.txt [the one beside the matrix, or above it]."
)
@click.option("-o", "--output", default="-", metavar="FILE", help="The table to write [standard output].")
@click.option("--min-cells", type=click.IntRange(1), default=10, metavar="N", help="That a shade needs [10].")
@click.option(
    "--classes", is_flag=True, help="Test each equivalence class with a shade, and not each contig."
)
def test(**options: Any) -> None:
    """Test each shade in each group against the other cells, from the results of `count --tcc`."""
    from splitpy.workflows import shades

    shades.compare(**options)
