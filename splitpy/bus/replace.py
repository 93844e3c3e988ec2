"""Replacing listed barcodes, or parts of them, as when two primers of one well name the same cell."""

import re
from enum import Enum
from typing import NamedTuple

import numpy as np

from splitpy.core.errors import DataError
from splitpy.core.kernel import Array
from splitpy.core.outputs import StrPath
from splitpy.formats.bus import MOST_BASES
from splitpy.formats.cells import has_bases
from splitpy.formats.onlist import barcode_words, checked_barcode
from splitpy.formats.text import read_lines


class Place(Enum):
    """Where a replacement goes, by how it is written. The prefix is the hidden bits above the barcode."""

    WHOLE = "N"
    END = "*N"
    START = "N*"
    PREFIX_END = "<N"
    PREFIX_START = "N<"


_MARKED = re.compile(r"([*<]?)(.*?)([*<]?)")


class Replacements(NamedTuple):
    path: StrPath
    place: Place
    old_length: int
    new_length: int
    old: Array  # ascending
    new: Array


def read_replacements(path: StrPath) -> Replacements:
    pairs: dict[int, int] = {}
    form: tuple[Place, int, int] | None = None
    for number, line in read_lines(path, has_bases):
        cells, where = barcode_words(line), f"{path}:{number}"
        if not cells:
            continue
        marked = _MARKED.fullmatch(cells[1]) if len(cells) > 1 else None
        if not marked or (marked[1] and marked[3]):
            raise DataError(f"{where}: expected a barcode and its replacement, with at most one * or <")
        old, new = checked_barcode(cells[0], where), checked_barcode(marked[2], where)
        own_form = Place(f"{marked[1]}N{marked[3]}"), len(cells[0]), len(marked[2])
        if own_form != (form := form or own_form):
            raise DataError(f"{where}: the lengths, or the mark * or <, differ from those of the first line")
        if pairs.setdefault(old, new) != new:
            raise DataError(f"{where}: {cells[0]} already has another replacement")
    if not form:
        raise DataError(f"{path}: holds no barcodes")
    table = np.array(sorted(pairs.items()), np.uint64)
    return Replacements(path, *form, table[:, 0].copy(), table[:, 1].copy())


def _last(barcodes: Array, bases: int) -> Array:
    return barcodes & np.uint64(4**bases - 1)


def _without_last(barcodes: Array, bases: int) -> Array:
    return barcodes >> np.uint64(2 * bases)  # numpy defines a shift of 64 bits as 0


def _joined(first: Array, second: Array, second_length: int) -> Array:
    return first << np.uint64(2 * second_length) | second


class Replacer:
    def __init__(self, replacements: Replacements, barcode_length: int) -> None:
        self.table, self.length = replacements, barcode_length
        place, old, new = replacements.place, replacements.old_length, replacements.new_length
        room = {Place.WHOLE: MOST_BASES, Place.END: barcode_length, Place.START: barcode_length}.get(
            place, MOST_BASES - barcode_length
        )
        if old > barcode_length or (place is Place.WHOLE and old < barcode_length):
            raise DataError(
                f"{replacements.path}: has barcodes of {old} bases, but the BUS file has {barcode_length}"
                + (": write *ACGT to replace only their last bases" if old < barcode_length else "")
            )
        if new > room:
            raise DataError(f"{replacements.path}: the replacements have {new} bases, but only {room} fit")
        self.new_length = min(new, barcode_length) if place is Place.WHOLE else barcode_length

    def replace(self, barcodes: Array) -> tuple[Array, Array]:
        """The barcodes after replacement, and which of them were listed."""
        table, length = self.table, self.length
        skipped = length - table.old_length if table.place is Place.START else 0
        sought = _last(_without_last(barcodes, skipped), table.old_length)
        rows = np.searchsorted(table.old, sought).clip(max=len(table.old) - 1)
        listed = table.old[rows] == sought
        unlisted = _joined(_without_last(barcodes, length), _last(barcodes, self.new_length), self.new_length)
        return np.where(listed, self._placed(barcodes, table.new[rows]), unlisted), listed

    def _placed(self, barcodes: Array, new: Array) -> Array:
        length, size = self.length, self.table.new_length
        prefix = _without_last(barcodes, length)
        match self.table.place:
            case Place.WHOLE:
                return _joined(_without_last(barcodes, max(length, size)), new, size)
            case Place.END:
                return _joined(_without_last(barcodes, size), new, size)
            case Place.START:
                return _joined(_joined(prefix, new, size), _last(barcodes, length - size), length - size)
            case Place.PREFIX_END:
                return _joined(_joined(prefix, new, size), _last(barcodes, length), length)
            case Place.PREFIX_START:
                return _joined(new, _last(barcodes, MOST_BASES - size), MOST_BASES - size)
