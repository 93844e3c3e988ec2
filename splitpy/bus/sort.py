"""An external sort of BUS records, within a memory limit, on any number of threads.

Batches are sorted in the cache and kept as runs in one arena. Runs are merged by taking the lowest keys of
each as a new batch and sorting that, which is as fast as a heap and shares out among threads. A full
arena is merged into one run on disk, and those runs are merged the same way, through the arena.
"""

import os
from collections.abc import Callable
from typing import NamedTuple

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
from splitpy.core.intrinsics import copy_bytes
from splitpy.core.kernel import Array, kernel
from splitpy.core.outputs import Output
from splitpy.core.pool import Turn, run_ordered
from splitpy.formats.bus import RECORD, BusReader

LEAST_MEMORY = 1 << 16
_CACHED_BATCH = 1 << 17  # keys
_LEAST_BATCH = 256
_MOST_THREADS = _LEAST_BATCH // 2  # each may add a run, and a batch must take a key from every run
_LEAST_SHARE = 64  # keys that a run may give to a batch
_COUNT_IN_KEY, _COUNT_IN_RECORD = (3, 0), (2, 32)  # word and bit
# The keys of a run that are in the arena and not yet merged, and whether more follow on disk.
_RUN = np.dtype([("start", np.int64), ("stop", np.int64), ("goes_on", np.bool_)], align=True)


class _Batch(NamedTuple):
    work: Workspace
    size: int


@kernel
def _take_lowest(arena: Array, runs: Array, batch: Array) -> int:
    """Move keys to the batch such that none left in the runs, or on disk, is lower. Returns how many."""
    share = len(batch) // WORDS // len(runs)
    size = 0
    while True:
        bound = -1  # the lowest of the last keys of each run's share
        for run in runs:
            if run.start == run.stop and run.goes_on:
                return size
            if run.goes_on or run.start + share < run.stop:
                last = min(run.stop, run.start + share) - 1
                if bound < 0 or is_less(arena, last, arena, bound):
                    bound = last
        for run in runs:
            low, high = run.start, min(run.stop, run.start + share)
            while low < high:
                middle = (low + high) // 2
                if bound >= 0 and is_less(arena, bound, arena, middle):
                    high = middle
                else:
                    low = middle + 1
            copy_bytes(batch, size * KEY_BYTES, arena, run.start * KEY_BYTES, (low - run.start) * KEY_BYTES)
            size += low - run.start
            run.start = low
        # Runs that hardly overlap give one share a round, so go on while the batch is mostly empty.
        share = (len(batch) // WORDS - size) // len(runs)
        if bound < 0 or share == 0 or 2 * size * WORDS > len(batch):
            return size


class _RecordWriter:
    """Holds each batch's last record back, as the next batch may add to its count."""

    def __init__(self, output: Output) -> None:
        self.output = output
        self.pair = np.empty(2 * WORDS, np.uint64)
        self.holding = False
        self.records = 0

    def write(self, words: Array) -> None:
        if self.holding:
            self.pair[WORDS:] = words[:WORDS]
            if merge_equal(self.pair, 2, *_COUNT_IN_RECORD) == 1:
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
    def __init__(self, *, order: str, keep_flags: bool, memory: int, threads: int, spill: Spill) -> None:
        self.to_keys, self.to_records = shuffles(order, keep_flags=keep_flags)
        self.merges_early = ORDERS[order][-1] == "count"  # otherwise, adding counts would move a key
        self.spill = spill
        keys = min(memory, os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") * 3 // 4) // KEY_BYTES
        # The workers' buffers take at most a quarter of the memory.
        self.threads = min(threads, keys // (8 * _LEAST_BATCH), _MOST_THREADS)
        self.batch_size = min(max(_CACHED_BATCH, keys // 1024), keys // (8 * self.threads))
        self.workspaces = [Workspace.for_batches(self.batch_size) for _ in range(self.threads)]
        self.capacity = keys - 3 * self.threads * self.batch_size
        self.arena = np.empty(self.capacity * WORDS, np.uint64)  # takes memory only as it fills

    def sort(self, reader: BusReader, output: Output) -> int:
        """Write the records in order, with equal ones joined. Returns how many are written."""
        spilled: list[SpilledRun] = []
        writer = _RecordWriter(output)
        while True:
            runs, ended = self._fill_arena(reader)
            if ended and not spilled:
                self._merge(runs, writer)
                break
            self._merge(runs, None)
            spilled.append(self.spill.end_run())
            if ended:
                self._merge_spilled(spilled, writer)
                break
        writer.flush()
        return writer.records

    def _run_workers(self, take: Callable[[Workspace], int], process: Callable[[_Batch, Turn], None]) -> None:
        unused = list(self.workspaces)

        def make_taker() -> Callable[[], _Batch | None]:
            work = unused.pop()
            return lambda: _Batch(work, size) if (size := take(work)) else None

        run_ordered(make_taker, lambda: process, self.threads)

    def _sorted(self, batch: _Batch) -> Array:
        sort_keys(batch.work, batch.size)
        size = merge_equal(batch.work.keys, batch.size, *_COUNT_IN_KEY) if self.merges_early else batch.size
        return batch.work.keys[: size * WORDS]

    def _fill_arena(self, reader: BusReader) -> tuple[Array, bool]:
        """Runs of the next records, and whether they are the last."""
        ends, ended = [0], False

        def take(work: Workspace) -> int:
            nonlocal ended
            no_room = ends[-1] + self.threads * self.batch_size > self.capacity
            if ended or no_room or len(ends) * _LEAST_SHARE > self.batch_size:
                return 0
            size = reader.read_into(work.spare.view(RECORD))
            ended = size < self.batch_size
            return size

        def store(batch: _Batch, turn: Turn) -> None:
            records = batch.work.spare[: batch.size * WORDS]
            shuffle_halves(records.view(np.uint32), self.to_keys, batch.work.keys.view(np.uint32))
            keys = self._sorted(batch)
            with turn("place"):
                start = ends[-1] * WORDS
                ends.append(ends[-1] + len(keys) // WORDS)
            self.arena[start : start + len(keys)] = keys

        self._run_workers(take, store)
        runs = np.zeros(len(ends) - 1, _RUN)
        runs["start"], runs["stop"] = ends[:-1], ends[1:]
        return runs, ended

    def _merge(
        self, runs: Array, writer: _RecordWriter | None, refill: Callable[[], None] | None = None
    ) -> None:
        """Merge runs into the output, or without a writer into a new run on disk."""

        def take(work: Workspace) -> int:
            if refill:
                refill()
            return _take_lowest(self.arena, runs, work.keys) if len(runs) else 0

        def write(batch: _Batch, turn: Turn) -> None:
            words = self._sorted(batch)
            if writer:
                records = batch.work.spare[: len(words)]
                shuffle_halves(words.view(np.uint32), self.to_records, records.view(np.uint32))
                words = records
                if not self.merges_early:
                    words = words[: merge_equal(words, len(words) // WORDS, *_COUNT_IN_RECORD) * WORDS]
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
