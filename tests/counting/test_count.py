"""`bus count` against the rules of docs/counting.md, written with Python's sets."""

import itertools
import random
from collections import Counter
from typing import NamedTuple

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from splitpy.core.dna import decode_barcode
from splitpy.counting import hits, resolvers
from splitpy.workflows.bus_count import count
from tests.counting.runs import TABLES, entries, write_run


class Rules(NamedTuple):
    gene_of: list[int]
    listed: frozenset[int] | None
    genecounts: bool
    umi_gene: bool
    multiplicities: bool
    multimapping: bool

    def genes(self, classes, prefer=False):
        found = set.intersection(*({self.gene_of[target] for target in one} for one in classes))
        if prefer and self.listed is not None and len(found) > 1:
            return self.genes([one - self.listed for one in classes])
        return found

    def layer(self, targets):
        if self.listed is None:
            return ".mtx"
        return ".2.mtx" if targets <= self.listed else ".ambiguous.mtx" if targets & self.listed else ".mtx"

    def molecules(self, classes, prefer):
        """Each molecule's classes, and whether exons are preferred to introns for it."""
        if not self.umi_gene or self.genes(classes, prefer):
            yield classes, prefer
            return
        while classes:
            taken, left = [], []
            for one in classes:
                (taken if self.genes([*taken, one]) else left).append(one)
            yield taken, prefer and classes[-1] in left
            classes = left

    def one_class(self, classes):
        if common := frozenset.intersection(*classes):
            return common
        result = frozenset()
        for gene in set(self.gene_of):
            parts = [frozenset(target for target in one if self.gene_of[target] == gene) for one in classes]
            if parts := [part for part in parts if part]:
                result |= frozenset.intersection(*parts) or frozenset.union(*parts)
        return result

    def shares(self, classes, reads):
        worth = reads if self.multiplicities else 1
        for molecule, prefer in self.molecules(classes, self.genecounts or not self.multimapping):
            if self.genecounts:
                genes = self.genes(molecule, prefer)
                for gene in genes if self.multimapping or len(genes) == 1 else ():
                    yield self.layer(frozenset.intersection(*molecule)), f"g{gene}", worth / len(genes)
            else:
                targets = self.one_class(molecule)
                if self.multimapping or len(self.genes([targets], self.multiplicities)) == 1:
                    yield self.layer(targets), ",".join(map(str, sorted(targets))), worth


@settings(max_examples=200)
@given(
    seed=st.integers(0, 2**32),
    umis=st.sampled_from(["plain", "umi_gene", "multiplicities"]),
    switches=st.tuples(st.booleans(), st.booleans(), st.booleans()),
    batch=st.sampled_from([1, 7, 1000]),
)
def test_every_kind_of_matrix_follows_the_rules(tmp_path_factory, seed, umis, switches, batch):
    folder, rng, (split, genecounts, multimapping) = (
        tmp_path_factory.mktemp("count"),
        random.Random(seed),
        switches,
    )
    gene_of = [rng.randrange(4) for _ in range(10)]
    classes = list(dict.fromkeys(frozenset(rng.sample(range(10), rng.randint(1, 4))) for _ in range(25)))
    rows = sorted(
        (rng.randrange(6), rng.randrange(8), rng.randrange(len(classes)), rng.randint(1, 3), rng.randrange(2))
        for _ in range(rng.choice([3, 60, 200]))
    )
    write_run(folder, classes, gene_of, rows)
    (folder / "listed.txt").write_text("t0\nt3\nt6\nt9\n")
    listed = frozenset({0, 3, 6, 9}) if split else None
    rules = Rules(gene_of, listed, genecounts, umis == "umi_gene", umis == "multiplicities", multimapping)

    expected = Counter()
    for key, group in itertools.groupby(rows, lambda row: row if rules.multiplicities else row[:2]):
        ecs, reads = zip(*(row[2:4] for row in group), strict=True)
        for layer, column, amount in rules.shares([classes[ec] for ec in sorted(set(ecs))], sum(reads)):
            expected[layer, decode_barcode(key[0], 4), column] += amount

    with pytest.MonkeyPatch.context() as patch:  # small buffers, so that every kernel stops and resumes
        patch.setattr(hits, "_BATCH_RECORDS", batch)
        patch.setattr(resolvers, "_SPARE_SHARES", batch + 1)
        summary = count(
            files=[folder / "in.bus"],
            output=folder / "out",
            genemap=folder / "t2g.txt",
            ecmap=folder / "matrix.ec",
            txnames=folder / "transcripts.txt",
            split=folder / "listed.txt" if split else None,
            **dict(list(rules._asdict().items())[2:]),
        )
    assert entries(folder / "out") == pytest.approx(dict(expected), rel=1e-5)
    assert summary.barcodes == len({row[0] for row in rows})
    assert summary.molecules == pytest.approx(expected.total())
    assert sum(summary[2:]) == sum(row[3] for row in rows)


