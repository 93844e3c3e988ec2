"""The operations of `splitpy bus` that give records another form, or other classes."""

from typing import Any

import click

from splitpy.cli.bus_options import (
    bus_files,
    class_tables,
    destination,
    one_of,
    sorted_files,
    to_file_or_pipe,
)
from splitpy.cli.refusals import refuse
from splitpy.core.errors import UsageError, note

_INDEX = "output.busz.idx"


@click.command()
@to_file_or_pipe
@click.option("-f", "--flags", is_flag=True, help="Add the flags column.")
@click.option("-d", "--pad", is_flag=True, help="Add the pad column.")
@click.option("-a", "--showAll", "show_all", is_flag=True, help="Print 32 bases, with any sample prefix.")
@bus_files
def text(**options: Any) -> None:
    """Print barcode, UMI, class and count, one record a line."""
    options = destination(options)

    from splitpy.workflows import bus_text

    bus_text.text(**options)


@click.command()
@to_file_or_pipe
@refuse("--flags", advice="a fifth column is always read as the flags")
@click.argument("files", nargs=-1, required=True, metavar="TEXT_FILE...")
def fromtext(**options: Any) -> None:
    """Make a BUS file from lines of barcode, UMI, class and count."""
    options = destination(options)

    from splitpy.workflows import bus_text

    bus_text.from_text(**options)


@click.command()
@to_file_or_pipe
@click.option("-N", "--chunk-size", type=int, default=100_000, show_default=True, help="Records a block.")
@click.option("-P", "--pfd-size", type=int, default=512, show_default=True, help="Classes packed together.")
@click.option("-i", "--index", is_flag=False, flag_value=_INDEX, metavar="[FILE]", help=f"Index [{_INDEX}].")
@refuse("-L", "--lossy-umi", advice="UMIs are always kept")
@click.argument("files", nargs=-1, metavar="SORTED_BUS_FILE...")
def compress(**options: Any) -> None:
    """Compress a sorted file to BUSZ."""
    if not options["files"] and options["index"] not in (None, _INDEX):  # the last word is the input
        options |= {"files": [options["index"]], "index": _INDEX}
    options = destination(options)

    from splitpy.workflows import bus_compress

    bus_compress.compress(**options)


@click.command()
@to_file_or_pipe
@click.argument("files", nargs=-1, required=True, metavar="BUSZ_FILE...")
def decompress(**options: Any) -> None:
    """Expand BUSZ. The other operations read it as it is."""
    options = destination(options)

    from splitpy.workflows import bus_compress

    bus_compress.decompress(**options)


@click.command()
@to_file_or_pipe
@click.option("-m", "--map", "table", required=True, metavar="FILE", help="Sources and their destinations.")
@click.option("-b", "--barcode", is_flag=True, help="The map holds barcodes.")
@click.option("-u", "--umi", "--umis", is_flag=True, help="The map holds UMIs.")
@click.option("-F", "--flags", is_flag=True, help="The map holds flags.")
@click.option("-s", "--transcripts", metavar="FOLDER", help="The map is t2g.txt; new classes go here.")
@class_tables(required=False)
@bus_files
def project(transcripts: str | None, **options: Any) -> None:
    """Replace barcodes, UMIs or flags, or turn transcripts into genes."""
    fields = {name: options.pop(name) for name in ("barcode", "umi", "flags")}
    field, options = one_of(fields | {"transcripts": transcripts}), destination(options)
    if transcripts is not None and None in (options["ecmap"], options["txnames"]):
        raise UsageError("--transcripts needs -e matrix.ec and -t transcripts.txt")

    from splitpy.workflows import bus_project

    if transcripts is None:
        bus_project.project(field=field, **options)
    else:
        bus_project.project_to_genes(folder=transcripts, **options)


@click.command()
@to_file_or_pipe
@click.option("-s", "--start", type=click.IntRange(0), default=0, help="The first base to remove, from 0.")
@click.option("-e", "--end", type=click.IntRange(1), help="The base after the last [the barcode's end].")
@bus_files
def linker(**options: Any) -> None:
    """Cut a section out of each barcode."""
    options = destination(options)

    from splitpy.workflows import bus_project

    bus_project.remove_linker(**options)


@click.command()
@click.option("-o", "--output", required=True, metavar="FOLDER", help="For mashed.bus and its tables.")
@click.option("-t", "--threads", type=click.IntRange(1), default=1, help="As in bustools, only one is used.")
@click.argument("folders", nargs=-1, required=True, metavar="FOLDER...")
def mash(threads: int, **options: Any) -> None:
    """Combine what `map -n` wrote for each part of a split index."""
    from splitpy.workflows import bus_mash

    if threads > 1:
        note("mash takes the parts' records in turn, so it uses one thread")
    bus_mash.mash(**options)


@click.command()
@click.option("-o", "--output", required=True, metavar="FOLDER", help="For merged.bus and merged.ec.")
@class_tables(required=True)
@sorted_files
def merge(**options: Any) -> None:
    """Give each read one record, after `bus mash` and `bus sort --flags`."""
    from splitpy.workflows import bus_mash

    bus_mash.merge(**options)


COMMANDS = (text, fromtext, compress, decompress, project, linker, mash, merge)
