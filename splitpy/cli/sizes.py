"""Amounts of memory on the command line."""

import re

import click

_SIZE = re.compile(r"(\d{1,18}(?:\.\d+)?) ?(?:([KMGT])i?)?B?", re.IGNORECASE)
_FEWEST_BYTES = 128  # as in bustools, a smaller bare number is gigabytes


def parse_size(_context: click.Context, _option: click.Parameter, size: str | None) -> int | None:
    """An option's callback, from "500M" or "4G" to bytes."""
    if size is None:
        return None
    found = _SIZE.fullmatch(size.strip())
    if not found:
        raise click.BadParameter(f'"{size}" is not a size such as 500M or 4G')
    unit = found[2] or ("G" if float(found[1]) < _FEWEST_BYTES else " ")
    return int(float(found[1]) * 1024 ** " KMGT".index(unit.upper()))
