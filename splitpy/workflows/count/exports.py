"""A folder of counts in the forms that other programs open: h5ad, loom and Cell Ranger's."""

import itertools
from pathlib import Path

from splitpy.formats.annotated import Annotated, Table, write_h5ad
from splitpy.formats.cellranger import write_cellranger
from splitpy.formats.ec import read_classes
from splitpy.formats.loom import write_loom
from splitpy.workflows.count.matrices import Counts
from splitpy.workflows.count.options import ALLELES, PARTS
from splitpy.workflows.count.plan import CountPlan

_CELLRANGER_FOLDERS = {
    "": "cellranger",
    "mature": "spliced",
    "nascent": "unspliced",
    **{name: f"cellranger_{name}" for name in ("ambiguous", *PARTS, *ALLELES)},
}


def _class_columns(plan: CountPlan, counts: Counts) -> Table:
    targets = plan.reference.targets
    classes = read_classes(counts.file("ec.txt"), len(targets))
    names, starts = [targets[item] for item in classes.items.tolist()], classes.starts.tolist()
    members = [";".join(names[start:stop]) for start, stop in itertools.pairwise(starts)]
    return Table("ec", [str(number) for number in range(len(members))], {"transcript_ids": members})


def _gene_columns(plan: CountPlan) -> Table:
    reference, kind = plan.reference, "feature" if str(plan.options.workflow).startswith("kite") else "gene"
    if plan.options.gene_names:
        return Table(f"{kind}_id", reference.gene_names(), {"id": reference.genes.genes})
    return Table(f"{kind}_id", reference.genes.genes, {f"{kind}_name": reference.gene_names(unique=False)})


def _annotated(plan: CountPlan, counts: Counts, abundances: Path | None) -> Annotated:
    rows = Table("barcode", counts.rows.names(with_prefixes=counts.has_prefixes), counts.rows.columns())
    if abundances:
        columns = Table("transcript_id", plan.reference.targets, {})
        return Annotated([abundances / "matrix.abundance.mtx"], {}, rows, columns)
    layers = {
        name.removeprefix("total.").replace(".", "_"): path
        for name, path in counts.layers.items()
        if name and name not in PARTS
    }
    return Annotated(
        counts.summed, layers, rows, _class_columns(plan, counts) if plan.options.tcc else _gene_columns(plan)
    )


def export(plan: CountPlan, counts: Counts, abundances: Path | None = None) -> None:
    """`abundances` is the folder of `quant`, whose estimates then go into the h5ad and loom files."""
    options, reference, folder = plan.options, plan.reference, counts.stem.parent
    if options.cellranger:
        genes = list(zip(reference.genes.genes, reference.gene_names(unique=False), strict=True))
        barcodes = counts.rows.cellranger_names()
        for name in counts.layers.keys() & _CELLRANGER_FOLDERS:
            inner = folder / _CELLRANGER_FOLDERS[name]
            write_cellranger(inner, counts.layers[name], barcodes, genes, gzip=options.gzip is not False)
    if plan.writes_h5ad or options.loom:
        data = _annotated(plan, counts, abundances)
        if plan.writes_h5ad:
            write_h5ad((abundances or folder) / "adata.h5ad", data)
        if options.loom:
            row_title, column_title = options.loom_titles
            data = data._replace(rows=data.rows._replace(title=row_title))
            data = data._replace(columns=data.columns._replace(title=column_title))
            write_loom((abundances or folder) / "adata.loom", data)
