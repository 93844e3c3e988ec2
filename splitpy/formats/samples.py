"""Batch files: on each line, a sample's name and then its read files."""

import os
import re
from typing import NamedTuple

from splitpy.core.errors import DataError
from splitpy.core.outputs import STANDARD_STREAM, StrPath
from splitpy.formats.cells import is_comment, readings
from splitpy.formats.text import read_lines

_LIKE_A_PATH = re.compile(r"[./][^\W\d]|[^\W\d][./]\w")


class Samples(NamedTuple):
    """One entry for each run of files. Runs with one name are one sample."""

    names: list[str]
    runs: list[list[str]]

    @property
    def numbers(self) -> list[int]:
        first_seen: dict[str, int] = {}
        return [first_seen.setdefault(name, len(first_seen)) for name in self.names]


def _exists(path: str) -> bool:
    return path == STANDARD_STREAM or os.path.exists(path)


def _readings(line: str) -> list[list[str]]:
    """On white space first, as kallisto does."""
    return [cells for cells in readings(line, " \t,;") if len(cells) > 1]


def _names_a_file(line: str) -> bool:
    return any(_exists(cell) or _LIKE_A_PATH.search(cell) for cells in _readings(line) for cell in cells[1:])


def read_samples(path: StrPath) -> Samples:
    """Paths are relative to the working directory, and may hold spaces if quoted or set off by tabs."""
    samples = Samples([], [])
    for number, line in read_lines(path, _names_a_file):
        if is_comment(line):
            continue
        place, ways = f"{os.fspath(path)}:{number}", _readings(line)
        if not ways:
            raise DataError(f"{place}: expected a sample's name and then its read files, but found {line!r}")
        likeliest = max(ways, key=lambda fields: sum(map(_exists, fields[1:])))
        name, *files = next((fields for fields in ways if all(map(_exists, fields[1:]))), likeliest)
        for file in files:
            if not _exists(file):
                hint = "" if samples.runs else ": each line needs a name, and then only read files"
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
