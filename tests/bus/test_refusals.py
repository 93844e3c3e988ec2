import os
from pathlib import Path

import pytest

from tests.bus.library import write_lines, write_rows, write_tables

TABLES = "-e matrix.ec -t transcripts.txt"
NEED_ORDER = [
    "inspect -o out",
    "allowlist -o out",
    "compress -o out",
    "extract -o out -f r.fq -N 1",
    f"umicorrect -o out -g t2g.txt {TABLES}",
    f"project -o out -m t2g.txt -s genes {TABLES}",
    f"merge -o out {TABLES}",
]
NEED_CLASSES = [
    "inspect -o out -e matrix.ec",
    f"capture -o out -s -c transcripts.txt {TABLES}",
    *NEED_ORDER[-3:],
]


@pytest.fixture
def refusal(splitpy, folder):
    """Runs a command that must fail, and returns its exit code and its message."""
    write_tables([[0], [1]], [0, 1])
    write_rows("in.bus", [(0, 0, 0, 1, 0, 0), (1, 0, 1, 1, 1, 0)])
    Path("r.fq").write_text("@a\nA\n+\nI\n" * 2)

    def run(command):
        before = sorted(os.listdir())
        result = splitpy("bus", *command.split())
        errors = [line for line in result.stderr.splitlines() if "warning:" not in line]
        assert (sorted(os.listdir()), len(errors)) == (before, 1)
        return result.code, errors[0]

    return run


@pytest.mark.parametrize("command", NEED_ORDER)
def test_unsorted_records_are_refused(refusal, command):
    write_rows("in.bus", [(1, 0, 0, 1, 1, 0), (0, 0, 0, 1, 0, 0)])
    code, message = refusal(f"{command} in.bus")
    assert code == 1 and "in.bus: record 2 is out of order: run `splitpy bus sort" in message


@pytest.mark.parametrize("ec", [2, -1])
@pytest.mark.parametrize("command", NEED_CLASSES)
def test_a_class_that_the_list_lacks_is_refused(refusal, command, ec):
    write_rows("in.bus", [(0, 0, 0, 1, 0, 0), (1, 0, ec, 1, 1, 0)])
    code, message = refusal(f"{command} in.bus")
    assert code == 1 and f"in.bus: record 2 has class {ec}, but the list of classes has only 2" in message


@pytest.mark.parametrize("command", [*NEED_ORDER, NEED_CLASSES[1], "linker -o out -s 1"])
def test_a_cut_file_is_refused(refusal, command):
    Path("in.bus").write_bytes(Path("in.bus").read_bytes()[:-1])
    code, message = refusal(f"{command} in.bus")
    assert code == 1 and "in.bus: record 2 is cut short" in message


@pytest.mark.parametrize(
    ("command", "lines", "code", "message"),
    [
        (
            "capture -c list -b",
            ["AAAA", "AAA"],
            1,
            "list:2: AAA has 3 bases, but the BUS file has barcodes of 4",
        ),
        ("capture -c list -u", ["AAAAA"], 1, "list:1: AAAAA has 5 bases, but the BUS file has UMIs of 4"),
        ("capture -c list -F", ["1", "1.5"], 1, 'list:2: "1.5" is not a number'),
        (f"capture -c list -s {TABLES}", ["t0.1"], 1, 'such as "t0.1", are not in transcripts.txt'),
        ("capture -c list -s", [], 2, "needs -e matrix.ec"),
        ("capture -c list -b -u", [], 2, "give exactly one of --barcode"),
        ("capture -c list -b --combo", [], 2, "--combo is not implemented"),
        ("project -m list -b", ["AAAA"], 1, "list:1: expected two columns"),
        ("project -m list -b", ["AAAA CCCC", "AAAA GGGG"], 1, "list:2: an earlier line gives"),
        ("project -m list -u", [], 1, "list: holds no UMIs"),
        ("project -m list", [], 2, "give exactly one of"),
        ("inspect -w list", ["AAAAA"], 1, "lists barcodes of 5 bases"),
        ("inspect -g t2g.txt -e matrix.ec", [], 2, "-g and -t go together"),
        ("allowlist --knee -f 3", [], 2, "-f cannot go with it"),
        ("linker", [], 2, "the whole barcode"),
        ("linker -s 2 -e 5", [], 1, "has barcodes of 4 bases, with no section 2 to 5"),
        ("compress -P 100", [], 2, "-P must be a multiple of 32"),
        ("compress -N 0", [], 2, "-N must be from 1"),
        ("compress --lossy-umi", [], 2, "--lossy-umi is not implemented"),
        ("decompress", [], 1, "is a BUS file that is not compressed"),
        ("extract -N 2 -f r.fq", [], 2, "not runs of -N 2"),
        (
            "extract -N 1 -f list",
            ["@a", "A", "+", "I"],
            1,
            "has read 1 (from 0), but the FASTQ files have only 1",
        ),
        ("extract -N 1 -f list", [">a", "A"], 1, "list: has no qualities"),
        ("mash", [], 1, "in.bus: is not a folder"),
        ("collapse", [], 2, "`bus collapse` is not implemented"),
    ],
)
def test_a_wrong_call_or_list_gets_one_message(refusal, command, lines, code, message):
    write_lines("list", lines)
    found = refusal(f"{command} -o out in.bus")
    assert found[0] == code and message in found[1]


@pytest.mark.parametrize(
    ("command", "rows", "message"),
    [
        ("compress", [(0, 0, 0, 1, 0, 7)], "record 1 uses the pad column"),
        ("extract -N 1 -f r.fq", [(0, 0, 0, 1, 0, 0), (1, 0, 0, 1, 0, 0)], "different reads the same number"),
    ],
)
def test_records_that_would_be_lost_or_confused_are_refused(refusal, command, rows, message):
    write_rows("in.bus", rows)
    assert message in refusal(f"{command} -o out in.bus")[1]
