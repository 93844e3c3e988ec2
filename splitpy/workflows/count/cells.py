"""The size of each barcode of a `count`, and which are cells."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from splitpy.calling.cells import Cells, call_by_size
from splitpy.core.kernel import Array
from splitpy.core.outputs import Outputs
from splitpy.formats.matrix_blocks import read_blocks
from splitpy.workflows.count.matrices import Counted, Counts, write_metadata
from splitpy.workflows.count.plan import CountPlan
from splitpy.workflows.filter_cells import choose_cells, write_cells

# What the ids of one genome's genes share: GRCh38_ENSG..., or else the letters of ENSG and ENSMUSG.
_GENOME_MARKS = (re.compile(r"[^_]+(?=_)"), re.compile(r"[A-Za-z]+(?=\d)"))
_SPECIES = {"ENSG": "human", "ENSMUSG": "mouse"}


class Sizes(NamedTuple):
    """A value for each row."""

    umis: Array
    genes: Array
    genomes: dict[str, Array]  # the UMIs in each, where the reference holds two
    by_layer: list[float]  # the sum of each of `Counts.summed`


def two_genomes(genes: Sequence[str]) -> dict[str, Array]:
    """Which genes belong to each, if nearly all ids fall into two large families. Otherwise nothing."""
    for pattern in _GENOME_MARKS:
        marks = [found[0] if (found := pattern.match(gene)) else "" for gene in genes]
        common = dict(Counter(filter(None, marks)).most_common(2))
        if (
            len(common) == 2
            and sum(common.values()) >= 0.95 * len(genes)
            and min(common.values()) >= 0.1 * len(genes)
        ):
            return {
                _SPECIES.get(mark, mark): np.array(marks) == mark for mark in sorted(common, key=marks.index)
            }
    return {}


def measure_rows(plan: CountPlan, counts: Counts) -> Sizes:
    rows = len(counts.rows.barcodes)
    genomes = {} if plan.options.tcc else two_genomes(plan.reference.genes.genes)
    by_genome = {name: np.zeros(rows) for name in genomes}
    sizes = Sizes(np.zeros(rows), np.zeros(rows, np.int64), by_genome, [0.0] * len(counts.summed))
    for first, blocks in read_blocks(counts.summed):
        total = sum(blocks[1:], blocks[0])
        these = slice(first, first + total.shape[0])
        sizes.umis[these], sizes.genes[these] = total.sum(axis=1), np.diff(total.indptr)
        for name, genes in genomes.items():
            by_genome[name][these] = total @ genes
        for layer, block in enumerate(blocks):
            sizes.by_layer[layer] += float(block.sum())
    return sizes


def find_cells(plan: CountPlan, counted: Counted, sizes: Sizes) -> Cells:
    """By the method of --filter. Without one, the report still shows the knee."""
    counts, groups = counted.counts, counted.counts.rows.groups()
    sample = groups.numbers if groups else None
    if plan.rule is None:
        return call_by_size(sizes.umis, sample=sample)
    if plan.rule.method == "knee":
        return call_by_size(sizes.umis, plan.rule, sample)
    return choose_cells(
        counts.stem,
        plan.rule,
        layers=[path.name.removeprefix(counts.stem.name) for path in counts.summed],
        gene_names=plan.reference.gene_names(unique=False),
        reads=counted.depth.reads,
        sample=sample,
        threads=plan.options.threads,
    )


def keep_cells(counts: Counts, is_cell: Array, folder: Path) -> Counts:
    stem = folder / counts.stem.name
    with Outputs() as outputs:
        write_cells(outputs, counts.stem, stem, is_cell)
    kept = Counts(
        stem, counts.rows.chosen(is_cell), {name: folder / path.name for name, path in counts.layers.items()}
    )
    write_metadata(kept)
    return kept
