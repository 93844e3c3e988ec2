"""`splitpy warm`."""

import click

from splitpy.cli.main import run


@click.command("warm")
def command() -> None:
    """Compile every kernel for this machine, so that no later command has to.

    They are kept in $NUMBA_CACHE_DIR/splitpy, or else ~/.cache/splitpy.
    """
    from splitpy.workflows.warm import warm

    warm(run)
