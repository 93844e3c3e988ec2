"""How well a preset fits a sample, and with which file as which read."""

import contextlib
import itertools
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from splitpy.assay.layout import Layout, Part
from splitpy.assay.presets import open_assay
from splitpy.core.kernel import Array
from splitpy.formats import bus
from splitpy.formats.chunks import Reads
from splitpy.formats.onlist import read_onlist, shipped_onlist
from splitpy.mapping.barcodes import FATE, SPAN, compile_layout, cut_reads
from splitpy.mapping.outcomes import MAPPED
from splitpy.tags.feed import Feed, FeedWorker
from splitpy.workflows.detect_sample import Order, Trial

_SHORTEST_CDNA = 31
_LONGEST_SHORT_READ = 301
_AS_GOOD = 0.5  # of the best order's share: the files of several runs fit one preset in several ways
_USUALLY_TAGGED = 0.25  # most Smart-seq3 reads are from inside a transcript
_HASH_BITS = 22


class Fit(NamedTuple):
    preset: str
    share: float  # of the reads, which have what `evidence` says
    order: Order
    evidence: str
    score: float = 0  # the share, scaled where good data has it low
    too_short: tuple[int, int] | None = None  # a file whose reads end before the UMI does, and where that is

    @property
    def is_complete(self) -> bool:
        return None not in self.order and not self.too_short


def _cut(reads: Reads, layout: Layout) -> tuple[Array, Array]:
    """The BUS records and the FATEs of the reads that are long enough for a layout."""
    count, lengths = len(reads.records), np.zeros((2, bus.MOST_BASES + 1), np.int64)
    records, fates = np.empty(count, bus.RECORD), np.empty(count, FATE)
    cut_reads(reads, compile_layout(layout), 0, records, fates, np.empty((count, 1), SPAN), lengths)
    usable = fates["outcome"] == MAPPED
    return records[usable], fates[usable]


def _count_listed(barcodes: Array, onlist: Array) -> int:
    """The list has millions and the sample thousands, so the list is filtered by the sample."""
    mask, seen = np.uint64((1 << _HASH_BITS) - 1), np.zeros(1 << _HASH_BITS, np.bool_)
    seen[barcodes & mask] = True
    return int(np.isin(barcodes, onlist[seen[(onlist & mask).view(np.int64)]]).sum())


class Scorer:
    """Some reads of a preset *tell*: they have its tags or listed barcodes. The others could be anything."""

    def __init__(self, preset: str) -> None:
        self.preset, self.assay = preset, open_assay(preset)
        assay, layout = self.assay, self.assay.layout
        self._indices: set[int] = set()
        if assay.stages:
            self._telling = sorted({tag.location.file for tag in assay.stages[0].tags})
            self.evidence = f"all {len(assay.rounds)} barcodes"
            self.evidence += " beside their linkers, and cDNA" * bool(assay.template)
        elif layout and assay.onlist:
            self._telling = sorted({part.file for part in layout.barcode})
            self.evidence = "a barcode on its list"
        else:
            assert layout and layout.tag
            self._telling, self._indices = [layout.umi[0].file], {part.file for part in layout.barcode}
            self.evidence = "the tag before a UMI"

    @cached_property
    def _onlist(self) -> Array:
        return read_onlist(shipped_onlist(self.assay.onlist))[0].barcodes

    @cached_property
    def _search(self) -> FeedWorker:
        return Feed(replace(self.assay, rounds=()), trim=False).worker()

    def _fitting(self, trial: Trial) -> int:
        assay, layout = self.assay, self.assay.layout
        if assay.stages:
            kept = self._search(trial, lambda _: contextlib.nullcontext()).records
            if assay.template and layout:  # or else it is the barcode read of a pair
                return int((kept["length"][:, layout.cdna[0].file] >= _SHORTEST_CDNA).sum())
            return len(kept)
        assert layout
        if layout.tag:
            _, fates = _cut(trial.reads, Layout((Part(0),), umi=layout.umi, tag=layout.tag))
            return int((~fates["measures"]).sum())  # only untagged reads measure fragments
        records, _ = _cut(trial.reads, Layout((Part(0),), layout.barcode))
        return _count_listed(records["barcode"], self._onlist) if len(records) else 0

    def share(self, trial: Trial, order: Order) -> float:
        lengths = [trial.lengths[file] for file in order if file is not None]
        if self.assay.stages and not self.assay.template and min(lengths) > _LONGEST_SHORT_READ:
            return 0
        trial.arrange(order)
        return self._fitting(trial) / trial.count

    def _filled(self, telling: tuple[int, ...], lengths: list[int]) -> Order:
        """With the other files as its other reads, by their lengths, and from the same run if possible."""
        files, order = self.assay.files, dict(zip(self._telling, telling, strict=True))
        for slot in sorted(set(range(files)) - set(order), key=lambda slot: slot in self._indices):
            is_index = slot in self._indices
            ranked = sorted(
                ((length < _SHORTEST_CDNA) != is_index, file // files != telling[0] // files, file)
                for file, length in enumerate(lengths)
                if file not in order.values() and not (is_index and length >= _SHORTEST_CDNA)
            )
            if ranked:
                order[slot] = ranked[0][-1]
        return tuple(map(order.get, range(files)))

    def _too_short(self, order: Order, lengths: list[int]) -> tuple[int, int] | None:
        for part in self.assay.layout.umi if self.assay.layout and not self.assay.stages else ():
            if (file := order[part.file]) is not None and part.stop and lengths[file] < part.stop:
                return file, part.stop
        return None

    def fit_in_order(self, trial: Trial, order: Order) -> Fit:
        share = self.share(trial, order)
        score = min(1, share / _USUALLY_TAGGED) if self._indices else share
        return Fit(self.preset, share, order, self.evidence, score, self._too_short(order, trial.lengths))

    def fit(self, trial: Trial) -> Fit:
        choices = itertools.permutations(range(len(trial.lengths)), len(self._telling))
        fits = [self.fit_in_order(trial, self._filled(telling, trial.lengths)) for telling in choices]
        best = max((fit.share for fit in fits), default=0)
        good = (fit for fit in fits if fit.share >= _AS_GOOD * best)
        return next(good, Fit(self.preset, 0, (None,) * self.assay.files, self.evidence))
