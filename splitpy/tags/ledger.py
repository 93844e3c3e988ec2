"""The account of a run: reads in = reads written + reads dropped, each for one named reason."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitpy.core.errors import warn
from splitpy.core.state import State
from splitpy.tags.compile import Program
from splitpy.tags.engine import Engine
from splitpy.tags.fates import CAUSES
from splitpy.tags.reasons import KEPT

_FEW_KEPT = 0.05


def describe(programs: Sequence[Program], depth: int, reason: int) -> str:
    description = programs[depth].descriptions[reason]
    return description if len(programs) == 1 else f"level {depth + 1}: {description}"


class Loss(NamedTuple):
    step: str  # "trimming" or "tags"
    cause: str
    reads: int


class Ledger:
    def __init__(self, programs: Sequence[Program]) -> None:
        self._programs = programs
        self._early = np.zeros(1 + len(CAUSES), np.int64)
        self._counts = [np.zeros(len(program.descriptions), np.int64) for program in programs]
        self.reads_in = self.written = 0

    def add(self, engine: Engine) -> None:
        self.reads_in += len(engine.alive)
        self.written += int(np.count_nonzero(engine.alive))
        if engine.preparer:
            self._early += np.bincount(engine.preparer.fates, minlength=len(self._early))
        for counts, level in zip(self._counts, engine.levels, strict=True):
            counts += np.bincount(level.fates, minlength=len(counts))

    def state(self) -> State:
        totals = {"reads": np.array([self.reads_in, self.written]), "early": self._early}
        return totals | {f"level {depth}": counts for depth, counts in enumerate(self._counts)}

    def absorb(self, state: State) -> None:
        self.reads_in, self.written = (state["reads"] + [self.reads_in, self.written]).tolist()
        self._early += state["early"]
        for depth, counts in enumerate(self._counts):
            counts += state[f"level {depth}"]

    @property
    def losses(self) -> list[Loss]:
        """In the order in which a read meets them."""
        losses = [Loss(*cause, int(self._early[fate])) for fate, cause in CAUSES.items()]
        losses += (
            Loss("tags", describe(self._programs, depth, reason), count)
            for depth, level in enumerate(self._counts)
            for reason, count in enumerate(level.tolist())
            if reason > KEPT
        )
        return [loss for loss in losses if loss.reads]

    @property
    def dropped(self) -> dict[str, int]:
        """By reason, the commonest first."""
        return {loss.cause: loss.reads for loss in sorted(self.losses, key=lambda loss: -loss.reads)}

    def warn_if_few_kept(self) -> None:
        if not self.reads_in:
            warn("the input holds no reads")
        elif self.written < _FEW_KEPT * self.reads_in:
            reason, count = next(iter(self.dropped.items()))
            warn(
                f"only {self.written:,} of {self.reads_in:,} reads were kept "
                f"({self.written / self.reads_in:.1%}). The commonest reason: {reason} ({count:,} reads). "
                "`splitpy explain` takes the same arguments, and shows what was found"
            )
