"""The wells of a plate, numbered from 1 along its rows: on 96 wells, A1 is 1, A12 is 12 and B1 is 13."""

import re

_PLATES = ((8, 12), (16, 24), (32, 48))
_ROWS = [*"ABCDEFGHIJKLMNOPQRSTUVWXYZ", "AA", "AB", "AC", "AD", "AE", "AF"]
_WELL = re.compile(r"([A-Z]{1,2}) ?0*([1-9][0-9]?)")


def plate_shape(wells: int) -> tuple[int, int] | None:
    """The rows and columns of the smallest plate with room for so many wells, if there is one."""
    return next((shape for shape in _PLATES if wells <= shape[0] * shape[1]), None)


def well_place(name: str) -> tuple[int, int] | None:
    """The row and the column, from 0, of "B7", "b7" or "B07". None for what is not a well's name."""
    match = _WELL.fullmatch(name.strip().upper())
    if not match or match[1] not in _ROWS or int(match[2]) > _PLATES[-1][1]:
        return None
    return _ROWS.index(match[1]), int(match[2]) - 1


def name_at(row: int, column: int) -> str:
    return f"{_ROWS[row]}{column + 1}"


def well_name(number: int, wells: int = 96) -> str:
    """The name of a well, in a round of so many. A round that fits no plate has only numbers."""
    shape = plate_shape(wells)
    return name_at(*divmod(number - 1, shape[1])) if shape else str(number)


def well_number(name: str, wells: int = 96) -> int | None:
    """The number of a named well, or None if a round of so many has no such well."""
    shape, place = plate_shape(wells), well_place(name)
    if not shape or not place or place[1] >= shape[1]:
        return None
    number = place[0] * shape[1] + place[1] + 1
    return number if number <= wells else None
