"""What counting needs to know of each equivalence class: its genes, and which matrix it belongs to."""

from typing import NamedTuple

import numpy as np

from splitpy.core.kernel import Array, kernel
from splitpy.counting.sets import Marks, drain, mark
from splitpy.formats.ec import Sets
from splitpy.formats.t2g import NO_GENE, GeneMap

# The matrices of a split count. Listed targets are nascent in the nac workflow, and the others mature.
UNLISTED, LISTED, AMBIGUOUS = range(3)
_SUMMARY = np.dtype([("gene", np.int32), ("layer", np.int32)])  # NO_GENE unless the class has exactly one


class Classes(NamedTuple):
    targets: Sets
    genes: Sets
    unlisted_genes: Sets  # those of its targets that are not listed: an exon wins over another gene's intron
    summary: Array  # _SUMMARY
    gene_of: Array  # int32, by target
    listed: Array  # bool, by target
    is_split: bool
    discordant: int = LISTED  # the layer of a molecule whose reads share a gene, but no target


@kernel(inline=True)
def layer_of(classes: Classes, targets: Array, start: int, stop: int) -> int:
    """By default no targets at all count as listed: reads of one gene that fit no mature isoform together."""
    found = 0
    for at in range(start, stop):
        found += classes.listed[targets[at]]
    if start == stop:
        return classes.discordant
    return LISTED if found == stop - start else AMBIGUOUS if found else UNLISTED


@kernel
def _find_genes(targets: Sets, gene_of: Array, marks: Marks, genes: Sets) -> None:
    for which in range(len(targets.starts) - 1):
        for at in range(targets.starts[which], targets.starts[which + 1]):
            if gene_of[targets.items[at]] != NO_GENE:
                mark(marks, gene_of[targets.items[at]])
        genes.starts[which + 1] = drain(marks, genes.items, genes.starts[which])


@kernel
def _summarise(classes: Classes) -> None:
    targets, genes, summary = classes.targets, classes.genes, classes.summary
    for which in range(len(summary)):
        start = genes.starts[which]
        summary[which].gene = genes.items[start] if genes.starts[which + 1] == start + 1 else NO_GENE
        summary[which].layer = layer_of(
            classes, targets.items, targets.starts[which], targets.starts[which + 1]
        )


def describe_classes(targets: Sets, gene_map: GeneMap, listed: Array | None) -> Classes:
    def genes_by(gene_of: Array) -> Sets:
        genes = Sets(np.zeros_like(targets.starts), np.empty_like(targets.items))
        _find_genes(targets, gene_of, Marks.below(len(gene_map.genes)), genes)
        return genes

    gene_of, is_split = gene_map.gene_of, listed is not None
    genes = genes_by(gene_of)
    if listed is None:
        listed, unlisted_genes = np.zeros(len(gene_of), np.bool_), genes
    else:
        unlisted_genes = genes_by(np.where(listed, np.int32(NO_GENE), gene_of))
    summary = np.empty(len(targets.starts) - 1, _SUMMARY)
    classes = Classes(targets, genes, unlisted_genes, summary, gene_of, listed, is_split)
    _summarise(classes)
    return classes


def by_allele(classes: Classes, is_second: Array) -> Classes:
    """The same molecules of the same genes, in the layers first allele, second allele and undecided."""
    classes = classes._replace(
        listed=is_second, is_split=True, discordant=AMBIGUOUS, summary=classes.summary.copy()
    )
    _summarise(classes)
    return classes
