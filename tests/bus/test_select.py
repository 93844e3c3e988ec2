"""allowlist, capture and extract."""

import gzip
import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from splitpy.core.dna import decode_barcode, encode_barcode
from splitpy.formats.bus import RECORD, BusHeader, write_bus
from tests.bus.library import TABLES, make_library, rows_in, write_lines, write_rows

pytestmark = pytest.mark.usefixtures("folder")


def write_frequencies(reads, length=16, samples=0):
    records = np.zeros(len(reads), RECORD)
    records["barcode"], records["count"] = np.arange(len(reads)) + samples * 4**length, reads
    write_bus("in.bus", BusHeader(length, 4), records)


def allowed(splitpy, *flags, name="allowlist"):
    result = splitpy("bus", name, "-p", *flags, "in.bus")
    assert result.code == 0, result.stderr
    return [encode_barcode(line) for line in result.stdout.decode().split()]


@settings(max_examples=20)
@given(st.integers(0, 999), st.integers(1, 60), st.sampled_from(["allowlist", "whitelist"]))
def test_a_given_threshold_lists_the_barcodes_with_that_many_reads(splitpy, seed, threshold, name):
    reads = Counter()
    for barcode, _, _, count, *_ in make_library(seed, 200).rows:
        reads[barcode] += count
    assert allowed(splitpy, "-f", threshold, name=name) == [one for one in reads if reads[one] >= threshold]


def test_the_threshold_of_bustools_comes_from_the_ten_largest_of_the_first_barcodes(splitpy):
    reads = np.random.default_rng(0).integers(1, 200, 150_000)
    reads[5:15], reads[120_000:120_010] = 1000, 50_000
    write_frequencies(reads)
    assert sorted(allowed(splitpy)) == np.flatnonzero(reads >= int(1000 * (1 - 0.99**16))).tolist()


def test_each_sample_has_a_knee_of_its_own(splitpy):
    rng = np.random.default_rng(0)
    is_cell, sample = np.arange(12_000) % 20 == 0, np.arange(12_000) // 6000
    reads = np.where(is_cell, rng.integers(300, 900, 12_000), rng.integers(1, 12, 12_000)) * (1 + 99 * sample)
    write_frequencies(reads, samples=sample)
    assert allowed(splitpy, "--knee") == np.flatnonzero(is_cell).tolist()


@pytest.mark.parametrize("reads", [[], [1] * 1000])
def test_frequencies_without_a_knee_are_refused(splitpy, reads):
    write_frequencies(reads)
    result = splitpy("bus", "allowlist", "--knee", "-p", "in.bus")
    assert (result.code, result.stdout) == (1, b"")
    assert "have no knee" in result.stderr


@settings(max_examples=30)
@given(st.integers(0, 999), st.sampled_from(["-b", "-u", "-F", "-s"]), st.booleans())
def test_capture_keeps_the_listed_records_or_the_others(splitpy, seed, kind, complement):
    library = make_library(seed, 100)
    rows, column = library.rows, {"-b": 0, "-u": 1, "-F": 4}.get(kind)
    if kind == "-s":
        listed = set(random.Random(seed).sample(range(9), 2))
        lines, wanted = (
            [f"t{n}" for n in listed],
            [bool(listed & set(library.classes[row[2]])) for row in rows],
        )
    else:
        listed = {row[column] for row in rows[::40]}
        lines = [value if kind == "-F" else decode_barcode(value, 4) for value in listed]
        wanted = [row[column] in listed for row in rows]
    write_lines("list.txt", lines)
    flags = [kind, *TABLES, *["-x"] * complement]
    assert splitpy("bus", "capture", "-c", "list.txt", "-o", "out.bus", *flags, "in.bus").code == 0
    assert rows_in("out.bus") == [row for row, is_in in zip(rows, wanted, strict=True) if is_in != complement]


@pytest.mark.parametrize(
    ("kind", "line", "kept"),
    [
        ("-b", "AAAC", [0, 2]),
        ("-b", "AA\tAC", [0, 2]),
        ("-b", "A" * 15 + "G*", [2, 3]),
        ("-b", "A" * 27 + "GAAAC", [2]),
        ("-u", "T" * 32, [1]),
        ("-u", "TTTT", [0, 2, 3]),
        ("-b", "", []),
    ],
)
def test_a_list_may_name_samples_or_the_reads_without_a_umi(splitpy, kind, line, kept):
    rows = [(1, 255, 0, 1, 0, 0), (2, 2**64 - 1, 0, 1, 0, 0), (513, 255, 0, 1, 0, 0), (515, 255, 0, 1, 0, 0)]
    write_rows("in.bus", rows)
    write_lines("list.txt", [line])
    assert splitpy("bus", "capture", "-c", "list.txt", "-o", "out.bus", kind, "in.bus").code == 0
    assert rows_in("out.bus") == [rows[which] for which in kept]


@pytest.mark.parametrize("exclude", [False, True])
def test_extract_writes_the_numbered_reads_of_each_file(splitpy, folder, exclude):
    runs = [range(40_000), range(40_000, 40_050)]
    numbers = {0, 39_999, 40_000, 40_049, *random.Random(0).sample(range(40_050), 35_000)}

    def text(reads, mate):
        return "".join(f"@r{read} {mate}:N\n{'ACGT'[read % 4]}C\n+\nI#\n" for read in reads)

    files = [(run, mate) for run in runs for mate in (1, 2)]
    for which, (run, mate) in enumerate(files):
        (folder / f"{which}.fq").write_text(text(run, mate))
    write_rows("in.bus", [(0, 0, 0, 1, number, 0) for number in sorted(numbers)])
    flags = ["-f", "0.fq,1.fq,2.fq,3.fq", "-N", 2, "-t", 2, "-x" if exclude else "-i"]
    assert splitpy("bus", "extract", "-o", "out", *flags, "in.bus").code == 0
    for which, (run, mate) in enumerate(files, 1):
        found = gzip.decompress((folder / "out" / f"{which}.fastq.gz").read_bytes()).decode()
        assert found == text([read for read in run if (read in numbers) != exclude], mate)
