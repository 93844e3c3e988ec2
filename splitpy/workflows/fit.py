"""Whether a job's first reads fit its assay, so that a wrong one costs seconds and not a night."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from splitpy.assay.model import Assay
from splitpy.core.errors import DataError, UsageError, warn
from splitpy.core.outputs import StrPath
from splitpy.formats.chunks import Reads
from splitpy.formats.reads import Batch, group_runs

if TYPE_CHECKING:
    from splitpy.workflows.detect import Advice

FIRST_READS = 65_000  # a batch more is still under 100,000
_SAMPLE_READS = 5000
_DOUBTFUL = 0.25  # of the reads fit. The lists of 10x versions 2 and 3 share a tenth of their barcodes
_HOPELESS = 0.1
_HOPELESS_FOR_FEW_CELLS = 0.01


def copy_if_wanted(batch: Batch) -> Reads | None:
    """The first batches are kept, to try the presets on."""
    reads = batch.reads
    return Reads(reads.text.copy(), reads.records.copy()) if batch.first < _SAMPLE_READS else None


def runs_for(assay: Assay, paths: Sequence[StrPath], interleaved: bool) -> list[list[str]]:
    """The files of each run. Where their number does not suit the assay, the error names one that it does."""
    try:
        return group_runs(paths, assay.files, interleaved)
    except UsageError as error:
        from splitpy.workflows.detect import advice_on_files

        found = None if interleaved else advice_on_files([os.fspath(path) for path in paths], assay.name)
        raise UsageError(f"{error}; {found.text}" if found else str(error)) from None


@dataclass(kw_only=True)
class FirstReads:
    """Sees batches in order. Where few of the first reads fit, it warns or stops, and says what would fit."""

    files: Sequence[str]  # of the first run
    later_files: Sequence[str] = ()
    chosen: str  # the name of the assay, or "" if a preset of that name would not be the same
    wanted: str  # what a fitting read has, such as "the tags of --assay swift-seq"
    may_stop: bool
    scored_as: str | None = None  # the preset by which to judge the sample, where the job itself cannot tell
    lists_few_cells: bool = False  # so that most good reads may be off the list
    _sample: list[Reads] = field(default_factory=list)
    _seen: int = 0
    _fitting: int = 0

    @property
    def wants_more(self) -> bool:
        return self._seen < FIRST_READS

    def keep(self, copy: Reads | None) -> None:
        self._sample += [copy] if copy else []

    def see(self, reads: int, fitting: int) -> None:
        if self.wants_more:
            self._seen, self._fitting = self._seen + reads, self._fitting + fitting
            if not self.wants_more:
                self._judge()

    def finish(self) -> None:
        if self._seen and self.wants_more:
            self._judge()

    def advice(self) -> "Advice":
        from splitpy.workflows.detect import advice, advice_on_files

        found = advice(self._sample, self.chosen)
        if self.later_files and not found.is_better:  # they may be the first run's other reads
            return advice_on_files([*self.files, *self.later_files], self.chosen) or found
        return found

    def _judge(self) -> None:
        seen, wanted = self._seen, self.wanted
        share = score = self._fitting / seen
        if self.scored_as:
            from splitpy.workflows.detect_sample import Trial, one_after_another
            from splitpy.workflows.detect_scores import Scorer

            trial = Trial(one_after_another(self._sample))
            fit = Scorer(self.scored_as).fit_in_order(trial, tuple(range(len(trial.lengths))))
            seen, share, score = trial.count, fit.share, fit.score
            wanted = f"{fit.evidence}, as those of {fit.preset} do"
        if score >= _DOUBTFUL:
            return
        advice, files = self.advice(), ", ".join(self.files)
        message = (
            f"{files}: only {100 * share:.1f} % of the first {seen:,} reads have {wanted}; {advice.text}"
        )
        is_wrong = score < _HOPELESS or advice.is_better
        if self.may_stop and (score < _HOPELESS_FOR_FEW_CELLS if self.lists_few_cells else is_wrong):
            raise DataError(f"{message} (--no-fit-check takes them all the same)")
        warn(message)
