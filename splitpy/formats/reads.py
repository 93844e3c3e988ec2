"""Batches of reads from runs of files."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from splitpy.core.buffers import PAD, Buffer
from splitpy.core.errors import DataError, UsageError
from splitpy.core.intrinsics import copy_bytes
from splitpy.core.kernel import Array, kernel
from splitpy.core.outputs import StrPath
from splitpy.core.pipe_group import PipeGroup
from splitpy.core.pool import Claimed
from splitpy.core.progress import Progress
from splitpy.formats.chunks import NO_QUALITIES, RECORD, Chunk, Reads
from splitpy.formats.mates import first_stranger, name_of
from splitpy.formats.read_ahead import ReadAhead
from splitpy.formats.streams import require_inputs

_BATCH_BYTES = 1 << 20  # a batch stops growing once it has this much text
_BATCH_READS = 1 << 15  # or this many reads, since every stage keeps arrays for each


@kernel
def _append(
    text: Array, records: Array, start: int, stop: int, batch: Array, to: int, placed: Array, step: int
) -> None:
    """Copy text[start:stop] to batch[to:], and its records to every `step`th of `placed`."""
    copy_bytes(batch, to, text, start, stop - start)
    for which in range(len(records)):
        old, new = records[np.uint64(which)], placed[np.uint64(which * step)]
        new.name = old.name + to - start
        new.bases = old.bases + to - start
        new.quals = NO_QUALITIES if old.quals == NO_QUALITIES else old.quals + to - start
        new.name_length = old.name_length
        new.length = old.length


class _Claim(NamedTuple):
    source: ReadAhead
    chunk: Chunk
    records: Array
    start: int  # of their text in the chunk
    stop: int
    slot: int
    step: int


class Batch(Claimed):
    """Reads of one run, in buffers that belong to one worker."""

    def __init__(self, files: int, checks_names: bool = False) -> None:
        self.files, self._checks_names = files, checks_names and files > 1
        self.text = Buffer(np.uint8)
        self.size = 0  # bytes of `text` in use: stages may append to it
        self.count = 0
        self.first = 0  # the number of the first read, counted from 0 across all runs
        self.run = 0
        self.first_of_run = 0  # as `first`, but counted in its run
        self.share: float | None = None  # of the input that has been read by now, roughly; None in a pipe
        self._records = Buffer(RECORD)
        self._claims: list[_Claim] = []

    @property
    def reads(self) -> Reads:
        records = self._records.array[: self.count * self.files]
        return Reads(self.text.array, records.reshape(self.count, self.files))

    def claim(self, source: ReadAhead, count: int, slot: int, step: int) -> None:
        """The next `count` records of an input are for every `step`th place from `slot` on."""
        chunk, first = source.claim(count)
        records, last = chunk.records.array, first + count
        names = records["name"]
        start, stop = names.item(first), names.item(last) if last < chunk.count else chunk.size
        self._claims.append(_Claim(source, chunk, records[first:last], start, stop, slot, step))
        self.size += stop - start

    def collect(self) -> None:
        text, placed = self.text.reserve(self.size + PAD), self._records.reserve(self.count * self.files)
        to = 0
        for source, chunk, records, start, stop, slot, step in self._claims:
            _append(chunk.text.array, records, start, stop, text, to, placed[slot:], step)
            source.release(chunk, len(records))
            to += stop - start
        if self._checks_names:
            self._check_names()
        self._claims.clear()

    def _check_names(self) -> None:
        read, file = first_stranger(self.reads)
        if read < 0:
            return
        one, other = self._claims[0].source, self._claims[min(file, len(self._claims) - 1)].source
        found = f'{one.name}: read {self.first_of_run + read + 1:,} is named "{name_of(self.reads, read, 0)}"'
        found += f', but "{name_of(self.reads, read, file)}" in '
        if one is not other:
            found += f"{other.name}: the files are not mates, or one was filtered or sorted alone"
        elif file > 1:
            found += (
                f"record {file + 1}: by their names they come in sets of {file}, but {self.files} are due"
            )
        else:
            found += f"its next record: the mates are not interleaved in sets of {self.files}"
        raise DataError(f"{found}. If the names do not matter, give --no-name-check")


def group_runs(paths: Sequence[StrPath], files: int, interleaved: bool = False) -> list[list[str]]:
    """Split the command line's files into runs of `files` mates.

    Each file is a run of its own if it is interleaved, or if all are BAM or CRAM, which hold their mates.
    """
    names = [os.fspath(path) for path in paths]
    if not names:
        raise UsageError("no read files are given")
    if interleaved or all(name.lower().endswith((".bam", ".cram", ".ubam")) for name in names):
        return [[name] for name in names]
    if len(names) % files:
        raise UsageError(
            f"each run has {files} files, but {len(names)} are given (one interleaved file needs --inleaved)"
        )
    return [names[start : start + files] for start in range(0, len(names), files)]


class _Lane:
    """A run whose files are being read."""

    def __init__(self, run: int, paths: list[str], files: int, threads: int, pipes: PipeGroup) -> None:
        self.run, self.files = run, files
        self.count = 0
        self.inputs = [
            ReadAhead(path, files // len(paths), threads // len(paths), pipes.get(path)) for path in paths
        ]

    def take(self, batch: Batch, most: int) -> int:
        """Add up to `most` reads to the batch: none only at the end of the run."""
        count = (self._take_mates if len(self.inputs) == self.files else self._take_interleaved)(batch, most)
        batch.count += count
        self.count += count
        return count

    def _take_mates(self, batch: Batch, most: int) -> int:
        counts = [source.available() for source in self.inputs]
        if any(counts) and not all(counts):
            short, long = self.inputs[counts.index(0)], self.inputs[counts.index(max(counts))]
            raise DataError(
                f"{short.name} ends after {self.count:,} reads, but {long.name} goes on: "
                "the download may be incomplete, or the files are not mates"
            )
        count = min(most, *counts)
        for file, source in enumerate(self.inputs if count else ()):
            batch.claim(source, count, batch.count * self.files + file, self.files)
        return count

    def _take_interleaved(self, batch: Batch, most: int) -> int:
        source = self.inputs[0]
        count = min(most, max(source.available() // self.files, 1))
        taken = 0
        while taken < count * self.files:  # the mates of one read may lie in two chunks
            records = min(source.available(), count * self.files - taken)
            if not records and taken:
                raise DataError(
                    f"{source.name}: ends after {taken} of the {self.files} interleaved records of read "
                    f"{self.count + 1:,}: it is cut short, or not in sets of {self.files}"
                )
            if not records:
                return 0
            batch.claim(source, records, batch.count * self.files + taken, 1)
            taken += records
        return count

    def close(self) -> None:
        for source in self.inputs:
            source.close()


class ReadSource:
    """Feeds `pool.run_ordered` with batches: pass it `source.taker`. A context manager.

    A run is `files` paths, or one path that holds the mates interleaved. FASTQ, FASTA, BAM and CRAM are
    told apart by content. Batches depend on the input alone, not on the number of threads.

    `lanes` runs are inflated at once, and give a batch each in turn, once `lead` reads have come in order.
    `check_names` requires one name of a read's mates. `pipes` is for sources that are read side by side.
    `only` numbers the runs to read.
    """

    def __init__(
        self,
        runs: Sequence[Sequence[StrPath]],
        files: int,
        limit: int | None = None,
        batch_bytes: int = 0,
        lanes: int = 1,
        lead: int = 0,
        *,
        check_names: bool = False,
        pipes: PipeGroup | None = None,
        only: range | None = None,
    ) -> None:
        if lanes < 1:
            raise UsageError(f"lanes must be 1 or more, not {lanes}")
        self.batch_bytes = max(batch_bytes, _BATCH_BYTES)
        self.files = files
        self.limit = limit
        self.count = 0  # reads handed out so far
        self._runs = [[os.fspath(path) for path in run] for run in runs]
        self._unopened = deque(range(len(runs)) if only is None else only)
        self._lanes: deque[_Lane] = deque()
        self._most_lanes, self._lead = min(lanes, len(runs)), lead
        self._takers = 0  # one a worker, so also the threads that inflating may use
        paths = [path for run in self._unopened for path in self._runs[run]]
        require_inputs(paths)
        self._progress = Progress("reading", limit)
        self._sizes = [sum(map(os.path.getsize, filter(os.path.isfile, run))) for run in self._runs]
        self._all_bytes = (
            sum(self._sizes[run] for run in self._unopened) if all(map(os.path.isfile, paths)) else 0
        )
        self._bytes_of_ended_runs = 0
        self._check_names = check_names
        self._pipes = pipes or PipeGroup(paths)
        self._owns_pipes = pipes is None

    def taker(self) -> Callable[[], Batch | None]:
        batch = Batch(self.files, self._check_names)
        self._takers += 1
        return lambda: batch if self._fill(batch) else None

    def __iter__(self) -> Iterator[Batch]:
        """The batches on the calling thread. Each is overwritten by the next."""
        for batch in iter(self.taker(), None):
            batch.collect()
            yield batch

    def _fill(self, batch: Batch) -> bool:
        batch.count = batch.size = 0
        while not batch.count:
            if self.count == self.limit or not self._open_lanes():
                return False
            lane = self._lanes[0]
            batch.first, batch.run, batch.first_of_run = self.count, lane.run, lane.count
            most = min(_BATCH_READS, (self.limit or sys.maxsize) - self.count)
            while batch.size < self.batch_bytes and batch.count < most:
                if not lane.take(batch, most - batch.count):
                    self._lanes.popleft().close()
                    self._bytes_of_ended_runs += self._sizes[lane.run]
                    break
            else:
                self._lanes.rotate(-1)
        self.count += batch.count
        taken = sum(source.position for lane in self._lanes for source in lane.inputs)
        batch.share = (self._bytes_of_ended_runs + taken) / self._all_bytes if self._all_bytes else None
        self._progress.advance(batch.count, batch.share)
        return True

    def _open_lanes(self) -> bool:
        """Whether any is left."""
        while self._unopened and len(self._lanes) < (self._most_lanes if self.count >= self._lead else 1):
            run = self._unopened.popleft()
            threads = self._takers // self._most_lanes
            self._lanes.append(_Lane(run, self._runs[run], self.files, threads, self._pipes))
        return bool(self._lanes)

    def __enter__(self) -> Self:
        self._progress.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        while self._lanes:
            self._lanes.pop().close()
        if self._owns_pipes:
            self._pipes.close()
        self._progress.__exit__()
