"""What the shell offers for a value. Without these, click's completion would offer no file names."""

import click
from click.shell_completion import CompletionItem


def _files(_context: click.Context, _parameter: click.Parameter, typed: str) -> list[CompletionItem]:
    return [CompletionItem(typed, type="file")]


def _assays(context: click.Context, parameter: click.Parameter, typed: str) -> list[CompletionItem]:
    from splitpy.assay.presets import preset_names

    names = [CompletionItem(name) for name in (*preset_names(), "auto") if name.startswith(typed)]
    return names or _files(context, parameter, typed)


def add_completers(command: click.Command) -> None:
    for parameter in command.params:
        if parameter.type is click.STRING:
            parameter._custom_shell_complete = _assays if parameter.name == "assay" else _files
