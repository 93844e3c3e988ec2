"""`splitpy bus OPERATION`, with the flags of bustools."""

import re
from collections.abc import Callable
from typing import Any

import click

from splitpy.cli import bus_count
from splitpy.cli.refusals import refuse
from splitpy.cli.sizes import parse_size
from splitpy.core.errors import UsageError

_ONLY_IN_BUSTOOLS = re.compile("umicorrect|inspect|(allow|white)list|capture|fromtext|extract|(de)?compress")


class _Operations(click.Group):
    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if _ONLY_IN_BUSTOOLS.fullmatch(cmd_name):
            raise UsageError(f"`bus {cmd_name}` is not implemented: bustools can do it on the same files")
        return super().get_command(ctx, cmd_name)


@click.group("bus", cls=_Operations)
def command() -> None:
    """Sort, correct, count and print BUS files. As a file name, "-" is standard input."""


def _to_file_or_pipe(function: Callable[..., None]) -> Callable[..., None]:
    function = click.option("-p", "--pipe", is_flag=True, help="Write to standard output.")(function)
    return click.option("-o", "--output", metavar="FILE", help="Write to this file.")(function)


def _destination(output: str | None, pipe: bool) -> str:
    if pipe == (output is not None):
        raise UsageError("give either -o FILE or -p, for standard output")
    return "-" if output is None else output


_bus_files = click.argument("files", nargs=-1, required=True, metavar="BUS_FILE...")


@command.command()
@_to_file_or_pipe
@click.option("-t", "--threads", type=click.IntRange(1), default=1)
@click.option("-m", "--memory", default="4G", callback=parse_size, metavar="SIZE", help="For records [4G].")
@click.option("-T", "--temp", metavar="PATH", help="A folder or prefix for what does not fit in memory.")
@click.option("-u", "--umi", is_flag=True, help="Sort by UMI, barcode, class.")
@click.option("-c", "--count", is_flag=True, help="Sort by count, barcode, UMI, class.")
@click.option("--flags", is_flag=True, help="Sort by flags, class, barcode, UMI.")
@click.option("--flags-bc", is_flag=True, help="Sort by flags, barcode, UMI, class.")
@click.option("-n", "--no-flags", is_flag=True, help="Set the flags to 0 first.")
@_bus_files
def sort(output: str | None, pipe: bool, no_flags: bool, **options: Any) -> None:
    """Sort by barcode, UMI, class and flags, and join equal records."""
    orders = [name for name in ("umi", "count", "flags", "flags-bc") if options.pop(name.replace("-", "_"))]
    if len(orders) > 1:
        raise UsageError(f"--{orders[0]} and --{orders[1]} are two orders: choose one")
    destination = _destination(output, pipe)

    from splitpy.workflows import bus_sort

    bus_sort.sort(output=destination, order=next(iter(orders), "barcode"), keep_flags=not no_flags, **options)


@command.command()
@_to_file_or_pipe
@click.option(
    "-w", "--onlist", "--whitelist", required=True, metavar="FILE", help="The barcodes, or 10xv1 to 10xv4."
)
@click.option("-d", "--dump", metavar="FILE", help="List each changed barcode and what it became.")
@click.option("-r", "--replace", is_flag=True, help="The on-list holds barcodes and their replacements.")
@click.option("--nocorrect", is_flag=True, help="Keep only the barcodes that are on the list as they are.")
@refuse("-s", "--split", advice="give an on-list with one column for each part of the barcode")
@_bus_files
def correct(
    output: str | None, pipe: bool, onlist: str, replace: bool, nocorrect: bool, **options: Any
) -> None:
    """Correct barcodes to an on-list, and drop the records that cannot be."""
    if replace and nocorrect:
        raise UsageError("--replace neither corrects nor drops, so --nocorrect cannot go with it")
    destination = _destination(output, pipe)

    from splitpy.workflows import bus_correct

    if replace:
        bus_correct.replace(output=destination, table=onlist, **options)
    else:
        bus_correct.correct(output=destination, onlist=onlist, exact=nocorrect, **options)


command.add_command(bus_count.command)


@command.command()
@_to_file_or_pipe
@click.option("-f", "--flags", is_flag=True, help="Add the flags column.")
@click.option("-d", "--pad", is_flag=True, help="Add the pad column.")
@click.option("-a", "--showAll", "show_all", is_flag=True, help="Print 32 bases, with any sample prefix.")
@_bus_files
def text(output: str | None, pipe: bool, **options: Any) -> None:
    """Print barcode, UMI, class and count, one record a line."""
    destination = _destination(output, pipe)

    from splitpy.workflows import bus_text

    bus_text.text(output=destination, **options)
