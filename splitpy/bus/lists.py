"""The lists that `capture` and `project` look records up in: barcodes, UMIs or flags."""

from collections.abc import Iterator

import numpy as np

from splitpy.core.errors import DataError
from splitpy.core.kernel import Array
from splitpy.core.outputs import StrPath
from splitpy.formats.bus import MOST_BASES, BusHeader
from splitpy.formats.cells import has_bases, has_number
from splitpy.formats.onlist import barcode_words, checked_barcode, pack_plain_lines
from splitpy.formats.text import decode, read_line_blocks, read_lines

FIELD_NAMES = {"barcode": "barcodes", "umi": "UMIs", "flags": "flags"}
_MOST_FLAGS = 2**32 - 1


def _length(field: str, header: BusHeader) -> int | None:
    return {"barcode": header.barcode_length, "umi": header.umi_length}.get(field)


def _value(word: str, field: str, header: BusHeader, place: str) -> int:
    if field == "flags":
        if not (word.isascii() and word.isdigit() and len(word) < 20 and int(word) <= _MOST_FLAGS):
            raise DataError(f'{place}: "{word[:60]}" is not a number from 0 to {_MOST_FLAGS:,}')
        return int(word)
    value = checked_barcode(word, place)
    if len(word) not in (_length(field, header), MOST_BASES):  # 32 Ts are the UMI of a read that has none
        raise DataError(
            f"{place}: {word} has {len(word)} bases, but the BUS file has {FIELD_NAMES[field]} of "
            f"{_length(field, header)}"
        )
    return value


def read_list(path: StrPath, field: str, header: BusHeader) -> tuple[Array, Array, Array]:
    """The values, the barcodes that are given with their prefix, and the prefixes (lines that end in *)."""
    blocks: list[Array] = []
    values: list[int] = []
    prefixed: list[int] = []
    prefixes: list[int] = []
    number = 0
    for block in read_line_blocks(path, has_number if field == "flags" else has_bases):
        if (plain := pack_plain_lines(block)) and plain.length == _length(field, header):
            blocks.append(plain.barcodes)
            number += len(plain.barcodes)
            continue
        for line in decode(block)[:-1].split("\n"):
            number += 1
            # The parts of a barcode may stand in columns.
            word, place = (" " if field == "flags" else "").join(barcode_words(line)), f"{path}:{number}"
            if field == "barcode" and word.endswith("*"):
                prefixes.append(checked_barcode(word[:-1], place))
            elif word:
                has_prefix = field == "barcode" and len(word) > header.barcode_length
                (prefixed if has_prefix else values).append(_value(word, field, header, place))
    listed = np.concatenate([*blocks, np.array(values, np.uint64)])
    return listed, np.array(prefixed, np.uint64), np.array(prefixes, np.uint64)


def _pairs(path: StrPath, field: str, header: BusHeader) -> Iterator[tuple[str, int, int]]:
    for number, line in read_lines(path, has_number if field == "flags" else has_bases):
        cells, place = barcode_words(line), f"{path}:{number}"
        if len(cells) == 1:
            raise DataError(f"{place}: expected two columns: a value, and the one that it becomes")
        if cells:
            yield place, _value(cells[0], field, header, place), _value(cells[1], field, header, place)


def read_map(path: StrPath, field: str, header: BusHeader) -> tuple[Array, Array]:
    """The sources, ascending, and their destinations."""
    pairs: dict[int, int] = {}
    for place, source, destination in _pairs(path, field, header):
        if pairs.setdefault(source, destination) != destination:
            raise DataError(f"{place}: an earlier line gives this source another destination")
    if not pairs:
        raise DataError(f"{path}: holds no {FIELD_NAMES[field]}")
    table = np.array(sorted(pairs.items()), np.uint64)
    return table[:, 0].copy(), table[:, 1].copy()
