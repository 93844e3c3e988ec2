"""Past a limit comes a quick refusal, within caps on memory and time."""

import gzip
import resource
import struct
import subprocess
from pathlib import Path

import pytest

from benchmarks.commands import words
from splitpy.core import limits
from tests import fastq
from tests.trust.results import SPLITPY, error_of

DOCS = (Path(__file__).parents[2] / "docs/limits.md").read_text()
MEBIBYTE = gzip.compress(b"A" * (1 << 20))
BUS = struct.Struct("<4sIIII")
LAUGHS = "description: [&a0 [x, x]" + "".join(f", &a{n + 1} [*a{n}, *a{n}]" for n in range(40)) + "]"


def endless(start):
    """Ten gigabytes on one line."""
    return gzip.compress(start) + MEBIBYTE * 10_000


def packed_over_and_over(data):
    for _ in range(30):
        data = gzip.compress(data)
    return data


CASES = {
    "read": (lambda: endless(b"@r\n"), "split -p x", "read 1: it is longer than the limit of 256 MiB"),
    "name": (lambda: endless(b"@"), "split -p x", "its name is longer than the limit of 16 MiB"),
    "header": (lambda: endless(b">"), "index -i out x", "a header is longer than the limit of 16 MiB"),
    "line": (lambda: endless(b""), "bus correct -w x -p IN/sorted.bus", "a line is longer than the limit"),
    "config": (lambda: gzip.compress(b"#\n" * (1 << 20)) * 9999, "check x", "is too large for a config"),
    "compression": (lambda: packed_over_and_over(b"@"), "split -p x", "compressed more than 4 times"),
    "levels": (lambda: b"tags\nACGT\n@nest\n" * 5000, "check x", "at most 64 levels"),
    "YAML depth": (lambda: b"tags: " + b"[" * 100_000, "check x", "deeper than the limit of 100"),
    "YAML aliases": (LAUGHS.encode, "check x", "aliases repeat more than 262,144 values"),
    "files": (lambda: b"files: 1000000000\n", "check x", "a run may have 1,024 files"),
    "repeat": (lambda: b"tags\nA:1-65535\n", "check x", "stands for more than 67,108,864 bases"),
    "tables": (
        lambda: b"tags partial5 partial3\nA:1-11000 2 2\nC:1-11000 2 2\n",
        "check x",
        "limit of 8 GiB",
    ),
    "BUS text": (lambda: BUS.pack(b"BUS\0", 1, 16, 10, 2**32 - 1), "bus text -p x", "header is damaged"),
    "BUSZ block": (
        lambda: BUS.pack(b"BUS\1", 1, 16, 10, 0) + struct.pack("<IIIQ", 2**30 - 1, 512, 0, 2**64 - 1),
        "bus decompress -o out x",
        "is cut short",
    ),
    "index": (lambda: struct.pack("<8sQQQ32x", b"\x89SPLITPY", 1, 64, 2**62), "inspect x", "is cut short"),
}


def capped():
    resource.setrlimit(resource.RLIMIT_AS, (3 << 30, 3 << 30))
    resource.setrlimit(resource.RLIMIT_CPU, (30, 30))


@pytest.mark.process
@pytest.mark.parametrize("case", CASES)
def test_an_input_past_a_limit_is_refused(call, inputs, case):
    content, line, cause = CASES[case]
    Path("x").write_bytes(content())
    call(f"split -p {fastq.write('warm.fq', 'ACGT')}")
    done = subprocess.run(
        [*SPLITPY, *words(line, inputs)], capture_output=True, preexec_fn=capped, timeout=120
    )
    assert cause in error_of(done.stderr)


@pytest.mark.parametrize("name", [name for name in vars(limits) if name.isupper()])
def test_the_manual_states_each_limit(name):
    value = getattr(limits, name)
    assert f"| {limits.size_text(value) if name.endswith('BYTES') else f'{value:,}'}" in DOCS
