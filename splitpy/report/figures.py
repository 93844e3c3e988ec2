"""A run reduced to the few numbers that are shown. Their size does not grow with the barcodes."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from splitpy.report.cell_figures import CellFigures, cell_figures
from splitpy.report.run import Collisions, Ligation, Loss, Numbers, ReadProfile, Round, Run, Splicing

MOST_WELLS = 1536
_CURVE_POINTS = 160


@dataclass(frozen=True)
class Stage:
    name: str
    entered: int
    lost: int
    causes: list[Loss]  # the largest first


@dataclass(frozen=True)
class Profile:
    """Long reads are shown in bins, each named by its first position or length."""

    positions: list[int]  # from 1
    quality: list[float]
    lengths: list[int]
    length_shares: list[float]
    mean_quality: float | None
    mean_length: float | None


@dataclass(frozen=True)
class FileFigures:
    name: str
    before: Profile
    after: Profile | None


@dataclass(frozen=True)
class RoundSet:
    rounds: list[str]
    reads: int


@dataclass(frozen=True)
class LigationFigures:
    rounds: list[str]
    reads: int
    complete: int
    missing: dict[str, int]  # by round: the reads that have some round, but not this one
    sets: list[RoundSet]  # the complete set, then the others by their reads, then the empty one


@dataclass(frozen=True)
class RoundFigures:
    name: str
    wells: list[str]
    values: dict[str, list[float]]  # "reads", and "UMIs" and "cells" where they are known
    wells_left_out: int


@dataclass(frozen=True)
class SaturationFigures:
    reads: list[float]
    molecules: list[float]
    saturation: float  # the share of reads that repeat a molecule
    new_per_read: float  # the slope at the end


@dataclass(frozen=True)
class Figures:
    input_reads: int
    counted_reads: int
    stages: list[Stage]
    files: list[FileFigures]
    ligation: LigationFigures | None
    rounds: list[RoundFigures]
    cells: CellFigures | None
    saturation: SaturationFigures | None
    splicing: Splicing | None
    collisions: Collisions | None


def share(part: float, whole: float) -> float:
    return part / whole if whole else 0.0


def _stages(run: Run) -> list[Stage]:
    stages, left = [], int(run.input_reads)
    for name, losses in groupby(run.losses, lambda loss: loss.stage):
        causes = [Loss(name, loss.cause, int(loss.reads), loss.advice) for loss in losses if loss.reads]
        lost = sum(loss.reads for loss in causes)
        stages.append(Stage(name, left, lost, sorted(causes, key=lambda loss: -loss.reads)))
        left -= lost
    return stages


def _bins(values: Numbers) -> tuple[Numbers, Numbers]:
    """Where each bin starts, and its sum."""
    starts = np.arange(0, len(values), max(1, -(-len(values) // _CURVE_POINTS)))
    return starts, np.add.reduceat(values, starts) if len(values) else values


def _profile(profile: ReadProfile) -> Profile:
    quality = np.trim_zeros(np.nan_to_num(np.asarray(profile.quality, float)), "b")
    counts = np.trim_zeros(np.asarray(profile.lengths, float), "b")
    reads = counts.sum()
    positions, sums = _bins(quality)
    lengths, in_bins = _bins(counts)
    # Each position counts as often as reads reach it.
    reaching = (reads - np.cumsum(counts))[: len(quality)]
    bases = reaching.sum()
    return Profile(
        positions=(positions + 1).tolist(),
        quality=(sums / np.diff(positions, append=len(quality))).round(2).tolist(),
        lengths=lengths.tolist(),
        length_shares=(in_bins / (reads or 1)).round(5).tolist(),
        mean_quality=float((quality[: len(reaching)] * reaching).sum() / bases) if bases else None,
        mean_length=float((counts * np.arange(len(counts))).sum() / reads) if reads else None,
    )


def _ligation(ligation: Ligation) -> LigationFigures:
    rounds = list(ligation.rounds)
    counts = dict.fromkeys([frozenset(rounds), frozenset()], 0)
    for found, reads in ligation.reads.items():
        if reads:
            counts[frozenset(found)] = counts.get(frozenset(found), 0) + int(reads)
    order = sorted(counts, key=lambda found: (found != set(rounds), not found, -counts[found]))
    return LigationFigures(
        rounds=rounds,
        reads=sum(counts.values()),
        complete=counts[frozenset(rounds)],
        missing={
            name: sum(counts[found] for found in counts if found and name not in found) for name in rounds
        },
        sets=[RoundSet([name for name in rounds if name in found], counts[found]) for found in order],
    )


def _round(given: Round) -> RoundFigures:
    shown = np.sort(np.argsort(-np.asarray(given.reads, float), kind="stable")[:MOST_WELLS])
    measures = {"reads": given.reads, "UMIs": given.umis, "cells": given.cells}
    values = {
        name: np.asarray(row)[shown].round(2).tolist() for name, row in measures.items() if row is not None
    }
    return RoundFigures(given.name, [given.wells[at] for at in shown], values, len(given.wells) - len(shown))


def _saturation(run: Run) -> SaturationFigures | None:
    if run.saturation is None or not np.any(run.saturation.reads):
        return None
    reads, first = np.unique(np.append(0.0, run.saturation.reads), return_index=True)
    molecules = np.append(0.0, run.saturation.molecules)[first]
    shown = np.unique(np.linspace(0, len(reads) - 1, _CURVE_POINTS).round().astype(int))
    return SaturationFigures(
        reads=reads[shown].round(1).tolist(),
        molecules=molecules[shown].round(1).tolist(),
        saturation=max(0.0, float(1 - molecules[-1] / reads[-1])),
        new_per_read=float((molecules[-1] - molecules[-2]) / (reads[-1] - reads[-2])),
    )


def figures_of(run: Run) -> Figures:
    splicing = run.splicing
    return Figures(
        input_reads=int(run.input_reads),
        counted_reads=int(run.counted_reads),
        stages=_stages(run),
        files=[
            FileFigures(file.name, _profile(file.before), _profile(file.after) if file.after else None)
            for file in run.files
        ],
        ligation=_ligation(run.ligation) if run.ligation and run.ligation.rounds else None,
        rounds=[_round(given) for given in run.rounds if len(given.wells)],
        cells=cell_figures(run.barcodes) if run.barcodes else None,
        saturation=_saturation(run),
        splicing=splicing if splicing and splicing.nascent + splicing.mature + splicing.ambiguous else None,
        collisions=run.collisions,
    )
