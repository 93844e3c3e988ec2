"""Parsed reads in memory: one buffer of text, and the spans of each record in it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from splitpy.core.buffers import Buffer
from splitpy.core.kernel import Array

# Offsets into the text. The name is the whole header line less its "@", comment included.
# `quals` is NO_QUALITIES for a read that came without them.
RECORD = np.dtype(
    [("name", "i8"), ("bases", "i8"), ("quals", "i8"), ("name_length", "i4"), ("length", "i4")], align=True
)
NO_QUALITIES = -1
ABSENT = -1  # as a length: the writers pass the record over
SPAN = np.dtype([("start", "i8"), ("length", "i8")])
CHUNK_BYTES = 2 << 20
AHEAD = 16  # reads between a prefetch and its use: a batch is larger than a core's own caches


class Reads(NamedTuple):
    """A batch as kernels see it. At least `buffers.PAD` bytes follow the last record's text."""

    text: Array  # uint8
    records: Array  # RECORD[reads, files]


class Chunk:
    """Consecutive records of one file, in the order of their text."""

    def __init__(self) -> None:
        self.text = Buffer(np.uint8)
        self.records = Buffer(RECORD)
        self.count = 0
        self.size = 0  # bytes of text up to the end of the last record
        self.uncopied = 0  # records that no batch has collected yet
        self.position = 0  # in the file as it is stored, for showing progress


# A parser takes an empty chunk from the first iterator, fills it with one record or more, and yields it.
Chunks = Iterator[Chunk]
