"""What the operations of `splitpy bus` have in common."""

from collections.abc import Callable
from typing import Any

import click

from splitpy.core.errors import UsageError

Command = Callable[..., None]
bus_files = click.argument("files", nargs=-1, required=True, metavar="BUS_FILE...")
sorted_files = click.argument("files", nargs=-1, required=True, metavar="SORTED_BUS_FILE...")


def to_file_or_pipe(function: Command) -> Command:
    function = click.option("-p", "--pipe", is_flag=True, help="Write to standard output.")(function)
    return click.option("-o", "--output", metavar="FILE", help="Write to this file.")(function)


def destination(options: dict[str, Any]) -> dict[str, Any]:
    """The options, with -p as an output of "-"."""
    options = dict(options)
    if options.pop("pipe") == (options["output"] is not None):
        raise UsageError("give either -o FILE or -p, for standard output")
    return options | {"output": "-"} if options["output"] is None else options


def class_tables(*, required: bool) -> Callable[[Command], Command]:
    def decorate(function: Command) -> Command:
        for short, long, about in (
            ("-t", "--txnames", "Target names (transcripts.txt)."),
            ("-e", "--ecmap", "Equivalence classes (matrix.ec)."),
        ):
            function = click.option(short, long, required=required, metavar="FILE", help=about)(function)
        return function

    return decorate


def one_of(given: dict[str, object]) -> str:
    """The name of the one flag that is given."""
    names = [name for name, value in given.items() if value not in (None, False)]
    if len(names) != 1:
        raise UsageError(f"give exactly one of {', '.join(f'--{name}' for name in given)}")
    return names[0]
