"""Correcting UMIs as bustools does: the directional rule of UMI-tools, among UMIs that share a gene.

Within a barcode, a UMI of n reads can be the source of one that is a substitution away and has at most
(n + 1) / 2. First each UMI that has no source, then each that is left, in ascending order, claims its copies
and theirs, depth first, as long as all that it has claimed have a gene in common.
"""

from typing import NamedTuple

import numpy as np

from splitpy.bus.batches import run_starts
from splitpy.bus.correct import substitution
from splitpy.core.dna import low_bits
from splitpy.core.intrinsics import copy_bytes, leading_zeros, popcount
from splitpy.core.kernel import Array, kernel, widen
from splitpy.formats.bus import RECORD, Records
from splitpy.formats.ec import Sets

# One for each UMI. Its records are records[start:stop], and its genes are genes[first_gene:][:genes].
_NODE = np.dtype(
    [("umi", np.uint64)]
    + [(name, np.int64) for name in ("start", "stop", "reads", "first_gene", "genes")]
    + [(name, np.int64) for name in ("next_copy", "claimed_by", "source", "next_joined")]
    + [("has_source", np.bool_)],
    align=True,
)
_NONE = -1
_FEW = 64  # UMIs, which are quicker to compare in pairs than to look up
_RECORD_BYTES = RECORD.itemsize


class _Graph(NamedTuple):
    nodes: Array  # _NODE: those of one barcode
    genes: Array  # int32
    slots: Array  # int32[a power of two]: a hash table of nodes
    length: int


@kernel(inline=True)
def _common(genes: Array, others: Array, keep: bool) -> int:
    """How many of two ascending lists are the same. With `keep`, those move to the front of the first."""
    count = other = 0
    for gene in genes:
        while other < len(others) and others[other] < gene:
            other += 1
        if other < len(others) and others[other] == gene:
            if keep:
                genes[count] = gene
            count += 1
    return count


@kernel(inline=True)
def _shared_with(genes: Array, graph: _Graph, node: int, keep: bool) -> int:
    return _common(genes, graph.genes[graph.nodes[node].first_gene :][: graph.nodes[node].genes], keep)


@kernel(inline=True)
def _slot_of(graph: _Graph, umi: np.uint64) -> int:
    slot = widen(umi * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(leading_zeros(len(graph.slots) - 1)))
    while graph.slots[slot] != _NONE and graph.nodes[graph.slots[slot]].umi != umi:
        slot = (slot + 1) & (len(graph.slots) - 1)
    return slot


@kernel(inline=True)
def _is_copy(graph: _Graph, node: int, other: int) -> bool:
    if graph.nodes[node].reads < 2 * graph.nodes[other].reads - 1:
        return False
    genes = graph.genes[graph.nodes[node].first_gene :][: graph.nodes[node].genes]
    return _shared_with(genes, graph, other, False) > 0


@kernel(helper=True)
def _next_copy(graph: _Graph, node: int, after: int) -> int:
    """The first node past `after` that can be a copy of this one. All that can are marked."""
    nodes, umi, first = graph.nodes, graph.nodes[node].umi, _NONE
    for which in range(len(nodes) if len(nodes) <= _FEW else 3 * graph.length):
        if len(nodes) <= _FEW:
            bits = nodes[which].umi ^ umi
            is_near = popcount((bits | bits >> np.uint64(1)) & np.uint64(0x5555555555555555)) == 1
            other = which if is_near and bits <= low_bits(2 * graph.length) else _NONE
        else:
            other = widen(graph.slots[_slot_of(graph, umi ^ substitution(which))])
        if other > after and _is_copy(graph, node, other):
            nodes[other].has_source = True
            first = other if first == _NONE else min(first, other)
    return first


@kernel(inline=True)
def _claim_copies(graph: _Graph, source: int, shared: Array) -> None:
    nodes, count = graph.nodes, graph.nodes[source].genes
    copy_bytes(shared, 0, graph.genes, 4 * nodes[source].first_gene, 4 * count)
    nodes[source].source = node = source
    while node != _NONE:
        copy = nodes[node].next_copy
        if copy == _NONE:
            node = nodes[node].claimed_by
            continue
        nodes[node].next_copy = _next_copy(graph, node, copy)
        if nodes[copy].source == _NONE and _shared_with(shared[:count], graph, copy, False):
            count = _shared_with(shared[:count], graph, copy, True)
            nodes[copy].source, nodes[copy].claimed_by = source, node
            node = copy


