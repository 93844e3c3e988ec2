import array
import random
import shutil
import subprocess
from pathlib import Path

import pysam
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests import fastq

CELL, NEAR_CELL, UMI = "AACCGGTT", "AACCGGTA", "GATTAC"
FIND_CELL = ("-b", CELL, "-i", "well1", "-d", 1, "-l", "0:0:8", "-x", "{well1}<umi[6]>")


def read_bam(path):
    with pysam.AlignmentFile(str(path), check_sq=False) as file:
        return file.header.to_dict(), list(file)


@pytest.fixture
def pair(folder):
    fastq.write("1.fq", ("a/1", NEAR_CELL + UMI + "N", "ABCDEFGHIJ#$%&'"), ("b/1", "", ""))
    fastq.write("2.fq", ("a/2", "acgtR", "!#5I~"), ("b/2", "TT", "II"))
    return "-N", 2, "1.fq", "2.fq"


def test_pairs_get_their_flags_one_name_and_a_header(splitpy, pair):
    splitpy("split", "--out-bam", "-o", "x.bam", "--read-group", r"@RG\tID:lane1\tSM:my sample", *pair)
    header, records = read_bam("x.bam")
    assert [(r.query_name, r.flag, r.query_sequence) for r in records] == [
        ("a", 77, NEAR_CELL + UMI + "N"), ("a", 141, "ACGTR"), ("b", 77, None), ("b", 141, "TT"),
    ]  # fmt: skip
    assert list(records[1].query_qualities) == [0, 2, 20, 40, 93]
    assert {record.get_tag("RG") for record in records} == {"lane1"}
    assert header["RG"] == [{"ID": "lane1", "SM": "my sample"}]
    assert (header["HD"]["VN"], header["PG"][0]["PN"]) == ("1.6", "splitpy")
    pysam.quickcheck("-u", "x.bam")


def test_one_selected_mate_is_unpaired_and_goes_to_standard_output(splitpy, pair):
    Path("x.bam").write_bytes(splitpy("split", "--out-bam", "-p", "--select=1", *pair).stdout)
    assert [(record.query_name, record.flag) for record in read_bam("x.bam")[1]] == [("a/2", 4), ("b/2", 4)]


def test_records_carry_the_tags_that_fastq_names_would(splitpy, pair):
    flags = "--mod-names-bam --seq-names --com-names --bc-names --loc-names --x-names -X 0 --assign -m map"
    splitpy("split", "--out-bam", "-o", "x.bam", "-u", "u1.fq,u2.fq", *FIND_CELL, *flags.split(), *pair)
    record = read_bam("x.bam")[1][0]
    assert record.query_name == "a/1::[well1]"
    assert dict(record.tags) == {
        "YM": "well1",
        "CB": CELL,
        "BI": 0,
        "BC": "A" * 16,
        "SI": 0,
        "LX": "well1:0,0-8",
        "RX": UMI,
    }
    assert fastq.parse(Path("u2.fq").read_text()) == [("b/2", "TT", "II")]


def test_single_cell_tags_hold_corrected_and_raw_bases_with_their_qualities(splitpy, pair):
    splitpy("split", "--out-bam", "-o", "x.bam", "--cell-tags", *FIND_CELL, *pair)
    expected = {
        "CB": CELL,
        "CR": NEAR_CELL,
        "CY": "ABCDEFGH",
        "UR": UMI,
        "UY": "IJ#$%&",
        "RX": UMI,
        "QX": "IJ#$%&",
    }
    assert [dict(record.tags) for record in read_bam("x.bam")[1]] == [expected, expected, {}, {}]


FIELDS = st.one_of(
    st.integers(-(2**31), 2**32 - 1).map(lambda n: (f"i:{n}", n)),
    st.integers(2**32, 2**63).map(lambda n: (f"i:{n}", str(n))),
    st.sampled_from(
        [
            ("f:-1.5e2", -150.0),
            ("f:0.25", 0.25),
            ("A:x", "x"),
            ("H:1AE3", "1AE3"),
            ("Z:two words", "two words"),
        ]
    ),
    st.lists(st.integers(-300, 300), min_size=1, max_size=4).map(
        lambda ns: ("B:s," + ",".join(map(str, ns)), array.array("h", ns))
    ),
    st.text("ACGT:[]#", max_size=9).map(lambda text: (f"Z:{text}", text)),
)


@given(
    st.lists(st.tuples(st.sampled_from(["XA", "X1", "zz"]), FIELDS), max_size=4), st.text("ACGTN", max_size=9)
)
def test_kept_comments_become_fields_of_their_types(splitpy, tmp_path_factory, fields, bases):
    path = tmp_path_factory.getbasetemp() / "comments.bam"
    header = "r 1:N:0:ACGT\t" + "\t".join(f"{name}:{text}" for name, (text, _) in fields)
    reads = fastq.text_of((header, bases, "I" * len(bases))).encode()
    splitpy("split", "--out-bam", "--keep-com", "-o", path, "-", stdin=reads)
    (record,) = read_bam(path)[1]
    assert (record.query_sequence or "") == bases
    assert len(record.tags) == len(dict(record.tags))
    assert dict(record.tags) == {name: value for name, (_, value) in fields} | {"CO": "1:N:0:ACGT"}


