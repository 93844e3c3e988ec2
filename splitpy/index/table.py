"""The hash table from minimizers, and from the k-mers of crowded minimizers, to places in the text.

It is cut into shards by minimizer, so that each can be built alone. A bucket is one cache line of
eight slots, and a slot is a fingerprint, a kind and a position.
"""

from typing import NamedTuple

import numpy as np

from splitpy.core.intrinsics import byte_mask
from splitpy.core.kernel import Array, kernel
from splitpy.index.kmers import i64, u64

BUCKET = 8
MOST_SHARDS = 1 << 12
POSITION_BITS = 40
POSITION_MASK = (1 << POSITION_BITS) - 1
MINIMIZER, KMER, CROWDED = 1, 2, 3  # kinds of slot; an empty slot is 0
_LOAD = 0.7

ENTRY = np.dtype([("key", "u8"), ("slot", "u8")])


class Table(NamedTuple):
    slots: Array  # uint64[buckets * BUCKET]
    shards: Array  # int64[a power of two, 2]: each shard's first bucket, and how many it has


@kernel(inline=True)
def shard_of(key: np.uint64, shards: int) -> int:
    return i64(key >> u64(52)) & (shards - 1)


@kernel(inline=True)
def home_bucket(key: np.uint64, buckets: int) -> int:
    """Counted from the shard's first."""
    return (i64(key >> u64(22)) & 0x3FFFFFFF) * buckets >> 30


@kernel(inline=True)
def home_slot(table: Table, minimizer: np.uint64, key: np.uint64) -> int:
    """Where the search for a key begins, in the shard of its minimizer."""
    shard = u64(shard_of(minimizer, len(table.shards)))
    return BUCKET * (table.shards[shard, 0] + home_bucket(key, table.shards[shard, 1]))


@kernel(inline=True)
def next_bucket(table: Table, minimizer: np.uint64, slot: int) -> int:
    """The first slot of the bucket into which this one overflows, or -1 if it is not full."""
    if not table.slots[u64(slot + BUCKET - 1)]:
        return -1
    shard = u64(shard_of(minimizer, len(table.shards)))
    first = BUCKET * table.shards[shard, 0]
    return first if slot + BUCKET == first + BUCKET * table.shards[shard, 1] else slot + BUCKET


@kernel(inline=True)
def label(key: np.uint64, kind: int) -> np.uint64:
    """A slot less its position."""
    return (key << u64(2) | u64(kind)) << u64(POSITION_BITS)


@kernel(inline=True)
def likely_slots(slots: Array, first: int, key: np.uint64) -> np.uint64:
    """Bit 8i + 7 is set where the bucket's slot i has the top byte of the key's fingerprint."""
    return byte_mask(slots, 8 * first, key >> u64(14)) & u64(0x8080808080808080)


def buckets_for(entries: int) -> int:
    return int(entries / BUCKET / _LOAD) + 1


@kernel
def fill_shard(entries: Array, slots: Array, filled: Array) -> None:
    """Put each ENTRY in the first bucket with room. `slots` and `filled` (uint8 a bucket) start at 0."""
    for entry in entries:
        bucket = home_bucket(entry.key, len(filled))
        while filled[bucket] == BUCKET:
            bucket = bucket + 1 if bucket + 1 < len(filled) else 0
        slots[BUCKET * bucket + filled[bucket]] = entry.slot
        filled[bucket] += 1
