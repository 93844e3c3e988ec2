"""`splitpy bus extract`: the reads that a BUS file numbers, out of their FASTQ files."""

import os
from collections.abc import Callable, Sequence

import numpy as np

from splitpy.bus.batches import BY_FLAGS, checked_batches, run_starts, whole_runs
from splitpy.core.errors import DataError, UsageError, note, warn
from splitpy.core.kernel import Array
from splitpy.core.outputs import STANDARD_STREAM, Outputs, StrPath
from splitpy.core.pool import Turn, run_ordered
from splitpy.formats.bgzf import MaybeGzipped
from splitpy.formats.bus import BusReader
from splitpy.formats.chunks import NO_QUALITIES, SPAN
from splitpy.formats.fastq_writer import NOWHERE, FastqFormatter, Routing
from splitpy.formats.reads import Batch, ReadSource


class _ReadNumbers:
    """The flags of a file that is sorted by them."""

    def __init__(self, reader: BusReader) -> None:
        self.reader, self._batches = reader, whole_runs(checked_batches(reader, BY_FLAGS), "flags")
        self.held: Array = np.zeros(0, np.int64)
        self.distinct = self.reads = 0

    def _read_more(self) -> bool:
        if (records := next(self._batches, None)) is None:
            return False
        starts = run_starts(records["flags"])
        if len(run_starts(records["flags"], records["barcode"], records["umi"])) > len(starts):
            raise DataError(
                f"{self.reader.name}: gives different reads the same number: map with -n, and where that "
                "numbers each sample from 0, capture one sample first"
            )
        self.distinct, self.reads = self.distinct + len(starts), self.reads + int(records["count"].sum())
        self.held = np.concatenate([self.held, records["flags"][starts]])
        return True

    def take(self, before: int) -> Array:
        """Afterwards, `held` is empty only if none is left."""
        while (not len(self.held) or self.held[-1] < before) and self._read_more():
            pass
        numbers, self.held = np.split(self.held, [np.searchsorted(self.held, before)])
        return numbers


def extract(
    *,
    files: Sequence[StrPath],
    output: StrPath,
    fastqs: Sequence[StrPath],
    files_per_run: int,
    exclude: bool = False,
    no_name_check: bool = False,
    threads: int = 1,
) -> int:
    """Write the reads that the records' flags number, or with `exclude` the others. Returns how many.

    The folder `output` gets 1.fastq.gz, 2.fastq.gz ... for the `fastqs` in their order.
    """
    if files_per_run < 1 or not fastqs or len(fastqs) % files_per_run:
        raise UsageError(f"-f names {len(fastqs)} files, which are not runs of -N {files_per_run}")
    if STANDARD_STREAM in files and STANDARD_STREAM in fastqs:
        raise UsageError('standard input ("-") can be read only once')
    runs = [fastqs[first : first + files_per_run] for first in range(0, len(fastqs), files_per_run)]
    written = 0

    def make_worker() -> Callable[[Batch, Turn], None]:
        formatter, slots = FastqFormatter(files_per_run, False), np.arange(files_per_run, dtype=np.int32)

        def work(batch: Batch, turn: Turn) -> None:
            nonlocal written
            if (lacking := batch.reads.records["quals"] == NO_QUALITIES).any():
                raise DataError(f"{runs[batch.run][lacking.nonzero()[1][0]]}: has no qualities: give FASTQ")
            routes = np.full(batch.count, 0 if exclude else NOWHERE, np.int32)
            with turn("choose"):
                routes[numbers.take(batch.first + batch.count) - batch.first] = NOWHERE if exclude else 0
            labels = np.zeros((batch.count, 1), SPAN)
            pieces = formatter.format(batch.reads, labels, Routing(routes, slots[None]))
            own = sinks[batch.run * files_per_run :]
            encoded = [(own[slot], own[slot].encode(text)) for slot, text in pieces.each()]
            with turn("write"):
                written += int(np.count_nonzero(routes != NOWHERE))
                for sink, data in encoded:
                    sink.output.write(data)

        return work

    with Outputs([*files, *fastqs]) as outputs, BusReader(files) as reader:
        sinks = [MaybeGzipped(outputs, os.path.join(output, f"{n + 1}.fastq.gz")) for n in range(len(fastqs))]
        numbers = _ReadNumbers(reader)
        with ReadSource(runs, files_per_run, check_names=not no_name_check) as source:
            run_ordered(source.taker, make_worker, threads)
        numbers.take(source.count)
        if len(numbers.held):
            raise DataError(
                f"{reader.name}: has read {numbers.held[0]:,} (from 0), but the FASTQ files have only "
                f"{source.count:,}: give those that were mapped, in their order"
            )
    if numbers.reads > numbers.distinct:
        warn(f"{reader.name} counts {numbers.reads:,} reads, but numbers {numbers.distinct:,}: map with -n")
    note(f"extracted {written:,} of {source.count:,} reads")
    return written
