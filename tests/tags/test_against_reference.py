"""Each kernel of the tag engine equals the plain-Python rules, on random configs and reads."""

import contextlib
import random
import re
import tempfile
from collections import Counter
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from splitpy.assay.draft import Config
from splitpy.assay.load import assay_of
from splitpy.assay.rows import TagReader
from splitpy.assay.table import parse_table
from splitpy.core.dna import decode_barcode
from splitpy.formats.reads import ReadSource
from splitpy.tags import excerpts, tables
from splitpy.tags.collisions import find_collisions
from splitpy.tags.compile import EngineOptions, compile_assay
from splitpy.tags.engine import Engine
from splitpy.tags.reasons import KEPT
from tests import fastq
from tests.tags import reference

seeds = st.integers(0, 2**32).map(random.Random)


def compiled(rows, directives="", files=1):
    columns = sorted({column for row in rows for column in row})
    lines = ["\t".join(columns), *("\t".join(str(row.get(c, "-")) for c in columns) for row in rows)]
    drafts = parse_table(directives + "\n" + "\n".join(lines if rows else []), "config")
    return compile_assay(assay_of(Config(drafts), files, {}, TagReader()), EngineOptions())[0]


def run(program, reads, engine=None):
    """The batch and the level that has run on it. Each read is a list of mates."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [
            fastq.write(Path(folder, f"{n}.fq"), *mates) for n, mates in enumerate(zip(*reads, strict=True))
        ]
        with ReadSource([paths], len(paths)) as source:
            batch = next(iter(source))
    engine = engine or Engine([program])
    engine.run(batch, lambda _: contextlib.nullcontext())
    return batch, engine.levels[0]


def hits_of(level, read):
    hits = level.found.hits
    return [
        (level.program.names.name_of(hit["name"]), hit["file"], hit["start"], hit["length"], hit["errors"])
        for hit in hits.found[hits.starts[read] : hits.starts[read + 1]]
    ]


def spelled(batch, record, part="bases"):
    return batch.text.array[record[part] : record[part] + record["length"]].tobytes().decode()


def mutated(rng, sequence, most):
    bases = list(sequence)
    for _ in range(rng.randint(0, most)):
        at = rng.randrange(len(bases))
        bases[at : at + 1] = rng.choice([[rng.choice("ACGTN")]] * 3 + [[bases[at], rng.choice("ACGTN")], []])
        bases = bases or ["A"]
    return "".join(bases)


def read_with(rng, sequences, errors, copies=3):
    parts = [
        fastq.random_bases(rng, rng.choice([0, 1, 4])) + mutated(rng, rng.choice(sequences), errors)
        for _ in range(copies)
    ]
    return "".join(parts)[rng.choice([0, 0, 2]) : rng.choice([None, -2])]


def assert_scans_alike(program, reads):
    _, level = run(program, reads)
    for number, mates in enumerate(reads):
        found, complete = reference.scan(program.stage, mates)
        assert hits_of(level, number) == [match[:5] for match in found], mates
        assert (level.fates[number] == KEPT) == complete, mates


@pytest.mark.parametrize("kind", ["expanded", "seeded"])
@given(
    rng=seeds, tolerance=st.sampled_from(["1", "2", "3", "0:1", "0:2", "1:1:1", "1:1:2", "1:2:2", "2:1:2"])
)
def test_each_kind_of_table_finds_what_the_plain_matcher_finds(kind, rng, tolerance):
    stem = fastq.random_bases(rng, rng.randint(4, 14))
    sequences = [stem, *(mutated(rng, stem, 6).replace("N", "A").ljust(4, "C") for _ in range(3))]
    rows = [{"ids": rng.choice("abc"), "tags": sequence, "distances": tolerance} for sequence in sequences]
    with mock.patch.object(tables, "MOST_VARIANTS", 1 << 22 if kind == "expanded" else 0):
        program = compiled(rows, rng.choice(["", "@min-delta 0"]))
    assert {size.kind for size in program.table_sizes} == {kind}
    assert_scans_alike(program, [[read_with(rng, sequences, 3)] for _ in range(6)])


@given(
    rng=seeds,
    length=st.sampled_from([28, 33, 40, 57, 70, 120]),
    tolerance=st.sampled_from(["0", "1", "6", "4:1:5"]),
)
def test_long_linkers_and_high_tolerances_are_found_alike(rng, length, tolerance):
    linker = fastq.random_bases(rng, length)
    program = compiled([{"ids": "linker", "tags": linker, "distances": tolerance}])
    reads = [
        [fastq.random_bases(rng, 3) + mutated(rng, linker, 6) + fastq.random_bases(rng, 2)] for _ in range(2)
    ]
    assert_scans_alike(program, reads)


def random_rows(rng):
    rows, sequences = [], []
    for group in range(3):
        options = {
            "distances": ["1", "1:1:1"],
            "locations": ["0", "1", "0:3", "1:2:24", "0:-12:0", "-1:5"],
            "minFindsG": [1, 2],
            "maxFindsG": [2, 3],
            "maxFinds": [1],
            "next": ["{{g0}}", "{t1_0}0-4", "{{g2}}2"],
            "previous": ["{{g0}}1-5", "{t1_1}"],
            "partial5": ["3", "4:0.3"],
            "partial3": ["3", "4:0.3"],
            "revcomp": [1],
        }
        shared = {column: rng.choice(cells) for column, cells in options.items() if rng.random() < 0.3}
        for number in range(2):
            sequences += [fastq.random_bases(rng, rng.randint(5, 7)) for _ in range(2)]
            cell = rng.choice(["{}", "{}", "{}/{}", "*{}", "{}*"]).format(*sequences[-2:])
            rows.append({"groups": f"g{group}", "ids": f"t{group}_{number}", "tags": cell, **shared})
    return rows, sequences


@given(rng=seeds)
def test_the_scan_obeys_locations_neighbours_and_limits(rng):
    rows, sequences = random_rows(rng)
    program = compiled(rows, rng.choice(["", "", "@stop-after 2", "@min-delta 0"]), files=2)
    assert_scans_alike(program, [[read_with(rng, sequences, 1, 4) for _ in range(2)] for _ in range(5)])


def random_pattern(rng):
    tag, other = (rng.choice(["{a}", "{b}", "{{g}}"]) for _ in range(2))
    start, end, gap = (
        f"{rng.randint(0, 1)}:{rng.randint(0, 9)}",
        rng.choice(["-1", "20"]),
        rng.choice(["", "2"]),
    )
    name = rng.choice(["", "", "~", "~r~", "~c~"]) + rng.choice(["", "", "^AC^", "^^G^^"]) + rng.choice("xy")
    length = rng.choice(["[3]", "[2-7]"])
    between = f"<{name}{rng.choice(['', length])}>"
    return rng.choice([
        f"{tag}{gap}<{name}{length}>", f"<{name}{length}>{gap}{tag}", f"{tag}{gap}{between}{gap}{other}",
        f"{start}<{name}{length}>", f"<{name}{length}>0:-1", f"{start}{between}{start[0]}:{end}",
        f"{tag}{between}1:{end}", f"{start}{between}{gap}{tag}", f"<{name}{tag}>", f"<{name}{{{{@g}}}}>",
    ])  # fmt: skip


@given(rng=seeds)
def test_extractions_are_stitched_in_the_order_of_the_read(rng):
    rows = [
        {"ids": name, "groups": "g", "tags": tag, "distances": 1}
        for name, tag in (("a", "ACCGTTA"), ("b", "GGATCAG"))
    ]
    directives = (
        "@extract " + ",".join(random_pattern(rng) for _ in range(4)) + rng.choice(["", "", "\n@no-chain"])
    )
    program = compiled(rows, directives, files=2)
    reads = [[read_with(rng, ["ACCGTTA", "GGATCAG"], 1) for _ in range(2)] for _ in range(6)]
    batch, level = run(program, reads)
    for number, mates in enumerate(reads):
        expected = reference.extract(program.stage, mates, reference.scan(program.stage, mates)[0])
        records = level.found.out[number, 1 : program.first_file_slot]
        assert [spelled(batch, record) for record in records] == expected, (directives, mates)


@given(rng=seeds)
def test_excerpts_equal_what_the_general_extraction_gives(rng):
    tags = ["ACCGTTA", "GGATCAG"]
    rows = [
        {"ids": name, "groups": "g", "tags": tag, "distances": 1}
        for name, tag in zip("ab", tags, strict=True)
    ]
    patterns = [re.sub(r"<[~^ACGrc]*[xy]", f"<{name}", random_pattern(rng)) for name in "pqrs"]
    directives = "@extract 0:1<long[1-90]>," + ",".join(patterns) + rng.choice(["", "\n@no-chain"])

    def mate():
        bases = read_with(rng, tags, 1, rng.choice([2, 10]))
        bases = "".join(rng.choice([base] * 40 + [base.lower(), "R"]) for base in bases)
        return "r", bases, "".join(rng.choice("#5?FI") for _ in bases)

    def extracted(program):
        batch, level = run(program, reads)
        records = level.found.out[:, 1 : program.first_file_slot].ravel()
        return [(spelled(batch, record), spelled(batch, record, "quals")) for record in records]

    reads = [[mate(), mate()] for _ in range(20)]
    quick = compiled(rows, directives, files=2)
    with mock.patch.object(excerpts, "_is_plain", lambda _: False):
        general = compiled(rows, directives, files=2)
    assert len(quick.excerpts) > len(general.excerpts) == 0
    assert extracted(quick) == extracted(general), directives


@given(
    scores=st.lists(st.integers(0, 41), max_size=30),
    threshold=st.integers(1, 35),
    offset=st.sampled_from([33, 64]),
)
def test_quality_trimming_follows_the_partial_sums(scores, threshold, offset):
    quals = "".join(chr(offset + score) for score in scores)
    program = compiled([], f"@qtrim {threshold}\n@qtrim-5\n@qtrim-3\n" + "@phred64" * (offset == 64))
    batch, level = run(program, [[("r", "A" * len(scores), quals)]])
    start, lost = reference.poor_bases(scores, threshold), reference.poor_bases(scores[::-1], threshold)
    assert spelled(batch, level.found.out[0, 1], "quals") == quals[start : len(scores) - lost]


def edits_to_a_prefix(one, other):
    row = list(range(len(other) + 1))
    for depth, base in enumerate(one, 1):
        above, row = row, [depth]
        for column, rival in enumerate(other):
            row.append(min(above[column] + (base != rival), above[column + 1] + 1, row[-1] + 1))
    return min(row)


@given(rng=seeds, indels=st.booleans())
def test_check_reports_exactly_the_pairs_that_lie_within_their_tolerances(rng, indels):
    tags = {f"t{number}": fastq.random_bases(rng, rng.randint(4, 7)) for number in range(8)}
    rows = [{"ids": name, "tags": tag, "distances": "1:1:1" if indels else "1"} for name, tag in tags.items()]

    def distance(one, other):
        if indels:
            return min(edits_to_a_prefix(one, other), edits_to_a_prefix(other, one))
        return sum(a != b for a, b in zip(one, other, strict=False))

    pairs = {(a, b, distance(tags[a], tags[b])) for a in tags for b in tags if a < b}
    found = {pair[1:4] for pair in find_collisions(compiled(rows)).pairs}
    assert found == {pair for pair in pairs if pair[2] <= 2}


@given(rng=seeds, copies=st.sampled_from([1, 3, 40]), length=st.sampled_from([5, 16, 19, 32]))
def test_lists_of_tags_are_numbered_by_first_appearance_whichever_worker_sees_them(rng, copies, length):
    tags = {"a": "ACCGTTA", "b": "GGATCAG", "c": "TTGACCA"}
    drafts = parse_table("ids\ttags\n" + "".join(f"{name}\t{tag}\n" for name, tag in tags.items()), "config")
    assay = assay_of(Config(drafts), 1, {"assign": True}, TagReader())
    programs = compile_assay(assay, EngineOptions(barcode_length=length))
    workers, seen = [Engine(programs), Engine(programs)], Counter()
    lists = ["".join(rng.choices("abc", k=rng.randint(1, copies))) for _ in range(8)]
    for _ in range(5):
        names = rng.choices(lists, k=6)
        batch, level = run(programs[0], [["".join(map(tags.get, one))] for one in names], rng.choice(workers))
        seen.update(names)
        expected = [decode_barcode(list(seen).index(one), length) for one in names]
        assert [spelled(batch, record) for record in level.found.out[:, 0]] == expected
    assert programs[0].numbering.counts.array[: len(seen)].tolist() == list(seen.values())
