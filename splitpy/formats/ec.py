"""Equivalence classes as text (matrix.ec): each line is a class's number, a tab, and its targets' numbers."""

import re
from typing import NamedTuple

import numpy as np

from splitpy.core.digits import write_integer
from splitpy.core.errors import DataError
from splitpy.core.kernel import Array, kernel
from splitpy.core.outputs import Output, StrPath
from splitpy.formats.text import decode, read_line_blocks

_TAB, _NEWLINE, _COMMA, _ZERO, _NINE = b"\t\n,09"
_LARGEST = 2**31 - 1
_ITEMS_AT_ONCE = 1 << 20
_LOOSE_LINE = re.compile(r'[\s";,]*(\d+)[\s";]+(\d[\d\s",]*)[\s";]*|[\s";,]*', re.ASCII)


class Sets(NamedTuple):
    """Set i is items[starts[i] : starts[i + 1]], ascending."""

    starts: Array  # int64
    items: Array  # int32

    @property
    def sizes(self) -> Array:
        return np.diff(self.starts)

    def owners(self) -> Array:
        """The set of each item."""
        return np.repeat(np.arange(len(self.starts) - 1), self.sizes)


@kernel
def _parse_plain(text: Array, first_class: int, targets: int, ends: Array, items: Array) -> bool:
    """Whether all lines are just as kallisto writes them. `ends` then says where each line's items end."""
    line = size = 0
    value, last, in_targets = -1, -1, False
    for byte in text:
        if _ZERO <= byte <= _NINE:
            value = min(_LARGEST, 10 * max(value, 0) + byte - _ZERO)
            continue
        if byte == _TAB and not in_targets and value == first_class + line:
            in_targets, last = True, -1
        elif (byte == _COMMA or byte == _NEWLINE) and in_targets and last < value < targets + (last >= 0):
            items[size] = last = value
            size += 1
            if byte == _NEWLINE:
                ends[line], in_targets = size, False
                line += 1
        else:
            return False
        value = -1
    return True


def _parse_loose(path: StrPath, block: bytes, lines_before: int, first_class: int, targets: int) -> Sets:
    """The slow way, which puts up with blank lines, spaces, quotes and any order, and explains the rest."""
    starts: list[int] = [0]
    items: list[int] = []
    for number, line in enumerate(decode(block)[:-1].split("\n"), lines_before + 1):
        found = _LOOSE_LINE.fullmatch(line)
        if not found or re.search("[0-9]{20}", line):
            raise DataError(
                f"{path}:{number}: expected a class's number, a tab and its targets' numbers, as in "
                f"matrix.ec, but found {line[:40]!r}"
            )
        if not found[1]:
            continue
        if int(found[1]) != (expected := first_class + len(starts) - 1):
            raise DataError(f"{path}:{number}: class {found[1]} stands where class {expected} is due")
        members = sorted({int(word) for word in re.findall("[0-9]+", found[2])})
        if members[-1] >= targets + (len(members) > 1):
            raise DataError(
                f"{path}:{number}: names target {members[-1]}, but the list of transcripts has only "
                f"{targets:,}: both files must come from one run"
            )
        items += members
        starts.append(len(items))
    return Sets(np.array(starts, np.int64), np.array(items, np.int32))


def read_classes(path: StrPath, targets: int = _LARGEST - 1) -> Sets:
    """There are this many targets. The next number may join others, as the D-list mark of --dfk-onlist."""
    starts, items = [np.zeros(1, np.int64)], [np.zeros(0, np.int32)]
    lines_before = classes = size = 0
    for block in read_line_blocks(path):
        lines = block.count(b"\n")
        part = Sets(np.zeros(lines + 1, np.int64), np.empty(lines + block.count(b","), np.int32))
        if not _parse_plain(np.frombuffer(block, np.uint8), classes, targets, part.starts[1:], part.items):
            part = _parse_loose(path, block, lines_before, classes, targets)
        starts.append(size + part.starts[1:])
        items.append(part.items)
        lines_before, classes, size = lines_before + lines, classes + len(starts[-1]), size + len(part.items)
    return Sets(np.concatenate(starts), np.concatenate(items))


@kernel
def _spell_classes(classes: Sets, first: int, stop: int, text: Array) -> int:
    at = 0
    for number in range(first, stop):
        at = write_integer(text, at, number)
        for item in range(classes.starts[number], classes.starts[number + 1]):
            text[at] = _TAB if item == classes.starts[number] else _COMMA
            at = write_integer(text, at + 1, np.int64(classes.items[item]))
        text[at] = _NEWLINE
        at += 1
    return at


def write_classes(output: Output, starts: Array, items: Array) -> None:
    """Write the len(starts) - 1 classes items[starts[i] : starts[i + 1]], from int64 and int32 arrays."""
    first = 0
    while first < len(starts) - 1:
        stop = min(int(np.searchsorted(starts, starts[first] + _ITEMS_AT_ONCE)), len(starts) - 1)
        text = np.empty(11 * (stop - first + starts[stop] - starts[first]), np.uint8)
        output.write(text[: _spell_classes(Sets(starts, items), first, stop, text)])
        first = stop
