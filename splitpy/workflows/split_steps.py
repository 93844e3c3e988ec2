"""What `--assay` does between the engine and the writer: judge the fit, count rounds, drop contaminants."""

import tempfile
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from splitpy.assay.model import Assay
from splitpy.assay.presets import layout_for_counting, preset_of
from splitpy.core.pool import Turn
from splitpy.formats.chunks import Reads
from splitpy.formats.reads import Batch
from splitpy.tags.compile import Program
from splitpy.tags.engine import Engine
from splitpy.tags.ligation import LigationCounter, compile_loose_search, reads_by_rounds
from splitpy.workflows.fit import FirstReads, copy_if_wanted
from splitpy.workflows.split_options import SplitOptions


class AssaySteps:
    """Shared by a job's workers."""

    def __init__(
        self,
        options: SplitOptions,
        assay: Assay,
        last: Program,
        files: Sequence[str],
        is_strict: bool,
        later_files: Sequence[str] = (),
    ) -> None:
        self._assay, preset = assay, preset_of(assay)
        self._fit = FirstReads(
            files=files,
            later_files=later_files,
            chosen=assay.name,
            wanted=f"the tags of --assay {assay.name}",
            may_stop=is_strict,
            scored_as=None if assay.rounds else preset,  # `split` consults no on-list
        )
        self._is_judged = bool(preset or assay.layout)  # any other config may be meant to keep few reads
        self._loose_search = compile_loose_search(assay) if options.summary and assay.rounds else None
        self._counters: list[LigationCounter] = []
        self._contaminants = None
        if options.contaminants:
            from splitpy.mapping.contaminants import Contaminants

            self._contaminants = Contaminants(options.contaminants, tempfile.gettempdir(), options.threads)
            self._reason = last.add_reason("matches a contaminant")

    def worker(self) -> Callable[[Batch, Engine, Turn], None]:
        """To call after the engine has run. It takes the turn "fit"."""
        counter = LigationCounter(self._loose_search) if self._loose_search else None
        self._counters += filter(None, [counter])
        sieve = self._contaminants.worker(layout_for_counting(self._assay)) if self._contaminants else None

        def step(batch: Batch, engine: Engine, turn: Turn) -> None:
            with turn("fit"):
                if self._is_judged:
                    self._fit.keep(copy_if_wanted(batch))
                    self._fit.see(batch.count, int(np.count_nonzero(engine.alive)))
            if counter:
                counter.add(batch, engine)
            if sieve:
                alive = np.flatnonzero(engine.alive)
                sieve(Reads(batch.text.array, engine.passed_on().take(alive, 0)))
                engine.drop(np.delete(alive, sieve.kept), self._reason)

        return step

    def finish(self) -> None:
        self._fit.finish()

    def summary(self) -> dict[str, Any]:
        """Fields for --summary."""
        ligation = reads_by_rounds(self._assay, self._counters)
        return {
            "assay": self._assay.name,
            "ligation": [{"rounds": list(rounds), "reads": reads} for rounds, reads in ligation.items()],
        }
