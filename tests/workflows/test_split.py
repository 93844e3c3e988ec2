"""Assigning, editing, naming and writing, against values worked out from the definitions."""

import gzip
import json
import os
import random
import resource
import subprocess
import sys
import threading
from collections import Counter
from pathlib import Path

import pytest

from tests import fastq


@pytest.fixture
def split(splitpy, folder):
    """split("flags", read, ...) gives the records that --pipe writes."""

    def run(flags, *reads):
        result = splitpy("split", "-p", *flags.split(), fastq.write("in.fq", *reads))
        assert result.code == 0, result.stderr
        return fastq.parse(result.stdout)

    return run


def barcode(number, length=16):
    return "".join("ACGT"[number // 4**place % 4] for place in reversed(range(length)))


@pytest.mark.parametrize(
    ("flags", "bases", "quals"),
    [
        ("-L 1", "GGGGGCC", "BCDEFGH"),
        ("-L 1:3", "GGCC", "EFGH"),
        ("-L 1:-4", "ATTTGGGGGCC", "GHIABCDEFGH"),
        ("-R 1", "CCAAAAA", "ABCDEFG"),
        ("-R 1:-4", "CCAAAAATTTG", "ABCDEFGHIAB"),
        ("-R 1:99", "", ""),
        ("-U NN -5 2 -3 5", "AAAAANNGG", "CDEFGKKBC"),
        ("-U - -3 6", "CCAAAAAG", "ABCDEFGB"),
        ("-U ACGTA -L 1:-1", "ACGTAGGGGGCC", "KKKKKBCDEFGH"),
        ("-R 1:99 --empty n", "N", "K"),
    ],
)
def test_reads_are_trimmed_and_edited_at_a_tag(split, flags, bases, quals):
    assert split(f"-b TTT {flags}", "CCAAAAATTTGGGGGCC") == [("r0", bases, quals)]


def test_a_repeat_is_matched_at_its_full_length(split):
    assert split("-b G:4-100 -i g --loc-names", "AGGGTGGGGGGGA")[0].header == "r0 LX:Z:g:0,5-12"


def test_revcomp_applies_to_every_sequence_of_a_file_in_any_mate(split):
    Path("list").write_text("AAACC\nGGATT\n")
    assert (
        split("-b list$ -i t --revcomp 1 --mod-names --seq-names", "AATCCGGTTT")[0].header
        == "r0::[t-1][t-0] CB:Z:AATCCGGTTT"
    )


def five_rounds():
    sequences = [barcode(number, 4) for number in range(96)]
    Path("round").write_text("\n".join(sequences))
    rows = "".join(f"g{n} r{n} round$ 0:{4 * n}:{4 * n + 4}\n" for n in range(5))
    Path("c").write_text("groups ids tags locations\n" + rows)
    return sequences


def test_mixed_radix_barcodes_follow_the_design(split):
    tags = five_rounds()
    assert (
        split("-c c --assign -m map -B g0,g1,g2", tags[27] + tags[28] + tags[26])[0].bases
        == "AAAAAAATTACGCCAC"
    )
    assert Path("map").read_text().splitlines()[96] == "g1\tr1-0\t97\t97"


def test_mixed_radix_barcodes_use_more_than_32_bits_and_decode(split, splitpy):
    tags, digits = five_rounds(), [95, 0, 17, 94, 93]
    flags = "-c c --assign -m map -B g0,g1,g2,g3,g4"
    first = split(flags + " --bclen 17 --com-names", "".join(tags[digit] for digit in digits))[0]
    number = sum(digit * 97**place for place, digit in enumerate(digits))
    assert number > 2**32
    assert first[:2] == (f"r0 BI:i:{number}", barcode(number, 17))
    for source in ("-m map", "-c c -B g0,g1,g2,g3,g4"):
        decoded = splitpy("decode", *source.split(), "--bclen", 17, stdin=f"{first.bases}\n".encode())
        assert decoded.stdout == b"r0-95,r1-0,r2-17,r3-94,r4-93\n"
    fastq.assert_refused(splitpy("split", "-p", *flags.split(), "in.fq"), 2, "--bclen=17")


def test_sequential_barcodes_that_overflow_their_length_are_refused(splitpy, folder):
    fastq.write("in.fq", *five_rounds()[:17])
    result = splitpy("split", "-c", "c", "--assign", "-m", "map", "--bclen", 2, "-o", "out", "in.fq")
    fastq.assert_refused(result, 1, "--bclen=3")
    assert not Path("out").exists()


def test_append_keeps_earlier_barcodes_and_the_prefix_leads(split):
    flags = "-b AA,CC,GG --assign --x-only -P TG -m map"
    split(flags, "CC", "AACC", "CC")
    assert [record.bases for record in split(flags + " -A map", "GG", "AACC")] == [
        "TG" + barcode(2),
        "TG" + barcode(1),
    ]
    assert Path("map").read_text() == "".join(
        f"TG{barcode(number)}\t{line}\n" for number, line in enumerate(["CC\t0", "AA,CC\t1", "GG\t1"])
    )


def test_sub_assign_numbers_a_subset_of_the_tags(split):
    records = split("-b AA,CC,GG --assign -m map --no-outb -X 1", "AACC", "GGCC", "AA", "CCGG")
    assert [record.header for record in records] == ["r0 SI:i:0", "r1 SI:i:0", "r2", "r3 SI:i:1"]


def test_the_barcode_is_stitched_where_its_pattern_stands(split):
    flags = "-b ACCA --assign -m map --bclen 3 --no-outb --x-only -x "
    assert split(flags + "<x{(barcode)}>,{ACCA}<x[2]>,{ACCA}<y[2]>,<y{(barcode)}>", "ACCAGT") == [
        ("r0", "AAAGT", "KKKEF"),
        ("r0", "GTAAA", "EFKKK"),
    ]


@pytest.mark.parametrize("content", ["{t}", "{*}"])
def test_extracted_tags_get_real_qualities_on_request(split, content):
    flags = f"-b ACCA -i t -d 1 --x-only -x <x{content}>"
    assert split(flags, "GGACTA") == [("r0", "ACCA", "KKKK")]
    assert split(flags + " --real-quals", "GGACTA") == [("r0", "ACCA", "CDEF")]


def test_umi_tools_names_end_with_the_barcode_and_the_umi(split):
    flags, read = (
        "-b ACCA -d 1 -x {ACCA}<umi[3]> --umi-tools --no-x-out --no-outb",
        ("r0 1:N", "ACTAGGT", "IIIIIII"),
    )
    assert split(flags + " --keep-com", read)[0].header == "r0_ACCA_GGT 1:N"
    assert split(flags + " --assign -m map --bclen 2 --mod-names", read)[0].header == "r0::[ACCA]_AA_GGT"


def test_bases_come_from_the_comment(split):
    read = ("r 1:N:ATCCC+ATCG", "GG", "II")
    assert split("--from-name 0,0,0,::;0,0,0,::+", read)[0][1:] == ("ATCCCATCGGG", "KKKKKKKKKII")
    Path("c").write_text("@from-name 0,0,-1,::;0,0,-1,::+\n@extract <barcode{:}>,<umi{:}>\n")
    assert [record.bases for record in split("-c c --x-only", read)] == ["ATCCC", "ATCG"]
    flags = "--from-name 0,0,-1,::;0,0,-1,::+ -x <a{:}>,<b{:}> --x-only"
    assert [record.bases for record in split(flags, read)] == ["ATCG", "ATCCC"]  # splitcode's order


def test_random_bases_are_splitcodes_unless_seeded(split):
    assert {record.bases for record in split("--random 0,1,6", "NN", "NN")} == {"NCGACCGN"}
    drawn = [record.bases for record in split("--random 0,0,20 --random-seed 1", *[""] * 200)]
    assert len(set(drawn)) == 200
    assert all(850 < count < 1150 for count in Counter("".join(drawn)).values())


def test_nested_levels_pass_on_barcode_extractions_and_reads_and_account_for_each_drop(split):
    Path("c").write_text(
        "@assign\n@extract {X}<e[4]>\nids tags\nX AAA\n"
        "@nest\nids tags subs locations minFinds distances\nY TATT . 1 1 1\n"
        "@nest\n@trim-5 14,0,3\n@filter-len 0,0,5\n"
    )
    records = split(
        "-c c -m map -s summary -u dropped --outb barcodes", "AAATTTTGG", "CCC", "AAAGGGGGG", "AAATTTT"
    )
    assert [record.bases for record in records] == ["AA", "TATT", "TTTTGG"]
    assert json.loads(Path("summary").read_text())["reads"] == {
        "in": 4,
        "written": 1,
        "dropped": {"level 1: no tag found": 1, "level 2: tag Y not found": 1, "level 3: too short": 1},
    }
    assert [record.header for record in fastq.parse(Path("dropped").read_text())] == ["r1", "r2"]
    assert [record.header for record in fastq.parse(Path("barcodes").read_text())] == ["r0", "r2", "r3"]


def test_the_summary_counts_trimming_extractions_and_errors(split):
    split("-b ACCAT -i t -d 1 -L 1 -f 1 -x {t}<u[1-3]> -s summary", "GACCATGG", "ACGATCCCC", "TTTT")
    summary = json.loads(Path("summary").read_text())
    assert (summary["n_processed"], summary["n_assigned"], summary["read_length_mean"]) == (3, 2, [7.0])
    assert summary["general_trimming_info"]["n_bases_total_trimmed_5"] == [11]
    assert summary["general_trimming_info"]["final_read_length_max_assigned"] == [4]
    lengths = [{"length": 5, "count": 2, "error": 1, "n_bases_left_trimmed": 11, "n_bases_right_trimmed": 0}]
    assert summary["tag_trimming_info"][0]["trimming_info"] == lengths
    assert summary["extraction_info"] == [
        {"name": "u", "n_reads": 2, "length_mean": 2.5, "length_min": 2, "length_max": 3}
    ]
    assert [row["count"] for row in summary["tag_qc"]] == [1, 1, 0, 0]


def test_a_run_that_keeps_few_reads_warns_with_the_commonest_reason(splitpy, folder):
    fastq.write("in.fq", "ACGT", *["TTTT"] * 20)
    result = splitpy("split", "-p", "-b", "ACGT", "-g", "round1", "-j", "round1:1", "in.fq")
    assert "only 1 of 21 reads" in result.stderr
    assert "group round1 not found (20 reads)" in result.stderr


def test_files_get_the_barcode_in_front_and_unassigned_reads_stay_whole(splitpy, folder):
    mates = fastq.write("1.fq", "GGACGT", "TTTT"), fastq.write("2.fq", "CCC", "AAA")
    flags = "-N 2 -b ACGT -5 1,1 --assign -m map.gz --bclen 2 -x 1:0<umi[2]> -o a.fq.gz,b.fq.gz -u ,u.fq.gz"
    assert splitpy("split", *flags.split(), *mates, *mates).code == 0
    written = {path.name: gzip.decompress(path.read_bytes()).decode() for path in folder.glob("*.gz")}
    assert written == {
        "a.fq.gz": "@r0\nAAGACGT\n+\nKKBCDEF\n" * 2,
        "b.fq.gz": "@r0\nCC\n+\nBC\n" * 2,
        "umi.fastq.gz": "@r0\nCC\n+\nBC\n" * 2,
        "u.fq.gz": "@r1\nAAA\n+\nABC\n" * 2,
        "map.gz": "AA\tACGT\t2\n",
    }


def test_remultiplexing_gives_each_sample_one_barcode(splitpy, folder):
    fastq.write("a b.fq", "AC")
    Path("batch").write_text("one\ta b.fq\n# note\ntwo\ta b.fq\none\ta b.fq\n")
    result = splitpy("split", "--remultiplex", "--bclen", 2, "-m", "map", "--out-fasta", "-p", "batch")
    assert result.stdout.decode().split()[1::4] == ["AA", "AC", "AA"]
    assert Path("map").read_text() == "AA\tone\nAC\ttwo\n"


def test_unmask_prints_the_masked_stretches(splitpy, folder):
    Path("whole").write_text(">a\nATG\nAGT\n>b\nACACTT\n")
    Path("masked").write_text(">a\nANNNNT\n>b\nNCACTN\n")
    assert splitpy("split", "--unmask", "whole", "masked").stdout == b">1\nTGAG\n>2\nA\n>3\nT\n"


def test_output_is_the_same_for_any_number_of_threads(splitpy, folder):
    rng, tags = random.Random(1), five_rounds()
    fastq.write("in.fq", *("".join(rng.choices(tags[:20], k=3)) + "T" * 200 for _ in range(60_000)))
    outputs = set()
    for threads in (1, 2, 5):
        flags = f"-t {threads} -c c --assign -m map -X 0,2 --random 0,0,5 --random-seed 3 -o out.gz in.fq"
        assert splitpy("split", *flags.split()).code == 0
        outputs.add((Path("out.gz").read_bytes(), Path("map").read_bytes()))
    assert len(outputs) == 1
    assert len(fastq.parse(gzip.decompress(Path("out.gz").read_bytes()))) == 60_000


def test_mates_can_be_read_in_step_from_named_pipes_opened_in_any_order(splitpy, folder):
    fastq.write("1.fq", *["A" * 10] * 50_000)
    fastq.write("2.fq", *["C" * 300] * 50_000)
    for name in "ab":
        os.mkfifo(name)
    with subprocess.Popen(
        [sys.executable, "-m", "splitpy", "split", "-N2", "-oa,b", "1.fq", "2.fq"]
    ) as writer:
        watchdog = threading.Timer(600, writer.kill)
        watchdog.start()
        with open("b") as second, open("a") as first:
            lines = list(zip(first, second, strict=True))
        watchdog.cancel()
    assert (writer.returncode, len(lines)) == (0, 4 * 50_000)


def test_ten_thousand_files_are_written_with_256_descriptors(folder):
    sequences = [barcode(number, 8) for number in range(10_000)]
    Path("list").write_text("\n".join(sequences))
    Path("keep").write_text("".join(f"t-{number}\tcells/{number}\n" for number in range(10_000)))
    fastq.write("in.fq", *(sequence + "A" * 100 for sequence in sequences * 3))
    flags = "split -t 2 -b list$ -i t -l 0:0:8 -k keep --no-output --no-outb in.fq"
    subprocess.run(
        [sys.executable, "-m", "splitpy", *flags.split()],
        check=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256)),
    )
    assert len(list(Path("cells").iterdir())) == 10_000
    for number in range(10_000):
        headers = [record.header for record in fastq.parse(Path(f"cells/{number}_0.fastq").read_text())]
        assert headers == [f"r{number + copy}" for copy in (0, 10_000, 20_000)]


def test_a_long_list_corrects_each_read_to_its_only_neighbour(split):
    rng = random.Random(2)
    listed = list(dict.fromkeys(fastq.random_bases(rng, 12) for _ in range(60_000)))
    Path("list").write_text("\n".join(listed))
    known = set(listed)
    reads = [sequence[:5] + rng.choice("ACGTN") + sequence[6:] for sequence in listed[:500]]
    near = [
        {read[:at] + base + read[at + 1 :] for at in range(12) for base in "ACGT"} & known for read in reads
    ]
    records = split("-b list$ -i t -d 1 -l 0:0:12 -U .", *reads)
    assert [record.bases for record in records] == [
        next(iter(own)) if len(own) == 1 else read for read, own in zip(reads, near, strict=True)
    ]
