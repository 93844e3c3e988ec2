"""Batches of reads from runs of files, with one thread to inflate and parse each input."""

import os
import queue
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Self

import numpy as np

from splitpy.core.buffers import PAD, Buffer
from splitpy.core.errors import DataError, UsageError, file_error
from splitpy.core.intrinsics import copy_bytes
from splitpy.core.kernel import Array, kernel
from splitpy.core.outputs import STANDARD_STREAM, StrPath
from splitpy.core.progress import Progress
from splitpy.formats.chunks import NO_QUALITIES, RECORD, Chunk, Chunks, Reads
from splitpy.formats.fastq import parse_fastq
from splitpy.formats.streams import InputStream, looks_like

_CHUNKS_AHEAD = 4
_BATCH_BYTES = 1 << 20  # a batch stops growing once it has this much text
_BATCH_READS = 1 << 14  # or this many reads, since every stage keeps arrays for each


def _parse(path: str, empty: Chunks, mates: int) -> Chunks:
    """The chunks of a file in any format that holds reads."""
    with InputStream(path, text=True) as stream:
        start = stream.head.lstrip()
        if start.startswith((b"BAM\1", b"CRAM", b"@HD\tVN:")):
            from splitpy.formats.bam_input import parse_alignments

            chunks = parse_alignments(stream, empty, mates)
        elif not start or start.startswith((b"@", b">")):
            chunks = parse_fastq(stream, empty)
        else:
            raise DataError(f"{stream.name}: is not FASTQ: it looks like {looks_like(stream.head)}")
        for chunk in chunks:
            chunk.position = stream.position
            yield chunk


class _Input:
    """One file, parsed ahead on its own thread into a few reused chunks."""

    def __init__(self, path: str, mates: int) -> None:
        self.name = "standard input" if path == STANDARD_STREAM else path
        self.chunk: Chunk | None = None
        self.taken = 0  # records of `chunk`
        self._empty: queue.SimpleQueue[Chunk | None] = queue.SimpleQueue()
        self._parsed: queue.SimpleQueue[Chunk | BaseException | None] = queue.SimpleQueue()
        self._ended = False
        for _ in range(_CHUNKS_AHEAD):
            self._empty.put(Chunk())
        threading.Thread(target=self._run, args=(path, mates), daemon=True).start()

    def _run(self, path: str, mates: int) -> None:
        try:
            for chunk in _parse(path, iter(self._empty.get, None), mates):
                self._parsed.put(chunk)
            self._parsed.put(None)
        except BaseException as error:
            self._parsed.put(error)

    def available(self) -> int:
        """How many records can be taken from `chunk`: 0 only at the end of the file."""
        if self.chunk is not None and self.taken == self.chunk.count:
            self._empty.put(self.chunk)
            self.chunk = None
        if self.chunk is None and not self._ended:
            parsed = self._parsed.get()
            self._ended = not isinstance(parsed, Chunk)
            if isinstance(parsed, BaseException):
                raise parsed
            self.chunk, self.taken = parsed, 0
        return self.chunk.count - self.taken if self.chunk else 0

    def close(self) -> None:
        self._empty.put(None)


@kernel
def _append(
    text: Array, records: Array, start: int, stop: int, batch: Array, to: int, placed: Array, step: int
) -> None:
    """Copy text[start:stop] to batch[to:], and its records to every `step`th of `placed`."""
    copy_bytes(batch, to, text, start, stop - start)
    for which in range(len(records)):
        old, new = records[which], placed[which * step]
        new.name = old.name + to - start
        new.bases = old.bases + to - start
        new.quals = NO_QUALITIES if old.quals == NO_QUALITIES else old.quals + to - start
        new.name_length = old.name_length
        new.length = old.length


class Batch:
    """Reads of one run, in buffers that belong to one worker."""

    def __init__(self, files: int) -> None:
        self.files = files
        self.text = Buffer(np.uint8)
        self.size = 0  # bytes of `text` in use: stages may append to it
        self.count = 0
        self.first = 0  # the number of the first read, counted from 0 across all runs
        self.run = 0
        self.share: float | None = None  # of the input that has been read by now, roughly; None in a pipe
        self._records = Buffer(RECORD)

    @property
    def reads(self) -> Reads:
        records = self._records.array[: self.count * self.files]
        return Reads(self.text.array, records.reshape(self.count, self.files))

    def take(self, source: _Input, count: int, slot: int, step: int) -> None:
        """Move `count` records from an input to every `step`th place from `slot` on."""
        assert source.chunk is not None
        chunk, first = source.chunk, source.taken
        source.taken += count
        records = chunk.records.array
        start = int(records["name"][first])
        stop = int(records["name"][source.taken]) if source.taken < chunk.count else chunk.size
        text = self.text.reserve(self.size + stop - start + PAD, keep=self.size)
        placed = self._records.reserve(slot + count * step, keep=len(self._records.array))
        _append(
            chunk.text.array, records[first : source.taken], start, stop, text, self.size, placed[slot:], step
        )
        self.size += stop - start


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


