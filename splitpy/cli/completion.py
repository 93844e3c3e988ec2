"""`splitpy completion`."""

import click
from click.shell_completion import get_completion_class

from splitpy.cli.main import COMPLETION_VARIABLE, splitpy


@click.command("completion", no_args_is_help=True)
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def command(shell: str) -> None:
    """Print the script that completes commands and flags.

    \b
    bash or zsh:  eval "$(splitpy completion bash)"
    fish:         splitpy completion fish | source
    """
    completion = get_completion_class(shell)
    assert completion is not None
    click.echo(completion(splitpy, {}, "splitpy", COMPLETION_VARIABLE).source())
