"""A sorted BUS file to its matrices: the step that `count` and `bus count` share."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from splitpy.bus.text import barcode_lines
from splitpy.calling.rule import Rule
from splitpy.core.errors import DataError, UsageError, note, warn
from splitpy.core.kernel import Array
from splitpy.core.outputs import Output, Outputs, StrPath
from splitpy.counting.bootstraps import Bootstraps
from splitpy.counting.classes import Classes, by_allele, describe_classes
from splitpy.counting.hits import HitBatch
from splitpy.counting.matrices import Extras, write_matrices
from splitpy.counting.molecules import COUNTED, NO_COMMON_GENE, SEVERAL_GENES, Rules
from splitpy.counting.options import DEFAULT_SEED, check_options, matrix_suffixes
from splitpy.counting.resolvers import ClassResolver, gene_resolver
from splitpy.counting.sizes import SizeCollector, Sizes
from splitpy.counting.tally import Lines
from splitpy.formats.bus import MOST_BASES, BusReader
from splitpy.formats.ec import read_classes
from splitpy.formats.matrix import MatrixWriter
from splitpy.formats.t2g import NO_GENE, GeneMap, read_gene_map, read_names
from splitpy.formats.target_names import second_alleles, shades_among

PREFIX_LENGTH = 16


class CountSummary(NamedTuple):
    """Every read is counted, or dropped for one of the two reasons."""

    barcodes: int
    molecules: int
    counted_reads: int
    reads_of_several_genes: int
    reads_with_no_common_gene: int


class _BarcodeFiles:
    """The rows' names, and their sample prefixes from the moment that one is seen."""

    def __init__(self, outputs: Outputs, stem: str, length: int) -> None:
        self.outputs, self.stem, self.length = outputs, stem, length
        self.barcodes = outputs.open(f"{stem}.barcodes.txt")
        self.prefixes: Output | None = None
        self.rows = 0

    def write(self, batch: HitBatch) -> None:
        barcodes, length = batch.new_barcodes, self.length
        self.barcodes.write(barcode_lines(barcodes, length))
        if length < MOST_BASES:
            prefixes = barcodes >> np.uint64(2 * length)
            if not self.prefixes and prefixes.any():
                self.prefixes = self.outputs.open(f"{self.stem}.barcodes.prefix.txt")
                self.prefixes.write(barcode_lines(np.zeros(self.rows, np.uint64), PREFIX_LENGTH))
            if self.prefixes:
                self.prefixes.write(barcode_lines(prefixes, PREFIX_LENGTH))
        self.rows += len(barcodes)


def _read_tables(
    genemap: StrPath | GeneMap, ecmap: StrPath, txnames: StrPath, split: StrPath | None, alleles: bool
) -> tuple[Classes, list[str]]:
    transcripts = read_names(txnames)
    if not transcripts:
        raise DataError(f"{txnames}: names no transcripts")
    genes, gene_of = genemap if isinstance(genemap, GeneMap) else read_gene_map(genemap, transcripts)
    if len(gene_of) != len(transcripts):
        raise DataError(
            f"{txnames}: names {len(transcripts):,} transcripts, but the index has {len(gene_of):,}"
        )
    targets = read_classes(ecmap, len(transcripts))
    if len(transcripts) in targets.items:
        warn(
            f"{ecmap} names one target more than {txnames}: it is taken for the D-list mark of "
            "`map --dfk-onlist`, which has no gene"
        )
        gene_of = np.append(gene_of, np.int32(NO_GENE))
    listed = None
    if split is not None:
        listed = np.zeros(len(gene_of), np.bool_)
        listed[[transcripts[name] for name in read_names(split, unique=False) if name in transcripts]] = True
        if not listed.any():
            raise DataError(f"{split}: lists none of the transcripts of {txnames}, so nothing can be split")
        for shade, parent in shades_among(transcripts).items():
            listed[shade] = listed[parent]
    classes = describe_classes(targets, GeneMap(genes, gene_of), listed)
    if alleles:
        classes = by_allele(classes, np.array(second_alleles(list(transcripts)), np.bool_))
    return classes, genes


