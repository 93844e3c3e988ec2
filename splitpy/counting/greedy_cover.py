"""alevin's greedy cover of large components: the largest arborescence first (Srivastava et al. 2019).

alevin searches from every vertex and colour again after each choice. Here each colour's vertices are split
once into trees, from roots that nothing outside their own cycle reaches, and the trees queue by size. One
that has lost vertices by its turn is split again. With one colour, the cover is the least there is.
"""

from typing import NamedTuple

import numpy as np

from splitpy.core.kernel import Array, kernel
from splitpy.counting.neighbours import MOST_NEIGHBOURS, UmiGraph, find_neighbours, graph_by_key
from splitpy.formats.ec import Sets

# A node is the hits of one colour and UMI, which all reach each other. Each search moves it one state on.
_FRESH, _SEEN = range(2)  # then in a tree, then in a molecule
_NONE = -1


class _Forest(NamedTuple):
    reads: Array  # by hit: 0 once it is in a molecule
    state: Array  # by node
    next_node: Array  # by node: the next of its tree, which starts at the root
    next_tree: Array  # by root: the next of the same size
    first_tree: Array  # by size in hits
    reached: Array  # nodes, from the last search
    pending: Array  # nodes, to be split into trees
    found: Array


@kernel(inline=True)
def _uncovered(graph: UmiGraph, forest: _Forest, node: int) -> tuple[int, int, int]:
    """How many of its hits are in no molecule, and the fewest and the most reads that one of these has."""
    hits, fewest, most = 0, 1 << 62, 0
    for at in range(graph.starts[node], graph.starts[node + 1]):
        reads = forest.reads[graph.members[at]]
        if reads:
            hits, fewest, most = hits + 1, min(fewest, reads), max(most, reads)
    return hits, fewest, most


@kernel(helper=True)
def _search(graph: UmiGraph, forest: _Forest, root: int) -> tuple[int, int]:
    """List what the root reaches through nodes in its own state. Returns the nodes and the hits."""
    state, done, nodes, hits = forest.state[root], 0, 1, 0
    forest.reached[0], forest.state[root] = root, state + 1
    while done < nodes:
        own, _, most = _uncovered(graph, forest, forest.reached[done])
        for at in range(find_neighbours(graph, forest.reached[done], forest.found)):
            other = forest.found[at]
            if forest.state[other] == state and _uncovered(graph, forest, other)[1] < 2 * most:
                forest.reached[nodes], forest.state[other] = other, state + 1
                nodes += 1
        done, hits = done + 1, hits + own
    return nodes, hits


@kernel(helper=True)
def _plant(graph: UmiGraph, forest: _Forest, pending: int) -> None:
    """Split the pending nodes into the fewest trees, and queue them."""
    for at in range(pending):
        forest.state[forest.pending[at]] = _FRESH
    starts = 0
    for at in range(pending):
        node = forest.pending[at]
        if forest.state[node] == _FRESH and _uncovered(graph, forest, node)[0]:
            _search(graph, forest, node)
            forest.pending[starts] = node
            starts += 1
    # No earlier start reaches a later one. So, last first, a start that is not yet reached must be a root.
    for at in range(starts - 1, -1, -1):
        root = forest.pending[at]
        if forest.state[root] == _SEEN:
            nodes, hits = _search(graph, forest, root)
            for place in range(nodes):
                after = forest.reached[place + 1] if place + 1 < nodes else _NONE
                forest.next_node[forest.reached[place]] = after
            forest.next_tree[root], forest.first_tree[hits] = forest.first_tree[hits], root


@kernel
def _cover(graph: UmiGraph, forest: _Forest, leaders: Array) -> None:
    _plant(graph, forest, len(graph.umis))
    for size in range(len(leaders), 0, -1):
        while forest.first_tree[size] != _NONE:
            node = root = forest.first_tree[size]
            forest.first_tree[size] = forest.next_tree[root]
            nodes = hits = 0
            while node != _NONE:
                forest.pending[nodes] = node
                nodes, hits = nodes + 1, hits + _uncovered(graph, forest, node)[0]
                node = forest.next_node[node]
            if hits < size:
                _plant(graph, forest, nodes)
                continue
            leader = _NONE
            for place in range(_search(graph, forest, root)[0]):  # with what other trees had claimed first
                node = forest.reached[place]
                for at in range(graph.starts[node], graph.starts[node + 1]):
                    hit = graph.members[at]
                    if forest.reads[hit]:
                        leader = hit if leader == _NONE else leader
                        leaders[hit], forest.reads[hit] = leader, 0


def cover_greedily(hits: Array, components: Array, colours: Sets, targets: int) -> Array:
    """For hits sorted by component and UMI: the hit that stands for each one's molecule."""
    graph = graph_by_key(components, hits["umi"], colours, hits["ec"], targets)
    nodes = len(graph.umis)
    forest = _Forest(
        np.maximum(hits["reads"], 1),
        np.empty(nodes, np.int8),
        np.empty(nodes, np.int32),
        np.empty(nodes, np.int32),
        np.full(len(hits) + 1, _NONE, np.int32),
        np.empty(nodes, np.int32),
        np.arange(nodes, dtype=np.int32),
        np.empty(MOST_NEIGHBOURS, np.int64),
    )
    leaders = np.arange(len(hits))
    _cover(graph, forest, leaders)
    return leaders
