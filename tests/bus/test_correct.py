import codecs
import functools
import gzip
import os
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from splitpy.bus.correct import are_listed
from splitpy.bus.onlist_table import build_table
from splitpy.core.dna import decode_barcode, encode_barcode
from splitpy.formats.bus import RECORD, BusHeader, read_bus, write_bus
from splitpy.formats.onlist import Column
from splitpy.workflows.bus_correct import correct


def write_barcodes(path, barcodes, length):
    """Letters before the last `length` are the hidden prefix. Each record's UMI is its number."""
    rows = [(encode_barcode(barcode), number, 3, 2, 5, 7) for number, barcode in enumerate(barcodes)]
    write_bus(path, BusHeader(length, 8), np.array(rows, RECORD))


def barcodes_in(path, length):
    return [decode_barcode(barcode, length) for barcode in read_bus(path)[1]["barcode"].tolist()]


@functools.cache
def after_an_indel(bases):
    """What a sequencer reads in place of them."""
    places = [(at, base) for at in range(len(bases)) for base in "ACGT"]
    inserted = {(bases[:at] + base + bases[at:])[:-1] for at, base in places}
    return inserted | {bases[:at] + bases[at + 1 :] + base for at, base in places}


def plainly_corrected(barcode, columns, exact, indels):
    result = ""
    for column in columns:
        part, barcode = barcode[: len(column[0])], barcode[len(column[0]) :]
        near = {listed for listed in column if sum(a != b for a, b in zip(listed, part, strict=True)) == 1}
        if indels and not near:
            near = {listed for listed in column if part in after_an_indel(listed)}
        if part not in column and (exact or len(near) != 1):
            return None
        result += part if part in column else near.pop()
    return result


@given(
    st.sampled_from([(1,), (4,), (16,), (32,), (2, 5), (8, 8, 8), (31, 1)]),
    st.integers(0, 999),
    st.sampled_from([(True, False), (False, False), (False, True)]),
)
def test_correction_equals_a_plain_search(tmp_path_factory, lengths, seed, mode):
    exact, indels = mode
    folder, rng, length = tmp_path_factory.mktemp("correct"), random.Random(seed), sum(lengths)

    def changed(bases, times):
        for _ in range(times):
            at = rng.randrange(len(bases))
            bases = bases[:at] + rng.choice("ACGT") + bases[at + 1 :]
        return bases

    columns = [
        [changed(rng.choice("AT") * size, n % 4) for n in range(rng.randint(1, 20))] for size in lengths
    ]
    lines = (" ".join(column[row] if row < len(column) else "-" for column in columns) for row in range(20))
    (folder / "list.txt").write_text("\n".join(lines))
    observed = [changed("".join(map(rng.choice, columns)), rng.randrange(3)) for _ in range(100)]
    observed += [
        "".join(rng.choice(sorted(after_an_indel(rng.choice(one)))) for one in columns) for _ in range(50)
    ]
    observed += observed[-1:]
    prefix = "GC"[: 32 - length]
    write_barcodes(folder / "in.bus", [prefix + barcode for barcode in observed], length)

    summary = correct(
        files=[folder / "in.bus"],
        output=folder / "out.bus",
        onlist=folder / "list.txt",
        exact=exact,
        indels=indels,
    )
    expected = [plainly_corrected(barcode, columns, exact, indels) for barcode in observed]
    kept = [(encode_barcode(prefix + one), number, 3, 2, 5, 7) for number, one in enumerate(expected) if one]
    assert read_bus(folder / "out.bus")[1].tolist() == kept
    assert summary.on_list == 2 * sum(map(str.__eq__, observed, (one or "" for one in expected)))
    assert (summary.on_list + summary.corrected, sum(summary)) == (2 * len(kept), 2 * len(observed))


