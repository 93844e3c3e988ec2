"""Lists of barcodes, one a line. A plain list is packed as it is read, since it may hold millions."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from splitpy.core.dna import CODE_OF, LETTERS
from splitpy.core.errors import DataError
from splitpy.core.kernel import Array
from splitpy.formats.cells import (
    SPREADSHEET_ERROR,
    bare_barcode,
    bare_barcode_lines,
    has_bases,
    is_comment,
    readings,
    words,
)
from splitpy.formats.text import decode, read_line_blocks

_COMMENT = re.compile(rf"^[ \t]*(?!{SPREADSHEET_ERROR.pattern})#.*".encode(), re.MULTILINE)
_BLANKS_AT_ENDS = re.compile(rb"^[ \t]+|[ \t]+$", re.MULTILINE)
_SEQUENCE = re.compile(r"\*?[ACGT]+(/[ACGT]+)*\*?", re.IGNORECASE)


class PackedBlock(NamedTuple):
    """Sequences end to end, as two planes of one bit a base, the first base lowest."""

    low: Array  # uint8
    high: Array  # uint8
    lengths: Array  # any unsigned type

    @classmethod
    def from_lines(cls, lines: bytes) -> "PackedBlock":
        """From lines that hold only A, C, G and T, and each end with LF."""
        text = np.frombuffer(lines, np.uint8)
        lengths = np.diff(np.flatnonzero(text == ord("\n")), prepend=-1) - 1
        lengths = lengths[lengths > 0].astype(np.min_scalar_type(lengths.max(initial=0)))
        return cls.from_codes(CODE_OF[np.frombuffer(lines.replace(b"\n", b""), np.uint8)], lengths)

    @classmethod
    def from_codes(cls, codes: Array, lengths: Array) -> "PackedBlock":
        low, high = (np.packbits(codes & bit, bitorder="little") for bit in (1, 2))
        return cls(low, high, lengths)

    def codes(self) -> Array:
        count = int(self.lengths.sum())
        low, high = (np.unpackbits(plane, count=count, bitorder="little") for plane in (self.low, self.high))
        return low | high << 1


class SequenceList:
    """An ordered list of DNA sequences, in two bits a base."""

    def __init__(self, blocks: Iterable[PackedBlock]) -> None:
        self.blocks = tuple(block for block in blocks if len(block.lengths))
        self.count = sum(len(block.lengths) for block in self.blocks)
        self.shortest = min((int(block.lengths.min()) for block in self.blocks), default=0)
        self.longest = max((int(block.lengths.max()) for block in self.blocks), default=0)

    @classmethod
    def of(cls, sequences: Iterable[str]) -> "SequenceList":
        return cls([PackedBlock.from_lines("".join(f"{sequence}\n" for sequence in sequences).encode())])

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[str]:
        for block in self.blocks:
            text = LETTERS[block.codes()].tobytes().decode()
            ends = [0, *np.cumsum(block.lengths).tolist()]
            yield from (text[start:end] for start, end in itertools.pairwise(ends))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SequenceList) and list(self) == list(other)

    def __hash__(self) -> int:
        return hash((self.count, self.shortest, self.longest))


class Entry(NamedTuple):
    """A line of a list that says more than a sequence: a name, alternatives with "/", or "*"."""

    line: int
    name: str | None
    sequence: str


def read_sequence_list(path: str) -> SequenceList | list[Entry]:
    """A plain list, or the entries of any other. Blank lines and # comments are passed over."""
    packed: list[PackedBlock] = []
    lines_before = 0
    blocks = map(bare_barcode_lines, read_line_blocks(path, has_bases))
    for block in blocks:
        plain = block if _is_plain(block) else _BLANKS_AT_ENDS.sub(b"", _COMMENT.sub(b"", block))
        if not _is_plain(plain):
            earlier = [Entry(0, None, sequence) for sequence in SequenceList(packed)]
            return earlier + _entries(path, decode(block + b"".join(blocks)), lines_before)
        packed.append(PackedBlock.from_lines(plain))
        lines_before += block.count(b"\n")
    return SequenceList(packed)


def _is_plain(lines: bytes) -> bool:
    return not lines.translate(None, b"ACGTacgt\n")


def _entries(path: str, text: str, lines_before: int) -> list[Entry]:
    entries: list[Entry] = []
    for number, line in enumerate(text.split("\n"), lines_before + 1):
        cells = next((cells for cells in readings(line, "\t,;") if cells[1:]), None) or words(line)
        fields = [bare_barcode(cell) for cell in cells]
        if not fields or is_comment(line):
            continue
        sequences = [field for field in fields if _SEQUENCE.fullmatch(field)]
        is_clear = sum(len(sequence) > 3 for sequence in sequences) == 1  # further columns are notes
        if sequences and (len(fields) <= 2 or is_clear):
            sequence = max(reversed(sequences), key=len)  # a well may be called "A" or "C"
            fields.remove(sequence)
            entries.append(Entry(number, fields[0] if fields else None, sequence))
        else:
            raise DataError(
                f"{path}:{number}: expected a sequence of A, C, G and T, with or without a name, "
                f"but found {line.strip()[:60]!r}"
            )
    return entries
