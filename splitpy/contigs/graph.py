"""One partition's distinct k-mers, with their colours, and the paths through its junctions."""

from typing import NamedTuple

import numpy as np

from splitpy.contigs.fragments import CLOSED, HEAD, put_bases, put_head, words_for
from splitpy.contigs.junctions import Shape, partition_of
from splitpy.core.interner import mix
from splitpy.core.intrinsics import prefetch, trailing_zeros
from splitpy.core.kernel import Array, kernel
from splitpy.index.kmers import base_mask, i64, reverse_complement, u64

# `kmer` is as it was first read. `count` is in `colour`, the last input that had it.
NODE = np.dtype([("kmer", "u8"), ("colours", "u8"), ("count", "u4"), ("colour", "u4")])
ABSENT = -1


class Graph(NamedTuple):
    nodes: Array  # NODE, in the order of their first appearance
    slots: Array  # int32[a power of two]: a node's number, or ABSENT


@kernel(inline=True)
def _slot_of(graph: Graph, kmer: np.uint64, k: int) -> np.uint64:
    reverse, mask = reverse_complement(kmer, k), u64(len(graph.slots) - 1)
    slot = mix(min(kmer, reverse)) & mask
    while graph.slots[slot] != ABSENT:
        stored = graph.nodes[u64(graph.slots[slot])].kmer
        if stored == kmer or stored == reverse:
            break
        slot = slot + u64(1) & mask
    return slot


@kernel
def rehash(graph: Graph, size: int, k: int) -> None:
    for node in range(size):
        graph.slots[_slot_of(graph, graph.nodes[node].kmer, k)] = node


@kernel(inline=True)
def _kmer_of_run(runs: Array, at: int, step: int, k: int) -> np.uint64:
    return (u64(runs[at]) >> u64(2 * step) | u64(runs[at + 1]) << u64(1) << u64(63 - 2 * step)) & base_mask(k)


@kernel
def add_runs(graph: Graph, size: int, runs: Array, least: Array, k: int) -> tuple[int, int]:
    """Runs come in the order of their inputs, each of which needs `least` copies of a k-mer.

    Returns the new number of nodes, and how many words were taken before the nodes ran out.
    """
    for at in range(0, len(runs), 2):
        count, colour = runs[at + 1] >> 32 & 0xFF, runs[at + 1] >> 40
        if size + count > len(graph.nodes):
            return size, at
        for step in range(runs[at + 3] >> 32 & 0xFF if at + 2 < len(runs) else 0):
            kmer = _kmer_of_run(runs, at + 2, step, k)
            prefetch(graph.slots, i64(mix(min(kmer, reverse_complement(kmer, k)))) & len(graph.slots) - 1)
        for step in range(count):
            kmer = _kmer_of_run(runs, at, step, k)
            slot = _slot_of(graph, kmer, k)
            if graph.slots[slot] == ABSENT:
                graph.slots[slot], node = size, graph.nodes[size]
                node.kmer, node.colours, node.count, node.colour = kmer, 0, 0, colour
                size += 1
            node = graph.nodes[u64(graph.slots[slot])]
            node.count, node.colour = 1 + node.count * (node.colour == colour), colour
            node.colours |= u64(node.count >= least[colour]) << u64(colour)
    return size, len(runs)


@kernel
def count_shared(shape: Shape, partition: int, nodes: Array, shared: Array) -> None:
    """Add to shared[a, b] the k-mers of both inputs. One that lies in two partitions counts in the first."""
    for node in nodes:
        if partition == min(partition_of(shape, node.kmer), partition_of(shape, node.kmer >> u64(2))):
            ones = node.colours
            while ones:
                others = node.colours
                while others:
                    shared[trailing_zeros(ones), trailing_zeros(others)] += 1
                    others &= others - u64(1)
                ones &= ones - u64(1)


@kernel(helper=True)
def _only_follower(graph: Graph, kmer: np.uint64, k: int) -> tuple[int, np.uint64]:
    """The node and the k-mer that follow, if exactly one does."""
    found, follower = i64(ABSENT), kmer
    for base in range(4):
        other = kmer >> u64(2) | u64(base) << u64(2 * k - 2)
        node = i64(graph.slots[_slot_of(graph, other, k)])
        if node != ABSENT and graph.nodes[node].colours:
            if found != ABSENT:
                return ABSENT, kmer
            found, follower = node, other
    return found, follower


@kernel(helper=True)
def _extend(
    shape: Shape,
    partition: int,
    graph: Graph,
    labels: Array,
    label: np.uint64,
    exact: bool,
    kmer: np.uint64,
    path: Array,
) -> tuple[int, int]:
    """Follow a k-mer while nothing branches, and take the label off each node on the way.

    Returns how many bases were put in `path`, and the partition in which it goes on, or CLOSED.
    """
    k, length = shape.k, 0
    while True:
        owner = partition_of(shape, kmer >> u64(2))
        if owner != partition:
            return length, owner
        node, kmer = _only_follower(graph, kmer, k)
        if node == ABSENT or (labels[node] != label if exact else not labels[node] & label):
            return length, CLOSED
        if _only_follower(graph, reverse_complement(kmer, k), k)[0] == ABSENT:
            return length, CLOSED
        labels[node] ^= label
        path[length] = kmer >> u64(2 * k - 2)
        length += 1


@kernel
def trace_fragments(
    shape: Shape,
    partition: int,
    graph: Graph,
    labels: Array,
    exact: bool,
    path: Array,
    first: int,
    out: Array,
    size: int,
) -> tuple[int, int]:
    """Append to `out` the longest paths of each label, from the node `first` on. `path` has a byte a node.

    With `exact`, a node has one label, and not one for each bit. Returns the next node and the size of `out`,
    when all are done or it may be too short.
    """
    k = shape.k
    for node in range(first, len(labels)):
        while labels[node]:
            if size + HEAD + words_for(len(labels) + k) + 1 > len(out):
                return node, size
            label, kmer = (
                labels[node] if exact else u64(1) << u64(trailing_zeros(labels[node])),
                graph.nodes[node].kmer,
            )
            labels[node] ^= label
            before, left = _extend(
                shape, partition, graph, labels, label, exact, reverse_complement(kmer, k), path
            )
            after, right = _extend(shape, partition, graph, labels, label, exact, kmer, path[before:])
            bases = out[size + HEAD :]
            for at in range(before):
                put_bases(bases, at, u64(3 - path[before - 1 - at]), 1)
            put_bases(bases, before, kmer, k)
            for at in range(before, before + after):
                put_bases(bases, k + at, u64(path[at]), 1)
            size = put_head(out, size, label, before + k + after, left, right)
    return len(labels), size
