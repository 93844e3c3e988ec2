"""splitcode 0.31.6's recorded output, replayed."""

import gzip
import json
from pathlib import Path

import pytest

SWIFT_PATTERN = "0:0<R1>0:-1,<R1[10]>{adapter},{adapter}<R1[1-65]>,2:0<R2[1-65]>"


def cases_of(shared):
    with gzip.open(shared / "conformance/split-cases.jsonl.gz", "rt") as lines:
        return [json.loads(line) for line in lines]


def replays(splitpy, case):
    result = splitpy("split", *case["args"])
    written = {name: Path(name).read_text() for name in case["expected"] if name != "-"}
    return result.code == 0 and written | {"-": result.stdout.decode()} == case["expected"]


def lay_out(case):
    for name, content in case["files"].items():
        Path(name).write_text(content)


def test_every_recorded_case_gives_splitcodes_bytes(splitpy, shared, folder):
    cases, failed = cases_of(shared), []
    for case in cases:
        lay_out(case)
        if not replays(splitpy, case):
            failed.append(case["id"])
    assert (len(cases), failed) == (400, [])


def test_a_table_converted_to_yaml_gives_the_same_bytes(splitpy, shared, folder):
    for case in cases_of(shared)[::4]:
        lay_out(case)
        assert splitpy("check", "config.txt", "--yaml", "-o", "config.yaml").code == 0
        arguments = ["config.yaml" if word == "config.txt" else word for word in case["args"]]
        assert replays(splitpy, case | {"args": arguments}), case["id"]


@pytest.mark.parametrize("threads", [1, 3])
def test_real_swift_seq_reads_give_the_expected_bytes(splitpy, shared, threads):
    data = shared / "data/swift-seq"
    result = splitpy(
        *("split", "--assign", "--x-only", "-N", 2, "--empty", "N", "-x", SWIFT_PATTERN, "--mod-names"),
        *("--bclen=20", "-c", data / "config.txt", "-m", "/dev/null", "-p", "-t", threads),
        *(data / "R1.fastq.gz", data / "R2.fastq.gz"),
    )
    assert result.stdout == gzip.decompress((data / "expected.fastq.gz").read_bytes())


@pytest.mark.parametrize("threads", [1, 3])
def test_real_sprite_reads_give_the_expected_bytes_and_mapping(splitpy, shared, folder, threads):
    data = shared / "data/sprite"
    result = splitpy(
        *("split", "--assign", "-N", 2, "-c", data / "config.txt", "-y", data / "keep.txt", "--mod-names"),
        *("-m", "mapping.txt", "-p", "-t", threads, data / "R1.fastq.gz", data / "R2.fastq.gz"),
    )
    assert result.stdout == gzip.decompress((data / "expected.fastq.gz").read_bytes())
    assert Path("mapping.txt").read_bytes() == (data / "expected.mapping.txt").read_bytes()
