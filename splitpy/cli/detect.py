"""`splitpy detect`."""

import click


@click.command("detect", no_args_is_help=True)
@click.argument("files", nargs=-1, required=True)
@click.option("--inleaved", is_flag=True, help="Each file holds the reads of a set one after another.")
def command(files: tuple[str, ...], inleaved: bool) -> None:
    """Score the presets on the first reads of FILES. Prints the best one, or "none", and the evidence."""
    from splitpy.formats.text import encode
    from splitpy.workflows.detect import detect

    click.echo(encode(str(detect(files, inleaved=inleaved))))
