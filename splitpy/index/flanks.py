"""Last pass of the build: the distinguishing flanking k-mers of a D-list (Sullivan et al. 2025).

A k-mer of the D-list is kept if the targets lack it, but have one that starts at most `overhang` bases
away. Every k-mer of an entry without a name is kept. Where the table does not fit in memory, the D-list
is read once for each part of it, and remembers on disk which of its k-mers have been found.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from splitpy.core.buffers import Buffer
from splitpy.core.dna import low_bits
from splitpy.core.errors import DataError
from splitpy.core.kernel import Array, kernel
from splitpy.core.outputs import StrPath
from splitpy.core.pool import Turn, run_over
from splitpy.formats.fasta_pieces import read_fasta_pieces
from splitpy.index.dlist import DList, d_hash, make_d_list
from splitpy.index.kmers import (
    bases_at,
    i64,
    u64,
)
from splitpy.index.lookup import Kmers, Text
from splitpy.index.memory import Budget
from splitpy.index.pieces import U_TO_T, Piece, next_bit, next_stretch, packed
from splitpy.index.protein import FRAMES, six_frames
from splitpy.index.spill import Scratch, Spill
from splitpy.index.store import IndexWriter
from splitpy.index.table import BUCKET, Table
from splitpy.index.walk import GROUP, Walk, find_hits, make_walk

PIECE_BASES = 1 << 20
_WORKER_BYTES = 24 * PIECE_BASES
_WINDOW = 256
_BIN_BITS = 6


def _translated(number: int, named: bool, letters: bytearray) -> Piece:
    return packed(number, named, six_frames(letters.translate(U_TO_T)))


def _read_pieces(paths: Sequence[StrPath], overlap: int, protein: bool) -> Iterator[Callable[[], Piece]]:
    """Entries are joined by a gap. Pieces overlap, so that each k-mer meets all its neighbours in one.

    The worker that takes a piece packs it, by calling what this gives.
    """
    numbers, named, size, pack = itertools.count(), True, PIECE_BASES, packed
    if protein:  # a frame loses up to two bases at each end
        size, pack, overlap = max(1, size // FRAMES), _translated, overlap + 4
    pending = {True: bytearray(), False: bytearray()}
    for path in paths:
        empty = True
        for item in read_fasta_pieces(path):
            if isinstance(item, str):
                empty, named, item = False, bool(item), b"N"
            pending[named] += item
            while len(pending[named]) >= size + overlap:
                yield partial(pack, next(numbers), named, pending[named][: size + overlap])
                del pending[named][:size]
        if empty:
            raise DataError(f"{path}: is empty: give a FASTA file as the D-list, or leave out -d")
    for named, letters in pending.items():
        yield partial(pack, next(numbers), named, letters)


@kernel
def _mark_found(index: Kmers, bases: Array, gaps: Array, found: Array, walk: Walk) -> None:
    start, stop = next_stretch(gaps, i64(0), index.k)
    while start < stop:
        count = i64(0)
        while start < stop and count < GROUP:
            # K-mers found in an earlier part of the table are passed over.
            start = next_bit(found, start, stop, np.bool_(False))
            end = next_bit(found, start, min(stop, start + _WINDOW), np.bool_(True))
            walk.stretches[count].start, walk.stretches[count].stop = start, end
            count += start < end
            start, stop = next_stretch(gaps, stop, index.k) if end == stop else (end, stop)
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
    first, stop = next_stretch(gaps, i64(0), k)
    while first < stop:
        start = next_bit(found, first, stop, np.bool_(False))
        while start < stop:
            end = next_bit(found, start, stop, np.bool_(True))
            trailing = end if overhang < 0 else start if start == first else min(end, start + overhang)
            leading = end if overhang < 0 or end == stop else max(trailing, end - overhang)
            for low, high in ((start, trailing), (leading, end)):
                for position in range(low, high):
                    hashes[count] = d_hash(bases_at(bases, position), k)
                    count += 1
            start = next_bit(found, end, stop, np.bool_(False))
        first, stop = next_stretch(gaps, stop, k)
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

        run_over(pieces, make_worker, threads)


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
    protein: bool,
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
            pieces = _read_pieces(paths, k - 1 + overhang, protein) if part is parts[0] else search.waiting()
            index = Kmers(k, m, text, _load_part(writer, shards, part), nothing)
            search.run(pieces, index, threads, last=part is parts[-1])
            del index
        del text
        return make_d_list(_distinct(flanks, budget), k, m, search.overlaps)
