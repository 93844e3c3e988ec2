"""How each assay labels its cells, and lays a fragment of cDNA out in a pair of reads."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from importlib import resources
from typing import NamedTuple

import numpy as np

from splitpy.core.dna import LETTERS
from splitpy.core.errors import UsageError
from splitpy.core.kernel import Array
from splitpy.formats.onlist import read_onlist, shipped_onlist
from splitpy.simulate.sequences import Bases, letters, random_bases, reverse_complement, windows


class Fragments(NamedTuple):
    """One row for each pair of reads. The cDNA is rna[start:stop]."""

    barcode: Array  # a row of the assay's barcodes, or -1 for a read with no valid barcode
    random_primed: Array
    umi: Bases
    rna: Bases
    start: Array
    stop: Array


class Ragged(NamedTuple):
    """Sequences of unequal length, padded to one width."""

    bases: Bases
    lengths: Array

    def take(self, rows: Array) -> Ragged:
        return Ragged(self.bases[rows], self.lengths[rows])


class Round(NamedTuple):
    """The tags of one round of barcoding, from a list in configs/."""

    names: list[str]
    tags: Ragged

    @classmethod
    def load(cls, path: str) -> Round:
        lines = resources.files("splitpy.configs").joinpath(path).read_text().splitlines()
        names, tags = zip(*(line.split("\t") for line in lines if not line.startswith("#")), strict=True)
        width = max(map(len, tags))
        padded = np.stack([letters(tag.ljust(width, "N")) for tag in tags])
        return cls(list(names), Ragged(padded, np.array([len(tag) for tag in tags])))


def _choose(rng: np.random.Generator, available: int, wanted: int) -> Array:
    if wanted > available:
        raise UsageError(
            f"the assay has {available:,} barcodes, too few for {wanted:,} cells and empty droplets"
        )
    return rng.choice(available, wanted, replace=False)


def _choose_wells(rng: np.random.Generator, rounds: Sequence[Round], count: int) -> tuple[Array, ...]:
    sizes = [len(one.names) for one in rounds]
    return np.unravel_index(_choose(rng, math.prod(sizes), count), sizes)


def _tag_names(rounds: Sequence[Round], wells: Sequence[Array]) -> list[str]:
    columns = [np.array(one.names)[well].tolist() for one, well in zip(rounds, wells, strict=True)]
    return [",".join(names) for names in zip(*columns, strict=True)]


def _spoiled(rng: np.random.Generator, tags: Bases, fragments: Fragments) -> Bases:
    """The tags, with random bases for the reads that have no valid barcode."""
    rows = np.flatnonzero(fragments.barcode < 0)
    tags[rows] = random_bases(rng, len(rows), tags.shape[1])
    return tags


def _constant(sequence: str, count: int) -> Bases:
    return np.broadcast_to(letters(sequence), (count, len(sequence)))


def _spacer(rng: np.random.Generator, count: int, shortest: int, longest: int) -> Ragged:
    return Ragged(random_bases(rng, count, longest), rng.integers(shortest, longest + 1, count))


def _joined(parts: Sequence[Ragged | Bases], length: int) -> Bases:
    """The first `length` bases of the parts end to end."""
    ragged = [part if isinstance(part, Ragged) else Ragged(part, np.array(part.shape[1])) for part in parts]
    count, width = len(ragged[0].bases), sum(part.bases.shape[1] for part in ragged)
    joined = np.empty((count, width), np.uint8)
    at = np.arange(count) * width
    for bases, lengths in ragged:  # each part overwrites the padding of the one before
        np.lib.stride_tricks.sliding_window_view(joined.ravel(), bases.shape[1], writeable=True)[at] = bases
        at = at + lengths
    return joined[:, :length]


class Chemistry(ABC):
    """An assay, with barcodes drawn for one run."""

    names: list[str]  # each barcode's sequence, or its tags as the mapping file of `split` lists them
    read_length: int  # of the reads that hold cDNA, unless the user chooses another
    umi_length = 10
    random_primed_share = 0.0  # the other molecules are primed at the poly(A) tail
    config: str | None = None  # the tag table in configs/

    @abstractmethod
    def reads(self, rng: np.random.Generator, fragments: Fragments, length: int) -> tuple[Bases, Bases]:
        """R1 and R2, free of errors."""


class TenX(Chemistry):
    def __init__(self, rng: np.random.Generator, count: int, technology: str) -> None:
        self.umi_length, self.read_length = {"10xv2": (10, 98), "10xv3": (12, 91)}[technology]
        (onlist,) = read_onlist(shipped_onlist(technology))
        chosen = onlist.barcodes[_choose(rng, len(onlist.barcodes), count)]
        shifts = 2 * np.arange(onlist.length, dtype=np.uint64)[::-1]
        self.barcodes = LETTERS[chosen[:, None] >> shifts & np.uint64(3)]
        self.names = [row.tobytes().decode() for row in self.barcodes]

    def reads(self, rng: np.random.Generator, fragments: Fragments, length: int) -> tuple[Bases, Bases]:
        barcodes = _spoiled(rng, self.barcodes[fragments.barcode], fragments)
        return np.hstack([barcodes, fragments.umi]), windows(fragments.rna, fragments.start, length)


class SplitSeq(Chemistry):
    read_length = 74
    random_primed_share = 0.4
    config = "split-seq.txt"

    def __init__(self, rng: np.random.Generator, count: int) -> None:
        self.rounds = [Round.load(f"split-seq/{name}.tsv") for name in ("round3", "round2", "round1-dt")]
        self.hexamers = Round.load("split-seq/round1-hexamer.tsv")
        self.wells = _choose_wells(rng, self.rounds, count)
        self.names = _tag_names(self.rounds, self.wells)

    def reads(self, rng: np.random.Generator, fragments: Fragments, length: int) -> tuple[Bases, Bases]:
        wells = [well[fragments.barcode] for well in self.wells]
        third, second, first = (one.tags.bases[well] for one, well in zip(self.rounds, wells, strict=True))
        first[fragments.random_primed] = self.hexamers.tags.bases[wells[2][fragments.random_primed]]
        tags = [
            fragments.umi,
            third,
            _constant("GTGGCCGATGTTTCGCATCGGCGTACGACT", len(first)),
            _spoiled(rng, second, fragments),
            _constant("ATCCACGTGCTTGAGACTGTGG", len(first)),
            first,
        ]
        return windows(fragments.rna, fragments.start, length), np.hstack(tags)


class SwiftSeq(Chemistry):
    read_length = 120
    random_primed_share = 1.0
    config = "swift-seq.txt"

    def __init__(self, rng: np.random.Generator, count: int) -> None:
        self.rounds = [Round.load(f"swift-seq/{name}.tsv") for name in ("terminal", "odd", "rt")]
        self.wells = _choose_wells(rng, self.rounds, count)
        self.names = [f"splint,{tags}" for tags in _tag_names(self.rounds, self.wells)]

    def reads(self, rng: np.random.Generator, fragments: Fragments, length: int) -> tuple[Bases, Bases]:
        count = len(fragments.barcode)
        terminal, odd, rt = (
            one.tags.take(well[fragments.barcode]) for one, well in zip(self.rounds, self.wells, strict=True)
        )
        forward = windows(fragments.rna, fragments.start, length)
        reverse = reverse_complement(windows(fragments.rna, fragments.stop - length, length))
        stagger, overhang, gap = (_spacer(rng, count, *bounds) for bounds in ((0, 3), (6, 12), (0, 3)))
        return (
            _joined([stagger, fragments.umi, _constant("GCAGGCGCTCACTGG", count), forward], length),
            _joined([terminal, overhang, _spoiled(rng, odd.bases, fragments), gap, rt, reverse], length),
        )


def make_chemistry(assay: str, rng: np.random.Generator, count: int) -> Chemistry:
    match assay.lower():
        case "10xv2" | "10xv3":
            return TenX(rng, count, assay.lower())
        case "split-seq":
            return SplitSeq(rng, count)
        case "swift-seq":
            return SwiftSeq(rng, count)
    raise UsageError(f'the assay "{assay}" cannot be simulated: choose 10xv2, 10xv3, split-seq or swift-seq')
