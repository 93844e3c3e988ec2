"""`count --executor`. Most tests run the jobs in this process, in the order that Snakemake would."""

import gzip
import json
import os
import signal
import subprocess
from pathlib import Path

import pytest

from benchmarks.commands import words
from splitpy.workflows.cluster import launch
from tests.trust.results import SPLITPY, differing, error_of, files_in, without_records
from tests.trust.test_faults import wait_until

pytestmark = pytest.mark.slow

INDEX = "-i IN/x.idx -g IN/t2g.txt"
LANES = "a1.fq a2.fq b1.fq b2.fq c1.fq c2.fq"
SEQUENTIAL = """
files: 2
assign: true
tags: [{tags: allowed.txt$, ids: cell, locations: "0:0:16", distances: 1, minFindsG: 1, groups: cells}]
layout: "0,0,16:1,16,26:2,0,0%forward"
"""


def make_lanes(run, bounds=(0, 3000, 5000, 9000)):
    for mate in "12":
        lines = gzip.decompress((run / f"R{mate}.fastq.gz").read_bytes()).splitlines(keepends=True)
        for lane, start, stop in zip("abc", bounds, bounds[1:], strict=False):
            Path(f"{lane}{mate}.fq").write_bytes(b"".join(lines[4 * start : 4 * stop]))


@pytest.fixture
def jobs_run(splitpy, monkeypatch):
    """Stands in for Snakemake. Lists the shards that were mapped."""
    mapped = []

    def run_jobs(manifest, _lock):
        def run(kind, number):
            result = splitpy("count-job", manifest.folder / "manifest.json", kind, number)
            (manifest.folder / "logs").mkdir(exist_ok=True)
            (manifest.folder / "logs" / f"{kind}{number or ''}.log").write_text(result.stderr)
            return result.code == 0

        surveys = json.loads((manifest.folder / "manifest.json").read_text())["is_sequential"]
        for number, shard in enumerate(manifest.shards):
            if surveys:
                run("survey", number)
            if not manifest.figures(shard).exists() and run("shard", number):
                mapped.append(number)
        if all(manifest.figures(shard).exists() for shard in manifest.shards):
            run("merge", 0)

    monkeypatch.setattr(launch, "_run_snakemake", run_jobs)
    return mapped


def assert_same_results():
    one, many = (without_records(files_in(f"{folder}/out")) for folder in ("one", "many"))
    many["report.html"] = many["report.html"].replace(b"many/out", b"one/out")  # a warning may name a file
    assert any(name.endswith(".mtx") for name in one)
    assert differing(one, many) == []


@pytest.mark.parametrize(
    ("run", "flags"),
    [
        ("drops", f"-x 10xv2 -w IN/allowed.txt --num {LANES}"),
        ("drops", f"-x bulk --parity paired --tcc {LANES}"),
        ("drops", f"-x 0,0,16:0,16,26:1,0,40,1,40,0 --parity paired --delete-bus {LANES}"),
        ("drops", f"--assay sequential.yaml {LANES}"),
        ("plates", "--assay split-seq-v2 --contaminants rrna.fa batch.txt"),
        ("plates", f"--assay auto {LANES}"),
    ],
)
@pytest.mark.parametrize("shards", ["", "--shards 2"])
def test_every_file_is_that_of_one_process(call, inputs, jobs_run, run, flags, shards):
    make_lanes(inputs / run, (0, 3000, 3000 + 500 * ("auto" in flags), 20_000))  # one may be empty
    Path("sequential.yaml").write_text(SEQUENTIAL.replace("allowed", f"{inputs}/allowed"))
    Path("batch.txt").write_text("x a1.fq a2.fq\ny b1.fq b2.fq\nx c1.fq c2.fq\ny a1.fq a2.fq\n")
    Path("rrna.fa").write_text(">" + (inputs / "c.fa").read_text().split(">")[1])
    for line in ("-o one/out", f"-o many/out --executor local {shards}"):
        result = call(f"count {INDEX} {line} {flags}")
        assert result.code == 0, result.stderr
    assert len(jobs_run) == (2 if shards else 3 + ("batch" in flags))
    assert_same_results()


