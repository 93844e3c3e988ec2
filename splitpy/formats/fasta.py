"""FASTA references, one record at a time, so that a genome needs the memory of one chromosome."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from splitpy.core.errors import DataError
from splitpy.core.outputs import StrPath
from splitpy.formats.fasta_pieces import read_fasta_pieces
from splitpy.formats.text import encode

_WIDTH = 60
_LINES_AT_ONCE = 1 << 16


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


def read_genome(path: StrPath) -> Iterator[tuple[str, bytearray]]:
    """The name and the sequence of each chromosome. There must be one, and no name may repeat."""
    names = set()
    for record in read_fasta(path):
        if record.name in names:
            raise DataError(f'{path}: two sequences are named "{record.name}"')
        names.add(record.name)
        yield record.name, record.sequence
    if not names:
        raise DataError(f"{path}: is empty, but the genome is expected there")


def write_record(write: Callable[[Any], None], header: str, sequence: bytearray) -> None:
    """In lines of 60 letters."""
    write(encode(f">{header}\n"))
    letters = np.frombuffer(sequence, np.uint8)
    for start in range(0, len(letters), _WIDTH * _LINES_AT_ONCE):
        piece = letters[start : start + _WIDTH * _LINES_AT_ONCE]
        write(np.insert(piece, np.append(np.arange(_WIDTH, len(piece), _WIDTH), len(piece)), ord("\n")))
