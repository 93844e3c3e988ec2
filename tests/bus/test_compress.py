import itertools
import random
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from splitpy.core.errors import DataError
from splitpy.formats.bus import RECORD, BusHeader, read_bus
from tests.bus.library import make_library, rows_in, write_rows

pytestmark = pytest.mark.usefixtures("folder")
HEADER = BusHeader(4, 4).to_bytes()
FIRST_BLOCK = len(HEADER) + 12
FIBONACCI = [1, 2]
while len(FIBONACCI) < 92:
    FIBONACCI.append(sum(FIBONACCI[-2:]))


def code(number):
    digits = ""
    for term in reversed(FIBONACCI):
        digits, number = str(int(term <= number)) + digits, number - term * (term <= number)
    return digits.rstrip("0") + "1"


def in_words(bits, size):
    words = (bits[at : at + size].ljust(size, "0") for at in range(0, len(bits), size))
    return b"".join(int(word, 2).to_bytes(size // 8, "little") for word in words)


def plain_column(differences, groups=None):
    bits = ""
    for (difference, _), same in itertools.groupby(zip(differences, groups or differences, strict=True)):
        times = len(list(same))
        bits += code(difference + 1) * times if difference else code(1) + code(times)
    return in_words(bits, 64)


def plain_frame(classes, size):
    offsets = [ec - min(classes) for ec in classes]
    width = min(max(sorted(offsets)[int(0.9 * len(classes))].bit_length(), 1), 31)
    places = [place for place, offset in enumerate(offsets) if offset >> width]
    numbers = [width + 1, min(classes) + 1, len(places) + 1]
    numbers += [place - last + 1 for last, place in itertools.pairwise([0, *places])]
    numbers += [offsets[place] >> width for place in places]
    low_bits = "".join(f"{offset % 2**width:0{width}b}" for offset in offsets).ljust(size * width, "0")
    return in_words("".join(map(code, numbers)), 32) + in_words(low_bits, 32)


def plain_block(rows, frame):
    """As docs/formats.md has it."""
    barcodes, umis, classes, counts, flags, _ = zip(*rows, strict=True)
    steps = [after - before for before, after in itertools.pairwise([0, *barcodes])]
    bases = [umis[row - 1] if row and not step else -1 for row, step in enumerate(steps)]
    data = plain_column(steps)
    data += plain_column([(umi - base) % 2**64 for umi, base in zip(umis, bases, strict=True)], barcodes)
    classes = [ec % 2**32 for ec in classes]
    data += b"".join(plain_frame(classes[at : at + frame], frame) for at in range(0, len(rows), frame))
    data += plain_column([(count - 1) % 2**32 for count in counts]) + plain_column(flags)
    return struct.pack("<Q", len(data) << 30 | len(rows)) + data


def any_rows(seed, size):
    rng = random.Random(seed)

    def number(bits):
        return rng.choice([0, 1, 1, 2**bits - 1, rng.getrandbits(rng.randint(1, bits))])

    classes = [rng.getrandbits(rng.choice([3, 12])) for _ in range(30)] + [-1, 2**31 - 1][: seed % 3]
    return sorted(
        (number(64), number(64), rng.choice(classes), number(32), number(32), 0) for _ in range(size)
    )


@given(
    st.integers(0, 9999), st.sampled_from([0, 1, 5, 64, 200]), st.sampled_from([1, 64, 999]), st.booleans()
)
def test_busz_has_the_bytes_of_its_layout_and_reads_back(splitpy, folder, seed, size, chunk, small_frames):
    rows, frame = any_rows(seed, size), 32 if small_frames else 512
    write_rows("in.bus", rows)
    assert splitpy("bus", "compress", "-N", chunk, "-P", frame, "-i", "z.idx", "-o", "z", "in.bus").code == 0
    expected, entries = b"BUS\1" + HEADER[4:] + struct.pack("<3I", chunk, frame, 0), []
    for at in range(0, size, chunk):
        entries.append(struct.pack("<2Q", rows[at][0], len(expected)))
        expected += plain_block(rows[at : at + chunk], frame)
    assert (folder / "z").read_bytes() == expected + bytes(8)
    sizes = struct.pack("<3Q", len(entries), chunk, size and (size - 1) % chunk + 1)
    assert (folder / "z.idx").read_bytes() == b"BZI\0" + sizes + b"".join(entries)
    result = splitpy("bus", "decompress", "-p", "-", stdin=expected + bytes(16))
    assert result.stdout == HEADER + np.array(rows, RECORD).tobytes()


@pytest.fixture
def packed(splitpy):
    make_library(0, 100)
    return splitpy("bus", "compress", "-p", "-N", 40, "-P", 32, "in.bus").stdout


def test_other_operations_read_busz_and_a_bare_index_flag_names_the_index(splitpy, folder, packed):
    assert splitpy("bus", "text", "-p", "-", stdin=packed) == splitpy("bus", "text", "-p", "in.bus")
    assert splitpy("bus", "compress", "-o", "z", "-i", "in.bus").code == 0
    assert rows_in("z") == rows_in("in.bus")
    assert (folder / "output.busz.idx").read_bytes().startswith(b"BZI\0")


def test_a_file_that_is_cut_anywhere_is_refused(folder, packed):
    for size in range(1, len(packed)):
        (folder / "z").write_bytes(packed[:size])
        with pytest.raises(DataError, match="cut short"):
            read_bus("z")


def test_damage_is_refused_or_changes_only_values(folder, packed):
    """BUSZ has no checksum."""
    rng, refused = random.Random(0), 0
    for _ in range(300):
        at = rng.randrange(FIRST_BLOCK, len(packed) - 8)
        (folder / "z").write_bytes(packed[:at] + rng.randbytes(8) + packed[at + 8 :])
        try:
            assert len(rows_in("z")) == 100
        except DataError:
            refused += 1
    assert refused > 200


@pytest.mark.parametrize(
    ("at", "data", "message"),
    [
        (FIRST_BLOCK - 12, struct.pack("<I", 2**32 - 1), "BUSZ header is damaged"),
        (FIRST_BLOCK - 8, struct.pack("<I", 2**31), "BUSZ header is damaged"),
        (FIRST_BLOCK - 4, struct.pack("<I", 1), "BUSZ header is damaged"),
        (FIRST_BLOCK, struct.pack("<Q", 2**63 | 40), "block 1 is damaged: it gives 40 records in"),
        (FIRST_BLOCK, struct.pack("<Q", 80 << 30 | 41), "block 1 is damaged: it gives 41 records in"),
        (FIRST_BLOCK + 8, bytes(32), "block 1 is damaged: its"),
        (FIRST_BLOCK, bytes(8), "goes on after its last BUSZ block"),
    ],
)
def test_absurd_sizes_are_refused_and_leave_no_file(splitpy, folder, packed, at, data, message):
    result = splitpy(
        "bus", "inflate", "-o", "out.bus", "-", stdin=packed[:at] + data + packed[at + len(data) :]
    )
    assert (result.code, (folder / "out.bus").exists()) == (1, False)
    assert message in result.stderr
