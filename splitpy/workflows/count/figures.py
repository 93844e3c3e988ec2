"""What a `count` has learned, as the report takes it."""

import os
import platform
from collections.abc import Iterator, Sequence
from typing import Any

import numba
import numpy as np

from splitpy import __version__
from splitpy.assay.model import Assay
from splitpy.bus.collisions import Collisions
from splitpy.bus.depth import Depth
from splitpy.calling.cells import Cells
from splitpy.core.kernel import Array
from splitpy.counting.sizes import Sizes
from splitpy.report import run
from splitpy.report.run import Loss
from splitpy.workflows.bus_correct import CorrectSummary
from splitpy.workflows.bus_count import CountSummary
from splitpy.workflows.count.library import Correction
from splitpy.workflows.count.matrices import Counted
from splitpy.workflows.count.plan import CountPlan
from splitpy.workflows.count.stream import Streamed

_UNMAPPED = {
    "unusable_barcode": "no whole barcode and UMI",
    "too_short": "cDNA shorter than a k-mer",
    "d_listed": "from the genome outside the targets (D-list)",
    "no_kmer": "no k-mer in the index",
    "conflict": "k-mers that share no target",
    "wrong_strand": "on the wrong strand",
}


def losses(
    streamed: Streamed, corrected: CorrectSummary | None, summaries: Sequence[CountSummary]
) -> list[Loss]:
    """Every read that is not in the main matrices, once."""

    def each() -> Iterator[Loss]:
        for step, cause, reads in streamed.feed.dropped:
            yield Loss(step.capitalize(), cause.removeprefix("group "), reads)
        yield Loss("Contaminants", "matches a listed rRNA or repeat", streamed.contaminants)
        for key, cause in _UNMAPPED.items():
            yield Loss("Mapping", cause, streamed.mapped.unmapped[key])
        if corrected:
            yield Loss("Barcodes", "near no barcode of the on-list", corrected.not_near_the_list)
            yield Loss("Barcodes", "near several barcodes of the on-list", corrected.near_several)
        yield Loss("Counting", "fits several genes", sum(one.reads_of_several_genes for one in summaries))
        yield Loss(
            "Counting", "its UMI fits no gene", sum(one.reads_with_no_common_gene for one in summaries)
        )

    return [loss for loss in each() if loss.reads]


def _profile(summary: dict[str, Any]) -> run.ReadProfile:
    lengths, reads = np.array(summary["lengths"], np.int64).reshape(-1, 2).T
    return run.ReadProfile(np.array(summary["mean_quality"]), np.bincount(lengths, reads).astype(np.int64))


def _files(plan: CountPlan, streamed: Streamed) -> list[run.InputFile]:
    runs, before, after = (
        plan.library.mapping.samples.runs,
        streamed.feed.before.summary(),
        streamed.feed.after,
    )
    is_named = len(runs) == 1 and len(runs[0]) == len(before)
    return [
        run.InputFile(
            os.path.basename(runs[0][file]) if is_named else f"Read {file + 1}",
            _profile(raw),
            _profile(after.summary()[file]) if after else None,
        )
        for file, raw in enumerate(before)
    ]


def _in_order_of_ligation(assay: Assay) -> list[str]:
    """A read starts with the last tag that was added, and the first round tells the sample."""
    names = [one.name for one in assay.rounds]
    return names[::-1] if assay.rounds and assay.sample_round == assay.rounds[-1] else names


def _rounds(
    names: Sequence[str], counted: Counted, sizes: Sizes, is_cell: Array | None
) -> Iterator[run.Round]:
    for name in filter(counted.counts.rows.wells.__contains__, names):
        wells = counted.counts.rows.wells[name]

        def by_well(values: Array, numbers: Array = wells.numbers, size: int = len(wells.names)) -> Array:
            return np.bincount(numbers + 1, values, size + 1)[1:].round().astype(np.int64)

        cells = None if is_cell is None else by_well(is_cell)
        yield run.Round(name, wells.names, by_well(counted.depth.reads), by_well(sizes.umis), cells)


def saturation(depth: Depth) -> run.Saturation:
    """Keeping each read with probability p, a UMI of k reads is still seen with probability 1 - (1 - p)^k."""
    shares = np.linspace(0, 1, 21)
    seen = 1 - (1 - shares[:, None]) ** np.arange(len(depth.umis_by_reads))
    return run.Saturation(shares * depth.reads.sum(), seen @ depth.umis_by_reads)


def _barcodes(counted: Counted, sizes: Sizes, cells: Cells | None) -> run.Barcodes:
    groups = counted.counts.rows.groups()
    names = groups.names if groups else [""]
    return run.Barcodes(
        umis=sizes.umis,
        genes=sizes.genes,
        reads=counted.depth.reads,
        is_cell=cells.is_cell if cells and cells.found else None,
        calling=[
            run.Calling(call.method, call.cut, name, call.remark)
            for name, call in zip(names, cells.calls if cells else (), strict=False)
        ],
        samples=groups.names if groups else (),
        sample=groups.numbers if groups else None,
        genomes=sizes.genomes,
    )


def _settings(plan: CountPlan) -> dict[str, str]:
    options, library = plan.options, plan.library
    onlist = {Correction.NONE: "each round's own" if library.assay.rounds else "none"}.get(
        library.correction, os.path.basename(library.onlist or "learned from the reads")
    )
    return {
        "Index": os.fspath(options.index),
        "Workflow": "nac" if plan.reference.nascent else options.workflow or "standard",
        "Strand": str(library.mapping.layout.strand),
        "On-list": onlist,
        "Resolution": options.resolution,
    }


def describe_run(
    plan: CountPlan,
    streamed: Streamed,
    counted: Counted,
    sizes: Sizes,
    cells: Cells | None,
    collisions: Collisions | None,
    **known: Any,
) -> run.Run:
    """`known` are further fields of the Run."""
    library, is_cell = plan.library, cells.is_cell if cells and cells.found else None
    rounds = _in_order_of_ligation(library.assay)
    mature, nascent, ambiguous = sizes.by_layer if plan.reference.nascent else (0, 0, 0)
    return run.Run(
        name=os.path.basename(os.path.abspath(plan.options.output)) or "splitpy",
        command=plan.options.command_line,
        versions={
            "splitpy": __version__,
            "Python": platform.python_version(),
            "numpy": np.__version__,
            "numba": numba.__version__,
        },
        assay=library.assay.name,
        settings=_settings(plan),
        files=_files(plan, streamed),
        ligation=run.Ligation(rounds, streamed.feed.ligation) if rounds else None,
        rounds=list(_rounds(rounds, counted, sizes, is_cell)),
        barcodes=_barcodes(counted, sizes, cells) if library.has_barcodes and library.has_umis else None,
        saturation=saturation(counted.depth) if library.has_umis else None,
        splicing=run.Splicing(nascent, mature, ambiguous) if plan.reference.nascent else None,
        collisions=run.Collisions(*collisions[:4]) if collisions else None,
        **known,
    )
