import gzip
import struct

import numpy as np
import pytest

from splitpy.core.errors import DataError
from splitpy.formats.bus import RECORD, BusHeader, BusReader, read_bus, write_bus

HEADER = b"BUS\0" + struct.pack("<4I", 1, 16, 10, 2) + b"hi"
ROWS = [(2**40 + 1, 2, 3, 4, 5, 6), (7, 8, -1, 2**32 - 1, 0, 0)]
WHOLE = HEADER + b"".join(struct.pack("<QQiIII", *row) for row in ROWS)


def test_files_have_the_bytes_of_the_specification(folder):
    write_bus("a.bus", BusHeader(16, 10, b"hi"), np.array(ROWS, RECORD))
    assert (folder / "a.bus").read_bytes() == WHOLE


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_file_reads_back(folder, pack):
    (folder / "a.bus").write_bytes(pack(WHOLE))
    header, records = read_bus("a.bus")
    assert (header, records.tolist()) == ((16, 10, b"hi"), ROWS)


@pytest.mark.parametrize("size", [1, 2, 3, 10])
def test_files_are_read_end_to_end(folder, size):
    (folder / "a.bus").write_bytes(WHOLE)
    (folder / "empty.bus").write_bytes(HEADER)
    with BusReader(["a.bus", "empty.bus", "./a.bus"]) as reader:
        assert [row for batch in reader.batches(size) for row in batch.tolist()] == ROWS * 2
        assert [reader.place(1), reader.place(2)] == ["a.bus: record 2", "./a.bus: record 1"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (WHOLE[:3], "ends inside the BUS header"),
        (WHOLE[:21], "ends inside the BUS header"),
        (WHOLE[:-1], "record 2 is cut short"),
        (b"@read\nACGT\n", "is not a BUS file: it looks like FASTQ"),
        (b"BUS\1" + WHOLE[4:], "the BUSZ header is damaged"),
        (b"BUS\0\2" + WHOLE[5:], "is BUS version 2"),
        (WHOLE[:8] + b"\x63" + WHOLE[9:], "the BUS header is damaged"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(folder, data, cause):
    (folder / "a.bus").write_bytes(data)
    with pytest.raises(DataError, match=f"^a.bus: {cause}"):
        read_bus("a.bus")


def test_files_of_different_barcode_lengths_are_not_combined(folder):
    (folder / "a.bus").write_bytes(WHOLE)
    write_bus("b.bus", BusHeader(24, 10), np.array(ROWS, RECORD))
    with BusReader(["a.bus", "b.bus"]) as reader, pytest.raises(DataError, match="has barcodes of 24 bases"):
        list(reader.batches())
