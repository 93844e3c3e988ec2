"""Batch files: on each line, a sample's name and then its read files."""

import os
import re
from typing import NamedTuple

from splitpy.core.errors import DataError, note
from splitpy.core.outputs import STANDARD_STREAM, StrPath
from splitpy.formats.text import read_lines

_FIELD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')
_SEPARATOR_HINT = re.compile(r'"?sep=.?"?[,;\s]*')  # a spreadsheet's first line


class Samples(NamedTuple):
    """One entry for each run of files. Runs with one name are one sample."""

    names: list[str]
    runs: list[list[str]]

    @property
    def numbers(self) -> list[int]:
        first_seen: dict[str, int] = {}
        return [first_seen.setdefault(name, len(first_seen)) for name in self.names]


def _readings(line: str) -> list[list[str]]:
    """The ways to split a line: on white space as kallisto does, then as a spreadsheet would save it."""
    readings = [[quoted.replace('""', '"') or bare for quoted, bare in _FIELD.findall(line)]]
    readings += [[field.strip().strip('"') for field in line.split(separator)] for separator in "\t,;"]
    return [[field for field in fields if field] for fields in readings]


def _exists(path: str) -> bool:
    return path == STANDARD_STREAM or os.path.exists(path)


def _is_header(readings: list[list[str]]) -> bool:
    """Column titles: past the first, nothing exists or looks like a path."""
    return not any(_exists(field) or "/" in field or "." in field for row in readings for field in row[1:])


def read_samples(path: StrPath) -> Samples:
    """Paths are relative to the working directory, and may hold spaces if quoted or set off by tabs."""
    samples = Samples([], [])
    lines = ((number, line.replace("\ufeff", "")) for number, line in read_lines(path))
    rows = [
        (number, line)
        for number, line in lines
        if line.strip(' \t,;"')
        and not (line.lstrip(' \t"').startswith("#") or _SEPARATOR_HINT.fullmatch(line))
    ]
    for number, line in rows:
        place = f"{os.fspath(path)}:{number}"
        readings = [fields for fields in _readings(line) if len(fields) > 1]
        if readings and number == rows[0][0] and len(rows) > 1 and _is_header(readings):
            note(f"{place}: taken for a header, since it names no file")
            continue
        if not readings:
            raise DataError(f"{place}: expected a sample's name and then its read files, but found {line!r}")
        name, *files = next((fields for fields in readings if all(map(_exists, fields[1:]))), readings[0])
        for file in files:
            if not _exists(file):
                hint = "" if samples.runs else ' (a header line must start with "#")'
                raise DataError(f'{place}: the read file "{file}" does not exist{hint}')
        if samples.runs and len(files) != len(samples.runs[0]):
            raise DataError(
                f"{place}: has {len(files)} read files, but the first sample has {len(samples.runs[0])}: "
                "every line needs the same number"
            )
        samples.names.append(name)
        samples.runs.append(files)
    if not samples.runs:
        raise DataError(f"{os.fspath(path)}: names no sample: each line needs a name and then its read files")
    return samples
