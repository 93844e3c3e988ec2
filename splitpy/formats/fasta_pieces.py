"""FASTA in pieces of bounded size, for those who need not hold a whole chromosome."""

import re
from collections.abc import Iterator

from splitpy.core.errors import DataError
from splitpy.core.limits import NAME_BYTES, size_text
from splitpy.core.outputs import StrPath
from splitpy.formats.code_pages import recode
from splitpy.formats.streams import InputStream, looks_like
from splitpy.formats.text import decode

_PIECE_BYTES = 1 << 22
_WHITESPACE = b" \t\r\n\x1a"
_HEADER = re.compile(rb">[^\n]*")


def _check_header(stream: InputStream, length: int) -> None:
    if length > NAME_BYTES:
        raise DataError(f"{stream.name}: a header is longer than the limit of {size_text(NAME_BYTES)}")


def joined_letters(stream: InputStream, size: int) -> Iterator[bytes]:
    """All sequences, with an N for each header and one at the end. No Python runs for each record."""
    rest = b""
    while block := stream.read(size):
        block = rest + block
        open_header = block.find(b">", block.rfind(b"\n") + 1)
        block, rest = (block, b"") if open_header < 0 else (block[:open_header], block[open_header:])
        _check_header(stream, len(rest))
        yield _HEADER.sub(b"N", block).translate(None, _WHITESPACE)
    yield b"N"


def read_fasta_pieces(path: StrPath) -> Iterator[str | bytes]:
    """Each record's header as a str, and then its sequence, less white space, as any number of bytes."""
    with InputStream(path, text=True) as stream:
        start = stream.head.lstrip()
        if start and not start.startswith((b">", b";", b"#")):
            raise DataError(f"{stream.name}: is not FASTA: it looks like {looks_like(stream.head)}")
        begun = False
        while piece := stream.read(_PIECE_BYTES):
            at = 0
            while (mark := piece.find(b">", at)) >= 0:
                if begun:
                    yield piece[at:mark].translate(None, _WHITESPACE)
                while (at := piece.find(b"\n", mark)) < 0:
                    _check_header(stream, len(piece) - mark)
                    piece, mark = piece[mark:] + (stream.read(_PIECE_BYTES) or b"\n"), 0
                begun = True
                yield recode(decode(piece[mark + 1 : at].strip()))[0]
            if begun:
                yield piece[at:].translate(None, _WHITESPACE)
        if start and not begun:
            raise DataError(f'{stream.name}: is not FASTA: no line starts with ">"')