class ReadSource:
    """Feeds `pool.run_ordered` with batches: pass it `source.taker`. A context manager.

    A run is `files` paths, or one path that holds the mates interleaved. FASTQ, FASTA, BAM and CRAM are
    told apart by content. Batches depend on the input alone, not on the number of threads.
    """

    def __init__(
        self, runs: Sequence[Sequence[StrPath]], files: int, limit: int | None = None, batch_bytes: int = 0
    ) -> None:
        self.batch_bytes = max(batch_bytes, _BATCH_BYTES)
        self.files = files
        self.limit = limit
        self.count = 0  # reads handed out so far
        self._runs = [[os.fspath(path) for path in run] for run in runs]
        self._run = -1
        self._run_start = 0
        self._inputs: list[_Input] = []
        paths = [path for run in self._runs for path in run]
        if paths.count(STANDARD_STREAM) > 1:
            raise UsageError('standard input ("-") can be read only once')
        for path in paths:  # now, not after hours spent on the earlier runs
            try:
                if path != STANDARD_STREAM:
                    os.stat(path)
            except OSError as error:
                raise file_error(path, error) from None
        self._progress = Progress("reading", limit)
        self._sizes = [sum(map(os.path.getsize, filter(os.path.isfile, run))) for run in self._runs]
        self._all_bytes = sum(self._sizes) if all(map(os.path.isfile, paths)) else 0
        self._bytes_before_run = 0

    def taker(self) -> Callable[[], Batch | None]:
        batch = Batch(self.files)
        return lambda: batch if self._fill(batch) else None

    def __iter__(self) -> Iterator[Batch]:
        """The batches on the calling thread. Each is overwritten by the next."""
        return iter(self.taker(), None)

    def _fill(self, batch: Batch) -> bool:
        batch.count = batch.size = 0
        while not batch.count:
            if self.count == self.limit or not (self._inputs or self._open_next_run()):
                return False
            batch.first, batch.run = self.count, self._run
            take = self._take_mates if len(self._inputs) == self.files else self._take_interleaved
            last = min(self.count + _BATCH_READS, self.limit or sys.maxsize)
            while batch.size < self.batch_bytes and self.count < last:
                count = take(batch, last - self.count)
                if not count:
                    self._end_run()
                    self._bytes_before_run += self._sizes[self._run]
                    break
                batch.count += count
                self.count += count
        taken = self._bytes_before_run + sum(source.chunk.position for source in self._inputs if source.chunk)
        batch.share = taken / self._all_bytes if self._all_bytes else None
        self._progress.advance(batch.count, batch.share)
        return True

    def _open_next_run(self) -> bool:
        if self._run + 1 == len(self._runs):
            return False
        self._run, self._run_start = self._run + 1, self.count
        run = self._runs[self._run]
        self._inputs = [_Input(path, self.files // len(run)) for path in run]
        return True

    def _take_mates(self, batch: Batch, most: int) -> int:
        counts = [source.available() for source in self._inputs]
        if any(counts) and not all(counts):
            short, long = self._inputs[counts.index(0)], self._inputs[counts.index(max(counts))]
            raise DataError(
                f"{short.name} ends after {self.count - self._run_start:,} reads, but {long.name} goes on: "
                "the download may be incomplete, or the files are not mates"
            )
        count = min(most, *counts)
        for file, source in enumerate(self._inputs if count else ()):
            batch.take(source, count, batch.count * self.files + file, self.files)
        return count

    def _take_interleaved(self, batch: Batch, most: int) -> int:
        source = self._inputs[0]
        count = min(most, max(source.available() // self.files, 1))
        taken = 0
        while taken < count * self.files:  # the mates of one read may lie in two chunks
            records = min(source.available(), count * self.files - taken)
            if not records and taken:
                raise DataError(
                    f"{source.name}: ends after {taken} of the {self.files} interleaved records of read "
                    f"{self.count - self._run_start + 1:,}: it is cut short, or not in sets of {self.files}"
                )
            if not records:
                return 0
            batch.take(source, records, batch.count * self.files + taken, 1)
            taken += records
        return count

    def _end_run(self) -> None:
        for source in self._inputs:
            source.close()
        self._inputs = []

    def __enter__(self) -> Self:
        self._progress.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._end_run()
        self._progress.__exit__()
