import random
from collections import Counter

import numpy as np

from splitpy.formats.reads import ReadSource
from splitpy.tags.quality import QualityProfile
from tests.fastq import Record, write


def profile_of(path, choose=lambda batch: None):
    profile = QualityProfile(1)
    with ReadSource([[path]], 1) as source:
        for batch in source:
            profile.add(batch.reads, choose(batch))
    return profile


def test_means_and_lengths_are_those_of_the_reads_however_they_are_shared(folder):
    rng = random.Random(1)
    quals = ["".join(rng.choices("!5F~~~", k=rng.randrange(40))) for _ in range(1500)]
    write("reads.fq", *(Record("r", "A" * len(line), line) for line in quals))
    columns = [[ord(line[at]) - 33 for line in quals if len(line) > at] for at in range(39)]
    (whole,) = profile_of("reads.fq").summary()
    assert np.allclose(whole["mean_quality"], [np.mean(column) for column in columns], atol=0.006)
    assert whole["lengths"] == sorted(map(list, Counter(map(len, quals)).items()))
    assert (whole["reads"], whole["bases"]) == (1500, sum(map(len, quals)))
    shared = profile_of("reads.fq", lambda batch: np.arange(batch.count) % 3 == 0)
    shared += profile_of("reads.fq", lambda batch: np.arange(batch.count) % 3 != 0)
    assert shared.summary() == [whole]


def test_long_reads_are_binned_and_their_qualities_capped(folder):
    write("reads.fq", *(Record("r", "A" * n, "5" * n) for n in (1023, 1024, 1087, 1088, 100_000)))
    (summary,) = profile_of("reads.fq").summary()
    assert summary["lengths"] == [[1023, 1], [1024, 2], [1088, 1], [98_304, 1]]
    assert summary["mean_quality"] == [20] * 1024


def test_fasta_has_lengths_but_no_qualities(folder):
    (folder / "reads.fa").write_text(">a\nACGT\n>b\nAC\n")
    assert profile_of("reads.fa").summary() == [
        {"reads": 2, "bases": 6, "mean_quality": [], "lengths": [[2, 1], [4, 1]]}
    ]
