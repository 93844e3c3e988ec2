import json
import subprocess
import sys

import pytest

pytestmark = pytest.mark.process

# In a process of its own, where no other test has called a kernel.
SCRIPT = """
import importlib, json, pkgutil, sys
import splitpy
from splitpy.cli.main import run
from splitpy.core.kernel_cache import KernelCache

names = [found.name for found in pkgutil.walk_packages(splitpy.__path__, "splitpy.")]
modules = [importlib.import_module(name) for name in names if not name.endswith("__main__")]
values = [value for module in modules for value in vars(module).values()]
kernels = {one._cache.name: one for one in values if isinstance(getattr(one, "_cache", None), KernelCache)}
signatures = lambda: {name: len(kernel.signatures) for name, kernel in kernels.items()}
assert run(["warm"]) == 0
warmed = signatures()
assert not any(run(line.split()) for line in sys.argv[1:])
open("kernels.json", "w").write(json.dumps([warmed, signatures()]))
"""
READS = "run/R1.fastq.gz run/R2.fastq.gz"
OTHER_JOBS = [
    "simulate -x swift-seq -n 3000 --genes 30 --cells 10 --seed 5 -o run",
    "index -k 21 -t 2 -i index.idx run/cdna.fa",
    f"split -N 2 -c run/swift-seq.txt --assign -m mapping.txt -t 2 -u a.fq,b.fq -o 1.fq.gz,2.fq.gz {READS}",
    f"split --assay swift-seq --out-bam -o reads.bam {READS}",
    f"count --assay swift-seq -i index.idx -g run/t2g.txt --resolution parsimony -o counts {READS}",
]


@pytest.fixture(scope="module")
def signatures(tmp_path_factory):
    """How many each kernel has after `warm`, and after other jobs."""
    folder = tmp_path_factory.mktemp("warm")
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, *OTHER_JOBS], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return json.loads((folder / "kernels.json").read_text())


def test_warm_reaches_every_kernel(signatures):
    warmed, _ = signatures
    assert "splitpy.formats.fastq.parse_plain" in warmed
    assert [name for name, count in warmed.items() if not count] == []


def test_other_jobs_need_no_kernel_that_warm_did_not_compile(signatures):
    warmed, later = signatures
    assert later == warmed


def test_warm_fails_at_once_where_nothing_can_be_kept(splitpy, folder, monkeypatch):
    (folder / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", "file")
    code, _, message = splitpy("warm")
    assert (code, "set NUMBA_CACHE_DIR to a writable folder" in message) == (1, True)
