"""The verdict on a run, and what is amiss in it, in plain words. docs/report.md lists the limits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median

from splitpy.report.cell_figures import CellFigures, Group
from splitpy.report.figures import Figures, RoundFigures, share
from splitpy.report.words import listing, number, percent

_LEAST_COUNTED = 0.1
# The share of a stage's reads that it may lose, and what to check if it loses more.
_STAGES = {
    "Trimming": (0.2, "Inserts may be short, or mostly adapter dimers. Check the library's size selection."),
    "Tags": (
        0.5,
        "Check the assay and the files' order with `splitpy detect`. `splitpy explain` shows single reads.",
    ),
    "Contaminants": (0.3, "The depletion of rRNA, or the selection of poly(A), may have failed."),
    "Mapping": (
        0.5,
        "Check the index's species and the strand. Nuclei need nascent RNA in it: --workflow nac.",
    ),
    "Barcodes": (0.25, "The on-list may be of another chemistry: `splitpy detect` tells which fits."),
    "Counting": (
        0.4,
        "Check that the t2g table fits the index. --resolution gene-em keeps molecules of several genes.",
    ),
}
_OTHER_STAGE = (0.5, "")
_LEAST_QUALITY = 25
_LEAST_LIGATED = 0.5
_WELL_FACTOR = 10  # how far from the median a well may be
_LEAST_WELL_READS = 100  # in the median well, to tell faults from chance
_LEAST_WELL_CELLS = 10  # on average: with fewer, some well gets none by chance
_LEAST_IN_CELLS = 0.5
_LEAST_UMIS = 100
_MOST_DOUBLETS = 0.15
_LEAST_OF_A_SPECIES = 20
_MOST_COLLIDED = 0.01


@dataclass(frozen=True)
class Finding:
    section: str  # the anchor of the evidence; empty for a warning that the run printed
    what: str
    advice: str = ""


@dataclass(frozen=True)
class Verdict:
    level: str  # "pass", "warn" or "fail"
    headline: str
    summary: str
    findings: list[Finding]


def _losses(figures: Figures) -> Iterator[Finding]:
    for stage in figures.stages:
        limit, advice = _STAGES.get(stage.name, _OTHER_STAGE)
        if share(stage.lost, stage.entered) > limit:
            largest = stage.causes[0]
            what = (
                f"{stage.name} lost {percent(stage.lost, stage.entered)} of the reads that got that far. "
                f"The largest cause: {largest.cause} ({percent(largest.reads, stage.entered)})."
            )
            yield Finding("reads", what, largest.advice or advice)


def _quality(figures: Figures) -> Iterator[Finding]:
    means = [(file.name, file.before.mean_quality) for file in figures.files]
    if poor := [
        f"{name} (Q{mean:.0f})" for name, mean in means if mean is not None and mean < _LEAST_QUALITY
    ]:
        advice = (
            "The flow cell may have been overloaded, or the library too uniform to run without more PhiX."
        )
        yield Finding("quality", f"Base quality is low in {listing(poor, 3)}.", advice)


def _ligation(figures: Figures) -> Iterator[Finding]:
    ligation = figures.ligation
    if not ligation or ligation.complete >= _LEAST_LIGATED * ligation.reads:
        return
    what = f"Only {percent(ligation.complete, ligation.reads)} of the reads have every round of barcodes."
    bare, worst = ligation.sets[-1].reads, max(ligation.missing, key=ligation.missing.__getitem__)
    if bare > ligation.missing[worst]:
        advice = f"{percent(bare, ligation.reads)} have none: the assay may be another, or the files swapped."
    else:
        advice = (
            f"The round most often missing is {worst}: its ligation may have been poor, its list of barcodes "
            "may be wrong, or the reads may end before it."
        )
    yield Finding("ligation", what, advice)


def _wells(plate: RoundFigures) -> Iterator[Finding]:
    reads = dict(zip(plate.wells, plate.values["reads"], strict=True))
    # Wells that were not used still get a few reads, by errors.
    least = sum(reads.values()) / len(reads) / 100
    used = [count for count in reads.values() if count >= least]
    typical, cells = median(used), sum(plate.values.get("cells", ()))
    if typical < _LEAST_WELL_READS or 0 < cells < _LEAST_WELL_CELLS * len(used):
        return
    if full := [well for well, count in reads.items() if count > _WELL_FACTOR * typical]:
        what = f"In {plate.name}, over {_WELL_FACTOR} times the typical well's reads are in {listing(full)}."
        yield Finding(
            "plates", what, "Cells may have been loaded unevenly, or an oligo may have spread to other wells."
        )
    weak = [well for well, count in reads.items() if count < typical / _WELL_FACTOR]
    if 0 < len(weak) < len(reads) / 8:  # a whole row or more was likely left out on purpose
        what = f"In {plate.name}, hardly any reads are in {listing(weak)}."
        yield Finding(
            "plates", what, "Unless that is by design, suspect pipetting, evaporation or a missing oligo."
        )


def _lacks_knee(group: Group) -> bool:
    return group.calling is not None and group.calling.cut is None


def _cells(cells: CellFigures) -> Iterator[Finding]:
    whole = cells.whole
    groups = [whole] if whole.calling or not cells.samples else cells.samples

    def where(chosen: Sequence[Group]) -> str:
        return f" in {listing([group.name for group in chosen])}" if chosen[0].name else ""

    if chosen := [group for group in groups if _lacks_knee(group)]:
        advice = (
            "The run may be too shallow or the cells may have burst, unless every barcode is a cell, as on "
            "plates. The unfiltered matrix is whole; --force-cells takes a number of cells that you know."
        )
        yield Finding(
            "knee", f"There is no knee{where(chosen)}, so cells cannot be told from background.", advice
        )
    if chosen := [group for group in groups if group.cells == 0]:
        yield Finding(
            "knee", f"No cell was found{where(chosen)}.", "Check the sample's wells, and its reads."
        )
    called = [group for group in groups if group.cells]
    if chosen := [group for group in called if (group.umis_in_cells or 0) < _LEAST_IN_CELLS * group.umis]:
        inside = percent(
            sum(group.umis_in_cells or 0 for group in chosen), sum(group.umis for group in chosen)
        )
        advice = "Damaged cells may have shed RNA. If small cells lie below the cut, try --filter emptydrops."
        yield Finding("knee", f"Cells hold only {inside} of the UMIs{where(chosen)}.", advice)
    if chosen := [group for group in called if (group.median_umis or 0) < _LEAST_UMIS]:
        advice = "If saturation is low, sequence deeper. If it is high, little RNA was captured."
        yield Finding("cells", f"The median cell{where(chosen)} has fewer than {_LEAST_UMIS} UMIs.", advice)
    mixing = cells.mixing
    if (
        whole.cells
        and mixing
        and min(mixing.counts[:2]) >= _LEAST_OF_A_SPECIES
        and (mixing.doublet_share or 0) > _MOST_DOUBLETS
    ):
        what = (
            f"The mixing of species implies that {percent(mixing.doublet_share)} of the cells are doublets."
        )
        yield Finding(
            "species", what, "Too many cells may have been loaded, they may have clumped, or RNA leaked."
        )


def _collisions(figures: Figures) -> Iterator[Finding]:
    model = figures.collisions
    if model and (lost := share(model.counts_lost, model.counts + model.counts_lost)) > _MOST_COLLIDED:
        what = (
            f"A UMI of {model.umi_length} bases is too short for this depth: about {percent(lost)} of the "
            "molecules share theirs with another of the same cell and gene."
        )
        yield Finding(
            "collisions", what, "The most abundant genes are undercounted. Only a longer UMI mends that."
        )


def _not_yet_said(
    warnings: Sequence[str], findings: Sequence[Finding], cells: CellFigures | None
) -> Iterator[Finding]:
    """The run's own warnings, less those of the knee and the UMI, which have findings of their own."""
    groups = [cells.whole, *cells.samples] if cells else []
    said = [group.calling.remark for group in groups if group.calling and _lacks_knee(group)]
    said += ["too short for this depth" for finding in findings if finding.section == "collisions"]
    for warning in dict.fromkeys(warnings):
        if not any(words and words.lower().rstrip(".") in warning.lower() for words in said):
            yield Finding("", warning)


