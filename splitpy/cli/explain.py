"""`splitpy explain`."""

from typing import Any

import click

from splitpy.cli.split_flags import SplitCommand, workflow_options
from splitpy.core.errors import UsageError


@click.command("explain", cls=SplitCommand, no_args_is_help=True)
@click.option(
    "--show", type=click.IntRange(min=0), default=10, metavar="N", help="Reads to show (default 10)."
)
@click.option("--color/--no-color", "colour", default=None, help="Colour the tags (default: on a terminal).")
@click.argument("reads", nargs=-1)
@click.pass_context
def command(context: click.Context, /, reads: tuple[str, ...], unmask: bool, **flags: Any) -> None:
    """Show what split finds in the first READS, and why it drops some.

    It takes split's arguments and writes no files. Reasons are summed over -n reads (default 100,000).
    """
    if unmask:
        raise UsageError("--unmask finds no tags, so there is nothing to explain")
    options = workflow_options(context, flags)
    from splitpy.workflows.explain import explain

    explain(reads, **options)
