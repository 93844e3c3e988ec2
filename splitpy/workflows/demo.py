"""`splitpy demo`: a small simulated SPLiT-seq run, from its genome and reads to a judged count matrix."""

import shlex
from pathlib import Path
from typing import NamedTuple

from splitpy.core.errors import UsageError, note, quietly
from splitpy.core.outputs import StrPath
from splitpy.formats.matrix import read_counts
from splitpy.simulate.truth import Truth
from splitpy.simulate.verdict import Verdict, judge
from splitpy.workflows.count import tree
from splitpy.workflows.count.job import run_count
from splitpy.workflows.count.options import CountOptions
from splitpy.workflows.ref import build_reference
from splitpy.workflows.simulate import simulate

_ASSAY = "split-seq-v2"
_STEPS = ("simulated", "reference", "counts")
_MARK = "README.txt"
_README = """\
Made by `splitpy demo`.

simulated/  the genome, the reads, a sample sheet and the truth (splitpy simulate)
reference/  spliced and nascent targets, and their index (splitpy ref --workflow nac)
counts/     the matrices and report.html (splitpy count --assay split-seq-v2)
"""
_SAMPLES = "sample,wells\ncontrol,A1-D12\ntreated,E1-H12\n"


class DemoResult(NamedTuple):
    reads: int
    counted_reads: int
    verdict: Verdict
    matrix: Path
    report: Path


def _claim(folder: Path) -> None:
    """Write only over an earlier demo."""
    mark = folder / _MARK
    if not (mark.is_file() and mark.read_bytes().startswith(_README.splitlines()[0].encode())):
        for name in (_MARK, *_STEPS):
            if (folder / name).exists():
                raise UsageError(f"{folder / name} exists and is not from a demo: name another folder")
    folder.mkdir(parents=True, exist_ok=True)
    mark.write_text(_README)


def demo(*, folder: StrPath = "splitpy-demo", seed: int = 1, threads: int = 2) -> DemoResult:
    _claim(Path(folder))
    run, reference, counts = (Path(folder, step) for step in _STEPS)
    index, t2g, samples = reference / "index.idx", reference / "t2g.txt", run / "samples.csv"

    note("1/3 simulating a genome and a SPLiT-seq run")
    with quietly():
        simulate(output=run, assay=_ASSAY, reads=300_000, cells=200, genes=300, gene_length=5000, seed=seed)
    samples.write_text(_SAMPLES)

    note("2/3 building the reference")
    build_reference(
        genomes=[run / "genome.fa"],
        annotations=[run / "genes.gtf"],
        workflow="nac",
        index=index,
        t2g=t2g,
        cdna=reference / "cdna.fa",
        nascent=reference / "nascent.fa",
        cdna_names=reference / "cdna.txt",
        nascent_names=reference / "nascent.txt",
        overwrite=True,
        threads=threads,
    )

    reads = [run / "R1.fastq.gz", run / "R2.fastq.gz"]
    words = ["--assay", _ASSAY, "--samples", samples, "-i", index, "-g", t2g, "-o", counts, *reads]
    line = shlex.join(["splitpy", "count", *map(str, words)])
    note(f"3/3 {line}")
    options = CountOptions(
        assay=_ASSAY,
        samples=samples,
        index=index,
        t2g=t2g,
        output=counts,
        overwrite=True,
        threads=threads,
        command_line=line,
    )
    result = run_count(reads, options)
    cells = read_counts(counts / tree.FILTERED / "cells_x_genes", ".total.mtx")
    verdict = judge(cells, Truth.load(run).as_counted(), with_introns=True, cells=cells.barcodes)
    return DemoResult(result.reads, result.counted_reads, verdict, result.h5ad, counts / tree.REPORT)
