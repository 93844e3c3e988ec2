"""Genes and their transcripts, put together from the rows of an annotation in any order."""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from urllib.parse import unquote

from splitpy.core.errors import DataError, warn
from splitpy.core.outputs import StrPath
from splitpy.formats.annotation import EXON, GENE, Attributes, Line, Locus, Row, locus_of, read_columns
from splitpy.formats.gff3 import gff3_rows, is_gff3
from splitpy.formats.gtf import gtf_rows
from splitpy.reference.filters import AttributeFilter, inherited

_NO_ATTRIBUTES: Attributes = frozenset()


class Span(NamedTuple):
    """Zero-based and half open, with the line of the annotation that says where it stops."""

    start: int
    stop: int
    line: int


class Transcript(NamedTuple):
    id: str
    name: str
    span: Span
    exons: list[Span]  # ascending, and not overlapping


class Gene(NamedTuple):
    """An id that is used on several chromosomes or strands makes a gene on each."""

    id: str
    name: str
    chromosome: str
    strand: str
    span: Span
    transcripts: list[Transcript]  # by id
    is_circular: bool = False  # its chromosome is, so it may run past the end


@dataclass(slots=True)
class _Draft:
    """What the rows have said so far of a gene or a transcript."""

    version: str = ""
    name: str = ""
    attributes: Attributes = _NO_ATTRIBUTES
    own_rows: list[Span] = field(default_factory=list)
    exons: list[tuple[Span, Attributes]] = field(default_factory=list)
    transcripts: dict[str, _Draft] = field(default_factory=dict)

    def full_id(self, given: str) -> str:
        """White space would end the name in a FASTA header."""
        has_version = not self.version or given.endswith(f".{self.version}")
        return "".join((given if has_version else f"{given}.{self.version}").split())


def _hull(spans: Iterable[Span]) -> Span:
    starts, ends = zip(*((span.start, (span.stop, span.line)) for span in spans), strict=True)
    return Span(min(starts), *max(ends, key=lambda end: end[0]))


def _merged(exons: list[Span]) -> list[Span]:
    merged: list[Span] = []
    for exon in sorted(exons):
        merged.append(_hull([merged.pop(), exon]) if merged and exon.start < merged[-1].stop else exon)
    return merged


class _Assembler:
    def __init__(self, chosen: AttributeFilter) -> None:
        self.chosen = chosen
        self.genes: dict[tuple[str, str, str], _Draft] = defaultdict(_Draft)
        self.seen: dict[Attributes, Attributes] = {}  # so that equal sets are stored once
        self.gene_of: dict[str, str] = {}
        self.oddities: Counter[str] = Counter()

    def add_all(self, rows: Iterable[Row]) -> None:
        orphans = []
        for row in rows:
            if row.gene_id.strip():
                self._add(row)
            elif row.kind != GENE and row.transcript_id.strip():
                orphans.append(row)
            else:
                self.oddities["rows have no gene_id and no transcript_id, and are left out"] += 1
        for row in orphans:
            self._add(row._replace(gene_id=self.gene_of.get(row.transcript_id, row.transcript_id)))

    def _add(self, row: Row) -> None:
        locus: Locus = row.locus
        span, attributes = Span(*locus[2:]), self.seen.setdefault(row.attributes, row.attributes)
        draft = gene = self.genes[row.gene_id, locus.chromosome, locus.strand]
        gene.version, gene.name = row.gene_version or gene.version, row.gene_name or gene.name
        if row.kind != GENE and row.transcript_id.strip():
            if (draft := gene.transcripts.get(row.transcript_id, gene)) is gene:
                draft = gene.transcripts[row.transcript_id] = _Draft()
                self.gene_of[row.transcript_id] = row.gene_id
            draft.version = row.transcript_version or draft.version
            draft.name = row.transcript_name or draft.name
            if row.kind == EXON:
                draft.exons.append((span, attributes))
                return
        elif row.kind != GENE:
            self.oddities["rows have no transcript_id, and only widen their gene"] += 1
        draft.own_rows.append(span)
        draft.attributes = inherited(attributes, draft.attributes)

    def _transcript(self, given_id: str, draft: _Draft, gene: _Draft) -> Transcript | None:
        attributes = inherited(draft.attributes, gene.attributes)
        own_rows = draft.own_rows if self.chosen.passes(attributes) else []
        exons = [span for span, own in draft.exons if self.chosen.passes(inherited(own, attributes))]
        if own_rows and not draft.exons:
            self.oddities["transcripts have no exon rows, and are taken whole"] += 1
            exons = [_hull(own_rows)]
        if not exons:
            return None
        return Transcript(draft.full_id(given_id), draft.name, _hull(exons + own_rows), _merged(exons))

    def finish(self) -> Iterator[Gene]:
        for (given_id, chromosome, strand), draft in self.genes.items():
            gene_id = draft.full_id(given_id)
            own_rows = draft.own_rows if self.chosen.passes(draft.attributes) else []
            found = (self._transcript(*item, draft) for item in draft.transcripts.items())
            transcripts = sorted(filter(None, found))
            if own_rows and not draft.transcripts:
                self.oddities["genes have no transcripts, and each is taken whole as one"] += 1
                transcripts = [Transcript(gene_id, "", _hull(own_rows), [_hull(own_rows)])]
            if transcripts:
                span = _hull(own_rows + [transcript.span for transcript in transcripts])
                yield Gene(gene_id, draft.name, chromosome, strand, span, transcripts)


def _with_distinct_transcript_ids(genes: list[Gene], oddities: Counter[str]) -> None:
    """As kb ref does, put the gene's id before a transcript id that several genes use."""
    owners = {(transcript.id, gene.id) for gene in genes for transcript in gene.transcripts}
    uses = Counter(transcript_id for transcript_id, _ in owners)
    for gene in genes:
        for which, transcript in enumerate(gene.transcripts):
            if uses[transcript.id] > 1:
                gene.transcripts[which] = transcript._replace(id=f"{gene.id}-{transcript.id}")
                oddities["transcripts share their id with another gene's, and are named GENE-TRANSCRIPT"] += 1
        gene.transcripts.sort()


def read_genes(path: StrPath, chosen: AttributeFilter) -> list[Gene]:
    """The genes of a GTF or GFF3 file, in the order in which it first names them."""
    circular: set[str] = set()

    def noting_circles(line: Line) -> Line:
        if "Is_circular=true" in line.columns[8]:
            circular.add(unquote(locus_of(path, line).chromosome))
        return line

    lines = itertools.dropwhile(
        lambda line: line.attributes in ("", "."), map(noting_circles, read_columns(path))
    )
    assembler = _Assembler(chosen)
    if first := next(lines, None):
        parse = gff3_rows if is_gff3(first) else gtf_rows
        assembler.add_all(parse(path, itertools.chain([first], lines), chosen.keys))
    if not assembler.genes:
        raise DataError(
            f"{path}: has no gene, transcript or exon row with an id, so there is nothing to extract"
        )
    genes = [gene._replace(is_circular=gene.chromosome in circular) for gene in assembler.finish()]
    chosen.review(path, _NO_ATTRIBUTES.union(*assembler.seen), anything_passed=bool(genes))
    _with_distinct_transcript_ids(genes, assembler.oddities)
    for oddity, count in assembler.oddities.items():
        warn(f"{path}: {count:,} {oddity}")
    return genes
