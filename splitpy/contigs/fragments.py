"""Fragments of contigs, and joining them.

A fragment is HEAD words (its label, its length, and its two ends) and then its packed bases. An end is
CLOSED, or names the partition in which the contig goes on. There a fragment opens with the same k-mer.
Partitions are taken in order, and a fragment waits for the first that it names, so only one partition's
fragments are in memory.
"""

from typing import NamedTuple

import numpy as np

from splitpy.core.dna import LETTERS
from splitpy.core.interner import mix
from splitpy.core.kernel import Array, kernel
from splitpy.index.kmers import base_mask, bases_at, i64, reverse_complement, u64

HEAD = 3
CLOSED = (1 << 31) - 1  # after every partition
_NO_MATE = -1
_NEWLINE = ord("\n")


class Joining(NamedTuple):
    """Scratch. End 2i is the start of fragment i, and 2i + 1 its end."""

    places: Array  # int64: where each fragment is
    mates: Array  # int64: the end that each end meets, or _NO_MATE
    slots: Array  # int64[a power of two], at first _NO_MATE
    used: Array  # bool, at first False


@kernel(inline=True)
def words_for(length: int) -> int:
    return length + 31 >> 5


@kernel(inline=True)
def put_bases(words: Array, at: int, bases: np.uint64, count: int) -> None:
    """Write 1 to 32 bases, in order from the start. It may clear the word after them."""
    word, shift = u64(at >> 5), u64(2 * at & 63)
    bases &= base_mask(count)
    words[word] = words[word] & (u64(1) << shift) - u64(1) | bases << shift
    words[word + u64(1)] = bases >> u64(1) >> u64(63) - shift


@kernel(inline=True)
def put_head(words: Array, at: int, label: np.uint64, length: int, left: int, right: int) -> int:
    """Returns where the fragment ends."""
    words[at], words[at + 1], words[at + 2] = label, length, left | right << 32
    return at + HEAD + words_for(length)


@kernel(inline=True)
def _goes_on_in(words: Array, place: int, side: int) -> int:
    return i64(words[place + 2]) >> 32 * side & CLOSED


@kernel
def find_fragments(words: Array, size: int, places: Array) -> int:
    count = at = 0
    while at < size:
        places[count] = at
        count, at = count + 1, at + HEAD + words_for(i64(words[at + 1]))
    return count


@kernel(inline=True)
def _end_kmer(words: Array, place: int, side: int, k: int) -> np.uint64:
    bases = bases_at(words, 32 * (place + HEAD) + side * (i64(words[place + 1]) - k))
    return min(bases & base_mask(k), reverse_complement(bases, k))


@kernel(helper=True)
def _pair_ends(words: Array, work: Joining, partition: int, k: int) -> None:
    """Those that name this partition or an earlier one. Exactly two have each k-mer and label."""
    mask = len(work.slots) - 1
    for end in range(len(work.mates)):
        place, work.mates[end] = work.places[end >> 1], _NO_MATE
        if _goes_on_in(words, place, end & 1) <= partition:
            kmer = _end_kmer(words, place, end & 1, k)
            slot = i64(mix(kmer + mix(words[place]))) & mask
            while work.slots[slot] != _NO_MATE:
                other = work.slots[slot]
                its_place = work.places[other >> 1]
                if words[its_place] == words[place] and _end_kmer(words, its_place, other & 1, k) == kmer:
                    work.mates[end], work.mates[other] = other, end
                    break
                slot = slot + 1 & mask
            work.slots[slot] = end


@kernel(inline=True)
def _append(words: Array, place: int, backwards: int, skipped: int, out: Array, length: int) -> int:
    start, own = 32 * (place + HEAD), i64(words[place + 1])
    for done in range(skipped, own, 32):
        count = min(32, own - done)
        if backwards:
            bases = reverse_complement(bases_at(words, start + own - done - count), count)
        else:
            bases = bases_at(words, start + done)
        put_bases(out, length, bases, count)
        length += count
    return length


@kernel
def join_fragments(words: Array, work: Joining, partition: int, k: int, out: Array, bins: Array) -> int:
    """Write the joined fragments, and for each word the partition that it waits for, or CLOSED.

    `words` and `out` have two words to spare. Returns the size of `out`.
    """
    _pair_ends(words, work, partition, k)
    size = 0
    for first in range(len(work.places)):
        if work.used[first]:
            continue
        entry = 2 * first  # go back to where the chain starts, or once round it
        while work.mates[entry] != _NO_MATE and work.mates[entry] >> 1 != first:
            entry = work.mates[entry] ^ 1
        is_ring, length, end = work.mates[entry] != _NO_MATE, i64(0), entry
        left = right = _goes_on_in(words, work.places[entry >> 1], entry & 1)
        while end != _NO_MATE and not work.used[end >> 1]:
            place, work.used[end >> 1] = work.places[end >> 1], True
            length = _append(words, place, end & 1, k if length else 0, out[size + HEAD :], length)
            right, end = _goes_on_in(words, place, ~end & 1), work.mates[end ^ 1]
        if is_ring:  # its first k-mer has come again
            length, left, right = length - 1, CLOSED, CLOSED
        start, size = size, put_head(out, size, words[work.places[first]], length, left, right)
        for at in range(start, size):
            bins[at] = min(left, right)
    return size


@kernel
def spell_contigs(
    words: Array, places: Array, headers: Array, starts: Array, chosen: Array, text: Array
) -> None:
    """As FASTA. The header line of contig i is headers[starts[h] : starts[h + 1]], where h is chosen[i]."""
    to = 0
    for which in range(len(places)):
        for at in range(starts[chosen[which]], starts[chosen[which] + 1]):
            text[to] = headers[at]
            to += 1
        place = places[which]
        for at in range(i64(words[place + 1])):
            text[u64(to)] = LETTERS[words[u64(place + HEAD + (at >> 5))] >> u64(2 * at & 63) & u64(3)]
            to += 1
        text[to] = _NEWLINE
        to += 1
