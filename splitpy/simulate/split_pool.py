"""SPLiT-seq (Rosenberg et al. 2018) and SWIFT-seq (Sullivan 2025)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from splitpy.simulate.chemistry import Chemistry, Fragments, Round, constant, spacer, spell, spoiled
from splitpy.simulate.sequences import Bases, Ragged, closed_up, joined, reverse_complement, unpacked

_FIRST_LINKER = "GTGGCCGATGTTTCGCATCGGCGTACGACT"
_SPLINT = "GCAGGCGCTCACTGG"
_R1_ADAPTER = "AGATCGGAAGAGCACACGTCTGAACTCCAGTCA"
_R2_ADAPTER = "AGATCGGAAGAGCGTCGTGTAGGGAAAGAGTGT"


def _other_strand(rows: Bases) -> Bases:
    return closed_up(reverse_complement(rows))


def _ragged(rows: Bases) -> Ragged:
    return Ragged(rows, np.count_nonzero(rows, axis=1))


class SplitSeqV2(Chemistry):
    """A barcode is named by its bases, with the oligo-dT primer's for round 1."""

    read_length = 74
    cdna_file: str | None = "R1"
    random_primed_share = 0.4
    second_linker = "ATCCACGTGCTTGAGACTGTGG"
    primers = "split-seq/round1-dt.tsv", "split-seq/round1-hexamer.tsv"

    def __init__(self, rng: np.random.Generator, count: int) -> None:
        rounds = {name: Round.load(f"split-seq/{name}.tsv") for name in ("round3", "round2")}
        rounds["round1"], self.hexamers = map(Round.load, self.primers)
        self.draw_wells(rng, count, rounds)
        self.names = self.spelled()

    def barcode_read(self, rng: np.random.Generator, fragments: Fragments) -> Bases:
        third, second, first = (tags.bases for tags in self.tags_of(fragments.barcode))
        hexamer_wells = self.wells[2][fragments.barcode[fragments.random_primed]]
        first[fragments.random_primed] = self.hexamers.tags.bases[hexamer_wells]
        linkers = constant(_FIRST_LINKER, len(first)), constant(self.second_linker, len(first))
        second = spoiled(rng, second, fragments)
        return np.hstack([fragments.umi, third, linkers[0], second, linkers[1], first])

    def reads(self, rng: np.random.Generator, fragments: Fragments, length: int) -> Sequence[Bases]:
        return fragments.forward(length), self.barcode_read(rng, fragments)


class SplitSeqV1(SplitSeqV2):
    second_linker = "ATCCACGTGCTTGAGAGGCCAGAGCATTCG"
    primers = "split-seq/round1-v1-dt.tsv", "split-seq/round1-v1-hexamer.tsv"


class SplitSeqTable(SplitSeqV2):
    """Version 2 with a splitcode table, and so with barcodes named by their tags."""

    config = "split-seq.txt"

    def __init__(self, rng: np.random.Generator, count: int) -> None:
        super().__init__(rng, count)
        self.names = [",".join(tags) for tags in zip(*self.tag_names(), strict=True)]

    def rows(self) -> list[str]:
        return self.spelled()


class SplitSeqLong(SplitSeqV2):
    """Whole molecules of version 2, from the round 3 handle to the template-switching oligo."""

    read_length = 300
    files = ("R1",)
    cdna_file = None
    flipped_share = 0.5
    long_reads = True

    def reads(self, rng: np.random.Generator, fragments: Fragments, length: int) -> Sequence[Bases]:
        count = len(fragments.barcode)
        parts: list[Ragged | Bases] = [
            spacer(rng, count, 0, 40),  # what is left of the platform's adapter
            constant("CAGACGTGTGCTCTTCCGATCT", count),
            self.barcode_read(rng, fragments),
            _ragged(_other_strand(joined([fragments.whole()]))),
            constant("CCCATTCACTCTGCGTTGATACCACTGCTT", count),
            spacer(rng, count, 0, 40),
        ]
        reads = joined(parts)
        reads[fragments.flipped] = reverse_complement(reads[fragments.flipped])
        return (closed_up(reads),)


class SwiftSeq(Chemistry):
    read_length = 120
    random_primed_share = 1.0
    has_adapters = True
    config: str | None = "swift-seq.txt"
    lists: tuple[str, ...] = ("terminal", "odd", "rt")

    def __init__(self, rng: np.random.Generator, count: int) -> None:
        self.draw_wells(rng, count, {name: Round.load(f"swift-seq/{name}.tsv") for name in self.lists})
        self.names = [",".join(["splint", *tags]) for tags in zip(*self.tag_names(), strict=True)]

    def rows(self) -> list[str]:
        """Mixed-radix pseudobarcodes: n tags make a digit of base n + 1, and the first is the lowest."""
        bases = [len(one.names) + 1 for one in self.rounds.values()]
        return spell(unpacked(np.ravel_multi_index(tuple(self.wells[::-1]), bases[::-1]), 20))

    def reads(self, rng: np.random.Generator, fragments: Fragments, length: int) -> Sequence[Bases]:
        count = len(fragments.barcode)
        terminal, *ligated, rt = self.tags_of(fragments.barcode)
        opening: list[Ragged | Bases] = [spacer(rng, count, 0, 3), fragments.umi, constant(_SPLINT, count)]
        overhangs = [spacer(rng, count, 6, 12) for _ in ligated]
        gap = spacer(rng, count, 0, 3)
        spoiled(rng, ligated[0].bases, fragments)
        tags = [terminal, *(part for pair in zip(overhangs, ligated, strict=True) for part in pair), gap, rt]

        short = np.flatnonzero(fragments.stop - fragments.start < length)
        # A window may not begin before the first RNA. These rows are replaced below.
        padded = fragments._replace(stop=np.maximum(fragments.stop, length))
        first = joined([*opening, fragments.forward(length)])[:, :length]
        second = joined([*tags, padded.reverse(length)])[:, :length]
        if len(short):
            barcodes = _ragged(_other_strand(joined([part.take(short) for part in tags])))
            strand = joined([_ragged(joined(opening)[short]), fragments.take(short).whole(), barcodes])
            first[short] = _read_through(strand, _R1_ADAPTER, length)
            second[short] = _read_through(_other_strand(strand), _R2_ADAPTER, length)
        return first, second


def _read_through(strand: Bases, adapter: str, length: int) -> Bases:
    """Beyond the adapter there is no signal, which two-colour chemistry reads as G."""
    return joined([_ragged(strand), constant(adapter + "G" * length, len(strand))])[:, :length]


class SwiftSeqFiveRound(SwiftSeq):
    read_length = 180
    config = None
    lists = ("terminal", "round3", "round2", "round1", "rt")
