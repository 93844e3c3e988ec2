"""A genome with isoforms, paralogs, overlapping genes and repeats, a chromosome at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from splitpy.simulate import repeats
from splitpy.simulate.sequences import Bases, mutate, random_bases, reverse_complement

Exons = tuple[tuple[int, int], ...]

GENIC_BASES_PER_CHROMOSOME = 32_000_000
PARALOG_SHARE = 0.12
PARALOG_DIVERGENCE = 0.005, 0.06
OVERLAP_SHARE = 0.03
_SHORTEST_INTRON = 60
_SHORTEST_LAST_EXON = 320
_TELOMERE = 100  # bases of N that open each chromosome


@dataclass(frozen=True)
class Gene:
    """A gene at `start` of its chromosome. Exons count from the gene's own 5' end."""

    number: int
    start: int
    strand: str
    biotype: str
    isoforms: tuple[Exons, ...]  # the first has every exon and spans the gene
    copy_of: Gene | None = None
    prefix: str = ""  # of every name, where genomes are mixed

    @property
    def id(self) -> str:
        return f"{self.prefix}SIMG{self.number:07}"

    @property
    def name(self) -> str:
        return f"{self.prefix}Gene{self.number}"

    @property
    def length(self) -> int:
        return self.isoforms[0][-1][1]

    def transcript_id(self, isoform: int) -> str:
        return f"{self.prefix}SIMT{self.number:07}{isoform + 1}"

    def transcript_name(self, isoform: int) -> str:
        return f"{self.name}-20{isoform + 1}"

    def on_chromosome(self, start: int, stop: int) -> tuple[int, int]:
        """Where part of the gene lies on the forward strand, zero-based and half open."""
        if self.strand == "-":
            start, stop = self.length - stop, self.length - start
        return self.start + start, self.start + stop


@dataclass(frozen=True)
class Chromosome:
    name: str
    bases: Bases
    genes: list[Gene]

    def nascent(self, gene: Gene) -> Bases:
        """The whole gene from 5' to 3'."""
        span = self.bases[gene.start : gene.start + gene.length]
        return span if gene.strand == "+" else reverse_complement(span)


def splice(nascent: Bases, exons: Exons) -> Bases:
    return np.concatenate([nascent[start:stop] for start, stop in exons])


def chromosomes(
    *,
    seed: int,
    genes: int,
    gene_length: int,
    repeat_density: float,
    paralog_divergence: tuple[float, float] = PARALOG_DIVERGENCE,
    species: Sequence[str] = (),
) -> Iterator[Chromosome]:
    """For each species, `genes` genes of about `gene_length` bases on average, introns included."""
    for number, prefix in enumerate([f"{name}_" for name in species] or [""]):
        rng = np.random.default_rng([seed, 0, number] if number else [seed, 0])
        yield from _genome(rng, prefix, genes, gene_length, repeat_density, paralog_divergence)


def _genome(
    rng: np.random.Generator,
    prefix: str,
    genes: int,
    gene_length: int,
    repeat_density: float,
    divergence: tuple[float, float],
) -> Iterator[Chromosome]:
    count = min(genes, max(2, math.ceil(genes * gene_length / GENIC_BASES_PER_CHROMOSOME)))
    family_rng, *rngs = rng.spawn(count + 1)
    families = repeats.families(family_rng)
    for i, rng in enumerate(rngs):
        numbers = range(1 + genes * i // count, 1 + genes * (i + 1) // count)
        placed = _place_genes(rng, numbers, gene_length, prefix)
        bases = random_bases(rng, max(gene.start + gene.length for gene in placed) + 1000)
        for family in families:
            repeats.scatter(rng, bases, family, repeat_density)
        bases[:_TELOMERE] = ord("N")
        chromosome = Chromosome(f"{prefix}chr{i + 1}", bases, placed)
        for gene in placed:
            _write_gene(rng, chromosome, gene, divergence)
        yield chromosome


def _place_genes(rng: np.random.Generator, numbers: range, gene_length: int, prefix: str) -> list[Gene]:
    sizes = rng.lognormal(0, 0.8, len(numbers))
    sizes *= gene_length / sizes.mean()
    genes: list[Gene] = []
    end = _TELOMERE
    for number, size in zip(numbers, sizes, strict=True):
        start = end + 200 + int(rng.exponential(0.3 * gene_length))
        strand = "+-"[rng.integers(2)]
        if genes and rng.random() < OVERLAP_SHARE:
            start = end - int(rng.integers(50, _SHORTEST_LAST_EXON))
        original = genes[rng.integers(len(genes))] if genes and rng.random() < PARALOG_SHARE else None
        isoforms = original.isoforms if original else _isoforms(rng, int(size))
        biotype = "protein_coding" if rng.random() < 0.8 else "lncRNA"
        genes.append(Gene(number, start, strand, biotype, isoforms, original, prefix))
        end = start + genes[-1].length
    return genes


def _isoforms(rng: np.random.Generator, size: int) -> tuple[Exons, ...]:
    """Every exon, then variants that skip exons or end at an earlier poly(A) site."""
    count = 2 + rng.poisson(6)
    lengths = rng.integers(80, 250, count)
    lengths[-1] = rng.integers(_SHORTEST_LAST_EXON, 1500)
    spare = max(0, size - lengths.sum() - _SHORTEST_INTRON * (count - 1))
    introns = _SHORTEST_INTRON + (spare * rng.dirichlet(np.ones(count - 1))).astype(np.int64)
    stops = np.cumsum(lengths + np.concatenate([[0], introns]))
    exons = tuple(zip((stops - lengths).tolist(), stops.tolist(), strict=True))

    isoforms = [exons]
    for _ in range(rng.integers(0, 6)):
        skipped = rng.random(count - 1) < 0.2
        kept = [exon for exon, skip in zip(exons[:-1], skipped, strict=True) if not skip]
        start, stop = exons[-1]
        if rng.random() < 0.3:
            stop = int(rng.integers(start + _SHORTEST_LAST_EXON, stop + 1))
        isoforms.append((*kept, (start, stop)))
    return tuple(dict.fromkeys(isoforms))


def _write_gene(
    rng: np.random.Generator, chromosome: Chromosome, gene: Gene, divergence: tuple[float, float]
) -> None:
    """Make the gene a diverged copy of its original, or clear repeats from all but its last exon."""
    if gene.copy_of:
        nascent = chromosome.nascent(gene.copy_of).copy()
        mutate(rng, nascent, rng.uniform(*divergence))
        forward = nascent if gene.strand == "+" else reverse_complement(nascent)
        chromosome.bases[gene.start : gene.start + gene.length] = forward
        return
    coding = gene.isoforms[0][:-1]
    fresh = random_bases(rng, len(coding), max(stop - start for start, stop in coding))
    for exon, bases in zip(coding, fresh, strict=True):
        start, stop = gene.on_chromosome(*exon)
        chromosome.bases[start:stop] = bases[: stop - start]
