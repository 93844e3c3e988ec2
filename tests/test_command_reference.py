"""docs/commands.md is the output of --help. To write it again: python -m tests.test_command_reference"""

from pathlib import Path

import click

from splitpy.cli.main import splitpy

DOCS = Path(__file__).parents[1] / "docs"


def sections(command, name, parent=None):
    context = click.Context(command, parent, name, terminal_width=110, **command.context_settings)
    yield f"## {context.command_path}\n\n```text\n{command.get_help(context)}\n```\n"
    for inner in command.list_commands(context) if isinstance(command, click.Group) else ():
        yield from sections(command.get_command(context, inner), inner, context)


def reference():
    opening = "# Command reference\n\nWhat `--help` prints. The [other pages](README.md) explain it.\n"
    return "\n".join([opening, *sections(splitpy, "splitpy")])


def test_the_command_reference_is_what_help_prints():
    assert (DOCS / "commands.md").read_text() == reference(), __doc__


def test_the_index_lists_every_page():
    index = (DOCS / "README.md").read_text()
    assert [page.name for page in DOCS.glob("*.md") if f"({page.name})" not in index] == ["README.md"]


if __name__ == "__main__":
    (DOCS / "commands.md").write_text(reference())
