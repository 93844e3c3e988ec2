"""First pass of the build: cut the text into super-k-mers, and spill each to its minimizer's shard.

A super-k-mer is a stretch of k-mers with one minimizer at one place, its *anchor*. It is spilled as one
word: position << 10 | the anchor's offset << 5 | the count of k-mers.
"""

import numpy as np

from splitpy.core.buffers import Buffer
from splitpy.core.dna import low_bits
from splitpy.core.intrinsics import trailing_zeros
from splitpy.core.kernel import Array, kernel
from splitpy.index.kmers import (
    BLOCK,
    bases_at,
    minimizer_of,
    super_kmer_starts,
    u64,
)
from splitpy.index.spill import Spill
from splitpy.index.table import shard_of
from splitpy.index.targets import Sequences


@kernel
def _cut_chunk(
    text: Array, starts: Array, start: int, stop: int, k: int, m: int, kmers: Array, words: Array, bins: Array
) -> int:
    """`starts` bounds the sequences that overlap the chunk start..stop. Returns the count of words."""
    count = 0
    for sequence in range(len(starts) - 1):
        at, end = max(start, starts[sequence]), min(stop, starts[sequence + 1] - k + 1)
        while at < end:
            cuts = super_kmer_starts(text, at, min(BLOCK, end - at), k, m) >> u64(1)
            if at + BLOCK < end:  # the last may go on, so it opens the next block
                cuts &= low_bits(BLOCK - 1)
            while cuts:
                length = trailing_zeros(cuts) + 1
                words[u64(count)] = at << 10 | length
                count, at, cuts = count + 1, at + length, cuts >> u64(length)
    for which in range(count):
        key, offset = minimizer_of(bases_at(text, words[which] >> 10), k, m)
        words[which] |= offset << 5
        bins[which] = shard_of(key, len(kmers))
        kmers[bins[which]] += words[which] & 31
    return count


def overlapping(sequences: Sequences, start: int, stop: int) -> tuple[Array, Array]:
    """The bounds and the owners of the sequences that overlap a range of the text."""
    first = max(0, int(np.searchsorted(sequences.starts, start, "right")) - 1)
    last = int(np.searchsorted(sequences.starts, stop))
    return sequences.starts[first : last + 1], sequences.owners[first:last]


class Partitioner:
    """One worker's buffers."""

    BYTES_PER_BASE = 6  # of a chunk, with room for the denser super-k-mers of microsatellites

    def __init__(
        self, text: Array, sequences: Sequences, k: int, m: int, chunk: int, spill: Spill, kmers: Array
    ) -> None:
        """`kmers` takes the count of each chunk's k-mers in each shard."""
        self._text, self._sequences, self._k, self._m = text, sequences, k, m
        self._chunk, self._spill, self._kmers = chunk, spill, kmers
        self._words, self._bins = np.empty(chunk, np.int64), np.empty(chunk, np.int32)
        self._scratch = Buffer(np.int64)

    def __call__(self, number: int, _turn: object) -> None:
        start, stop = number * self._chunk, (number + 1) * self._chunk
        starts, _ = overlapping(self._sequences, start, stop)
        words, bins = self._words, self._bins
        count = _cut_chunk(
            self._text, starts, start, stop, self._k, self._m, self._kmers[number], words, bins
        )
        self._spill.add(number, words[:count], bins[:count], self._scratch)
