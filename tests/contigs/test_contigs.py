import contextlib
import gzip
import itertools
import random
import shutil
import subprocess
import tempfile
from collections import Counter
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from splitpy.contigs import inputs, search
from splitpy.core.dna import reverse_complement
from splitpy.formats.fasta import read_fasta
from tests import fastq
from tests.index.brute_force import canonical, kmers, mutated, random_bases, tangled, write_fasta, write_fastq

SETS = {
    "(A & B) - C": lambda a, b, c: (a & b) - c,
    "C | A ^ B & C - A": lambda a, b, c: c | a ^ b & c - a,
    "1-0-2": lambda a, b, c: b - a - c,
    r"A\(BUC)": lambda a, b, c: a - (b | c),
}


def contigs_in(path):
    return [(record.header, record.sequence.decode()) for record in read_fasta(path)]


def kmers_of(contig, k):
    return [canonical(kmer) for _, kmer in kmers(contig, k)]


def expected_sets(mode, sets):
    everything, everywhere = set.union(*sets), set.intersection(*sets)
    if mode in SETS:
        return {"x": SETS[mode](*sets)}
    if mode == "--combinations":
        headers = {
            kmer: "_".join(str(at) for at, own in enumerate(sets) if kmer in own) for kmer in everything
        }
        return {
            header: {kmer for kmer in headers if headers[kmer] == header} for header in set(headers.values())
        }
    others = [set().union(*sets[:at], *sets[at + 1 :]) for at in range(len(sets))]
    left_out = {"": others, "--all": [set()] * 3, "--all-but-one": [everywhere] * 3}[mode]
    return {str(at): own - left_out[at] for at, own in enumerate(sets)}


def pieces_of_unitigs(chosen, graph):
    """The chosen k-mers, in groups that are joined where the graph of all k-mers does not branch."""

    def followers(kmer):
        return [kmer[1:] + base for base in "ACGT" if canonical(kmer[1:] + base) in graph]

    groups, left = set(), set(chosen)
    while left:
        group = [left.pop()]
        for kmer in (strand for node in group for strand in (node, reverse_complement(node))):
            after = followers(kmer)
            if (
                len(after) == 1 == len(followers(reverse_complement(after[0])))
                and canonical(after[0]) in left
            ):
                group.append(canonical(after[0]))
                left.remove(group[-1])
        groups.add(frozenset(group))
    return groups


