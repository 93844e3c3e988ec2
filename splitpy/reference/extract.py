"""Targets cut from a genome, one chromosome at a time."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from splitpy.core.errors import DataError
from splitpy.core.outputs import StrPath
from splitpy.formats.fasta import read_fasta
from splitpy.reference.genes import Gene, Span, Transcript
from splitpy.reference.mismatch import explain_missing

_COMPLEMENT = bytes.maketrans(b"ACGTURYKMBVDH", b"TGCAAYRMKVBHD")  # N, S and W are their own


class Target(NamedTuple):
    gene: Gene
    transcript: Transcript | None  # None for the nascent target, which is the whole gene
    sequence: bytes  # upper case, from 5' to 3'


def _cut(chromosome: bytearray, spans: list[Span], strand: str) -> bytes:
    sequence = b"".join([chromosome[span.start : span.stop] for span in spans]).upper()
    return sequence.translate(_COMPLEMENT)[::-1] if strand == "-" else sequence


def extract_targets(
    fasta: StrPath, annotation: StrPath, genes: list[Gene], *, nascent: bool
) -> Iterator[Target]:
    """In the order of the genome's chromosomes. A gene's nascent target follows its transcripts."""
    genes_on = defaultdict(list)
    for gene in genes:
        genes_on[gene.chromosome].append(gene)
    names: dict[str, None] = {}
    for record in read_fasta(fasta):
        name, length = record.name, len(record.sequence)
        if name in names and name in genes_on:
            raise DataError(f'{fasta}: two sequences are named "{name}", so its genes could lie on either')
        names[name] = None
        if any(gene.is_circular and gene.span.stop > length for gene in genes_on.get(name, ())):
            record.sequence.extend(bytes(record.sequence))
        for gene in genes_on.get(name, ()):
            for transcript in [*gene.transcripts, *([None] if nascent else [])]:
                spans = transcript.exons if transcript else [gene.span]
                if spans[-1].stop > len(record.sequence):
                    what = f'an exon of "{transcript.id}"' if transcript else f'the gene "{gene.id}"'
                    raise DataError(
                        f"{annotation}:{spans[-1].line}: {what} ends at {spans[-1].stop:,}, past the end of "
                        f'"{name}", which has {length:,} bases in {fasta}. Use the annotation of this very '
                        "assembly, and check that the genome is whole"
                    )
                yield Target(gene, transcript, _cut(record.sequence, spans, gene.strand))
        del record  # before the next chromosome is read
    explain_missing(fasta, annotation, list(names), genes)
