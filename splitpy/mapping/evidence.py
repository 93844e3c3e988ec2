"""Second step for a batch: look up every k-mer of each read, and note the colours that they have."""

from typing import NamedTuple

import numpy as np

from splitpy.core.interner import mix
from splitpy.core.intrinsics import pack_32_bases, prefetch
from splitpy.core.kernel import Array, Row, kernel
from splitpy.index.colours import EITHER, IGNORED, OPPOSITE, SAME
from splitpy.index.kmers import READ_AHEAD, base_mask, bases_at, i64, next_non_base, u64
from splitpy.index.lookup import Kmers
from splitpy.index.walk import GROUP, Walk, find_hits, make_walk
from splitpy.mapping.barcodes import REVERSE, UNSTRANDED
from splitpy.mapping.coverage import Covers, note_covers
from splitpy.mapping.outcomes import D_LISTED, MAPPED, NO_KMER, TOO_SHORT

LONGEST_FRAGMENT = 1000
_GROUP_WORDS = 4 * GROUP
_RECENT = 64  # colours that are remembered, so that a read seldom lists one twice

# A read's colours are colours[start : start + count]. As in kallisto, the first k-mer found in each mate
# decides its strand: a target must have the `lead` colour in one of its `senses`.
EVIDENCE = np.dtype(
    [
        ("slot", "u8"),  # two independent hashes of all the rest, for the cache of classes
        ("check", "u8"),
        ("start", "i8"),
        ("count", "i4"),
        ("lead", "u4", 2),
        ("senses", "u1", 2),
        ("listed", "?"),
    ],
    align=True,
)
# Where a mate's first hit puts the mate's first base, in the text.
MATE = np.dtype([("run", "i8"), ("end", "i8"), ("reverse", "?")], align=True)


class Search(NamedTuple):
    """One worker's scratch."""

    query: Array  # uint64: the spans of a group of reads, packed
    walk: Walk
    mates: Array  # MATE[2]
    firsts: Array  # int64: where each stretch starts before it is walked
    recent: Array  # int64[_RECENT]: a read's number << 32 | a colour that it has


