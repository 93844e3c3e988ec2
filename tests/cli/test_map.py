import gzip
import os
import random
import shlex

import pysam
import pytest

from splitpy.formats.bus import read_bus
from splitpy.index.store import Index
from splitpy.workflows.index import build_index
from tests.index.brute_force import random_bases, reverse_complement, write_fasta, write_fastq
from tests.mapping.results import run_info, spelled, targets_by_read

RNG = random.Random(1)
FIRST, SECOND, INTRON = (random_bases(RNG, 299) + "C" for _ in range(3))
CELL, UMI, TAG = "ACGTACGTAACCGGTT", "TTGGCCAAGT", "ATTGCGCAATG"
NO_CELL = "A" * 16


@pytest.fixture
def run(splitpy, folder):
    build_index(
        [write_fasta("t.fa", [FIRST, SECOND], ["one", "twö"])],
        index="t.idx",
        d_list=[write_fasta("d.fa", [FIRST[:100] + INTRON])],
    )
    write_fastq("R1.fq", [CELL + UMI] * 2)
    write_fastq("R2.fq", [FIRST[:60], SECOND[:60]])
    return lambda line, **options: splitpy("map", "-i", "t.idx", "-o", "out", *shlex.split(line), **options)


def test_every_read_is_accounted_for(run, folder):
    reads = [FIRST[:60], INTRON[99:160], FIRST[:40] + SECOND[:40], FIRST[50:100] + INTRON[:20]]
    write_fastq("R2.fq", [*reads, reverse_complement(FIRST[:60]), FIRST[:30], FIRST[:60]])
    write_fastq("R1.fq", [CELL + UMI] * 6 + [CELL])
    result = run("-x 10xv2 R1.fq R2.fq")
    assert (result.code, result.stdout, result.stderr) == (0, b"", "splitpy: mapped 1 of 7 reads (14.3 %)\n")
    info = run_info("out")
    causes = "pseudoaligned no_kmer conflict d_listed wrong_strand too_short unusable_barcode"
    assert [info[f"n_{cause}"] for cause in causes.split()] == [1] * 7
    assert (info["n_processed"], info["n_targets"], info["p_unique"], info["k-mer length"]) == (
        7,
        2,
        14.3,
        31,
    )
    assert spelled("out") == [(CELL, UMI, [0])]
    assert (folder / "out/transcripts.txt").read_text() == "one\ntwö\n"
    assert sorted(os.listdir("out")) == ["matrix.ec", "output.bus", "run_info.json", "transcripts.txt"]


def test_dfk_onlist_keeps_a_listed_read_with_a_mark(run):
    write_fastq("R2.fq", [FIRST[50:100] + INTRON[:20], FIRST[:60]])
    assert run("-x 10xv2 -n --dfk-onlist R1.fq R2.fq").code == 0
    assert targets_by_read("out") == {0: [0, 2], 1: [0]}


def test_the_call_is_recorded_as_text_that_a_shell_reads_back(run):
    name = 'a "b"\\\t$(c).fq'
    os.rename("R1.fq", name)
    assert run(f"-x 10xv2 {shlex.quote(name)} R2.fq").code == 0
    assert shlex.split(run_info("out")["call"])[-2:] == [name, "R2.fq"]


def test_interleaved_standard_input_and_several_runs(run):
    records = "".join(f"@r{n}\n{b}\n+\n{'I' * len(b)}\n" for n in (1, 2) for b in (CELL, UMI, FIRST[:60]))
    assert (
        run("-x 0,0,16:1,0,10:2,0,0 --fr-stranded --inleaved -", stdin=gzip.compress(records.encode())).code
        == 0
    )
    assert spelled("out") == [(CELL, UMI, [0])] * 2
    assert run("-x 10xv2 -n -N 3 R1.fq R2.fq R1.fq R2.fq").code == 0
    assert targets_by_read("out") == {0: [0], 1: [1], 2: [0]}


def test_fewer_reads_than_expected_are_mapped_and_then_an_error(run):
    result = run("-x 10xv2 -N 3 R1.fq R2.fq")
    assert result.code == 1 and "ends after 2 reads, but -N expects 3" in result.stderr
    assert len(spelled("out")) == 2


