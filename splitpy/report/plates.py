"""A round of barcoding as a map of its plate."""

import math
from typing import NamedTuple

from markupsafe import Markup

from splitpy.assay.wells import name_at, well_place
from splitpy.report.figures import RoundFigures
from splitpy.report.svg import element, picture
from splitpy.report.words import number

_PLATES = ((8, 12), (16, 24), (32, 48))
_WIDTH, _MARGIN = 300, 18
_SHADES = 9  # page.css has a class for each, and one for 0


class Layout(NamedTuple):
    rows: int
    columns: int
    places: list[tuple[int, int]]  # for each well
    is_plate: bool  # or else tags, laid out in their order


def layout(plate: RoundFigures) -> Layout:
    places = [place for place in map(well_place, plate.wells) if place]
    if len(set(places)) == len(plate.wells):
        last_row, last_column = map(max, zip(*places, strict=True))
        rows, columns = next(shape for shape in _PLATES if last_row < shape[0] and last_column < shape[1])
        return Layout(rows, columns, places, is_plate=True)
    wells = len(plate.wells)
    columns = next(columns for rows, columns in _PLATES if wells <= rows * columns)
    return Layout(
        math.ceil(wells / columns), columns, [divmod(at, columns) for at in range(wells)], is_plate=False
    )


def _labels(grid: Layout, pitch: float) -> list[Markup]:
    step = grid.columns // 12
    rows = (
        element("text", name_at(row, 0)[:-1], x=_MARGIN / 2 - 1, y=_MARGIN + (row + 0.5) * pitch + 3.5)
        for row in range(0, grid.rows, step)
    )
    columns = (
        element("text", str(column + 1), x=_MARGIN + (column + 0.5) * pitch, y=_MARGIN - 6)
        for column in range(0, grid.columns, step)
    )
    return [*rows, *columns]


def plate_map(plate: RoundFigures, measure: str) -> Markup:
    grid, values = layout(plate), plate.values[measure]
    pitch, largest = _WIDTH / grid.columns, max(values)
    parts = _labels(grid, pitch) if grid.is_plate else []

    def circle(row: int, column: int, kind: str, *content: Markup) -> Markup:
        x, y = _MARGIN + (column + 0.5) * pitch, _MARGIN + (row + 0.5) * pitch
        return element("circle", *content, kind=kind, cx=x, cy=y, r=0.43 * pitch)

    if grid.is_plate:
        unused = {divmod(at, grid.columns) for at in range(grid.rows * grid.columns)} - set(grid.places)
        parts += [circle(*place, "unused") for place in sorted(unused)]
    for well, place, value in zip(plate.wells, grid.places, values, strict=True):
        shade = math.ceil(_SHADES * (value / largest)) if value > 0 else 0
        parts.append(circle(*place, f"s{shade}", element("title", f"{well}: {number(value)} {measure}")))
    size = _WIDTH + _MARGIN + 4, _MARGIN + grid.rows * pitch + 4
    return picture(f"The {measure} of each well in {plate.name}", *size, parts, "plate")
