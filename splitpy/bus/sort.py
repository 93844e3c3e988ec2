"""An external sort of BUS records, within a memory limit, on any number of threads.

Batches are sorted in the cache and kept as runs in one arena. Runs are merged by taking the lowest keys of
each as a new batch and sorting that, which is as fast as a heap and shares out among threads. A full
arena is merged into one run on disk, and those runs are merged the same way, through the arena.
"""

import functools
import os
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from splitpy.bus.radix import (
    KEY_BYTES,
    ORDERS,
    WORDS,
    Workspace,
    is_less,
    merge_equal,
    shuffle_halves,
    shuffles,
    sort_keys,
)
from splitpy.bus.spill import Spill, SpilledRun
from splitpy.core.errors import UsageError
from splitpy.core.intrinsics import copy_bytes, leading_zeros, prefetch
from splitpy.core.kernel import Array, kernel
from splitpy.core.pool import Turn, run_ordered, run_over
from splitpy.core.progress import Progress
from splitpy.formats.bus import RECORD, BusReader, Records

LEAST_MEMORY = 1 << 16
_FIRST_MEMORY = 1 << 24  # for each thread, where the user sets no amount
_MOST_MEMORY = 4 << 30  # that this grows to
_RUNS_TO_DOUBLE = 256
_CACHED_BATCH = 1 << 17  # keys
_LEAST_BATCH = 256
_MOST_THREADS = _LEAST_BATCH // 2  # each may add a run, and a batch must take a key from every run
_LEAST_SHARE = 64  # keys that a run may give to a batch
# The keys of a run that are in the arena and not yet merged, and whether more follow on disk.
_RUN = np.dtype([("start", np.int64), ("stop", np.int64), ("goes_on", np.bool_)], align=True)


class Sink(Protocol):
    """An `Output`, or whatever else takes whole records as arrays of uint64."""

    def write(self, data: Array) -> None: ...


class _Batch(NamedTuple):
    work: Workspace
    size: int
    fill: Callable[[], object] = lambda: None  # brings the keys or records, once other batches can be taken


