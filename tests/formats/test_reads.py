import bz2
import gzip
import lzma
import random
import tempfile
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from xopen import xopen

from splitpy.core.errors import DataError
from splitpy.core.pool import run_ordered
from splitpy.formats import bgzf, bgzf_reader, chunks, reads
from splitpy.formats import fastq as parser
from splitpy.formats.fasta import read_fasta
from splitpy.formats.reads import ReadSource
from tests import fastq

CLEAN = fastq.text_of(("a 1:N", "ACGT", "@+II"), ("b", "", ""), ("c\tx", "NNACGTT", "+IIIIII"))


def records_of(runs, files=1, limit=None, threads=1, lanes=1):
    found = []

    def note(batch, turn):
        text = batch.text.array.tobytes().decode("latin-1")
        with turn("note"):
            assert batch.first * files == len(found)
            for name, bases, quals, name_length, length in batch.reads.records.reshape(-1).tolist():
                spans = (name, name_length), (bases, length), (quals, length)
                found.append(tuple(text[start : start + size] for start, size in spans))

    with ReadSource(runs, files, limit, lanes=lanes) as source:
        run_ordered(source.taker, lambda: note, threads)
    return found


@st.composite
def records(draw):
    length = draw(st.integers(0, 150))
    parts = ("ab:/@+", 1, 70), ("ACGTN", length, length), ("@+I#>", length, length)
    return tuple(draw(st.text(letters, min_size=least, max_size=most)) for letters, least, most in parts)


@given(
    st.lists(st.tuples(records(), records()), max_size=8),
    st.integers(1, 400),
    st.sampled_from(["\n", "\r\n"]),
    st.booleans(),
)
def test_mates_stay_together_wherever_the_chunks_end(pairs, chunk_bytes, line_end, interleaved):
    expected = [record for pair in pairs for record in pair]
    with tempfile.TemporaryDirectory() as folder, mock.patch.object(chunks, "CHUNK_BYTES", chunk_bytes):
        paths = []
        for number, part in enumerate([expected] if interleaved else [expected[::2], expected[1::2]]):
            paths.append(Path(folder, str(number)))
            paths[-1].write_bytes(fastq.text_of(*part).replace("\n", line_end).encode())
        assert records_of([paths, paths], 2, threads=3) == expected * 2


def outcome(path):
    try:
        return records_of([[path]])
    except DataError as error:
        return str(error)


@settings(max_examples=300)
@given(st.lists(records(), min_size=1, max_size=4), st.integers(1, 900), st.randoms(use_true_random=True))
def test_the_one_pass_parser_agrees_with_the_general_one_on_damaged_text(whole, chunk_bytes, chance):
    text = fastq.text_of(*whole)
    for _ in range(chance.randrange(3)):
        line_ends = [at for at, letter in enumerate(text) if letter == "\n"] or [0]
        at = chance.choice([chance.randrange(len(text) + 1), chance.choice(line_ends) + chance.randrange(2)])
        text = text[:at] + chance.choice(["", *"\n\r @+A"]) + text[at + chance.choice([0, 1, 1, 999]) :]
    with tempfile.NamedTemporaryFile() as file, mock.patch.object(chunks, "CHUNK_BYTES", chunk_bytes):
        Path(file.name).write_bytes(text.encode())
        with mock.patch.object(parser, "parse_plain", lambda *_: (0, 0, False)):
            expected = outcome(file.name)
        assert outcome(file.name) == expected


def zstandard(data):
    with xopen("made.zst", "wb", threads=0) as file:
        file.write(data)
    return Path("made.zst").read_bytes()