@pytest.fixture
def run(folder):
    """Two cells. One UMI has reads of two genes, and one read fits both."""
    rows = [(1, 0, 0, 3), (1, 0, 1, 1), (1, 1, 0, 1), (1, 1, 3, 1), (2, 5, 2, 1), (27, 0, 3, 1_234_567)]
    write_run(folder, [{0}, {2}, {1, 2}, {0, 1}], [0, 0, 1], rows)
    return folder


def test_the_files_are_laid_out_as_bustools_lays_them_out(splitpy, run):
    result = splitpy("bus", "count", "-o", "new/", *TABLES, "--genecounts", "--umi-gene", "in.bus")
    assert {path.name: path.read_text() for path in (run / "new").iterdir()} == {
        "output.mtx": "%%MatrixMarket matrix coordinate real general\n%\n"
        f"{'3 2 3':66}\n1 1 2\n1 2 1\n3 1 1\n",
        "output.barcodes.txt": "AAAC\nAAAG\nACGT\n",
        "output.genes.txt": "g0\ng1\n",
    }
    assert "4 molecules of 1,234,573 reads in 3 barcodes; dropped 1 reads that fit several" in result.stderr


def test_reads_are_counted_exactly_and_shared_in_fractions(splitpy, run):
    splitpy("bus", "count", "-o", "out", *TABLES, "--genecounts", "--cm", "-m", "in.bus")
    assert (run / "out.mtx").read_text().splitlines()[3:] == [
        "1 1 5",
        "1 2 1",
        "2 1 0.5",
        "2 2 0.5",
        "3 1 1234567",
    ]


def test_each_lone_target_gets_a_class_in_a_matrix_of_classes(splitpy, run):
    splitpy("bus", "count", "-o", "out", *TABLES, "in.bus")
    assert (run / "out.ec.txt").read_text() == "0\t0\n1\t2\n2\t1,2\n3\t0,1\n4\t0,2\n5\t1\n"


def test_sample_prefixes_get_a_file_of_their_own(splitpy, folder, monkeypatch):
    monkeypatch.setattr(hits, "_BATCH_RECORDS", 1)
    write_run(folder, [{0}], [0], [(3, 0, 0, 1), (2 << 8 | 3, 0, 0, 1)])
    splitpy("bus", "count", "-o", "out", *TABLES, "--genecounts", "in.bus")
    assert (folder / "out.barcodes.txt").read_text() == "AAAT\nAAAT\n"
    assert (folder / "out.barcodes.prefix.txt").read_text() == f"{'A' * 16}\n{'A' * 15}G\n"


def test_a_file_without_records_gives_an_empty_matrix(splitpy, folder):
    write_run(folder, [], [0, 1], [])
    assert splitpy("bus", "count", "-o", "out", *TABLES, "--genecounts", "in.bus").code == 0
    assert (folder / "out.mtx").read_text().splitlines()[2].split() == ["0", "2", "0"]


@pytest.mark.parametrize(
    ("name", "saved"),
    [
        ("t2g.txt", b"t0 g0\r\nt1  g0 name\r\n\r\nt2 g1"),
        ("t2g.txt", b'transcript,gene\n"t0","g0"\n"t1","g0"\n"t2","g1"\n'),
        ("t2g.txt", "t0\tg0\t\t\nt1 \t g0\ta name\nother\tg7\nt2\tg1\nt2\tg1\n".encode("utf-16")),
        ("transcripts.txt", b'\xef\xbb\xbft0 \r\n"t1"\r\n\r\nt2'),
        ("matrix.ec", b'0\t0\r\n\r\n1 2\r\n2\t"2, 1"\r\n3\t0,1,'),
    ],
)
def test_tables_are_the_same_however_they_were_saved(splitpy, run, name, saved):
    splitpy("bus", "count", "-o", "clean", *TABLES, "--genecounts", "-m", "in.bus")
    (run / name).write_bytes(saved)
    assert splitpy("bus", "count", "-o", "other", *TABLES, "--genecounts", "-m", "in.bus").code == 0
    assert entries("other") == entries("clean")