@dataclass(frozen=True, kw_only=True)
class Counting:
    """The options of `bus_count.count`, and some that only `splitpy count` has."""

    files: Sequence[StrPath]
    stem: str
    genemap: StrPath | GeneMap
    ecmap: StrPath
    txnames: StrPath
    split: StrPath | None
    genecounts: bool
    rules: Rules
    resolution: str
    tiers: bool
    bootstraps: int
    seed: int | None
    threads: int
    sums: Mapping[str, Sequence[int]] = field(default_factory=dict)  # further matrices, and their layers
    genomes: Mapping[str, Array] = field(default_factory=dict)  # which genes belong to each
    alleles: bool = False  # the layers are those of a diploid index

    def __post_init__(self) -> None:
        if self.rules.umi_gene and self.rules.count_reads:
            raise UsageError("--cm ignores UMIs, so --umi-gene cannot go with it")
        check_options(
            resolution=self.resolution,
            tiers=self.tiers,
            bootstraps=self.bootstraps,
            seed=self.seed,
            genecounts=self.genecounts,
            multiplicities=self.rules.count_reads,
            multimapping=self.rules.multimapping,
        )

    @property
    def inputs(self) -> list[StrPath]:
        tables = self.genemap, self.ecmap, self.txnames, self.split
        return [*self.files, *(path for path in tables if isinstance(path, str | os.PathLike))]

    @property
    def layers(self) -> int:
        return 1 if self.split is None and not self.alleles else 3

    @property
    def suffixes(self) -> list[str]:
        """Of the matrices. The layers' come first."""
        return matrix_suffixes(
            split=self.layers > 1, tiers=self.tiers, bootstraps=self.bootstraps, sums=self.sums
        )

    @property
    def extras(self) -> Extras:
        genome_of = None
        if self.genomes:
            genome_of = np.select(list(self.genomes.values()), range(len(self.genomes)), -1).astype(np.int8)
        seed = DEFAULT_SEED if self.seed is None else self.seed
        bootstraps = Bootstraps(self.bootstraps, seed) if self.bootstraps else None
        return Extras(list(self.sums.values()), genome_of, bootstraps, self.tiers)

    def mended_path(self, rule: Rule | None, scratch: Path) -> Path | None:
        """Where a matrix with mended UMIs is to go, if the rule needs one beside the counts.

        A misread UMI repeats a gene, and emptydrops tells a cell mostly by such repeats.
        """
        has_errors = self.genecounts and not self.rules.count_reads and self.resolution in ("gene", "gene-em")
        is_tested = rule and rule.method == "emptydrops" and rule.needs_matrix
        return scratch / "mended.mtx" if has_errors and is_tested else None


class Written(NamedTuple):
    summary: CountSummary
    sizes: Sizes  # of no rows, unless they were measured
    barcode_length: int
    has_prefixes: bool
    genes: list[str]


def write_counts(job: Counting, *, measure: bool, mended: Path | None = None) -> Written:
    """Only with `measure` does memory grow with the barcodes."""
    with Outputs(job.inputs) as outputs, BusReader(job.files, "counting") as reader:
        writers = [MatrixWriter(outputs, job.stem + suffix) for suffix in job.suffixes]
        writers += [MatrixWriter(outputs, mended)] if mended else []
        rows = _BarcodeFiles(outputs, job.stem, reader.header.barcode_length)
        columns = outputs.open(job.stem + (".genes.txt" if job.genecounts else ".ec.txt"))
        sizes = SizeCollector(job.layers, list(job.genomes))

        def on_batch(batch: HitBatch, lines: Lines) -> None:
            rows.write(batch)
            if measure:
                sizes.add(batch, lines)

        classes, genes = _read_tables(job.genemap, job.ecmap, job.txnames, job.split, job.alleles)
        facts = classes, genes, job.rules
        resolver = (
            gene_resolver(job.resolution, *facts) if job.genecounts else ClassResolver(*facts, job.ecmap)
        )
        extras = job.extras._replace(mended=mended is not None)
        fates = write_matrices(reader, resolver, extras, writers, on_batch, job.threads)
        resolver.write_columns(columns)
        for writer in writers:
            writer.finish(rows.rows, resolver.columns)

    molecules, reads = fates.T.tolist()
    note(
        f"counted {molecules[COUNTED]:,} molecules of {reads[COUNTED]:,} reads in {rows.rows:,} barcodes; "
        f"dropped {reads[SEVERAL_GENES]:,} reads that fit several genes and {reads[NO_COMMON_GENE]:,} "
        "whose UMI fits no gene"
    )
    summary = CountSummary(rows.rows, molecules[COUNTED], *reads)
    return Written(summary, sizes.result(), rows.length, rows.prefixes is not None, genes)
