"""FASTA references, one record at a time, so that a genome needs the memory of one chromosome."""

from collections.abc import Iterator
from typing import NamedTuple

from splitpy.core.errors import DataError
from splitpy.core.outputs import StrPath
from splitpy.formats.streams import InputStream, looks_like
from splitpy.formats.text import decode

_PIECE_BYTES = 1 << 22
_WHITESPACE = b" \t\r\n\x1a"


class FastaRecord(NamedTuple):
    header: str  # the line after ">"
    sequence: bytearray  # as written, less white space

    @property
    def name(self) -> str:
        """The header's first word, which may be empty."""
        return next(iter(self.header.split(None, 1)), "")


def read_fasta(path: StrPath) -> Iterator[FastaRecord]:
    """The records of a FASTA file of any line width. An empty file has none."""
    with InputStream(path, text=True) as stream:
        start = stream.head.lstrip()
        if start and not start.startswith((b">", b";", b"#")):
            raise DataError(f"{stream.name}: is not FASTA: it looks like {looks_like(stream.head)}")
        header: bytes | None = None
        sequence = bytearray()
        while piece := stream.read(_PIECE_BYTES):
            at = 0
            while (mark := piece.find(b">", at)) >= 0:
                if header is not None:
                    sequence += piece[at:mark].translate(None, _WHITESPACE)
                    yield FastaRecord(decode(header), sequence)
                while (at := piece.find(b"\n", mark)) < 0:
                    piece, mark = piece[mark:] + (stream.read(_PIECE_BYTES) or b"\n"), 0
                header, sequence = piece[mark + 1 : at].strip(), bytearray()
            sequence += piece[at:].translate(None, _WHITESPACE)
        if header is not None:
            yield FastaRecord(decode(header), sequence)
        elif sequence:
            raise DataError(f'{stream.name}: is not FASTA: no line starts with ">"')
