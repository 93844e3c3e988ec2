"""The flags that choose cells, for `count` and `bus count`. `calling.rule.Rule.of` takes their values."""

from collections.abc import Callable
from typing import Any

import click

from splitpy.calling.rule import DEFAULT_FDR, METHODS

Command = Callable[..., Any]


def filter_flags(*further_methods: str) -> Callable[[Command], Command]:
    """A bare --filter means the first of the methods, the further ones coming first."""
    methods = [*further_methods, *METHODS]
    options = [
        click.option(
            "--filter",
            type=click.Choice(methods),
            is_flag=False,
            flag_value=methods[0],
            help=f"Also write a matrix of the cells alone [bare: {methods[0]}].",
        ),
        click.option("--expect-cells", type=int, metavar="N", help="About how many cells each sample has."),
        click.option("--force-cells", type=int, metavar="N", help="Take each sample's N largest barcodes."),
        click.option("--fdr", type=float, help=f"The false discovery rate of emptydrops [{DEFAULT_FDR}]."),
    ]

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate
