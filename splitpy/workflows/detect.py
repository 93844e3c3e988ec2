"""Tell which preset fits some reads."""

import os
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from splitpy.assay.presets import assay_path, preset_names
from splitpy.core.errors import DataError, SplitpyError, UsageError
from splitpy.core.outputs import STANDARD_STREAM, StrPath
from splitpy.formats.chunks import Reads
from splitpy.workflows.detect_sample import (
    Trial,
    first_reads,
    in_sets_of,
    mates_in_stream,
    one_after_another,
    side_by_side,
)
from splitpy.workflows.detect_scores import Fit, Scorer

SAMPLE_READS = 10_000
_LEAST = 0.05  # chance gives under 0.01
_CLEAR = 0.1
_RIVAL = 0.5  # of the best score
_MOST_FILES = 4  # of one run
_MOST_RUNS = 8  # that are checked beside the first
_HOLD_THEIR_MATES = (".bam", ".cram", ".ubam")


@dataclass(frozen=True)
class Detection:
    preset: str | None  # the best, if any fits
    doubt: str  # why the files cannot be taken for that preset as they are given, or ""
    fits: list[Fit]  # the best first
    reads: int
    files: list[str]

    def __str__(self) -> str:
        verdict = self.doubt or f"the reads look like {self.preset}"
        rows = [("preset", "reads", "that have", "with the files")]
        for fit in self.fits:
            files = _listed(fit, self.files) if fit.score >= _LEAST else ""
            rows.append((fit.preset, f"{100 * fit.share:.1f} %", fit.evidence, files))
        name, _, evidence, _ = (max(map(len, column)) for column in zip(*rows, strict=True))
        table = [f"{row[0]:{name}}  {row[1]:>7}  {row[2]:{evidence}}  {row[3]}".rstrip() for row in rows]
        summary = f"Of the first {self.reads:,} reads:"
        return "\n".join([self.preset or "none", f"{verdict[0].upper()}{verdict[1:]}.", "", summary, *table])


def _listed(fit: Fit, files: Sequence[str]) -> str:
    return " ".join("(missing)" if file is None else files[file] for file in fit.order)


def _ranked(trial: Trial) -> list[Fit]:
    # Made one by one, so that only one on-list is in memory.
    fits = [Scorer(preset).fit(trial) for preset in preset_names()]
    return sorted(fits, key=lambda fit: (_yields(fit, fits), -fit.score))


def _yields(fit: Fit, fits: list[Fit]) -> bool:
    """Where two presets fit one file, as long and paired SPLiT-seq do, the fuller fit comes first."""
    return any(
        other.is_complete
        and other.score >= max(_LEAST, _RIVAL * fit.score)
        and (not fit.is_complete or set(fit.order) < set(other.order))
        for other in fits
    )


def _unclear(fits: list[Fit]) -> str:
    best, second = fits[:2]
    if best.score < _LEAST:
        return "no preset fits the reads"
    if second.score >= _RIVAL * best.score and not _yields(second, fits):
        return (
            f"the answer is unclear, as {best.preset} fits {100 * best.share:.0f} % of the reads "
            f"and {second.preset} fits {100 * second.share:.0f} %"
        )
    if best.score < _CLEAR:
        return f"the answer is unclear, as {best.preset} fits only {100 * best.share:.0f} % of the reads"
    return ""


def _misplaced(best: Fit, files: Sequence[str]) -> str:
    """What is wrong with the files' order or number."""
    wanted, given = len(best.order), _listed(best, files)
    if best.too_short:
        file, needed = best.too_short
        return f"the barcodes are those of {best.preset}, but {files[file]} has fewer than its {needed} bases"
    if not best.is_complete:
        return f"the reads look like {best.preset}, which takes {wanted} files: {given}"
    if best.order == (1, 0):
        return f"the reads look like {best.preset}, but the mates look swapped: give {files[1]} first"
    if best.order != tuple(range(wanted)) or len(files) % wanted:
        return f"the reads look like {best.preset}, which takes each run's files in this order: {given}"
    return ""


