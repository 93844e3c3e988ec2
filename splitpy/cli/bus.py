"""`splitpy bus OPERATION`, with the flags of bustools."""

from typing import Any

import click

from splitpy.cli import bus_convert, bus_count, bus_select
from splitpy.cli.bus_options import bus_files, class_tables, destination, sorted_files, to_file_or_pipe
from splitpy.cli.sizes import parse_size
from splitpy.core.errors import UsageError

_OTHER_NAMES = {"whitelist": "allowlist", "onlist": "allowlist", "dump": "text", "inflate": "decompress"}
_ONLY_IN_BUSTOOLS = {
    **dict.fromkeys(("predict", "collapse", "clusterhist"), "bustools can do it on the same files"),
    "version": "run `splitpy --version`",
    "cite": "the methods are those of bustools (Melsted et al. 2021)",
}


class _Operations(click.Group):
    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in _ONLY_IN_BUSTOOLS:
            raise UsageError(f"`bus {cmd_name}` is not implemented: {_ONLY_IN_BUSTOOLS[cmd_name]}")
        return super().get_command(ctx, _OTHER_NAMES.get(cmd_name, cmd_name))


@click.group(
    "bus", cls=_Operations, commands=[bus_count.command, *bus_select.COMMANDS, *bus_convert.COMMANDS]
)
def command() -> None:
    """Work on BUS files, as bustools does. As a file name, "-" is standard input."""


@command.command()
@to_file_or_pipe
@click.option("-t", "--threads", type=click.IntRange(1), default=1)
@click.option(
    "-m", "--memory", callback=parse_size, metavar="SIZE", help="For records [16M a thread, at first]."
)
@click.option("-T", "--temp", metavar="PATH", help="A folder or prefix for what does not fit in memory.")
@click.option("-u", "--umi", is_flag=True, help="Sort by UMI, barcode, class.")
@click.option("-c", "--count", is_flag=True, help="Sort by count, barcode, UMI, class.")
@click.option("--flags", is_flag=True, help="Sort by flags, class, barcode, UMI.")
@click.option("--flags-bc", is_flag=True, help="Sort by flags, barcode, UMI, class.")
@click.option("-n", "--no-flags", is_flag=True, help="Set the flags to 0 first.")
@bus_files
def sort(no_flags: bool, **options: Any) -> None:
    """Sort by barcode, UMI, class and flags, and join equal records."""
    orders = [name for name in ("umi", "count", "flags", "flags-bc") if options.pop(name.replace("-", "_"))]
    if len(orders) > 1:
        raise UsageError(f"--{orders[0]} and --{orders[1]} are two orders: choose one")
    options = destination(options)

    from splitpy.workflows import bus_sort

    bus_sort.sort(order=next(iter(orders), "barcode"), keep_flags=not no_flags, **options)


@command.command()
@to_file_or_pipe
@click.option(
    "-w", "--onlist", "--whitelist", required=True, metavar="FILE", help="The barcodes, or 10xv1 to 10xv4."
)
@click.option("-d", "--dump", metavar="FILE", help="List each changed barcode and what it became.")
@click.option("-r", "--replace", is_flag=True, help="The on-list holds barcodes and their replacements.")
@click.option("--nocorrect", is_flag=True, help="Keep only the barcodes that are on the list as they are.")
@click.option("--indels", is_flag=True, help="Where no substitution fits, try an insertion or a deletion.")
@click.option("-s", "--split", is_flag=True, help="Correct each half of the barcode on its own.")
@bus_files
def correct(onlist: str, replace: bool, nocorrect: bool, indels: bool, split: bool, **options: Any) -> None:
    """Correct barcodes to an on-list, and drop the records that cannot be."""
    for flag, given in (("--nocorrect", nocorrect), ("--indels", indels), ("--split", split)):
        if replace and given:
            raise UsageError(f"--replace neither corrects nor drops, so {flag} cannot go with it")
    options = destination(options)

    from splitpy.workflows import bus_correct

    if replace:
        bus_correct.replace(table=onlist, **options)
    else:
        bus_correct.correct(onlist=onlist, exact=nocorrect, indels=indels, split=split, **options)


@command.command()
@to_file_or_pipe
@click.option("-g", "--genemap", required=True, metavar="FILE", help="Transcripts and their genes (t2g.txt).")
@class_tables(required=True)
@sorted_files
def umicorrect(**options: Any) -> None:
    """Join each UMI to a commoner one of its gene that is one substitution away."""
    options = destination(options)

    from splitpy.workflows import bus_umicorrect

    bus_umicorrect.umicorrect(**options)