@pytest.mark.parametrize(("length", "pieces", "is_grid"), [(7, 20, True), (12, 120, True), (12, 9, False)])
def test_both_forms_of_table_hold_just_the_listed_barcodes(length, pieces, is_grid):
    rng, bits = np.random.default_rng(0), np.uint64(length)
    first, second = rng.integers(0, 2**length, (2, pieces), np.uint64)
    joined = (first[:, None] << bits | second).ravel()
    listed = rng.choice(joined, len(joined) // 2)
    table = build_table([Column(length, listed)])
    asked = np.concatenate([joined, joined ^ np.uint64(1), joined ^ np.uint64(1) << bits])
    assert bool(table.parts["half_bits"][0]) == is_grid
    assert np.array_equal(are_listed(table, asked), np.isin(asked, listed))


def test_split_corrects_each_half_to_the_listed_halves(splitpy, folder):
    (folder / "list.txt").write_text("AAACC\nGGGTT\n")
    write_barcodes("in.bus", ["AAATT", "GAGCA", "ACTCC", "AAACT"], 5)
    assert splitpy("bus", "correct", "--split", "-w", "list.txt", "-o", "out.bus", "in.bus").code == 0
    assert barcodes_in("out.bus", 5) == ["AAATT", "GGGCC"]


def test_the_dump_lists_changes_and_the_note_accounts_for_every_read(splitpy, folder):
    (folder / "list.txt").write_text("AAAA\nAACC\nGGGG\n")
    write_barcodes("in.bus", ["AAAA", "TAAA", "TAAA", "AAAC", "GGGT", "CTCT"], 4)
    result = splitpy("bus", "correct", "-w", "list.txt", "-d", "dump.txt", "-o", "out.bus", "in.bus")
    assert barcodes_in("out.bus", 4) == ["AAAA", "AAAA", "AAAA", "GGGG"]
    assert (folder / "dump.txt").read_text() == "TAAA\tAAAA\nGGGT\tGGGG\n"
    assert "of 12 reads, 2 are listed and 6 corrected; dropped 2 near no barcode and 2 near" in result.stderr


@pytest.mark.parametrize(
    "saved",
    [
        b"AAAA\r\nGGGG",
        b"\n# cells\naaaa \n\n gggg\t\n",
        b'"AAAA"\n"GGGG"\n',
        codecs.BOM_UTF8 + b"AAAA\nGGGG\nAAAA\n",
        "AAAA\nGGGG\n".encode("utf-16"),
        gzip.compress(b"AAAA\nGGGG\n"),
        b"AA,AA\nGG,GG\n",
        b"AAA\tA\nGGG\t\n\tG\n",
    ],
)
def test_an_onlist_is_the_same_however_it_was_saved(splitpy, folder, saved):
    (folder / "list.txt").write_bytes(saved)
    write_barcodes("in.bus", ["AAAA", "GTGG", "CCCC"], 4)
    assert splitpy("bus", "correct", "-w", "list.txt", "-o", "out.bus", "in.bus").code == 0
    assert barcodes_in("out.bus", 4) == ["AAAA", "GGGG"]


@pytest.mark.parametrize(
    ("table", "length", "expected"),
    [
        ("ACGT TTTT", 4, ["AGTTTT", "AGCCGT"]),
        ("GT *CA", 4, ["AGACCA", "AGCCCA"]),
        ("CGT *A", 4, ["AGACGA", "AGCCGA"]),
        ("AC TG*", 4, ["AGTGGT", "AGCCGT"]),
        ("ACGT <C", 4, ["GCACGT", "AGCCGT"]),
        ("ACGT T<", 4, ["T" + "A" * 26 + "GACGT", "A" * 27 + "GCCGT"]),
        ("ACGT CC", 2, ["AAAGCC", "AAAGGT"]),
    ],
)
def test_a_replacement_goes_where_its_mark_says(splitpy, folder, table, length, expected):
    (folder / "table.txt").write_text(table)
    write_barcodes("in.bus", ["GACGT", "GCCGT"], 4)
    assert splitpy("bus", "correct", "-r", "-w", "table.txt", "-o", "out.bus", "in.bus").code == 0
    assert barcodes_in("out.bus", 32) == [barcode.rjust(32, "A") for barcode in expected]
    assert read_bus("out.bus")[0].barcode_length == length


@pytest.mark.parametrize(
    ("text", "flags", "code", "message"),
    [
        ("", "", 1, "list.txt: holds no barcodes"),
        ("AAAA\nACNT\n", "", 1, 'list.txt:2: "ACNT" is not a barcode'),
        ("AAAA\n\nACG\n", "", 1, "list.txt:3: ACG has 3 bases, but those above it have 4"),
        ("AAAA\nAAAA CCCC\n", "", 1, "list.txt:2: has 2 columns"),
        ("A" * 33, "", 1, "BUS holds at most 32"),
        ("AAAAA\n", "", 1, "lists barcodes of 5 bases, but those of in.bus have 4"),
        ("AAAA\n", "-r", 1, "list.txt:1: expected a barcode and its replacement"),
        ("AAAA CCCC\nAAAA GGGG\n", "-r", 1, "list.txt:2: AAAA already has another replacement"),
        ("AA *CC\nGG CC*\n", "-r", 1, "list.txt:2: the lengths, or the mark"),
        ("AA CC\n", "-r", 1, "has barcodes of 2 bases, but the BUS file has 4"),
        ("AAAA CCCC\n", "-r --nocorrect", 2, "--nocorrect cannot go with it"),
        ("AA AA\n", "--split", 2, "--split halves a list of whole barcodes"),
        ("AAAA\n", "--indels --nocorrect", 2, "--indels cannot go with it"),
    ],
)
def test_a_bad_list_is_explained_and_leaves_no_output(splitpy, folder, text, flags, code, message):
    (folder / "list.txt").write_text(text)
    write_barcodes("in.bus", ["AAAA"], 4)
    result = splitpy("bus", "correct", *flags.split(), "-w", "list.txt", "-o", "out.bus", "in.bus")
    assert (result.code, sorted(os.listdir())) == (code, ["in.bus", "list.txt"])
    assert message in result.stderr


def test_a_list_that_keeps_almost_nothing_gets_a_warning(splitpy, folder):
    (folder / "list.txt").write_text("GGGG\n")
    write_barcodes("in.bus", ["AAAA"], 4)
    result = splitpy("bus", "correct", "-w", "list.txt", "-p", "in.bus")
    assert result.stdout == BusHeader(4, 8).to_bytes()
    assert "may belong to another technology" in result.stderr
