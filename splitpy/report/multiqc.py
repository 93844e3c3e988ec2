"""The report's figures as custom content for MultiQC: a table, and beside it all that the page draws."""

import html
import json
import math
from dataclasses import asdict, is_dataclass
from typing import Any

import numpy as np

from splitpy.report.cell_figures import Group
from splitpy.report.figures import Figures, share
from splitpy.report.findings import Verdict
from splitpy.report.run import Run
from splitpy.report.words import printable

_COUNT = {"format": "{:,.0f}", "min": 0, "scale": "Blues"}
_PERCENT = {"format": "{:,.1f}", "suffix": "%", "min": 0, "max": 100, "scale": "Greens"}
_LOSS = _PERCENT | {"scale": "OrRd"}
_HIDDEN = {"hidden": True}
_STAGES = ("trimming", "tags", "contaminants", "mapping", "barcodes", "counting")
# MultiQC takes the headers of the last file that it reads, so every file has them all.
_COLUMNS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "verdict": ("Verdict", "pass, warn or fail", {}),
    "warnings": ("Warnings", "Things that need a look: see report.html", _COUNT | {"scale": "OrRd"}),
    "assay": ("Assay", "The assay or technology", _HIDDEN),
    "input_reads": ("Reads", "Reads, or sets of mates, in the input", _COUNT),
    "counted_reads": ("Counted reads", "Reads that are in the matrix", _COUNT | _HIDDEN),
    "percent_counted": ("Counted", "Of the input", _PERCENT),
    **{f"percent_lost_{stage}": (f"Lost: {stage}", "Of the input", _LOSS) for stage in _STAGES},
    "percent_lost_other": ("Lost: other", "Of the input", _LOSS),
    "percent_ligated": ("Ligated", "Reads with every round of barcodes", _PERCENT),
    "barcodes": ("Barcodes", "Rows of the unfiltered matrix", _COUNT | _HIDDEN),
    "umis": ("UMIs", "In the unfiltered matrix", _COUNT | _HIDDEN),
    "cells": ("Cells", "Barcodes that were called cells", _COUNT),
    "cut": ("Cut", "The UMIs that make a cell", _COUNT | _HIDDEN),
    "median_umis": ("Median UMIs", "Of the cells", _COUNT),
    "median_genes": ("Median genes", "Of the cells", _COUNT),
    "median_reads": ("Median reads", "Of the cells", _COUNT | _HIDDEN),
    "percent_in_cells": ("UMIs in cells", "Of all UMIs", _PERCENT),
    "percent_saturation": ("Saturation", "Reads that repeat a molecule", _PERCENT),
    **{
        f"percent_{kind}": (kind.capitalize(), "Of all molecules", _PERCENT | _HIDDEN)
        for kind in ("nascent", "mature", "ambiguous")
    },
    "percent_doublets": ("Doublets", "As the mixing of species implies", _LOSS),
    "effective_umis": ("Effective UMIs", "As their collisions imply", _COUNT | _HIDDEN),
    "percent_collided": ("UMI collisions", "Molecules lost to a shared UMI", _LOSS | _HIDDEN),
}
# MultiQC takes a name for a path, and puts it unescaped into text and attributes, from where its scripts
# read it decoded. Look-alikes mean nothing there, and a word joiner keeps & from starting an entity.
_INERT = str.maketrans("<>\"'`/\\", "\u2039\u203a\u201d\u2019\u2018\u2215\u2216") | {ord("&"): "&\u2060"}


def _inert(text: str) -> str:
    return " ".join(printable(text).translate(_INERT).split())


def _group_row(group: Group) -> dict[str, Any]:
    row = {"barcodes": group.barcodes, "umis": group.umis, "cells": group.cells}
    if group.cells:
        row |= {
            "cut": group.calling.cut if group.calling else None,
            "median_umis": group.median_umis,
            "median_genes": group.median_genes,
            "median_reads": group.median_reads,
            "percent_in_cells": 100 * share(group.umis_in_cells or 0, group.umis),
        }
    return row


def _run_row(run: Run, figures: Figures, verdict: Verdict) -> dict[str, Any]:
    row: dict[str, Any] = {
        "verdict": verdict.level,
        "warnings": len(verdict.findings),
        "assay": _inert(run.assay) or None,
        "input_reads": figures.input_reads,
        "counted_reads": figures.counted_reads,
        "percent_counted": 100 * share(figures.counted_reads, figures.input_reads),
    }
    for stage in figures.stages:
        key = f"percent_lost_{stage.name.lower() if stage.name.lower() in _STAGES else 'other'}"
        row[key] = row.get(key, 0) + 100 * share(stage.lost, figures.input_reads)
    if ligation := figures.ligation:
        row["percent_ligated"] = 100 * share(ligation.complete, ligation.reads)
    if cells := figures.cells:
        row |= _group_row(cells.whole)
        if cells.whole.cells and cells.mixing and cells.mixing.doublet_share is not None:
            row["percent_doublets"] = 100 * cells.mixing.doublet_share
    if figures.saturation:
        row["percent_saturation"] = 100 * figures.saturation.saturation
    if figures.splicing:
        kinds = asdict(figures.splicing)
        row |= {f"percent_{kind}": 100 * count / sum(kinds.values()) for kind, count in kinds.items()}
    if model := figures.collisions:
        row["effective_umis"] = model.effective_umis
        row["percent_collided"] = 100 * share(model.counts_lost, model.counts + model.counts_lost)
    return row


def _plain(value: Any) -> Any:
    """Strict JSON's types, with text escaped as HTML."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return None if not math.isfinite(value) else int(value) if value.is_integer() else round(value, 6)
    if isinstance(value, str):
        return html.escape(printable(value), quote=False)
    if isinstance(value, dict):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return _plain(vars(value)) if is_dataclass(value) else value


def custom_content(run: Run, figures: Figures, verdict: Verdict) -> str:
    name = _inert(run.name) or "splitpy"
    rows = {name: _run_row(run, figures, verdict)}
    for group in figures.cells.samples if figures.cells else ():
        # The sample first: MultiQC cuts names at such as ".sorted", and merges rows that then match.
        rows[f"{_inert(group.name)} ({name})"] = _group_row(group)
    content = {
        "id": "splitpy",
        "section_name": "splitpy",
        "description": "Reads to count matrices: a row for each run, and for each of its samples.",
        "plot_type": "table",
        "pconfig": {"id": "splitpy_table", "title": "splitpy: runs and samples", "sort_rows": False},
        "headers": {
            key: {"title": title, "description": about, **style}
            for key, (title, about, style) in _COLUMNS.items()
        },
        "data": {
            name: {key: value for key, value in row.items() if value is not None}
            for name, row in rows.items()
        },
        "report": {
            "name": run.name,
            "assay": run.assay,
            "command": run.command,
            "versions": dict(run.versions),
            "settings": dict(run.settings),
            "verdict": verdict,
            **vars(figures),
        },
    }
    return json.dumps(_plain(content)) + "\n"
