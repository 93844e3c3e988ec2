import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from splitpy.core.dna import decode_barcode
from splitpy.formats.bus import RECORD, BusHeader, write_bus

U64, U32 = st.integers(0, 2**64 - 1), st.integers(0, 2**32 - 1)


@given(
    rows=st.lists(st.tuples(U64, U64, st.integers(-(2**31), 2**31 - 1), U32, U32, U32), max_size=6),
    lengths=st.tuples(st.integers(0, 32), st.integers(0, 32)),
    flags=st.sets(st.sampled_from(["-f", "-d", "-a"])),
)
def test_each_record_is_one_line(splitpy, rows, lengths, flags):
    expected = ""
    for barcode, umi, ec, count, flag, pad in rows:
        cells = [
            decode_barcode(barcode, 32 if "-a" in flags else lengths[0]),
            decode_barcode(umi, lengths[1]),
        ]
        cells += [ec, count] + [flag] * ("-f" in flags) + [pad] * ("-d" in flags)
        expected += "\t".join(map(str, cells)) + "\n"
    data = BusHeader(*lengths).to_bytes() + np.array(rows, RECORD).tobytes()
    assert splitpy("bus", "text", "-p", *flags, "-", stdin=data) == (0, expected.encode(), "")


def test_each_file_is_printed_with_its_own_lengths(splitpy, folder):
    records = np.array([(0b00011011, 0b1110, 7, 2, 0, 0)], RECORD)
    write_bus("a.bus", BusHeader(4, 2), records)
    write_bus("b.bus", BusHeader(5, 1), records)
    assert splitpy("bus", "text", "-o", "out.txt", "a.bus", "b.bus").code == 0
    assert (folder / "out.txt").read_text() == "ACGT\tTG\t7\t2\nAACGT\tG\t7\t2\n"


@given(
    rows=st.lists(
        st.tuples(U64, U64, st.integers(-(2**31), 2**31 - 1), U32, U32, U32), min_size=1, max_size=6
    ),
    lengths=st.tuples(st.integers(1, 32), st.integers(0, 32)),
)
def test_fromtext_undoes_text(splitpy, rows, lengths):
    rows = [(row[0] % 4 ** lengths[0], row[1] % 4 ** lengths[1], *row[2:]) for row in rows]
    data = BusHeader(*lengths, b"converted from text format").to_bytes() + np.array(rows, RECORD).tobytes()
    lines = splitpy("bus", "text", "-p", "-f", "-d", "-", stdin=data).stdout
    assert splitpy("bus", "fromtext", "-p", "-", stdin=lines).stdout == data


@pytest.mark.parametrize(
    "saved",
    [
        b"# cells\r\n\r\nacgt  tg 7 2 a comment\r\nAAAC GG 0 1 5",
        b'"ACGT","TG","7","2",\n"AAAC","GG","0","1","5"\n,,,,\n',
        "ACGT\tTG\t7\t2\xa0\nAAAC;GG;0;1;5\n".encode("utf-16"),
    ],
)
def test_text_gives_the_same_records_however_it_was_saved(splitpy, saved):
    data = splitpy("bus", "fromtext", "-p", "-", stdin=saved).stdout
    assert np.frombuffer(data[-64:], RECORD).tolist() == [(27, 14, 7, 2, 0, 0), (1, 10, 0, 1, 5, 0)]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("ACNT TG 1 1", "expected a barcode and a UMI of up to 32 bases"),
        ("A" * 33 + " TG 1 1", "expected a barcode and a UMI of up to 32 bases"),
        *(
            (line, "expected one delimiter between cells")
            for line in ("ACGT\tTG\t1\t1,234", "ACGT;TG;1 234;1", 'ACGT,TG,1,"1,234"', "ACGT\tTG\t\t1\t5")
        ),
        ("ACGT T 1 1", "expected a barcode of 4 bases and a UMI of 2"),
        *(
            (f"ACGT TG {rest}", "expected a class and a count")
            for rest in ("", "1", "1 -1", "1 1.5", "1 1 2x")
        ),
        *((f"ACGT TG {rest}", "expected a class and a count") for rest in ("2147483648 1", "1 " + "9" * 30)),
    ],
)
def test_an_unfit_line_is_named(splitpy, folder, line, message):
    result = splitpy("bus", "fromtext", "-o", "out.bus", "-", stdin=f"ACGT TG 1 1\n\n{line}\n".encode())
    assert (result.code, (folder / "out.bus").exists()) == (1, False)
    assert f"standard input:3: {message}" in result.stderr
