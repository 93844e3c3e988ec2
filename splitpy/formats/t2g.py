"""Lists of target names, and tables from transcript to gene (t2g.txt)."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from splitpy.core.errors import DataError, warn
from splitpy.core.kernel import Array
from splitpy.core.outputs import StrPath
from splitpy.formats.cells import by_separator, readings, unquoted, words
from splitpy.formats.target_names import shades_among
from splitpy.formats.text import read_lines

NO_GENE = -1
_VERSION = re.compile(r"\.\d+$")
_EXAMPLES = 3


class GeneMap(NamedTuple):
    genes: list[str]  # in the order in which the table first gives them for a known transcript
    gene_of: Array  # int32, by transcript


def read_names(path: StrPath, *, unique: bool = True) -> dict[str, int]:
    """The name on each line, with its number from 0."""
    numbers: dict[str, int] = {}
    for line_number, line in read_lines(path):
        name = unquoted(line)
        if unique and name in numbers:
            raise DataError(f'{path}:{line_number}: "{name}" is listed twice')
        if name:
            numbers.setdefault(name, len(numbers))
    return numbers


def _row(line: str, transcripts: dict[str, int]) -> list[str] | None:
    """The cells of a line that names one of the transcripts."""
    cells = line.split("\t", 2)
    if len(cells) > 1 and cells[0] in transcripts and (gene := unquoted(cells[1])):
        return [cells[0], gene]
    if "\t\t" in line and cells[0] in transcripts:  # the gene's cell is empty: the next is only its name
        return cells[:1]
    return next((cells for cells in readings(line) if cells and cells[0] in transcripts), None)


def _examples(names: Sequence[str]) -> str:
    return ", ".join(f'"{name[:60]}"' for name in names[:_EXAMPLES])


def _near_miss(missing: Sequence[str], unused_lines: Sequence[str]) -> str:
    """Why the table's other rows miss these transcripts, where a common slip explains it."""
    rows = [cells for line in unused_lines if (cells := words(line))]
    for stem_of, cause in (
        (lambda name: _VERSION.sub("", name), "their version suffixes"),
        (lambda name: name.partition("|")[0], 'what follows a "|"'),
    ):
        theirs = {stem_of(cells[0]): cells[0] for cells in rows}
        if name := next((name for name in missing if stem_of(name) in theirs), None):
            return (
                f'It has "{theirs[stem_of(name)]}" for "{name}": the names differ in {cause}. Use the table '
                "that was made with the index"
            )
    later = {cell for cells in rows for cell in cells[1:]}
    if name := next((name for name in missing if name in later), None):
        return f'It has "{name}" in a later column: transcripts must come first, and genes second'
    return ""


def read_gene_map(path: StrPath, transcripts: dict[str, int], *, strict: bool = False) -> GeneMap:
    """Columns after the second are ignored, as are rows for other transcripts. A shade needs no row.

    Transcripts with no gene get a warning. They are an error if that is all of them or, with `strict`, if it
    is most of them or the table has them under nearly the same name.
    """
    genes: dict[str, int] = {}
    gene_of = [NO_GENE] * len(transcripts)
    unused: list[str] = []
    for number, line in read_lines(path):
        cells = _row(line, transcripts)
        if cells is None:
            unused.append(line)
            continue
        if len(cells) < 2:
            raise DataError(f'{path}:{number}: the transcript "{cells[0]}" has no gene in the second column')
        transcript, gene = transcripts[cells[0]], genes.setdefault(cells[1], len(genes))
        if gene_of[transcript] not in (NO_GENE, gene):
            earlier = list(genes)[gene_of[transcript]]
            raise DataError(f'{path}:{number}: "{cells[0]}" is given the gene "{cells[1]}" after "{earlier}"')
        gene_of[transcript] = gene

    for shade, parent in shades_among(transcripts).items():
        gene_of[shade] = gene_of[parent] if gene_of[shade] == NO_GENE else gene_of[shade]
    if missing := [name for name, gene in zip(transcripts, gene_of, strict=True) if gene == NO_GENE]:
        problem = (
            f"gives no gene to {len(missing):,} of {len(transcripts):,} transcripts, "
            f"such as {_examples(missing)}"
        )
        if cause := _near_miss(missing, unused):
            problem += f". {cause}"
        elif unused:
            problem += f". It has names like {_examples([line.split()[0] for line in unused[:_EXAMPLES]])}"
        elif not genes:
            problem += ". It is empty"
        if not genes or (strict and (cause or 2 * len(missing) > len(transcripts))):
            raise DataError(f"{path}: {problem}")
        warn(f"{path} {problem}")
    return GeneMap(list(genes), np.array(gene_of, np.int32))


def check_gene_map(path: StrPath, transcripts: Sequence[str]) -> GeneMap:
    """The table for an index with these targets, before any work is spent on one that does not fit."""
    numbers = {name: number for number, name in enumerate(dict.fromkeys(transcripts))}
    genes, gene_of = read_gene_map(path, numbers, strict=True)
    return GeneMap(genes, gene_of[[numbers[name] for name in transcripts]])


def _gene_and_name(line: str, genes: Collection[str]) -> list[str]:
    """The second cell and any third, if the second is one of the genes. An empty cell keeps its place."""
    if (pair := line.split("\t", 3)[1:3]) and pair[0] in genes:  # the quick way
        return [pair[0], *map(unquoted, pair[1:])]
    pairs = (by_separator(line.lstrip(), separator)[1:3] for separator in "\t,; ")
    return next((pair for pair in pairs if pair and pair[0] in genes), [])


def read_gene_names(path: StrPath, genes: Sequence[str], *, unique: bool = True) -> list[str]:
    """Names from the third column. As in kb, the id stands in for a blank or, with `unique`, a shared one."""
    name_of = {gene: gene for gene in genes}
    for _, line in read_lines(path):
        pair = _gene_and_name(line, name_of)
        if len(pair) == 2 and pair[1]:
            name_of[pair[0]] = pair[1]
    uses = Counter([*name_of.values(), *(gene for gene, name in name_of.items() if name != gene)])
    return [gene if unique and uses[name_of[gene]] > 1 else name_of[gene] for gene in genes]
