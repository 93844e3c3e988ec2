"""Random DNA as arrays of ASCII letters. A 2-D array holds one sequence a row, padded with zeros."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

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


class Ragged(NamedTuple):
    """Sequences of unequal length, with anything after them up to one width."""

    bases: Bases
    lengths: NDArray[np.integer]

    def take(self, rows: NDArray[np.integer]) -> Ragged:
        return Ragged(self.bases[rows], self.lengths[rows])


def letters(text: str) -> Bases:
    return np.frombuffer(text.encode(), np.uint8)


def unpacked(numbers: NDArray[np.integer], length: int) -> Bases:
    """Numbers in base four, as barcodes are."""
    shifts = 2 * np.arange(length, dtype=np.uint64)[::-1]
    return letters("ACGT")[numbers.astype(np.uint64)[:, None] >> shifts & np.uint64(3)]


def random_bases(rng: np.random.Generator, *shape: int) -> Bases:
    size = int(np.prod(shape))
    words = _WORD_OF_BYTE[np.frombuffer(rng.bytes(size // 4 + 1), np.uint8)]
    return words.view(np.uint8)[:size].reshape(shape)


def reverse_complement(bases: Bases) -> Bases:
    flipped = bytearray(np.ascontiguousarray(bases[..., ::-1]).data).translate(_COMPLEMENT)
    return np.frombuffer(flipped, np.uint8).reshape(bases.shape)


def closed_up(bases: Bases, lengths: NDArray[np.integer] | None = None) -> Bases:
    """Rows without the zeros in them. `lengths` cuts flat `bases` into rows."""
    if lengths is None:
        lengths = np.count_nonzero(bases, axis=1)
    width = int(lengths.max(initial=0))
    rows = np.zeros((len(lengths), width), np.uint8)
    rows[np.arange(width) < lengths[:, None]] = bases[bases != 0]
    return rows


def joined(parts: Sequence[Ragged | Bases]) -> Bases:
    """The parts end to end."""
    ragged = [part if isinstance(part, Ragged) else Ragged(part, np.array(part.shape[1])) for part in parts]
    count, width = len(ragged[0].bases), sum(part.bases.shape[1] for part in ragged)
    rows = np.empty((count, width), np.uint8)
    starts = np.arange(count) * width
    lengths = np.zeros(count, np.int64)
    for part in ragged if count else ():  # each part overwrites the padding of the one before
        places = np.lib.stride_tricks.sliding_window_view(rows.ravel(), part.bases.shape[1], writeable=True)
        places[starts + lengths] = part.bases
        lengths += part.lengths
    rows[np.arange(width) >= lengths[:, None]] = 0
    return rows


def random_places(rng: np.random.Generator, bases: Bases, rate: float) -> NDArray[np.int64]:
    """Flat positions, each base being chosen with probability `rate`."""
    if rate == 0 or bases.size == 0:
        return np.empty(0, np.int64)
    expected = bases.size * rate
    steps = rng.geometric(rate, int(expected + 8 * expected**0.5) + 16)
    places = np.cumsum(np.minimum(steps, bases.size + 1)) - 1
    places = places[places < bases.size]
    return places[bases.flat[places] != 0]


def substitute(rng: np.random.Generator, bases: Bases, places: NDArray[np.int64]) -> None:
    bases.flat[places] = _SHIFTED[rng.integers(1, 4, len(places)), bases.flat[places]]


def mutate(rng: np.random.Generator, bases: Bases, rate: float) -> NDArray[np.int64]:
    """Substitute each base with probability `rate`, in place. Returns the flat positions."""
    places = random_places(rng, bases, rate)
    substitute(rng, bases, places)
    return places


def windows(bases: Bases, starts: NDArray[np.integer], width: int) -> Bases:
    """The `width` bases from each of `starts`, one row each."""
    return np.lib.stride_tricks.sliding_window_view(bases, width)[starts]
