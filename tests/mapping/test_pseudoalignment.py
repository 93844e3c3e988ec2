import random
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from splitpy.formats import reads as read_batches
from splitpy.workflows.index import build_index
from tests.index import brute_force
from tests.index.brute_force import (
    clipped,
    excerpt,
    mutated,
    random_bases,
    reverse_complement,
    shapes,
    tangled,
    write_fasta,
)
from tests.mapping.results import classes, map_each

pytestmark = pytest.mark.usefixtures("folder")
CAUSES = ("no_kmer", "conflict", "d_listed", "wrong_strand", "too_short", "unusable_barcode")


def assert_as_defined(found, info, expected):
    assert found == [outcome if isinstance(outcome, list) else None for outcome in expected]
    counts = Counter(outcome for outcome in expected if isinstance(outcome, str))
    assert {cause: info[f"n_{cause}"] for cause in CAUSES} == {cause: counts[cause] for cause in CAUSES}
    assert info["n_processed"] == len(expected) == info["n_pseudoaligned"] + counts.total()
    assert info["n_unique"] == sum(len(targets) == 1 for targets in found if targets)


@settings(max_examples=150)
@given(
    seed=st.integers(),
    shape=shapes(),
    strand=st.sampled_from(["forward", "reverse", "unstranded"]),
    paired=st.booleans(),
    d_list=st.sampled_from([None, "named", "unnamed", "kept"]),
    most_targets=st.sampled_from([None, None, 1, 3]),
)
def test_reads_get_the_targets_and_outcomes_of_the_definition(
    seed, shape, strand, paired, d_list, most_targets
):
    rng, (k, m) = random.Random(seed), shape
    targets = tangled(rng, rng.randint(1, 30))
    named = (
        [random_bases(rng, 40) + excerpt(rng, targets) + random_bases(rng, 40) for _ in range(4)]
        if d_list
        else []
    )
    unnamed = [excerpt(rng, targets, 50)] if d_list == "unnamed" else []
    write_fasta("d.fa", named + unnamed, ["d"] * len(named) + [""] * len(unnamed))
    options = {"k": k, "minimizer_length": m, "ec_max_size": most_targets, "d_list": ["d.fa"] * bool(d_list)}
    build_index([write_fasta("t.fa", targets)], index="t.idx", **options)

    sources = [[source] for source in rng.choices(targets + named, k=150)]
    files = [
        [excerpt(rng, rng.choice([source] * 5 + [targets])) for source in sources] for _ in range(1 + paired)
    ]
    table = brute_force.colours([clipped(target) for target in targets], k)
    listed = brute_force.d_list(table, named, unnamed, k, 1)
    rules = {"most_targets": most_targets, "d_list_mark": len(targets) if d_list == "kept" else None}
    expected = [
        brute_force.pseudoalign(table, listed, mates, k, strand, **rules)
        for mates in zip(*files, strict=True)
    ]
    assert_as_defined(*map_each("t.idx", files, strand, dfk_onlist=d_list == "kept"), expected)


def test_reads_in_a_large_repeat_family_and_long_reads_are_exact():
    rng = random.Random(1)
    repeat = random_bases(rng, 100)
    copies = [mutated(rng, repeat, rng.choice([0, 0.02, 0.1])) for _ in range(1500)]
    targets = [
        rng.choice([copy, reverse_complement(copy)]) + "CA" * rng.randint(0, 25) + "G" for copy in copies
    ]
    targets += [random_bases(rng, 5000) + repeat]
    build_index([write_fasta("t.fa", targets)], index="t.idx")
    reads = [excerpt(rng, targets) for _ in range(300)]
    reads += [targets[-1], reverse_complement(targets[-1]), mutated(rng, targets[-1][:4000], 0.01), "CA" * 40]
    table = brute_force.colours(targets, 31)
    expected = [brute_force.pseudoalign(table, set(), [read], 31, "reverse") for read in reads]
    assert_as_defined(*map_each("t.idx", [reads], "reverse"), expected)
    assert max(map(len, classes("out"))) > 200


def test_a_homopolymer_is_never_the_only_evidence():
    rng = random.Random(2)
    before, after = random_bases(rng, 39) + "C", "C" + random_bases(rng, 39) + "G"
    build_index([write_fasta("t.fa", [before + "A" * 40 + after])], index="t.idx")
    found, info = map_each("t.idx", [["A" * 90, "T" * 90, "GGGG" + "A" * 60, "C" + "A" * 60]], "unstranded")
    assert found == [None, None, None, [0]] and info["n_no_kmer"] == 3


def test_reads_that_run_off_either_end_of_the_text_stop_there():
    target = "C" + random_bases(random.Random(3), 62) + "C"
    build_index([write_fasta("t.fa", [target])], index="t.idx")
    read = "A" * 600 + target + "A" * 600
    assert map_each("t.idx", [[read, reverse_complement(read)]], "unstranded")[0] == [[0], [0]]


def test_every_file_is_the_same_for_any_number_of_threads(folder, monkeypatch):
    monkeypatch.setattr(read_batches, "_BATCH_BYTES", 1)
    monkeypatch.setattr("splitpy.workflows.map.BATCH_BYTES", 1)
    rng = random.Random(4)
    targets = tangled(rng, 300)
    build_index([write_fasta("t.fa", targets)], index="t.idx", k=21)
    fragments = [excerpt(rng, [target], 400) for target in rng.choices(targets, k=6000)] * 8
    files = [[fragment[:60] for fragment in fragments], [reverse_complement(f)[:60] for f in fragments]]
    results = []
    for threads in (1, 2, 7):
        found, _ = map_each("t.idx", files, "unstranded", threads=threads)
        results.append(
            [(folder / "out" / name).read_bytes() for name in ("output.bus", "matrix.ec", "flens.txt")]
        )
    assert results[0] == results[1] == results[2]
    assert found[:6000] == found[-6000:]
    assert classes("out") == [list(members) for members in dict.fromkeys(tuple(t) for t in found if t)]


def test_fragment_lengths_are_those_of_the_first_ten_thousand_unique_pairs(folder):
    rng = random.Random(5)
    unique, shared = random_bases(rng, 1500) + "C", random_bases(rng, 400) + "C"
    build_index([write_fasta("t.fa", [unique, shared, shared])], index="t.idx")
    lengths = [rng.randint(40, 1100) for _ in range(12_000)]
    fragments = [shared[:300]] + [unique[rng.randrange(300) :][:length] for length in lengths]
    fragments = [rng.choice([fragment, reverse_complement(fragment)]) for fragment in fragments]
    files = [
        ["NN" + fragment[2:40] for fragment in fragments],
        [reverse_complement(f)[:40] for f in fragments],
    ]
    map_each("t.idx", files, "unstranded")
    counts = Counter([length for length in lengths if length < 1000][:10_000])
    assert (folder / "out/flens.txt").read_text() == " ".join(
        str(counts[size]) for size in range(1000)
    ) + "\n"