def test_absent_and_open_ended_parts(run):
    assert run("-x -1,0,0:0,16,0:1,0,0 R1.fq R2.fq").code == 0
    assert spelled("out") == [(NO_CELL, UMI, [0]), (NO_CELL, UMI, [1])]
    assert run("-x 0,0,0:-1,-1,-1:1,0,0 R1.fq R2.fq").code == 0
    assert spelled("out") == [(CELL + UMI, None, [0]), (CELL + UMI, None, [1])]
    assert read_bus("out/output.bus")[0][:2] == (26, 1)


def test_unpaired_cdna_parts_are_intersected_and_no_kmer_spans_two(run):
    write_fastq("R1.fq", [FIRST[:40], FIRST[:40], FIRST[:20], INTRON[99:140]])
    write_fastq("R2.fq", [FIRST[99:140], SECOND[:40], FIRST[20:40], SECOND[:40]])
    assert run("-n -x -1,0,0:-1,0,0:0,0,0,1,0,0 R1.fq R2.fq").code == 0
    assert targets_by_read("out") == {0: [0], 3: [1]}


def test_smart_seq3_reads_are_stranded_and_have_a_umi_only_behind_the_tag(run, folder):
    forward, backward = FIRST[:60], reverse_complement(FIRST[140:200])
    tagged = [tag + UMI[:8] + "GGG" for tag in (TAG, "C" + TAG[1:], "CC" + TAG[2:])]
    write_fastq(
        "R1.fq",
        [tagged[0] + forward, tagged[1] + forward, tagged[2] + forward, tagged[0] + backward, backward[:40]],
    )
    write_fastq("R2.fq", [backward, backward, "N" * 40, forward, forward])
    write_fastq("I.fq", [CELL[:8]] * 5)
    assert run("-x smartseq3 I.fq I.fq R1.fq R2.fq").code == 0
    assert spelled("out") == [(CELL[:8] * 2, umi, [0]) for umi in (UMI[:8], UMI[:8], None, None)]
    assert run_info("out")["n_wrong_strand"] == 1
    counts = [int(count) for count in (folder / "out/flens.txt").read_text().split()]
    assert (len(counts), sum(counts), counts[200]) == (1000, 1, 1)
    assert run("-x -1,0,0:0,0,19:0,22,0,1,0,0%forward%paired -T attgcgcaatg R1.fq R2.fq").code == 0
    assert [umi for _, umi, _ in spelled("out")] == [UMI[:8], UMI[:8], None, None]


def test_each_set_of_bulk_files_is_a_sample(run, folder):
    assert run("-x bulk -n R2.fq R2.fq").code == 0
    assert spelled("out") == [(cell, None, [n]) for cell in (NO_CELL, "A" * 15 + "C") for n in (0, 1)]
    assert read_bus("out/output.bus")[1]["flags"].tolist() == [0, 1, 0, 1]
    assert (folder / "out/matrix.cells").read_text() == "batch0\nbatch1\n"
    saved = Index("out/index.saved")
    assert (saved.target_names, saved["lengths"].tolist()) == (["one", "twö"], [300, 300])
    assert "holds only the names" in run("-i out/index.saved -o other -x bulk R2.fq").stderr
    assert run("-x 10xv2 R1.fq R2.fq").code == 0
    assert not {"matrix.cells", "index.saved"} & set(os.listdir("out"))


def test_a_batch_file_names_samples_and_may_put_them_above_the_barcode(run, folder):
    (folder / "batch.txt").write_text("#id files\nb R1.fq R2.fq\n\na R1.fq R2.fq\nb R1.fq R2.fq\n")
    assert run("-x 10xv2 -B batch.txt --batch-barcodes").code == 0
    header, records = read_bus("out/output.bus")
    assert (header.barcode_length, (records["barcode"] >> 32).tolist()) == (16, [0, 0, 1, 1, 0, 0])
    assert (folder / "out/matrix.cells").read_text() == "b\na\nb\n"
    assert (folder / "out/matrix.sample.barcodes").read_text().split() == [NO_CELL, "A" * 15 + "C", NO_CELL]
    assert run("-x 10xv2 -B batch.txt").code == 0
    assert not (read_bus("out/output.bus")[1]["barcode"] >> 32).any()
    assert run("-B batch.txt").code == 0  # bulk, and paired because the lines have two files
    assert len((folder / "out/flens.txt").read_text().splitlines()) == 3