def test_text_from_the_user_stays_in_its_place(splitpy, pair):
    splitpy("split", "--out-bam", "-o", "odd\tname\n@CO.bam", *pair)
    header, _ = read_bam("odd\tname\n@CO.bam")
    assert (set(header) - {"SQ"}, set(header["PG"][0])) == ({"HD", "PG"}, {"ID", "PN", "VN", "CL"})
    for name in ("a\tXX:Z:b", "a XX:Z:b"):
        result = splitpy("split", "--out-bam", "-o", "x.bam", "--mod-names", "-b", CELL, "-i", name, *pair)
        fastq.assert_refused(result, 2, "the name")
    fastq.write("long.fq", ("n" * 255, "A", "I"))
    fastq.assert_refused(splitpy("split", "--out-bam", "-o", "x.bam", "long.fq"), 1, "too long for BAM")
    assert not Path("x.bam").exists()


def write_alignments(path, mode, records):
    header = {"HD": {"VN": "1.6"}}
    with pysam.AlignmentFile(path, mode, header=header) as file:
        for name, flag, bases, quals in records:
            line = "\t".join([name, str(flag), "*", "0", "0", "*", "*", "0", "0", bases, quals, "XN:i:7"])
            file.write(pysam.AlignedSegment.fromstring(line, file.header))


PAIRS = [
    ("a", 77, "AACGT", "ABCDE"),
    ("a", 141 + 16, "AACGT", "ABCDE"),
    ("a", 141 + 256, "A", "A"),
    ("b", 77, "GG", "*"),
    ("b", 141, "T", "#"),
]


@pytest.mark.parametrize(("path", "mode"), [("x.bam", "wb"), ("x.cram", "wc")])
def test_bam_and_cram_give_the_reads_as_they_were_sequenced(splitpy, folder, path, mode):
    write_alignments(path, mode, PAIRS)
    expected = [("AACGT", "ABCDE"), ("ACGTT", "EDCBA"), ("GG", "KK"), ("T", "#")]
    named = splitpy("split", "-N", 2, "-p", "--keep-com", path)
    assert fastq.parse(named.stdout) == [
        (f"{name} XN:i:7", *read) for name, read in zip("aabb", expected, strict=True)
    ]
    piped = splitpy("split", "-N", 2, "--inleaved", "-p", "--keep-com", "-", stdin=Path(path).read_bytes())
    assert piped.stdout == named.stdout
    Path(path).write_bytes(Path(path).read_bytes()[: -28 if mode == "wb" else -38])
    fastq.assert_refused(splitpy("split", "-N", 2, "-o", "1,2", path), 1, path, "cut short")


def test_mates_that_are_not_side_by_side_are_refused(splitpy, folder):
    write_alignments("x.bam", "wb", [PAIRS[0], PAIRS[3], PAIRS[1], PAIRS[4]])
    fastq.assert_refused(splitpy("split", "-N", 2, "-p", "x.bam"), 1, "x.bam: record 1", "samtools sort -n")


@pytest.fixture
def tagged(splitpy, folder):
    """A genome, and a tagged BAM of reads that start at every 500th base of it."""
    genome = fastq.random_bases(random.Random(1), 20_000)
    Path("genome.fa").write_text(f">chr\n{genome}\n")
    fastq.write("1.fq", *[NEAR_CELL + UMI] * 20)
    fastq.write("2.fq", *(genome[start : start + 90] for start in range(0, 10_000, 500)))
    splitpy(
        "split", "-N", 2, "--select=1", "--out-bam", "--cell-tags", "-o", "x.bam", *FIND_CELL, "1.fq", "2.fq"
    )


def run_tools(tools, script):
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        pytest.skip(f"{' and '.join(missing)} not installed")
    subprocess.run(["bash", "-euo", "pipefail", "-c", script], check=True, capture_output=True)


def assert_aligned_with_tags(path):
    found = [
        (r.reference_start, r.get_tag("CB"), r.get_tag("CR"), r.get_tag("UR")) for r in read_bam(path)[1]
    ]
    assert found == [(start, CELL, NEAR_CELL, UMI) for start in range(0, 10_000, 500)]


def test_tags_arrive_on_bwa_alignments(tagged):
    script = "bwa index genome.fa; samtools fastq -T CB,CR,UR x.bam | bwa mem -C genome.fa - > out.sam"
    run_tools(["samtools", "bwa"], script)
    assert_aligned_with_tags("out.sam")


def test_tags_arrive_on_star_alignments(tagged):
    run_tools(
        ["samtools", "STAR"],
        "STAR --runMode genomeGenerate --genomeDir star --genomeFastaFiles genome.fa --genomeSAindexNbases 5;"
        "STAR --genomeDir star --readFilesIn x.bam --readFilesType SAM SE --readFilesCommand samtools view",
    )
    assert_aligned_with_tags("Aligned.out.sam")
