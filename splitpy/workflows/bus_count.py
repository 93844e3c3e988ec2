"""`splitpy bus count`: a sorted BUS file to a matrix of barcodes by genes or by equivalence classes."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from splitpy.calling.cells import call_by_size
from splitpy.calling.rule import Rule
from splitpy.core.dna import decode_barcode
from splitpy.core.errors import UsageError
from splitpy.core.outputs import Outputs, StrPath
from splitpy.core.staging import Scratch
from splitpy.counting.molecules import Rules
from splitpy.counting.options import layer_name
from splitpy.formats.annotated import Annotated, Table, write_h5ad
from splitpy.formats.t2g import GeneMap, read_gene_names
from splitpy.formats.text import read_lines
from splitpy.workflows.bus_matrices import PREFIX_LENGTH, Counting, Written, write_counts
from splitpy.workflows.bus_matrices import CountSummary as CountSummary
from splitpy.workflows.filter_cells import choose_cells, write_cells


def _row_suffixes(written: Written) -> list[str]:
    return [".barcodes.prefix.txt"] * written.has_prefixes + [".barcodes.txt"]


def _gene_names(job: Counting, written: Written) -> list[str]:
    if isinstance(job.genemap, GeneMap) or not os.path.isfile(job.genemap):  # a pipe can be read only once
        return written.genes
    return read_gene_names(job.genemap, written.genes, unique=False)


def _filtered_stem(stem: str) -> str:
    folder, name = Path(stem).parent, Path(stem).name
    return os.fspath(
        (folder.parent if folder.name == "counts_unfiltered" else folder) / "counts_filtered" / name
    )


def _write_filtered(job: Counting, written: Written, rule: Rule, mended: Path | None) -> None:
    """Each prefix is a sample."""
    sizes = written.sizes
    prefixes, sample = np.unique(sizes.barcodes >> np.uint64(2 * written.barcode_length), return_inverse=True)
    if rule.needs_matrix:
        cells = choose_cells(
            job.stem,
            rule,
            layers=job.suffixes[: job.layers],
            gene_names=_gene_names(job, written) if job.genecounts else None,
            reads=None if job.rules.count_reads else sizes.reads,
            sample=sample,
            mended=mended,
            threads=job.threads,
        )
    else:
        cells = call_by_size(sizes.umis, rule, sample)
    cells.tell([decode_barcode(int(prefix), PREFIX_LENGTH) for prefix in prefixes if written.has_prefixes])
    suffixes = [*job.suffixes, *_row_suffixes(written), ".genes.txt" if job.genecounts else ".ec.txt"]
    with Outputs(job.inputs) as outputs:
        write_cells(outputs, job.stem, _filtered_stem(job.stem), cells.is_cell, suffixes, job.threads)


def _write_h5ad(job: Counting, written: Written, stem: str) -> None:
    """With the names of `splitpy count`."""
    parts = ([line for _, line in read_lines(stem + suffix)] for suffix in _row_suffixes(written))
    rows = Table("barcode", list(map("".join, zip(*parts, strict=True))), {})
    columns = Table("gene_id", written.genes, {"gene_name": _gene_names(job, written)})
    layers = {
        name.removeprefix("total.").replace(".", "_"): stem + suffix
        for suffix in job.suffixes
        if (name := layer_name(suffix, job.layers > 1))
    }
    summed = [stem + suffix for suffix in job.suffixes[: job.layers]]
    with Outputs(job.inputs) as outputs:
        write_h5ad(outputs.open(f"{stem}.h5ad").partial, Annotated(summed, layers, rows, columns))


def count(
    *,
    files: Sequence[StrPath],
    output: StrPath,
    genemap: StrPath | GeneMap,
    ecmap: StrPath,
    txnames: StrPath,
    genecounts: bool = False,
    umi_gene: bool = False,
    multiplicities: bool = False,
    multimapping: bool = False,
    split: StrPath | None = None,
    resolution: str = "gene",
    tiers: bool = False,
    bootstraps: int = 0,
    seed: int | None = None,
    filter: str | None = None,
    expect_cells: int | None = None,
    force_cells: int | None = None,
    fdr: float | None = None,
    h5ad: bool = False,
    threads: int = 1,
) -> CountSummary:
    """`output` starts the name of each file. Where it is a folder, they are `output.*` inside it.

    `resolution` is gene, directional, gene-em, parsimony or parsimony-em: docs/counting.md has their rules.
    `filter` is knee, classifier or emptydrops: docs/cells.md has theirs.
    """
    stem = os.fspath(output)
    if not stem:
        raise UsageError("-o is empty: give the start of the output files' names")
    if stem.endswith(os.sep) or os.path.isdir(stem):
        stem = os.path.join(stem, "output")
    rule = Rule.of(filter, expect_cells, force_cells, fdr)
    if filter is not None and rule is None:
        raise UsageError(f"--filter {filter} is for `count`: here, use `bus allowlist` and `bus correct`")
    if h5ad and not genecounts:
        raise UsageError("--h5ad is for a matrix of genes, not of classes: give --genecounts")
    job = Counting(
        files=files,
        stem=stem,
        genemap=genemap,
        ecmap=ecmap,
        txnames=txnames,
        split=split,
        genecounts=genecounts,
        rules=Rules(umi_gene, multimapping, multiplicities),
        resolution=resolution,
        tiers=tiers,
        bootstraps=bootstraps,
        seed=seed,
        threads=threads,
    )
    if rule:
        with Scratch(Path(stem).parent) as scratch:
            mended = job.mended_path(rule, scratch.path)
            written = write_counts(job, measure=True, mended=mended)
            _write_filtered(job, written, rule, mended)
    else:
        written = write_counts(job, measure=False)
    if h5ad:
        for one in (stem, _filtered_stem(stem)) if rule else (stem,):
            _write_h5ad(job, written, one)
    return written.summary
