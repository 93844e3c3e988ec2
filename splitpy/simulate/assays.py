"""The assays that can be simulated, and the layouts of those in droplets and on plates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from splitpy.core.errors import UsageError
from splitpy.core.kernel import Array
from splitpy.formats.onlist import read_onlist, shipped_onlist
from splitpy.simulate import split_pool
from splitpy.simulate.chemistry import Chemistry, Fragments, Round, choose, constant, spell, spoiled
from splitpy.simulate.sequences import Bases, unpacked


def _round_of(barcodes: Array, length: int) -> Round:
    """Tags that have no names but their bases."""
    tags = spell(unpacked(barcodes, length))
    return Round.of(tags, tags)


class TenX(Chemistry):
    cdna_file = "R2"

    def __init__(self, rng: np.random.Generator, count: int, version: int) -> None:
        self.umi_length, self.read_length = {2: (10, 98), 3: (12, 91), 4: (12, 90)}[version]
        (onlist,) = read_onlist(shipped_onlist(f"10xv{version}"))
        self.barcodes = unpacked(onlist.barcodes[choose(rng, len(onlist.barcodes), count)], onlist.length)
        self.names = spell(self.barcodes)
        self.rounds = {}

    def reads(self, rng: np.random.Generator, fragments: Fragments, length: int) -> Sequence[Bases]:
        barcodes = spoiled(rng, self.barcodes[fragments.barcode], fragments)
        return np.hstack([barcodes, fragments.umi]), fragments.forward(length)


class InDrop(Chemistry):
    """Version 3 (Zilionis et al. 2017), whose barcode has a half in each of two reads."""

    read_length = 61
    files = ("R1", "R2", "R3")
    cdna_file = "R3"
    umi_length = 6

    def __init__(self, rng: np.random.Generator, count: int) -> None:
        (onlist,) = read_onlist(shipped_onlist("indropsv3"))
        first, second = (_round_of(np.unique(half), 8) for half in np.divmod(onlist.barcodes, 4**8))
        self.draw_wells(rng, count, {"first": first, "second": second})
        self.names = self.spelled()

    def reads(self, rng: np.random.Generator, fragments: Fragments, length: int) -> Sequence[Bases]:
        first, second = (tags.bases for tags in self.tags_of(fragments.barcode))
        return spoiled(rng, first, fragments), np.hstack([second, fragments.umi]), fragments.forward(length)


class SmartSeq3(Chemistry):
    """Hagemann-Jensen et al. (2020). A well is a pair of indices, and only 5' reads have a UMI."""

    read_length = 100
    files = ("I1", "I2", "R1", "R2")
    umi_length = 8
    flipped_share = 0.5
    internal_share = 0.7

    def __init__(self, rng: np.random.Generator, count: int) -> None:
        self.draw_wells(rng, count, {name: _round_of(choose(rng, 4**10, 384), 10) for name in ("i7", "i5")})
        self.names = self.spelled()

    def reads(self, rng: np.random.Generator, fragments: Fragments, length: int) -> Sequence[Bases]:
        count = len(fragments.barcode)
        i7, i5 = (tags.bases for tags in self.tags_of(fragments.barcode))
        forward, reverse = fragments.forward(length), fragments.reverse(length)
        tagged = np.hstack([constant("ATTGCGCAATG", count), fragments.umi, constant("GGG", count), forward])
        first = np.where(fragments.internal[:, None], forward, tagged[:, :length])
        flipped = fragments.flipped[:, None]
        mates = np.where(flipped, reverse, first), np.where(flipped, first, reverse)
        return spoiled(rng, i7, fragments), i5, *mates


ASSAYS: dict[str, Callable[[np.random.Generator, int], Chemistry]] = {
    **{f"10x{dash}v{version}": partial(TenX, version=version) for dash in ("-", "") for version in (2, 3, 4)},
    "indrop": InDrop,
    "smart-seq3": SmartSeq3,
    "split-seq": split_pool.SplitSeqTable,
    "split-seq-v1": split_pool.SplitSeqV1,
    "split-seq-v2": split_pool.SplitSeqV2,
    "split-seq-long": split_pool.SplitSeqLong,
    "swift-seq": split_pool.SwiftSeq,
    "swift-seq-5-round": split_pool.SwiftSeqFiveRound,
}


def make_chemistry(assay: str, rng: np.random.Generator, count: int) -> Chemistry:
    if assay.lower() not in ASSAYS:
        raise UsageError(f'the assay "{assay}" cannot be simulated: choose one of {", ".join(ASSAYS)}')
    return ASSAYS[assay.lower()](rng, count)
