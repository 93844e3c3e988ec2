"""`splitpy assays`."""

from typing import Any

import click


@click.command("assays")
@click.argument("assay", required=False)
@click.option(
    "-o",
    "--output",
    metavar="PATH",
    help="Copy ASSAY and its lists into this folder, to edit. With a flag below, the file to write.",
)
@click.option("--yaml", is_flag=True, help="Print its file.")
@click.option("--onlist", is_flag=True, help="Print its barcodes, for `bus correct -w` or STARsolo.")
@click.option(
    "--replacements", is_flag=True, help="Print the table that merges a well's primers in `bus correct -r`."
)
def command(assay: str | None, **options: Any) -> None:
    """List the presets, or draw ASSAY: a preset's name, or the path of a config or a seqspec file."""
    from splitpy.workflows.assays import assays

    assays(assay, **options)
