"""BUS files (Melsted et al. 2019): a header, then one 32-byte record for each read or set of equal reads.

To write one: `output.write(BusHeader(...).to_bytes())`, then `output.write(records)` for each array of
RECORD. The header's size depends only on its text, so `Output.write_at` can amend the lengths later.
"""

import os
import struct
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from splitpy.core.errors import DataError, UsageError, file_error
from splitpy.core.outputs import STANDARD_STREAM, Output, Outputs, StrPath
from splitpy.core.progress import Progress
from splitpy.formats.streams import InputStream, looks_like

# Barcodes and UMIs take two bits a base, the last base lowest. Bits above a barcode may name its sample.
RECORD = np.dtype(
    [("barcode", "<u8"), ("umi", "<u8"), ("ec", "<i4"), ("count", "<u4"), ("flags", "<u4"), ("pad", "<u4")]
)
Records = NDArray[Any]

MOST_BASES = 32
_MAGIC = b"BUS\0"
_COMPRESSED_MAGIC = b"BUS\1"
_VERSION = 1
_FIXED = struct.Struct("<4sIIII")  # magic, version, barcode length, UMI length, text length
_LONGEST_TEXT = 1 << 26


class BusHeader(NamedTuple):
    barcode_length: int
    umi_length: int
    text: bytes = b"BUS file produced by splitpy"

    def to_bytes(self, *, compressed: bool = False) -> bytes:
        magic = _COMPRESSED_MAGIC if compressed else _MAGIC
        return _FIXED.pack(magic, _VERSION, self.barcode_length, self.umi_length, len(self.text)) + self.text


def _read_header(stream: InputStream) -> BusHeader:
    head = stream.head
    if not head:
        raise DataError(f"{stream.name}: is empty, but a BUS file is expected: did the step before it fail?")
    if not _MAGIC.startswith(head[:4]) and not head.startswith(_COMPRESSED_MAGIC):
        raise DataError(f"{stream.name}: is not a BUS file: it looks like {looks_like(head)}")
    cut = DataError(f"{stream.name}: ends inside the BUS header: the file is cut short")
    if len(head) < _FIXED.size:
        raise cut
    _, version, barcode_length, umi_length, text_length = _FIXED.unpack(stream.read(_FIXED.size))
    if version != _VERSION:
        raise DataError(f"{stream.name}: is BUS version {version}, but only version {_VERSION} is known")
    if max(barcode_length, umi_length) > MOST_BASES or text_length > _LONGEST_TEXT:
        raise DataError(
            f"{stream.name}: the BUS header is damaged: it gives barcodes of {barcode_length} bases, "
            f"UMIs of {umi_length} and a text of {text_length} bytes"
        )
    text = stream.read(text_length)
    if len(text) < text_length:
        raise cut
    return BusHeader(barcode_length, umi_length, text)


class _PlainFile:
    """A file whose records are stored as they are, so that several threads can each read a part."""

    def __init__(self, path: str, position: int) -> None:
        self.path, self.position, self.size = path, position, os.path.getsize(path)
        self.descriptor = os.open(path, os.O_RDONLY)

    def claim(self, buffer: NDArray[np.uint8]) -> Callable[[], None]:
        """Pass over the bytes that fill the buffer. The result, to be called once, reads them."""
        start, self.position = self.position, self.position + len(buffer)
        descriptor = os.dup(self.descriptor)  # it may be called after `close`

        def fill() -> None:
            try:
                filled = 0
                while filled < len(buffer):
                    if not (size := os.preadv(descriptor, [buffer[filled:].data], start + filled)):
                        raise DataError(f"{self.path}: was cut short while it was being read")
                    filled += size
            except OSError as error:
                raise file_error(self.path, error) from None
            finally:
                os.close(descriptor)

        return fill

    def readinto(self, buffer: NDArray[np.uint8]) -> int:
        buffer = buffer[: self.size - self.position]
        self.claim(buffer)()
        return len(buffer)


