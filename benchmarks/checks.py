"""Whether splitpy and its peer did the same job. Each check takes the two folders that they wrote to."""

import filecmp
import itertools
import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pysam
import xxhash
from xopen import xopen

from splitpy.counting.agreement import agreement
from splitpy.formats.bus import read_bus
from splitpy.formats.fasta import read_fasta
from splitpy.formats.matrix import CountMatrix, read_counts
from splitpy.index.store import Index
from splitpy.simulate.verdict import named_by_tags

_KB_STEM = "out/counts_unfiltered/cells_x_genes"


class Finding(NamedTuple):
    passed: bool
    text: str


Check = Callable[[Path, Path], Finding]
# A read as its pseudobarcode and everything else about it.
Reads = Iterable[tuple[bytes, bytes]]


def same_files(*names: str) -> Check:
    def check(ours: Path, theirs: Path) -> Finding:
        differing = [name for name in names if not filecmp.cmp(ours / name, theirs / name, shallow=False)]
        return Finding(not differing, f"{', '.join(differing)} differ" if differing else "the same bytes")

    return check


def fastq_reads(*names: str, records: int = 1, barcode_length: int = 16) -> Callable[[Path], Reads]:
    """Reads of `records` records in each file, where the first sequence starts with the pseudobarcode."""

    def read(folder: Path) -> Iterator[tuple[bytes, bytes]]:
        files = [xopen(folder / name, "rb", threads=0) for name in names]
        for header, sequence, *rest in itertools.zip_longest(
            *(file for file in files for _ in range(4 * records)), fillvalue=b"missing"
        ):
            yield sequence[:barcode_length], b"".join([header, sequence[barcode_length:], *rest])
        for file in files:
            file.close()

    return read


def bam_reads(name: str) -> Callable[[Path], Reads]:
    def read(folder: Path) -> Iterator[tuple[bytes, bytes]]:
        with pysam.AlignmentFile(str(folder / name), check_sq=False) as file:
            for record in file:
                facts = (
                    record.query_name,
                    record.query_sequence,
                    record.query_qualities_str,
                    record.get_tag("RX"),
                )
                yield str(record.get_tag("BC")).encode(), repr(facts).encode()

    return read


def same_reads(read: Callable[[Path], Reads]) -> Check:
    """In any order, and by tags: splitcode's order and its pseudobarcodes depend on its threads' timing."""

    def digest(folder: Path) -> tuple[int, int]:
        tags = dict(line.split(b"\t")[:2] for line in (folder / "mapping.txt").read_bytes().splitlines())
        hashes = np.fromiter(
            (xxhash.xxh3_64_intdigest(tags[barcode] + rest) for barcode, rest in read(folder)), np.uint64
        )
        return len(hashes), int(hashes.sum())

    def check(ours: Path, theirs: Path) -> Finding:
        own, other = digest(ours), digest(theirs)
        if own == other and own[0]:
            return Finding(True, f"the same {own[0]:,} reads")
        return Finding(False, f"the reads differ: {own[0]:,} against {other[0]:,}")

    return check


def same_targets(ours: Path, theirs: Path) -> Finding:
    """The share of BUS records, of either tool, that the other has with the same barcode, UMI and targets."""
    class_numbers: dict[frozenset[str], int] = {}

    def records(folder: Path) -> np.ndarray:
        names = (folder / "transcripts.txt").read_text().split()
        members = (line.split()[1].split(",") for line in (folder / "matrix.ec").read_text().splitlines())
        classes = [frozenset(names[int(target)] for target in targets) for targets in members]
        numbers = np.array([class_numbers.setdefault(one, len(class_numbers)) for one in classes], np.uint64)
        bus = read_bus(folder / "output.bus")[1]
        return (bus["barcode"] * np.uint64(0x9E3779B97F4A7C15) + bus["umi"]) * np.uint64(2**31 - 1) + numbers[
            bus["ec"]
        ]

    own, other = records(ours / "out"), records(theirs / "out")
    keys, which = np.unique(np.concatenate([own, other]), return_inverse=True)
    counts = [np.bincount(part, minlength=len(keys)) for part in np.split(which, [len(own)])]
    share = np.minimum(*counts).sum() / max(len(own), len(other), 1)
    return Finding(share >= 0.99, f"{share:.3%} of mapped reads have the same targets (99% needed)")


