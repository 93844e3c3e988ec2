"""Repeats, in about the shares that a human genome has them.

At 1.5 Gb of genes there are half a million copies of the short element and over a hundred thousand
microsatellites and poly(A) runs, so some k-mers lie in thousands of targets and some minimizers
in a hundred thousand places.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from splitpy.simulate.sequences import Bases, letters, mutate, random_bases, reverse_complement


class Family(NamedTuple):
    """Copies of one consensus, scattered on both strands."""

    consensus: Bases
    spacing: int  # mean distance between copies
    divergence: float  # share of a copy's bases that differ from the consensus


def families(rng: np.random.Generator) -> list[Family]:
    short = np.concatenate([random_bases(rng, 280), letters("A" * 20)])  # like Alu
    long = random_bases(rng, 3000)  # like L1, whose copies are mostly cut at the 5' end
    found = [
        Family(short, 6_000, 0.13),
        Family(short, 8_000, 0.07),
        Family(short, 40_000, 0.015),
        Family(long[-600:], 30_000, 0.10),
        Family(long, 400_000, 0.03),
    ]
    for unit, spacing in (("A", 12_000), ("CA", 12_000), ("AT", 60_000), ("AAAT", 60_000)):
        for length in (22, 30, 40, 64):
            found.append(Family(letters((unit * length)[:length]), 4 * spacing, 0.01))
    return found


def scatter(rng: np.random.Generator, bases: Bases, family: Family, density: float) -> None:
    """Overwrite random places of `bases` with copies, `density` times as many as usual."""
    length = len(family.consensus)
    if len(bases) <= length:
        return
    count = rng.poisson(density * len(bases) / family.spacing)
    strands = np.stack([family.consensus, reverse_complement(family.consensus)])
    copies = strands[rng.integers(0, 2, count)]
    mutate(rng, copies, family.divergence)
    starts = rng.integers(0, len(bases) - length, count)
    np.lib.stride_tricks.sliding_window_view(bases, length, writeable=True)[starts] = copies
