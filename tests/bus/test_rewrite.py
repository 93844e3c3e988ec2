"""umicorrect, project and linker."""

import itertools
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from splitpy.core.dna import decode_barcode, encode_barcode
from splitpy.formats.bus import read_bus
from tests.bus.library import TABLES, make_library, rows_in, write_lines, write_rows, write_tables

pytestmark = pytest.mark.usefixtures("folder")


def plain_sources(library, records, length):
    """The UMI that each of one barcode's becomes."""
    reads = {umi: sum(row[3] for row in rows) for umi, rows in records.items()}
    genes = {umi: set.intersection(*(library.genes(row[2]) for row in rows)) for umi, rows in records.items()}
    copies = {
        umi: sorted(
            other
            for other in (umi ^ change << 2 * place for place in range(length) for change in (1, 2, 3))
            if other in reads and genes[umi] & genes[other] and reads[umi] >= 2 * reads[other] - 1
        )
        for umi in records
    }
    source_of = {}

    def claim(source, umi, shared):
        source_of[umi] = source
        for copy in copies[umi]:
            if copy not in source_of and shared & genes[copy]:
                shared = claim(source, copy, shared & genes[copy])
        return shared

    have_sources = set(itertools.chain(*copies.values()))
    for umi in sorted(records, key=have_sources.__contains__):
        if umi not in source_of:
            claim(umi, umi, genes[umi])
    return source_of


@settings(max_examples=30)
@given(st.integers(0, 999), st.sampled_from([0, 20, 200, 1500]), st.integers(1, 5))
def test_umicorrect_follows_the_directional_rule_within_genes(splitpy, seed, size, length):
    library, expected = make_library(seed, size, umi_length=length), Counter()
    for barcode, rows in itertools.groupby(library.rows, lambda row: row[0]):
        records = {umi: list(same) for umi, same in itertools.groupby(rows, lambda row: row[1])}
        for umi, source in plain_sources(library, records, length).items():
            for row in records[umi]:
                expected[barcode, source, row[2]] += row[3]
    assert splitpy("bus", "umicorrect", "-o", "out.bus", "-g", "t2g.txt", *TABLES, "in.bus").code == 0
    rows, found = rows_in("out.bus"), Counter()
    for row in rows:
        found[row[:3]] += row[3]
    assert found == expected
    assert [row[:3] for row in rows] == sorted(row[:3] for row in rows)


def test_a_chain_of_umis_that_spans_batches_becomes_one(splitpy):
    write_tables([[0]], [0])
    write_rows("in.bus", [(barcode, umi, 0, 1, 0, 0) for barcode in (1, 2) for umi in range(4**8)], 4, 8)
    assert splitpy("bus", "umicorrect", "-o", "out.bus", "-g", "t2g.txt", *TABLES, "in.bus").code == 0
    assert rows_in("out.bus") == [(barcode, 0, 0, 4**8, 0, 0) for barcode in (1, 2)]


@pytest.mark.parametrize(("kind", "column"), [("--barcode", 0), ("--umi", 1), ("--flags", 4)])
def test_project_replaces_listed_values_and_keeps_the_rest(splitpy, kind, column):
    rows = make_library(1, 200).rows
    table = {row[column]: 255 - row[column] for row in rows[::30]}
    spell = str if kind == "--flags" else lambda value: decode_barcode(value, 4)
    write_lines("map.txt", (f"{spell(old)}\t{spell(new)}" for old, new in table.items()))
    assert splitpy("bus", "project", "-o", "out.bus", "-m", "map.txt", kind, *TABLES, "in.bus").code == 0
    expected = [(*row[:column], table.get(row[column], row[column]), *row[column + 1 :]) for row in rows]
    assert rows_in("out.bus") == expected


@pytest.mark.parametrize("size", [0, 300, 70_000])
def test_project_turns_classes_into_sets_of_genes(splitpy, folder, size):
    library, expected = make_library(2, size, umi_length=2), Counter()
    genes = [sorted(library.genes(ec)) for ec in range(len(library.classes))]
    sets = sorted(map(list, set(map(tuple, filter(None, genes)))))
    for barcode, umi, ec, count, *_ in library.rows:
        if genes[ec]:
            expected[barcode, umi, sets.index(genes[ec])] += count
    assert splitpy("bus", "project", "-o", "out.bus", "-m", "t2g.txt", "-s", "g", *TABLES, "in.bus").code == 0
    assert rows_in("out.bus") == sorted((*key, count, 0, 0) for key, count in expected.items())
    assert (folder / "g/genes.txt").read_text() == "g0\ng1\ng2\ng3\n"
    assert (folder / "g/matrix.ec").read_text().split()[1::2] == [",".join(map(str, one)) for one in sets]


def test_project_loses_no_reads_where_a_count_overflows(splitpy):
    write_tables([[0], [1]], [0, 0])
    write_rows("in.bus", [(0, 0, ec, 2**32 - 2, 0, 0) for ec in (0, 1)])
    splitpy("bus", "project", "-o", "out.bus", "-m", "t2g.txt", "-s", "g", *TABLES, "in.bus")
    assert sum(row[3] for row in rows_in("out.bus")) == 2**33 - 4


@given(st.text("ACGT", min_size=32, max_size=32), st.integers(2, 32), st.data())
def test_linker_cuts_a_section_out_and_keeps_the_prefix(splitpy, bases, length, data):
    start = data.draw(st.integers(0, length - 1))
    end = data.draw(st.integers(start + 1, length - (start == 0)))
    write_rows("in.bus", [(encode_barcode(bases), 1, 2, 3, 4, 5)], length)
    flags = ["-s", start] * (start > 0) + ["-e", end] * (end < length)
    assert splitpy("bus", "linker", "-o", "out.bus", *flags, "in.bus").code == 0
    header, records = read_bus("out.bus")
    assert header.barcode_length == length - (end - start)
    left = bases[: 32 - length + start] + bases[32 - length + end :]
    assert records.tolist() == [(encode_barcode(left), 1, 2, 3, 4, 5)]