@kernel(inline=True)
def _find_bound(arena: Array, runs: Array, share: int, bound: int, ends: Array) -> None:
    """Where the keys of each run's share that are not above the bound end. All runs are searched in step, so
    that their cache misses overlap."""
    step = 1 << 63 - leading_zeros(share)
    while step:
        for which, run in enumerate(runs):
            end = ends[which] + step
            if end <= min(run.stop, run.start + share):
                ends[which] += step * (not is_less(arena, bound, arena, end - 1))
            prefetch(arena, (ends[which] + step // 2 - 1) * WORDS)
        step //= 2


@kernel
def _take_lowest(arena: Array, runs: Array, room: int, ends: Array) -> int:
    """Move the runs' starts past keys such that none left in them, or on disk, is lower. Returns how many."""
    size = 0
    # Runs that hardly overlap give one share a round, so go on while the batch is mostly empty.
    while 2 * size <= room and room - size >= len(runs):
        share = (room - size) // len(runs)
        bound = -1  # the lowest of the last keys of each run's share
        for which, run in enumerate(runs):
            if run.start == run.stop and run.goes_on:
                return size
            ends[which] = min(run.stop, run.start + share)
            prefetch(arena, (ends[which] - 1) * WORDS)
        for which, run in enumerate(runs):
            has_more = run.goes_on or ends[which] < run.stop
            if has_more and (bound < 0 or is_less(arena, ends[which] - 1, arena, bound)):
                bound = ends[which] - 1
        if bound >= 0:
            for which, run in enumerate(runs):
                ends[which] = run.start
            _find_bound(arena, runs, share, bound, ends)
        for which, run in enumerate(runs):
            size += ends[which] - run.start
            run.start = ends[which]
        if bound < 0:
            break
    return size


@kernel
def _gather(arena: Array, starts: Array, stops: Array, batch: Array) -> None:
    to = 0
    for which in range(len(starts)):
        size = (stops[which] - starts[which]) * KEY_BYTES
        copy_bytes(batch, to, arena, starts[which] * KEY_BYTES, size)
        to += size


class _RecordWriter:
    """Holds each batch's last record back, as the next batch may add to its count."""

    def __init__(self, output: Sink) -> None:
        self.output = output
        self.pair = np.empty(2 * WORDS, np.uint64)
        self.holding = False
        self.records = 0

    def write(self, words: Array) -> None:
        if self.holding:
            self.pair[WORDS:] = words[:WORDS]
            if merge_equal(self.pair, 2, True) == 1:
                words[:WORDS] = self.pair[:WORDS]
            else:
                self.flush()
        self.output.write(words[:-WORDS])
        self.records += len(words) // WORDS - 1
        self.pair[:WORDS], self.holding = words[-WORDS:], True

    def flush(self) -> None:
        if self.holding:
            self.output.write(self.pair[:WORDS])
            self.records += 1
            self.holding = False


class Sorter:
    """Give it records with `add` or `add_all`, one thread at a time, and then call `write` once.

    Without `memory` it takes little. It doubles that after every few hundred runs on disk, which a hundred
    million records make, so that one pass can merge them.
    """

    def __init__(
        self,
        *,
        memory: int | None,
        spill: Spill,
        threads: int = 1,
        order: str = "barcode",
        keep_flags: bool = True,
    ) -> None:
        if order not in ORDERS:
            raise UsageError(f'"{order}" is not a sort order: choose from {", ".join(ORDERS)}')
        if memory is not None and memory < LEAST_MEMORY:
            raise UsageError(
                f"{memory:,} bytes of memory are too few to sort in: give a size such as 64M or 4G"
            )
        if threads < 1:
            raise UsageError(f"threads must be 1 or more, not {threads}")
        self.to_keys, self.to_records = shuffles(order, keep_flags=keep_flags)
        self.merges_early = ORDERS[order][-1] == "count"  # otherwise, adding counts would move a key
        self.spill, self._most_threads, self._may_grow = spill, threads, memory is None
        self._allocate(memory or _FIRST_MEMORY * min(max(threads, 2), _MOST_THREADS))
        self._ends = [0]  # of the runs in the arena
        self._waiting = 0  # records in the workspaces, which `add` fills one after another
        self._spilled: list[SpilledRun] = []
        self._progress = Progress("writing in order", unit="records")

    def _allocate(self, memory: int) -> None:
        self.memory, threads = memory, self._most_threads
        keys = min(memory, os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") * 3 // 4) // KEY_BYTES
        # The workers' buffers take at most a quarter of the memory.
        self.threads = min(threads, keys // (8 * _LEAST_BATCH), _MOST_THREADS)
        self.batch_size = min(max(_CACHED_BATCH, keys // 1024), keys // (8 * self.threads))
        self.workspaces = [Workspace.for_batches(self.batch_size) for _ in range(self.threads)]
        self.capacity = keys - 3 * self.threads * self.batch_size
        self.arena = np.empty(self.capacity * WORDS, np.uint64)  # takes memory only as it fills

    def add(self, records: Records) -> None:
        """Copy an array of RECORD. Once each thread has a batch, they sort them."""
        while len(records):
            which, at = divmod(self._waiting, self.batch_size)
            piece, records = records[: self.batch_size - at], records[self.batch_size - at :]
            words = np.ascontiguousarray(piece).view(np.uint64)  # numpy copies records a field at a time
            self.workspaces[which].spare[at * WORDS : at * WORDS + len(words)] = words
            self._waiting += len(piece)
            if self._waiting == self.threads * self.batch_size:
                self._store_waiting()

    def add_all(self, reader: BusReader) -> None:
        """As `add`, but the threads read too."""
        ended = False

        def take(work: Workspace) -> _Batch:
            nonlocal ended
            if ended or self._is_full():
                return _Batch(work, 0)
            batch = _Batch(work, *reader.claim(work.spare.view(RECORD)))
            ended = batch.size < self.batch_size
            return batch

        self._store_waiting()
        while not ended:
            self._run_workers(take, self._store)
            if self._is_full():
                self._spill_arena()

    def write(self, output: Sink) -> int:
        """Write the records in order, with equal ones joined, and free the memory. Returns how many."""
        self._store_waiting()
        writer = _RecordWriter(output)
        with self._progress:
            if self._spilled:
                self._spill_arena()
                self._progress.total = self.spill.size // KEY_BYTES
                self._merge_spilled(self._spilled, writer)
            else:
                self._progress.total = self._ends[-1]
                self._merge(self._take_runs(), writer)
        writer.flush()
        del self.arena, self.workspaces
        return writer.records

    def _run_workers(
        self, take: Callable[[Workspace], _Batch], process: Callable[[_Batch, Turn], None]
    ) -> None:
        unused = list(self.workspaces)

        def make_taker() -> Callable[[], _Batch | None]:
            work = unused.pop()
            return lambda: batch if (batch := take(work)).size else None

        run_ordered(make_taker, lambda: process, self.threads)

    def _sorted(self, batch: _Batch) -> Array:
        sort_keys(batch.work, batch.size)
        size = merge_equal(batch.work.keys, batch.size, False) if self.merges_early else batch.size
        return batch.work.keys[: size * WORDS]

    def _is_full(self) -> bool:
        """Whether the arena lacks room for a batch from each thread."""
        no_room = self._ends[-1] + self.threads * self.batch_size > self.capacity
        return no_room or len(self._ends) * _LEAST_SHARE > self.batch_size

    def _store(self, batch: _Batch, turn: Turn) -> None:
        """Make a run of the records in the batch's spare space."""
        batch.fill()
        records = batch.work.spare[: batch.size * WORDS]
        shuffle_halves(records.view(np.uint32), self.to_keys, batch.work.keys.view(np.uint32))
        keys = self._sorted(batch)
        with turn("place"):
            start = self._ends[-1] * WORDS
            self._ends.append(self._ends[-1] + len(keys) // WORDS)
        self.arena[start : start + len(keys)] = keys

    def _store_waiting(self) -> None:
        if not self._waiting:
            return
        sizes = [min(self.batch_size, self._waiting - at) for at in range(0, self._waiting, self.batch_size)]
        batches = map(_Batch, self.workspaces, sizes)
        run_over(batches, lambda: self._store, len(sizes))
        self._waiting = 0
        if self._is_full():  # now, because merging needs the workspaces
            self._spill_arena()

    def _take_runs(self) -> Array:
        runs = np.zeros(len(self._ends) - 1, _RUN)
        runs["start"], runs["stop"] = self._ends[:-1], self._ends[1:]
        self._ends = [0]
        return runs

    def _spill_arena(self) -> None:
        if self._ends[-1]:
            self._merge(self._take_runs(), None)
            self._spilled.append(self.spill.end_run())
            if self._may_grow and not len(self._spilled) % _RUNS_TO_DOUBLE and self.memory < _MOST_MEMORY:
                self._allocate(2 * self.memory)

    def _merge(
        self, runs: Array, writer: _RecordWriter | None, refill: Callable[[], None] | None = None
    ) -> None:
        """Merge runs into the output, or without a writer into a new run on disk."""

        def take(work: Workspace) -> _Batch:
            if refill:
                refill()
            starts, scratch = runs["start"].copy(), np.empty(len(runs), np.int64)
            size = _take_lowest(self.arena, runs, self.batch_size, scratch) if len(runs) else 0
            gather = functools.partial(_gather, self.arena, starts, runs["start"].copy(), work.keys)
            if not refill:
                return _Batch(work, size, gather)
            gather()  # now, as the next refill moves them
            return _Batch(work, size)

        def write(batch: _Batch, turn: Turn) -> None:
            batch.fill()
            words = self._sorted(batch)
            if writer:
                records = batch.work.spare[: len(words)]
                shuffle_halves(words.view(np.uint32), self.to_records, records.view(np.uint32))
                words = records
                self._progress.advance(batch.size)
                if not self.merges_early:
                    words = words[: merge_equal(words, len(words) // WORDS, True) * WORDS]
            with turn("write"):
                (writer or self.spill).write(words)

        self._run_workers(take, write)

    def _merge_spilled(self, spilled: list[SpilledRun], writer: _RecordWriter) -> None:
        most = self.batch_size // _LEAST_SHARE
        while len(spilled) > most:
            self._merge_from_disk(spilled[:most], None)
            spilled = [*spilled[most:], self.spill.end_run()]
        self._merge_from_disk(spilled, writer)

    def _merge_from_disk(self, spilled: list[SpilledRun], writer: _RecordWriter | None) -> None:
        slot = min(self.capacity // len(spilled), self.batch_size)
        runs = np.zeros(len(spilled), _RUN)
        runs["goes_on"] = True

        def refill() -> None:
            for which in np.flatnonzero(runs["goes_on"] & (2 * (runs["stop"] - runs["start"]) < slot)):
                run, space = runs[which], self.arena[which * slot * WORDS : (which + 1) * slot * WORDS]
                left = self.arena[run["start"] * WORDS : run["stop"] * WORDS]
                space[: len(left)] = left
                words = len(left) + spilled[which].read_into(space[len(left) :])
                runs[which] = which * slot, which * slot + words // WORDS, not spilled[which].exhausted

        self._merge(runs, writer, refill)
