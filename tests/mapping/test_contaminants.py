import gzip
import os
import random
import shutil
import subprocess

import pytest

from splitpy.assay.layout import Layout, Part
from splitpy.core.dna import reverse_complement
from splitpy.core.errors import DataError
from splitpy.formats.reads import ReadSource
from splitpy.mapping.contaminants import Contaminants
from tests.fastq import parse, random_bases, write

rng = random.Random(1)
RRNA = random_bases(rng, 3000)
REPEAT = random_bases(rng, 300) + "A" * 40 + "G" + "A" * 30 + random_bases(rng, 50)


def removed(fasta, paths, parts=None):
    contaminants = Contaminants(fasta, ".")
    sieve = contaminants.worker(Layout(parts or tuple(map(Part, range(len(paths))))))
    gone = set()
    with ReadSource([paths], len(paths)) as source:
        for batch in source:
            staying = sieve(batch.reads)
            assert staying.records.tolist() == batch.reads.records[sieve.kept].tolist()
            gone |= {batch.first + read for read in set(range(batch.count)) - set(sieve.kept)}
    assert contaminants.removed == len(gone)
    return gone


@pytest.fixture
def fasta(folder):
    """RNA letters, an alignment's gaps, lower case, and names that an index would refuse."""
    rna = RRNA.replace("T", "U")
    (folder / "c.fa").write_text(f">\n{rna[:100]}--..{rna[100:]}\n>123456789012\n{REPEAT.lower()}\n")
    return "c.fa"


def unlike(bases):
    return bases.translate(str.maketrans("ACGT", "CATG"))


def sharing(start, shared, before, length=65):
    """A read that is the rRNA for some bases, and differs from it at all others."""
    return (
        unlike(RRNA[start - before : start])
        + RRNA[start : start + shared]
        + unlike(RRNA[start + shared : start - before + length])
    )


def test_27_bases_of_65_remove_a_read_anywhere_on_either_strand_and_26_do_not(fasta):
    start = next(at for at in range(80, 999) if all(b * 5 not in RRNA[at - 5 : at + 32] for b in "ACGT"))
    reads = [sharing(start, shared, before) for shared in (27, 26, 19) for before in range(39)]
    for strand in (reads, map(reverse_complement, reads)):
        assert removed(fasta, [write("r.fq", *strand)]) == set(range(39))


def test_errors_do_not_save_a_read(fasta):
    read = list(RRNA[500:565])
    read[22], read[44], read[60] = unlike(read[22]), "N", unlike(read[60])
    assert removed(fasta, [write("r.fq", "".join(read), RRNA[:40], REPEAT[-40:])]) == {0, 1, 2}


def test_poly_a_and_unrelated_reads_stay(fasta):
    tails = ["A" * 65, "T" * 65, "A" * 35 + "G" + "A" * 29, random_bases(rng, 20) + REPEAT[294:339], "", "AC"]
    assert removed(fasta, [write("r.fq", *tails, *(random_bases(rng, 65) for _ in range(2000)))]) == set()
    assert sorted(os.listdir()) == ["c.fa", "r.fq"]


def test_only_cdna_counts_and_either_mate_removes_the_pair(fasta):
    other = random_bases(rng, 40)
    paths = [
        write("1.fq", RRNA[:40] + other, other + RRNA[:40], other),
        write("2.fq", other, other, RRNA[:40]),
    ]
    assert removed(fasta, paths, (Part(0, 40), Part(1))) == {1, 2}


@pytest.mark.parametrize("text", ["", ">protein\nMKVLAAGIVGLLLAQWERTYIPASDFHKLMNCV\n", ">short\nACGT\n"])
def test_a_fasta_without_sequences_is_named(folder, text):
    (folder / "c.fa").write_text(text)
    with pytest.raises(DataError, match=r"^c\.fa: has no sequence of 19 bases"):
        Contaminants("c.fa", ".")


def removed_by_bowtie2(fasta, path):
    subprocess.run(["bowtie2-build", "-q", fasta, "bt"], check=True, capture_output=True)
    command = ["bowtie2", "--local", "--no-unal", "--no-head", "-x", "bt", "-U", path]
    sam = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return {int(line.split("\t")[0]) for line in sam.splitlines()}


@pytest.mark.skipif(not shutil.which("bowtie2"), reason="bowtie2 is not installed")
def test_real_reads_go_as_with_bowtie2(shared, folder):
    reads = parse(gzip.decompress((shared / "data/10x-v2/R2.fastq.gz").read_bytes()))[::6]
    write("r.fq", *(read._replace(header=number) for number, read in enumerate(reads)))
    fasta = shared / "data/human-mt/cdna.fa"
    ours, theirs = removed(fasta, ["r.fq"]), removed_by_bowtie2(fasta, "r.fq")
    assert len(theirs) > 2000
    assert len(ours ^ theirs) < 0.005 * len(theirs)
