import numpy as np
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
