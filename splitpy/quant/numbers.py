"""Text files of numbers that are 0 or more: priors, fragment lengths and counts."""

import re
from collections.abc import Iterator

import numpy as np

from splitpy.core.errors import DataError
from splitpy.core.kernel import Array
from splitpy.core.outputs import StrPath
from splitpy.formats.cells import has_number, words
from splitpy.formats.text import read_lines

LARGEST = 1e15  # whole numbers up to here are exact
_NUMBER = re.compile(r"\+?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_PROBABILITY_SUM = 1.001  # priors that sum to more are counts


def numbers_on(line: str, place: str) -> list[float]:
    """Spaces, tabs, commas or semicolons part them. A comment or a line of empty cells has none."""
    cells = words(line)
    if cells and cells[0].startswith("%"):
        return []
    for word in cells:
        if not _NUMBER.fullmatch(word) or float(word) > LARGEST:
            raise DataError(f'{place}: expected a number from 0 to {LARGEST:g}, but found "{word[:40]}"')
    return [float(word) for word in cells]


def read_number_lines(path: StrPath) -> Iterator[tuple[int, Array]]:
    for number, line in read_lines(path, has_number):
        if values := numbers_on(line, f"{path}:{number}"):
            yield number, np.array(values)


def read_priors(path: StrPath, targets: int) -> Array:
    """Probabilities as they stand, or counts with 1 added to each, so that no target is ruled out."""
    values = []
    for number, found in read_number_lines(path):
        if len(found) > 1:
            raise DataError(f"{path}:{number}: expected one prior a line, with a point for its decimals")
        values.append(found[0])
    if len(values) != targets:
        raise DataError(
            f"{path}: has {len(values):,} priors, but there are {targets:,} targets: "
            "give one a line, in the targets' order"
        )
    priors = np.array(values)
    return priors if priors.sum() < _PROBABILITY_SUM else (priors + 1) / (priors.sum() + targets)
