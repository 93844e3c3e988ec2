"""The directional rule of UMI-tools (Smith, Heger and Sudbery 2017), within each gene of each cell."""

import numpy as np

from splitpy.core.kernel import Array, kernel
from splitpy.counting.classes import AMBIGUOUS
from splitpy.counting.neighbours import MOST_NEIGHBOURS, UmiGraph, find_neighbours, graph_by_key
from splitpy.formats.ec import Sets


@kernel
def _absorb(graph: UmiGraph, shares: Array, order: Array, roots: Array, queue: Array, found: Array) -> None:
    """Each node has one share, as a UMI has at most one molecule of a gene."""
    for root in order:
        if roots[graph.members[root]] >= 0:
            continue
        leader = graph.members[root]
        roots[leader], queue[0], done, size = leader, root, 0, 1
        while done < size:
            source = shares[graph.members[queue[done]]]
            if shares[leader].layer == AMBIGUOUS:
                shares[leader].layer = source.layer
            for at in range(find_neighbours(graph, queue[done], found)):
                other = graph.members[found[at]]
                if roots[other] < 0 and source.amount >= 2 * shares[other].amount - 1:
                    roots[other], queue[size] = leader, found[at]
                    size += 1
            done += 1


def collapse_umis(shares: Array, genes: int) -> Array:
    """From one share for each UMI and gene, whose amount is its reads, to one for each molecule.

    A UMI of n reads absorbs each neighbour of at most (n + 1) / 2, and so on from there. The molecule has the
    layer of its UMI with the most reads or, if that is ambiguous, of the nearest that is not.
    """
    each_alone = Sets(np.arange(genes + 1), np.arange(genes, dtype=np.int32))
    graph = graph_by_key(shares["row"], shares["umi"], each_alone, shares["column"], genes)
    order = np.argsort(-shares["amount"][graph.members], kind="stable")
    roots = np.full(len(shares), -1)
    _absorb(graph, shares, order, roots, np.empty_like(roots), np.empty(MOST_NEIGHBOURS, np.int64))
    molecules = shares.compress(roots == np.arange(len(shares)))
    molecules["amount"] = 1
    return molecules
