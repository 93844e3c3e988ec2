"""Third step for a batch: intersect each read's colours, to give its equivalence class.

Reads repeat the same few combinations of colours, so each worker caches the result. A class that it has
not met is *pending*, written as ~(its place in the batch), until the batch's turn to be numbered.
"""

from typing import NamedTuple

import numpy as np

from splitpy.core.intrinsics import prefetch
from splitpy.core.kernel import Array, Row, kernel
from splitpy.index.colours import (
    EITHER,
    Colours,
    colour_size,
    is_bitmap,
    keep_targets,
    list_common_targets,
    list_targets,
)
from splitpy.index.kmers import i64
from splitpy.mapping.outcomes import CONFLICT, MAPPED, OTHER_STRAND, WRONG_STRAND

_STRIDE = 15
CACHE_SLOTS = 1 << 18
CACHED = np.dtype([("check", "u8"), ("ec", "i4"), ("outcome", "u1"), ("unique", "?")], align=True)


class Pending(NamedTuple):
    """Class i is items[starts[i] : starts[i + 1]], and waits in the cache at slots[i]."""

    items: Array  # int32
    starts: Array  # int64, from starts[0] = 0
    slots: Array  # int64


class Shades(NamedTuple):
    """Both are empty for an index that has none."""

    parents: Array  # int32: of each target, or -1
    is_in: Array  # bool, for each target: one worker's scratch, which is all False between reads


@kernel(helper=True)
def _add_shades(store: Colours, shades: Shades, colours: Array, out: Array, count: int) -> tuple[int, int]:
    """From the targets that all k-mers have, to those less the shades, and with every shade of theirs that
    some k-mer has. Returns how many there are, and how many of them are no shades."""
    parents = 0
    for which in range(count):
        if shades.parents[out[which]] < 0:
            out[parents], shades.is_in[out[which]] = out[which], True
            parents += 1
    size, members = parents, out[store.targets :]
    for which in range(len(colours)):
        colour = i64(colours[which])
        if is_bitmap(store, colour):
            found = list_common_targets(store, colours[which : which + 1], members)
        else:
            found = list_targets(store, colour, members)
        for target in members[:found]:
            if (
                shades.parents[target] >= 0
                and shades.is_in[shades.parents[target]]
                and not shades.is_in[target]
            ):
                place, size, shades.is_in[target] = size, size + 1, True
                while place and out[place - 1] > target:
                    out[place], place = out[place - 1], place - 1
                out[place] = target
    for target in out[:size]:
        shades.is_in[target] = False
    return size, parents


@kernel(inline=True)
def _intersect(store: Colours, colours: Array, out: Array) -> int:
    """Only the smallest colour is decoded. If it is a bitmap, the other bitmaps are applied on the way."""
    smallest = i64(colours[0])
    for colour in colours:
        if colour_size(store, i64(colour)) < colour_size(store, smallest):
            smallest = i64(colour)
    bitmaps = 0
    if is_bitmap(store, smallest):
        for which in range(len(colours)):
            if is_bitmap(store, i64(colours[which])):
                colours[bitmaps], colours[which] = colours[which], colours[bitmaps]
                bitmaps += 1
    count = (
        list_common_targets(store, colours[:bitmaps], out) if bitmaps else list_targets(store, smallest, out)
    )
    # Neighbouring k-mers have much the same targets, so distant ones come first and leave less to test.
    rest = colours[bitmaps:]
    for offset in range(min(_STRIDE, len(rest))):
        for which in range(len(rest) - 1 - offset, -1, -_STRIDE):
            if count and rest[which] != smallest:
                count = keep_targets(store, i64(rest[which]), i64(EITHER), out, count)
    return count


@kernel(inline=True)
def _keep_strand(store: Colours, seen: Row, flip: int, out: Array, count: int) -> int:
    for mate in range(2):
        if seen.senses[mate] != EITHER:
            count = keep_targets(store, i64(seen.lead[mate]), i64(seen.senses[mate]) ^ flip, out, count)
    return count


@kernel(helper=True)
def _classify(store: Colours, shades: Shades, seen: Row, colours: Array, out: Array) -> tuple[int, int, bool]:
    """The outcome, how many targets are in `out`, and whether the read has only one.

    `out` has room for all targets twice.
    """
    colours = colours[seen.start : seen.start + seen.count]
    shared = _intersect(store, colours, out)
    if not shared:
        return CONFLICT, 0, False
    spare = out[shared:]
    for which in range(shared):
        spare[which] = out[which]
    count = distinct = _keep_strand(store, seen, i64(0), out, shared)
    if count and len(shades.parents):
        count, distinct = _add_shades(store, shades, colours, out, count)
    if not count:
        return (
            OTHER_STRAND if _keep_strand(store, seen, i64(EITHER), spare, shared) else WRONG_STRAND,
            0,
            False,
        )
    out[count] = store.targets  # kallisto's mark for a D-listed read that --dfk-onlist keeps
    return MAPPED, count + seen.listed, distinct + seen.listed == 1


@kernel(inline=True)
def _fetch_if_new(
    store: Colours, evidence: Array, colours: Array, cache: Array, fates: Array, read: int
) -> None:
    seen = evidence[read]
    if fates[read].outcome == MAPPED and cache[i64(seen.slot) & (CACHE_SLOTS - 1)].check != seen.check:
        for colour in colours[seen.start : seen.start + seen.count]:
            prefetch(store.words, max(i64(colour) - store.targets, 0))


@kernel
def classify_reads(
    store: Colours,
    shades: Shades,
    evidence: Array,
    colours: Array,
    cache: Array,
    pending: Pending,
    fates: Array,
    records: Array,
    first: int,
    waiting: int,
) -> tuple[int, int]:
    """Classify from read `first` on, until done or `pending.items` may be too short.

    Returns the next read, and the new number of pending classes.
    """
    for read in range(first, len(fates)):
        prefetch(cache, i64(evidence[min(read + 12, len(fates) - 1)].slot) & (CACHE_SLOTS - 1))
        _fetch_if_new(store, evidence, colours, cache, fates, min(read + 4, len(fates) - 1))
        fate, seen = fates[read], evidence[read]
        if fate.outcome != MAPPED:
            continue
        slot = i64(seen.slot) & (CACHE_SLOTS - 1)
        cached = cache[slot]
        if cached.check != seen.check:
            start = pending.starts[waiting]
            if start + 2 * store.targets > len(pending.items):
                return read, waiting
            cached.outcome, count, cached.unique = _classify(
                store, shades, seen, colours, pending.items[start:]
            )
            cached.check, cached.ec = seen.check, ~waiting
            if count:
                pending.slots[waiting], pending.starts[waiting + 1] = slot, start + count
                waiting += 1
        fate.outcome, fate.unique, records[read].ec = cached.outcome, cached.unique, cached.ec
    return len(fates), waiting


@kernel
def settle(
    numbers: Array, slots: Array, cache: Array, fates: Array, records: Array, first_number: int, counts: Array
) -> int:
    """Give pending classes their numbers, count the outcomes, and move the mapped records to the front.

    With a `first_number` that is not negative, flags become read numbers. Returns how many are unique.
    """
    for which in range(len(numbers)):
        if cache[slots[which]].ec == ~which:
            cache[slots[which]].ec = numbers[which]
    kept = unique = 0
    for read in range(len(fates)):
        counts[fates[read].outcome] += 1
        if fates[read].outcome == MAPPED:
            record = records[read]
            if record.ec < 0:
                record.ec = numbers[~record.ec]
            if first_number >= 0:
                record.flags = first_number + read
            records[kept] = record
            kept += 1
            unique += fates[read].unique
    return unique
