"""`splitpy inspect`, as `kallisto inspect`."""

import click


@click.command("inspect", no_args_is_help=True)
@click.argument("index")
@click.option("-t", "--threads", type=click.IntRange(1), default=1, show_default=True)
def command(index: str, threads: int) -> None:
    """Check every byte of an index, and describe it."""
    from splitpy.workflows.inspect import describe, inspect_index

    click.echo(describe(inspect_index(index, threads=threads)))