class BusReader:
    """The records of one or more BUS or BUSZ files, end to end. `header` is that of the first.

    With `doing`, such as "sorting", the `with` block shows how much has been read.
    """

    def __init__(self, paths: Sequence[StrPath], doing: str = "") -> None:
        self._waiting = [os.fspath(path) for path in paths]
        if not self._waiting:
            raise UsageError("no BUS file is given")
        if self._waiting.count(STANDARD_STREAM) > 1:
            raise UsageError('"-" is given twice, but standard input can be read only once')
        self.records = 0  # read so far, from all files
        self._starts: list[tuple[int, str]] = []  # the first record and the name of each file opened
        self._progress = Progress(doing, unit="records")
        self._bytes = sum(map(os.path.getsize, paths)) if all(map(os.path.isfile, paths)) else 0
        self._bytes_before = 0  # in the files that have ended
        self._plain: _PlainFile | None = None
        self.header = self._open_next()

    def _open_next(self) -> BusHeader:
        path = self._waiting.pop(0)
        self._stream = InputStream(path)
        self._starts.append((self.records, self._stream.name))
        self.is_compressed = self._stream.head.startswith(_COMPRESSED_MAGIC)
        try:
            header = _read_header(self._stream)
            self._read_bytes = self._stream.readinto
            if self.is_compressed:
                from splitpy.formats.busz import Expander  # late, as it needs this module

                self._read_bytes = Expander(self._stream).readinto
            elif path != STANDARD_STREAM and os.path.isfile(path) and not self._stream.compression:
                self._plain = _PlainFile(path, len(header.to_bytes()))
                self._read_bytes = self._plain.readinto
            return header
        except BaseException:
            self.close()
            raise

    @property
    def name(self) -> str:
        """The first file's name."""
        return self._starts[0][1]

    def place(self, record: int) -> str:
        """The file and the number in it, for a message, of a record that has been read (counted from 0)."""
        first, name = next(start for start in reversed(self._starts) if start[0] <= record)
        return f"{name}: record {record - first + 1:,}"

    def read_into(self, buffer: Records) -> int:
        """Fill an array of RECORD. Fewer than its length means that the last file has ended."""
        filled = 0
        while True:
            count, odd_bytes = divmod(self._read_bytes(buffer[filled:].view(np.uint8)), RECORD.itemsize)
            filled += count
            self.records += count
            if odd_bytes:
                raise DataError(f"{self.place(self.records)} is cut short: the file is incomplete")
            position = self._advance(count)
            if filled == len(buffer) or not self._waiting:
                return filled
            self._bytes_before = position
            self.close()
            self.require_same_lengths(self._open_next(), self._stream.name)

    def _advance(self, count: int) -> int:
        position = self._bytes_before + (self._plain or self._stream).position
        self._progress.advance(count, position / self._bytes if self._bytes else None)
        return position

    def claim(self, buffer: Records) -> tuple[int, Callable[[], None]]:
        """As `read_into`, but the records are there only after a call that may run beside later claims."""
        if not self._plain or self._plain.position + buffer.nbytes > self._plain.size:
            return self.read_into(buffer), lambda: None
        fill = self._plain.claim(buffer.view(np.uint8))
        self.records += len(buffer)
        self._advance(len(buffer))
        return len(buffer), fill

    def require_same_lengths(self, other: BusHeader, name: str) -> None:
        if other[:2] != self.header[:2]:
            raise DataError(
                f"{name}: has barcodes of {other.barcode_length} bases and UMIs of "
                f"{other.umi_length}, but {self.name} has {self.header.barcode_length} and "
                f"{self.header.umi_length}: they cannot be combined"
            )

    def batches(self, size: int = 1 << 16) -> Iterator[Records]:
        """The remaining records. Each batch is overwritten by the next."""
        buffer = np.empty(size, RECORD)
        while count := self.read_into(buffer):
            yield buffer[:count]

    def close(self) -> None:
        self._stream.close()
        if self._plain:
            os.close(self._plain.descriptor)
            self._plain = None

    def end_progress(self) -> None:
        """Give way to the next stage's."""
        self._progress.__exit__()

    def __enter__(self) -> Self:
        if self._progress.doing:
            self._progress.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self.end_progress()
        self.close()


def start_records(output: Output, header: BusHeader) -> None:
    output.stay_inside_records()
    output.write(header.to_bytes())


def read_bus(path: StrPath) -> tuple[BusHeader, Records]:
    """A whole file, in memory."""
    with BusReader([path]) as reader:
        return reader.header, np.concatenate([np.empty(0, RECORD), *map(np.copy, reader.batches())])


def write_bus(path: StrPath, header: BusHeader, records: Records) -> None:
    with Outputs() as outputs:
        output = outputs.open(path)
        output.write(header.to_bytes())
        output.write(np.ascontiguousarray(records, RECORD))
