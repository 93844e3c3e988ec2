"""Long sequences in packed pieces of bounded size, with a bit for each letter that is no base."""

from typing import NamedTuple

import numpy as np

from splitpy.core.buffers import PAD
from splitpy.core.intrinsics import non_base_mask, trailing_zeros
from splitpy.core.kernel import Array, kernel
from splitpy.index.kmers import READ_AHEAD, pack_bases, u64

U_TO_T = bytes.maketrans(b"Uu", b"TT")


class Piece(NamedTuple):
    """Its arrays are views of `words`, which is what waits on disk."""

    number: int
    named: bool
    words: Array  # uint64[4 * n], for 64 * n positions

    @property
    def arrays(self) -> tuple[Array, Array, Array]:
        """The packed bases, a bit for each letter that is not a base, and one for each k-mer found."""
        bases, gaps, found = np.split(self.words, [len(self.words) // 2, len(self.words) // 4 * 3])
        return bases, gaps, found


@kernel
def _mark_gaps(letters: Array, gaps: Array) -> None:
    for word in range(len(gaps)):
        gaps[word] = non_base_mask(letters, 64 * word)


def packed(number: int, named: bool, letters: bytearray) -> Piece:
    size = (len(letters) + READ_AHEAD) // 64 + 1
    piece = Piece(number, named, np.zeros(4 * size, np.uint64))
    if b"U" in letters or b"u" in letters:
        letters = letters.translate(U_TO_T)
    padded = np.zeros(64 * size + PAD, np.uint8)
    padded[: len(letters)] = np.frombuffer(letters, np.uint8)  # numpy copies without the GIL
    bases, gaps, _ = piece.arrays
    pack_bases(padded, 0, 64 * size, bases)
    _mark_gaps(padded, gaps)
    return piece


@kernel(inline=True)
def next_bit(bits: Array, at: int, stop: int, value: bool) -> int:
    """The first position in at..stop whose bit has this value, or `stop`."""
    flip = u64(0) if value else ~u64(0)
    while at < stop:
        rest = (bits[at >> 6] ^ flip) >> u64(at & 63)
        if rest:
            return min(stop, at + trailing_zeros(rest))
        at = (at | 63) + 1
    return stop


@kernel(helper=True)
def next_stretch(gaps: Array, at: int, k: int) -> tuple[int, int]:
    """The range of k-mers in the next k bases or more without a gap. It is empty at the end."""
    end = 64 * len(gaps)
    while at < end:
        start = next_bit(gaps, at, end, np.bool_(False))
        at = next_bit(gaps, start, end, np.bool_(True))
        if at - start >= k:
            return start, at - k + 1
    return end, end
