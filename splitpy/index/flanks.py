"""Last pass of the build: the distinguishing flanking k-mers of a D-list (Sullivan et al. 2025).

A k-mer of the D-list is kept if the targets lack it, but have one that starts at most `overhang` bases
away. Every k-mer of an entry without a name is kept. Where the table does not fit in memory, the D-list
is read once for each part of it, and remembers on disk which of its k-mers have been found.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from splitpy.core.buffers import PAD, Buffer
from splitpy.core.dna import low_bits
from splitpy.core.errors import DataError
from splitpy.core.intrinsics import non_base_mask, trailing_zeros
from splitpy.core.kernel import Array, kernel
from splitpy.core.outputs import StrPath
from splitpy.core.pool import Turn, run_ordered
from splitpy.formats.fasta_pieces import read_fasta_pieces
from splitpy.index.dlist import DList, d_hash, make_d_list
from splitpy.index.kmers import (
    READ_AHEAD,
    bases_at,
    i64,
    pack_bases,
    u64,
)
from splitpy.index.lookup import Kmers, Text
from splitpy.index.memory import Budget
from splitpy.index.spill import Scratch, Spill
from splitpy.index.store import IndexWriter
from splitpy.index.table import BUCKET, Table
from splitpy.index.walk import GROUP, Walk, find_hits, make_walk

PIECE_BASES = 1 << 20
_WORKER_BYTES = 24 * PIECE_BASES
_WINDOW = 256
_BIN_BITS = 6
_U_TO_T = bytes.maketrans(b"Uu", b"TT")


class Piece(NamedTuple):
    """A part of the D-list. Its arrays are views of `words`, which is what waits on disk."""

    number: int
    named: bool
    words: Array  # uint64[4 * n], for 64 * n positions

    @property
    def arrays(self) -> tuple[Array, Array, Array]:
        """The packed bases, a bit for each letter that is not a base, and one for each k-mer found."""
        bases, gaps, found = np.split(self.words, [len(self.words) // 2, len(self.words) // 4 * 3])
        return bases, gaps, found


@kernel
def _mark_gaps(letters: Array, gaps: Array) -> None:
    for word in range(len(gaps)):
        gaps[word] = non_base_mask(letters, 64 * word)


def _packed(number: int, named: bool, letters: bytearray) -> Piece:
    size = (len(letters) + READ_AHEAD) // 64 + 1
    piece = Piece(number, named, np.zeros(4 * size, np.uint64))
    if b"U" in letters or b"u" in letters:
        letters = letters.translate(_U_TO_T)
    padded = np.zeros(64 * size + PAD, np.uint8)
    padded[: len(letters)] = np.frombuffer(letters, np.uint8)  # numpy copies without the GIL
    bases, gaps, _ = piece.arrays
    pack_bases(padded, 0, 64 * size, bases)
    _mark_gaps(padded, gaps)
    return piece


def _read_pieces(paths: Sequence[StrPath], overlap: int) -> Iterator[Callable[[], Piece]]:
    """Entries are joined by a gap. Pieces overlap, so that each k-mer meets all its neighbours in one.

    The worker that takes a piece packs it, by calling what this gives.
    """
    numbers, named = itertools.count(), True
    pending = {True: bytearray(), False: bytearray()}
    for path in paths:
        empty = True
        for item in read_fasta_pieces(path):
            if isinstance(item, str):
                empty, named, item = False, bool(item), b"N"
            pending[named] += item
            while len(pending[named]) >= PIECE_BASES + overlap:
                yield partial(_packed, next(numbers), named, pending[named][: PIECE_BASES + overlap])
                del pending[named][:PIECE_BASES]
        if empty:
            raise DataError(f"{path}: is empty: give a FASTA file as the D-list, or leave out -d")
    for named, letters in pending.items():
        yield partial(_packed, next(numbers), named, letters)


@kernel(inline=True)
def _next_bit(bits: Array, at: int, stop: int, value: bool) -> int:
    """The first position in at..stop whose bit has this value, or `stop`."""
    flip = u64(0) if value else ~u64(0)
    while at < stop:
        rest = (bits[at >> 6] ^ flip) >> u64(at & 63)
        if rest:
            return min(stop, at + trailing_zeros(rest))
        at = (at | 63) + 1
    return stop


@kernel(helper=True)
def _next_stretch(gaps: Array, at: int, k: int) -> tuple[int, int]:
    """The range of k-mers in the next k bases or more without a gap. It is empty at the end."""
    end = 64 * len(gaps)
    while at < end:
        start = _next_bit(gaps, at, end, np.bool_(False))
        at = _next_bit(gaps, start, end, np.bool_(True))
        if at - start >= k:
            return start, at - k + 1
    return end, end


@kernel
def _mark_found(index: Kmers, bases: Array, gaps: Array, found: Array, walk: Walk) -> None:
    start, stop = _next_stretch(gaps, i64(0), index.k)
    while start < stop:
        count = i64(0)
        while start < stop and count < GROUP:
            # K-mers found in an earlier part of the table are passed over.
            start = _next_bit(found, start, stop, np.bool_(False))
            end = _next_bit(found, start, min(stop, start + _WINDOW), np.bool_(True))
            walk.stretches[count].start, walk.stretches[count].stop = start, end
            count += start < end
            start, stop = _next_stretch(gaps, stop, index.k) if end == stop else (end, stop)
        find_hits(index, bases, walk, count)
        for stretch in walk.stretches[:count]:
            for hit in walk.hits[stretch.first_hit : stretch.end_hit]:
                at, last = i64(hit.start), hit.start + hit.count
                while at < last:
                    found[at >> 6] |= low_bits(last - at) << u64(at & 63)
                    at = (at | 63) + 1


@kernel
def _collect(bases: Array, gaps: Array, found: Array, k: int, overhang: int, hashes: Array) -> int:
    """Hash the k-mers that flank found ones, or all k-mers if `overhang` is negative."""
    count = 0
    first, stop = _next_stretch(gaps, i64(0), k)
    while first < stop:
        start = _next_bit(found, first, stop, np.bool_(False))
        while start < stop:
            end = _next_bit(found, start, stop, np.bool_(True))
            trailing = end if overhang < 0 else start if start == first else min(end, start + overhang)
            leading = end if overhang < 0 or end == stop else max(trailing, end - overhang)
            for low, high in ((start, trailing), (leading, end)):
                for position in range(low, high):
                    hashes[count] = d_hash(bases_at(bases, position), k)
                    count += 1
            start = _next_bit(found, end, stop, np.bool_(False))
        first, stop = _next_stretch(gaps, stop, k)
    return count


def _parts_of_table(shards: Array, size: int) -> list[range]:
    """Ranges of shards that each fit in `size` bytes."""
    parts, first = [], 0
    for shard in range(len(shards)):
        if 8 * BUCKET * (shards[shard].sum() - shards[first, 0]) > size and shard > first:
            parts.append(range(first, shard))
            first = shard
    return [*parts, range(first, len(shards))]


def _load_part(writer: IndexWriter, shards: Array, part: range) -> Table:
    """A table in which every shard outside the part is one bucket, chosen so that it never overflows."""
    start, stop = int(shards[part[0], 0]), int(shards[part[-1]].sum())
    slots = writer.read_back("slots", BUCKET * start, BUCKET * (stop - start))
    last_slots = slots[BUCKET - 1 : BUCKET * shards[part[0], 1] : BUCKET]
    placed = np.tile([np.argmin(last_slots), 1], (len(shards), 1))
    placed[part] = shards[part] - [start, 0]
    placed.flags.writeable = False
    return Table(slots, placed)


class _Search:
    """The passes over one D-list."""

    def __init__(self, k: int, overhang: int, waiting: Scratch, flanks: Spill) -> None:
        self.overlaps = False
        self._k, self._overhang, self._waiting, self._flanks = k, overhang, waiting, flanks
        self._places: dict[int, tuple[bool, int, int]] = {}  # of each waiting piece: named, start, size

    def waiting(self) -> Iterator[Callable[[], Piece]]:
        return (partial(self._read_back, number) for number in sorted(self._places))

    def _read_back(self, number: int) -> Piece:
        named, start, size = self._places[number]
        piece = Piece(number, named, np.empty(size, np.uint64))
        self._waiting.read([start], [size], piece.words)
        return piece

    def _put_aside(self, piece: Piece) -> None:
        if piece.number in self._places:
            self._waiting.write(self._places[piece.number][1], piece.words)
        else:
            self._places[piece.number] = piece.named, self._waiting.append(piece.words), len(piece.words)

    def run(self, pieces: Iterator[Callable[[], Piece]], index: Kmers, threads: int, last: bool) -> None:
        def make_worker() -> Callable[[Callable[[], Piece], Turn], None]:
            walk = make_walk(GROUP, GROUP * _WINDOW)
            collected, scratch = Buffer(np.uint64), Buffer(np.int64)

            def work(load: Callable[[], Piece], _turn: Turn) -> None:
                piece = load()
                if piece.named:
                    _mark_found(index, *piece.arrays, walk)
                if not last:
                    self._put_aside(piece)
                    return
                hashes = collected.reserve(16 * len(piece.words))
                count = _collect(*piece.arrays, self._k, self._overhang if piece.named else -1, hashes)
                if count and not piece.named:
                    self.overlaps = True
                bins = (hashes[:count] >> np.uint64(64 - _BIN_BITS)).astype(np.int32)
                self._flanks.add(piece.number, hashes[:count].view(np.int64), bins, scratch)

            return work

        run_ordered(lambda: lambda: next(pieces, None), make_worker, threads)


def _distinct(flanks: Spill, budget: Budget) -> Array:
    parts, buffer, size = [], Buffer(np.int64), 0
    for number in range(flanks.bins):
        hashes = flanks.bin(number, buffer).view(np.uint64)
        hashes.sort()
        parts.append(np.append(hashes[:1], hashes[1:][hashes[1:] != hashes[:-1]]))
        size += parts[-1].nbytes
        budget.require(3 * size + 3 * hashes.nbytes, "the k-mers of the D-list")
    return np.concatenate(parts)


def find_d_list(
    paths: Sequence[StrPath],
    writer: IndexWriter,
    shape: tuple[int, int],
    overhang: int,
    *,
    folder: str,
    budget: Budget,
    threads: int,
) -> DList:
    """Search the D-list against the index that `writer` holds so far."""
    k, m = shape
    shards = writer.read_back("shards").reshape(-1, 2)
    left = budget.less(sum(map(writer.size_of, ("text", "marks", "runs"))), "the text and its runs")
    threads = left.workers(threads, _WORKER_BYTES, share=0.25)
    left = left.less(threads * _WORKER_BYTES, "one worker's buffers")
    left.require(
        max(writer.size_of("slots") // 16, 8 * BUCKET * int(shards[:, 1].max())), "a part of the table"
    )
    parts = _parts_of_table(shards, left.spare)
    text = Text(writer.read_back("text"), writer.read_back("marks").reshape(-1, 2), writer.read_back("runs"))
    nothing = make_d_list(np.zeros(0, np.uint64), k, m)
    with Scratch(folder) as waiting, Spill(folder, 1 << _BIN_BITS) as flanks:
        search = _Search(k, overhang, waiting, flanks)
        for part in parts:
            pieces = _read_pieces(paths, k - 1 + overhang) if part is parts[0] else search.waiting()
            index = Kmers(k, m, text, _load_part(writer, shards, part), nothing)
            search.run(pieces, index, threads, last=part is parts[-1])
            del index
        del text
        return make_d_list(_distinct(flanks, budget), k, m, search.overlaps)
