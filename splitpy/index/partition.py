"""First pass of the build: cut the text into super-k-mers, and spill each to its minimizer's shard.

A super-k-mer is a stretch of k-mers with one minimizer at one place, its *anchor*. It is spilled as one
word: position << 10 | the anchor's offset << 5 | the count of k-mers.
"""

import numpy as np

from splitpy.core.buffers import Buffer
from splitpy.core.kernel import Array, kernel
from splitpy.index.kmers import base_mask, bases_at, minimizer_key, minimizer_offset, reverse_complement, u64
from splitpy.index.spill import Spill
from splitpy.index.table import shard_of
from splitpy.index.targets import Sequences


@kernel(inline=True)
def _cut(text: Array, start: int, stop: int, k: int, m: int, words: Array, count: int) -> int:
    """Append the super-k-mers of the k-mers at start..stop, and return the new count."""
    first, anchor = count, -1
    for position in range(start, stop):  # without a branch: one that is taken every few k-mers mispredicts
        bases = bases_at(text, position)
        offset = minimizer_offset(bases & base_mask(k), reverse_complement(bases, k), k, m)
        words[u64(count)] = position << 10 | offset << 5
        count += position + offset != anchor
        anchor = position + offset
    for which in range(count - 1, first - 1, -1):
        position = words[which] >> 10
        words[which] |= stop - position
        stop = position
    return count


@kernel
def _cut_chunk(
    text: Array, starts: Array, start: int, stop: int, k: int, m: int, shards: int, words: Array, bins: Array
) -> int:
    """`starts` bounds the sequences that overlap the chunk start..stop."""
    count = np.int64(0)
    for sequence in range(len(starts) - 1):
        first, last = max(start, starts[sequence]), min(stop, starts[sequence + 1] - k + 1)
        count = _cut(text, first, last, k, m, words, count)
    for which in range(count):
        bases = bases_at(text, words[which] >> 10)
        key = minimizer_key(bases & base_mask(k), reverse_complement(bases, k), words[which] >> 5 & 31, k, m)
        bins[which] = shard_of(key, shards)
    return int(count)


def overlapping(sequences: Sequences, start: int, stop: int) -> tuple[Array, Array]:
    """The bounds and the owners of the sequences that overlap a range of the text."""
    first = max(0, int(np.searchsorted(sequences.starts, start, "right")) - 1)
    last = int(np.searchsorted(sequences.starts, stop))
    return sequences.starts[first : last + 1], sequences.owners[first:last]


class Partitioner:
    """One worker's buffers."""

    BYTES_PER_BASE = 6  # of a chunk, with room for the denser super-k-mers of microsatellites

    def __init__(self, text: Array, sequences: Sequences, k: int, m: int, chunk: int, spill: Spill) -> None:
        self._text, self._sequences, self._k, self._m = text, sequences, k, m
        self._chunk, self._spill = chunk, spill
        self._words, self._bins = np.empty(chunk + 1, np.int64), np.empty(chunk, np.int32)
        self._scratch = Buffer(np.int64)

    def __call__(self, number: int, _turn: object) -> None:
        start, stop = number * self._chunk, (number + 1) * self._chunk
        starts, _ = overlapping(self._sequences, start, stop)
        words, bins = self._words, self._bins
        count = _cut_chunk(self._text, starts, start, stop, self._k, self._m, self._spill.bins, words, bins)
        self._spill.add(number, words[:count], bins[:count], self._scratch)
