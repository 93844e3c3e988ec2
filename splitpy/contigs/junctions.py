"""Sending k-mers to partitions.

Two k-mers meet at a *junction* of k - 1 bases, which belongs to the partition of its minimizer. A k-mer goes
to the partitions of both its junctions, so each partition can judge its own junctions alone (Chikhi et al.
2016).

K-mers travel as overlapping runs, in two words: 32 bases, and then 16 more | the count of k-mers << 32 | the
input's number << 40.
"""

from typing import NamedTuple

import numpy as np

from splitpy.core.dna import low_bits
from splitpy.core.intrinsics import trailing_zeros
from splitpy.core.kernel import Array, kernel
from splitpy.index.kmers import BLOCK, bases_at, i64, minimizer_of, super_kmer_starts, u64
from splitpy.index.pieces import next_stretch
from splitpy.index.table import shard_of

_MOST_KMERS = 17  # in a run


class Shape(NamedTuple):
    k: int
    m: int
    partitions: int  # a power of two


@kernel(inline=True)
def partition_of(shape: Shape, bases: np.uint64) -> int:
    """Of the junction that opens 32 bases."""
    return shard_of(minimizer_of(bases, shape.k - 1, shape.m)[0], shape.partitions)


@kernel(helper=True)
def _add_run(
    text: Array, start: int, stop: int, mark: int, partition: int, out: Array, bins: Array, size: int
) -> int:
    for at in range(start, stop, _MOST_KMERS):
        if size + 2 <= len(out):
            out[size] = i64(bases_at(text, at))
            out[size + 1] = (
                i64(bases_at(text, at + 32) & low_bits(32)) | min(_MOST_KMERS, stop - at) << 32 | mark
            )
            bins[size] = bins[size + 1] = partition
        size += 2
    return size


@kernel
def cut_runs(shape: Shape, text: Array, gaps: Array, colour: int, out: Array, bins: Array) -> int:
    """Returns the count of words, of which only those that fit are written."""
    size = i64(0)
    first, stop = next_stretch(gaps, i64(0), shape.k)
    while first < stop:
        # The k-mers in first..stop have the junctions from first up to and with stop.
        at, start, current = first, first, partition_of(shape, bases_at(text, first))
        while at <= stop:
            count = min(BLOCK, stop + 1 - at)
            cuts = super_kmer_starts(text, at, count, shape.k - 1, shape.m) & low_bits(count)
            while cuts:
                junction = at + trailing_zeros(cuts)
                partition = partition_of(shape, bases_at(text, junction))
                if partition != current:
                    size = _add_run(text, start, junction, colour << 40, current, out, bins, size)
                    start, current = junction - 1, partition
                cuts &= cuts - u64(1)
            at += count
        size = _add_run(text, start, stop, colour << 40, current, out, bins, size)
        first, stop = next_stretch(gaps, stop, shape.k)
    return size
