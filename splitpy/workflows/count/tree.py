"""The names of `count`'s results. They are kb's, wherever kb has one."""

from pathlib import Path

from splitpy.core.outputs import StrPath
from splitpy.core.staging import Results
from splitpy.formats import cellranger
from splitpy.mapping.job import OPTIONAL_FILES
from splitpy.workflows.count.library import Correction, Library

INFO, REPORT, REPORT_FIGURES = "kb_info.json", "report.html", "report_mqc.json"
FILTER_LIST, FILTERED_BUS, FILTERED = "filter_barcodes.txt", "output.filtered.bus", "counts_filtered"
# What sets a folder of counts apart from the main one.
MAIN, BY_PRIMER, MODIFIED, WITH_UMI, INTERNAL = VARIANTS = "", "_by_primer", "_modified", "_umi", "_internal"


def sorted_bus(variant: str = MAIN) -> str:
    return f"output{variant}.unfiltered.bus"


def onlist_copy(library: Library) -> str | None:
    """Where the on-list goes, unless it is the user's own."""
    if library.correction is Correction.SHIPPED:
        return Path(str(library.onlist)).stem
    return "whitelist.txt" if library.learns_onlist else None


def results_in(folder: StrPath, library: Library) -> Results:
    patterns = [INFO, "output.bus", "run_info.json", "matrix.ec", "transcripts.txt", *OPTIONAL_FILES]
    patterns += [REPORT, REPORT_FIGURES, FILTER_LIST, FILTERED_BUS, *filter(None, [onlist_copy(library)])]
    in_counts = ["cells_x_*.mtx", "cells_x_*.txt", "cells_x_*.metadata.tsv", "adata.h5ad", "adata.loom"]
    in_counts += [
        f"{inner}/{name}{ending}"
        for inner in ("cellranger*", "spliced", "unspliced")
        for name in cellranger.FILES
        for ending in ("", ".gz")
    ]
    in_quant = ["matrix.*", "genes.txt", "transcript*.txt", "run_info.json", "adata.h5ad", "adata.loom"]
    in_quant += [f"{inner}{kind}abundance*.*" for inner in ("", "abundance_*/") for kind in ("", "bs_")]
    patterns += [f"{FILTERED}/{name}" for name in in_counts]
    for variant in VARIANTS:
        patterns += [sorted_bus(variant), f"output{variant}.bus", f"inspect{variant}.json"]
        patterns += [f"counts_unfiltered{variant}/{name}" for name in in_counts]
        patterns += [f"quant_unfiltered{variant}/{name}" for name in in_quant]
    return Results(folder, patterns)
