import sys

import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks import checks
from benchmarks.__main__ import main
from benchmarks.timing import CommandFailed, measure
from splitpy.formats.bus import RECORD, BusHeader, write_bus


def python(code):
    return [sys.executable, "-c", code]


def test_a_pipeline_is_joined_and_its_peak_is_its_own(folder):
    copy = python("import sys; held = b'x' * 100_000_000; print(sys.stdin.read().upper(), end='')")
    cost = measure(python("print('acgt')"), copy, stdout=folder / "out")
    assert (folder / "out").read_text() == "ACGT\n"
    assert 100 < cost.peak_mb < 150


def test_a_failure_anywhere_in_a_pipeline_is_raised():
    with pytest.raises(CommandFailed, match="no such read"):
        measure(python("raise SystemExit('no such read')"), python("import sys; sys.stdin.read()"))


@pytest.mark.parametrize(("second_read", "passed"), [("CCTT", True), ("CCTA", False), ("AATT", False)])
def test_reads_agree_by_their_tags_in_any_order(folder, second_read, passed):
    for name, mapping, reads in (
        ("ours", "AA\tx\t1\nCC\ty\t1\n", [("1", "AATT"), ("2", "CCGG")]),
        ("theirs", "AA\ty\t1\nCC\tx\t1\n", [("2", "AAGG"), ("1", second_read)]),
    ):
        (folder / name).mkdir()
        (folder / name / "mapping.txt").write_text(mapping)
        (folder / name / "out.fq").write_text("".join(f"@{read[0]}\n{read[1]}\n+\nFFFF\n" for read in reads))
    check = checks.same_reads(checks.fastq_reads("out.fq", barcode_length=2))
    assert check(folder / "ours", folder / "theirs").passed == passed


@pytest.mark.parametrize(("classes", "passed"), [("0\t0,1\n1\t1\n", True), ("0\t0,1\n1\t0\n", False)])
def test_records_agree_by_the_names_of_their_targets(folder, classes, passed):
    for name, targets, text, ecs in (
        ("ours", "a\nb\n", "0\t0\n1\t0,1\n", (0, 1)),
        ("theirs", "b\na\n", classes, (1, 0)),
    ):
        out = folder / name / "out"
        write_bus(
            out / "output.bus",
            BusHeader(4, 4),
            np.array([(7, umi, ecs[umi], 1, 0, 0) for umi in (0, 1)], RECORD),
        )
        (out / "transcripts.txt").write_text(targets)
        (out / "matrix.ec").write_text(text)
    assert checks.same_targets(folder / "ours", folder / "theirs").passed == passed


def test_a_missing_peer_is_named_and_ours_is_still_timed(folder, monkeypatch):
    monkeypatch.setenv("PATH", str(folder))
    result = CliRunner().invoke(main, ["split-pipe", "-n", "2000", "--runs", "1"])
    assert result.exit_code == 0
    assert "not compared: splitcode not found on PATH" in result.stdout
    assert (folder / "bench-work/5M-k-mers/split-seq-2000/R1.fastq.gz").exists()
