"""The directional rule of UMI-tools (Smith, Heger and Sudbery 2017), within each gene of each cell."""

import numpy as np

from splitpy.core.kernel import Array, kernel
from splitpy.counting.classes import AMBIGUOUS
from splitpy.counting.neighbours import MOST_NEIGHBOURS, UmiGraph, find_neighbours, graph_by_key
from splitpy.formats.ec import Sets

_FREE, _ABSORBED, _ROOT = range(3)


@kernel
def _absorb(
    graph: UmiGraph, reads: Array, layers: Array, order: Array, states: Array, queue: Array, found: Array
) -> None:
    """The arrays are by node."""
    for root in order:
        if states[root] != _FREE:
            continue
        states[root], queue[0], done, size = _ROOT, root, 0, 1
        while done < size:
            node = queue[done]
            if layers[root] == AMBIGUOUS:
                layers[root] = layers[node]
            for other in found[: find_neighbours(graph, node, found)]:
                if states[other] == _FREE and reads[node] >= 2 * reads[other] - 1:
                    states[other], queue[size] = _ABSORBED, other
                    size += 1
            done += 1


def collapse_umis(shares: Array, genes: int) -> Array:
    """From one share for each UMI and gene, whose amount is its reads, to one for each molecule.

    A UMI of n reads absorbs each neighbour of at most (n + 1) / 2, and so on from there. The molecule has the
    layer of its UMI with the most reads or, if that is ambiguous, of the nearest that is not.
    """
    each_alone = Sets(np.arange(genes + 1), np.arange(genes, dtype=np.int32))
    graph = graph_by_key(shares["row"], shares["umi"], each_alone, shares["column"], genes)
    # Each node has one share, as a UMI has at most one molecule of a gene.
    reads, layers = shares["amount"][graph.members], shares["layer"][graph.members]
    order, states = np.argsort(-reads, kind="stable"), np.full(len(shares), _FREE, np.int8)
    _absorb(graph, reads, layers, order, states, np.empty_like(order), np.empty(MOST_NEIGHBOURS, np.int64))
    is_root = np.empty(len(shares), np.bool_)
    is_root[graph.members], shares["layer"][graph.members] = states == _ROOT, layers
    molecules = shares.compress(is_root)
    molecules["amount"] = 1
    return molecules
