import random
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from splitpy.core.dna import reverse_complement
from splitpy.variation.strains import MIXED, UNKNOWN, call_strains
from tests import fastq
from tests.index.brute_force import mutated, random_bases, write_fasta


def test_cells_of_200_umis_get_their_true_strain(run, library, table, record_property):
    rng = random.Random(9)
    first = random_bases(rng, 120_000)
    genomes = first, mutated(rng, first, 0.004)  # one base in 333 differs
    spans = [(at, at % 3000 > 0) for at in range(0, len(first), 1500)]
    genes = [
        [(reverse_complement if minus else str)(one[at : at + 1000]) for at, minus in spans]
        for one in genomes
    ]

    def molecules(strain, count):  # 5 % are ambient
        return [rng.choice(rng.choice(genes) if rng.random() < 0.05 else genes[strain]) for _ in range(count)]

    truth = {library.add_cell(molecules(cell % 2, 200)): str(cell % 2) for cell in range(300)}
    truth |= {library.add_cell(molecules(0, 200) + molecules(1, 200)): "mixed" for _ in range(20)}
    truth |= {library.add_cell(molecules(0, 2)): "unknown" for _ in range(50)}
    run(
        f"contigs -r 61 -o contigs.fa {write_fasta('a.fa', genomes[:1])} {write_fasta('b.fa', genomes[1:])}",
        "index --distinguish -i x.idx contigs.fa",
        f"count -i x.idx -g NONE --strand unstranded -o out {library.write()}",
        "strains -o strains.tsv out",
    )
    called = {row["barcode"]: row["strain"] for row in table("strains.tsv")}
    pairs = Counter((kind, called.get(barcode, "unknown")) for barcode, kind in truth.items())
    record_property("calls", dict(pairs))
    assert pairs["0", "0"] + pairs["1", "1"] >= 0.99 * 300
    assert (pairs["0", "1"], pairs["1", "0"], pairs["mixed", "mixed"], pairs["unknown", "unknown"]) == (
        0,
        0,
        20,
        50,
    )


@given(st.lists(st.integers(0, 40), min_size=2, max_size=4), st.sampled_from([0.1, 0.2, 0.4]))
def test_a_call_is_that_of_the_integral(counts, bound):
    second, first = sorted(counts)[-2:]
    shares = (np.arange(100_000) + 0.5) / 100_000
    likelihood = shares**second * (1 - shares) ** first
    ranges = shares < bound, (bound < shares) & (shares < 1 - bound), shares > 1 - bound
    pure, mixed, other = (
        prior * likelihood[one].mean() for prior, one in zip((0.475, 0.05, 0.475), ranges, strict=True)
    )
    probability = max(pure, mixed) / (pure + mixed + other)
    strain = counts.index(first) if pure > mixed else MIXED
    calls = call_strains(np.array([counts], float), least_umis=3, mixed_share=bound, confidence=0.95)
    assert calls.probability[0] == pytest.approx(probability, abs=1e-5)
    assert calls.strain[0] == (strain if probability >= 0.95 and sum(counts) >= 3 else UNKNOWN)


@pytest.mark.parametrize(
    ("columns", "sizes", "cause"),
    [
        ("a\n", "1 1 1", "needs one for each of 2 to 64 strains"),
        ("a\nb\n", "1 2 2", "its header says 2"),
        ("a\nb\n", "2 2 1", "has 1 lines"),
    ],
)
def test_a_matrix_that_is_not_of_strains_or_not_whole_is_refused(splitpy, folder, columns, sizes, cause):
    Path("x.mtx").write_text(f"%%MatrixMarket matrix coordinate real general\n{sizes}\n1 1 1\n")
    Path("x.genes.txt").write_text(columns)
    Path("x.barcodes.txt").write_text("AAAA\n")
    fastq.assert_refused(splitpy("strains", "-o", "out", "x.mtx"), 1, cause)
    assert not Path("out").exists()
