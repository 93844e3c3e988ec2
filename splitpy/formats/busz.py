"""BUSZ, the compressed form of sorted BUS files, and its index."""

import struct
from typing import Any

import numpy as np

from splitpy.core.buffers import PAD, Buffer
from splitpy.core.errors import DataError
from splitpy.core.outputs import Output
from splitpy.formats.bus import RECORD, BusHeader, Records
from splitpy.formats.busz_block import decode_block, encode_block, most_bytes
from splitpy.formats.streams import InputStream

FRAME_STEP, LARGEST_FRAME = 32, 1 << 20  # a frame of classes must fill whole words
_ROW_BITS = 30
MOST_ROWS = (1 << _ROW_BITS) - 1
_SETTINGS = struct.Struct("<III")  # rows of a block, classes of a frame, whether UMIs are lossy
_WORD = struct.Struct("<Q")
_END = bytes(_WORD.size)
_PIECE_BYTES = 1 << 24


def is_frame_size(size: int) -> bool:
    return 0 < size <= LARGEST_FRAME and size % FRAME_STEP == 0


class Expander:
    """Reads as the bytes of records what follows the BUS header of a BUSZ stream."""

    def __init__(self, stream: InputStream) -> None:
        self._stream, self._blocks, self._ended = stream, 0, False
        self._data, self._records = Buffer(), Buffer(RECORD)
        self._pending = self._data.array
        self._rows, self._frame, is_lossy = _SETTINGS.unpack(self._read(_SETTINGS.size))
        if not 0 < self._rows <= MOST_ROWS or not is_frame_size(self._frame) or is_lossy:
            raise DataError(
                f"{stream.name}: the BUSZ header is damaged: it gives blocks of {self._rows:,} records, "
                f"frames of {self._frame:,} classes and {is_lossy} for lossy UMIs"
            )

    def _cut(self) -> DataError:
        return DataError(f"{self._stream.name}: is cut short after {self._blocks:,} whole BUSZ blocks")

    def _read(self, size: int) -> bytes:
        if len(data := self._stream.read(size)) < size:
            raise self._cut()
        return data

    def _next_block(self) -> None:
        size, rows = divmod(_WORD.unpack(self._read(_WORD.size))[0], 1 << _ROW_BITS)
        if not size and not rows:
            self._ended = True
            # bustools writes the end twice if the last block is full.
            if self._stream.read(len(_END) + 1) not in (b"", _END):
                raise DataError(
                    f"{self._stream.name}: goes on after its last BUSZ block: the file is damaged"
                )
            return
        damaged = f"{self._stream.name}: BUSZ block {self._blocks + 1:,} is damaged"
        if not 0 < rows <= min(self._rows, 8 * size) or size > most_bytes(rows, self._frame):
            raise DataError(f"{damaged}: it gives {rows:,} records in {size:,} bytes")
        for start in range(0, size, _PIECE_BYTES):  # so that a wrong size takes no more memory than the file
            stop = min(size, start + _PIECE_BYTES)
            if self._stream.readinto(self._data.reserve(stop + PAD, start)[start:stop]) < stop - start:
                raise self._cut()
        records = self._records.shaped(rows)
        if not decode_block(self._data.array, size, self._frame, records):
            raise DataError(f"{damaged}: its {size:,} bytes do not decode to {rows:,} records")
        self._pending = records.view(np.uint8)
        self._blocks += 1

    def readinto(self, buffer: Any) -> int:
        filled = 0
        while filled < len(buffer) and not self._ended:
            piece, self._pending = np.split(self._pending, [len(buffer) - filled])
            buffer[filled : filled + len(piece)] = piece
            filled += len(piece)
            if not len(self._pending):
                self._next_block()
        return filled


class Compressor:
    """Each call of `write` makes a block, and all but the last must have `rows` records."""

    def __init__(self, output: Output, header: BusHeader, rows: int, frame: int) -> None:
        self.output, self.rows, self.frame = output, rows, frame
        self._entries, self._last_rows = bytearray(), 0
        self._data = Buffer()
        output.write(header.to_bytes(compressed=True) + _SETTINGS.pack(rows, frame, 0))

    def write(self, records: Records) -> None:
        self._entries += _WORD.pack(records["barcode"][0]) + _WORD.pack(self.output.size)
        self._last_rows = len(records)
        data = self._data.reserve(_WORD.size + most_bytes(len(records), self.frame) + PAD)
        size = encode_block(records, self.frame, data[_WORD.size :], np.empty(33, np.int64))
        _WORD.pack_into(data.data, 0, size << _ROW_BITS | len(records))
        self.output.write(data[: _WORD.size + size])
        data[: _WORD.size + size] = 0

    def finish(self, index: Output | None) -> None:
        self.output.write(_END)
        if index:
            blocks = len(self._entries) // (2 * _WORD.size)
            index.write(struct.pack("<4sQQQ", b"BZI\0", blocks, self.rows, self._last_rows) + self._entries)
