import gzip
import random
from unittest import mock

import numpy as np
import pysam
from hypothesis import given
from hypothesis import strategies as st

from splitpy.core.buffers import PAD, Buffer
from splitpy.formats import bgzf, line_deflate
from splitpy.formats.line_deflate import LineDeflater
from tests import fastq


def deflated(data, period=4, around=b"F"):
    text = np.frombuffer(bytearray(around * 5 + data + around * PAD), np.uint8)
    return bytes(LineDeflater(period).deflate(text, 5, 5 + len(data), Buffer()))


def reads_of(sequences):
    return fastq.text_of(
        *((f"run:7:{at}", bases, "F" * len(bases)) for at, bases in enumerate(sequences))
    ).encode()


@given(
    st.integers(0, 2**32), st.sampled_from([3, 70, 600, 20_000]), st.sampled_from([2, 4]), st.integers(0, 9)
)
def test_any_text_inflates_to_what_went_in_whatever_lies_around_it(seed, longest, period, last_block):
    chance, lines = random.Random(seed), [b""] * period
    size = 2 * bgzf.BLOCK_BYTES + last_block
    for _ in range(300):
        length = chance.randrange(longest)
        noise = chance.randbytes(min(length, 40))
        lines.append(chance.choice([b"F" * length, noise, lines[-period][:length] + noise[:1], b"ACGT"]))
    data = b"\n".join(lines)
    data = (data * (size // len(data) + 1))[:size]
    with mock.patch.multiple(line_deflate, _LEAST_BYTES=0, _TOLERANCE=np.inf):
        packed = deflated(data, period)
        assert packed == deflated(data, period, b"\n")
    assert gzip.decompress(packed) == data


def test_reads_take_less_room_than_with_isal_and_htslib_reads_them(folder):
    chance = random.Random(1)
    data = reads_of(fastq.random_bases(chance, chance.randrange(60, 90)) for _ in range(3000))
    (folder / "reads.gz").write_bytes(deflated(data) + bgzf.END_OF_FILE)
    assert len(deflated(data)) < len(bgzf.deflate(data))
    with pysam.BGZFile("reads.gz") as file:
        assert file.read() == data


def test_what_the_first_blocks_codes_do_not_suit_is_left_to_isal():
    chance = random.Random(1)
    amplicons = [fastq.random_bases(chance, 100) for _ in range(20)]
    for data in reads_of(chance.choices(amplicons, k=3000)), b"A" * 300_000 + chance.randbytes(200_000):
        assert deflated(data) == bgzf.deflate(data)
