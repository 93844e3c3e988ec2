"""Molecules, and the PCR copies of those that are sequenced."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from splitpy.core.kernel import Array
from splitpy.simulate.chemistry import Chemistry, Fragments
from splitpy.simulate.population import Population
from splitpy.simulate.reference import POLY_A_TAIL, Transcriptome
from splitpy.simulate.sequences import random_bases

LONGEST_READ = 300  # every simulated transcript is longer
_FRAGMENT_SPREAD = 400
_LONGEST_SHORT_INSERT = 80

# Where a read came from. `barcode` and `transcript` are -1 for none and for an unspliced molecule.
# For rRNA, `gene` is -1 and `transcript` counts in its own FASTA.
ORIGIN = np.dtype([("barcode", "<i4"), ("gene", "<i4"), ("transcript", "<i4"), ("position", "<i4")])
FRAGMENT = np.dtype(
    [("molecule", "<i8"), ("length", "<i2"), ("random_primed", "?"), ("flipped", "?"), ("internal", "?")]
)


@dataclass(frozen=True)
class Rates:
    unspliced: float  # share of molecules
    duplicates: float  # share of reads that repeat a molecule
    unbarcoded: float  # share of molecules with no valid barcode
    rrna: float = 0.0  # share of molecules
    short_inserts: float = 0.0  # share of reads


class Block(NamedTuple):
    fragments: Fragments
    reads: Array  # ORIGIN, for each read
    molecules: Array  # ORIGIN, for each molecule; each has at least one read
    copied: Array  # each read's molecule


def _some(rng: np.random.Generator, count: int, share: float) -> Array:
    """A feature that is off draws nothing, so that it leaves a seed's reads as they are."""
    return rng.random(count) < share if share else np.zeros(count, np.bool_)


@dataclass(frozen=True)
class Library:
    rna: Transcriptome
    population: Population
    chemistry: Chemistry
    rates: Rates

    def _molecules(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """ORIGIN and SOURCE."""
        molecules = np.zeros(count, ORIGIN)
        barcodes, molecules["gene"] = self.population.draw(rng, count)
        first = self.rna.first_transcript[molecules["gene"]]
        isoforms = self.rna.first_transcript[molecules["gene"] + 1] - first
        transcripts = first + (isoforms * rng.random(count) ** 2).astype(np.int64)  # the first is commonest
        unspliced = rng.random(count) < self.rates.unspliced
        molecules["transcript"] = np.where(unspliced, -1, transcripts)
        molecules["barcode"] = np.where(rng.random(count) < self.rates.unbarcoded, -1, barcodes)
        sources = np.where(unspliced, self.rna.nascent[molecules["gene"]], self.rna.mature[transcripts])
        if (ribosomal := _some(rng, count, self.rates.rrna)).any():
            kinds = rng.choice(len(self.rna.rrna), ribosomal.sum(), p=_shares(self.rna.rrna["length"]))
            molecules["gene"][ribosomal], molecules["transcript"][ribosomal] = -1, kinds
            sources[ribosomal] = self.rna.rrna[kinds]
        return molecules, sources

    def sequence(self, rng: np.random.Generator, reads: int, read_length: int) -> Block:
        """New molecules, and `reads` fragments of them. Copies of one molecule break at different places."""
        chemistry = self.chemistry
        count = max(1, round(reads * (1 - self.rates.duplicates)))
        molecules, sources = self._molecules(rng, count)
        random_primed = rng.random(count) < chemistry.random_primed_share
        anywhere = rng.integers(LONGEST_READ, sources["length"] + 1)
        no_tail = (molecules["transcript"] < 0) | (molecules["gene"] < 0)
        primed_at = np.where(random_primed | no_tail, anywhere, sources["length"] + POLY_A_TAIL)
        umis = random_bases(rng, count, chemistry.umi_length)

        again = rng.choice(count, reads - count, p=_shares(rng.exponential(size=count)))
        order = rng.permutation(reads)
        copied = np.concatenate([np.arange(count), again])[order]
        stops = primed_at[copied]
        lengths = rng.integers(read_length, np.minimum(stops, read_length + _FRAGMENT_SPREAD) + 1)
        if (short := _some(rng, reads, self.rates.short_inserts)).any():
            lengths[short] = rng.integers(0, min(read_length, _LONGEST_SHORT_INSERT + 1), short.sum())
        flipped = _some(rng, reads, chemistry.flipped_share)
        internal = _some(rng, reads, chemistry.internal_share) & (order >= count)
        if chemistry.internal_share:
            stops = np.where(internal, rng.integers(lengths, stops + 1), lengths)
            flipped &= internal

        origins = molecules[copied]
        origins["position"] = stops - lengths
        stops = sources["start"][copied] + stops
        labels = origins["barcode"], random_primed[copied], umis[copied]
        fragments = Fragments(*labels, self.rna.bases, stops - lengths, stops, flipped, internal)
        return Block(fragments, origins, molecules, copied)


def _shares(weights: Array) -> Array:
    return weights / weights.sum()
