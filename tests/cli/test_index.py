import os
import random

import pytest

from tests.index.brute_force import random_bases, write_fasta

RNG = random.Random(1)
SHARED, OWN, FLANK = (random_bases(RNG, 59) + "C" for _ in range(3))


@pytest.fixture(autouse=True)
def files(folder):
    write_fasta("a.fa", [SHARED + OWN], ["x"])
    write_fasta("b.fa", [SHARED], ["x"])
    write_fasta("d,1.fa", [FLANK + OWN[10:] + FLANK], ["chr1"])
    write_fasta("d2.fa", [FLANK[:25]], [""])


def test_flags_reach_the_index_and_inspect_reports_them(splitpy):
    flags = ["-k21", "-m", 11, "-e", 1, "--make-unique", "--d-list-overhang=2", "--memory=1G", "-T", "a/b"]
    built = splitpy(
        "index", "-i", "x.idx", "-t", 2, *flags, "-d", "d,1.fa", "-d", "d2.fa,d2.fa", "a.fa", "b.fa"
    )
    assert (built.code, built.stdout) == (0, b"")
    lines = splitpy("inspect", "-t", 2, "x.idx").stdout.decode().splitlines()
    assert {
        "[index] k-mer length: 21",
        "[index] number of targets: 2",
        "[index] number of k-mers: 100",
        "[index] number of D-list k-mers: 9",
        "[inspect] minimizer length = 11",
        "[inspect] max EC size = 1",
        "[inspect] number of k-mers over --ec-max-size = 40",
    } <= set(lines)
    assert not os.path.exists("a/b")


def test_targets_can_come_from_standard_input(splitpy, folder):
    assert (
        splitpy("index", "-i", "x.idx", "--distinguish", "-", stdin=(folder / "a.fa").read_bytes()).code == 0
    )
    assert b"number of k-mers: 90\n" in splitpy("inspect", "x.idx").stdout


@pytest.mark.parametrize(
    ("flags", "code", "message"),
    [
        ("-k 30", 2, "-k must be odd"),
        ("-k 33", 2, "-k must be odd"),
        ("-m 4G", 2, "-m"),
        ("-m 30", 2, "memory is --memory"),
        ("-e 0", 2, "--ec-max-size must be at least 1"),
        ("-t 0", 2, "-t must be at least 1"),
        ("--memory lots", 2, "not a size"),
        ("--d-list-overhang 2", 2, "needs a D-list"),
        ("--skip-index", 2, "--skip-index is not implemented"),
        ("-i a.fa", 2, "both an input and an output"),
        ("-i -", 2, "must be written to a file"),
        ("b.fa", 1, 'repeated name "x"'),
        ("c.fa", 1, "c.fa: No such file"),
        ("-T b.fa", 1, "b.fa: "),
    ],
)
def test_faults_end_in_one_line_and_leave_nothing(splitpy, flags, code, message):
    before = sorted(os.listdir())
    result = splitpy("index", "-i", "x.idx", "a.fa", *flags.split())
    assert (result.code, result.stdout, result.stderr.count("\n")) == (code, b"", 1)
    assert message in result.stderr
    assert sorted(os.listdir()) == before
