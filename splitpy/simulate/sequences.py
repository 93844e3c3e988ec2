"""Random DNA as arrays of ASCII letters. A 2-D array holds one sequence a row."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Bases = NDArray[np.uint8]

_LETTERS = b"ACGT"
_FOUR_BASES = np.frombuffer(_LETTERS, np.uint8)[np.indices((4, 4, 4, 4)).reshape(4, -1).T]
_WORD_OF_BYTE = np.ascontiguousarray(_FOUR_BASES).view(np.uint32).ravel()
_COMPLEMENT = bytes.maketrans(_LETTERS, b"TGCA")
# Row s maps each base to the one s places on in ACGT, so rows 1 to 3 always change it.
_SHIFTED = np.array(
    [list(bytes.maketrans(_LETTERS, _LETTERS[s:] + _LETTERS[:s])) for s in range(4)], np.uint8
)


def letters(text: str) -> Bases:
    return np.frombuffer(text.encode(), np.uint8)


def random_bases(rng: np.random.Generator, *shape: int) -> Bases:
    size = int(np.prod(shape))
    words = _WORD_OF_BYTE[np.frombuffer(rng.bytes(size // 4 + 1), np.uint8)]
    return words.view(np.uint8)[:size].reshape(shape)


def reverse_complement(bases: Bases) -> Bases:
    flipped = bytearray(np.ascontiguousarray(bases[..., ::-1]).data).translate(_COMPLEMENT)
    return np.frombuffer(flipped, np.uint8).reshape(bases.shape)


def mutate(rng: np.random.Generator, bases: Bases, rate: float) -> NDArray[np.int64]:
    """Substitute each base with probability `rate`, in place. Returns the flat positions."""
    if rate == 0 or bases.size == 0:
        return np.empty(0, np.int64)
    expected = bases.size * rate
    places = np.cumsum(rng.geometric(rate, int(expected + 8 * expected**0.5) + 16)) - 1
    places = places[places < bases.size]
    bases.flat[places] = _SHIFTED[rng.integers(1, 4, len(places)), bases.flat[places]]
    return places


def windows(bases: Bases, starts: NDArray[np.integer], width: int) -> Bases:
    """The `width` bases from each of `starts`, one row each."""
    return np.lib.stride_tricks.sliding_window_view(bases, width)[starts]
