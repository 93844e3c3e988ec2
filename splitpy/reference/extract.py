"""Targets cut from a genome, one chromosome at a time."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from splitpy.core.errors import DataError
from splitpy.core.outputs import StrPath
from splitpy.formats.fasta import read_fasta
from splitpy.formats.target_names import HAPLOTYPES
from splitpy.reference.genes import Gene, Span, Transcript
from splitpy.reference.haplotypes import Haplotype
from splitpy.reference.mismatch import explain_missing
from splitpy.reference.variants import Edit, Variants

_COMPLEMENT = bytes.maketrans(b"ACGTURYKMBVDH", b"TGCAAYRMKVBHD")  # N, S and W are their own


class Target(NamedTuple):
    gene: Gene
    transcript: Transcript | None  # None for the nascent target, which is the whole gene
    sequence: bytes  # upper case, from 5' to 3'
    haplotype: str = ""  # what its name ends with


def _cut(chromosome: bytearray, spans: list[Span], strand: str) -> bytes:
    sequence = b"".join([chromosome[span.start : span.stop] for span in spans]).upper()
    return sequence.translate(_COMPLEMENT)[::-1] if strand == "-" else sequence


def _parts(genes: list[Gene], nascent: bool) -> Iterator[tuple[Gene, Transcript | None, list[Span]]]:
    for gene in genes:
        yield from ((gene, transcript, transcript.exons) for transcript in gene.transcripts)
        if nascent:
            yield gene, None, [gene.span]


def _check_ends(fasta: StrPath, annotation: StrPath, genes: list[Gene], length: int, nascent: bool) -> None:
    for gene, transcript, spans in _parts(genes, nascent):
        if spans[-1].stop > length * (1 + gene.is_circular):
            what = f'an exon of "{transcript.id}"' if transcript else f'the gene "{gene.id}"'
            raise DataError(
                f"{annotation}:{spans[-1].line}: {what} ends at {spans[-1].stop:,}, past the end of "
                f'"{gene.chromosome}", which has {length:,} bases in {fasta}. Use the annotation of this '
                "very assembly, and check that the genome is whole"
            )


def _targets_on(
    chromosome: bytearray, genes: list[Gene], edits: list[Edit], suffix: str, nascent: bool
) -> Iterator[Target]:
    length = len(chromosome)
    if any(gene.is_circular and gene.span.stop > length for gene in genes):
        chromosome = chromosome * 2
        edits = edits + [edit._replace(start=edit.start + length, stop=edit.stop + length) for edit in edits]
    haplotype = Haplotype(edits)
    chromosome = haplotype.sequence(chromosome) if edits else chromosome
    for gene, transcript, spans in _parts(genes, nascent):
        spans = list(map(haplotype.span, spans)) if edits else spans
        yield Target(gene, transcript, _cut(chromosome, spans, gene.strand), suffix)


def extract_targets(
    fasta: StrPath, annotation: StrPath, genes: list[Gene], *, nascent: bool, variants: Variants | None = None
) -> Iterator[Target]:
    """In the order of the genome's chromosomes. A gene's nascent target follows its transcripts.

    With `variants`, a chromosome gives all its targets for one haplotype, and then for the other.
    """
    genes_on = defaultdict(list)
    for gene in genes:
        genes_on[gene.chromosome].append(gene)
    names: dict[str, None] = {}
    for record in read_fasta(fasta):
        name = record.name
        if name in names and name in genes_on:
            raise DataError(f'{fasta}: two sequences are named "{name}", so its genes could lie on either')
        names[name] = None
        if variants:
            variants.check_bases(fasta, name, record.sequence)
        if own := genes_on.get(name):
            _check_ends(fasta, annotation, own, len(record.sequence), nascent)
            copies = zip(HAPLOTYPES, variants.edits_of(name), strict=True) if variants else [("", [])]
            for suffix, edits in copies:
                yield from _targets_on(record.sequence, own, edits, suffix, nascent)
        del record  # before the next chromosome is read
    explain_missing(fasta, annotation, list(names), genes)
    if variants:
        variants.check_names(fasta, list(names))
