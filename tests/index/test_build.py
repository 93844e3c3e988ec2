import os
import random
import re
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from splitpy.core.errors import DataError, UsageError
from splitpy.index import build, flanks, memory
from splitpy.index.resolve import MOST_ANCHORS
from splitpy.index.store import Index
from splitpy.workflows.index import build_index
from tests.index import brute_force
from tests.index.brute_force import (
    canonical,
    clipped,
    excerpt,
    mutated,
    random_bases,
    shapes,
    tangled,
    write_fasta,
)
from tests.index.specification import StoredIndex

pytestmark = pytest.mark.usefixtures("folder", "tiny_pieces")


def assert_holds(path, table):
    """Each k-mer is kept once, with its colour, and the table finds it."""
    index = StoredIndex(path)
    kept = index.kept()
    assert sorted(canonical(kmer) for kmer, _ in kept) == sorted(set(map(canonical, table)))
    assert index.summary["kmers"] == len(kept)
    for kmer, position in kept:
        assert index.members(index.colour_at(position)) == table[kmer]
    for kmer, position in kept[::7]:
        assert index.find(kmer) == position
    return index


@given(st.integers(), shapes(), st.integers(1, 25))
def test_every_kmer_is_kept_once_with_its_targets_and_strands(seed, shape, count):
    targets, (k, m) = tangled(random.Random(seed), count), shape
    build_index([write_fasta("t.fa", targets)], index="t.idx", k=k, minimizer_length=m, threads=2)
    table = brute_force.colours([clipped(target) for target in targets], k)
    index = assert_holds("t.idx", table)
    assert index.summary["largest_colour"] == max(map(len, table.values()))
    assert list(index.lengths) == [len(target) for target in targets]
    positions = {position for _, position in index.kept()}
    assert index.summary["strings"] == sum(position + 1 not in positions for position in positions)


@given(st.integers(), shapes(), st.booleans())
def test_distinguish_makes_one_target_of_each_name(seed, shape, numbered):
    rng, (k, m) = random.Random(seed), shape
    sequences = [mutated(rng, sequence, 0.01, "N") for sequence in tangled(rng, 12)] + ["ACGGT" * 8]
    names = [str(rng.randrange(7)) if numbered else rng.choice("xyz") for _ in sequences]
    expected = [str(n) for n in range(max(map(int, names)) + 1)] if numbered else list(dict.fromkeys(names))
    build_index(
        [write_fasta("t.fa", sequences, names)], index="t.idx", k=k, minimizer_length=m, distinguish=True
    )
    assert Index("t.idx").target_names == expected
    assert_holds("t.idx", brute_force.colours(sequences, k, [expected.index(name) for name in names]))


@given(st.integers(), shapes(), st.sampled_from([1, 1, 2, 5, 50]), st.booleans())
def test_the_d_list_is_the_flanks_and_the_unnamed_entries(seed, shape, overhang, in_parts):
    rng, (k, m) = random.Random(seed), shape
    targets = tangled(rng, 8)
    named = [
        "".join(excerpt(rng, targets) + random_bases(rng, rng.randint(0, 60)) for _ in range(n))
        for n in (0, 1, 9)
    ]
    unnamed = [excerpt(rng, targets) for _ in range(rng.randint(0, 2))]
    files = [write_fasta("a.fa", named), write_fasta("b.fa", [*unnamed, ""], [""] * len(unnamed) + ["last"])]
    with pytest.MonkeyPatch.context() as patch:
        if in_parts:
            parts_of_table = flanks._parts_of_table
            patch.setattr(flanks, "_parts_of_table", lambda shards, _: parts_of_table(shards, 1000))
        options = {"k": k, "minimizer_length": m, "d_list_overhang": overhang, "threads": 2}
        summary = build_index([write_fasta("t.fa", targets)], index="t.idx", d_list=files, **options)
    table = brute_force.colours([clipped(target) for target in targets], k)
    expected = brute_force.d_list(table, named, unnamed, k, overhang)
    assert summary.d_list_kmers == len(expected)
    assert all(map(StoredIndex("t.idx").lists, expected))


def repeat_family(copies):
    rng = random.Random(1)
    repeat = random_bases(rng, 60)
    return [random_bases(rng, 40) + mutated(rng, repeat, 0.03) + "CA" * 20 + "G" for _ in range(copies)]


def test_a_minimizer_of_many_places_has_few_slots():
    targets = repeat_family(300)
    summary = build_index([write_fasta("t.fa", targets)], index="t.idx")
    index = assert_holds("t.idx", brute_force.colours(targets, 31))
    assert summary.crowded_minimizers > 0 and summary.largest_colour == 300
    assert max(Counter(slot >> 40 for slot in index.slots if slot).values()) <= MOST_ANCHORS