def same_gzipped_reads(*names: str) -> Check:
    def check(ours: Path, theirs: Path) -> Finding:
        own, other = (sum((folder / name).stat().st_size for name in names) for folder in (ours, theirs))
        passed, text = same_reads(fastq_reads(*names))(ours, theirs)
        return Finding(
            passed and own <= 1.1 * other, f"{text}, in {own / other:.1%} of the bytes (110% allowed)"
        )

    return check


def same_records(name: str) -> Check:
    """FASTQ records, in any order."""

    def digest(folder: Path) -> tuple[int, int]:
        records = map(b"".join, fastq_reads(name)(folder))
        hashes = np.fromiter(map(xxhash.xxh3_64_intdigest, records), np.uint64)
        return len(hashes), int(hashes.sum())

    def check(ours: Path, theirs: Path) -> Finding:
        own, other = digest(ours), digest(theirs)
        return Finding(own == other, f"the same {own[0]:,} reads" if own == other else "the reads differ")

    return check


def index_sizes(ours: Path, theirs: Path) -> Finding:
    own, other = ((folder / "index.idx").stat().st_size / 1e6 for folder in (ours, theirs))
    kmers = Index(ours / "index.idx").summary.kmers
    return Finding(kmers > 0, f"{kmers:,} k-mers in {own:,.0f} MB against {other:,.0f}")


def same_contigs(ours: Path, theirs: Path) -> Finding:
    """In any order, and on either strand."""
    complement = bytes.maketrans(b"ACGT", b"TGCA")

    def contigs(folder: Path) -> Counter[tuple[str, bytes]]:
        records = ((record.name, bytes(record.sequence)) for record in read_fasta(folder / "contigs.fa"))
        return Counter((name, min(bases, bases.translate(complement)[::-1])) for name, bases in records)

    own, other = contigs(ours), contigs(theirs)
    if own == other and own:
        return Finding(True, f"the same {own.total():,} contigs")
    return Finding(
        False, f"{(own & other).total():,} contigs are shared, of {own.total():,} and {other.total():,}"
    )


def as_many_map(ours: Path, theirs: Path) -> Finding:
    own = json.loads((ours / "out/run_info.json").read_text())["n_pseudoaligned"]
    other = json.loads((theirs / "out/aux_info/meta_info.json").read_text())["num_mapped"]
    return Finding(abs(own - other) < 0.1 * other, f"{own:,} reads map against {other:,}")


def _same_counts(ours: CountMatrix, theirs: CountMatrix) -> Finding:
    share = agreement(ours, theirs)
    return Finding(share >= 0.995, f"the matrices share {share:.3%} of their counts (99.5% needed)")


def same_kb_matrix(ours: Path, theirs: Path) -> Finding:
    return _same_counts(read_counts(ours / _KB_STEM), read_counts(theirs / _KB_STEM))


def same_swift_seq_matrix(ours: Path, theirs: Path) -> Finding:
    """Rows are matched by their tags."""
    _, *rows = (line.split("\t") for line in (ours / f"{_KB_STEM}.metadata.tsv").read_text().splitlines())
    own = read_counts(ours / _KB_STEM)._replace(barcodes=[",".join(["splint", *tags]) for _, *tags in rows])
    return _same_counts(own, named_by_tags(read_counts(theirs / "cells"), theirs / "mapping.txt"))


def same_rows(ours: Path, theirs: Path) -> Finding:
    own, other = (read_counts(folder / _KB_STEM) for folder in (ours, theirs))
    return Finding(
        own.barcodes == other.barcodes, f"{own.counts.sum():,.0f} molecules against {other.counts.sum():,.0f}"
    )
