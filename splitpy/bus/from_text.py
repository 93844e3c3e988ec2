"""Lines of text to BUS records."""

from collections.abc import Iterator

import numpy as np

from splitpy.core.buffers import Buffer
from splitpy.core.dna import CODE_OF, NOT_A_BASE
from splitpy.core.errors import DataError
from splitpy.core.kernel import Array, Row, kernel, widen
from splitpy.core.outputs import StrPath
from splitpy.formats.bus import MOST_BASES, RECORD, BusHeader, Records
from splitpy.formats.cells import has_bases
from splitpy.formats.streams import display_name
from splitpy.formats.text import decode, read_line_blocks

_NEWLINE, _COMMENT, _MINUS, _ZERO, _NINE = b"\n#-09"
_SEPARATES = np.isin(np.arange(256), list(b" \t,;\"'"))
_TAB, _COMMA, _SEMICOLON, _SPACE, _QUOTE = b'\t,; "'
_SHORTEST_LINE = len("A 0 0\n")
_ABSENT = -(1 << 40)  # in place of a number
_FIT, _NOT_BASES, _OTHER_LENGTH, _NOT_NUMBERS, _UNCLEAR = range(5)
_CAUSES = {
    _NOT_BASES: "expected a barcode and a UMI of up to 32 bases, with only A, C, G and T",
    _OTHER_LENGTH: "expected a barcode of {} bases and a UMI of {}, as in the first record",
    _NOT_NUMBERS: "expected a class and a count after the UMI, then perhaps flags and pad, each of 32 bits",
    _UNCLEAR: "expected one delimiter between cells, no empty cell, and no separator of thousands",
}


@kernel(inline=True)
def _next_word(text: Array, at: int) -> int:
    while _SEPARATES[text[np.uint64(at)]]:
        at += 1
    return at


@kernel(inline=True)
def _ends_word(byte: int) -> bool:
    return _SEPARATES[byte] or byte == _NEWLINE or byte == _COMMENT


@kernel(inline=True)
def _starts_number(byte: int) -> bool:
    return _ZERO <= byte <= _NINE or byte == _MINUS


@kernel(inline=True)
def _bases(text: Array, start: int) -> tuple[np.uint64, int, int]:
    """The word's code, its length (-1 if it is not bases), and where the next word starts."""
    code, at = np.uint64(0), start
    while CODE_OF[text[np.uint64(at)]] != NOT_A_BASE:
        code = code << np.uint64(2) | np.uint64(CODE_OF[text[np.uint64(at)]])
        at += 1
    return code, at - start if _ends_word(text[at]) and at - start <= MOST_BASES else -1, _next_word(text, at)


@kernel(inline=True)
def _parts_cells(text: Array, stop: int, delimiter: int) -> bool:
    """Whether the gap before a number is that of two cells. In a table, an empty cell or a separator of
    thousands would move the later numbers to other fields."""
    if delimiter == _SPACE or not _starts_number(text[stop]):
        return True
    start, count = _gap_start(text, stop), 0
    for at in range(start, stop):
        count += text[np.uint64(at)] == delimiter
    is_within_quotes = stop - start == 1 and text[stop + _digits(text, stop)] == _QUOTE
    return count == 1 and not is_within_quotes


@kernel(inline=True)
def _digits(text: Array, at: int) -> int:
    count = 0
    while _ZERO <= text[np.uint64(at + count)] <= _NINE:
        count += 1
    return count


@kernel(inline=True)
def _gap_start(text: Array, at: int) -> int:
    while _SEPARATES[text[np.uint64(at - 1)]]:
        at -= 1
    return at


@kernel(inline=True)
def _delimiter(text: Array, stop: int) -> int:
    """The tab, comma or semicolon in the gap that ends here, or else a space."""
    for at in range(_gap_start(text, stop), stop):
        if text[at] == _TAB or text[at] == _COMMA or text[at] == _SEMICOLON:
            return widen(text[at])
    return _SPACE


@kernel(inline=True)
def _number(text: Array, at: int) -> tuple[int, int]:
    sign = -1 if text[at] == _MINUS else 1
    value, first = 0, at + (sign < 0)
    at = first
    while _ZERO <= text[np.uint64(at)] <= _NINE:
        value = min(10 * value + widen(text[np.uint64(at)]) - _ZERO, -_ABSENT)
        at += 1
    return sign * value if at > first and _ends_word(text[at]) else _ABSENT, _next_word(text, at)


@kernel(inline=True)
def _parse_line(text: Array, at: int, lengths: Array, record: Row) -> tuple[int, int]:
    """What is wrong with it, and a place in it. Whatever follows the numbers is a comment."""
    record.barcode, barcode_length, at = _bases(text, at)
    if barcode_length <= 0:
        return _NOT_BASES, at
    record.umi, umi_length, delimiter = 0, 0, _delimiter(text, at)
    if not _starts_number(text[at]):
        record.umi, umi_length, at = _bases(text, at)
    if umi_length < 0:
        return _NOT_BASES, at
    if not lengths[0]:
        lengths[0], lengths[1] = barcode_length, umi_length
    is_clear = not umi_length or _parts_cells(text, at, delimiter)
    ec, at = _number(text, at)
    is_clear &= _parts_cells(text, at, delimiter)
    count, at = _number(text, at)
    is_clear &= _parts_cells(text, at, delimiter)
    flags, at = _number(text, at) if _starts_number(text[at]) else (0, at)
    is_clear &= _parts_cells(text, at, delimiter)
    pad, at = _number(text, at) if _starts_number(text[at]) else (0, at)
    record.ec, record.count, record.flags, record.pad = ec, count, flags, pad
    if (count | flags | pad | ec + (1 << 31)) >> 32:
        return _NOT_NUMBERS, at
    if not is_clear:
        return _UNCLEAR, at
    return _FIT if barcode_length == lengths[0] and umi_length == lengths[1] else _OTHER_LENGTH, at


@kernel
def _parse_lines(text: Array, lengths: Array, records: Records) -> tuple[int, int, int]:
    """The number of records, the number of lines before the first unfit one, and what is wrong with that."""
    at = count = lines = 0
    while at < len(text):
        at = _next_word(text, at)
        if not _ends_word(text[at]):
            fault, at = _parse_line(text, at, lengths, records[count])
            if fault:
                return count, lines, fault
            count += 1
        while text[np.uint64(at)] != _NEWLINE:
            at += 1
        at, lines = at + 1, lines + 1
    return count, lines, _FIT


class TextParser:
    """The first record fixes the lengths for all files."""

    def __init__(self) -> None:
        self._lengths, self._records = np.zeros(2, np.int64), Buffer(RECORD)

    @property
    def header(self) -> BusHeader:
        return BusHeader(int(self._lengths[0]), int(self._lengths[1]), b"converted from text format")

    def batches(self, path: StrPath) -> Iterator[Records]:
        """None is empty, and each is overwritten by the next."""
        lines_before = 0
        for block in read_line_blocks(path, has_bases):
            block = block if block.isascii() else block.replace("\xa0".encode(), b" ")
            records = self._records.reserve(len(block) // _SHORTEST_LINE + 1)
            count, lines, fault = _parse_lines(np.frombuffer(block, np.uint8), self._lengths, records)
            if fault:
                name = display_name(path)
                line, cause = decode(block.split(b"\n")[lines]), _CAUSES[fault].format(*self._lengths)
                raise DataError(f"{name}:{lines_before + lines + 1}: {cause}, but found {line[:100]!r}")
            lines_before += lines
            if count:
                yield records[:count]
