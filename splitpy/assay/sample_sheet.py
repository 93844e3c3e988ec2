"""Sample sheets: which wells of a round hold which sample, in CSV or TSV as any spreadsheet saves it."""

import csv
import io
import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from splitpy.assay.well_lists import WellError, Wells, items_of
from splitpy.core.errors import DataError, warn
from splitpy.core.outputs import StrPath
from splitpy.formats.cells import is_empty
from splitpy.formats.code_pages import NOT_UTF8
from splitpy.formats.text import read_text

_WELL_TITLES = ("well", "position", "barcode", "bc", "tag", "rt", "round")  # the best first
_SAMPLE_TITLES = ("sample", "name", "id", "label", "condition")
_QUALIFIERS = {"r", "first", "plate", "range", "number", "no", "list", "index", "used", "in", "of", ""}
_LARGEST = 1 << 22


class _Row(NamedTuple):
    number: int  # from 1, as a spreadsheet counts
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class _Table(NamedTuple):
    rows: list[_Row]  # those with data
    sample_column: int
    wells_column: int
    width: int  # cells from here on have no column of their own


def _split(text: str, separator: str) -> list[_Row]:
    """The rows that are not empty or comments, without their empty last cells."""
    rows = []
    lines = io.StringIO(text.replace("\t", " ") if separator == " " else text)
    for number, raw in enumerate(csv.reader(lines, delimiter=separator, skipinitialspace=True), 1):
        cells = [" ".join(cell.split()) for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if not is_empty("".join(cells)):
            rows.append(_Row(number, cells))
    return rows


def _title_rank(cell: str, titles: Sequence[str]) -> tuple[int, int] | None:
    """How well a cell names a column, the least best. None if it does not."""
    spaced = re.sub(r"(sample|well|round)(s(?![a-z]))?", r" \1 ", cell.casefold())
    words = [word.removesuffix("s") for word in re.findall(r"[^\W\d_]+", spaced)]
    if not set(words) <= {*_WELL_TITLES, *_SAMPLE_TITLES, *_QUALIFIERS}:
        return None
    best = next((rank for rank, title in enumerate(titles) if title in words), None)
    return None if best is None else (best, len(words) - ("name" in words))


def _titled(row: _Row, titles: Sequence[str], taken: int = -1) -> int | None:
    ranks = [(_title_rank(cell, titles), column) for column, cell in enumerate(row.cells) if column != taken]
    return min(((rank, column) for rank, column in ranks if rank), default=(None, None))[1]


def _by_header(rows: list[_Row], wells: Wells) -> _Table | None:
    """The table under a row that names its columns. What stands above that is a title."""
    tables = []
    for at, row in enumerate(rows):
        column = _titled(row, _WELL_TITLES)
        others = [other for other, cell in enumerate(row.cells) if cell and other != column]
        if column is None or not others or _evidence(row.cells, wells)[0]:
            continue
        named = _titled(row, _SAMPLE_TITLES, column)
        if named is None and _evidence((cell for above in rows[:at] for cell in above.cells), wells)[1]:
            continue
        below = [other for other in rows[at + 1 :] if other.cells != row.cells]
        table = _Table(below, others[0] if named is None else named, column, len(row.cells))
        if named is not None:
            return table
        tables.append(table)
    return tables[-1] if tables else None


def _evidence(cells: Iterable[str], wells: Wells) -> tuple[int, int]:
    """How many cells are lists of wells, and how many of their items are more than a number."""
    lists = [items_of(cell) for cell in cells if wells.is_list(cell)]
    return len(lists), sum(not item.isdigit() for items in lists for item in items)


def _by_content(rows: list[_Row], wells: Wells, path: str) -> _Table:
    """Without a header, the samples are the first column or the last, and all the rest are wells."""
    full = [row for row in rows if sum(map(bool, row.cells)) > 1]
    if not full:
        raise DataError(f"{path}: row {rows[0].number}: expected a sample and its wells, as in: liver,A1-A6")
    first = min(next(at for at, cell in enumerate(row.cells) if cell) for row in full)
    left = _evidence((row.cell(first) for row in full), wells)
    right = _evidence((row.cells[-1] for row in full), wells)
    if left == right and left[0]:
        raise DataError(f'{path}: both columns could be the wells: add the header row "sample,wells"')
    if left > right:
        rows = [_Row(number, [cells[-1], *cells[:-1]]) for number, cells in rows]
        first = 0
    while rows and _is_heading(rows[0], first, wells):
        warn(f'{path}: row {rows[0].number} lists no well, and is passed over: "{" ".join(rows[0].cells)}"')
        rows = rows[1:]
    return _Table(rows, first, first + 1, first + 2)


def _is_heading(row: _Row, sample_column: int, wells: Wells) -> bool:
    """A title, or a header in other words. A mistyped well has a digit, and is not taken for one."""
    rest = " ".join(row.cells[sample_column + 1 :])
    return not any(map(wells.is_list, row.cells)) and not any(map(str.isdigit, rest))


def _table_of(text: str, wells: Wells, path: str) -> _Table:
    def fit(separator: str) -> tuple[int, bool, int]:
        """Lists of wells hold commas and semicolons too, so the reading that finds most wells wins."""
        full = [row for row in readings[separator] if sum(map(bool, row.cells)) > 1]
        found = [_evidence(row.cells, wells) for row in full]
        usable = sum(cells > 0 for cells, _ in found) + bool(_by_header(full, wells))
        return usable, separator == "\t" and bool(full), sum(items for _, items in found) + bool(full)

    try:
        readings = {separator: _split(text, separator) for separator in "\t;,| "}
    except csv.Error as error:
        raise DataError(f"{path}: is not CSV or TSV ({error})") from None
    separator = max("\t;,|", key=fit)
    if not fit(separator)[2] or (fit(" ")[0] > fit(separator)[0] and not path.lower().endswith("sv")):
        separator = " "
    rows = readings[separator]
    if table := _by_header(rows, wells):
        return table._replace(rows=_without_comments(table.rows))
    rows = _without_comments(rows)
    return _by_content(rows, wells, path) if rows else _Table([], 0, 0, 0)


def _without_comments(rows: list[_Row]) -> list[_Row]:
    return [row for row in rows if not re.match(r"#(?!\d)", row.cell(0))]


def read_sample_sheet(path: StrPath, wells: Sequence[str]) -> dict[str, str]:
    """The sample of each well that the sheet lists, in its order. `wells` names those of the round."""
    path, known = os.fspath(path), Wells(wells)
    text = read_text(path, _LARGEST, "a sample sheet")
    table = _table_of(unicodedata.normalize("NFC", text), known, path)
    given: dict[str, tuple[str, int]] = {}
    for row in table.rows:
        place, sample = f"{path}: row {row.number}", row.cell(table.sample_column)
        if row.cells[table.width :] and table.wells_column != table.width - 1:
            raise DataError(f"{place}: has more cells than the header: put quotes round a list of wells")
        try:
            # A list that was typed without quotes spills over the last column.
            cells = [row.cell(table.wells_column), *row.cells[table.width :]]
            listed = [well for cell in cells for well in known.of_cell(cell)]
        except WellError as error:
            raise DataError(f"{place}: {error}") from None
        if not listed:
            raise DataError(f'{place}: "{" ".join(row.cells).strip()}" needs a sample and its wells')
        if not sample:
            raise DataError(f"{place}: well {listed[0]} has no sample: name one, or remove the row")
        if NOT_UTF8.search(sample):
            raise DataError(f"{place}: the name is in an unknown code page: save it as CSV UTF-8")
        for well in listed:
            if well in given:
                other, number = given[well]
                raise DataError(f'{place}: well {well} is repeated: row {number} gives it to "{other}"')
            given[well] = sample, row.number
    if not given:
        raise DataError(f"{path}: names no sample: each row needs a sample and its wells, as in: liver,A1-A6")
    return {well: sample for well, (sample, _) in given.items()}
