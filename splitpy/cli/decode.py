"""`splitpy decode`."""

from typing import Any

import click


@click.command("decode", no_args_is_help=True)
@click.argument("texts", nargs=-1, metavar="[FILES]...")
@click.option("-m", "--mapping", metavar="FILE", help="The mapping file that split wrote.")
@click.option("-c", "--config", metavar="FILE", help="In its place, a config with barcode-encode.")
@click.option("--assay", metavar="NAME", help="Or the preset or file that split or count was given.")
@click.option(
    "-N", "--nFastqs", "n_fastqs", type=click.IntRange(min=1), metavar="N", help="As given to split."
)
@click.option("-B", "--barcode-encode", metavar="GROUPS", help="As given to split.")
@click.option("--bclen", type=click.IntRange(1, 32), metavar="N", help="As given to split (default 16).")
@click.option("-P", "--prefix", default="", metavar="BASES", help="As given to split.")
@click.option("--keep", is_flag=True, help="Keep each barcode, and put its names after it and a tab.")
@click.option("--strict", is_flag=True, help="Fail on a word of the barcodes' length that is not one.")
@click.option("-o", "--output", default="-", metavar="FILE", help="Write here, not to standard output.")
def command(texts: tuple[str, ...], **options: Any) -> None:
    """Copy FILES, or standard input, with tag names in place of pseudobarcodes.

    Any text will do: a matrix's barcode list, the output of `bus text`, or SAM.
    """
    from splitpy.workflows.decode import decode

    decode(texts or ("-",), **options)
