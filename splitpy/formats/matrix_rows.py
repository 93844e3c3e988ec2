"""Some rows of one of our own Matrix Market files, copied as text: only their numbers change."""

import numpy as np

from splitpy.core.buffers import Buffer
from splitpy.core.digits import write_integer
from splitpy.core.errors import DataError
from splitpy.core.kernel import Array, kernel
from splitpy.core.outputs import StrPath
from splitpy.formats.matrix import MatrixWriter
from splitpy.formats.matrix_blocks import read_entry_lines, read_shape

_ZERO, _NINE, _SPACE, _NEWLINE = b"09 \n"


@kernel
def _renumber(lines: Array, numbers: Array, text: Array) -> tuple[int, int]:
    """Returns the bytes and the lines written, or -1 for damage. No number grows, so the text fits."""
    at = size = entries = 0
    while at < len(lines):
        row = 0
        while _ZERO <= lines[np.uint64(at)] <= _NINE and row <= len(numbers):
            row, at = 10 * row + lines[np.uint64(at)] - _ZERO, at + 1
        if lines[at] != _SPACE or not 0 < row <= len(numbers):
            return -1, -1
        start, size = size, write_integer(text, size, numbers[row - 1])
        byte = _SPACE
        while byte != _NEWLINE:
            byte = text[np.uint64(size)] = lines[np.uint64(at)]
            at, size = at + 1, size + 1
        if numbers[row - 1]:
            entries += 1
        else:
            size = start
    return size, entries


def copy_rows(path: StrPath, writer: MatrixWriter, is_kept: Array) -> None:
    numbers, buffer = np.cumsum(is_kept) * is_kept, Buffer()
    for lines in read_entry_lines(path):
        text = buffer.reserve(len(lines))
        size, entries = _renumber(np.frombuffer(lines, np.uint8), numbers, text)
        if size < 0:
            raise DataError(f"{path}: the matrix is damaged (a line does not start with one of its rows)")
        writer.write_lines(text[:size], entries)
    writer.finish(int(is_kept.sum()), read_shape(path).columns)