def test_threads_and_memory_do_not_change_a_byte(folder, monkeypatch):
    rng = random.Random(2)
    targets = [*repeat_family(200), *tangled(rng, 100), random_bases(rng, 200_000)]
    write_fasta("t.fa", targets)
    write_fasta("d.fa", [excerpt(rng, targets) + random_bases(rng, 50) for _ in range(500)])
    build_index(["t.fa"], index="1.idx", d_list=["d.fa"], threads=1)
    build_index(["t.fa"], index="5.idx", d_list=["d.fa"], threads=5)

    loaded, load_part = [], flanks._load_part
    monkeypatch.setattr(flanks, "_load_part", lambda *given: loaded.append(1) or load_part(*given))
    monkeypatch.setattr(build, "worker_bytes", lambda *_: 1000)
    monkeypatch.setattr(flanks, "_WORKER_BYTES", 1000)
    monkeypatch.setattr(memory, "LEAST_BYTES", 0)
    cap = memory.PROGRAM_BYTES + 450_000
    build_index(["t.fa"], index="low.idx", d_list=["d.fa"], threads=3, memory=cap)
    assert len(loaded) > 1
    assert len({(folder / f"{name}.idx").read_bytes() for name in ("1", "5", "low")}) == 1


def test_too_little_memory_is_refused_with_the_amount_needed(monkeypatch):
    monkeypatch.setattr(build, "worker_bytes", lambda *_: 500 << 20)
    with pytest.raises(UsageError, match=r"--memory 400M is too little .* needs 701M.* try --memory 1402M"):
        build_index([write_fasta("t.fa", repeat_family(3))], index="t.idx", memory=400 << 20)
    assert os.listdir() == ["t.fa"]


def test_a_cap_below_the_programs_own_needs_is_raised_with_a_warning(capsys):
    assert build_index([write_fasta("t.fa", repeat_family(3))], index="t.idx", memory=1 << 20).targets == 3
    assert "--memory is raised to 300M" in capsys.readouterr().err


def test_ten_final_as_are_clipped_and_nine_are_not(capsys):
    body = "ACGGTCATTGCCAGTCGATCGGATTACAGGC"
    for tail, kmers in (("A" * 9, 10), ("A" * 10, 1), ("a" * 25, 1)):
        assert build_index([write_fasta("t.fa", [body + tail])], index="t.idx").kmers == kmers
        assert Index("t.idx")["lengths"].tolist() == [len(body + tail)]
        assert ("poly(A)" in capsys.readouterr().err) == (kmers == 1)


def test_case_uracil_and_line_width_do_not_matter(folder):
    target, flank = random_bases(random.Random(3), 200) + "C", "GATTACA"

    def built(respell):
        (folder / "t.fa").write_text(">t one\r\n" + respell(target))
        (folder / "d.fa").write_text(">d\n" + respell(flank + target[:80] + flank))
        assert build_index(["t.fa"], index="t.idx", d_list=["d.fa"]).d_list_kmers == 2
        return (folder / "t.idx").read_bytes()

    assert built(lambda bases: re.sub("(.{7})", "\\1\r\n", bases.lower().replace("t", "u"))) == built(str)


def test_unknown_letters_become_the_bases_that_kallisto_draws(capsys):
    # The low two bits of the first outputs of MT19937 with seed 42: 1608637542, 3421126067, 4083286876...
    build_index([write_fasta("t.fa", ["CCNCCRCCY"])], index="t.idx", k=5)
    index = StoredIndex("t.idx")
    assert index.letters[slice(*index.sequences)] == "CCGCCTCCA"
    assert "replaced 3 " in capsys.readouterr().err


def test_make_unique_numbers_repeats_past_names_in_use():
    write_fasta("t.fa", repeat_family(5), ["a", "a_1", "a x", "b", "a"])
    build_index(["t.fa"], index="t.idx", make_unique=True)
    assert Index("t.idx").target_names == ["a", "a_1", "a_2", "b", "a_3"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "t.fa: is empty"),
        (f">a\n{'ACGT' * 9}\n>a b\nACGT\n", 't.fa: record 2 has the repeated name "a".*--make-unique'),
        (f">\n{'ACGT' * 9}\n", "t.fa: record 1 has no name"),
        (">a\nACGT\n>b\n", "no sequence has 31 bases.*smaller -k"),
        (f">p\n{'MKVLFWEQRSHDPI' * 9}\n", "t.fa: record 1 is not DNA"),
        ("@r\nACGT\n+\nIIII\n", "t.fa: is not FASTA"),
    ],
)
def test_bad_targets_are_explained_and_leave_nothing(folder, text, message):
    (folder / "t.fa").write_text(text)
    with pytest.raises(DataError, match=message):
        build_index(["t.fa"], index="new/t.idx", temporary="scratch")
    assert os.listdir() == ["t.fa"]


def test_an_empty_or_missing_d_list_is_refused(folder):
    write_fasta("t.fa", repeat_family(1))
    (folder / "d.fa").write_text("")
    for path, message in (("d.fa", "d.fa: is empty"), ("e.fa", "e.fa: No such file")):
        with pytest.raises(DataError, match=message):
            build_index(["t.fa"], index="t.idx", d_list=[path])
    assert not (folder / "t.idx").exists()
