"""Real reads, against the targets that kallisto 0.52 gave them."""

import gzip

import pytest

from tests.mapping.results import run_info, targets_by_read


@pytest.mark.parametrize(
    ("data", "reference", "options", "files", "kmers"),
    [
        ("10x-v2", "human-mt/cdna.fa", "-x 10xv2 --fr-stranded", "R1 R2", "13,442"),
        ("10x-v2", "human-mt/cdna.fa", "-x 10xv2", "R1 R2", "13,442"),
        ("smart-seq3", "human-mt/cdna.fa", "-x smartseq3 --fr-stranded", "I1 I2 R1 R2", "13,442"),
        ("bulk", "bulk/cdna.fa.gz", "-x bulk --paired", "R1 R2", "22,118"),
    ],
)
def test_reads_get_kallistos_targets(splitpy, shared, folder, data, reference, options, files, kmers):
    built = splitpy("index", "-i", "x.idx", shared / "data" / reference)
    assert built.code == 0 and f"{kmers} k-mers" in built.stderr
    reads = [shared / "data" / data / f"{name}.fastq.gz" for name in files.split()]
    assert splitpy("map", "-t", 2, "-n", "-i", "x.idx", "-o", "out", *options.split(), *reads).code == 0

    names = (folder / "out/transcripts.txt").read_text().splitlines()
    found = {
        number: {names[target] for target in targets} for number, targets in targets_by_read("out").items()
    }
    with gzip.open(shared / "data" / data / "expected.targets.tsv.gz", "rt") as lines:
        expected = {
            int(number): set(targets.split(",")) for number, targets in map(str.split, list(lines)[1:])
        }
    agreeing = sum(found.get(number) == targets for number, targets in expected.items())
    assert agreeing >= 0.999 * len(found.keys() | expected.keys())
    assert run_info("out")["n_pseudoaligned"] == len(found)
