"""The Huffman codes of a deflate block (RFC 1951, section 3.2), and a writer of their bits.

A code is an int64: its bits, the first lowest, above a byte that counts them.
"""

import numpy as np

from splitpy.core.intrinsics import leading_zeros, store_u64
from splitpy.core.kernel import Array, kernel, widen

END_OF_BLOCK, LONGEST_MATCH = 256, 258
SYMBOLS, DISTANCES = 286, 30
_LONGEST_CODE = 14  # so that four fit in a word, after up to 7 bits that wait there
Place = tuple[int, int, int]  # the byte being written, its bits so far, and their count


@kernel(inline=True)
def code_of(bits: int, count: int) -> int:
    return bits << 8 | count


@kernel(inline=True)
def joined(first: int, second: int) -> int:
    return first + (second & 0xFF) + (second >> 8 << ((first & 63) + 8))


@kernel(inline=True)
def put_bits(out: Array, place: Place, bits: int, count: int) -> Place:
    """Write up to 56 bits, and spoil the 8 bytes after them."""
    to, waiting, filled = place
    word = np.uint64(waiting | bits << filled)
    store_u64(out, to, word)
    filled += count
    return to + (filled >> 3), widen(word >> np.uint64(filled & 56)), filled & 7


@kernel(inline=True)
def put(out: Array, place: Place, code: int) -> Place:
    return put_bits(out, place, code >> 8, code & 0xFF)


@kernel(inline=True)
def length_symbol(length: int) -> tuple[int, int]:
    """The symbol of a match's length, and its extra bits."""
    if length == LONGEST_MATCH:
        return SYMBOLS - 1, 0
    above = length - 3
    extra = 61 - leading_zeros(above | 4)
    return 257 + 4 * extra + (above >> extra), code_of(above & ((1 << extra) - 1), extra)


@kernel(inline=True)
def distance_symbol(distance: int) -> tuple[int, int]:
    above = distance - 1
    extra = 62 - leading_zeros(above | 2)
    return 2 * extra + (above >> extra), code_of(above & ((1 << extra) - 1), extra)


@kernel(inline=True)
def reversed_bits(value: int, count: int) -> int:
    result = 0
    for place in range(count):
        result = result << 1 | value >> place & 1
    return result


@kernel(helper=True)
def _find_depths(counts: Array, order: Array, floor: int, weights: Array, links: Array) -> None:
    """Huffman's tree by two queues. links[i] becomes the depth of symbol order[i]."""
    leaves = len(order)
    for leaf in range(leaves):
        weights[leaf] = max(floor, counts[order[leaf]])
    leaf, inner = 0, leaves
    for node in range(leaves, 2 * leaves - 1):
        weights[node] = 0
        for _ in range(2):
            if leaf < leaves and (inner == node or weights[leaf] <= weights[inner]):
                child, leaf = leaf, leaf + 1
            else:
                child, inner = inner, inner + 1
            weights[node] += weights[child]
            links[child] = node
    links[2 * leaves - 2] = 0
    for node in range(2 * leaves - 3, -1, -1):
        links[node] = links[links[node]] + 1


@kernel
def make_codes(counts: Array, order: Array, work: Array, codes: Array) -> None:
    """A code for every symbol, even one not counted. `order` sorts the counts. work: int64[2, 572]."""
    floor, depths = 1, work[1]
    _find_depths(counts, order, floor, work[0], depths)
    while depths[0] > _LONGEST_CODE:  # the rarest is the deepest
        floor *= 2
        _find_depths(counts, order, floor, work[0], depths)
    lengths = work[0]
    for leaf in range(len(order)):
        lengths[order[leaf]] = depths[leaf]
    following = 0
    for length in range(1, _LONGEST_CODE + 1):
        following *= 2
        for symbol in range(len(order)):
            if lengths[symbol] == length:
                codes[symbol] = code_of(reversed_bits(following, length), length)
                following += 1


@kernel(helper=True)
def put_block_header(out: Array, to: int, symbols: Array, distances: Array) -> Place:
    """Open a last block with these codes. Each length takes 4 bits, and none is a repeat."""
    sizes = (SYMBOLS - 257) | (DISTANCES - 1) << 5 | 15 << 10
    place = put_bits(out, (to, widen(0), widen(0)), 0b101 | sizes << 3, 17)
    for which in range(19):  # the three symbols for repeats come first
        place = put_bits(out, place, 4 * (which >= 3), 3)
    for which in range(SYMBOLS + DISTANCES):
        length = (symbols[which] if which < SYMBOLS else distances[which - SYMBOLS]) & 0xFF
        place = put_bits(out, place, reversed_bits(length, 4), 4)
    return place