@pytest.mark.parametrize(
    "saved",
    [
        b"s\tmy R1.fq\tR2.fq",
        b'\xef\xbb\xbf"s" "my R1.fq" "R2.fq"\r\n',
        b"s,my R1.fq,R2.fq,\r\n,,,\r\n",
        b"subpool,R1,R2\r\ns,my R1.fq,R2.fq\r\n",
        b"sep=;\r\nsample;read 1;read 2\r\ns;my R1.fq;R2.fq\r\n",
        's;"my R1.fq";R2.fq\r\n'.encode("utf-16"),
    ],
)
def test_a_batch_file_may_come_from_a_spreadsheet(run, folder, saved):
    os.rename("R1.fq", "my R1.fq")
    (folder / "batch.txt").write_bytes(saved)
    assert run("-x 10xv2 -B batch.txt").code == 0
    assert ((folder / "out/matrix.cells").read_text(), len(spelled("out"))) == ("s\n", 2)


def write_bam(rows):
    with pysam.AlignmentFile("x.bam", "wb", reference_names=["chr1"], reference_lengths=[999]) as bam:
        for number, (flag, bases, tags) in enumerate(rows):
            line = f"r{number} {flag} chr1 1 60 {len(bases)}M * 0 0 {bases} * {tags}".split()
            bam.write(pysam.AlignedSegment.fromstring("\t".join(line), bam.header))


def test_bam_records_bring_their_barcodes_in_tags(run):
    tags = f"XR:Z:CR:Z:GG UR:Z:{UMI} NH:i:1 CR:Z:{CELL}"
    backward = reverse_complement(SECOND[:60])
    write_bam([(0, FIRST[:60], tags), (256, FIRST[:60], tags), (16, backward, tags), (0, FIRST[:60], "")])
    assert run("-x 10xv2 -b x.bam").code == 0
    assert spelled("out") == [(CELL, UMI, [0]), (CELL, UMI, [1])]
    assert (run_info("out")["n_processed"], run_info("out")["n_unusable_barcode"]) == (3, 1)
    write_bam([(0, FIRST[:60], f"CR:Z:{CELL}")])
    assert "x.bam: no read has its UMI in a UR:Z: tag" in run("-x 10xv2 -b x.bam").stderr


def test_a_umi_can_come_from_the_header(run, folder):
    (folder / "R2.fq").write_text(f"@r BC:Z:AC\tRX:Z:{UMI}\r\n{FIRST[:60]}\r\n+\r\n{'I' * 60}\r\n")
    assert run("-x -1,0,0:RX:0,0,0 R2.fq").code == 0
    assert spelled("out") == [(NO_CELL, UMI, [0])]


@pytest.mark.parametrize(
    ("read", "flags", "advice"),
    [
        (
            reverse_complement(FIRST[:60]),
            "",
            "100.0 % would have mapped on the other strand: try --rf-stranded",
        ),
        (FIRST[:60], "--rf-stranded", "other strand: try --fr-stranded"),
        (INTRON[99:160], "", "check the species"),
        (FIRST[:20], "", "fewer than k = 31"),
        (FIRST[50:100] + INTRON[:20], "", "D-listed"),
    ],
)
def test_poor_mapping_is_a_warning_with_its_likely_cause(run, read, flags, advice):
    write_fastq("R2.fq", [read] * 2)
    result = run(f"-x 10xv2 {flags} R1.fq R2.fq")
    assert result.code == 0 and "warning: only 0.0 % of the reads mapped" in result.stderr
    assert advice in result.stderr


