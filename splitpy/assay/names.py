"""Numbers for the names of a stage's tags and groups, in order of first appearance."""

import bisect
import re
from collections.abc import Sequence
from typing import NamedTuple

from splitpy.assay.model import Reference, Tag
from splitpy.core.errors import suggestion

_NUMBERED = re.compile(r"(.*)-(0|[1-9][0-9]*)", re.DOTALL)


class Family(NamedTuple):
    """One name, or the names stem-0, stem-1, ... of a list, which are never spelled out in memory."""

    stem: str
    numbered: bool
    first: int
    size: int


class Names:
    def __init__(self, tags: Sequence[Tag]) -> None:
        self._list_sizes: dict[str, int] = {}
        for tag in tags:
            if tag.numbered:
                self._list_sizes[tag.name] = max(self._list_sizes.get(tag.name, 0), len(tag.sequences))
        self.count = 0
        self._families: dict[tuple[str, bool], Family] = {}
        for tag in tags:
            stem, numbered, _ = (tag.name, True, 0) if tag.numbered else self._split(tag.name)
            if (stem, numbered) not in self._families:
                size = self._list_sizes[stem] if numbered else 1
                self._families[stem, numbered] = Family(stem, numbered, self.count, size)
                self.count += size
        self.families = list(self._families.values())
        groups = dict.fromkeys(tag.group for tag in tags if tag.group is not None)
        self.groups = {group: number for number, group in enumerate(groups)}

    def _split(self, name: str) -> tuple[str, bool, int]:
        member = _NUMBERED.fullmatch(name)
        if member and int(member[2]) < self._list_sizes.get(member[1], 0):
            return member[1], True, int(member[2])
        return name, False, 0

    def first_of(self, tag: Tag) -> int:
        """The number of the name of the tag's first sequence."""
        return self._families[tag.name, True].first if tag.numbered else self.number_of(Reference(tag.name))

    def number_of(self, reference: Reference) -> int:
        stem, numbered, offset = self._split(reference.name)
        if reference.is_group and reference.name in self.groups:
            return self.groups[reference.name]
        if not reference.is_group and (stem, numbered) in self._families:
            return self._families[stem, numbered].first + offset
        raise reference.place.error(self._not_defined(reference))

    def _not_defined(self, reference: Reference) -> str:
        tags = [self.name_of(family.first) for family in self.families]
        kind, known, others = (
            ("group", self.groups, tags) if reference.is_group else ("tag", tags, self.groups)
        )
        if reference.name in others:
            other = "tag" if reference.is_group else "group"
            return f'{kind} "{reference.name}" is not defined, but a {other} of that name is'
        return f'{kind} "{reference.name}" is not defined{suggestion(reference.name, known)}'

    def family_of(self, number: int) -> int:
        return bisect.bisect_right(self.families, number, key=lambda family: family.first) - 1

    def name_of(self, number: int) -> str:
        family = self.families[self.family_of(number)]
        return f"{family.stem}-{number - family.first}" if family.numbered else family.stem
