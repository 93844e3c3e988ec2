"""The three passes: pack the inputs, send their k-mers to partitions on disk, and trace each partition.

Pieces and partitions depend on the sequences alone, so the output is the same for any threads and memory.
"""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from splitpy.contigs.fragments import CLOSED, HEAD, Joining, find_fragments, join_fragments
from splitpy.contigs.graph import ABSENT, NODE, Graph, add_runs, count_shared, rehash, trace_fragments
from splitpy.contigs.inputs import PIECE_BASES, read_pieces
from splitpy.contigs.junctions import Shape, cut_runs
from splitpy.contigs.selection import Selection
from splitpy.core.buffers import Buffer
from splitpy.core.errors import DataError
from splitpy.core.kernel import Array
from splitpy.core.outputs import StrPath
from splitpy.core.pool import Turn, map_ordered, run_over
from splitpy.core.progress import Progress
from splitpy.index.memory import Budget
from splitpy.index.pieces import packed
from splitpy.index.spill import Scratch, Spill
from splitpy.index.table import MOST_SHARDS

PARTITION_BASES = 1 << 18  # so that its k-mers stay in the cache
_MINIMIZER_BASES = 13
_PART_WORDS = 1 << 19
_CUTTER_BYTES = 12 * PIECE_BASES
_NODE_BYTES = 120  # with its slots, its labels and its share of the fragments, as buffers grow


@dataclass(frozen=True)
class Search:
    paths: Sequence[StrPath]
    k: int
    m: int | None
    least: Sequence[int]  # the multiplicity that each input needs
    selection: Selection | None  # None where only the shared k-mers are counted
    counts_shared: bool
    threads: int
    budget: Budget
    folder: str


class _Stored(NamedTuple):
    colour: int
    start: int
    size: int  # in words


Consumer = Callable[[Array, Array], None]  # gets whole contigs in order: their words, and the place of each


