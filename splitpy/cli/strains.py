"""`splitpy strains`."""

from typing import Any

import click


@click.command("strains", no_args_is_help=True)
@click.argument("counts", metavar="FOLDER|MATRIX")
@click.option("-o", "--output", default="-", metavar="FILE", help="The table to write [standard output].")
@click.option(
    "--min-umis", type=click.IntRange(1), default=3, metavar="N", help="With fewer, a cell is unknown [3]."
)
@click.option(
    "--mixed-share",
    type=click.FloatRange(0.001, 0.499),
    default=0.2,
    metavar="SHARE",
    help="A cell with more of a second strain is mixed [0.2].",
)
@click.option(
    "--confidence",
    type=click.FloatRange(0.5, 1, min_open=True),
    default=0.95,
    metavar="P",
    help="The probability that a call needs [0.95].",
)
def command(**options: Any) -> None:
    """Call each barcode a strain, mixed or unknown, from a `count` against the strains' contigs."""
    from splitpy.workflows.strains import assign_strains

    assign_strains(**options)
