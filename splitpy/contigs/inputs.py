"""Genomes or reads, as pieces of letters in which an N ends each sequence."""

import itertools
from collections.abc import Iterator

import numpy as np

from splitpy.core.errors import DataError
from splitpy.core.intrinsics import copy_bytes
from splitpy.core.kernel import Array, kernel
from splitpy.core.outputs import StrPath
from splitpy.formats.chunks import Chunk
from splitpy.formats.fasta_pieces import joined_letters
from splitpy.formats.read_ahead import parse_reads
from splitpy.formats.streams import InputStream

PIECE_BASES = 1 << 22
_GAP = ord("N")


@kernel
def _join_bases(text: Array, records: Array, out: Array) -> None:
    to = 0
    for record in records:
        copy_bytes(out, to, text, record.bases, record.length)
        to += record.length + 1
        out[to - 1] = _GAP


def _of_reads(stream: InputStream) -> Iterator[bytes]:
    for chunk in parse_reads(stream, itertools.repeat(Chunk())):
        records = chunk.records.array[: chunk.count]
        out = np.empty(int(records["length"].sum()) + chunk.count, np.uint8)
        _join_bases(chunk.text.array, records, out)
        yield out.tobytes()


def read_pieces(path: StrPath, k: int) -> Iterator[bytearray]:
    """Each k-mer lies whole in just one piece."""
    pending, is_first = bytearray(), True
    with InputStream(path, text=True) as stream:
        is_fasta = stream.head.lstrip().startswith(b">")
        for letters in joined_letters(stream, PIECE_BASES) if is_fasta else _of_reads(stream):
            if is_first and 4 * len(letters.translate(None, b"ACGTUNXacgtunx-.")) > max(len(letters), 80):
                raise DataError(f"{stream.name}: is not DNA or RNA: give nucleotide sequences")
            pending += letters
            is_first = False
            while len(pending) >= PIECE_BASES + k - 1:
                yield pending[: PIECE_BASES + k - 1]
                del pending[:PIECE_BASES]
    yield pending
