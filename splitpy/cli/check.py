"""`splitpy check`."""

from typing import Any

import click


@click.command("check", no_args_is_help=True)
@click.argument("config")
@click.option(
    "-N",
    "--nFastqs",
    "n_fastqs",
    type=click.IntRange(min=1),
    metavar="N",
    help="Files in a run (default: as many as the config names).",
)
@click.option(
    "--yaml", "--to-yaml", "yaml", is_flag=True, help="Print the config as YAML, in place of the report."
)
@click.option("--all", "in_full", is_flag=True, help="List every finding, not the first 20 of each kind.")
@click.option("-o", "--output", default="-", metavar="FILE", help="Write here, not to standard output.")
def command(config: str, **options: Any) -> None:
    """Draw CONFIG's read layout; report colliding tags, rules that can never match, and table sizes."""
    from splitpy.workflows.check import check

    check(config, **options)
