"""Every kind of matrix against that of bustools, on random records with sample prefixes."""

import itertools
import random
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.counting.runs import TABLES, entries, write_run

pytestmark = pytest.mark.skipif(not shutil.which("bustools"), reason="bustools is not on PATH")
CHOICES = (("", "--genecounts"), ("", "--umi-gene", "--cm"), ("", "-m"), ("", "-s listed.txt"))


@pytest.mark.parametrize("flags", [" ".join(filter(None, words)) for words in itertools.product(*CHOICES)])
def test_the_matrices_are_those_of_bustools(splitpy, folder, flags):
    rng = random.Random(flags)
    gene_of = [rng.randrange(5) for _ in range(14)]
    classes = list(dict.fromkeys(frozenset(rng.sample(range(14), rng.randint(1, 4))) for _ in range(40)))
    barcodes = [sample << 8 | 10 * sample + cell for sample in range(3) for cell in range(4)]
    places = {(rng.choice(barcodes), rng.randrange(40), rng.randrange(len(classes))) for _ in range(900)}
    # bustools rounds shares of reads down, so these divide by any number of genes.
    write_run(folder, classes, gene_of, [(*place, 12 * rng.randint(1, 3)) for place in sorted(places)])
    Path("listed.txt").write_text("t0\nt3\nt6\nt9\nt12\n")

    arguments = [*TABLES, *flags.split(), "in.bus"]
    subprocess.run(["bustools", "count", "-o", "theirs", *arguments], check=True, capture_output=True)
    assert splitpy("bus", "count", "-o", "ours", *arguments).code == 0
    assert entries("ours") == pytest.approx(entries("theirs"), rel=1e-5)
    for names in ("barcodes", "barcodes.prefix", *(["genes"] if "--genecounts" in flags else [])):
        assert Path(f"ours.{names}.txt").read_text() == Path(f"theirs.{names}.txt").read_text()
