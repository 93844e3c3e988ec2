"""The jobs. Each side runs the same words after the name of its program, wherever it can."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from benchmarks import checks
from benchmarks.checks import Check, bam_reads, fastq_reads, same_files, same_reads
from benchmarks.timing import Command
from benchmarks.workloads import LARGE, OURS, SMALL, STRAIN, Genome, Side, Workloads

Pipeline = list[Command]
Steps = Callable[[Side, Workloads], list[Pipeline]]
STDOUT = "stdout"  # the file that takes the output of a job's pipe, in the untimed run that is checked
MILLION = 1_000_000
_LINKERS = "GTGGCCGATGTTTCGCATCGGCGTACGACT,ATCCACGTGCTTGAGACTGTGG"
_RECORDS_A_READ = 10
_SWIFT_FLAGS = "--bclen=20", "--x-only", "-p"


class Job(NamedTuple):
    title: str
    peers: tuple[str, ...]
    steps: Steps
    check: Check
    reads: int
    assay: str | None = None  # whose reads it inflates
    genome: Genome = SMALL
    writes_to_pipe: bool = False
    builds_index: bool = False


def _split(side: Side, work: Workloads, assay: str, *flags: str) -> Command:
    config = work.run(assay) / f"{assay}.txt"
    options = ["-t", work.threads, "-N", 2, "-c", config, "--assign", "-m", "mapping.txt"]
    return [*side.split, *options, *flags, *work.mates(assay)]


def _splitting(assay: str, *flags: str) -> Steps:
    return lambda side, work: [[_split(side, work, assay, *flags)]]


def _find_linkers(side: Side, work: Workloads) -> list[Pipeline]:
    flags = ["-t", work.threads, "-b", _LINKERS, "-i", "one,two", "-d", "2:1:2", "--loc-names", "-p"]
    return [[[*side.split, *flags, *work.mates("split-seq-long")]]]


def _map(side: Side, work: Workloads, *words: object, d_list: bool = True) -> Command:
    index = work.index(side, d_list=d_list)
    return [*side.map, "-t", work.threads, "-i", index, "--fr-stranded", "-o", "out", *words]


def _map_10x(side: Side, work: Workloads) -> list[Pipeline]:
    return [[_map(side, work, "-x", "10xv3", *work.mates("10xv3"))]]


def _map_or_sketch(side: Side, work: Workloads) -> list[Pipeline]:
    first, second = work.mates("10xv3")
    if side is OURS:
        return [[_map(side, work, "-x", "10xv3", first, second, d_list=False)]]
    flags = [
        "-i",
        work.salmon_index,
        "-l",
        "ISR",
        "--chromiumV3",
        "--sketch",
        "-p",
        work.threads,
        "-o",
        "out",
    ]
    return [[["salmon", "--no-version-check", "alevin", *flags, "-1", first, "-2", second]]]


def _sort(side: Side, work: Workloads, bus: Path | str, records: int) -> Command:
    # No more memory than the records need, because bustools spends time clearing whatever it is given.
    memory = f"{min(max(64, records * 64 >> 20), 4096)}M"
    return [*side.bus, "sort", "-t", work.threads, "-m", memory, "-o", "sorted.bus", bus]


def _sort_many(side: Side, work: Workloads) -> list[Pipeline]:
    records = _RECORDS_A_READ * work.reads
    return [[_sort(side, work, work.records(records), records)]]


def _count(side: Side, work: Workloads, mapped: Path, bus: Path | str) -> Command:
    tables = ["-g", work.reference / "t2g.txt", "-e", mapped / "matrix.ec", "-t", mapped / "transcripts.txt"]
    return [*side.bus, "count", "-o", "cells", *tables, "--genecounts", "--umi-gene", bus]


def _count_reads(side: Side, work: Workloads, *words: object) -> list[Pipeline]:
    tables = ["-i", work.index(side), "-g", work.reference / "t2g.txt"]
    return [[[*side.count, "-t", work.threads, *tables, "-o", "out", *words]]]


def _count_10x(side: Side, work: Workloads) -> list[Pipeline]:
    return _count_reads(side, work, "-x", "10xv3", "--strand", "forward", *work.mates("10xv3"))


def _resolve_or_not(side: Side, work: Workloads) -> list[Pipeline]:
    resolution = "parsimony-em" if side is OURS else "gene"
    return _count_reads(OURS, work, "-x", "10xv3", "--resolution", resolution, *work.mates("10xv3"))


def _count_swift_seq(side: Side, work: Workloads) -> list[Pipeline]:
    if side is OURS:  # doing what the peers do, and no more than the report besides
        flags = "--assay", "swift-seq", "--no-trim", "--no-h5ad", "--filter", "none"
        return _count_reads(side, work, *flags, *work.mates("swift-seq"))
    layout = "-x", "0,0,20:1,0,10:2,0,0,3,0,0", "--paired", "--inleaved", "-"
    return [
        [_split(side, work, "swift-seq", *_SWIFT_FLAGS), _map(side, work, *layout)],
        [_sort(side, work, "out/output.bus", work.reads)],
        [_count(side, work, Path("out"), "sorted.bus")],
    ]


JOBS = {
    "split-pipe": Job(
        "SPLiT-seq tags, to a pipe",
        ("splitcode",),
        _splitting("split-seq", "--select=0", "-p"),
        same_reads(fastq_reads(STDOUT, records=3)),
        12 * MILLION,
        "split-seq",
        writes_to_pipe=True,
    ),
    "swift": Job(
        "SWIFT-seq tags, to a pipe",
        ("splitcode",),
        _splitting("swift-seq", *_SWIFT_FLAGS),
        same_reads(fastq_reads(STDOUT, records=4, barcode_length=20)),
        12 * MILLION,
        "swift-seq",
        writes_to_pipe=True,
    ),
    "split-gzip": Job(
        "SPLiT-seq tags, to gzip files",
        ("splitcode",),
        _splitting("split-seq", "--gzip", "-o", "R1.fastq.gz,R2.fastq.gz"),
        checks.same_gzipped_reads("R1.fastq.gz", "R2.fastq.gz", "umi.fastq.gz"),
        4 * MILLION,
        "split-seq",
    ),
    "split-bam": Job(
        "SPLiT-seq tags, to BAM",
        ("splitcode",),
        _splitting("split-seq", "--select=0", "--out-bam", "--bc-names", "--x-names", "-o", "reads.bam"),
        same_reads(bam_reads("reads.bam")),
        4 * MILLION,
        "split-seq",
    ),
    "long": Job(
        "Two linkers at 2:1:2 in long reads",
        ("splitcode",),
        _find_linkers,
        checks.same_records(STDOUT),
        MILLION // 2,
        "split-seq-long",
        writes_to_pipe=True,
    ),
    **{
        f"{job}-{genome.name}": one._replace(title=f"{one.title} {genome.name} k-mers", genome=genome)
        for genome in (SMALL, LARGE)
        for job, one in {
            "index": Job(
                "Index, with D-list,",
                ("kallisto",),
                lambda side, work: [[work.build(side)]],
                checks.index_sizes,
                0,
                builds_index=True,
            ),
            "map": Job(
                "Map 10x reads to", ("kallisto",), _map_10x, checks.same_targets, 10 * MILLION, "10xv3"
            ),
        }.items()
    },
    "sketch": Job(
        "Map 10x reads, no D-list", ("salmon",), _map_or_sketch, checks.as_many_map, 10 * MILLION, "10xv3"
    ),
    "sort": Job("Sort ten records a read", ("bustools",), _sort_many, same_files("sorted.bus"), 10 * MILLION),
    "count": Job("10x reads to a matrix", ("kb",), _count_10x, checks.same_kb_matrix, 10 * MILLION, "10xv3"),
    "count-swift": Job(
        "SWIFT-seq reads to a matrix",
        ("splitcode", "kallisto", "bustools"),
        _count_swift_seq,
        checks.same_swift_seq_matrix,
        4 * MILLION,
        "swift-seq",
    ),
    "resolve": Job(
        "`count --resolution parsimony-em`, beside the default",
        (),
        _resolve_or_not,
        checks.same_rows,
        10 * MILLION,
        "10xv3",
    ),
    "contigs": Job(
        "Contigs of two 100-Mb genomes",
        ("klue",),
        lambda side, work: [[[*side.contigs, "-t", work.threads, "-o", "contigs.fa", *work.strains]]],
        checks.same_contigs,
        0,
        genome=STRAIN,
    ),
    "bus-correct": Job(
        "Correct to the 10x v3 on-list",
        ("bustools",),
        lambda side, work: [
            [[*side.bus, "correct", "-w", work.onlist, "-o", "out.bus", work.bus / "output.bus"]]
        ],
        same_files("out.bus"),
        10 * MILLION,
    ),
    "bus-count": Job(
        "Count genes from sorted records",
        ("bustools",),
        lambda side, work: [[_count(side, work, work.bus, work.bus / "sorted.bus")]],
        same_files("cells.mtx", "cells.barcodes.txt", "cells.genes.txt"),
        10 * MILLION,
    ),
    "bus-text": Job(
        "Records as text",
        ("bustools",),
        lambda side, work: [[[*side.bus, "text", "-o", "records.txt", work.bus / "output.bus"]]],
        same_files("records.txt"),
        10 * MILLION,
    ),
}
