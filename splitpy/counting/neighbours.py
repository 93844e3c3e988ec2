"""The UMIs of a group, such as a cell or one of its genes, that lie one substitution apart.

A small group is scanned. In a large one, each of a UMI's variants is looked up: in a hash table, behind a
sieve of bits that turns most of them away, or, where UMIs are so crowded that many variants are there, in a
bitmap of all UMIs, which stays in the cache. No edge is stored, so time and memory are linear in the UMIs.
"""

from typing import NamedTuple

import numpy as np

from splitpy.core.intrinsics import leading_zeros, popcount
from splitpy.core.kernel import Array, kernel, widen
from splitpy.counting.sets import total_size
from splitpy.formats.ec import Sets

MOST_NEIGHBOURS = 3 * 32
_MOST_SCANNED = 64
_MOST_BITS_A_UMI = 256  # in a bitmap
_SIEVE_BITS_A_SLOT = 5  # as a power of two
_ONE, _LOW_BITS = np.uint64(1), np.uint64(0x5555_5555_5555_5555)
_SPREAD, _SALT = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBF58476D1CE4E5B9)


class UmiGraph(NamedTuple):
    """A node is one UMI of one group. It stands for the items members[starts[node] : starts[node + 1]]."""

    umis: Array  # uint64, by node: ascending within a group
    starts: Array  # int64
    members: Array  # int64
    group_of: Array  # int32, by node
    groups: Array  # int64: each group's first node, then the number of nodes
    words: Array  # int64: where each group's part of the bitmap starts, then its end. Most have none
    bitmap: Array  # uint64
    first_node: Array  # int32, by word of the bitmap
    slots: Array  # int32[a power of two]: a node + 1, or 0 where empty
    sieve: Array  # uint64
    shift: int  # from a hash to its bit of the sieve


@kernel(inline=True)
def one_apart(umi: np.uint64, other: np.uint64) -> bool:
    differences = umi ^ other
    bases = (differences | differences >> _ONE) & _LOW_BITS
    return bool((bases != 0) & (bases & (bases - _ONE) == 0))


@kernel(inline=True)
def _bit_of(graph: UmiGraph, group: int, umi: np.uint64) -> np.uint64:
    return (umi + np.uint64(group) * _SALT) * _SPREAD >> np.uint64(graph.shift)


@kernel(inline=True)
def _slot_of(graph: UmiGraph, group: int, umi: np.uint64) -> int:
    slot = widen(_bit_of(graph, group, umi)) >> _SIEVE_BITS_A_SLOT
    while graph.slots[slot]:
        node = graph.slots[slot] - 1
        if graph.umis[node] == umi and graph.groups[group] <= node < graph.groups[group + 1]:
            break
        slot = (slot + 1) & (len(graph.slots) - 1)
    return slot


@kernel(helper=True)
def find_neighbours(graph: UmiGraph, node: int, found: Array) -> int:
    """Put the nodes of its group that are one substitution away in `found`. Returns how many there are."""
    group, umi, size = graph.group_of[node], graph.umis[node], 0
    first, stop = graph.groups[group], graph.groups[group + 1]
    if stop - first <= _MOST_SCANNED:
        for other in range(first, stop):
            if one_apart(umi, graph.umis[np.uint64(other)]):
                found[size] = other
                size += 1
        return size
    # Above the highest bit of the group's last UMI, all its UMIs are alike.
    bits = 64 - leading_zeros(graph.umis[stop - 1])
    if graph.words[group] < graph.words[group + 1]:
        for place in range(0, bits, 2):
            for change in range(1, 4):
                variant = umi ^ np.uint64(change) << np.uint64(place)
                word = np.uint64(graph.words[group]) + (variant >> np.uint64(6))
                up_to_it = graph.bitmap[word] << (~variant & np.uint64(63))
                found[size] = graph.first_node[word] + popcount(up_to_it) - 1
                size += widen(up_to_it >> np.uint64(63))
        return size
    for place in range(0, bits, 2):
        for change in range(1, 4):
            variant = umi ^ np.uint64(change) << np.uint64(place)
            bit = _bit_of(graph, group, variant)
            if graph.sieve[bit >> np.uint64(6)] >> (bit & np.uint64(63)) & _ONE:
                found[size] = graph.slots[_slot_of(graph, group, variant)] - 1
                size += found[size] >= 0
    return size


