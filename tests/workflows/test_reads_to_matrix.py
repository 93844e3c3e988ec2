"""Reads to a matrix, held to the result of kb on real reads and to the truth on simulated ones."""

import re
import subprocess
import sys

import pytest

from splitpy.counting.agreement import agreement
from splitpy.formats.matrix import read_counts
from splitpy.simulate.truth import Truth
from splitpy.simulate.verdict import judge, named_by_tags

COUNT = (
    "bus count -o cells -g t2g.txt -e out/matrix.ec -t out/transcripts.txt --genecounts --umi-gene sorted.bus"
)
SPLIT_SEQ = (
    "split -t 2 -N 2 -c split-seq.txt --assign -m mapping.txt --select=0 -p R1.fastq.gz R2.fastq.gz",
    "map -t 2 -i x.idx -x 0,0,16:1,0,10:2,0,0 --fr-stranded --inleaved -o out -",
)
SWIFT_SEQ = (
    "split -N 2 -c swift-seq.txt --assign --bclen=20 -m mapping.txt --x-only -p R1.fastq.gz R2.fastq.gz",
    "map -i x.idx -x 0,0,20:1,0,10:2,0,0,3,0,0 --paired --fr-stranded --inleaved -o out -",
)
SMALL = "-n 30000 --cells 20 --genes 60 --gene-length 4000"


@pytest.fixture
def run(splitpy, folder):
    def run_line(line, *paths, stdin=b""):
        result = splitpy(*line.split(), *paths, stdin=stdin)
        assert result.code == 0, result.stderr
        return result.stdout

    return run_line


def test_real_10x_reads_give_the_matrix_of_kb_count(run, shared, folder):
    reads, genome = shared / "data/10x-v2", shared / "data/human-mt"
    run("ref -i x.idx -g t2g.txt -f1 cdna.fa --d-list None", genome / "genome.fa", genome / "genes.gtf")
    run("map -i x.idx -x 10xv2 --fr-stranded -o out", reads / "R1.fastq.gz", reads / "R2.fastq.gz")
    run("bus sort -o sorted.bus -", stdin=run("bus correct -w 10xv2 -p out/output.bus"))
    run(COUNT)
    ours, expected = read_counts("cells"), read_counts(reads / "expected/cells_x_genes")
    assert expected.counts.sum() > 10_000
    assert agreement(ours, expected) >= 0.999
    assert ours.genes == expected.genes
    assert len(set(ours.barcodes) ^ set(expected.barcodes)) <= 0.001 * len(expected.barcodes)


def test_the_split_seq_pipe_between_two_processes_finds_the_simulated_cells(run):
    run(f"simulate -o . -x split-seq {SMALL}")
    run("index -t 2 -i x.idx cdna.fa")
    first, second = ([sys.executable, "-m", "splitpy", *line.split()] for line in SPLIT_SEQ)
    with subprocess.Popen(first, stdout=subprocess.PIPE) as splitting:
        subprocess.run(second, stdin=splitting.stdout, check=True)
    assert splitting.returncode == 0
    run("bus sort -t 2 -o sorted.bus out/output.bus")
    run(COUNT)
    verdict = judge(named_by_tags(read_counts("cells"), "mapping.txt"), Truth.load("."), with_introns=False)
    assert verdict[:3] == (20, 20, 20)
    assert verdict.correlation > 0.97


@pytest.mark.parametrize(("assay", "lines"), [("split-seq", SPLIT_SEQ), ("swift-seq", SWIFT_SEQ)])
def test_flawless_reads_give_the_true_count_of_every_gene_without_a_paralog(run, folder, assay, lines):
    run(f"simulate -o . -x {assay} {SMALL} --error-rate 0 --unspliced 0 --unbarcoded 0 --repeats 0")
    run("index -i x.idx cdna.fa")
    run(lines[1], stdin=run(lines[0]))
    run("bus sort -o sorted.bus out/output.bus")
    run(COUNT)
    pairs = re.findall(r'gene_id "(\w+)".*paralog_of "(\w+)"', (folder / "genes.gtf").read_text())
    truth = Truth.load(".").spliced
    unique = sorted(set(truth.genes).difference(*pairs))
    counted = named_by_tags(read_counts("cells"), "mapping.txt")
    assert set(counted.barcodes) <= set(truth.barcodes)
    assert agreement(*(matrix.aligned(truth.barcodes, unique) for matrix in (counted, truth))) > 0.995


def test_the_nac_workflow_tells_unspliced_molecules_from_spliced(run):
    run(f"simulate -o . -x 10xv2 {SMALL} --gene-length 30000 --error-rate 0 --repeats 0")
    outputs = "-i x.idx -g t2g.txt -f1 c.fa -f2 n.fa -c1 c.txt -c2 n.txt"
    run(f"ref --workflow nac --overwrite -t 2 {outputs} genome.fa genes.gtf")
    run("map -i x.idx -x 10xv2 -o out R1.fastq.gz R2.fastq.gz")
    run("bus sort -o sorted.bus -", stdin=run("bus correct -w 10xv2 -p out/output.bus"))
    run(f"{COUNT} -s n.txt")
    truth = Truth.load(".")
    nascent, mature = (read_counts("cells", end).aligned(*truth.total[1:]) for end in (".2.mtx", ".mtx"))
    assert agreement(nascent, truth.unspliced) > 0.8  # the rest lie in exons, and are ambiguous
    assert mature.counts.sum() > 0
    assert (mature.counts > truth.spliced.counts).sum() == 0


def test_the_demo_prints_what_its_files_hold(splitpy, folder):
    result = splitpy("demo", "here")
    matrix = read_counts("here/counts/counts_filtered/cells_x_genes", ".total.mtx")
    truth = Truth.load("here/simulated").as_counted()
    counted, true = (one.aligned(truth.cells, matrix.genes).counts.toarray() for one in (matrix, truth.total))
    share = 1 - 2 * abs(counted - true).sum() / (counted + true + abs(counted - true)).sum()
    assert share > 0.85
    assert f"agreement with truth  {share:.1%}" in result.stdout.decode()
    assert "200, of which 200 are among the 200 simulated" in result.stdout.decode()
    assert "<html" in (folder / result.stdout.decode().split()[-1]).read_text()


def test_the_demo_does_not_write_over_other_files(splitpy, folder):
    (folder / "reference").mkdir()
    result = splitpy("demo", ".")
    assert (result.code, "reference exists and is not from a demo" in result.stderr) == (2, True)
