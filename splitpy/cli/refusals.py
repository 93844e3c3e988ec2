"""Flags of another tool that splitpy does not implement: known by name, so that none is taken for a typo."""

from collections.abc import Callable
from typing import Any

import click

from splitpy.core.errors import UsageError


def refuse(*names: str, advice: str = "") -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """A hidden option that ends the command when it is given, with a value or without."""

    def fail(_context: click.Context, _option: click.Parameter, value: str | None) -> None:
        if value is not None:
            raise UsageError(f"{'/'.join(names)} is not implemented" + (f": {advice}" if advice else ""))

    return click.option(
        *names,
        is_flag=False,
        flag_value="given",
        hidden=True,
        expose_value=False,
        is_eager=True,
        callback=fail,
    )
