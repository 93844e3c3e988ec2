import contextlib
import random
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.sequences import CODONS, translate
from splitpy.core.dna import reverse_complement
from splitpy.formats.matrix import read_counts
from splitpy.index import flanks
from splitpy.index.protein import encode_protein
from splitpy.workflows.index import build_index
from tests import fastq
from tests.index import brute_force
from tests.index.brute_force import mutated, random_bases, write_fasta, write_fastq
from tests.mapping.results import map_each, targets_by_read

AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"
OF_AMINO_ACID = {one: [codon for codon in CODONS if CODONS[codon] == one] for one in AMINO_ACIDS}


def coded(protein):
    return encode_protein(protein.encode()).decode()


def frames(bases):
    return [coded(translate(strand[at:])) for strand in (bases, reverse_complement(bases)) for at in range(3)]


def test_the_code_is_comma_free():
    words = set(map(coded, AMINO_ACIDS))
    assert len(words) == 20 and coded("x*") == "N" * 6
    assert not [
        one for one in words for other in words for at in (1, 2) if (one + other)[at : at + 3] in words
    ]


def world(rng, families, reads):
    """Proteins in families, a host with a piece of some, and reads with other codons and some errors."""

    def gene(protein):
        return "".join(rng.choice(OF_AMINO_ACID.get(one, ["TAA"])) for one in protein)

    founders = ["".join(rng.choices(AMINO_ACIDS, k=rng.randint(60, 300))) for _ in range(families)]
    proteins = [
        mutated(rng, one, 0.03, AMINO_ACIDS + "X") for one in founders for _ in range(rng.randint(1, 4))
    ]
    host = [random_bases(rng, 100) + gene(one[20:45]) + random_bases(rng, 100) for one in founders[::2]]
    host = [rng.choice([one, reverse_complement(one)]) for one in host]
    made = []
    for _ in range(reads):
        source = rng.choice(host) if rng.random() < 0.2 else gene(rng.choice(proteins))
        start = rng.randrange(len(source) - 30)
        read = mutated(rng, source[start : start + 90], 0.007, "ACGTACGTN")
        made.append(rng.choice([read, reverse_complement(read)]))
    return proteins, host, made


@given(st.integers(0, 1 << 30), st.sampled_from([31, 15]), st.sampled_from([60, 1 << 20]))
def test_a_read_takes_its_frame_of_the_fewest_targets(seed, k, piece_bases):
    proteins, host, reads = world(random.Random(seed), 3, 40)
    table = brute_force.colours(list(map(coded, proteins)), k)
    listed = brute_force.d_list(table, [frame for one in host for frame in frames(one)], [], k, 3)

    def targets_of(read):
        outcomes = [
            brute_force.pseudoalign(table, listed, [frame], k, "unstranded") for frame in frames(read)
        ]
        mapped = [outcome for outcome in outcomes if isinstance(outcome, list)]
        return None if "d_listed" in outcomes else min(mapped, key=len, default=None)

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        with mock.patch.object(flanks, "PIECE_BASES", piece_bases):
            build_index(
                write_fasta("p.fa", proteins), index="x", d_list=write_fasta("h.fa", host), k=k, aa=True
            )
        found, info = map_each("x", [[*reads, "", "AC"]], "unstranded", aa=True, threads=2)
    assert (found, info["n_processed"]) == ([*map(targets_of, reads), None, None], 42)


@pytest.mark.skipif(not shutil.which("kallisto"), reason="kallisto is not on PATH")
@pytest.mark.parametrize("d_list", ["", "-d host.fa"])
def test_kallisto_gives_the_same_targets(splitpy, folder, d_list, record_property):
    proteins, host, reads = world(random.Random(1), 100, 20_000)
    write_fasta("p.fa", proteins), write_fasta("host.fa", host), write_fastq("r.fq", reads)
    for line in (f"index --aa {d_list} -i SIDE.idx p.fa", "bus --aa -n -x bulk -i SIDE.idx -o SIDE r.fq"):
        subprocess.run(["kallisto", *line.replace("SIDE", "theirs").split()], check=True, capture_output=True)
        assert splitpy(*line.replace("SIDE", "ours").replace("bus", "map").split()).code == 0
    ours, theirs = targets_by_read("ours"), targets_by_read("theirs")
    either = ours.keys() | theirs.keys()
    agreement = sum(ours.get(read) == theirs.get(read) for read in either) / len(either)
    record_property("agreement", (agreement, len(either)))
    assert agreement >= 0.98 and len(either) > 12_000


def test_ref_and_count_find_a_virus_and_not_its_host(splitpy, folder):
    rng = random.Random(8)
    virus = "".join(rng.choice(OF_AMINO_ACID[one]) for one in rng.choices(AMINO_ACIDS, k=200))
    host = random_bases(rng, 99) + virus[300:360] + random_bases(rng, 99)
    (
        write_fasta("virus.fa", [translate(virus), "MKWV" * 20], ["rdrp", "other"]),
        write_fasta("host.fa", [host]),
    )
    reads = [virus[10:100], reverse_complement(virus[401:491]), host[85:175]]
    write_fastq("1.fq", ["A" * 16 + umi * 10 for umi in "ACG"]), write_fastq("2.fq", reads)
    assert splitpy(*shlex.split("ref --aa --d-list host.fa -i x.idx -g t2g.txt virus.fa")).code == 0
    assert splitpy(*shlex.split("count --aa -x 10xv2 -w NONE -i x.idx -g t2g.txt -o out 1.fq 2.fq")).code == 0
    counts = read_counts("out/counts_unfiltered/cells_x_genes")
    assert (counts.genes, counts.counts.toarray().tolist()) == (["rdrp", "other"], [[2, 0]])


@pytest.mark.parametrize(
    ("line", "code", "cause"),
    [
        ("index -i out p.fa", 1, "p.fa: record 1 is not DNA or RNA: give nucleotide sequences, or --aa"),
        ("ref --workflow custom -i out p.fa", 1, "or --aa for proteins"),
        ("index --aa -i out d.fa", 1, "d.fa: record 1 is DNA or RNA, but --aa takes proteins"),
        ("map -i p.idx -x bulk -o out d.fa", 2, "p.idx holds proteins: give --aa"),
        ("count --aa -i d.idx -g NONE -x bulk -o out d.fa", 2, "--aa needs an index of proteins"),
        ("ref --aa -i out -g t p.fa d.fa", 2, "no use for an annotation"),
    ],
)
def test_proteins_and_bases_are_not_taken_for_each_other(splitpy, folder, line, code, cause):
    build_index(write_fasta("p.fa", [AMINO_ACIDS * 3]), index="p.idx", aa=True)
    build_index(write_fasta("d.fa", ["ACGGT" * 20]), index="d.idx")
    fastq.assert_refused(splitpy(*line.split()), code, cause)
    assert not Path("out").exists()
