import json
import shutil
import subprocess
from pathlib import Path

import pytest

GENOME = "--genes 60 --gene-length 4000"


@pytest.fixture(scope="package")
def world(splitpy, tmp_path_factory):
    """One simulated genome: x.idx with t2g.txt, and nac.idx with nac.t2g, c.txt and n.txt."""
    folder = tmp_path_factory.mktemp("world")
    genome = f"{folder}/genome.fa {folder}/genes.gtf"
    for line in (
        f"simulate -o {folder} {GENOME} --reference-only",
        f"index -i {folder}/x.idx {folder}/cdna.fa",
        f"ref --workflow nac -i {folder}/nac.idx -g {folder}/nac.t2g -f1 {folder}/c.fa -f2 {folder}/n.fa "
        f"-c1 {folder}/c.txt -c2 {folder}/n.txt {genome}",
    ):
        assert splitpy(*line.split()).code == 0
    return folder


@pytest.fixture(scope="package")
def simulated(splitpy, tmp_path_factory):
    """simulated("10x-v2", flags) is the folder of a run on the world's genome, made once."""
    runs = {}

    def run_of(assay, flags="-n 30000 --cells 20"):
        if (assay, flags) not in runs:
            runs[assay, flags] = tmp_path_factory.mktemp("run")
            result = splitpy("simulate", "-o", runs[assay, flags], "-x", assay, *f"{GENOME} {flags}".split())
            assert result.code == 0, result.stderr
        return runs[assay, flags]

    return run_of


class Shell:
    """Runs commands in a folder that holds the world's files."""

    def __init__(self, splitpy):
        self.splitpy = splitpy

    def __call__(self, line, *paths, stdin=b""):
        result = self.splitpy(*line.split(), *paths, stdin=stdin)
        assert result.code == 0, result.stderr
        return result

    def refusal(self, line, *paths):
        """The one message of a command that fails and leaves nothing behind."""
        before = set(Path().rglob("*"))
        result = self.splitpy(*line.split(), *paths)
        errors = [text for text in result.stderr.splitlines() if text.startswith("splitpy: error: ")]
        assert (result.code != 0, len(errors), set(Path().rglob("*"))) == (True, 1, before), result.stderr
        return errors[0]

    @staticmethod
    def reads(run):
        return sorted(run.glob("*.fastq.gz"))

    @staticmethod
    def json(path):
        return json.loads(Path(path).read_text())

    @staticmethod
    def kb(line, *paths):
        if not shutil.which("kb"):
            pytest.skip("kb is not on PATH")
        subprocess.run(["kb", *line.split(), *paths], check=True, capture_output=True)


@pytest.fixture
def sh(splitpy, folder, world):
    for path in world.glob("*.*"):
        (folder / path.name).symlink_to(path)
    return Shell(splitpy)
