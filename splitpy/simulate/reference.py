"""Writes a simulated genome, its GTF and its true transcripts, and keeps what reads are drawn from."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from splitpy.core.kernel import Array
from splitpy.core.outputs import Output, Outputs
from splitpy.simulate.genome import Chromosome, Gene, splice
from splitpy.simulate.sequences import Bases, random_bases

POLY_A_TAIL = 25  # as much of the tail as a read can reach
_LINE_WIDTH = 60
_RRNA_LENGTHS = {"18S": 1869, "28S": 5070}
_SPARE_BASES = 1024  # so that a window of any fragment's width fits after every start
SOURCE = np.dtype([("start", np.int64), ("length", np.int64)])


class Transcriptome(NamedTuple):
    """Every RNA of the genome. Gene g has the transcripts first_transcript[g] to first_transcript[g + 1]."""

    bases: Bases  # all sequences end to end, each followed by a poly(A) tail
    mature: Array  # SOURCE, by transcript
    nascent: Array  # SOURCE, by gene
    first_transcript: Array
    gene_ids: list[str]
    species: Array  # by gene, counted from 0
    rrna: Array  # SOURCE


class TranscriptomeBuilder:
    """Collects sequences in a scratch file, because a genome's genes need not fit in memory."""

    def __init__(self, scratch: IO[bytes]) -> None:
        self.scratch = scratch
        self.mature: list[tuple[int, int]] = []
        self.nascent: list[tuple[int, int]] = []
        self.first_transcript = [0]
        self.gene_ids: list[str] = []
        self.prefixes: dict[str, int] = {}
        self.species: list[int] = []
        self.rrna: list[tuple[int, int]] = []

    def _store(self, bases: Bases) -> tuple[int, int]:
        start = self.scratch.tell()
        self.scratch.write(bases.tobytes() + b"A" * POLY_A_TAIL)
        return start, len(bases)

    def add(self, gene: Gene, nascent: Bases, transcripts: list[Bases]) -> None:
        self.nascent.append(self._store(nascent))
        self.mature += map(self._store, transcripts)
        self.first_transcript.append(len(self.mature))
        self.gene_ids.append(gene.id)
        self.species.append(self.prefixes.setdefault(gene.prefix, len(self.prefixes)))

    def add_rrna(self, rng: np.random.Generator, fasta: Output) -> None:
        """Two RNAs that the genome lacks, as most assemblies lack the ribosomal repeat."""
        for name, length in _RRNA_LENGTHS.items():
            bases = random_bases(rng, length)
            fasta.write(b">%b\n%b\n" % (name.encode(), bases.tobytes()))
            self.rrna.append(self._store(bases))

    def finish(self) -> Transcriptome:
        self.scratch.write(b"A" * _SPARE_BASES)
        self.scratch.flush()
        return Transcriptome(
            np.asarray(np.memmap(self.scratch, np.uint8, "r")),
            np.array(self.mature, SOURCE),
            np.array(self.nascent, SOURCE),
            np.array(self.first_transcript),
            self.gene_ids,
            np.array(self.species),
            np.array(self.rrna, SOURCE),
        )


class ReferenceFiles:
    """genome.fa, genes.gtf, cdna.fa and t2g.txt in a folder."""

    def __init__(self, outputs: Outputs, folder: Path) -> None:
        self.genome = outputs.open(folder / "genome.fa")
        self.gtf = outputs.open(folder / "genes.gtf")
        self.cdna = outputs.open(folder / "cdna.fa")
        self.t2g = outputs.open(folder / "t2g.txt")

    def write(self, chromosomes: Iterable[Chromosome], builder: TranscriptomeBuilder | None) -> None:
        for chromosome in chromosomes:
            _write_wrapped(self.genome, chromosome)
            for gene in chromosome.genes:
                nascent = chromosome.nascent(gene)
                transcripts = [splice(nascent, exons) for exons in gene.isoforms]
                self.gtf.write_text("".join(_gtf_rows(chromosome.name, gene)))
                for isoform, bases in enumerate(transcripts):
                    name = gene.transcript_id(isoform)
                    self.cdna.write(b">%b\n%b\n" % (name.encode(), bases.tobytes()))
                    self.t2g.write_text(f"{name}\t{gene.id}\t{gene.name}\n")
                if builder:
                    builder.add(gene, nascent, transcripts)


def _write_wrapped(output: Output, chromosome: Chromosome) -> None:
    full_lines, rest = divmod(len(chromosome.bases), _LINE_WIDTH)
    lines = np.full((full_lines, _LINE_WIDTH + 1), ord("\n"), np.uint8)
    lines[:, :-1] = chromosome.bases[: full_lines * _LINE_WIDTH].reshape(full_lines, _LINE_WIDTH)
    output.write_text(f">{chromosome.name}\n")
    output.write(lines.ravel())
    if rest:
        output.write(chromosome.bases[-rest:].tobytes() + b"\n")


def _gtf_rows(chromosome: str, gene: Gene) -> Iterator[str]:
    def row(feature: str, start: int, stop: int, attributes: str) -> str:
        start, stop = gene.on_chromosome(start, stop)
        return f"{chromosome}\tsplitpy\t{feature}\t{start + 1}\t{stop}\t.\t{gene.strand}\t.\t{attributes}\n"

    of_gene = f'gene_id "{gene.id}"; gene_name "{gene.name}"; gene_biotype "{gene.biotype}";'
    yield row("gene", 0, gene.length, of_gene + (f' paralog_of "{gene.copy_of.id}";' if gene.copy_of else ""))
    for isoform, exons in enumerate(gene.isoforms):
        name = gene.transcript_name(isoform)
        ids = f'transcript_id "{gene.transcript_id(isoform)}"; transcript_name "{name}";'
        yield row("transcript", exons[0][0], exons[-1][1], f"{of_gene} {ids}")
        for number, exon in enumerate(exons, 1):
            yield row("exon", *exon, f'{of_gene} {ids} exon_number "{number}";')
