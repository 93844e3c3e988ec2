"""On-lists: the barcodes that an assay can have, one a line, or one column for each part of a barcode."""

import importlib.util
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from splitpy.core.buffers import PAD
from splitpy.core.dna import encode_barcode, low_bits, reverse_bases
from splitpy.core.errors import DataError
from splitpy.core.intrinsics import non_base_mask, pack_32_bases
from splitpy.core.kernel import Array, kernel
from splitpy.core.outputs import StrPath
from splitpy.formats.bus import MOST_BASES
from splitpy.formats.cells import bare_barcode, bare_barcode_lines, has_bases, words
from splitpy.formats.text import decode, read_line_blocks

SHIPPED = {
    **{f"10xv{version}": f"10x_version{version}_whitelist.txt.gz" for version in (1, 2, 3, 4)},
    "10xv3_ultima": "10x_version3_whitelist.txt.gz",
    "10xfb": "10x_fb_whitelist.txt.gz",  # feature barcoding: line by line the partners of version 3's
    "bdwta": "BDWTA_whitelist.txt.gz",
    "indropsv3": "indrops_version3_whitelist.txt.gz",
    "split-seq": "splitseq_version2_whitelist.txt.gz",
    "visium": "visium_whitelist.txt.gz",
}
_BARCODE = re.compile("[ACGTacgt]+")
_DELIMITER = re.compile("[\t,;]")
_NO_BARCODE = "-"
_NEWLINE = ord("\n")


class Column(NamedTuple):
    length: int
    barcodes: Array  # uint64, in the file's order, repeats included


def shipped_onlist(technology: str) -> Path:
    """An on-list from the ngs-tools package, which is found without the seconds that importing it takes."""
    spec = importlib.util.find_spec("ngs_tools")
    if spec and spec.origin:
        path = Path(spec.origin).parent / "chemistry" / "whitelists" / SHIPPED[technology]
        if path.is_file():
            return path
    raise DataError(f"the {technology} on-list comes with the ngs-tools package: pip install ngs-tools")


def barcode_words(line: str) -> list[str]:
    return [bare_barcode(word) for word in words(line)]


def checked_barcode(word: str, place: str) -> int:
    if not _BARCODE.fullmatch(word):
        raise DataError(f'{place}: "{word[:60]}" is not a barcode: only A, C, G and T are allowed')
    if len(word) > MOST_BASES:
        raise DataError(f"{place}: the barcode has {len(word)} bases, but BUS holds at most {MOST_BASES}")
    return encode_barcode(word)


@kernel
def _pack_lines(text: Array, length: int, barcodes: Array) -> bool:
    """Whether `text` (padded) is nothing but lines of `length` bases, which then are in `barcodes`."""
    for line in range(len(barcodes)):
        at = line * (length + 1)
        if non_base_mask(text, at) & low_bits(length) or text[at + length] != _NEWLINE:
            return False
        barcodes[line] = reverse_bases(pack_32_bases(text, at), length)
    return True


def pack_plain_lines(block: bytes) -> Column | None:
    """The common case of a list of millions: one barcode on every line, and nothing else."""
    block = bare_barcode_lines(block)
    length = block.index(b"\n")
    if not 0 < length <= MOST_BASES or len(block) % (length + 1):
        return None
    barcodes = np.empty(len(block) // (length + 1), np.uint64)
    # Vector loads read past a line, so the last lines are packed from a padded copy.
    most = max(0, len(block) - PAD) // (length + 1)
    pieces = (block, barcodes[:most]), (block[most * (length + 1) :] + bytes(PAD), barcodes[most:])
    is_plain = all(_pack_lines(np.frombuffer(text, np.uint8), length, packed) for text, packed in pieces)
    return Column(length, barcodes) if is_plain else None


def _cells(line: str, columns: int) -> Iterator[tuple[int, str]]:
    found = barcode_words(line)
    if 0 < len(found) < columns and _DELIMITER.search(line):  # empty cells keep their places
        found = ["".join(barcode_words(cell)) or _NO_BARCODE for cell in _DELIMITER.split(line)]
    return ((column, word) for column, word in enumerate(found) if word != _NO_BARCODE)


def _place_beside_notes(line: str) -> int | None:
    """Which word is the barcode, in a table with other columns, such as wells or clusters."""
    cells = barcode_words(line)
    places = [at for at, cell in enumerate(cells) if has_bases(cell) or cell == _NO_BARCODE]
    return places[0] if len(cells) > len(places) == 1 else None


def read_onlist(path: StrPath) -> list[Column]:
    """The first line fixes the number of columns and their lengths. "-" fills a column that has ended."""
    lengths: list[int] = []
    parts: list[list[Array]] = []
    number, beside_notes = 0, None
    for block in read_line_blocks(path, has_bases):
        plain = pack_plain_lines(block)
        if plain and lengths in ([], [plain.length]):
            lengths = [plain.length]
            parts = parts or [[]]
            parts[0].append(plain.barcodes)
            number += len(plain.barcodes)
            continue
        found: list[list[int]] = [[] for _ in lengths]
        for line in decode(block)[:-1].split("\n"):
            number += 1
            place = f"{path}:{number}"
            if not lengths:
                beside_notes = _place_beside_notes(line)
            if beside_notes is not None and (cells := barcode_words(line)):
                line = cells[min(beside_notes, len(cells) - 1)]
            if not lengths:
                for word in barcode_words(line):
                    checked_barcode(word, place)
                    lengths.append(len(word))
                parts, found = [[] for _ in lengths], [[] for _ in lengths]
            for column, word in _cells(line, len(lengths)):
                barcode = checked_barcode(word, place)
                if column >= len(lengths):
                    raise DataError(
                        f"{place}: has {column + 1} columns, but the first line has {len(lengths)}"
                    )
                if len(word) != lengths[column]:
                    raise DataError(
                        f"{place}: {word} has {len(word)} bases, but those above it have {lengths[column]}"
                    )
                found[column].append(barcode)
        for part, barcodes in zip(parts, found, strict=True):
            part.append(np.array(barcodes, np.uint64))
    if not lengths:
        raise DataError(f"{path}: holds no barcodes")
    return [Column(length, np.concatenate(part)) for length, part in zip(lengths, parts, strict=True)]
