"""Text files that people edit: configs, lists and tables."""

from collections.abc import Iterator

from splitpy.core.errors import DataError
from splitpy.core.outputs import StrPath
from splitpy.formats.streams import InputStream, looks_like

_PIECE_BYTES = 1 << 22


def read_line_blocks(path: StrPath) -> Iterator[bytes]:
    """A text file as UTF-8, in pieces of whole lines that each end with LF."""
    with InputStream(path, text=True) as stream:
        if b"\0" in stream.head:
            raise DataError(f"{stream.name}: is not a text file: it looks like {looks_like(stream.head)}")
        rest = b""
        while piece := stream.read(_PIECE_BYTES):
            cut = piece.rfind(b"\n") + 1
            if cut:
                yield _with_line_feeds(rest + piece[:cut])
                rest = b""
            rest += piece[cut:]
        if rest := rest.rstrip(b"\x1a"):  # DOS tools end a file with Ctrl-Z
            yield _with_line_feeds(rest + b"\n")


def _with_line_feeds(lines: bytes) -> bytes:
    if b"\r" not in lines:
        return lines
    return lines.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def decode(data: bytes) -> str:
    """Bytes that are not UTF-8 survive to the output unchanged: no code page is guessed."""
    return data.decode(errors="surrogateescape")


def encode(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def read_lines(path: StrPath) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, without its line end, and with its number from 1."""
    number = 0
    for block in read_line_blocks(path):
        for line in decode(block)[:-1].split("\n"):
            number += 1
            if line.strip():
                yield number, line