@kernel
def _find_nodes(graph: UmiGraph, keys: Array, cells: Array, umis: Array) -> tuple[int, int]:
    nodes = groups = last = 0
    for at, item in enumerate(graph.members):
        opens = at == 0 or keys[at] != keys[at - 1] or cells[item] != cells[last]
        if opens:
            graph.groups[groups] = nodes
            groups += 1
        if opens or umis[item] != umis[last]:
            graph.umis[nodes], graph.starts[nodes], graph.group_of[nodes] = umis[item], at, groups - 1
            nodes += 1
        last = item
    graph.groups[groups], graph.starts[nodes] = nodes, len(graph.members)
    return nodes, groups


@kernel
def _plan_tables(graph: UmiGraph) -> int:
    """Give the crowded groups their words. Returns how many nodes are left for the hash table."""
    hashed = graph.words[0] = 0
    for group in range(len(graph.groups) - 1):
        size, words = graph.groups[group + 1] - graph.groups[group], 0
        bases = (65 - leading_zeros(graph.umis[graph.groups[group + 1] - 1])) // 2
        if size > _MOST_SCANNED and 4.0**bases <= size * _MOST_BITS_A_UMI:
            words = 1 << 2 * bases - 6
        elif size > _MOST_SCANNED:
            hashed += size
        graph.words[group + 1] = graph.words[group] + words
    return hashed


@kernel
def _fill_tables(graph: UmiGraph) -> None:
    for group in range(len(graph.groups) - 1):
        if graph.words[group] < graph.words[group + 1]:
            for node in range(graph.groups[group + 1] - 1, graph.groups[group] - 1, -1):
                word = graph.words[group] + widen(graph.umis[node] >> np.uint64(6))
                graph.bitmap[word] |= _ONE << (graph.umis[node] & np.uint64(63))
                graph.first_node[word] = node
        elif graph.groups[group + 1] - graph.groups[group] > _MOST_SCANNED:
            for node in range(graph.groups[group], graph.groups[group + 1]):
                bit = _bit_of(graph, group, graph.umis[node])
                graph.sieve[bit >> np.uint64(6)] |= _ONE << (bit & np.uint64(63))
                graph.slots[_slot_of(graph, group, graph.umis[node])] = node + 1


def _build(members: Array, keys: Array, cells: Array, umis: Array) -> UmiGraph:
    size = len(members)
    graph = UmiGraph(
        np.empty(size, np.uint64),
        np.empty(size + 1, np.int64),
        members,
        np.empty(size, np.int32),
        np.empty(size + 1, np.int64),
        np.empty(size + 1, np.int64),
        np.empty(0, np.uint64),
        np.empty(0, np.int32),
        np.empty(0, np.int32),
        np.empty(0, np.uint64),
        0,
    )
    nodes, groups = _find_nodes(graph, keys, cells.astype(np.int64), np.ascontiguousarray(umis))
    graph = graph._replace(umis=graph.umis[:nodes], groups=graph.groups[: groups + 1])
    bits = (2 * _plan_tables(graph) + 1).bit_length()
    graph = graph._replace(
        bitmap=np.zeros(graph.words[groups], np.uint64),
        first_node=np.zeros(graph.words[groups], np.int32),
        slots=np.zeros(1 << bits, np.int32),
        sieve=np.zeros(1 << bits + _SIEVE_BITS_A_SLOT - 6, np.uint64),
        shift=64 - bits - _SIEVE_BITS_A_SLOT,
    )
    _fill_tables(graph)
    return graph


def graph_by_cell(cells: Array, umis: Array) -> UmiGraph:
    """Of items that are sorted by cell and UMI, with a group for each cell."""
    return _build(np.arange(len(umis)), np.zeros(len(umis), np.int32), cells, umis)


@kernel
def _sort_by_key(keys_of: Sets, which: Array, places: Array, members: Array, keys: Array) -> None:
    for number in which:
        for at in range(keys_of.starts[number], keys_of.starts[number + 1]):
            places[keys_of.items[at] + 1] += 1
    for key in range(1, len(places)):
        places[key] += places[key - 1]
    for item, number in enumerate(which):
        for at in range(keys_of.starts[number], keys_of.starts[number + 1]):
            key = keys_of.items[at]
            members[places[key]], keys[places[key]] = item, key
            places[key] += 1


def graph_by_key(cells: Array, umis: Array, keys_of: Sets, which: Array, limit: int) -> UmiGraph:
    """The same with a group for each cell and key. Item i has the keys of set which[i], all below `limit`."""
    which = which.astype(np.int64)
    size = total_size(keys_of, which)
    members, keys = np.empty(size, np.int64), np.empty(size, np.int32)
    _sort_by_key(keys_of, which, np.zeros(limit + 1, np.int64), members, keys)
    return _build(members, keys, cells, umis)
