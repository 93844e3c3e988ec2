"""BUS records and barcodes as lines of text."""

import numpy as np

from splitpy.core.buffers import Buffer
from splitpy.core.digits import write_integer
from splitpy.core.dna import LETTERS
from splitpy.core.intrinsics import store_u32
from splitpy.core.kernel import Array, kernel
from splitpy.core.outputs import Output
from splitpy.formats.bus import MOST_BASES, BusReader

_TAB, _NEWLINE = b"\t\n"
_LONGEST_LINE = 2 * MOST_BASES + 4 * 11 + 6
_OVERRUN = 3
_FOUR_LETTERS = LETTERS[np.indices((4, 4, 4, 4)).reshape(4, -1).T].copy().view(np.uint32).ravel()


@kernel(inline=True)
def _write_bases(text: Array, at: int, barcode: np.uint64, length: int) -> int:
    """Four letters at a time, so up to _OVERRUN bytes past the end are overwritten."""
    if length:
        barcode <<= np.uint64(64 - 2 * length)
    for to in range(at, at + length, 4):
        store_u32(text, to, _FOUR_LETTERS[barcode >> np.uint64(56)])
        barcode <<= np.uint64(8)
    return at + length


@kernel(inline=True)
def _tab(text: Array, at: int) -> int:
    text[at] = _TAB
    return at + 1


@kernel
def _spell_records(
    records: Array, barcode_length: int, umi_length: int, flags: bool, pad: bool, text: Array
) -> int:
    at = 0
    for record in records:
        at = _write_bases(text, at, record.barcode, barcode_length)
        at = _write_bases(text, _tab(text, at), record.umi, umi_length)
        at = write_integer(text, _tab(text, at), np.int64(record.ec))
        at = write_integer(text, _tab(text, at), np.int64(record.count))
        if flags:
            at = write_integer(text, _tab(text, at), np.int64(record.flags))
        if pad:
            at = write_integer(text, _tab(text, at), np.int64(record.pad))
        text[at] = _NEWLINE
        at += 1
    return at


def write_records(reader: BusReader, output: Output, *, flags: bool, pad: bool, show_all: bool) -> None:
    barcode_length = MOST_BASES if show_all else reader.header.barcode_length
    buffer = Buffer()
    for records in reader.batches(1 << 14):
        text = buffer.reserve(len(records) * _LONGEST_LINE)
        output.write(
            text[: _spell_records(records, barcode_length, reader.header.umi_length, flags, pad, text)]
        )


@kernel
def _spell_barcodes(barcodes: Array, length: int, columns: int, text: Array) -> None:
    at = 0
    for which, barcode in enumerate(barcodes):
        at = _write_bases(text, at, barcode, length)
        text[at] = _TAB if (which + 1) % columns else _NEWLINE
        at += 1


def barcode_lines(barcodes: Array, length: int, columns: int = 1) -> Array:
    """The last `length` bases of each barcode as text, `columns` of them to a line."""
    size = barcodes.size * (length + 1)
    text = np.empty(size + _OVERRUN, np.uint8)
    _spell_barcodes(barcodes.ravel(), length, columns, text)
    return text[:size]
