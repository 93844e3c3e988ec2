"""Shades: variants of a target, whose k-mers count for it and mark the read (Sullivan 2025, chapter 4).

A k-mer of a shade that its parent lacks gets both as its colour, and any other k-mer of it adds nothing. So
the stretches of such k-mers enter the text twice, once for each, and the build needs to know no more.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from splitpy.core.kernel import Array, kernel
from splitpy.index.kmers import base_mask, bases_at, reverse_complement
from splitpy.index.pieces import packed


class Shade(NamedTuple):
    parent: int
    target: int
    bases: bytes  # only A, C, G and T


@kernel
def _list_kmers(text: Array, starts: Array, stops: Array, k: int, kmers: Array) -> None:
    """The canonical k-mers that start in each range, one range after another."""
    count = 0
    for which in range(len(starts)):
        for at in range(starts[which], stops[which]):
            bases = bases_at(text, at)
            kmers[count] = min(bases & base_mask(k), reverse_complement(bases, k))
            count += 1


def _kmers_of(text: Array, starts: Array, ends: Array, k: int) -> Array:
    text.flags.writeable = False
    kmers = np.empty((ends - starts - k + 1).sum(), np.uint64)
    _list_kmers(text, starts, ends - k + 1, k, kmers)
    return kmers


def novel_stretches(shades: list[Shade], text: Array, starts: Array, ends: Array, k: int) -> Iterator[Shade]:
    """The parts of one parent's shades whose k-mers it lacks. It lies in these ranges of the text."""
    letters, lengths = bytearray().join(shade.bases for shade in shades), [len(one.bases) for one in shades]
    bounds = np.cumsum([0, *lengths])
    is_novel = ~np.isin(
        _kmers_of(packed(0, True, letters).arrays[0], bounds[:-1], bounds[1:], k),
        _kmers_of(text, starts, ends, k),
    )
    at = 0
    for shade in shades:
        own, at = is_novel[at : at + len(shade.bases) - k + 1], at + len(shade.bases) - k + 1
        for first, stop in np.flatnonzero(np.diff(own, prepend=False, append=False)).reshape(-1, 2).tolist():
            yield shade._replace(bases=shade.bases[first : stop + k - 1])
