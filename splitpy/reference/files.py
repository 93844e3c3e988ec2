"""The FASTA files, lists of names and transcript-to-gene table that kb ref writes."""

import re
from collections import Counter
from collections.abc import Iterable

from splitpy.core.errors import DataError
from splitpy.core.outputs import Outputs, StrPath
from splitpy.formats.bgzf import MaybeGzipped
from splitpy.formats.text import encode
from splitpy.reference.extract import Target
from splitpy.reference.genes import Gene

_PIECE_BYTES = 1 << 22
_BREAKS = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029]")  # would end a cell or a line


class TargetNames:
    """Gives each target a name of its own, across all genomes."""

    def __init__(self, *, make_unique: bool, nascent: bool) -> None:
        self.make_unique, self.nascent = make_unique, nascent
        self.taken: dict[str, int] = {}  # the genome that has each name
        self.repeats: Counter[str] = Counter()
        self.genomes: list[StrPath] = []
        self.gene_ids: set[str] = set()

    def start_genome(self, annotation: StrPath, genes: Iterable[Gene]) -> None:
        self.genomes.append(annotation)
        self.gene_ids = {gene.id for gene in genes} if self.nascent else set()

    def name(self, target: Target) -> str:
        """Repeats within a genome are copies at other loci, and are numbered without being asked."""
        given = target.transcript.id if target.transcript else target.gene.id
        if target.transcript and given in self.gene_ids:
            given += "-T"
        genome, end = len(self.genomes) - 1, target.haplotype
        if self.taken.get(given + end, genome) != genome and not self.make_unique:
            raise DataError(
                f'{self.genomes[-1]}: the target name "{given}" is repeated from '
                f"{self.genomes[self.taken[given + end]]}: rename it, or let --make-unique number the repeats"
            )
        name = given + end
        while name in self.taken:
            self.repeats[given + end] += 1
            name = f"{given}_{self.repeats[given + end]}{end}"
        self.taken[name] = genome
        return name


class TargetFiles:
    """One FASTA file of targets, the list of their names if it is wanted, and their rows of the table."""

    def __init__(self, outputs: Outputs, fasta: StrPath, names: StrPath | None) -> None:
        self.fasta = MaybeGzipped(outputs, fasta)
        self._names = None if names is None else MaybeGzipped(outputs, names)
        self._pending = bytearray()
        self.rows: list[str] = []

    def add(self, name: str, target: Target) -> None:
        gene, transcript = target.gene, target.transcript
        span = (transcript or gene).span
        facts = {
            "gene_id": gene.id,
            "gene_name": _BREAKS.sub(" ", gene.name).strip(),
            "transcript_name": _BREAKS.sub(" ", transcript.name).strip() if transcript else "",
            "chr": gene.chromosome,
            "start": str(span.start + 1),
            "end": str(span.stop),
            "strand": gene.strand,
        }
        self.rows.append("\t".join([name, *facts.values()]) + "\n")
        if not transcript:
            del facts["transcript_name"]
        description = " ".join(f"{key}:{''.join(value.split())}" for key, value in facts.items())
        self._pending += b">%b\n%b\n" % (encode(f"{name} {description}"), target.sequence)
        if len(self._pending) >= _PIECE_BYTES:
            self._flush()

    def _flush(self) -> None:
        self.fasta.write(self._pending)
        self._pending = bytearray()

    def finish(self) -> None:
        self._flush()
        if self._names:
            self._names.write(encode("".join(row.partition("\t")[0] + "\n" for row in self.rows)))
