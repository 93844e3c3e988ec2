"""Turns true sequences into gzipped FASTQ, with indels, substitutions, Ns and binned qualities."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from isal import igzip

from splitpy.core.kernel import Array
from splitpy.simulate.sequences import (
    Bases,
    closed_up,
    letters,
    mutate,
    random_bases,
    random_places,
    substitute,
    windows,
)

_QUALITIES, _QUALITY_SHARES = letters("F:,"), (0.93, 0.05, 0.02)
_N_SHARE = 0.02  # of errors
_NAME = "@SIM:1:SPLITPY:1:"
_NUMBER_DIGITS = 10


class Edits(NamedTuple):
    """So many in every read, as in the error series of Sullivan (2025), table 3.4."""

    substitutions: int
    deletions: int
    insertions: int


def _edited(rng: np.random.Generator, reads: Bases, deleted: Array, inserted: Array) -> Bases:
    """The reads without the bases at some flat positions, and with a random base before others."""
    count, width = reads.shape
    flat = reads.flatten()
    flat[deleted] = 0
    lengths = np.count_nonzero(flat.reshape(count, width), axis=1)
    lengths += np.bincount(inserted // width, minlength=count)
    return closed_up(np.insert(flat, inserted, random_bases(rng, len(inserted))), lengths)


def _of_length(rng: np.random.Generator, reads: Bases, length: int) -> Bases:
    """A sequencer runs for its cycles whatever it has skipped."""
    rows = random_bases(rng, len(reads), length)
    kept = reads[:, :length]
    np.copyto(rows[:, : kept.shape[1]], kept, where=kept != 0)
    return rows


def with_indels(rng: np.random.Generator, reads: Bases, rate: float, *, keep_length: bool) -> Bases:
    """`rate` indels of one base for each base, half of each kind."""
    places = random_places(rng, reads, rate)
    deleted = rng.random(len(places)) < 0.5
    edited = _edited(rng, reads, places[deleted], places[~deleted])
    return _of_length(rng, edited, reads.shape[1]) if keep_length else edited


def with_edits(rng: np.random.Generator, reads: Bases, edits: Edits) -> Bases:
    """Each edit has a place of its own."""
    count, width = reads.shape
    order = rng.permuted(np.broadcast_to(np.arange(width, dtype=np.int16), reads.shape), axis=1)
    places = order[:, : sum(edits)] + width * np.arange(count)[:, None]
    changed, deleted, inserted = (part.ravel() for part in np.hsplit(places, np.cumsum(edits[:2])))
    reads = np.array(reads, order="C")
    substitute(rng, reads, changed)
    return _edited(rng, reads, deleted, inserted)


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
    ragged = not bases[:, -1:].all()
    if ragged:
        qualities[bases == 0] = 0

    name = f"{_NAME}{'0' * _NUMBER_DIGITS} {mate}:N:0:1\n"
    records = np.empty((count, len(name) + 2 * length + 4), np.uint8)
    records[:] = letters(f"{name}{' ' * length}\n+\n{' ' * length}\n")
    numbers = np.arange(first_number, first_number + count)
    for place in range(len(str(numbers[-1]))):
        records[:, len(_NAME) + _NUMBER_DIGITS - 1 - place] = ord("0") + numbers // 10**place % 10
    records[:, len(name) : len(name) + length] = bases
    records[:, -length - 1 : -1] = qualities
    return igzip.compress((records[records != 0] if ragged else records.ravel()).data, 2, mtime=0)
