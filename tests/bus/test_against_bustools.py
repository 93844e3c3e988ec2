"""Each operation beside bustools, on real reads that kallisto mapped. Both must be on the PATH."""

import gzip
import json
import shutil
import subprocess
from pathlib import Path

import pytest

from splitpy.core.dna import decode_barcode
from tests.bus.library import rows_in, write_lines

pytestmark = pytest.mark.skipif(
    not (shutil.which("bustools") and shutil.which("kallisto")), reason="needs bustools and kallisto"
)
TABLES = "-e matrix.ec -t transcripts.txt"


def peer(command, folder=None):
    return subprocess.run(command.split(), cwd=folder, check=True, capture_output=True).stdout


@pytest.fixture(scope="module")
def mapped(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("kallisto")
    for name in ("human-mt/cdna.fa", "human-mt/t2g.txt", "10x-v2/R1.fastq.gz", "10x-v2/R2.fastq.gz"):
        shutil.copy(shared / "data" / name, folder)
    for command in (
        "kallisto index -i x.idx cdna.fa",
        "kallisto bus -n -i x.idx -x 10xv2 -o . R1.fastq.gz R2.fastq.gz",
        "kallisto bus -i x.idx -x 0,0,4:0,16,21:1,0,0 -o short R1.fastq.gz R2.fastq.gz",
        "bustools sort -m 64M -o numbered.bus output.bus",
        "bustools sort -m 64M --no-flags -o sorted.bus output.bus",
        "bustools sort -m 64M -o short.bus short/output.bus",
        "bustools text -f -o text.txt output.bus",
    ):
        peer(command, folder)
    rows = rows_in(folder / "sorted.bus")
    barcodes, umis = (
        sorted({decode_barcode(row[n], size) for row in rows[::9]}) for n, size in ((0, 16), (1, 10))
    )
    for name, lines in {
        "barcodes": barcodes,
        "columns": [f"{one[:6]} {one[6:11]} {one[11:]}" for one in barcodes[::10]],
        "replacements": [f"{one} {one[::-1]}" for one in barcodes],
        "ends": [f"{end} *{end[::-1]}" for end in {one[8:] for one in barcodes}],
        "umis": umis,
        "umi-map": [f"{one} {one[::-1]}" for one in umis],
        "numbers": range(0, 25_000, 3),
        "names": (folder / "transcripts.txt").read_text().split()[::3],
    }.items():
        write_lines(folder / name, lines)
    return folder


@pytest.fixture
def both(splitpy, mapped, monkeypatch):
    """Runs a command with -o theirs in bustools, and with -o ours here."""
    monkeypatch.chdir(mapped)

    def run(command, suffix=""):
        operation, rest = command.split(" ", 1)
        peer(f"bustools {operation} -o theirs{suffix} {rest.replace('@', 'theirs')}")
        result = splitpy("bus", operation, "-o", f"ours{suffix}", *rest.replace("@", "ours").split())
        assert result.code == 0, result.stderr

    return run


@pytest.mark.parametrize(
    "command",
    [
        *(
            f"sort -m 64M {order} output.bus"
            for order in ("", "--umi --no-flags", "--flags", "--flags-bc", "--no-flags")
        ),
        "sort -m 64M --count sorted.bus",
        *(f"correct {flags} output.bus" for flags in ("-w barcodes", "-w columns", "--split -w barcodes")),
        *(
            f"correct {flags} output.bus"
            for flags in ("--nocorrect -w barcodes", "-r -w replacements", "-r -w ends")
        ),
        "inspect sorted.bus",
        "inspect -w barcodes numbered.bus",
        "allowlist -f 20 sorted.bus",
        *(f"capture {flags} output.bus" for flags in ("-b -c barcodes", "-x -u -c umis", "-F -c numbers")),
        f"capture -s -c names {TABLES} output.bus",
        "text -f -d -a output.bus",
        "fromtext text.txt",
        f"umicorrect -g t2g.txt {TABLES} numbered.bus",
        "umicorrect -g t2g.txt -e short/matrix.ec -t transcripts.txt short.bus",
        f"project -b -m replacements {TABLES} sorted.bus",
        f"project -u -m umi-map {TABLES} sorted.bus",
        "linker -s 4 -e 9 output.bus",
        "compress sorted.bus",
        "compress -N 999 -P 64 numbered.bus",
    ],
)
def test_the_output_has_the_same_bytes(both, command):
    both(command)
    assert Path("ours").read_bytes() == Path("theirs").read_bytes()


def test_inspect_adds_keys_and_changes_none(both):
    both("inspect -e matrix.ec -w barcodes sorted.bus")
    ours, theirs = (list(json.loads(Path(name).read_text()).items()) for name in ("ours", "theirs"))
    theirs = [(key, value - 2**64 if value > 2**63 else value) for key, value in theirs]
    assert ours[: len(theirs)] == theirs


def test_allowlist_has_the_same_barcodes(both):
    both("allowlist sorted.bus")
    assert Path("ours").read_text().split() == list(dict.fromkeys(Path("theirs").read_text().split()))


def test_each_reads_the_busz_of_the_other_and_the_index_is_the_same(both, splitpy):
    both("compress -N 1000 -i @.idx numbered.bus")
    assert Path("ours.idx").read_bytes() == Path("theirs.idx").read_bytes()
    assert peer("bustools decompress -p ours") == Path("numbered.bus").read_bytes()
    assert splitpy("bus", "decompress", "-p", "theirs").stdout == Path("numbered.bus").read_bytes()


def test_projection_to_genes_has_the_same_records_and_tables(both):
    both(f"project -m t2g.txt -s @.genes {TABLES} numbered.bus")
    assert rows_in("ours") == sorted(rows_in("theirs"))
    for name in ("matrix.ec", "genes.txt"):
        assert Path("ours.genes", name).read_text() == Path("theirs.genes", name).read_text()


@pytest.mark.parametrize("mode", ["--include", "--exclude"])
def test_extract_has_the_same_reads(both, mode):
    peer("bustools sort -m 64M --flags -o by-read.bus output.bus")
    both(f"extract {mode} -N 2 -f R1.fastq.gz,R2.fastq.gz by-read.bus", ".reads")
    for name in ("1.fastq.gz", "2.fastq.gz"):
        ours, theirs = (
            gzip.decompress(Path(f"{who}.reads", name).read_bytes()) for who in ("ours", "theirs")
        )
        assert ours == theirs


def test_mash_has_the_same_tables_and_records(both):
    both("mash . .", ".mashed")
    for name in ("matrix.ec", "transcripts.txt"):
        assert Path("ours.mashed", name).read_text() == Path("theirs.mashed", name).read_text()
    ours, theirs = (rows_in(f"{who}.mashed/mashed.bus") for who in ("ours", "theirs"))
    assert set(ours) <= set(theirs)
    assert len(theirs) - len(ours) == 2  # bustools repeats a record at the end of each part
