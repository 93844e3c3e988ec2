"""What every simulated assay has: barcodes drawn for a run, and a way to lay fragments out in reads."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from importlib import resources
from typing import NamedTuple

import numpy as np

from splitpy.core.errors import UsageError
from splitpy.core.kernel import Array
from splitpy.simulate.sequences import Bases, Ragged, letters, random_bases, reverse_complement, windows


class Fragments(NamedTuple):
    """One row for each set of reads. The cDNA is rna[start:stop]."""

    barcode: Array  # a row of the assay's barcodes, or -1 for a read with no valid barcode
    random_primed: Array
    umi: Bases
    rna: Bases
    start: Array
    stop: Array
    flipped: Array  # sequenced from the other end
    internal: Array  # cut from inside a molecule, away from its UMI

    def forward(self, length: int) -> Bases:
        return windows(self.rna, self.start, length)

    def reverse(self, length: int) -> Bases:
        return reverse_complement(windows(self.rna, self.stop - length, length))

    def whole(self) -> Ragged:
        lengths = self.stop - self.start
        return Ragged(self.forward(int(lengths.max(initial=1))), lengths)

    def take(self, rows: Array) -> Fragments:
        return Fragments(*(field if field is self.rna else field[rows] for field in self))


class Round(NamedTuple):
    """The tags of one round of barcoding."""

    names: list[str]
    tags: Ragged

    @classmethod
    def of(cls, names: Sequence[str], tags: Sequence[str]) -> Round:
        width = max(map(len, tags))
        padded = np.stack([letters(tag.ljust(width, "N")) for tag in tags])
        return cls(list(names), Ragged(padded, np.array([len(tag) for tag in tags])))

    @classmethod
    def load(cls, path: str) -> Round:
        """A list in configs/."""
        lines = resources.files("splitpy.configs").joinpath(path).read_text().splitlines()
        rows = [line.split("\t") for line in lines if not line.startswith("#")]
        return cls.of([row[0] for row in rows], [row[1] for row in rows])


class Chemistry(ABC):
    """An assay, with barcodes drawn for one run."""

    names: list[str]  # each barcode, as the truth names it
    rounds: dict[str, Round]  # in the order in which they are read
    wells: Sequence[Array] = ()  # for each round, the tag of each barcode
    read_length: int  # of the reads that hold cDNA, unless the user chooses another
    files: tuple[str, ...] = ("R1", "R2")
    cdna_file: str | None = None  # the read that is nothing but cDNA
    umi_length = 10
    random_primed_share = 0.0  # the other molecules are primed at the poly(A) tail
    flipped_share = 0.0
    internal_share = 0.0  # of PCR copies. Where there are any, the other reads start at the 5' end
    has_adapters = False  # whether the layout goes on beyond a short insert
    long_reads = False  # each read is a whole fragment
    config: str | None = None  # the tag table in configs/

    def draw_wells(self, rng: np.random.Generator, count: int, rounds: dict[str, Round]) -> None:
        sizes = [len(one.names) for one in rounds.values()]
        self.rounds = rounds
        self.wells = np.unravel_index(choose(rng, math.prod(sizes), count), sizes)

    def tag_names(self) -> list[list[str]]:
        """For each round, the name of each barcode's tag."""
        pairs = zip(self.rounds.values(), self.wells, strict=True)
        return [np.array(one.names)[well].tolist() for one, well in pairs]

    def tags_of(self, barcodes: Array | slice) -> list[Ragged]:
        pairs = zip(self.rounds.values(), self.wells, strict=True)
        return [one.tags.take(well[barcodes]) for one, well in pairs]

    def spelled(self) -> list[str]:
        """Each barcode's tags end to end."""
        return spell(np.hstack([tags.bases for tags in self.tags_of(slice(None))]))

    def rows(self) -> list[str]:
        """Each barcode as `splitpy count --assay` names its row."""
        return self.names

    @abstractmethod
    def reads(self, rng: np.random.Generator, fragments: Fragments, length: int) -> Sequence[Bases]:
        """The reads of each file, free of errors."""


def choose(rng: np.random.Generator, available: int, wanted: int) -> Array:
    if wanted > available:
        raise UsageError(
            f"the assay has {available:,} barcodes, too few for {wanted:,} cells and empty droplets"
        )
    return rng.choice(available, wanted, replace=False)


def spell(rows: Bases) -> list[str]:
    return [row.tobytes().decode() for row in rows]


def spoiled(rng: np.random.Generator, tags: Bases, fragments: Fragments) -> Bases:
    """The tags, with random bases for the reads that have no valid barcode."""
    rows = np.flatnonzero(fragments.barcode < 0)
    tags[rows] = random_bases(rng, len(rows), tags.shape[1])
    return tags


def constant(sequence: str, count: int) -> Bases:
    return np.broadcast_to(letters(sequence), (count, len(sequence)))


def spacer(rng: np.random.Generator, count: int, shortest: int, longest: int) -> Ragged:
    return Ragged(random_bases(rng, count, longest), rng.integers(shortest, longest + 1, count))
