"""FASTA references, one record at a time, so that a genome needs the memory of one chromosome."""

from collections.abc import Iterator
from typing import NamedTuple

from splitpy.core.outputs import StrPath
from splitpy.formats.fasta_pieces import read_fasta_pieces


class FastaRecord(NamedTuple):
    header: str  # the line after ">"
    sequence: bytearray  # as written, less white space

    @property
    def name(self) -> str:
        """The header's first word, which may be empty."""
        return next(iter(self.header.split(None, 1)), "")


def read_fasta(path: StrPath) -> Iterator[FastaRecord]:
    """The records of a FASTA file of any line width. An empty file has none."""
    record = None
    for piece in read_fasta_pieces(path):
        if isinstance(piece, str):
            if record:
                yield record
            record = FastaRecord(piece, bytearray())
        elif record:
            record.sequence.extend(piece)
    if record:
        yield record
