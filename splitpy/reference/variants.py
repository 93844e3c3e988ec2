"""From a sample's genotypes to the edits that make each of its haplotypes from the genome."""

import re
from collections import Counter
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from splitpy.core.errors import DataError, note, warn
from splitpy.core.outputs import StrPath
from splitpy.formats.vcf import Call, read_calls
from splitpy.reference.mismatch import explain_unknown

_BASES = re.compile("[ACGTNacgtn]+")


class Edit(NamedTuple):
    """genome[start:stop] becomes `bases`."""

    start: int
    stop: int
    bases: bytes
    id: str
    is_guessed: bool  # it is heterozygous and unphased, so it may belong to the other haplotype


class Fate(Enum):
    """What became of a variant, where that is not simply that it was applied."""

    UNPHASED = "are heterozygous and unphased, and are placed in the order of their genotype"
    DOUBTFUL = "are heterozygous and unphased among phased ones, and are left out"
    HAPLOID = "have a genotype of one allele, and are taken as homozygous"
    OVERLAPPING = "overlap an earlier variant of a haplotype, and are left out of it"
    SYMBOLIC = "have an allele that is no sequence, such as <DEL>, which is left out"
    UNKNOWN = "have a missing genotype, or one of more than two alleles, and are left out"
    HETEROZYGOUS = "are heterozygous, and are left out without --diploid"
    FILTERED = "failed a filter, and are left out"
    INDEL = "are insertions or deletions, and are left out"


_ASKED_FOR = Fate.FILTERED, Fate.INDEL


class Choices(NamedTuple):
    diploid: bool
    passed_only: bool = False
    snv_only: bool = False
    trusts_phase_only: bool = False  # where some variants have one


@dataclass
class Chromosome:
    edits: list[list[Edit]]  # of each haplotype, ascending and apart
    claims: list[tuple[int, str]] = field(default_factory=list)  # what the VCF says that the genome has


def _edit(call: Call, allele: str, is_guessed: bool) -> Edit:
    """An insertion or deletion loses the bases that VCF adds to anchor it."""
    start, old, new = call.start, call.alleles[0], allele
    if len(old) != len(new):
        while min(len(old), len(new)) > 1 and old[-1].upper() == new[-1].upper():
            old, new = old[:-1], new[:-1]
        while old and new and old[0].upper() == new[0].upper():
            start, old, new = start + 1, old[1:], new[1:]
    return Edit(start, start + len(old), new.encode(), call.id, is_guessed)


def _overlaps(earlier: Edit, edit: Edit, anchor: int) -> bool:
    """An anchor may be another variant's base, but not one that is deleted."""
    return edit.start < earlier.stop or (not earlier.bases and earlier.start <= anchor < earlier.stop)


class Variants:
    def __init__(self, path: StrPath, sample: str | None, choices: Choices) -> None:
        self.path, self.choices = path, choices
        self.chromosomes: dict[str, Chromosome] = {}  # in the order of the file
        self.fates: Counter[Fate] = Counter()
        self.applied, self._has_phase = 0, False
        last = None
        for call in read_calls(path, sample):
            if not last or call.chromosome != last.chromosome:
                is_unsorted = call.chromosome in self.chromosomes
                self.chromosomes[call.chromosome] = Chromosome([[] for _ in range(1 + choices.diploid)])
            else:
                is_unsorted = call.start < last.start
            if is_unsorted and last:
                raise DataError(
                    f"{path}: {call.chromosome}:{call.start + 1} comes after "
                    f"{last.chromosome}:{last.start + 1}: sort the file, as with `bcftools sort`"
                )
            if any(call.genotype) or None in call.genotype or not call.genotype:
                self._add(call)
            last = call
        if choices.trusts_phase_only and self._has_phase and (doubtful := self.fates.pop(Fate.UNPHASED, 0)):
            self.fates[Fate.DOUBTFUL], self.applied = doubtful, self.applied - doubtful
            for edits in (edits for one in self.chromosomes.values() for edits in one.edits):
                edits[:] = [edit for edit in edits if not edit.is_guessed]

    def _refusal(self, call: Call) -> Fate | None:
        genotype, choices = call.genotype, self.choices
        if choices.passed_only and not call.has_passed:
            return Fate.FILTERED
        if None in genotype or len(genotype) not in (1, 2):
            return Fate.UNKNOWN
        if genotype[0] != genotype[-1] and not choices.diploid:
            return Fate.HETEROZYGOUS
        lengths = {len(call.alleles[allele or 0]) for allele in (0, *genotype)}
        return Fate.INDEL if choices.snv_only and len(lengths) > 1 else None

    def _add(self, call: Call) -> None:
        if refusal := self._refusal(call):
            self.fates[refusal] += 1
            return
        chromosome, fates, is_applied = self.chromosomes[call.chromosome], set(), False
        chromosome.claims.append((call.start, call.alleles[0]))
        is_mixed = call.genotype[0] != call.genotype[-1]
        self._has_phase |= is_mixed and call.is_phased
        for edits, allele in zip(chromosome.edits, (call.genotype[0], call.genotype[-1]), strict=False):
            if not allele or call.alleles[allele] == "*":  # an earlier deletion's
                continue
            edit = _edit(call, call.alleles[allele], is_mixed and not call.is_phased)
            if not _BASES.fullmatch(call.alleles[allele]):
                fates.add(Fate.SYMBOLIC)
            elif edits and _overlaps(edits[-1], edit, call.start):
                fates.add(Fate.OVERLAPPING)
            else:
                edits.append(edit)
                is_applied = True
                if edit.is_guessed:
                    fates.add(Fate.UNPHASED)
                elif len(call.genotype) == 1:
                    fates.add(Fate.HAPLOID)
        self.applied += is_applied
        self.fates.update(fates)

    def edits_of(self, chromosome: str) -> list[list[Edit]]:
        known = self.chromosomes.get(chromosome)
        return known.edits if known else [[] for _ in range(1 + self.choices.diploid)]

    def check_bases(self, genome: StrPath, name: str, sequence: bytearray) -> None:
        claims = self.chromosomes[name].claims if name in self.chromosomes else []
        wrong = [
            (start, bases)
            for start, bases in claims
            if start < 0 or not _fits(bases.upper().encode(), sequence[start : start + len(bases)].upper())
        ]
        if wrong:
            start, bases = wrong[0]
            found = sequence[start : start + len(bases)].decode(errors="replace")[:20]
            found = found if len(found) and start >= 0 else f"only {len(sequence):,} bases"
            raise DataError(
                f"{self.path}: the reference allele at {name}:{start + 1} is {bases[:20]}, but {genome} has "
                f"{found} ({len(wrong):,} of {len(claims):,} variants there differ): use the assembly that "
                "they were called on"
            )

    def check_names(self, genome: StrPath, names: list[str]) -> None:
        explain_unknown(genome, self.path, names, list(self.chromosomes))

    def report(self) -> None:
        note(f"{self.path}: applied {self.applied:,} variants")
        for fate in filter(self.fates.get, Fate):
            (note if fate in _ASKED_FOR else warn)(f"{self.path}: {self.fates[fate]:,} variants {fate.value}")
        if not self.applied:
            warn(f"{self.path}: no variant is applied, so the result is the genome itself")


def _fits(claimed: bytes, found: bytes | bytearray) -> bool:
    """A genome may mask a base or leave it open, and VCF then writes N or any that it could be."""
    return claimed == found or (
        len(claimed) == len(found)
        and all(one == other or other not in b"ACGT" for one, other in zip(claimed, found, strict=True))
    )