def make_search(k: int, parts: int, longest: int) -> Search:
    """For reads of this many spans, of up to `longest` bases. A group ends with the read that fills it."""
    words = _GROUP_WORDS + parts * (longest // 32 + 1)
    walk = make_walk(GROUP + parts * (longest // k + 1), 32 * words)
    query = np.zeros(words + READ_AHEAD // 32, np.uint64)
    firsts, recent = np.zeros(len(walk.stretches), np.int64), np.zeros(_RECENT, np.int64)
    return Search(query, walk, np.zeros(2, MATE), firsts, recent)


@kernel(inline=True)
def _fill_group(
    text: Array, spans: Array, fates: Array, read: int, k: int, search: Search
) -> tuple[int, int]:
    """Pack reads from `read` on and list their stretches. Returns the next read, and how many stretches."""
    parts, count, words = spans.shape[1], i64(0), 0
    while read < len(fates) and count < GROUP and words < _GROUP_WORDS:
        prefetch(text, spans[min(read + 8, len(fates) - 1), 0].start)
        prefetch(text, spans[min(read + 8, len(fates) - 1), 0].start + 64)
        for part in range(parts if fates[read].outcome == MAPPED else 0):
            span, origin = spans[read, part], 32 * words
            for start in range(span.start, span.stop, 32):
                search.query[u64(words)] = pack_32_bases(text, start)
                words += 1
            start = span.start
            while start + k <= span.stop:
                stop = next_non_base(text, start, span.stop)
                if start + k <= stop:
                    stretch = search.walk.stretches[u64(count)]
                    stretch.origin, stretch.owner = origin, read * parts + part
                    stretch.start, stretch.stop = (
                        origin + start - span.start,
                        origin + stop - span.start - k + 1,
                    )
                    search.firsts[u64(count)] = stretch.start
                    count += 1
                start = stop + 1
        read += 1
    return read, count


@kernel(inline=True)
def _is_homopolymer(query: Array, hit: Row, k: int) -> bool:
    """A longer hit cannot be one: the text keeps each k-mer once."""
    bases = bases_at(query, hit.start)
    return hit.count == 1 and not (bases ^ bases >> u64(2)) & base_mask(k - 1)


@kernel(inline=True)
def _add_colours(runs: Array, hit: Row, colours: Array, seen: Row, read: int, recent: Array) -> int:
    """Append the hit's colours to the read's. Returns the first, or IGNORED if it has none."""
    lead, step = IGNORED, -1 if hit.reverse else 1
    for run in range(hit.first_run, hit.last_run + step, step):
        colour = i64(runs[u64(run)])
        colours[u64(seen.start + seen.count)] = colour
        slot, note = u64(colour * 0x9E3779B1 >> 16 & _RECENT - 1), read << 32 | colour
        seen.count += (colour != IGNORED) & (recent[slot] != note)
        recent[slot] = note
        lead = colour if lead == IGNORED else lead
    return lead


@kernel(inline=True)
def _sign(seen: Row, colours: Array) -> None:
    leads = u64(seen.lead[0]) << u64(32) | u64(seen.lead[1])
    rules = u64(seen.senses[0] << 3 | seen.senses[1] << 1 | seen.listed)
    slot, check = mix(leads) + rules, mix(mix(rules) + leads)
    for at in range(seen.start, seen.start + seen.count):
        slot = (slot + colours[u64(at)]) * u64(0x9E3779B97F4A7C15)
        check = mix(check + colours[u64(at)])
    seen.slot, seen.check = mix(slot), check


@kernel(inline=True)
def _fragment_length(mates: Array) -> int:
    """Known only where the mates face each other within one run, so that no isoform differs between."""
    first, second = mates[0], mates[1]
    length = abs(first.end - second.end)
    known = first.run >= 0 and first.run == second.run and first.reverse != second.reverse
    return length if known and length < LONGEST_FRAGMENT else 0


@kernel(inline=True)
def _add_hits(
    index: Kmers, search: Search, stretch: Row, mate: int, strand: int, colours: Array, seen: Row, read: int
) -> bool:
    """Add a stretch to its read's evidence. Returns whether it has more than homopolymers to offer."""
    informative, first = False, search.mates[mate]
    seen.listed |= stretch.listed
    for which in range(stretch.first_hit, stretch.end_hit):
        hit = search.walk.hits[u64(which)]
        lead = _add_colours(index.text.runs, hit, colours, seen, read, search.recent)
        if lead == IGNORED:
            continue
        informative |= not _is_homopolymer(search.query, hit, index.k)
        if first.run < 0:
            skipped = hit.start - stretch.origin
            first.run, first.reverse = hit.first_run, hit.reverse
            first.end = hit.position + (index.k + skipped if hit.reverse else -skipped)
            if strand != UNSTRANDED:
                antisense = (strand == REVERSE) != (mate == 1)
                seen.lead[mate], seen.senses[mate] = lead, SAME if hit.reverse == antisense else OPPOSITE
    return informative


@kernel(inline=True)
def _why_empty(spans: Array, read: int, k: int) -> int:
    for part in range(spans.shape[1]):
        if spans[read, part].stop - spans[read, part].start >= k:
            return NO_KMER
    return TOO_SHORT


@kernel
def gather_evidence(
    index: Kmers,
    text: Array,
    spans: Array,
    paired: bool,
    keep_listed: bool,
    search: Search,
    fates: Array,
    evidence: Array,
    colours: Array,
    covers: Covers,
) -> None:
    """`spans` is SPAN[reads, parts], and `colours` (uint32) has room for one a base."""
    parts, stretches, used, end = spans.shape[1], search.walk.stretches, 0, i64(0)
    for slot in range(_RECENT):
        search.recent[slot] = -1
    while end < len(fates):
        first, which = end, 0
        end, count = _fill_group(text, spans, fates, first, index.k, search)
        find_hits(index, search.query, search.walk, count)
        for noted in range(count if len(covers.items) else 0):
            note_covers(
                index, search.query, search.walk.hits, stretches[noted], search.firsts[noted], spans, covers
            )
        for read in range(first, end):
            fate, seen = fates[u64(read)], evidence[u64(read)]
            if fate.outcome != MAPPED:
                continue
            seen.start, seen.count, seen.listed, informative = used, 0, False, False
            for mate in range(2):
                seen.lead[mate], seen.senses[mate], search.mates[mate].run = IGNORED, EITHER, -1
            while which < count and stretches[which].owner < (read + 1) * parts:
                mate = stretches[which].owner & 1 if paired else 0
                informative |= _add_hits(
                    index, search, stretches[which], mate, fate.strand, colours, seen, read
                )
                which += 1
            if seen.listed and not (keep_listed and informative):
                fate.outcome = D_LISTED
            elif not informative:
                fate.outcome = _why_empty(spans, read, index.k)
            else:
                used += seen.count
                _sign(seen, colours)
                fate.fragment = _fragment_length(search.mates) if fate.measures else 0
