"""`splitpy bus count`: a sorted BUS file to a matrix of barcodes by genes or by equivalence classes."""

import os
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitpy.bus.text import barcode_lines
from splitpy.core.errors import DataError, UsageError, note, warn
from splitpy.core.outputs import Output, Outputs, StrPath
from splitpy.counting.bootstraps import Bootstraps
from splitpy.counting.classes import Classes, describe_classes
from splitpy.counting.hits import HitBatch
from splitpy.counting.matrices import write_matrices
from splitpy.counting.molecules import COUNTED, NO_COMMON_GENE, SEVERAL_GENES, Rules
from splitpy.counting.options import DEFAULT_SEED, check_options, matrix_suffixes
from splitpy.counting.resolvers import ClassResolver, gene_resolver
from splitpy.formats.bus import MOST_BASES, BusReader
from splitpy.formats.ec import read_classes
from splitpy.formats.matrix import MatrixWriter
from splitpy.formats.t2g import NO_GENE, GeneMap, read_gene_map, read_names

_PREFIX_LENGTH = 16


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
                self.prefixes.write(barcode_lines(np.zeros(self.rows, np.uint64), _PREFIX_LENGTH))
            if self.prefixes:
                self.prefixes.write(barcode_lines(prefixes, _PREFIX_LENGTH))
        self.rows += len(barcodes)


def _read_tables(
    genemap: StrPath | GeneMap, ecmap: StrPath, txnames: StrPath, split: StrPath | None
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
    return describe_classes(targets, GeneMap(genes, gene_of), listed), genes


def count(
    *,
    files: Sequence[StrPath],
    output: StrPath,
    genemap: StrPath | GeneMap,
    ecmap: StrPath,
    txnames: StrPath,
    genecounts: bool = False,
    umi_gene: bool = False,
    multiplicities: bool = False,
    multimapping: bool = False,
    split: StrPath | None = None,
    resolution: str = "gene",
    tiers: bool = False,
    bootstraps: int = 0,
    seed: int | None = None,
    threads: int = 1,
) -> CountSummary:
    """`output` starts the name of each file. Where it is a folder, they are `output.*` inside it.

    `resolution` is gene, directional, gene-em, parsimony or parsimony-em: docs/counting.md has their rules.
    """
    if umi_gene and multiplicities:
        raise UsageError("--cm ignores UMIs, so --umi-gene cannot go with it")
    check_options(
        resolution=resolution,
        tiers=tiers,
        bootstraps=bootstraps,
        seed=seed,
        genecounts=genecounts,
        multiplicities=multiplicities,
        multimapping=multimapping,
    )
    stem = os.fspath(output)
    if not stem:
        raise UsageError("-o is empty: give the start of the output files' names")
    if stem.endswith(os.sep) or os.path.isdir(stem):
        stem = os.path.join(stem, "output")

    tables = [path for path in (genemap, ecmap, txnames, split) if isinstance(path, str | os.PathLike)]
    with Outputs([*files, *tables]) as outputs, BusReader(files, "counting") as reader:
        suffixes = matrix_suffixes(split=split is not None, tiers=tiers, bootstraps=bootstraps)
        writers = [MatrixWriter(outputs, stem + suffix) for suffix in suffixes]
        rows = _BarcodeFiles(outputs, stem, reader.header.barcode_length)
        columns = outputs.open(stem + (".genes.txt" if genecounts else ".ec.txt"))

        classes, genes = _read_tables(genemap, ecmap, txnames, split)
        facts = classes, genes, Rules(umi_gene, multimapping, multiplicities)
        resolver = gene_resolver(resolution, *facts) if genecounts else ClassResolver(*facts, ecmap)
        plan = Bootstraps(bootstraps, DEFAULT_SEED if seed is None else seed) if bootstraps else None
        fates = write_matrices(reader, resolver, writers, rows.write, tiers=tiers, plan=plan, threads=threads)
        resolver.write_columns(columns)
        for writer in writers:
            writer.finish(rows.rows, resolver.columns)

    molecules, reads = fates.T.tolist()
    note(
        f"counted {molecules[COUNTED]:,} molecules of {reads[COUNTED]:,} reads in {rows.rows:,} barcodes; "
        f"dropped {reads[SEVERAL_GENES]:,} reads that fit several genes and {reads[NO_COMMON_GENE]:,} "
        "whose UMI fits no gene"
    )
    return CountSummary(rows.rows, molecules[COUNTED], *reads)