def test_transcripts_without_a_gene_are_reported_and_their_reads_dropped(splitpy, run):
    (run / "t2g.txt").write_text("t0\tg0\nt1\tg0\n")
    result = splitpy("bus", "count", "-o", "out", *TABLES, "--genecounts", "--umi-gene", "in.bus")
    assert 'gives no gene to 1 of 3 transcripts, such as "t2"' in result.stderr
    assert "and 1 whose UMI fits no gene" in result.stderr
    assert entries("out") == {(".mtx", "AAAC", "g0"): 2, (".mtx", "AAAG", "g0"): 1, (".mtx", "ACGT", "g0"): 1}


def test_the_mark_of_the_d_list_is_a_target_of_no_gene(splitpy, folder):
    write_run(folder, [{1, 2}], [0, 1], [(0, 0, 0, 1)])
    result = splitpy("bus", "count", "-o", "out", *TABLES, "--genecounts", "in.bus")
    assert "D-list mark" in result.stderr
    assert entries("out") == {(".mtx", "AAAA", "g1"): 1}


@pytest.mark.parametrize(
    ("name", "text", "flags", "code", "message"),
    [
        ("t2g.txt", "t0.1\tg0\n", "", 1, '"t0.1" for "t0": the names differ in their version suffixes'),
        ("t2g.txt", "t0\tg0\nt1\n", "", 1, 't2g.txt:2: the transcript "t1" has no gene'),
        ("t2g.txt", "t0\tg0\nt0\tg1\n", "", 1, 't2g.txt:2: "t0" is given the gene "g1" after "g0"'),
        ("transcripts.txt", "t0\nt1\nt0\n", "", 1, 'transcripts.txt:3: "t0" is listed twice'),
        ("transcripts.txt", "", "", 1, "names no transcripts"),
        ("matrix.ec", "0\t0\n1\t3\n", "", 1, "matrix.ec:2: names target 3"),
        ("matrix.ec", "0\t0\n2\t1\n", "", 1, "matrix.ec:2: class 2 stands where class 1 is due"),
        ("matrix.ec", "t0\tg0\n", "", 1, "matrix.ec:1: expected a class's number"),
        ("matrix.ec", "0\t0\n1\t1\n", "", 1, "in.bus: record 4 has class 3"),
        ("matrix.ec", "0\t0\n1\t1\n2\t0\n3\t2\n", "", 1, "classes 0 and 2 have the same targets"),
        ("listed.txt", "g0\n", "-s listed.txt", 1, "lists none of the transcripts"),
        ("unused", "", "--cm --umi-gene", 2, "--umi-gene cannot go with it"),
        ("unused", "", "--em", 2, "--em is not implemented"),
        ("unused", "", "--downsample 0.5", 2, "--downsample is not implemented"),
    ],
)
def test_bad_tables_are_explained_and_leave_no_output(splitpy, run, name, text, flags, code, message):
    (run / name).write_text(text)
    result = splitpy("bus", "count", "-o", "new/out", *flags.split(), *TABLES, "in.bus")
    assert (result.code, (run / "new").exists()) == (code, False)
    assert message in result.stderr


@pytest.mark.parametrize("rows", [[(2, 0, 0, 1), (1, 0, 0, 1)], [(1, 5, 0, 1), (1, 4, 0, 1)]])
def test_unsorted_records_are_refused(splitpy, folder, rows):
    write_run(folder, [{0}], [0], rows)
    result = splitpy("bus", "count", "-o", "out", *TABLES, "in.bus")
    assert (result.code, (folder / "out.mtx").exists()) == (1, False)
    assert "in.bus: record 2 is out of order: run `splitpy bus sort`" in result.stderr
