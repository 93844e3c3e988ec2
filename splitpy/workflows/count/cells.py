"""Which barcodes of a `count` are cells."""

from pathlib import Path

from splitpy.calling.cells import Cells, call_by_size
from splitpy.core.kernel import Array
from splitpy.core.outputs import Outputs
from splitpy.counting.genomes import two_genomes as two_genomes
from splitpy.counting.sizes import Sizes as Sizes
from splitpy.workflows.count.matrices import Counted, Counts, write_metadata
from splitpy.workflows.count.plan import CountPlan
from splitpy.workflows.filter_cells import choose_cells, write_cells


def measure_rows(_: CountPlan, counts: Counts) -> Sizes:
    return counts.sizes


def find_cells(plan: CountPlan, counted: Counted, sizes: Sizes) -> Cells:
    """By the method of --filter. Without one, the report still shows the knee."""
    counts, groups = counted.counts, counted.counts.rows.groups()
    sample = groups.numbers if groups else None
    if plan.rule is None:
        return call_by_size(sizes.umis, sample=sample)
    if not plan.rule.needs_matrix:
        return call_by_size(sizes.umis, plan.rule, sample)
    return choose_cells(
        counts.stem,
        plan.rule,
        layers=[path.name.removeprefix(counts.stem.name) for path in counts.summed],
        gene_names=plan.reference.gene_names(unique=False),
        reads=counted.depth.reads,
        sample=sample,
        mended=counted.mended,
        threads=plan.options.threads,
    )


def keep_cells(counts: Counts, is_cell: Array, folder: Path, threads: int = 1) -> Counts:
    stem = folder / counts.stem.name
    with Outputs() as outputs:
        write_cells(outputs, counts.stem, stem, is_cell, threads=threads)
    kept = Counts(
        stem,
        counts.rows.chosen(is_cell),
        {name: folder / path.name for name, path in counts.layers.items()},
        counts.sizes.chosen(is_cell),
    )
    write_metadata(kept)
    return kept
