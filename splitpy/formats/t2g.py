"""Lists of target names, and tables from transcript to gene (t2g.txt)."""

import csv
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from splitpy.core.errors import DataError, warn
from splitpy.core.kernel import Array
from splitpy.core.outputs import StrPath
from splitpy.formats.text import read_lines

NO_GENE = -1
_PADDING = " \t\xa0\ufeff\u200b"


class GeneMap(NamedTuple):
    genes: list[str]  # in the order in which the table first gives them for a known transcript
    gene_of: Array  # int32, by transcript


def _unquoted(cell: str) -> str:
    cell = cell.strip(_PADDING)
    return cell[1:-1].replace('""', '"').strip(_PADDING) if cell[:1] == '"' == cell[-1:] else cell


def read_names(path: StrPath, *, unique: bool = True) -> dict[str, int]:
    """The name on each line, with its number from 0."""
    numbers: dict[str, int] = {}
    for line_number, line in read_lines(path):
        name = _unquoted(line)
        if unique and name in numbers:
            raise DataError(f'{path}:{line_number}: "{name}" is listed twice')
        if name:
            numbers.setdefault(name, len(numbers))
    return numbers


def _splittings(line: str) -> Iterator[list[str]]:
    """The ways to read a line: by tabs, by spaces as bustools does, and as a spreadsheet's CSV."""
    yield [cell for cell in map(_unquoted, line.split("\t")) if cell]
    yield [_unquoted(word) for word in line.split()]
    for delimiter in ",;":
        yield [cell for cell in map(_unquoted, next(csv.reader([line], delimiter=delimiter))) if cell]


def _row(line: str, transcripts: dict[str, int]) -> list[str] | None:
    """The cells of a line that names one of the transcripts."""
    cells = line.split("\t", 2)
    if len(cells) > 1 and cells[0] in transcripts and (gene := _unquoted(cells[1])):
        return [cells[0], gene]
    if "\t\t" in line and cells[0] in transcripts:  # the gene's cell is empty: the next is only its name
        return cells[:1]
    return next((cells for cells in _splittings(line) if cells and cells[0] in transcripts), None)


def read_gene_map(path: StrPath, transcripts: dict[str, int]) -> GeneMap:
    """Columns after the second are ignored, as are rows for other transcripts."""
    genes: dict[str, int] = {}
    gene_of = [NO_GENE] * len(transcripts)
    unknown = ""
    for number, line in read_lines(path):
        cells = _row(line, transcripts)
        if cells is None:
            unknown = line
            continue
        if len(cells) < 2:
            raise DataError(f'{path}:{number}: the transcript "{cells[0]}" has no gene in the second column')
        transcript, gene = transcripts[cells[0]], genes.setdefault(cells[1], len(genes))
        if gene_of[transcript] not in (NO_GENE, gene):
            earlier = list(genes)[gene_of[transcript]]
            raise DataError(f'{path}:{number}: "{cells[0]}" is given the gene "{cells[1]}" after "{earlier}"')
        gene_of[transcript] = gene

    if missing := gene_of.count(NO_GENE):
        example = list(transcripts)[gene_of.index(NO_GENE)]
        if not genes:
            found = f'has names like "{unknown.split()[0][:60]}"' if unknown else "is empty"
            raise DataError(
                f'{path}: gives a gene to no transcript: it {found}, but they are like "{example}"'
            )
        warn(f'{path} gives no gene to {missing:,} of {len(transcripts):,} transcripts, such as "{example}"')
    return GeneMap(list(genes), np.array(gene_of, np.int32))
