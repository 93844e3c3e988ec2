"""Tables that give each cell's group, as scanpy, Seurat and Loupe export them."""

from collections.abc import Sequence

import numpy as np

from splitpy.core.errors import DataError, note
from splitpy.core.kernel import Array
from splitpy.core.outputs import StrPath
from splitpy.formats.cells import bare_barcode, has_bases, is_comment, readings
from splitpy.formats.text import read_lines

NO_GROUP = -1


def _barcode_and_group(line: str, step: int) -> tuple[str, str] | None:
    """`step` is 1 where the group follows the barcode, and -1 where it comes first. Other cells may too."""
    for cells in readings(line):
        barcodes = [bare_barcode(cell).upper() for cell in cells]
        lengths = [0 if barcode.strip("ACGT") else len(barcode) for barcode in barcodes]
        if any(lengths) and 0 <= (at := lengths.index(max(lengths))) + step < len(cells):
            return barcodes[at], " ".join(cells[at + step].split())
    return None


def read_groups(path: StrPath, barcodes: Sequence[str]) -> tuple[list[str], Array]:
    """The groups' names, and the number of each barcode's, or NO_GROUP."""
    group_of: dict[str, str] = {}
    step = 0
    for number, line in read_lines(path, has_bases):
        if is_comment(line):
            continue
        step = step or (1 if _barcode_and_group(line, 1) else -1)
        if not (pair := _barcode_and_group(line, step)):
            raise DataError(f"{path}:{number}: expected a barcode and its group, but found {line[:60]!r}")
        if group_of.setdefault(*pair) != pair[1]:
            raise DataError(f'{path}:{number}: {pair[0]} is in the group "{group_of[pair[0]]}" already')
    found = [group_of.get(barcode) for barcode in barcodes]
    names = sorted({group for group in found if group is not None})
    if len(names) < 2:
        if names:
            raise DataError(f'{path}: puts all of the matrix that it lists in "{names[0]}": give two groups')
        theirs, ours = (next(iter(some), "none") for some in (group_of, barcodes))
        raise DataError(f"{path}: lists no barcode of the matrix: it has {theirs}, and the matrix {ours}")
    if absent := len(group_of) - sum(group is not None for group in found):
        note(f"{path}: {absent:,} of its {len(group_of):,} barcodes are not in the matrix")
    numbers = {name: number for number, name in enumerate(names)}
    return names, np.array([NO_GROUP if group is None else numbers[group] for group in found])
