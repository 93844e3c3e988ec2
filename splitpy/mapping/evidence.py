"""Second step for a batch: look up every k-mer of each read, and note the colours that they have."""

from typing import NamedTuple

import numpy as np

from splitpy.core.interner import mix
from splitpy.core.intrinsics import pack_32_bases, prefetch
from splitpy.core.kernel import Array, Row, kernel
from splitpy.index.colours import EITHER, IGNORED, OPPOSITE, SAME
from splitpy.index.kmers import base_mask, bases_at, i64, next_non_base, u64
from splitpy.index.lookup import Kmers, find_hits, minimizer_of, prefetch_text, run_at
from splitpy.index.table import home_slot
from splitpy.mapping.barcodes import REVERSE, UNSTRANDED
from splitpy.mapping.outcomes import D_LISTED, MAPPED, NO_KMER, TOO_SHORT

LONGEST_FRAGMENT = 1000
SPANS_AHEAD = 16
_RECENT = 8  # how far back a colour is checked for being a repeat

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

    query: Array  # uint64: one span, packed, and READ_AHEAD bases more
    probes: Array  # lookup.PROBE[BLOCK]
    hits: Array  # lookup.HIT, one for each base of the longest span
    upcoming: Array  # lookup.PROBE[SPANS_AHEAD]
    mates: Array  # MATE[2]


@kernel(inline=True)
def _look_ahead(index: Kmers, text: Array, spans: Array, at: int, upcoming: Array) -> None:
    """A first look-up is three dependent cache misses. Start each for one of the spans to come."""
    far = upcoming[(at + 12) & (SPANS_AHEAD - 1)]
    far.key, _ = minimizer_of(
        pack_32_bases(text, spans[min(at + 12, len(spans) - 1)].start), index.k, index.m
    )
    prefetch(index.table.slots, home_slot(index.table, far.key, far.key))
    nearer = upcoming[(at + 8) & (SPANS_AHEAD - 1)]
    nearer.anchor = prefetch_text(index.table, index.text, nearer.key)
    prefetch(index.text.runs, run_at(index.text.marks, upcoming[(at + 4) & (SPANS_AHEAD - 1)].anchor))


@kernel(inline=True)
def _is_homopolymer(query: Array, hit: Row, k: int) -> bool:
    """A longer hit cannot be one: the text keeps each k-mer once."""
    bases = bases_at(query, hit.start)
    return hit.count == 1 and not (bases ^ bases >> u64(2)) & base_mask(k - 1)


@kernel(inline=True)
def _add_colours(runs: Array, hit: Row, colours: Array, seen: Row) -> int:
    """Append the hit's colours to the read's. Returns the first, or IGNORED if it has none."""
    lead, step = IGNORED, -1 if hit.reverse else 1
    for run in range(hit.first_run, hit.last_run + step, step):
        colour, end = i64(runs[u64(run)]), seen.start + seen.count
        new = colour != IGNORED
        for before in range(max(seen.start, end - _RECENT), end):
            new &= colours[u64(before)] != colour
        colours[u64(end)] = colour
        seen.count += new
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
) -> None:
    """`spans` has the same number for each read, and `colours` (uint32) room for one a base."""
    k, parts, used = index.k, len(spans) // len(fates), 0
    query, probes, hits, upcoming, mates = search
    for read in range(len(fates)):
        fate, seen = fates[read], evidence[read]
        if fate.outcome != MAPPED:
            continue
        seen.start, seen.count, seen.listed = used, 0, False
        for mate in range(2):
            seen.lead[mate], seen.senses[mate], mates[mate].run = IGNORED, EITHER, -1
        long_enough = informative = False
        for part in range(parts):
            _look_ahead(index, text, spans, read * parts + part, upcoming)
            span, mate = spans[read * parts + part], part if paired else 0
            long_enough |= span.stop - span.start >= k
            for word in range((span.stop - span.start + 31) >> 5):
                query[word] = pack_32_bases(text, span.start + 32 * word)
            start = span.start
            while start + k <= span.stop:
                stop = next_non_base(text, start, span.stop)
                count, listed = find_hits(
                    index, query, start - span.start, stop - span.start - k + 1, probes, hits
                )
                seen.listed |= listed
                start = stop + 1
                for which in range(count):
                    hit = hits[which]
                    lead = _add_colours(index.text.runs, hit, colours, seen)
                    if lead == IGNORED:
                        continue
                    informative |= not _is_homopolymer(query, hit, k)
                    if mates[mate].run < 0:
                        mates[mate].run, mates[mate].reverse = hit.first_run, hit.reverse
                        mates[mate].end = hit.position + (k + hit.start if hit.reverse else -hit.start)
                        if fate.strand != UNSTRANDED:
                            antisense = (fate.strand == REVERSE) != (mate == 1)
                            seen.lead[mate] = lead
                            seen.senses[mate] = SAME if hit.reverse == antisense else OPPOSITE
        if seen.listed and not (keep_listed and informative):
            fate.outcome = D_LISTED
        elif not informative:
            fate.outcome = NO_KMER if long_enough else TOO_SHORT
        else:
            used += seen.count
            _sign(seen, colours)
            fate.fragment = _fragment_length(mates) if fate.measures else 0