TENX = f"count {INDEX} -x 10xv2 -w IN/allowed.txt {LANES}"


def test_a_failed_run_goes_on_from_its_whole_shards_but_not_from_those_of_other_reads(call, inputs, jobs_run):
    make_lanes(inputs / "drops")
    whole = Path("c2.fq").read_bytes()
    Path("c2.fq").write_bytes(whole[:-20])
    told = error_of(call(f"{TENX} -o many/out --executor local").stderr)
    assert "c2.fq:15997: read 4,000: the file ends inside" in told and "2 of 3 shards are done" in told
    assert os.listdir("many/out") == ["splitpy-shards"]
    assert call(f"{TENX} -o many/out --executor local --dry-run").stdout.count(b"(done)") == 2

    Path("c2.fq").write_bytes(whole)
    Path("b2.fq").write_bytes(Path("b2.fq").read_bytes().replace(b"ACGTA", b"ACGTT"))
    result = call(f"{TENX} -o many/out --executor local")
    assert (jobs_run, "from other inputs" in result.stderr) == ([0, 1, 1, 2], True)
    call(f"{TENX} -o one/out")
    assert_same_results()


@pytest.mark.parametrize("fault", ["reads", "records", "figures"])
def test_the_merge_takes_no_shard_that_is_stale_or_damaged(
    call, splitpy, inputs, jobs_run, monkeypatch, fault
):
    make_lanes(inputs / "drops")
    with monkeypatch.context() as patch:
        patch.setattr("splitpy.workflows.cluster.jobs._merge", lambda _: None)
        call(f"{TENX} -o many/out --executor local")
    shards = Path("many/out/splitpy-shards")
    path = {
        "reads": Path("a2.fq"),
        "records": min(shards.glob("*.bus")),
        "figures": min(shards.glob("*.npz")),
    }[fault]
    content = path.read_bytes()
    path.write_bytes(content.replace(b"ACGTA", b"ACGTT") if fault == "reads" else content[:-64])
    told = error_of(splitpy("count-job", shards / "manifest.json", "merge").stderr)
    assert ("have changed during the run" if fault == "reads" else "was damaged") in told
    assert os.listdir("many/out") == ["splitpy-shards"]
    call(f"{TENX} -o many/out --executor local")
    call(f"{TENX} -o one/out")
    assert jobs_run == [0, 1, 2, 0]
    assert_same_results()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--executor local --inleaved -", "standard input is not one"),
        ("--executor nowhere a b", "snakemake-executor-plugin-nowhere"),
        ("--executor local -N 5 a b", "cannot go with -N"),
        ("--jobs 2 a b", "--jobs needs --executor"),
        ("--executor local --snakemake '\"' a b", "No closing quotation"),
    ],
)
def test_what_no_cluster_can_do_is_refused(call, flags, cause):
    result = call(f"count {INDEX} -x 10xv2 -o out {flags}")
    assert (result.code, files_in()) == (2, {})
    assert cause in error_of(result.stderr)


@pytest.mark.process
def test_a_killed_run_of_snakemake_resumes(call, inputs, folder, monkeypatch):
    (folder / "it's {a} $HOME").mkdir()
    monkeypatch.chdir(folder / "it's {a} $HOME")
    make_lanes(inputs / "drops")
    Path("sequential.yaml").write_text(SEQUENTIAL.replace("allowed", f"{inputs}/allowed"))
    line = f"count {INDEX} --assay sequential.yaml -t 1 {LANES}"
    assert call(f"{line} -o one/out").code == 0

    command = [*SPLITPY, *words(f"{line} -o many/out --executor local", inputs)]
    killed = subprocess.Popen(command)
    wait_until(lambda: any(Path("many").rglob("*.shard.npz")))
    killed.send_signal(signal.SIGKILL)
    killed.wait()
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "mapping 2 of 3 shards" in done.stderr or "mapping 1 of 3 shards" in done.stderr
    assert_same_results()
