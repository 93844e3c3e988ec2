"""The operations of `splitpy bus` that describe records or choose among them."""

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
from splitpy.cli.paths import split_paths
from splitpy.cli.refusals import refuse
from splitpy.core.errors import UsageError


@click.command()
@click.option("-o", "--output", metavar="FILE", help="Write JSON to this file.")
@click.option("-p", "--pipe", is_flag=True, help="Print the figures, as is done without -o.")
@click.option("-w", "--onlist", "--whitelist", metavar="FILE", help="Count the barcodes on this list.")
@class_tables(required=False)
@click.option("-g", "--genemap", metavar="FILE", help="Genes for the UMI collision model (t2g.txt).")
@sorted_files
def inspect(pipe: bool, **options: Any) -> None:
    """Count reads, barcodes and UMIs; with -e, targets and UMI collisions too."""
    from splitpy.workflows import bus_inspect

    bus_inspect.inspect(report=pipe or options["output"] is None, **options)


@click.command()
@to_file_or_pipe
@click.option("-f", "--threshold", type=click.IntRange(0), metavar="READS", help="What a barcode needs.")
@click.option("--knee", is_flag=True, help="Put the threshold at the knee of the barcodes' frequencies.")
@sorted_files
def allowlist(**options: Any) -> None:
    """Make an on-list of the barcodes that have many reads."""
    options = destination(options)

    from splitpy.workflows import bus_allowlist

    bus_allowlist.allowlist(**options)


@click.command()
@to_file_or_pipe
@click.option("-c", "--capture", "listed", required=True, metavar="FILE", help="The list, one item a line.")
@click.option("-x", "--complement", is_flag=True, help="Keep the records that are not listed.")
@click.option("-b", "--barcode", is_flag=True, help="The list holds barcodes.")
@click.option("-u", "--umis", is_flag=True, help="The list holds UMIs.")
@click.option("-F", "--flags", is_flag=True, help="The list holds flags, such as read numbers.")
@click.option("-s", "--transcripts", is_flag=True, help="The list holds transcripts. Needs -e and -t.")
@class_tables(required=False)
@refuse("-f", "--combo", advice="records keep their classes")
@bus_files
def capture(**options: Any) -> None:
    """Keep the records of listed barcodes, UMIs, flags or transcripts."""
    kind = one_of({name: options.pop(name) for name in ("barcode", "umis", "flags", "transcripts")})
    options = destination(options)

    from splitpy.workflows import bus_capture

    bus_capture.capture(by="umi" if kind == "umis" else kind, **options)


@click.command()
@click.option("-o", "--output", required=True, metavar="FOLDER", help="For 1.fastq.gz, 2.fastq.gz ...")
@click.option("-f", "--fastq", required=True, metavar="FILE,...", help="The files that were mapped.")
@click.option("-N", "--nFastqs", "files_per_run", type=click.IntRange(1), required=True, help="Files a run.")
@click.option("-i", "--include", is_flag=True, help="Write the reads that have a record (the default).")
@click.option("-x", "--exclude", is_flag=True, help="Write the reads that have none.")
@click.option("-t", "--threads", type=click.IntRange(1), default=1)
@click.option("--no-name-check", is_flag=True, help="Take records for mates although their names differ.")
@refuse("-p", "--pipe", advice="each FASTQ file gets a file in the folder -o")
@sorted_files
def extract(fastq: str, include: bool, **options: Any) -> None:
    """Take the reads of a file from `map -n` and `bus sort --flags` out of their FASTQ files."""
    if include and options["exclude"]:
        raise UsageError("give --include or --exclude, not both")

    from splitpy.workflows import bus_extract

    bus_extract.extract(fastqs=split_paths(fastq), **options)


COMMANDS = (inspect, allowlist, capture, extract)