@settings(max_examples=150)
@given(
    st.integers(0, 1 << 30),
    st.sampled_from([31, 31, *range(3, 31, 2)]),
    st.sampled_from(["", "--all", "--all-but-one", "--combinations", *SETS]),
    st.sampled_from([20, 300, 1 << 18]),
)
def test_every_mode_gives_the_contigs_of_python_sets(splitpy, seed, k, mode, partition_bases):
    rng = random.Random(seed)
    pool, ring = tangled(rng, 5), random_bases(rng, rng.randint(1, 150))
    pool += [ring * (2 + 40 // len(ring))]
    files = [
        [mutated(rng, one, rng.choice([0, 0.02]), "ACGTN") for one in rng.choices(pool, k=4)] for _ in "ABC"
    ]
    files = [[*file, pool[4], pool[4]] for file in files]
    least = [rng.choice([1, 1, 2, 3]) for _ in files]
    counts = [Counter(kmer for sequence in file for kmer in kmers_of(sequence, k)) for file in files]
    sets = [{kmer for kmer in own if own[kmer] >= needed} for own, needed in zip(counts, least, strict=True)]
    flags = ["-s", f"x={mode}"] if mode in SETS else mode.split()
    flags += ["-m", rng.randint(3, k - 2)] if k > 3 and rng.random() < 0.3 else []
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        mock.patch.object(search, "PARTITION_BASES", partition_bases),
        mock.patch.object(search, "_PART_WORDS", 64),
        mock.patch.object(inputs, "PIECE_BASES", rng.choice([97, 1 << 22])),
    ):
        paths = (
            write_fasta("a", files[0]),
            write_fastq("b", files[1]),
            write_fasta("c", map(str.lower, files[2]), "uvwxyz"),
        )
        multiplicities = ",".join(map(str, least))
        result = splitpy(
            "contigs", "-k", k, "-M", multiplicities, "-t", 3, "--jaccard", "j", "-o", "out", *flags, *paths
        )
        assert result.code == 0, result.stderr
        found, table = contigs_in("out"), [line.split("\t") for line in Path("j").read_text().splitlines()]

    expected = {header: own for header, own in expected_sets(mode, sets).items() if own}
    assert {header for header, _ in found} == set(expected)
    for header, own in expected.items():
        lists = [kmers_of(contig, k) for its_header, contig in found if its_header == header]
        assert sorted(itertools.chain(*lists)) == sorted(own)
        assert set(map(frozenset, lists)) == pieces_of_unitigs(own, set.union(*sets))
    for row, (one, other) in zip(table[1:], itertools.combinations(sets, 2), strict=True):
        assert list(map(int, row[2:5])) == [len(one), len(other), len(one & other)]
        assert float(row[5]) == pytest.approx(len(one & other) / max(len(one | other), 1), abs=1e-6)


@pytest.fixture
def windows(folder):
    """Two genomes that differ by isolated substitutions, and the 61 bases round each in each."""
    rng = random.Random(7)
    first = random_bases(rng, 400_000)
    second, places = list(first), range(100, len(first) - 100, 997)
    for at in places:
        second[at] = rng.choice(sorted({*"ACGT"} - {first[at]}))
    genomes = first, "".join(second)
    for name, genome in zip(("a.fa", "b.fa"), genomes, strict=True):
        Path(name).write_text(">one\n" + "\n".join(genome[at : at + 70] for at in range(0, len(genome), 70)))
    return sorted(
        (str(number), genome[at - 30 : at + 31]) for number, genome in enumerate(genomes) for at in places
    )


def test_isolated_substitutions_give_exactly_their_windows(splitpy, windows):
    assert splitpy("contigs", "-o", "out.fa", "-g", "map.txt", "a.fa", "b.fa").code == 0
    assert sorted(contigs_in("out.fa")) == windows
    assert Path("map.txt").read_text() == "0\ta.fa\n1\tb.fa\n"


def test_the_output_is_the_same_for_any_memory_and_however_the_input_is_saved(splitpy, windows):
    expected = splitpy("contigs", "--all", "-p", "a.fa", "b.fa").stdout
    saved = gzip.compress(Path("b.fa").read_text().lower().replace("\n", "\r\n").encode("utf-16"))
    assert (
        splitpy("contigs", "--all", "--memory", "300M", "-t", 7, "-p", "a.fa", "-", stdin=saved).stdout
        == expected
    )


@pytest.mark.parametrize(
    ("ranges", "headers"), [("61", "01"), ("31,60", ""), ("62-", ""), ("-61", "01"), ("31-60,61-61", "1")]
)
def test_ranges_choose_lengths(splitpy, windows, ranges, headers):
    assert splitpy("contigs", f"--range={ranges}", "-o", "out.fa", "a.fa", "b.fa").code == 0
    assert sorted(contigs_in("out.fa")) == [window for window in windows if window[0] in headers]


@pytest.mark.skipif(not shutil.which("klue"), reason="klue is not on PATH")
@pytest.mark.parametrize("flags", ["", "--all", "--all-but-one", r"-s B\C", "-r 40-70"])
def test_klue_finds_the_same_contigs(splitpy, folder, flags):
    rng = random.Random(3)
    shared = [random_bases(rng, 3000) for _ in range(4)]
    paths = [
        write_fasta(f"{name}.fa", [mutated(rng, one, 0.01) for one in rng.choices(shared, k=5)])
        for name in "abc"
    ]
    subprocess.run(
        ["klue", "distinguish", *flags.split(), "-o", "theirs.fa", *paths], check=True, capture_output=True
    )
    assert splitpy("contigs", *flags.split(), "-o", "ours.fa", *paths).code == 0
    ours, theirs = (
        sorted((name, canonical(one)) for name, one in contigs_in(path)) for path in ("ours.fa", "theirs.fa")
    )
    assert ours == theirs != []


@pytest.mark.parametrize(
    ("line", "code", "cause"),
    [
        ("a.fa a.fa", 2, "say where the contigs go"),
        ("-p -s A&C a.fa a.fa", 2, '"C" in "A&C" is none of the 2 inputs'),
        ("-p -s (A& a.fa a.fa", 2, '"(A&" ends too soon'),
        (f"-p -s {'(' * 99}A{')' * 99} a.fa", 2, "64 levels of brackets"),
        ("-p --all --combinations a.fa", 2, "give only one of"),
        ("-p -M 1,2,3 a.fa a.fa", 2, "one for each of the 2 inputs"),
        ("-p -r 9-3 a.fa", 2, "runs backwards"),
        ("-p -k 32 a.fa", 2, "-k must be odd"),
        ("-p --bubble a.fa", 2, "--bubble is not implemented"),
        ("-o out a.fa empty.fa", 1, "empty.fa: has no k-mer of 31 bases"),
        ("-o out a.fa protein.fa", 1, "protein.fa: is not DNA or RNA"),
        ("-o out a.fa cut.fq", 1, "cut.fq:1: read 1: the file ends inside"),
    ],
)
def test_bad_input_is_refused(splitpy, folder, line, code, cause):
    write_fasta("a.fa", ["ACGGT" * 20])
    write_fasta("protein.fa", ["MKVLEEPQ" * 20])
    Path("empty.fa").touch()
    Path("cut.fq").write_text("@r\nACGT\n+\nI")
    fastq.assert_refused(splitpy("contigs", *line.split()), code, cause)
    assert len(list(folder.iterdir())) == 4
