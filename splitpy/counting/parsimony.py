"""alevin's parsimonious UMI graph (Srivastava et al. 2019): the fewest molecules that explain a cell's hits.

A vertex is a hit, and its colours are its targets. An edge leads to a hit of the same UMI, and to one whose
UMI is one substitution away unless that has at least twice the reads. A molecule is a monochromatic
arborescence: hits with a colour in common, which one of them reaches without leaving them.
"""

from typing import NamedTuple

import numpy as np

from splitpy.core.intrinsics import popcount, trailing_zeros
from splitpy.core.kernel import Array, kernel, widen
from splitpy.counting.classes import UNLISTED, Classes, layer_of
from splitpy.counting.greedy_cover import cover_greedily
from splitpy.counting.molecules import Rules, Workspace, end_of_umi, intersect, set_share, settle
from splitpy.counting.neighbours import MOST_NEIGHBOURS, UmiGraph, find_neighbours, graph_by_cell, one_apart
from splitpy.counting.sets import Marks, drain, find_root, join, mark, overlap
from splitpy.formats.ec import Sets
from splitpy.formats.t2g import NO_GENE

MOST_EXACT = 10  # hits of a component whose least cover is searched for, in 3 ** hits steps
_MOST_PAIRS = 256  # beyond this many, the hits of two UMIs are joined untested: a component may be too large
_TREE_COST = MOST_EXACT**2 + 1


class _Search(NamedTuple):
    """Scratch for one small component. A set of its hits is a mask of bits."""

    edges: Array  # by hit: the hits that it leads to
    holders: Array  # by target: the hits that have it. All zero between components
    is_tree: Array  # by mask
    cost: Array  # by mask: that of its best cover
    first_tree: Array  # by mask: the tree of that cover that has its lowest hit
    targets: Array

    @classmethod
    def empty(cls, targets: int) -> "_Search":
        masks = 1 << MOST_EXACT
        return cls(
            np.empty(MOST_EXACT, np.int64),
            np.zeros(targets, np.int16),
            np.empty(masks, np.bool_),
            np.zeros(masks, np.int64),
            np.empty(masks, np.int64),
            np.empty(targets, np.int32),
        )


def colours_of(classes: Classes) -> Sets:
    """Each class's targets that have a gene. Any other, such as the D-list mark, explains nothing."""
    if NO_GENE not in classes.gene_of:
        return classes.targets
    starts, items = classes.targets
    kept = classes.gene_of[items] != NO_GENE
    return Sets(np.concatenate([[0], np.cumsum(kept)])[starts], items[kept])


@kernel(helper=True)
def _join_nodes(
    graph: UmiGraph, colours: Sets, summary: Array, hits: Array, node: int, other: int, leaders: Array
) -> None:
    start, stop, begin, end = (
        graph.starts[node],
        graph.starts[node + 1],
        graph.starts[other],
        graph.starts[other + 1],
    )
    if (stop - start) * (end - begin) > _MOST_PAIRS:
        for one in range(start, stop):
            join(leaders, one, begin)
        for two in range(begin, end):
            join(leaders, two, begin)
        return
    for one in range(start, stop):
        gene = summary[hits[one].ec].gene
        for two in range(max(begin, one + 1), end):
            its_gene = summary[hits[two].ec].gene
            may_meet = gene == its_gene or gene == NO_GENE or its_gene == NO_GENE
            if may_meet and overlap(colours, hits[one].ec, hits[two].ec):
                join(leaders, one, two)


@kernel
def _find_components(
    graph: UmiGraph, colours: Sets, summary: Array, hits: Array, leaders: Array, found: Array
) -> None:
    for node in range(len(graph.umis)):
        if graph.starts[node + 1] > graph.starts[node] + 1:
            _join_nodes(graph, colours, summary, hits, node, node, leaders)
        for at in range(find_neighbours(graph, node, found)):
            if found[at] > node:
                _join_nodes(graph, colours, summary, hits, node, found[at], leaders)
    for hit in range(len(hits)):
        leaders[hit] = find_root(leaders, hit)


@kernel
def _regroup(hits: Array, leaders: Array, places: Array, grouped: Array) -> None:
    """Bring together the hits of each leader, in their order, with `opens` marking the first."""
    places[:] = 0
    for leader in leaders:
        places[leader + 1] += 1
    for leader in range(len(hits)):
        places[leader + 1] += places[leader]
    for hit, leader in enumerate(leaders):
        grouped[places[leader]] = hits[hit]
        grouped[places[leader]].opens = False
        places[leader] += 1
    grouped[0].opens = True
    for leader in range(len(hits)):
        if places[leader] < len(hits):
            grouped[places[leader]].opens = True


@kernel(inline=True)
def _lowest(mask: int) -> int:
    return trailing_zeros(np.uint64(mask))


@kernel(helper=True)
def _has_root(edges: Array, mask: int) -> bool:
    """Whether one of these hits reaches all the others through them alone."""
    untried = mask
    while untried:
        reached = waiting = untried & -untried
        while waiting:
            new = widen(edges[_lowest(waiting)]) & mask & ~reached
            reached, waiting = reached | new, waiting & (waiting - 1) | new
        if reached == mask:
            return True
        untried &= ~reached
    return False


