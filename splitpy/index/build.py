"""Building an index: the passes in order, and how their work is divided.

Chunks and shards depend on the size of the text alone, so the file is the same for any number of
threads and any memory cap.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from splitpy.core.errors import DataError
from splitpy.core.outputs import Output, StrPath
from splitpy.core.pool import Turn, run_over
from splitpy.index.colours import MOST_TARGETS
from splitpy.index.dlist import make_d_list
from splitpy.index.flanks import find_d_list
from splitpy.index.memory import Budget
from splitpy.index.partition import Partitioner
from splitpy.index.runs import Runs, RunWorker
from splitpy.index.shards import Shards, ShardWorker, worker_bytes
from splitpy.index.spill import Spill
from splitpy.index.store import IndexWriter, Summary
from splitpy.index.table import MOST_SHARDS, POSITION_BITS
from splitpy.index.targets import Sequences, write_targets

SMALLEST_CHUNK, LARGEST_CHUNK = 1 << 18, 1 << 23
SMALLEST_SHARD, LARGEST_SHARD = 1 << 19, 1 << 22  # in bases of text


@dataclass(frozen=True)
class Options:
    k: int
    m: int | None
    make_unique: bool
    distinguish: bool
    ec_max_size: int | None
    d_list: Sequence[StrPath]
    overhang: int
    threads: int
    budget: Budget
    folder: str  # for temporary files
    protein: bool = False


def minimizer_length(k: int, bases: int) -> int:
    """Short enough to span many k-mers, long enough to be rare in the text, and odd: never a palindrome."""
    rare = (bases.bit_length() // 2 + 3) | 1
    return min(k - 2, max(rare, k - 14))


def _each(count: int, make_worker: Callable[[], Callable[[int, Turn], None]], threads: int) -> None:
    run_over(range(count), make_worker, min(threads, count))


def _index_kmers(
    writer: IndexWriter, sequences: Sequences, m: int, chunk: int, exceptions: Spill, options: Options
) -> Summary:
    """The first two passes, which write `slots`, `shards` and `colours`."""
    budget = options.budget.less(writer.size_of("text") + 16 * len(sequences.owners), "the packed text")
    text, k = writer.read_back("text"), options.k
    bases = 32 * len(text)
    count = max(min(bases // SMALLEST_SHARD, 256), bases // LARGEST_SHARD)
    with Spill(options.folder, min(1 << count.bit_length(), MOST_SHARDS)) as super_kmers:
        threads = budget.workers(options.threads, Partitioner.BYTES_PER_BASE * chunk)
        kmers = np.zeros((exceptions.bins, super_kmers.bins), np.int32)
        _each(exceptions.bins, lambda: Partitioner(text, sequences, k, m, chunk, super_kmers, kmers), threads)

        each = worker_bytes(super_kmers.sizes, kmers.sum(axis=0))
        threads = budget.workers(options.threads, each, share=0.4)  # the rest is for colours
        shards = Shards(writer, sequences.targets, budget.less(threads * each, "one worker's buffers"))
        most_targets, spills = options.ec_max_size or MOST_TARGETS, (super_kmers, exceptions)
        _each(
            super_kmers.bins,
            lambda: ShardWorker(text, sequences, (k, m), most_targets, chunk, spills, shards),
            threads,
        )
    shards.finish()
    tallies = np.concatenate(shards.tallies)
    return Summary(
        k,
        m,
        sequences.targets,
        kmers=int(tallies["kmers"].sum()),
        colours=len(shards.colours),
        largest_colour=int(tallies["largest"].max()),
        ignored_kmers=int(tallies["ignored"].sum()),
        crowded_minimizers=int(tallies["crowded"].sum()),
    )


def _write_runs(
    writer: IndexWriter, sequences: Sequences, chunk: int, exceptions: Spill, options: Options
) -> int:
    """The third pass, which writes `runs` and `marks`. Returns the number of strings."""
    size = writer.size_of("text")
    threads = options.budget.less(size, "the runs").workers(options.threads, RunWorker.BYTES_PER_BASE * chunk)
    runs = Runs(writer, 4 * size)
    _each(exceptions.bins, lambda: RunWorker(sequences, options.k, chunk, exceptions, runs), threads)
    writer.append("marks", runs.marks)
    return runs.strings


def write_index(fastas: Sequence[StrPath], output: Output, options: Options) -> Summary:
    writer, k = IndexWriter(output), options.k
    sequences, shades = write_targets(
        fastas,
        writer,
        k,
        make_unique=options.make_unique,
        distinguish=options.distinguish,
        protein=options.protein,
    )
    bases = 4 * writer.size_of("text")
    if bases >> POSITION_BITS or sequences.targets > MOST_TARGETS:
        raise DataError(f"{bases:,} bases in {sequences.targets:,} targets are too many for one index")
    if options.d_list:  # needed last, but known now
        options.budget.require(2 * writer.size_of("text"), "the text and its runs")
    m = options.m or minimizer_length(k, bases)
    chunk = min(max(1 << (bases // 128).bit_length(), SMALLEST_CHUNK), LARGEST_CHUNK)
    with Spill(options.folder, -(-bases // chunk)) as exceptions:
        summary = _index_kmers(writer, sequences, m, chunk, exceptions, options)
        strings = _write_runs(writer, sequences, chunk, exceptions, options)

    if options.d_list:
        d_list = find_d_list(
            options.d_list,
            writer,
            (k, m),
            options.overhang,
            folder=options.folder,
            budget=options.budget,
            threads=options.threads,
            protein=options.protein,
        )
    else:
        d_list = make_d_list(np.zeros(0, np.uint64), k, m)
    writer.append("d_hashes", d_list.hashes)
    writer.append("d_starts", d_list.starts)
    writer.append("d_filter", d_list.filter)
    summary = replace(
        summary,
        strings=strings,
        d_list_kmers=len(d_list.hashes),
        d_list_overlaps=d_list.overlaps,
        shades=shades,
        protein=options.protein,
    )
    writer.finish(summary)
    return summary
