"""From the hits of a UMI to one equivalence class a molecule, for transcript compatibility counts."""

from typing import NamedTuple

import numpy as np

from splitpy.core.interner import Lists, add_list
from splitpy.core.kernel import Array, kernel
from splitpy.counting.classes import Classes, layer_of
from splitpy.counting.molecules import (
    Rules,
    Workspace,
    common_genes,
    end_of_umi,
    intersect,
    peel_molecule,
    set_share,
    settle,
)
from splitpy.counting.sets import Marks, drain, mark
from splitpy.formats.t2g import NO_GENE


class Votes(NamedTuple):
    """How many hits of one molecule have each target and each gene. All zero between molecules."""

    targets: Array
    genes: Array
    best: Array  # by gene: the most votes of any of its targets
    voted: Marks  # targets

    @classmethod
    def empty(cls, targets: int, genes: int) -> "Votes":
        by_gene = np.zeros(genes, np.int64)
        return cls(np.zeros(targets, np.int64), by_gene, by_gene.copy(), Marks.below(targets))


@kernel(helper=True)
def _reconcile(classes: Classes, votes: Votes, hits: Array, start: int, stop: int, targets: Array) -> int:
    """For hits with no target in common: of each gene, the targets that all its hits share, or else all."""
    for hit in hits[start:stop]:
        for at in range(classes.genes.starts[hit.ec], classes.genes.starts[hit.ec + 1]):
            votes.genes[classes.genes.items[at]] += 1
        for at in range(classes.targets.starts[hit.ec], classes.targets.starts[hit.ec + 1]):
            target = classes.targets.items[at]
            gene = classes.gene_of[target]
            if gene != NO_GENE:
                mark(votes.voted, target)
                votes.targets[target] += 1
                votes.best[gene] = max(votes.best[gene], votes.targets[target])
    size = 0
    for at in range(drain(votes.voted, targets, 0)):
        target = targets[at]
        gene = classes.gene_of[target]
        if votes.targets[target] == votes.genes[gene] or votes.best[gene] < votes.genes[gene]:
            targets[size] = target
            size += 1
        votes.targets[target] = 0
    for at in range(size):  # every gene has kept a target
        votes.genes[classes.gene_of[targets[at]]] = votes.best[classes.gene_of[targets[at]]] = 0
    return size


@kernel(inline=True)
def _count_genes(gene_of: Array, targets: Array, size: int) -> int:
    """0, 1, or 2 for several."""
    found = NO_GENE
    for at in range(size):
        gene = gene_of[targets[at]]
        if gene != NO_GENE and found != NO_GENE and gene != found:
            return 2
        found = max(found, gene)
    return 0 if found == NO_GENE else 1


@kernel(inline=True)
def _has_room(known: Lists, work: Workspace) -> bool:
    """For the worst UMI: its molecules have no gene in common, so they add each gene's targets once."""
    molecules, lists = len(work.genes) + 1, known.size[0]
    return lists + molecules < min(len(known.starts), len(known.slots) // 2) and known.starts[lists] + len(
        work.targets
    ) <= len(known.items)


@kernel
def share_among_classes(
    classes: Classes, rules: Rules, work: Workspace, hits: Array, known: Lists, votes: Votes
) -> tuple[int, int]:
    """Resolve UMIs while there is room. Returns the hits and the shares done. New classes join `known`."""
    prefer = classes.is_split and not rules.multimapping
    start = size = 0
    while start < len(hits) and _has_room(known, work):
        stop, first = end_of_umi(hits, start), classes.summary[hits[start].ec]
        if stop == start + 1 and (first.gene != NO_GENE or rules.multimapping):  # the commonest case
            worth = settle(work.fates, rules, hits, start, stop, 1)
            set_share(work.shares[size], hits[start], hits[start].ec, first.layer, worth, 1)
            start, size = stop, size + 1
            continue
        common = 1
        if (rules.umi_gene and stop > start + 1) or rules.count_reads:
            common = common_genes(classes, hits, start, stop, work.genes, prefer)
        while start < stop:
            end = stop if common else peel_molecule(classes.genes, hits, start, stop, work.genes)[0]
            targets = intersect(classes.targets, hits, start, end, work.targets)
            targets = targets or _reconcile(classes, votes, hits, start, end, work.targets)
            ec = (
                hits[start].ec
                if end == start + 1 or not targets
                else add_list(known, work.targets, 0, targets)
            )
            genes = common if rules.count_reads else _count_genes(classes.gene_of, work.targets, targets)
            if rules.multimapping and targets:  # then a class counts even if its targets have no gene
                genes = 1
            worth = settle(work.fates, rules, hits, start, end, genes)
            if worth:
                layer = layer_of(classes, work.targets, 0, targets)
                set_share(work.shares[size], hits[start], ec, layer, worth, 1)
                size += 1
            start = end
    return start, size