def _odd_run(best: Fit, paths: list[str], samples: list[Reads], interleaved: bool) -> str:
    """A later run that the preset does not fit. `samples` are those of the first paths."""
    size, scorer = 1 if interleaved else len(best.order), Scorer(best.preset)
    starts = range(size, len(paths), size)
    for start in starts[:: len(starts) // _MOST_RUNS + 1]:
        run, known = paths[start : start + size], samples[start : start + size]
        sample = side_by_side(known + first_reads(run[len(known) :], SAMPLE_READS))
        sample = in_sets_of(sample, len(best.order)) if interleaved else sample
        if len(sample.records) and scorer.fit_in_order(Trial(sample), best.order).score < _LEAST:
            first = shlex.join(paths[:size])
            return f"the reads look like {best.preset} in {first}, but not in {shlex.join(run)}"
    return ""


def detect(files: Sequence[StrPath], *, inleaved: bool = False) -> Detection:
    """Score every preset on the first reads of one run's files, in any order, or of several runs."""
    paths = [os.fspath(path) for path in files]
    if not paths:
        raise UsageError("no read files are given")
    if paths.count(STANDARD_STREAM) > 1:
        raise UsageError('standard input ("-") can be read only once')
    one_file = inleaved or all(path.lower().endswith(_HOLD_THEIR_MATES) for path in paths)
    samples = first_reads(paths[: 1 if one_file else _MOST_FILES], SAMPLE_READS * (1 + one_file))
    mates = mates_in_stream(samples[0])
    is_interleaved, flag_is_missing = one_file or mates > 1, mates > 1 and not one_file
    names = [shlex.quote(path) for path in paths]
    if is_interleaved:
        sample = in_sets_of(samples[0], max(mates, 1 + inleaved))
        names = [f"mate{mate + 1}" for mate in range(sample.records.shape[1])]
    else:
        sample = side_by_side(samples)
    if not len(sample.records):
        empty = min(range(len(samples)), key=lambda file: len(samples[file].records))
        raise DataError(f"{paths[empty]}: holds no {'pair of ' * is_interleaved}reads")
    fits = _ranked(Trial(sample))
    best = fits[0]
    doubt = _unclear(fits) or _misplaced(best, names) or _odd_run(best, paths, samples, is_interleaved)
    if flag_is_missing and not doubt:
        doubt = f"the reads look like {best.preset}, with the mates in one file: give --inleaved"
    return Detection(best.preset if best.score >= _LEAST else None, doubt, fits, len(sample.records), names)


def _is_pipe(path: str) -> bool:
    return path == STANDARD_STREAM or Path(path).is_fifo() or Path(path).is_char_device()


def choose_assay(runs: Sequence[Sequence[StrPath]] | Sequence[StrPath], interleaved: bool = False) -> str:
    """The preset for `--assay auto`, which must fit clearly, with the files as they are given."""
    paths = [
        os.fspath(path) for run in runs for path in ([run] if isinstance(run, str | os.PathLike) else run)
    ]
    for path in filter(_is_pipe, paths):
        raise UsageError(f"--assay auto reads its files twice, and {path} is a pipe: name the assay")
    found = detect(paths, inleaved=interleaved)
    if found.preset is None or found.doubt:
        raise DataError(
            f"--assay auto stops, because {found.doubt}. `splitpy detect` shows the evidence, "
            "and --assay takes a preset's name or a config"
        )
    return found.preset


def _is_preset(chosen: str, preset: str) -> bool:
    try:
        return assay_path(chosen) == assay_path(preset)
    except UsageError:
        return False


class Advice(NamedTuple):
    text: str
    is_better: bool = False  # it names another preset or order, which fits


def advice(samples: Sequence[Reads], chosen: str = "") -> Advice:
    """What to try for untrimmed reads that the `chosen` preset or technology hardly fits."""
    sample = one_after_another(samples) if samples else None
    if not sample or not len(sample.records):
        return Advice("there are no reads to try the presets on")
    fits = _ranked(Trial(Reads(sample.text, sample.records[:SAMPLE_READS, :_MOST_FILES])))
    best, files = fits[0], sample.records.shape[1]
    if best.score < _LEAST:
        return Advice("no preset fits these reads either")
    names = [f"file{file + 1}" for file in range(files)]
    is_chosen = _is_preset(chosen, best.preset)
    if best.too_short:
        return Advice(_misplaced(best, names))
    if best.order == (1, 0):
        which = "" if is_chosen else f", with --assay {best.preset}"
        return Advice(f"the mates look swapped: give the second file first{which}", True)
    if best.order != tuple(range(files)):
        return Advice(f"the reads look like {best.preset}, which takes: {_listed(best, names)}", True)
    if is_chosen:
        return Advice("no other preset fits them better")
    return Advice(f"the reads look like {best.preset}: use --assay {best.preset}", True)


def advice_on_files(paths: Sequence[str], chosen: str = "") -> Advice | None:
    """Another preset, for files that `chosen` may have grouped into runs wrongly. Pipes are left unread."""
    try:
        found = None if any(map(_is_pipe, paths)) else detect(paths)
    except SplitpyError:
        return None
    if not found or not found.preset or _is_preset(chosen, found.preset):
        return None
    if found.doubt:
        return Advice(found.doubt)
    return Advice(f"the reads look like {found.preset}: use --assay {found.preset}", True)
