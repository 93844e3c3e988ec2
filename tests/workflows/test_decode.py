import gzip
import re
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from tests import fastq

MAPPING = {"AAAA": "a,b", "AAAC": "c", "AAAG": "a,a,long-name"}
WORDS = st.sampled_from([*MAPPING, "TTTT", "AAAAA", "aaaa", "x", "1", " ", "\t", "\n", ":", "-", "_"])


@given(st.lists(WORDS, max_size=30).map("".join))
def test_exactly_the_whole_words_that_are_barcodes_are_replaced(splitpy, tmp_path_factory, text):
    mapping = tmp_path_factory.getbasetemp() / "mapping.txt"
    mapping.write_text("".join(f"{barcode}\t{names}\t1\n" for barcode, names in MAPPING.items()))
    expected = re.sub("[A-Za-z0-9]+", lambda word: MAPPING.get(word[0], word[0]), text + "\n")
    assert splitpy("decode", "-m", mapping, stdin=f"{text}\n".encode()).stdout.decode() == expected


def test_a_barcode_list_keeps_its_lines_and_unknown_barcodes_are_counted(splitpy, folder):
    Path("map").write_text("AAAA\ta,b\t1\n")
    Path("barcodes.gz").write_bytes(gzip.compress(b"AAAA-1\r\nCCCC-1\r\n"))
    result = splitpy("decode", "-m", "map", "--keep", "barcodes.gz")
    assert (result.stdout, "1 words such as CCCC" in result.stderr) == (b"AAAA\ta,b-1\nCCCC-1\n", True)
    fastq.assert_refused(
        splitpy("decode", "-m", "map", "--strict", "-o", "out", "barcodes.gz"), 1, "CCCC is not"
    )
    assert not Path("out").exists()


def test_real_barcodes_decode_to_the_tags_in_splitcodes_names(splitpy, shared):
    data = shared / "data/swift-seq"
    records = fastq.parse(gzip.decompress((data / "expected.fastq.gz").read_bytes()))[::2]
    tags = [re.findall(r"\[(.*?)\]", record.header) for record in records]
    for length, part in ((40, slice(None)), (20, slice(2, None))):  # the sub-barcode comes first
        barcodes = "".join(f"{record.bases[:length]}\n" for record in records).encode()
        decoded = splitpy("decode", "-c", data / "config.txt", "--bclen", 20, stdin=barcodes).stdout.decode()
        assert decoded.splitlines() == [",".join(own[part]) for own in tags]


def test_what_cannot_decode_is_refused(splitpy, folder):
    Path("config").write_text("groups tags\ng AC\n")
    Path("other").write_text("g AC\n")
    Path("cut").write_text("g\ta\t3\t1\n")
    fastq.assert_refused(splitpy("decode", "-c", "config"), 2, "use --mapping")
    fastq.assert_refused(splitpy("decode", "-c", "config", "-B", "g"), 2, "depend on -N")
    fastq.assert_refused(splitpy("decode", "-m", "other"), 1, "other:1:")
    fastq.assert_refused(splitpy("decode", "-m", "cut"), 1, "cut or edited")
