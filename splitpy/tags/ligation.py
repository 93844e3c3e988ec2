"""Ligation efficiency: which rounds each read has.

The search for a whole barcode ends at the first round that is missing. So the reads that it drops are
searched again, for each round on its own.
"""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from splitpy.assay.model import Assay, Finds, Round, Stage, Tag
from splitpy.formats.reads import Batch
from splitpy.tags.compile import EngineOptions, Program, compile_assay
from splitpy.tags.engine import Engine, Level
from splitpy.tags.fates import NOT_ALIGNED
from splitpy.tags.reasons import KEPT, MISSING, SKIPPED

_MOST_CHANCE_FINDS = 0.01


def _may_move_left(round_: Round, tag: Tag, rounds: tuple[Round, ...]) -> bool:
    """A failed ligation moves later tags to the left. They are sought there unless chance would find them."""
    length, errors = min(map(len, round_.sequences)), tag.tolerance.total
    variants = sum(math.comb(length, count) * 3**count for count in range(errors + 1))
    chance = len(round_.sequences) * variants * tag.location.start / 4**length
    others = {sequence for other in rounds if other is not round_ for sequence in other.sequences}
    return chance < _MOST_CHANCE_FINDS and others.isdisjoint(round_.sequences)


def compile_loose_search(assay: Assay) -> Program:
    stage, tags = assay.stages[0], []
    for round_ in assay.rounds:
        rows = [tag for tag in stage.tags if tag.group == round_.name]
        moves = _may_move_left(round_, rows[0], assay.rounds)
        tags += [
            replace(
                tag,
                next=None,
                previous=None,
                location=tag.location._replace(start=0) if moves else tag.location,
            )
            for tag in rows
        ]
    once = tuple((round_.name, Finds(0, 1)) for round_ in assay.rounds)
    loose = Stage(stage.files, tuple(tags), once, min_delta=stage.min_delta)
    return compile_assay(Assay(assay.files, (loose,)), EngineOptions())[0]


class LigationCounter:
    """One worker's counts, by a mask whose bit i is set where round i was found."""

    def __init__(self, loose: Program) -> None:
        self._level = Level(loose, 0, -1)
        self.counts: Counter[int] = Counter()

    def add(self, batch: Batch, engine: Engine) -> None:
        found = engine.levels[0].found
        windows = found.windows.take(np.flatnonzero(found.reasons >= MISSING), axis=0)
        every_round = (1 << len(self._level.program.names.groups)) - 1
        self.counts[every_round] += int(np.count_nonzero(found.reasons != SKIPPED)) - len(windows)
        if engine.preparer:
            self.counts[0] += int(np.count_nonzero(engine.preparer.fates >= NOT_ALIGNED))
        if len(windows):
            hits = self._level.find_tags(batch, windows, np.full(len(windows), KEPT, np.int32))
            bits = np.cumsum(1 << hits.found["group"][: hits.starts[-1]].astype(np.int64))
            masks, counts = np.unique(np.diff(np.append(0, bits)[hits.starts]), return_counts=True)
            self.counts.update(dict(zip(masks.tolist(), counts.tolist(), strict=True)))


def reads_by_rounds(assay: Assay, counters: Iterable[LigationCounter]) -> dict[tuple[str, ...], int]:
    """The workers' counts, by the names of the rounds found: all first, and none last."""
    names = [round_.name for round_ in assay.rounds]
    counts = sum((counter.counts for counter in counters), Counter[int]())
    masks = {*counts, 0, (1 << len(names)) - 1} if names else set()
    return {
        tuple(name for bit, name in enumerate(names) if mask >> bit & 1): counts[mask]
        for mask in sorted(masks, key=lambda mask: (-mask.bit_count(), mask))
    }
