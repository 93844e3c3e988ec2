"""The flags that choose how reads become molecules, which `count` and `bus count` share."""

from collections.abc import Callable
from typing import Any

import click

from splitpy.counting.options import DEFAULT_SEED, RESOLUTIONS

_OPTIONS = (
    click.option(
        "--resolution",
        type=click.Choice(RESOLUTIONS),
        default="gene",
        help="How reads become molecules. directional and parsimony mend UMI errors; -em shares the "
        "molecules of several genes by abundance [gene].",
    ),
    click.option("--tiers", is_flag=True, help="Write how well each gene is told from others: 1 to 3."),
    click.option(
        "--bootstraps",
        type=click.IntRange(0),
        default=0,
        metavar="N",
        help="Write means and variances over N resamplings of each barcode's molecules.",
    ),
    click.option(
        "--seed", type=click.IntRange(0, 2**64 - 1), metavar="N", help=f"For --bootstraps [{DEFAULT_SEED}]."
    ),
)


def resolution_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the keywords `resolution`, `tiers`, `bootstraps` and `seed` of `workflows.bus_count.count`."""
    for option in reversed(_OPTIONS):
        function = option(function)
    return function
