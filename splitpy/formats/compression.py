"""gzip, bzip2, xz and zstd, known by their first bytes, and inflated so that no cut or damage passes.

A cut raises EOFError, and damage raises whatever its library does.
"""

import io
import re
import sys
from typing import Any

from isal import isal_zlib

from splitpy.formats import bgzf

SUFFIXES = (".gz", ".bgz", ".bz2", ".xz", ".zst", ".bam", ".cram")
_MAGIC = {
    "gzip": re.compile(rb"\x1f\x8b"),
    "bzip2": re.compile(rb"BZh"),
    "xz": re.compile(rb"\xfd7zXZ\0"),
    "zstd": re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"),  # pzstd opens with a skippable frame
}
_PIECE_BYTES = 1 << 18
_ZSTD_WINDOW_BITS = 31  # as `zstd --long=31` writes


def compression_of(head: bytes) -> str | None:
    return next((kind for kind, magic in _MAGIC.items() if magic.match(head)), None)


class _WholeBgzf(io.RawIOBase):
    """Passes BGZF through, and notices a cut between two blocks, which is valid gzip."""

    def __init__(self, source: Any) -> None:
        self.source = source
        self.tail = b""

    def readinto(self, buffer: Any) -> int:
        count = self.source.readinto(buffer)
        last = memoryview(buffer)[max(0, count - bgzf.LARGEST_BLOCK) : count]
        self.tail = (self.tail + bytes(last))[-bgzf.LARGEST_BLOCK :]
        if count == 0 and bgzf.ends_with_data_block(self.tail):
            raise EOFError
        return count


def _decompressor(kind: str) -> Any:
    if kind == "bzip2":
        import bz2

        return bz2.BZ2Decompressor()
    if kind == "xz":
        import lzma

        return lzma.LZMADecompressor(lzma.FORMAT_XZ)
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd

    return zstd.ZstdDecompressor(options={zstd.DecompressionParameter.window_log_max: _ZSTD_WINDOW_BITS})


class _Members(io.RawIOBase):
    """Members end to end. Python's own readers take a damaged later member for the end of the file."""

    def __init__(self, source: Any, kind: str) -> None:
        self.source, self.kind = source, kind
        self.member = _decompressor(kind)

    def readinto(self, buffer: Any) -> int:
        plain = b""
        while not plain and len(buffer):
            packed = b""
            if self.member.eof:
                packed = self.member.unused_data.lstrip(b"\0")  # xz may pad its members
                while not packed and (more := self.source.read(_PIECE_BYTES)):
                    packed = more.lstrip(b"\0")
                if not packed:
                    return 0
                self.member = _decompressor(self.kind)
            elif self.member.needs_input and not (packed := self.source.read(_PIECE_BYTES)):
                raise EOFError
            plain = self.member.decompress(packed, len(buffer))
        buffer[: len(plain)] = plain
        return len(plain)


def inflating(source: Any, kind: str, head: bytes, threads: int) -> Any:
    """A reader of the plain bytes, to be closed after use. BGZF is inflated on `threads` threads."""
    if kind != "gzip":
        return _Members(source, kind)
    if bgzf.block_size(head):
        source = _WholeBgzf(source)
        if threads > 1:
            from splitpy.formats.bgzf_reader import BgzfReader

            return BgzfReader(source, threads)
    # The reader under isal's GzipFile: it inflates straight into our buffer, without the GIL.
    return isal_zlib._GzipReader(source, _PIECE_BYTES)