@kernel(inline=True)
def _join(record: Records, umi: np.uint64, out: Records, first: int, size: int) -> int:
    """Add a copy's record to out[first:size], which ascend by class. Returns the new size."""
    at = first
    while at < size and out[at].ec < record[0].ec:
        at += 1
    if at < size and out[at].ec == record[0].ec and np.uint64(out[at].count) + record[0].count <= 0xFFFFFFFF:
        out[at].count += record[0].count
        return size
    copy_bytes(out, (at + 1) * _RECORD_BYTES, out, at * _RECORD_BYTES, (size - at) * _RECORD_BYTES)
    out[at] = record[0]
    out[at].umi = umi
    return size + 1


@kernel(inline=True)
def _write_barcode(nodes: Array, records: Records, out: Records, size: int) -> int:
    for node in range(len(nodes) - 1, -1, -1):  # chain each source's copies, in ascending order
        source = nodes[nodes[node].source]
        if nodes[node].source != node:
            nodes[node].next_joined, source.next_joined = source.next_joined, node
    for node in range(len(nodes)):
        if nodes[node].source != node:
            continue
        first, copy = size, nodes[node].next_joined
        for at in range(nodes[node].start, nodes[node].stop):
            out[size] = records[at]
            size += 1
        while copy != _NONE:
            for at in range(nodes[copy].start, nodes[copy].stop):
                size = _join(records[at:], nodes[node].umi, out, first, size)
            copy = nodes[copy].next_joined
    return size


@kernel(inline=True)
def _describe(records: Records, class_genes: Sets, graph: _Graph) -> None:
    """Each node's reads, and the genes that all of them fit."""
    for node in graph.nodes:
        node.next_copy = node.claimed_by = node.source = node.next_joined = _NONE
        for at in range(node.start, node.stop):
            ec = records[at].ec
            genes = class_genes.items[class_genes.starts[ec] : class_genes.starts[ec + 1]]
            if at == node.start:
                node.umi, node.genes = records[at].umi, len(genes)
                copy_bytes(graph.genes, 4 * node.first_gene, genes, 0, 4 * len(genes))
            else:
                node.genes = _common(graph.genes[node.first_gene :][: node.genes], genes, True)
            node.reads += records[at].count


@kernel
def _correct(
    records: Records, class_genes: Sets, whole: _Graph, barcodes: Array, shared: Array, out: Records
) -> int:
    """`whole` has the nodes of all barcodes: those of barcode i start at barcodes[i]."""
    _describe(records, class_genes, whole)
    size = 0
    for barcode in range(len(barcodes) - 1):
        nodes = whole.nodes[barcodes[barcode] : barcodes[barcode + 1]]
        graph = _Graph(nodes, whole.genes, whole.slots[: 8 << 64 - leading_zeros(len(nodes))], whole.length)
        if len(nodes) > _FEW:
            for slot in range(len(graph.slots)):
                graph.slots[slot] = _NONE
            for node in range(len(nodes)):
                graph.slots[_slot_of(graph, nodes[node].umi)] = node
        for node in range(len(nodes)):
            nodes[node].next_copy = _next_copy(graph, node, widen(_NONE))
        for only_sources in (True, False):
            for node in range(len(nodes)):
                if nodes[node].source == _NONE and not (only_sources and nodes[node].has_source):
                    _claim_copies(graph, node, shared)
        size = _write_barcode(nodes, records, out, size)
    return size


def correct_umis(records: Records, class_genes: Sets, length: int) -> tuple[Records, int, int]:
    """For the sorted records of whole barcodes: the result, the number of UMIs, and how many were copies."""
    starts = run_starts(records["barcode"], records["umi"])
    barcodes = np.append(run_starts(records["barcode"][starts]), len(starts))
    classes = records["ec"][starts]
    most_genes = class_genes.starts[classes + 1] - class_genes.starts[classes]
    nodes = np.zeros(len(starts), _NODE)
    nodes["start"], nodes["stop"] = starts, np.append(starts[1:], len(records))
    nodes["first_gene"] = np.cumsum(most_genes) - most_genes
    slots = np.empty(16 * np.diff(barcodes).max(), np.int32)
    graph, out = _Graph(nodes, np.empty(most_genes.sum(), np.int32), slots, length), np.empty_like(records)
    size = _correct(records, class_genes, graph, barcodes, np.empty(most_genes.max(), np.int32), out)
    return out[:size], len(nodes), int(np.count_nonzero(nodes["claimed_by"] != _NONE))
