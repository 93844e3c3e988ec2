"""`splitpy demo`: a small simulated SPLiT-seq run, from its genome and reads to a judged count matrix."""

import contextlib
from pathlib import Path
from typing import NamedTuple

from splitpy.assay.layout import Strand
from splitpy.core.errors import UsageError, note
from splitpy.core.outputs import StrPath
from splitpy.formats.matrix import read_counts
from splitpy.simulate.truth import Truth
from splitpy.simulate.verdict import Verdict, judge, named_by_tags
from splitpy.workflows import bus_count, bus_sort
from splitpy.workflows.map import map_reads
from splitpy.workflows.ref import build_reference
from splitpy.workflows.simulate import simulate
from splitpy.workflows.split import split

_STEPS = ("simulated", "reference", "split", "mapped", "counts")
_MARK = "README.txt"
_README = """\
Made by `splitpy demo`.

simulated/  the genome, the reads and the truth (splitpy simulate)
reference/  spliced and nascent targets, and their index (splitpy ref --workflow nac)
split/      the reads as pseudobarcode + cDNA, their UMIs, and each pseudobarcode's tags (splitpy split)
mapped/     BUS records (splitpy map, splitpy bus sort)
counts/     the matrix of barcodes by genes (splitpy bus count)
"""


class DemoResult(NamedTuple):
    reads: int
    barcoded: int
    mapped: int
    molecules: int
    verdict: Verdict
    matrix: Path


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
    run, reference, tagged, mapped, counts = (Path(folder, step) for step in _STEPS)

    note("1/5 simulating a genome and a SPLiT-seq run")
    simulate(output=run, assay="split-seq", reads=200_000, cells=100, genes=300, gene_length=5000, seed=seed)

    note("2/5 building the reference")
    build_reference(
        genomes=[run / "genome.fa"],
        annotations=[run / "genes.gtf"],
        workflow="nac",
        index=reference / "index.idx",
        t2g=reference / "t2g.txt",
        cdna=reference / "cdna.fa",
        nascent=reference / "nascent.fa",
        cdna_names=reference / "cdna.txt",
        nascent_names=reference / "nascent.txt",
        overwrite=True,
        threads=threads,
    )

    note("3/5 finding barcodes")
    inputs = [path.resolve() for path in (run / "split-seq.txt", run / "R1.fastq.gz", run / "R2.fastq.gz")]
    tagged.mkdir(exist_ok=True)
    with contextlib.chdir(tagged):  # extracted UMIs go to the working directory
        kept = split(
            inputs[1:],
            config=str(inputs[0]),
            n_fastqs=2,
            assign=True,
            mapping="mapping.txt",
            select=[0],
            output=["cdna.fastq.gz"],
            gzip=True,
            threads=threads,
        )

    note("4/5 mapping")
    report = map_reads(
        [tagged / "cdna.fastq.gz", tagged / "umi.fastq.gz"],
        index=reference / "index.idx",
        output=mapped,
        technology="0,0,16:1,0,10:0,16,0",
        strand=Strand.FORWARD,
        threads=threads,
    )

    note("5/5 counting")
    bus_sort.sort(files=[mapped / "output.bus"], output=mapped / "sorted.bus", threads=threads)
    stem = counts / "cells_x_genes"
    counted = bus_count.count(
        files=[mapped / "sorted.bus"],
        output=stem,
        genemap=reference / "t2g.txt",
        ecmap=mapped / "matrix.ec",
        txnames=mapped / "transcripts.txt",
        genecounts=True,
        umi_gene=True,
    )
    verdict = judge(
        named_by_tags(read_counts(stem), tagged / "mapping.txt"), Truth.load(run), with_introns=True
    )
    return DemoResult(
        kept.reads_in, kept.written, report.mapped, counted.molecules, verdict, stem.with_suffix(".mtx")
    )
