"""One block of BUSZ: five columns, one after another. docs/formats.md gives the layout."""

import numpy as np

from splitpy.core.dna import low_bits
from splitpy.core.intrinsics import leading_zeros
from splitpy.core.kernel import Array, kernel, widen
from splitpy.formats.bus import Records
from splitpy.formats.fibonacci import FAILED, Bits, is_inside, peek, put, read_code, word_end, write_code

_BARCODES, _UMIS, _CLASSES, _COUNTS, _FLAGS = range(5)
_ONE, _HALF = np.uint64(1), np.uint64(0xFFFFFFFF)


def most_bytes(rows: int, frame: int) -> int:
    """No block is larger."""
    return 64 * rows + 4 * frame + 128


@kernel(inline=True)
def _opens_barcode(records: Records, row: int) -> bool:
    return row == 0 or records[row].barcode != records[row - 1].barcode


@kernel(inline=True)
def _base(records: Records, row: int, column: int) -> np.uint64:
    """What a row's value is stored relative to. A difference of 0 is the common case, which forms runs."""
    if column == _BARCODES:
        return records[row - 1].barcode if row else np.uint64(0)
    if column == _UMIS:
        return ~np.uint64(0) if _opens_barcode(records, row) else records[row - 1].umi
    return np.uint64(column == _COUNTS)


@kernel(inline=True)
def _difference(records: Records, row: int, column: int) -> np.uint64:
    record, base = records[row], _base(records, row, column)
    if column <= _UMIS:
        return (record.umi if column == _UMIS else record.barcode) - base
    return (np.uint64(record.count if column == _COUNTS else record.flags) - base) & _HALF


@kernel(helper=True)
def _write_column(records: Records, column: int, bits: Bits) -> int:
    at = run = 0
    for row in range(len(records) + 1):
        difference = _difference(records, row, column) if row < len(records) else _ONE
        # bustools would misread a run of UMIs that goes on into the next barcode.
        if run and (difference or (column == _UMIS and _opens_barcode(records, row))):
            at, run = write_code(bits, write_code(bits, at, _ONE), np.uint64(run)), 0
        if not difference:
            run += 1
        elif row < len(records):
            at = write_code(bits, at, difference + _ONE)
    return at


@kernel(helper=True)
def _read_column(bits: Bits, column: int, records: Records) -> int:
    at = row = 0
    while row < len(records):
        code, at = read_code(bits, at)
        difference, run = code - _ONE, _ONE
        if not difference:
            run, at = read_code(bits, at)
        if at == FAILED or run - _ONE >= len(records) - row or (column > _UMIS and difference > _HALF):
            return FAILED
        for _ in range(run):
            value = _base(records, row, column) + difference
            if column == _BARCODES:
                records[row].barcode, records[row].pad = value, 0
            elif column == _UMIS:
                records[row].umi = value
            elif column == _COUNTS:
                records[row].count = value
            else:
                records[row].flags = value
            row += 1
    return at


@kernel(inline=True)
def _class_of(records: Records, row: int) -> np.uint64:
    return np.uint64(records[row].ec) & _HALF


@kernel(helper=True)
def _write_frame(records: Records, frame: int, bits: Bits, at: int, widths: Array) -> int:
    """Patched frame of reference: as many low bits of each class as nine in ten need."""
    least = _HALF
    for row in range(len(records)):
        least = min(least, _class_of(records, row))
    for width in range(len(widths)):
        widths[width] = 0
    for row in range(len(records)):
        widths[64 - leading_zeros(_class_of(records, row) - least)] += 1
    width, fitting = 1, widths[0] + widths[1]
    while fitting <= int(len(records) * 0.9) and width < 31:
        width += 1
        fitting += widths[width]
    at = write_code(bits, at, np.uint64(width + 1))
    at = write_code(bits, at, least + _ONE)
    at = write_code(bits, at, np.uint64(len(records) - fitting + 1))
    for are_places in (True, False):
        last = 0
        for row in range(len(records)):
            high = (_class_of(records, row) - least) >> np.uint64(width)
            if high:
                at, last = write_code(bits, at, np.uint64(row - last + 1) if are_places else high), row
    at = word_end(bits, at)
    for row in range(len(records)):
        put(bits, at + row * width, (_class_of(records, row) - least) << np.uint64(64 - width))
    return at + frame * width


@kernel(helper=True)
def _read_frame(bits: Bits, at: int, frame: int, records: Records) -> int:
    width, at = read_code(bits, at)
    least, at = read_code(bits, at)
    patches, at = read_code(bits, at)
    width, least, patches = width - _ONE, least - _ONE, patches - _ONE
    if not 0 < width <= 32 or least > _HALF or patches > len(records):
        return FAILED
    places = at
    for _ in range(patches):
        at = read_code(bits, at)[1]
    for row in range(len(records)):
        records[row].ec = least
    row = 0
    for _ in range(patches):
        gap, places = read_code(bits, places)
        high, at = read_code(bits, at)
        if gap - _ONE >= len(records) - row or high > low_bits(32 - widen(width)):
            return FAILED
        row += widen(gap) - 1
        records[row].ec = least + (high << width)
    at = word_end(bits, at)
    if not is_inside(bits, at + frame * widen(width)):
        return FAILED
    for row in range(len(records)):
        records[row].ec += widen(peek(bits, at + row * widen(width)) >> np.uint64(64) - width)
    return at + frame * widen(width)


@kernel
def encode_block(records: Records, frame: int, data: Array, widths: Array) -> int:
    """Returns the number of bytes. data: zeroed, of most_bytes. widths: int64[33], as scratch."""
    size = 0
    for column in range(_FLAGS + 1):
        bits, at = Bits(data, size, len(data), 32 if column == _CLASSES else 64), 0
        if column == _CLASSES:
            for first in range(0, len(records), frame):
                at = _write_frame(records[first : first + frame], frame, bits, at, widths)
        else:
            at = _write_column(records, column, bits)
        size += word_end(bits, at) // 8
    return size


@kernel
def decode_block(data: Array, size: int, frame: int, records: Records) -> bool:
    """Whether the first `size` bytes of the padded data hold exactly as many records as are to be filled."""
    start = 0
    for column in range(_FLAGS + 1):
        bits, at = Bits(data, start, size, 32 if column == _CLASSES else 64), 0
        if column == _CLASSES:
            for first in range(0, len(records), frame):
                at = _read_frame(bits, at, frame, records[first : first + frame])
        else:
            at = _read_column(bits, column, records)
        end = word_end(bits, at)
        if not is_inside(bits, end) or peek(bits, at) & ~low_bits(64 - (end - at)):
            return False
        start += end // 8
    return start == size
