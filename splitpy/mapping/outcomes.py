"""What can become of a read, and how a run reports it. Every read has exactly one outcome."""

import json
from dataclasses import dataclass

from splitpy import __version__
from splitpy.assay.layout import Strand
from splitpy.index.store import Summary

# OTHER_STRAND is the part of "wrong strand" that the opposite strand flag would map.
MAPPED, NO_KMER, CONFLICT, D_LISTED, WRONG_STRAND, OTHER_STRAND, TOO_SHORT, UNUSABLE = range(8)
OUTCOMES = 8
_POOR_SHARE = 0.1
KALLISTO_FLAGS = dict(zip(Strand, ("--fr-stranded", "--rf-stranded", "--unstranded"), strict=True))
KB_FLAGS = {strand: f"--strand {strand}" for strand in Strand}


@dataclass(frozen=True)
class MapReport:
    """How many reads, or sets of mates, met each outcome."""

    mapped: int
    no_kmer: int
    conflict: int
    d_listed: int
    wrong_strand: int
    too_short: int
    unusable_barcode: int
    unique: int  # of the mapped: those with one target
    other_strand: int  # of the wrong strand: those that the opposite strand would map

    @classmethod
    def from_counts(cls, counts: list[int], unique: int) -> "MapReport":
        return cls(
            mapped=counts[MAPPED],
            no_kmer=counts[NO_KMER],
            conflict=counts[CONFLICT],
            d_listed=counts[D_LISTED],
            wrong_strand=counts[WRONG_STRAND] + counts[OTHER_STRAND],
            too_short=counts[TOO_SHORT],
            unusable_barcode=counts[UNUSABLE],
            unique=unique,
            other_strand=counts[OTHER_STRAND],
        )

    @property
    def unmapped(self) -> dict[str, int]:
        causes = ("no_kmer", "conflict", "d_listed", "wrong_strand", "too_short", "unusable_barcode")
        return {cause: getattr(self, cause) for cause in causes}

    @property
    def processed(self) -> int:
        return self.mapped + sum(self.unmapped.values())

    def percent(self, count: int) -> float:
        return round(100 * count / max(self.processed, 1), 1)


def run_info(report: MapReport, index: Summary, strand: Strand, start_time: str, call: str) -> str:
    """kallisto's fields in its order, then ours."""
    fields = {
        "n_targets": index.targets,
        "n_bootstraps": 0,
        "n_processed": report.processed,
        "n_pseudoaligned": report.mapped,
        "n_unique": report.unique,
        "p_pseudoaligned": report.percent(report.mapped),
        "p_unique": report.percent(report.unique),
        "kallisto_version": f"splitpy {__version__}",
        "index_version": index.version,
        "k-mer length": index.k,
        "start_time": start_time,
        "call": call,
        "strand": str(strand),
        **{f"n_{cause}": count for cause, count in report.unmapped.items()},
    }
    return json.dumps(fields, indent="\t") + "\n"


def poor_mapping(
    report: MapReport, k: int, strand: Strand, flags: dict[Strand, str] = KALLISTO_FLAGS
) -> str | None:
    """A warning with the likely cause, where under a tenth of the reads mapped."""
    if not report.processed:
        return "the input holds no reads"
    if report.mapped >= _POOR_SHARE * report.processed:
        return None
    opening = f"only {report.percent(report.mapped)} % of the reads mapped"
    other_flag = flags[Strand.REVERSE if strand is Strand.FORWARD else Strand.FORWARD]
    other_strand = (
        f"{report.percent(report.other_strand)} % would have mapped on the other strand: "
        f"try {other_flag}, or {flags[Strand.UNSTRANDED]}"
    )
    cause = max(report.unmapped, key=report.unmapped.__getitem__)
    if report.other_strand > report.mapped and 2 * report.other_strand > report.unmapped[cause]:
        return f"{opening}, but {other_strand}"
    advice = {
        "no_kmer": "have no k-mer in the index: check the species, the order of the files and -x",
        "conflict": "have k-mers that share no target: the files may not be mates, or -k too small",
        "d_listed": "are D-listed: they may be genomic DNA, or unspliced RNA that needs a nac index",
        "wrong_strand": f"lie on the wrong strand, or have both mates on one: try {flags[Strand.UNSTRANDED]}",
        "too_short": f"have fewer than k = {k} bases of cDNA: check -x and the files' order, or lower -k",
        "unusable_barcode": "lack a whole barcode or UMI: check the order of the files and -x",
    }[cause]
    also = f"; {other_strand}" if report.other_strand > report.mapped else ""
    return f"{opening}; {report.percent(report.unmapped[cause])} % {advice}{also}"