@kernel(inline=True)
def _find_trees(colours: Sets, hits: Array, start: int, stop: int, search: _Search) -> None:
    everything = (1 << stop - start) - 1
    search.is_tree[: everything + 1] = False
    for hit in range(start, stop):
        search.is_tree[1 << hit - start] = True
        for at in range(colours.starts[hits[hit].ec], colours.starts[hits[hit].ec + 1]):
            search.holders[colours.items[at]] |= 1 << hit - start
    for hit in range(start, stop):
        for at in range(colours.starts[hits[hit].ec], colours.starts[hits[hit].ec + 1]):
            search.is_tree[search.holders[colours.items[at]]] = True
            search.holders[colours.items[at]] = 0
    for mask in range(everything, 0, -1):  # so far, `is_tree` says only that its hits have a colour in common
        if search.is_tree[mask]:
            for bit in range(stop - start):
                search.is_tree[mask & ~(1 << bit)] = True
            search.is_tree[mask] = _has_root(search.edges, mask)


@kernel(helper=True)
def _cover_exactly(
    colours: Sets, hits: Array, start: int, stop: int, search: _Search, leaders: Array
) -> None:
    """Of the least covers, take that with the largest trees, as alevin's greedy choice would."""
    for one in range(start, stop):
        search.edges[one - start] = 0
        for two in range(start, stop):
            is_weak = hits[two].reads < 2 * hits[one].reads
            if hits[one].umi == hits[two].umi or (is_weak and one_apart(hits[one].umi, hits[two].umi)):
                search.edges[one - start] |= 1 << two - start
    left = (1 << stop - start) - 1
    if intersect(colours, hits, start, stop, search.targets) and _has_root(search.edges, left):
        leaders[start:stop] = start
        return
    _find_trees(colours, hits, start, stop, search)
    for mask in range(1, left + 1):
        lowest = mask & -mask
        search.cost[mask], others = MOST_EXACT * _TREE_COST, mask ^ lowest
        while True:
            tree = others | lowest
            if search.is_tree[tree]:
                size = popcount(np.uint64(tree))
                cost = search.cost[mask ^ tree] + _TREE_COST - size * size
                if cost < search.cost[mask]:
                    search.cost[mask], search.first_tree[mask] = cost, tree
            if not others:
                break
            others = (others - 1) & (mask ^ lowest)
    while left:
        tree = search.first_tree[left]
        for hit in range(start, stop):
            if tree >> hit - start & 1:
                leaders[hit] = start + _lowest(tree)
        left ^= tree


@kernel
def _cover_small(colours: Sets, hits: Array, search: _Search, leaders: Array, is_large: Array) -> None:
    """The hits of a large component are all left with its first as their leader."""
    start = 0
    while start < len(hits):
        stop = end_of_umi(hits, start)
        leaders[start:stop], is_large[start:stop] = start, stop - start > MOST_EXACT
        if 1 < stop - start <= MOST_EXACT:
            _cover_exactly(colours, hits, start, stop, search, leaders)
        start = stop


def find_molecules(classes: Classes, colours: Sets, hits: Array) -> Array:
    """The hits of whole cells in another order, where `opens` marks the first of each molecule."""
    leaders, places = np.arange(len(hits)), np.empty(len(hits) + 1, np.int64)
    graph = graph_by_cell(hits["row"], hits["umi"])
    _find_components(graph, colours, classes.summary, hits, leaders, np.empty(MOST_NEIGHBOURS, np.int64))
    del graph
    components, is_large = np.empty_like(hits), np.empty(len(hits), np.bool_)
    _regroup(hits, leaders, places, components)

    _cover_small(colours, components, _Search.empty(len(classes.gene_of)), leaders, is_large)
    if len(large := np.flatnonzero(is_large)):
        leaders[large] = large[
            cover_greedily(components[large], leaders[large], colours, len(classes.gene_of))
        ]
    molecules = np.empty_like(hits)
    _regroup(components, leaders, places, molecules)
    return molecules


@kernel(inline=True)
def _genes_of_targets(classes: Classes, work: Workspace, targets: int, marks: Marks, unlisted: bool) -> int:
    for at in range(targets):
        target = work.targets[at]
        if classes.gene_of[target] != NO_GENE and not (unlisted and classes.listed[target]):
            mark(marks, classes.gene_of[target])
    return widen(drain(marks, work.genes, 0))


@kernel
def share_molecules(classes: Classes, rules: Rules, work: Workspace, hits: Array, marks: Marks) -> int:
    """A molecule has the genes of the targets that all its hits have. Returns the number of shares."""
    start = size = 0
    while start < len(hits):
        stop, first = end_of_umi(hits, start), classes.summary[hits[start].ec]
        plain = first.gene != NO_GENE
        for at in range(start + 1, stop if classes.is_split else 0):
            plain &= hits[at].ec == hits[start].ec
        if plain:
            work.genes[0], genes, layer = first.gene, 1, widen(first.layer)
        else:
            targets = intersect(classes.targets, hits, start, stop, work.targets)
            layer = layer_of(classes, work.targets, 0, targets) if classes.is_split else UNLISTED
            # An exon wins over another gene's intron.
            genes = _genes_of_targets(classes, work, targets, marks, True)
            genes = genes or _genes_of_targets(classes, work, targets, marks, False)
        if settle(work.fates, rules, hits, start, stop, genes):
            for which in range(genes):
                set_share(work.shares[size + which], hits[start], work.genes[which], layer, 1, genes)
            size += genes
        start = stop
    return size
