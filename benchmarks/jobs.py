"""The jobs. Each side runs the same words after the name of its program."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from benchmarks import checks
from benchmarks.checks import Check, bam_reads, fastq_reads, same_files, same_reads
from benchmarks.timing import Command
from benchmarks.workloads import Side, Workloads

Pipeline = list[Command]
STDOUT = "stdout"  # the file that takes the output of a job's pipe, in the untimed run that is checked


class Job(NamedTuple):
    title: str
    peers: tuple[str, ...]
    steps: Callable[[Side, Workloads], list[Pipeline]]
    check: Check
    assay: str | None = None  # whose reads it inflates
    writes_to_pipe: bool = False
    check_truth: Check | None = None  # takes our folder and that of the simulated run


def _split(side: Side, work: Workloads, assay: str, *flags: str) -> Command:
    config = work.run(assay) / f"{assay}.txt"
    options = ["-t", work.threads, "-N", 2, "-c", config, "--assign", "-m", "mapping.txt"]
    return [*side.split, *options, *flags, *work.mates(assay)]


def _splitting(assay: str, *flags: str) -> Callable[[Side, Workloads], list[Pipeline]]:
    return lambda side, work: [[_split(side, work, assay, *flags)]]


def _map(side: Side, work: Workloads, *words: object) -> Command:
    return [*side.map, "-t", work.threads, "-i", work.index(side), "--fr-stranded", "-o", "out", *words]


def _sort(side: Side, work: Workloads, bus: Path | str) -> Command:
    # Just enough memory for all records, because bustools spends time clearing whatever it is given.
    memory = f"{max(64, work.reads * 64 >> 20)}M"
    return [*side.bus, "sort", "-t", work.threads, "-m", memory, "-o", "sorted.bus", bus]


def _count(side: Side, work: Workloads, mapped: Path, bus: Path | str) -> Command:
    tables = ["-g", work.reference / "t2g.txt", "-e", mapped / "matrix.ec", "-t", mapped / "transcripts.txt"]
    return [*side.bus, "count", "-o", "cells", *tables, "--genecounts", "--umi-gene", bus]


def _whole_pipe(side: Side, work: Workloads) -> list[Pipeline]:
    return [
        [
            _split(side, work, "split-seq", "--select=0", "-p"),
            _map(side, work, "-x", "0,0,16:1,0,10:2,0,0", "--inleaved", "-"),
        ],
        [_sort(side, work, "out/output.bus")],
        [_count(side, work, Path("out"), "sorted.bus")],
    ]


JOBS = {
    "split-pipe": Job(
        "SPLiT-seq tags, to a pipe",
        ("splitcode",),
        _splitting("split-seq", "--select=0", "-p"),
        same_reads(fastq_reads(STDOUT, records=3)),
        "split-seq",
        writes_to_pipe=True,
    ),
    "split-gzip": Job(
        "SPLiT-seq tags, to gzip files",
        ("splitcode",),
        _splitting("split-seq", "--gzip", "-o", "R1.fastq.gz,R2.fastq.gz"),
        same_reads(fastq_reads("R1.fastq.gz", "R2.fastq.gz", "umi.fastq.gz")),
        "split-seq",
    ),
    "split-bam": Job(
        "SPLiT-seq tags, to BAM",
        ("splitcode",),
        _splitting("split-seq", "--select=0", "--out-bam", "--bc-names", "--x-names", "-o", "reads.bam"),
        same_reads(bam_reads("reads.bam")),
        "split-seq",
    ),
    "swift": Job(
        "SWIFT-seq tags, to a pipe",
        ("splitcode",),
        _splitting("swift-seq", "--bclen=20", "--x-only", "-p"),
        same_reads(fastq_reads(STDOUT, records=4, barcode_length=20)),
        "swift-seq",
        writes_to_pipe=True,
    ),
    "map": Job(
        "map 10x reads",
        ("kallisto",),
        lambda side, work: [[_map(side, work, "-x", "10xv3", *work.mates("10xv3"))]],
        checks.same_targets,
        "10xv3",
    ),
    "bus-correct": Job(
        "correct to the 10x v3 on-list",
        ("bustools",),
        lambda side, work: [
            [[*side.bus, "correct", "-w", work.onlist, "-o", "out.bus", work.bus / "output.bus"]]
        ],
        same_files("out.bus"),
    ),
    "bus-sort": Job(
        "sort BUS records",
        ("bustools",),
        lambda side, work: [[_sort(side, work, work.bus / "corrected.bus")]],
        same_files("sorted.bus"),
    ),
    "bus-count": Job(
        "count genes",
        ("bustools",),
        lambda side, work: [[_count(side, work, work.bus, work.bus / "sorted.bus")]],
        same_files("cells.mtx", "cells.barcodes.txt", "cells.genes.txt"),
    ),
    "bus-text": Job(
        "BUS records as text",
        ("bustools",),
        lambda side, work: [[[*side.bus, "text", "-o", "records.txt", work.bus / "output.bus"]]],
        same_files("records.txt"),
    ),
    "matrix": Job(
        "SPLiT-seq reads to a matrix",
        ("splitcode", "kallisto", "bustools"),
        _whole_pipe,
        checks.same_matrix,
        "split-seq",
        check_truth=checks.true_cells,
    ),
}
