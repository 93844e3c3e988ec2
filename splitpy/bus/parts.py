"""Which records of the parts of a split index the whole index would give (Melsted et al. 2021, Note 5).

The whole index gives a read the targets that hold all its k-mers that are in any part. So a part's targets
count only if the part holds all of those itself, and then its own verdict on conflicts and strands is that of
the whole. A k-mer in a part's D-list rejects the read unless it is in the targets of another part.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from splitpy.bus.batches import run_starts
from splitpy.core.kernel import Array
from splitpy.formats.coverage import COVER, CoverageReader


class Verdicts(NamedTuple):
    """For the next records of a part."""

    part: int
    reads: Array  # as in COVER
    complete: Array  # the part holds every k-mer of the read that any does
    listed: Array  # the whole index finds the read in its D-list


def _union_sizes(ranks: Array, starts: Array, counts: Array, reads: int) -> Array:
    """How many k-mers of each read lie in any of its covers."""
    starts = ranks << 33 | starts
    order = np.argsort(starts, kind="stable")
    starts, stops = starts[order], (starts + counts)[order]
    reached = np.append(0, np.maximum.accumulate(stops)[:-1])
    return np.bincount(ranks[order], (stops - np.maximum(starts, reached)).clip(min=0), reads)


def _judge(by_part: Sequence[Array]) -> Iterator[Verdicts]:
    covers = np.concatenate([some.view(np.uint8) for some in by_part]).view(COVER)
    reads = np.sort(covers["read"], kind="stable")
    reads = reads[run_starts(reads)]
    ranks, found = np.searchsorted(reads, covers["read"]), ~covers["listed"]
    in_targets = _union_sizes(ranks[found], covers["start"][found], covers["count"][found], len(reads))
    in_either = (
        in_targets if found.all() else _union_sizes(ranks, covers["start"], covers["count"], len(reads))
    )
    for part, some in enumerate(by_part):
        own, ranks = np.split(ranks, [len(some)])
        in_part = np.bincount(own, some["count"] * ~some["listed"], len(reads))
        own = own[some["mapped"]]
        own = own[run_starts(own)]
        yield Verdicts(part, reads[own], in_part[own] == in_targets[own], in_either[own] > in_targets[own])


def verdicts(parts: Sequence[CoverageReader]) -> Iterator[Verdicts]:
    """Read the parts in step."""
    while True:
        for part in parts:
            part.fill()
        if not any(len(part.held) for part in parts):
            return
        before = min((part.held["read"][-1] for part in parts if not part.ended), default=~np.uint64(0))
        yield from _judge([part.take(before) for part in parts])
        if all(part.ended for part in parts) and before == ~np.uint64(0):
            return
