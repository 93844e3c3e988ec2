"""`splitpy bus count`: a sorted BUS file to a matrix of barcodes by genes or by equivalence classes."""

import os
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitpy.bus.text import barcode_lines
from splitpy.core.errors import DataError, UsageError, note, warn
from splitpy.core.kernel import Array
from splitpy.core.outputs import Output, Outputs, StrPath
from splitpy.counting.classes import Classes, describe_classes
from splitpy.counting.hits import read_hits
from splitpy.counting.molecules import COUNTED, NO_COMMON_GENE, SEVERAL_GENES, Rules
from splitpy.counting.resolvers import ClassResolver, GeneResolver
from splitpy.counting.tally import Tally
from splitpy.formats.bus import MOST_BASES, BusReader
from splitpy.formats.ec import read_classes
from splitpy.formats.matrix import MatrixWriter
from splitpy.formats.t2g import NO_GENE, GeneMap, read_gene_map, read_names

_LAYER_SUFFIXES = (".mtx", ".2.mtx", ".ambiguous.mtx")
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

    def __init__(self, outputs: Outputs, stem: str) -> None:
        self.outputs, self.stem = outputs, stem
        self.barcodes = outputs.open(f"{stem}.barcodes.txt")
        self.prefixes: Output | None = None
        self.rows = 0

    def write(self, barcodes: Array, length: int) -> None:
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
    genemap: StrPath, ecmap: StrPath, txnames: StrPath, split: StrPath | None
) -> tuple[Classes, list[str]]:
    transcripts = read_names(txnames)
    if not transcripts:
        raise DataError(f"{txnames}: names no transcripts")
    genes, gene_of = read_gene_map(genemap, transcripts)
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
    genemap: StrPath,
    ecmap: StrPath,
    txnames: StrPath,
    genecounts: bool = False,
    umi_gene: bool = False,
    multiplicities: bool = False,
    multimapping: bool = False,
    split: StrPath | None = None,
) -> CountSummary:
    """`output` starts the name of each file. Where it is a folder, they are `output.*` inside it."""
    if umi_gene and multiplicities:
        raise UsageError("--cm ignores UMIs, so --umi-gene cannot go with it")
    stem = os.fspath(output)
    if not stem:
        raise UsageError("-o is empty: give the start of the output files' names")
    if stem.endswith(os.sep) or os.path.isdir(stem):
        stem = os.path.join(stem, "output")

    tables = [genemap, ecmap, txnames, *([] if split is None else [split])]
    with Outputs([*files, *tables]) as outputs, BusReader(files) as reader:
        suffixes = _LAYER_SUFFIXES[: 1 if split is None else None]
        tally = Tally([MatrixWriter(outputs, stem + suffix) for suffix in suffixes])
        rows = _BarcodeFiles(outputs, stem)
        columns = outputs.open(stem + (".genes.txt" if genecounts else ".ec.txt"))

        classes, genes = _read_tables(genemap, ecmap, txnames, split)
        facts = classes, genes, Rules(umi_gene, multimapping, multiplicities)
        resolver = GeneResolver(*facts) if genecounts else ClassResolver(*facts, ecmap)

        for hits, barcodes in read_hits(reader, len(classes.summary), by_umi=not multiplicities):
            rows.write(barcodes, reader.header.barcode_length)
            for shares in resolver.shares(hits):
                tally.add(shares, resolver.columns)
        resolver.write_columns(columns)
        tally.finish(rows.rows, resolver.columns)

    molecules, reads = resolver.work.fates.T.tolist()
    note(
        f"counted {molecules[COUNTED]:,} molecules of {reads[COUNTED]:,} reads in {rows.rows:,} barcodes; "
        f"dropped {reads[SEVERAL_GENES]:,} reads that fit several genes and {reads[NO_COMMON_GENE]:,} "
        "whose UMI fits no gene"
    )
    return CountSummary(rows.rows, molecules[COUNTED], *reads)