def _pack(search: Search, scratch: Scratch) -> tuple[list[_Stored], int]:
    """Also counts the letters."""
    stored: list[_Stored] = []

    def store(colour: int, letters: bytearray) -> tuple[_Stored, int]:
        words = packed(0, True, letters).words
        words = words[: len(words) // 4 * 3]  # the rest is for marks, of which there are none here
        return _Stored(colour, scratch.append(words), len(words)), len(letters)

    with Progress("reading", unit="bases") as progress:

        def keep(result: tuple[_Stored, int]) -> None:
            stored.append(result[0])
            progress.advance(result[1])

        for colour, path in enumerate(search.paths):
            map_ordered(partial(store, colour), read_pieces(path, search.k), min(2, search.threads), keep)
    return stored, progress.done


def _distribute(search: Search, shape: Shape, scratch: Scratch, stored: list[_Stored], runs: Spill) -> None:
    has_kmers = [False] * len(search.paths)

    def make_worker() -> Callable[[int, Turn], None]:
        words, out, bins, spare = Buffer(np.uint64), Buffer(np.int64), Buffer(np.int32), Buffer(np.int64)

        def work(number: int, _turn: Turn) -> None:
            colour, start, size = stored[number]
            scratch.read([start], [size], words.shaped(size))
            text, gaps = np.split(words.shaped(size), [size // 3 * 2])
            room = max(len(out.array), 8 * len(text))
            while (size := cut_runs(shape, text, gaps, colour, out.shaped(room), bins.shaped(room))) > room:
                room = size
            runs.add(number, out.array[:size], bins.array[:size], spare)
            if size:
                has_kmers[colour] = True

        return work

    run_over(range(len(stored)), make_worker, search.budget.workers(search.threads, _CUTTER_BYTES))
    if not all(has_kmers):
        path = search.paths[has_kmers.index(False)]
        raise DataError(f"{path}: has no k-mer of {search.k} bases: check the file, or give a smaller -k")


class _Joiner:
    """Used in turn."""

    def __init__(self, shape: Shape, waiting: Spill, consume: Consumer) -> None:
        self.shape, self.waiting, self.consume = shape, waiting, consume
        self.words, self.out, self.bins, self.used = map(Buffer, (np.uint64, np.uint64, np.int32, np.bool_))
        self.places, self.mates, self.slots, self.spare = (Buffer(np.int64) for _ in range(4))

    def _places_in(self, words: Array, size: int) -> Array:
        places = self.places.reserve(size // (HEAD + 1))
        return places[: find_fragments(words, size, places)]

    def add(self, partition: int, own: Array) -> None:
        earlier = self.waiting.bin(partition, self.spare).view(np.uint64)
        size = len(earlier) + len(own)
        words = self.words.reserve(size + 2)
        words[: len(earlier)], words[len(earlier) : size] = earlier, own
        count = len(places := self._places_in(words, size))
        work = Joining(
            places,
            self.mates.shaped(2 * count),
            self.slots.shaped(4 << count.bit_length()),
            self.used.shaped(count),
        )
        work.slots[:], work.used[:] = -1, False
        out, bins = self.out.reserve(size + 2), self.bins.reserve(size)
        size = join_fragments(words, work, partition, self.shape.k, out, bins)
        is_whole = bins[:size] == CLOSED
        self.waiting.add(partition, out[:size][~is_whole].view(np.int64), bins[:size][~is_whole], self.spare)
        whole = out[:size][is_whole]
        self.consume(whole, self._places_in(whole, len(whole)))


class _Tracer:
    """One worker's buffers."""

    def __init__(
        self, search: Search, shape: Shape, runs: Spill, joiner: _Joiner, shared: Array, progress: Progress
    ) -> None:
        self.search, self.shape, self.runs, self.joiner = search, shape, runs, joiner
        self.shared, self.progress = shared, progress
        self.nodes, self.slots, self.part = Buffer(NODE), Buffer(np.int32), Buffer(np.int64)
        self.path, self.out = Buffer(np.uint8), Buffer(np.uint64)
        self.least, self.room = np.array(search.least, np.int64), 1 << 10

    def _graph(self, size: int) -> Graph:
        graph = Graph(self.nodes.reserve(self.room, keep=size)[: self.room], self.slots.shaped(2 * self.room))
        graph.slots[:] = ABSENT
        rehash(graph, size, self.shape.k)
        return graph

    def _load(self, partition: int) -> Graph:
        graph, size = self._graph(0), 0
        for words in self.runs.parts(partition, self.part, _PART_WORDS):
            while len(words):
                size, taken = add_runs(graph, size, words, self.least, self.shape.k)
                if len(words := words[taken:]):
                    self.room *= 2
                    self.search.budget.require(self.room * _NODE_BYTES // 2, "the k-mers of one partition")
                    graph = self._graph(size)
        self.room //= 2 if 4 * size < self.room > 1 << 10 else 1  # after a rare large one
        return graph._replace(nodes=graph.nodes[:size])

    def _trace(self, partition: int, graph: Graph, selection: Selection) -> Array:
        labels, path = selection.labels(graph.nodes["colours"]), self.path.reserve(len(graph.nodes))
        node = size = 0
        while node < len(labels):
            out = self.out.reserve(2 * size + len(labels) + 64, keep=size)
            node, size = trace_fragments(
                self.shape, partition, graph, labels, selection.is_combined, path, node, out, size
            )
        return self.out.array[:size]

    def __call__(self, partition: int, turn: Turn) -> None:
        graph, shared, selection = self._load(partition), np.zeros_like(self.shared), self.search.selection
        if self.search.counts_shared:
            count_shared(self.shape, partition, graph.nodes, shared)
        fragments = selection and self._trace(partition, graph, selection)
        with turn("join"):
            self.shared += shared
            if fragments is not None:
                self.joiner.add(partition, fragments)
            self.progress.advance(1)


def find_contigs(search: Search, consume: Consumer) -> Array:
    """Returns the k-mers that each two inputs share, if they are counted."""
    shared = np.zeros((len(search.paths),) * 2, np.int64)
    with contextlib.ExitStack() as files:
        with Scratch(search.folder) as scratch:
            stored, bases = _pack(search, scratch)
            partitions = min(1 << (bases // PARTITION_BASES).bit_length(), MOST_SHARDS)
            shape = Shape(search.k, search.m or min(_MINIMIZER_BASES, search.k - 2), partitions)
            runs, waiting = (
                files.enter_context(Spill(search.folder, partitions, pieces))
                for pieces in (len(stored), partitions)
            )
            _distribute(search, shape, scratch, stored, runs)
        tables = 4 * partitions * (partitions + len(stored))
        budget = search.budget.less(tables, "the places of the partitions")
        # The joiner's buffers are no larger than a worker's.
        each = 8 * _PART_WORDS + _NODE_BYTES * bases // partitions
        threads = min(partitions, max(1, int(budget.spare // each) - 1), search.threads)
        joiner = _Joiner(shape, waiting, consume)
        with Progress("tracing", partitions, "partitions") as progress:
            run_over(
                range(partitions), lambda: _Tracer(search, shape, runs, joiner, shared, progress), threads
            )
    return shared
