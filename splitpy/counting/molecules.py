"""From the hits of a UMI to molecules and their genes, by the rules of bustools (Melsted et al. 2021)."""

from typing import NamedTuple

import numpy as np

from splitpy.core.intrinsics import prefetch
from splitpy.core.kernel import Array, Row, kernel
from splitpy.counting.classes import UNLISTED, Classes, layer_of
from splitpy.counting.sets import load, narrow, total_size
from splitpy.formats.ec import Sets
from splitpy.formats.t2g import NO_GENE

# What a molecule adds to one entry of one matrix. One that is shared `ways` ways has that many in a row.
SHARE = np.dtype(
    [("amount", np.float64), ("umi", np.uint64), ("row", np.uint32)]
    + [(name, np.int32) for name in ("column", "layer", "ways")]
)
COUNTED, SEVERAL_GENES, NO_COMMON_GENE = range(3)
_AHEAD = 12


class Rules(NamedTuple):
    umi_gene: bool  # a UMI whose reads share no gene is several molecules, not none
    multimapping: bool  # a molecule of several genes is counted
    count_reads: bool  # a molecule counts once for each read


class Workspace(NamedTuple):
    genes: Array  # int32, one for each gene
    targets: Array  # int32, one for each target
    fates: Array  # int64[3, 2]: the molecules and the reads of each fate so far
    shares: Array  # SHARE

    @classmethod
    def empty(cls, classes: Classes, genes: int, shares: int) -> "Workspace":
        lists = np.empty(genes, np.int32), np.empty(len(classes.gene_of), np.int32)
        return cls(*lists, np.zeros((3, 2), np.int64), np.empty(shares, SHARE))


class Resolved(NamedTuple):
    shares: Array  # SHARE, in the order of their rows
    fates: Array  # as in Workspace


def room_for_shares(classes: Classes, rules: Rules, hits: Array) -> int:
    """A molecule has a hit, and no gene that this hit lacks."""
    return total_size(classes.genes, hits["ec"]) if rules.multimapping else len(hits)


@kernel(inline=True)
def end_of_umi(hits: Array, start: int) -> int:
    stop = start + 1
    while stop < len(hits) and not hits[stop].opens:
        stop += 1
    return stop


@kernel(helper=True)
def intersect(sets: Sets, hits: Array, start: int, stop: int, values: Array) -> int:
    """Put what the sets of all these hits have in common in `values`. Returns how much that is."""
    size = load(sets, hits[start].ec, values)
    for at in range(start + 1, stop):
        size = narrow(sets, hits[at].ec, values, size)
    return size


@kernel(inline=True)
def common_genes(classes: Classes, hits: Array, start: int, stop: int, genes: Array, prefer: bool) -> int:
    """With `prefer`, several genes are narrowed to those of unlisted targets, which may leave none."""
    size = intersect(classes.genes, hits, start, stop, genes)
    return intersect(classes.unlisted_genes, hits, start, stop, genes) if prefer and size > 1 else size


@kernel(helper=True)
def peel_molecule(genes_of: Sets, hits: Array, start: int, stop: int, genes: Array) -> tuple[int, bool]:
    """Move to the front the first hit and, greedily, each later one that leaves them a gene in common.

    Returns where they end, and whether the last hit is among them.
    """
    size, end, took_last = load(genes_of, hits[start].ec, genes), start + 1, True
    for at in range(start + 1, stop):
        narrowed = narrow(genes_of, hits[at].ec, genes, size)
        took_last = narrowed > 0
        if took_last:
            ec, reads = hits[at].ec, hits[at].reads
            for to in range(at, end, -1):
                hits[to] = hits[to - 1]
            hits[end].ec, hits[end].reads = ec, reads
            size, end = narrowed, end + 1
    return end, took_last


@kernel(inline=True)
def settle(fates: Array, rules: Rules, hits: Array, start: int, stop: int, genes: int) -> int:
    """Record the fate of a molecule with this many genes. Returns what it counts for, which may be 0."""
    reads = 0
    for at in range(start, stop):
        reads += hits[at].reads
    fate = NO_COMMON_GENE if genes == 0 else COUNTED if genes == 1 or rules.multimapping else SEVERAL_GENES
    worth = reads if rules.count_reads else 1
    fates[fate, 0] += worth
    fates[fate, 1] += reads
    return worth if fate == COUNTED else 0


@kernel(inline=True)
def set_share(share: Row, hit: Row, column: int, layer: int, worth: int, ways: int) -> None:
    share.row, share.umi, share.column, share.layer = hit.row, hit.umi, column, layer
    share.amount, share.ways = worth / ways, ways


@kernel(inline=True)
def _share_umi(
    classes: Classes, rules: Rules, work: Workspace, hits: Array, start: int, stop: int, size: int
) -> int:
    """The general case of one UMI. Appends to the shares, and returns their new number."""
    genes = common_genes(classes, hits, start, stop, work.genes, classes.is_split)
    collided = genes == 0 and rules.umi_gene
    while start < stop:
        end = stop
        if collided:
            end, took_last = peel_molecule(classes.genes, hits, start, stop, work.genes)
            # bustools prefers unlisted targets here only after a refusal, and matrices should equal its own.
            genes = common_genes(classes, hits, start, end, work.genes, classes.is_split and not took_last)
        worth = settle(work.fates, rules, hits, start, end, genes)
        if worth:
            layer = UNLISTED
            if classes.is_split:
                targets = intersect(classes.targets, hits, start, end, work.targets)
                layer = layer_of(classes, work.targets, 0, targets)
            for which in range(genes):
                set_share(work.shares[size + which], hits[start], work.genes[which], layer, worth, genes)
            size += genes
        start = end
    return size


@kernel
def _share_among_genes(classes: Classes, rules: Rules, work: Workspace, hits: Array) -> int:
    start = size = 0
    while start < len(hits):
        prefetch(classes.summary, hits[min(start + _AHEAD, len(hits) - 1)].ec)
        stop, first = end_of_umi(hits, start), classes.summary[hits[start].ec]
        plain = first.gene != NO_GENE and (stop == start + 1 or not classes.is_split)
        for at in range(start + 1, stop):
            plain &= classes.summary[hits[at].ec].gene == first.gene
        if plain:
            worth = settle(work.fates, rules, hits, start, stop, 1)
            set_share(work.shares[size], hits[start], first.gene, first.layer, worth, 1)
            size += 1
        else:
            size = _share_umi(classes, rules, work, hits, start, stop, size)
        start = stop
    return size


def resolve_genes(classes: Classes, genes: int, rules: Rules, hits: Array) -> Resolved:
    work = Workspace.empty(classes, genes, room_for_shares(classes, rules, hits))
    return Resolved(work.shares[: _share_among_genes(classes, rules, work, hits)], work.fates)
