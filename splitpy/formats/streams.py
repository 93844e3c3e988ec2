"""Input as a stream of plain bytes, however the file was compressed or encoded."""

import codecs
import contextlib
import io
import os
import sys
from collections.abc import Iterable, Iterator
from typing import Any, Self

from splitpy.core.errors import DataError, UsageError, file_error
from splitpy.core.limits import COMPRESSION_LAYERS
from splitpy.core.outputs import STANDARD_STREAM, StrPath
from splitpy.core.pipes import widen_pipe
from splitpy.formats.compression import SUFFIXES, compression_of, inflating

_WIDE_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFFED_BYTES = 4096


class _Peekable(io.RawIOBase):
    """A stream whose first bytes can be looked at, even in a pipe, and whose reads are never short."""

    def __init__(self, source: Any) -> None:
        self.source = source
        self.head = b""
        start = bytearray(_SNIFFED_BYTES)
        self.head = bytes(start[: self.readinto(start)])

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer)
        filled = min(len(self.head), len(view))
        view[:filled], self.head = self.head[:filled], self.head[filled:]
        while filled < len(view) and (count := self.source.readinto(view[filled:])):
            filled += count
        return filled


class _Recoded(io.RawIOBase):
    """Text in another encoding, or with CR alone between lines, as UTF-8 with LF."""

    def __init__(self, source: _Peekable, encoding: str) -> None:
        errors = "surrogateescape" if encoding == "utf-8-sig" else "strict"
        self.text = io.TextIOWrapper(io.BufferedReader(source), encoding, errors)
        self.pending = b""

    def readinto(self, buffer: Any) -> int:
        self.pending = self.pending or self.text.read(1 << 16).encode(errors="surrogateescape")
        count = min(len(buffer), len(self.pending))
        buffer[:count], self.pending = self.pending[:count], self.pending[count:]
        return count


def _other_encoding(head: bytes) -> str | None:
    """The encoding of text that cannot be parsed as it stands."""
    for mark, encoding in _WIDE_ENCODINGS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:64:2], head[1:64:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    if odd and all(odd) and not any(even):
        return "utf-16-be"
    if b"\r" in head[:-1] and b"\n" not in head and b"\0" not in head:
        return "utf-8-sig"
    return None


def display_name(path: StrPath) -> str:
    return "standard input" if os.fspath(path) == STANDARD_STREAM else os.fspath(path)


def require_inputs(paths: Iterable[StrPath]) -> None:
    """Find a missing file now, and not after hours spent on the others."""
    names = [os.fspath(path) for path in paths]
    if names.count(STANDARD_STREAM) > 1:
        raise UsageError('standard input ("-") can be read only once')
    for name in names:
        try:
            if name != STANDARD_STREAM:
                os.stat(name)
        except OSError as error:
            raise file_error(name, error) from None


class InputStream:
    """A file or standard input ("-"), inflated if need be. Every failure is a DataError with its name.

    With `text`, a byte-order mark is dropped, and UTF-16, UTF-32 and lone CRs are converted. CRLF is
    left to the parser. BGZF is inflated on `threads` threads. `opened` is the file, if it is open already.
    """

    def __init__(self, path: StrPath, *, text: bool = False, threads: int = 1, opened: Any = None) -> None:
        path = os.fspath(path)
        self.name = display_name(path)
        self.compression = ""
        self._file: Any = None
        self._closing = contextlib.ExitStack()
        try:
            with self._naming_errors():
                self._stream = self._inflated(_Peekable(opened or self._open(path)), threads)
                if text:
                    self._stream = self._as_utf8(self._stream)
        except BaseException:
            self.close()
            raise

    def _open(self, path: str) -> Any:
        if path != STANDARD_STREAM:
            self._file = self._closing.enter_context(io.FileIO(path))
            return self._file
        with contextlib.suppress(OSError, ValueError):
            widen_pipe(sys.stdin.fileno())
        # Unbuffered, because a thread that waits in a buffered read holds a lock that exit needs.
        return getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)

    def _inflated(self, stream: _Peekable, threads: int) -> _Peekable:
        if not stream.head and self.name.lower().endswith(SUFFIXES):
            raise DataError(f"{self.name}: has no bytes at all: the download or copy may have failed")
        for _ in range(COMPRESSION_LAYERS + 1):
            if not (kind := compression_of(stream.head)):
                return stream
            self.compression, reader = kind, inflating(stream, kind, stream.head, threads)
            if isinstance(reader, io.IOBase):
                self._closing.enter_context(reader)
            stream = _Peekable(reader)
        raise DataError(f"{self.name}: is compressed more than {COMPRESSION_LAYERS} times over: unpack it")

    @staticmethod
    def _as_utf8(stream: _Peekable) -> _Peekable:
        if encoding := _other_encoding(stream.head):
            return _Peekable(_Recoded(stream, encoding))
        stream.head = stream.head.removeprefix(codecs.BOM_UTF8)
        return stream

    @contextlib.contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except EOFError:
            cause = f"the {self.compression} data is cut short: the download or copy may be incomplete"
            raise DataError(f"{self.name}: {cause}") from None
        except UnicodeError as error:
            raise DataError(f"{self.name}: the text is damaged ({error})") from None
        except Exception as error:
            if isinstance(error, OSError) and error.errno:
                raise file_error(self.name, error) from None
            # Each compression library has error classes of its own.
            if self.compression and not isinstance(error, MemoryError | DataError):
                raise DataError(f"{self.name}: the {self.compression} data is corrupt ({error})") from None
            raise

    @property
    def head(self) -> bytes:
        """The first bytes, about 4 kB. Valid until the first read."""
        return self._stream.head

    @property
    def position(self) -> int:
        """How many bytes of the file have been taken, before inflating. 0 in a pipe."""
        return self._file.tell() if self._file and self._file.seekable() else 0

    def readinto(self, buffer: Any) -> int:
        """Fill a buffer of bytes. Fewer than its length means that the stream has ended."""
        with self._naming_errors():
            return self._stream.readinto(buffer)

    def read(self, size: int = -1) -> bytes:
        """`size` bytes, fewer only at the end, or all that is left."""
        if size < 0:
            return b"".join(iter(lambda: self.read(1 << 20), b""))
        buffer = bytearray(size)
        return bytes(memoryview(buffer)[: self.readinto(buffer)])

    def close(self) -> None:
        self._closing.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def looks_like(head: bytes) -> str:
    """A guess at what a file is, to finish the sentence "it looks like ..." in a message."""
    start = head.lstrip()[:64].lower()
    for magic, kind in (
        (b"<", "an HTML or XML page, as a failed download leaves"),
        (b"bam\1", "BAM"),
        (b"cram", "CRAM"),
        (b"bus\0", "a BUS file"),
        (b"pk\3\4", "a zip archive or a spreadsheet"),
        (b"ncbi.sra", "an SRA archive: convert it with fasterq-dump"),
        (b"@hd\t", "SAM"),
        (b"@", "FASTQ"),
        (b">", "FASTA"),
    ):
        if start.startswith(magic):
            return kind
    if head[257:262] == b"ustar":
        return "a tar archive"
    return "binary data" if b"\0" in head else "other text"
