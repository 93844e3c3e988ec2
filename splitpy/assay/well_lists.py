"""Wells as people list them: A1-A6 along the rows, the block A1:B6, numbers, and tags' names."""

import re
import unicodedata
from collections.abc import Sequence

from splitpy.assay.wells import name_at, well_place
from splitpy.core.errors import suggestion

_DASHES = re.compile(r"[\u2010-\u2015\u2212~]|\.{2,}|\s(?:to|through)\s", re.IGNORECASE)
_JOINT = re.compile(r"\s*([-:])[-\s]*")
_BETWEEN_ITEMS = re.compile(r"(?:[\s,;|+&]|\band\b)+")
_NUMBER = re.compile(r"([0-9]{1,9})(?:\.0+)?")


class WellError(ValueError):
    """What is wrong with an item of a list."""


def items_of(cell: str) -> list[str]:
    text = _JOINT.sub(r"\1", _DASHES.sub("-", unicodedata.normalize("NFKC", cell)))
    return [item for item in _BETWEEN_ITEMS.split(text) if item]


class Wells:
    """The wells of one round, in the order of their numbers."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(dict.fromkeys(names))
        self._places = {name: place for name in self.names if (place := well_place(name))}
        self._is_plate = len(self._places) == len(self.names)
        if self._is_plate:
            self.names.sort(key=self._places.__getitem__)
        self._numbers = {name.casefold(): number for number, name in enumerate(self.names)}
        self._numbers |= {name: number for number, name in enumerate(self.names)}

    def _find(self, word: str) -> int | None:
        place = well_place(word)
        for spelling in (word, word.casefold(), place and name_at(*place)):
            if spelling in self._numbers:
                return self._numbers[spelling]
        number = _NUMBER.fullmatch(word)
        return int(number[1]) - 1 if number and 1 <= int(number[1]) <= len(self.names) else None

    def _unknown(self, word: str) -> WellError:
        known = f"{self.names[0]} to {self.names[-1]}, or 1 to {len(self.names)}"
        if self._is_plate:
            return WellError(f'unknown well "{word}": the wells are {known}')
        return WellError(
            f'unknown well "{word}"{suggestion(word, self.names)}: this assay has no plate, '
            f"so give tags by name or number: {known}"
        )

    def _range(self, item: str, first: int, joint: str, last: int) -> list[str]:
        if joint == ":" and self._is_plate and not item[0].isdigit():
            rows, columns = zip(self._places[self.names[first]], self._places[self.names[last]], strict=True)
            return [
                name
                for name in self.names
                if min(rows) <= self._places[name][0] <= max(rows)
                and min(columns) <= self._places[name][1] <= max(columns)
            ]
        if last < first:
            raise WellError(f'the range "{item}" runs backwards')
        return self.names[first : last + 1]

    def of_item(self, item: str) -> list[str]:
        if (number := self._find(item)) is not None:
            return [self.names[number]]
        unknown = item
        for joint in re.finditer("[-:]", item):  # a tag's name may hold one too
            start, end = item[: joint.start()], item[joint.end() :]
            if self._is_plate and end.isdigit() and well_place(start):  # A1-6
                end = start.rstrip("0123456789") + end
            first, last = self._find(start), self._find(end)
            if first is not None and last is not None:
                return self._range(item, first, joint[0], last)
            if self._is_plate and start and end:
                unknown = start if first is None else end
                break
        raise self._unknown(unknown)

    def of_cell(self, cell: str) -> list[str]:
        """Every well that a cell lists, repeats included."""
        if (number := self._find(cell)) is not None:  # its name may hold spaces
            return [self.names[number]]
        return [well for item in items_of(cell) for well in self.of_item(item)]

    def is_list(self, cell: str) -> bool:
        try:
            return bool(self.of_cell(cell))
        except WellError:
            return False
