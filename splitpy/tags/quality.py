"""Base quality by position and read lengths, summed over a stream of batches for the report."""

from typing import Any, Self

import numpy as np

from splitpy.core.buffers import Buffer
from splitpy.core.intrinsics import leading_zeros, load_u64
from splitpy.core.kernel import Array, kernel, widen
from splitpy.core.state import State
from splitpy.formats.chunks import NO_QUALITIES, Reads

EXACT_BITS = 10
POSITIONS = 1 << EXACT_BITS  # qualities are followed so far, and shorter lengths are counted exactly
STEP_BITS = 4  # longer ones have 16 bins to each doubling
BINS = POSITIONS + (31 - EXACT_BITS << STEP_BITS)
LANE_READS = 256  # so many bytes can be summed in 16 bits


@kernel(inline=True)
def _bin(length: int) -> int:
    if length < POSITIONS:
        return length
    top = 63 - leading_zeros(length)
    return POSITIONS + (top - EXACT_BITS - 1 << STEP_BITS) + (length >> top - STEP_BITS)


def _shortest_in(bin_: int) -> int:
    doublings, step = divmod(bin_ - POSITIONS, 1 << STEP_BITS)
    return bin_ if bin_ < POSITIONS else (1 << STEP_BITS) + step << EXACT_BITS + doublings - STEP_BITS


@kernel(inline=True)
def _add_qualities(text: Array, at: int, length: int, lanes: Array) -> None:
    """Add eight positions at a time: the even ones to the 16-bit lanes of one word, the odd to another."""
    even_bytes = np.uint64(0x00FF00FF00FF00FF)
    for word in range(np.uint64(length + 7 >> 3)):
        spare = np.uint64(max(0, 8 * (widen(word) + 1) - length) * 8)
        qualities = load_u64(text, at + 8 * widen(word)) << spare >> spare
        lanes[0, word] += qualities & even_bytes
        lanes[1, word] += qualities >> np.uint64(8) & even_bytes


@kernel
def _tally(reads: Reads, wanted: Array, file: int, lanes: Array, lengths: Array, sums: Array) -> int:
    """lengths[0] counts the reads with qualities, and lengths[1] those without. Returns their bases."""
    bases = 0
    for first in range(0, len(wanted), LANE_READS):
        longest = 0
        for read in range(first, min(first + LANE_READS, len(wanted))):
            record = reads.records[read, file]
            if not wanted[read] or record.length < 0:
                continue
            bases += record.length
            lengths[widen(record.quals == NO_QUALITIES), _bin(widen(record.length))] += 1
            if record.quals != NO_QUALITIES:
                length = min(record.length, POSITIONS)
                longest = max(longest, length)
                _add_qualities(reads.text, record.quals, length, lanes)
        for place in range(longest):
            lane = lanes[place & 1, place >> 3] >> np.uint64(8 * (place & 6))
            sums[place] += widen(lane & np.uint64(0xFFFF))
        for word in range(longest + 7 >> 3):
            lanes[0, word] = lanes[1, word] = 0
    return bases


class QualityProfile:
    """One worker's sums. They are integers, so `+=` gives the same total however the work was shared."""

    def __init__(self, files: int, phred64: bool = False) -> None:
        self._zero = 64 if phred64 else 33
        self._lengths = np.zeros((files, 2, BINS), np.int64)
        self._sums = np.zeros((files, POSITIONS), np.int64)
        self._bases = np.zeros(files, np.int64)
        self._lanes = np.zeros((2, POSITIONS // 8), np.uint64)
        self._all = Buffer(np.bool_)

    def add(self, reads: Reads, wanted: Array | None = None) -> None:
        """Count a batch, or those of its reads for which `wanted`, a bool[reads], is true."""
        if wanted is None:
            wanted = self._all.shaped(len(reads.records))
            wanted[:] = True
        for file, sums in enumerate(self._sums):
            self._bases[file] += _tally(reads, wanted, file, self._lanes, self._lengths[file], sums)

    def __iadd__(self, other: Self) -> Self:
        self._lengths += other._lengths
        self._sums += other._sums
        self._bases += other._bases
        return self

    def state(self) -> State:
        return {"lengths": self._lengths, "sums": self._sums, "bases": self._bases}

    def absorb(self, state: State) -> None:
        for name, own in self.state().items():
            own += state[name]

    def summary(self) -> list[dict[str, Any]]:
        """For each file, ready for JSON: `reads`, `bases`, `mean_quality` and `lengths`.

        `mean_quality` is a list by position, empty for FASTA. `lengths` lists [length, reads] in rising
        order. From POSITIONS on, a length stands for a bin up to 1/16 wider.
        """
        files = []
        for (with_qualities, without), sums, bases in zip(
            self._lengths, self._sums, self._bases, strict=True
        ):
            depths = np.cumsum(with_qualities[::-1])[::-1][1 : POSITIONS + 1]
            means = sums[depths > 0] / depths[depths > 0] - self._zero
            counts = with_qualities + without
            files.append(
                {
                    "reads": int(counts.sum()),
                    "bases": int(bases),
                    "mean_quality": means.round(2).tolist(),
                    "lengths": [[_shortest_in(int(at)), int(counts[at])] for at in np.flatnonzero(counts)],
                }
            )
        return files
