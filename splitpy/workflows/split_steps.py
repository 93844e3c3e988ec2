"""What `--assay` does between the engine and the writer: judge the fit, count rounds, drop contaminants."""

import tempfile
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from splitpy.assay.model import Assay
from splitpy.assay.presets import layout_for_counting, preset_of
from splitpy.core.errors import DataError, warn
from splitpy.core.pool import Turn
from splitpy.formats.chunks import Reads
from splitpy.formats.reads import Batch
from splitpy.tags.compile import Program
from splitpy.tags.engine import Engine
from splitpy.tags.ligation import LigationCounter, compile_loose_search, reads_by_rounds
from splitpy.workflows.split_options import SplitOptions

_FIRST_READS = 50_000
_SAMPLE_READS = 5000
_DOUBTFUL = 0.25  # of the reads fit


class _FitCheck:
    """Sees batches in order. A preset that few of the first reads fit is held against the others."""

    def __init__(self, assay: Assay, files: Sequence[str], is_strict: bool) -> None:
        self._assay, self._files, self._is_strict = assay, files, is_strict
        self._preset = preset_of(assay)
        self._sample: list[Reads] = []
        self._seen = self._kept = 0

    def see(self, batch: Batch, engine: Engine) -> None:
        if self._preset and batch.first < _SAMPLE_READS:
            self._sample.append(Reads(batch.text.array.copy(), batch.reads.records.copy()))
        self._seen += batch.count
        self._kept += int(np.count_nonzero(engine.alive))
        if self._seen >= _FIRST_READS:
            self.judge()

    def judge(self) -> None:
        sample, self._sample = self._sample, []
        if not (sample and self._preset) or (self._assay.rounds and self._kept >= _DOUBTFUL * self._seen):
            return
        from splitpy.workflows.detect import advice
        from splitpy.workflows.detect_sample import Trial, one_after_another
        from splitpy.workflows.detect_scores import Scorer

        trial, order = Trial(one_after_another(sample)), tuple(range(self._assay.files))
        fit = Scorer(self._preset).fit_in_order(trial, order)
        if fit.score >= _DOUBTFUL:
            return
        better, files = advice(sample, self._preset), ", ".join(self._files)
        message = f"{files}: only {100 * fit.share:.1f} % of the first reads fit {self._preset}; {better}"
        if self._is_strict and "look" in better:
            raise DataError(f"{message} (--no-fit-check splits them all the same)")
        warn(message)


class AssaySteps:
    """Shared by a job's workers."""

    def __init__(
        self, options: SplitOptions, assay: Assay, last: Program, files: Sequence[str], is_strict: bool
    ) -> None:
        self._assay, self._fit = assay, _FitCheck(assay, files, is_strict)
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
                self._fit.see(batch, engine)
            if counter:
                counter.add(batch, engine)
            if sieve:
                alive = np.flatnonzero(engine.alive)
                sieve(Reads(batch.text.array, engine.passed_on().take(alive, 0)))
                engine.drop(np.delete(alive, sieve.kept), self._reason)

        return step

    def finish(self) -> None:
        self._fit.judge()

    def summary(self) -> dict[str, Any]:
        """Fields for --summary."""
        ligation = reads_by_rounds(self._assay, self._counters)
        return {
            "assay": self._assay.name,
            "ligation": [{"rounds": list(rounds), "reads": reads} for rounds, reads in ligation.items()],
        }
