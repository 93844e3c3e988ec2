"""BGZF (SAM specification, section 4.1): gzip in independent blocks, so that workers can deflate."""

import struct
import zlib
from typing import Any

from isal import isal_zlib

from splitpy.core.outputs import Output, Outputs, StrPath

HEADER = bytes.fromhex("1f8b08040000000000ff060042430200")
LARGEST_BLOCK = 1 << 16
BLOCK_BYTES = 0xFF00  # leaves room for data that deflating makes longer
_OVERHEAD = len(HEADER) + 2 + 8
_HIGHEST_ISAL_LEVEL = 2  # above it, zlib is slower but makes smaller files
_STORED_BYTES = 8
END_OF_FILE = HEADER + bytes.fromhex("1b0003000000000000000000")


def _deflate_block(block: memoryview, level: int) -> bytes:
    if level > _HIGHEST_ISAL_LEVEL:
        return zlib.compress(block, level, -zlib.MAX_WBITS)
    # Started without history, ISA-L gives bytes that now and then depend on the compressor's address,
    # and so on the thread. Storing the first bytes as they are, and making them its history, avoids that.
    start = bytes(block[:_STORED_BYTES])
    stored = struct.pack("<BHH", 0, len(start), len(start) ^ 0xFFFF) + start
    compressor = isal_zlib.compressobj(level, zlib.DEFLATED, -zlib.MAX_WBITS, zdict=start)
    return stored + compressor.compress(block[_STORED_BYTES:]) + compressor.flush()


def deflate(data: Any, level: int = 1) -> bytes:
    """Bytes as whole BGZF blocks. Levels run from 1 to 9, as gzip's do. Releases the GIL."""
    view = memoryview(data)
    parts = []
    for start in range(0, len(view), BLOCK_BYTES):
        block = view[start : start + BLOCK_BYTES]
        packed = _deflate_block(block, level)
        size = struct.pack("<H", len(packed) + _OVERHEAD - 1)
        parts += [HEADER, size, packed, struct.pack("<II", isal_zlib.crc32(block), len(block))]
    return b"".join(parts)


def block_size(head: bytes) -> int:
    """The size that a BGZF block gives for itself, or 0 if these bytes start none."""
    if head[:4] == HEADER[:4]:
        extra, at = head[12 : 12 + int.from_bytes(head[10:12], "little")], 0
        while at + 6 <= len(extra):  # other subfields may stand beside BC
            if extra[at : at + 4] == HEADER[12:]:
                return int.from_bytes(extra[at + 4 : at + 6], "little") + 1
            at += 4 + int.from_bytes(extra[at + 2 : at + 4], "little")
    return 0


def ends_with_data_block(tail: bytes) -> bool:
    """Whether these last bytes of a file end on a block of data, where the empty last block is due."""
    start = len(tail)
    while (start := tail.rfind(HEADER[:4], 0, start)) >= 0:
        block = tail[start:]
        if block_size(block) == len(block):
            return any(block[-4:])
    return False


class MaybeGzipped:
    """An output that is gzipped when its name ends in .gz, or when asked."""

    def __init__(self, outputs: Outputs, path: StrPath, *, gzip: bool = False, level: int = 1) -> None:
        self.gzip = gzip or str(path).endswith(".gz")
        self.level = level
        self.output: Output = outputs.open(path, END_OF_FILE if self.gzip else b"")

    def encode(self, data: Any) -> Any:
        """The bytes for `output.write`. Workers call this outside their turn."""
        return deflate(data, self.level) if self.gzip else data

    def write(self, data: Any) -> None:
        self.output.write(self.encode(data))
