"""The parts of an index that a look-up reads.

The text is every target in full, but each distinct k-mer is *kept* only where it first occurs. A *run*
is a stretch of positions with one colour; positions that keep nothing have the colour ABSENT.
"""

from typing import NamedTuple

from splitpy.core.intrinsics import popcount
from splitpy.core.kernel import Array, kernel
from splitpy.index.colours import ABSENT
from splitpy.index.dlist import DList, open_d_list
from splitpy.index.kmers import (
    i64,
    u64,
)
from splitpy.index.store import Index
from splitpy.index.table import (
    Table,
)

TEXT_MARGIN = 128  # bases of padding at each end of the text


class Text(NamedTuple):
    words: Array  # uint64: 32 bases each
    marks: Array  # uint64[positions / 64, 2]: a bit where a run starts; how many start before the word
    runs: Array  # uint32: the colour of each run


class Kmers(NamedTuple):
    """All that a look-up needs."""

    k: int
    m: int
    text: Text
    table: Table
    d_list: DList


def kmers_of(index: Index) -> Kmers:
    return Kmers(
        index.summary.k,
        index.summary.m,
        Text(index["text"], index["marks"].reshape(-1, 2), index["runs"]),
        Table(index["slots"], index["shards"].reshape(-1, 2)),
        open_d_list(index["d_hashes"], index["d_starts"], index["d_filter"], index.summary.d_list_overlaps),
    )


@kernel(inline=True)
def run_at(marks: Array, position: int) -> int:
    word = u64(position) >> u64(6)
    return i64(marks[word, 1]) + popcount(marks[word, 0] << u64(63 - (position & 63))) - 1


@kernel(inline=True)
def is_kept(text: Text, position: int) -> bool:
    return text.runs[u64(run_at(text.marks, position))] != ABSENT
