import os
import random
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from splitpy.formats import coverage
from splitpy.workflows.index import build_index
from tests.bus.library import rows_in, write_lines
from tests.index.brute_force import excerpt, random_bases, shapes, tangled, write_fasta, write_fastq
from tests.mapping.results import classes

pytestmark = pytest.mark.usefixtures("folder")
MASHED = ("-e", "mashed/matrix.ec", "-t", "mashed/transcripts.txt")


def map_to(splitpy, name, targets, numbers, flags, **options):
    fasta = write_fasta("t.fa", [targets[n] for n in numbers], [f"t{n}" for n in numbers])
    build_index([fasta], index="t.idx", **options)
    result = splitpy("map", "-i", "t.idx", "-o", name, *flags)
    assert result.code == 0, result.stderr


def named(rows, sets, folder):
    names = [*Path(folder, "transcripts.txt").read_text().split(), "mark"]
    return sorted((*row[:2], sorted(names[n] for n in sets[row[2]]), *row[3:]) for row in rows)


def merged(splitpy, parts):
    for arguments in (
        ("mash", "-o", "mashed", *parts),
        ("sort", "--flags", "-m", "1M", "-o", "sorted.bus", "mashed/mashed.bus"),
        ("merge", "-o", "merged", *MASHED, "sorted.bus"),
    ):
        result = splitpy("bus", *arguments)
        assert result.code == 0, result.stderr
    os.replace("merged/merged.ec", "merged/matrix.ec")
    return named(rows_in("merged/merged.bus"), classes("merged"), "mashed")


@settings(max_examples=50)
@given(
    seed=st.integers(),
    shape=shapes(),
    parts=st.integers(1, 4),
    strand=st.sampled_from(["--fr-stranded", "--rf-stranded", "--unstranded"]),
    paired=st.booleans(),
    d_list=st.sampled_from([None, "named", "unnamed", "kept"]),
)
def test_the_parts_give_the_records_of_the_whole_index(
    splitpy, monkeypatch, seed, shape, parts, strand, paired, d_list
):
    monkeypatch.setattr(coverage, "_COVERS_AT_ONCE", 50)
    rng = random.Random(seed)
    targets = [target + random_bases(rng, 31) for target in tangled(rng, rng.randint(parts, 20))]
    genome = [random_bases(rng, 40) + excerpt(rng, targets) + random_bases(rng, 40) for _ in range(4)]
    listed = genome + targets + [excerpt(rng, targets, 50)]
    write_fasta("d.fa", listed, ["d"] * (len(listed) - 1) + ["" if d_list == "unnamed" else "d"])
    options = {"k": shape[0], "minimizer_length": shape[1], "d_list": ["d.fa"] * bool(d_list)}

    lines = []  # two runs of one sample: their reads have the same barcodes and numbers
    for run in range(2):
        sources = [[source] for source in rng.choices(targets + genome, k=80)]
        mates = (
            [excerpt(rng, rng.choice([one] * 5 + [targets])) for one in sources] for _ in range(1 + paired)
        )
        lines.append(
            " ".join(["s", *(str(write_fastq(f"{run}{n}.fq", some)) for n, some in enumerate(mates))])
        )
    write_lines("batch.txt", lines)
    flags = ["-n", "-B", "batch.txt", strand, *["--dfk-onlist"] * (d_list == "kept")]

    map_to(splitpy, "whole", targets, range(len(targets)), flags, **options)
    for part in range(parts):  # all share target 0
        map_to(splitpy, f"p{part}", targets, sorted({0, *range(part, len(targets), parts)}), flags, **options)
    expected = named(rows_in("whole/output.bus"), classes("whole"), "whole")
    assert merged(splitpy, [f"p{part}" for part in range(parts)]) == expected


@pytest.fixture
def two_parts(splitpy):
    """Read 0 fits both targets, read 1 only the first, and read 2 has a half from each."""
    rng = random.Random(0)
    shared, one, other = (random_bases(rng, 50) for _ in range(3))
    write_fastq("r.fq", [shared, shared + one, one + other])

    def run(flags=("-n",), second=("-n",), k=31):
        targets = [shared + one, shared + other]
        map_to(splitpy, "a", targets, [0], ["-x", "bulk", *flags, "r.fq"])
        map_to(splitpy, "b", targets, [1], ["-x", "bulk", *second, "r.fq"], k=k)

    return run


def test_without_the_record_of_kmers_a_read_keeps_every_part_and_a_warning_says_so(splitpy, two_parts):
    two_parts()
    assert [(row[4], row[2]) for row in merged(splitpy, "ab")] == [(1, ["t0"]), (0, ["t0", "t1"])]
    os.unlink("b/kmers.bin")
    assert "the whole index would rule out" in splitpy("bus", "mash", "-o", "mashed", "a", "b").stderr
    assert [row[2] for row in merged(splitpy, "ab")] == [["t0", "t1"]] * 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"flags": (), "second": ()}, "map with -n"),
        ({"second": ("-n", "-N", 2)}, "different numbers of reads"),
        ({"second": ("-n", "--fr-stranded")}, "another technology or strand"),
        ({"second": ("-n", "--dfk-onlist")}, "with and without --dfk-onlist"),
        ({"k": 21}, "another k"),
    ],
)
def test_parts_that_were_not_mapped_alike_are_refused(splitpy, two_parts, options, message):
    two_parts()
    two_parts(**options)
    result = splitpy("bus", "mash", "-o", "mashed", "a", "b")
    assert (result.code, os.path.exists("mashed")) == (1, False)
    assert message in result.stderr


@pytest.mark.parametrize(
    ("name", "size", "message"),
    [
        ("kmers.bin", -16, "b/kmers.bin: is cut short"),
        ("kmers.bin", 10, "b/kmers.bin: is damaged"),
        ("output.bus", -32, "b/output.bus: does not have the reads"),
        ("matrix.ec", 0, "b/output.bus: record 1 has class 0"),
    ],
)
def test_a_part_with_a_cut_file_is_refused(splitpy, two_parts, name, size, message):
    two_parts()
    Path("b", name).write_bytes(Path("b", name).read_bytes()[:size])
    result = splitpy("bus", "mash", "-o", "mashed", "a", "b")
    assert (result.code, os.path.exists("mashed")) == (1, False)
    assert message in result.stderr