SAVED = {
    "gzip": lambda: gzip.compress(CLEAN.encode()),
    "gzip members": lambda: gzip.compress(CLEAN[:9].encode()) + gzip.compress(CLEAN[9:].encode()),
    "gzip twice": lambda: gzip.compress(gzip.compress(CLEAN.encode())),
    "BGZF": lambda: bgzf.deflate(CLEAN.encode()) + bgzf.END_OF_FILE,
    "bzip2": lambda: bz2.compress(CLEAN.encode()),
    "xz": lambda: lzma.compress(CLEAN.encode()),
    "zstd": lambda: zstandard(CLEAN.encode()),
    "byte-order mark": lambda: CLEAN.encode("utf-8-sig"),
    "UTF-16": lambda: CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "CR": lambda: CLEAN.replace("\n", "\r").encode(),
    "no last line end": lambda: CLEAN[:-1].encode(),
    "blank lines": lambda: ("\n" + CLEAN.replace("\n@c", "\n\n@c") + "\n\n").encode(),
    "blanks at line ends": lambda: CLEAN.replace("\n", " \n").encode(),
    "named + line": lambda: CLEAN.replace("\n+\n", "\n+name\n").encode(),
    "wrapped": lambda: CLEAN.replace("NNAC", "NNAC\n").replace("+IIIIII", "+III\nIII").encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_gives_the_same_reads_however_it_was_saved(folder, form):
    Path("reads").write_bytes(SAVED[form]())
    assert records_of([["reads"]]) == fastq.parse(CLEAN)


def test_wrapped_fasta_gives_reads_and_references_alike(folder):
    Path("x.fa").write_text(">a one\r\nACG\r\nTT\r\n\r\n>b\r\n>c\r\nGG")
    expected = [("a one", "ACGTT"), ("b", ""), ("c", "GG")]
    assert [record[:2] for record in records_of([["x.fa"]])] == expected
    assert [(header, bases.decode()) for header, bases in read_fasta("x.fa")] == expected


@given(st.sampled_from([0, 1, 8, 9, 65_280, 65_281, 200_000]), st.integers(1, 9), st.booleans())
def test_bgzf_blocks_of_any_content_inflate_to_what_went_in(size, level, is_noise):
    data = random.Random(size).randbytes(size) if is_noise else (CLEAN.encode() * size)[:size]
    assert gzip.decompress(bgzf.deflate(data, level) + bgzf.END_OF_FILE) == data


MANY = fastq.text_of(*(fastq.random_bases(random.Random(seed), 50) for seed in range(3000))).encode()
PACKED = gzip.compress(MANY)
BLOCKS = bgzf.deflate(MANY) + bgzf.END_OF_FILE
BROKEN = {
    "BGZF cut in a block": (BLOCKS[:-900], "reads: the gzip data is cut short"),
    "BGZF with a wrong checksum": (BLOCKS[:-34] + b"??" + BLOCKS[-32:], "reads: the gzip data is corrupt"),
    "BGZF with a wrong size": (BLOCKS[:-32] + b"\1\0" + BLOCKS[-30:], "reads: the gzip data is corrupt"),
    "BGZF with a damaged block": (BLOCKS[:5000] + bytes(50) + BLOCKS[5050:], "the gzip data is corrupt"),
    "BGZF before other bytes": (BLOCKS + b"left over from another file", "the gzip data is corrupt"),
    "cut gzip": (PACKED[:-900], "reads: the gzip data is cut short"),
    "gzip without its trailer": (PACKED[:-4], "cut short"),
    "BGZF cut between blocks": (bgzf.deflate(MANY), "cut short"),
    "wrong checksum": (PACKED[:-6] + b"??" + PACKED[-4:], "reads: the gzip data is corrupt"),
    "cut xz": (lzma.compress(MANY)[:-900], "reads: the xz data is cut short"),
    "cut in the qualities": (MANY[:-9], "reads:11997: read 3,000: the file ends inside this record"),
    "cut in the bases": (MANY[:-70], "read 3,000: the file ends inside this record"),
    "cut in the name": (MANY + b"@r", "read 3,001: the file ends inside this record"),
    "short qualities": (
        b"@a\nACGT\n+\nIII\n" + MANY,
        "reads:1: read 1: the quality line has 3 characters for 4 bases",
    ),
    "long qualities": (MANY + b"@a\nACGT\n+\nIIIII\n", "reads:12001: read 3,001: the quality line has 5"),
    "no + line": (b"@a\nACGT\n" + MANY, 'read 1: the record has no "\\+" line'),
    "stray line": (MANY + b"oops\n" + MANY, "reads:12001: .* found 'oops'"),
    "web page": (b"<!DOCTYPE html><p>404", "reads: is not FASTQ: it looks like an HTML"),
}


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("fault", BROKEN)
def test_a_broken_file_is_refused_with_its_place_and_cause(folder, fault, threads):
    content, message = BROKEN[fault]
    Path("reads").write_bytes(content)
    with pytest.raises(DataError, match=message):
        records_of([["reads"]], threads=threads)


@pytest.mark.parametrize(
    "parts", [[BLOCKS], [BLOCKS] * 4, [BLOCKS, PACKED, BLOCKS], [BLOCKS, BLOCKS + bytes(99)]], ids=len
)
def test_bgzf_gives_the_same_reads_on_several_threads(folder, monkeypatch, parts):
    monkeypatch.setattr(bgzf_reader, "PIECE_BYTES", 1)
    Path("reads").write_bytes(b"".join(parts))
    with mock.patch.object(bgzf_reader, "_inflate", wraps=bgzf_reader._inflate) as inflate:
        assert records_of([["reads"]], threads=4) == fastq.parse(MANY.decode()) * len(parts)
    assert inflate.called


@pytest.mark.parametrize("threads", [1, 4])
def test_lanes_that_are_read_at_once_give_a_batch_each_in_turn(folder, monkeypatch, threads):
    monkeypatch.setattr(reads, "_BATCH_READS", 2)
    for lane in ("AAAAA", "C", "GGG"):
        fastq.write(lane, *lane)
    found = records_of([["AAAAA"], ["C"], ["GGG"]], threads=threads, lanes=2)
    assert "".join(bases for _, bases, _ in found) == "AA" + "C" + "AA" + "GG" + "A" + "G"


def test_mates_of_unequal_number_are_refused(folder):
    fastq.write("three", "A", "C", "G")
    fastq.write("two", "A", "C")
    with pytest.raises(DataError, match="two ends after 2 reads, but three goes on"):
        records_of([["three", "three"], ["three", "two"]], 2)
    with pytest.raises(DataError, match="three: ends after 1 of the 2 interleaved records of read 2"):
        records_of([["three"]], 2)


def test_a_limit_spans_runs_and_does_not_mind_what_follows(folder):
    fastq.write("first", "A", "C")
    Path("second").write_text(fastq.text_of("G") + "broken")
    assert [bases for _, bases, _ in records_of([["first"], ["second"]], limit=3)] == ["A", "C", "G"]
