"""Cells, their molecules, and the PCR copies of those that are sequenced."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from splitpy.core.kernel import Array
from splitpy.simulate.assays import Chemistry, Fragments
from splitpy.simulate.reference import POLY_A_TAIL, Transcriptome
from splitpy.simulate.sequences import random_bases

LONGEST_READ = 300  # every simulated transcript is longer
_CELL_TYPES = 4
_AMBIENT_SHARE = 0.06  # of molecules, which end in empty droplets
_FRAGMENT_SPREAD = 400

# Where a read came from. `barcode` and `transcript` are -1 for none and for an unspliced molecule.
ORIGIN = np.dtype([("barcode", "<i4"), ("gene", "<i4"), ("transcript", "<i4"), ("position", "<i4")])


@dataclass(frozen=True)
class Rates:
    unspliced: float  # share of molecules
    duplicates: float  # share of reads that repeat a molecule
    unbarcoded: float  # share of molecules with no valid barcode


class Block(NamedTuple):
    fragments: Fragments
    reads: Array  # ORIGIN, for each read
    molecules: Array  # ORIGIN, for each molecule; each has at least one read


def _cumulative(weights: Array) -> Array:
    sums = np.cumsum(weights, axis=-1)
    return sums / sums[..., -1:]


class Library:
    """Barcodes 0 to `cells` are cells of a few types. The rest are empty droplets, with a mix of all."""

    def __init__(
        self, rng: np.random.Generator, rna: Transcriptome, chemistry: Chemistry, cells: int, rates: Rates
    ) -> None:
        self.rna, self.chemistry, self.rates = rna, chemistry, rates
        genes, empty = len(rna.gene_ids), len(chemistry.names) - cells
        expression = rng.lognormal(0, 1.4, genes) * rng.lognormal(0, 0.7, (_CELL_TYPES, genes))
        self.gene_shares = _cumulative(np.vstack([expression, expression.mean(axis=0)]))
        self.type_of = np.concatenate([rng.integers(0, _CELL_TYPES, cells), np.full(empty, _CELL_TYPES)])
        sizes = rng.lognormal(0, 0.45, cells + empty)
        # However few the empty droplets are, each stays far smaller than a cell.
        sizes[cells:] *= min(0.02, _AMBIENT_SHARE * cells / max(empty, 1))
        self.barcode_shares = _cumulative(sizes)

    def _molecules(self, rng: np.random.Generator, count: int) -> Array:
        molecules = np.zeros(count, ORIGIN)
        barcodes = np.searchsorted(self.barcode_shares, rng.random(count))
        types = self.type_of[barcodes]
        for kind, shares in enumerate(self.gene_shares):
            rows = np.flatnonzero(types == kind)
            molecules["gene"][rows] = np.searchsorted(shares, rng.random(len(rows)))
        first = self.rna.first_transcript[molecules["gene"]]
        isoforms = self.rna.first_transcript[molecules["gene"] + 1] - first
        transcripts = first + (isoforms * rng.random(count) ** 2).astype(np.int64)  # the first is commonest
        molecules["transcript"] = np.where(rng.random(count) < self.rates.unspliced, -1, transcripts)
        molecules["barcode"] = np.where(rng.random(count) < self.rates.unbarcoded, -1, barcodes)
        return molecules

    def sequence(self, rng: np.random.Generator, reads: int, read_length: int) -> Block:
        """New molecules, and `reads` fragments of them. Copies of one molecule break at different places."""
        count = max(1, round(reads * (1 - self.rates.duplicates)))
        molecules = self._molecules(rng, count)
        unspliced = molecules["transcript"] < 0
        sources = np.where(
            unspliced, self.rna.nascent[molecules["gene"]], self.rna.mature[molecules["transcript"]]
        )
        random_primed = rng.random(count) < self.chemistry.random_primed_share
        anywhere = rng.integers(LONGEST_READ, sources["length"] + 1)
        primed_at = np.where(random_primed | unspliced, anywhere, sources["length"] + POLY_A_TAIL)
        umis = random_bases(rng, count, self.chemistry.umi_length)

        again = rng.choice(count, reads - count, p=_shares(rng.exponential(size=count)))
        copied = rng.permutation(np.concatenate([np.arange(count), again]))
        stops = primed_at[copied]
        origins = molecules[copied]
        origins["position"] = stops - rng.integers(
            read_length, np.minimum(stops, read_length + _FRAGMENT_SPREAD) + 1
        )
        offsets = sources["start"][copied]
        fragments = Fragments(
            origins["barcode"],
            random_primed[copied],
            umis[copied],
            self.rna.bases,
            offsets + origins["position"],
            offsets + stops,
        )
        return Block(fragments, origins, molecules)


def _shares(weights: Array) -> Array:
    return weights / weights.sum()
