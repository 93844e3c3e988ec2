"""Turns true sequences into gzipped FASTQ, with substitutions, Ns and binned qualities."""

from __future__ import annotations

import numpy as np
from isal import igzip

from splitpy.simulate.sequences import Bases, letters, mutate, windows

_QUALITIES, _QUALITY_SHARES = letters("F:,"), (0.93, 0.05, 0.02)
_N_SHARE = 0.02  # of errors
_NAME = "@SIM:1:SPLITPY:1:"
_NUMBER_DIGITS = 10


def fastq_member(
    rng: np.random.Generator, reads: Bases, *, first_number: int, mate: int, error_rate: float
) -> bytes:
    """One gzip member. It is not BGZF, so that it is as hard to inflate as a sequencer's file."""
    count, length = reads.shape
    bases = np.array(reads, order="C")
    stock = rng.choice(_QUALITIES, 1 << 18, p=_QUALITY_SHARES)
    qualities = windows(stock, rng.integers(0, len(stock) - length, count), length)
    errors = mutate(rng, bases, error_rate)
    qualities.flat[errors[rng.random(len(errors)) < 0.6]] = ord(",")
    unread = errors[rng.random(len(errors)) < _N_SHARE]
    bases.flat[unread], qualities.flat[unread] = ord("N"), ord("#")

    name = f"{_NAME}{'0' * _NUMBER_DIGITS} {mate}:N:0:1\n"
    records = np.empty((count, len(name) + 2 * length + 4), np.uint8)
    records[:] = letters(f"{name}{' ' * length}\n+\n{' ' * length}\n")
    numbers = np.arange(first_number, first_number + count)
    for place in range(len(str(numbers[-1]))):
        records[:, len(_NAME) + _NUMBER_DIGITS - 1 - place] = ord("0") + numbers // 10**place % 10
    records[:, len(name) : len(name) + length] = bases
    records[:, -length - 1 : -1] = qualities
    return igzip.compress(records.ravel().data, 2, mtime=0)