def test_no_reads_give_whole_empty_files_and_a_warning(run):
    write_fastq("none.fq", [])
    assert "holds no reads" in run("-x 10xv3 none.fq none.fq").stderr
    assert (read_bus("out/output.bus")[0][:2], spelled("out")) == ((16, 12), [])


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("R1.fq R2.fq", 2, "-x must name the technology"),
        ("-x 10xv2", 2, "no read files"),
        ("-x 10xv2 R1.fq", 2, "takes 2 files for each run"),
        ("-x 0,0,16:0,16,26:2,0,0 R1.fq R2.fq", 2, "takes 3 files for each run"),
        ("-x 10xv2 --fr-stranded --unstranded R1.fq R2.fq", 2, "only one of"),
        ("-x 10xv2 --batch-barcodes R1.fq R2.fq", 2, "needs a batch file"),
        ("-x 10xv2 -B pairs.txt R1.fq R2.fq", 2, "beside a batch file"),
        ("-x 10xv1 -B pairs.txt", 2, "each line has 2 read files, but -x 10xv1 takes 3"),
        ("-x 0,0,16,1,0,16:0,16,26:1,0,0 -B pairs.txt --batch-barcodes", 2, "cannot number 2 samples"),
        ("-x smartseq3 -b x.bam", 2, "-b cannot be used"),
        *[(f"-x 10xv2 {flag} R1.fq R2.fq", 2, f"{flag} is not") for flag in ("--long", "--union")],
        (
            "-x 10xv3 R1.fq R2.fq",
            1,
            "R1.fq: no read has more than 26 bases, but -x 10xv3 needs 28 for the UMI",
        ),
        ("-x 10xv3 many.fq many.fq", 1, "many.fq: none of the first 2,000 reads has more than 26 bases"),
        ("-x 0,0,16:0,16,26:1,60,0 R1.fq R2.fq", 1, "R2.fq: no read has more than 60 bases"),
        ("-x 1,0,0:0,16,26:1,0,0 R1.fq R2.fq", 1, "no read has a barcode of up to 32 bases"),
        ("-x 0,0,16:0,16,26:2,0,0 --inleaved twos.fq", 1, "come in sets of 2, but"),
        ("-x 10xv2 many.fq R2.fq", 1, "R2.fq ends after 2 reads"),
        ("-x 10xv2 R1.fq R3.fq", 1, "R3.fq: No such file"),
        ("-x 10xv2 -B ragged.txt", 1, "ragged.txt:2: has 1 read files"),
        ("-x 10xv2 -B missing.txt", 1, 'missing.txt:1: the read file "R3.fq" does not exist'),
        ("-x 10xv2 -i t.fa R1.fq R2.fq", 1, "t.fa: is not a splitpy index"),
        ("-x 10xv2 -i altered.idx R1.fq R2.fq", 1, "altered.idx: the index is damaged"),
        ("-x 10xv2 -o t.fa R1.fq R2.fq", 1, "t.fa: is a file"),
    ],
)
def test_faults_end_in_one_line_and_leave_nothing(run, folder, line, code, message):
    write_fastq("many.fq", [CELL + UMI] * 2000)
    (folder / "twos.fq").write_text(
        "".join(f"@r{n // 2}/{n % 2 + 1}\n{FIRST[:40]}\n+\n{'I' * 40}\n" for n in range(6))
    )
    (folder / "pairs.txt").write_text("a R1.fq R2.fq\nb R1.fq R2.fq\n")
    (folder / "ragged.txt").write_text("a R1.fq R2.fq\nb R1.fq\n")
    (folder / "missing.txt").write_text("a R1.fq R3.fq\n")
    whole = (folder / "t.idx").read_bytes()
    (folder / "altered.idx").write_bytes(whole[:500] + bytes([whole[500] ^ 1]) + whole[501:])
    result = run(line)
    assert (result.code, result.stdout, result.stderr.count("\n")) == (code, b"", 1)
    assert message in result.stderr
    assert not (folder / "out").exists()


def test_verbose_reports_progress(run, monkeypatch):
    monkeypatch.setattr("splitpy.workflows.map._MILLION", 2)
    assert "1 million reads" in run("-x 10xv2 --verbose --no-jump R1.fq R2.fq").stderr
    assert "million" not in run("-x 10xv2 R1.fq R2.fq").stderr


def test_list_shows_each_name_with_its_string(splitpy):
    result = splitpy("map", "--list")
    assert result.code == 0
    assert b"10XV3 10x version 3 0,0,16:0,16,28:1,0,0%forward" in b" ".join(result.stdout.split())