def judge(figures: Figures, warnings: Sequence[str]) -> Verdict:
    cells, counted, reads = figures.cells, figures.counted_reads, figures.input_reads
    findings = [
        *_losses(figures),
        *_quality(figures),
        *_ligation(figures),
        *(finding for plate in figures.rounds for finding in _wells(plate)),
        *(_cells(cells) if cells and counted else ()),
        *_collisions(figures),
    ]
    findings += list(_not_yet_said(warnings, findings, cells))
    if not reads:
        return Verdict(
            "fail", "The input holds no reads", "Check that the files are the right ones.", findings
        )
    summary = f"{number(counted)} of {number(reads)} reads ({percent(counted, reads)}) were counted."
    if cells and (whole := cells.whole).cells:
        summary += (
            f" {number(whole.cells)} {'cell was' if whole.cells == 1 else 'cells were'} found, "
            f"with a median of {number(whole.median_umis)} UMIs and {number(whole.median_genes)} genes."
        )
    if counted < _LEAST_COUNTED * reads:
        return Verdict("fail", "Too few reads were counted to trust this run", summary, findings)
    if findings:
        things = "One thing needs" if len(findings) == 1 else f"{len(findings)} things need"
        return Verdict("warn", f"{things} a look before you use these counts", summary, findings)
    return Verdict("pass", "This run looks good", summary, findings)
