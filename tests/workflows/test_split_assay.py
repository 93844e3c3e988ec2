import gzip
import json
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pysam
import pytest

from splitpy import UsageError, load_assay, split
from splitpy.formats.matrix import read_matrix
from splitpy.simulate.truth import Truth
from tests import fastq

pytestmark = pytest.mark.slow

SPLINT = "GCAGGCGCTCACTGG"
CDNA = "CTTCATTCCATCTTACCATTCACTCATTACCTCTATCCAC"


@pytest.fixture(scope="module")
def simulated(splitpy, tmp_path_factory):
    """simulated(assay) is the folder of a small run, with its reads."""
    root = tmp_path_factory.mktemp("runs")

    def run(assay):
        if not (root / assay).exists():
            sizes = "-n", 4000, "--cells", 20, "--genes", 30
            assert splitpy("simulate", "-x", assay, *sizes, "-o", root / assay).code == 0
        return root / assay, sorted((root / assay).glob("*.fastq.gz"))

    return run


def printed(result, program):
    return shlex.split(re.search(f"options for {program}[^:]*: (.*)", result.stderr)[1])


def swift_pairs():
    """Tags 1, 0 and 2 in the first pair. The second lacks its odd tag, and the third is an adapter."""
    first = "ACGTACGTAC" + SPLINT + CDNA + "AGATCGGAAGAGCACAC"
    second = "TAGCTACCTT" + "GACAACT" + "TTCGTGGAATCTAGA" + "TGACTTGCCCAG" + CDNA[:20] + "G" * 12
    adapter = "ACGT" + "AGATCGGAAGAGCACACGTCTGAACTCCAGTCA"
    return fastq.write("1.fq", first, first, adapter), fastq.write("2.fq", second, second[:20] + CDNA, second)


BARCODE = "AAAAAAAAAAAACAGCGAAT"  # 1 + 2 * 97 ** 2


def test_swift_seq_is_written_as_its_workflow_writes_it(splitpy, folder):
    pairs = swift_pairs()
    outputs = "-o", "a.fq,b.fq", "-u", "u1.fq,u2.fq", "-s", "s.json", "--mod-names"
    result = splitpy("split", "--assay", "swift-seq", *outputs, *pairs)
    (first,), (second,) = (fastq.parse(Path(name).read_text()) for name in ("a.fq", "b.fq"))
    assert (first.bases, second.bases) == (BARCODE + "ACGTACGTAC" + CDNA, CDNA[:20])
    assert first.header == "r0::[NYBot2_Stg][Odd2Bo1][RTBC3]"
    assert first.quals == "K" * 20 + fastq.qualities(10) + fastq.qualities(65)[25:]
    assert printed(result, "`splitpy map`") == [
        "-x",
        "0,0,20:0,20,30:0,30,0,1,0,0",
        "--fr-stranded",
        "--paired",
    ]
    for raw, dropped in zip(pairs, ("u1.fq", "u2.fq"), strict=True):
        raw, dropped = (fastq.parse(Path(name).read_text()) for name in (raw, dropped))
        assert [read[1:] for read in dropped] == [read[1:] for read in raw[1:]]
    summary = json.loads(Path("s.json").read_text())
    assert summary["reads"]["dropped"] == {"too short after trimming": 1, "group odd not found": 1}
    assert [list(row.values()) for row in summary["ligation"]] == [
        [["terminal", "odd", "rt"], 1],
        [["terminal"], 1],
        [[], 0],
    ]
    decoded = splitpy("decode", "--assay", "swift-seq", stdin=f"{BARCODE}\n".encode())
    assert decoded.stdout == b"NYBot2_Stg,Odd2Bo1,RTBC3\n"
    untrimmed = fastq.parse(splitpy("split", "--assay", "swift-seq", "--no-trim", "-p", *pairs).stdout)
    assert untrimmed[1].bases == CDNA[:20] + "G" * 12


def test_a_loaded_assay_splits_as_its_name_does(splitpy, folder):
    pairs, assay = swift_pairs(), load_assay("swift-seq")
    assert split(pairs, assay=assay, output=[Path("a.fq"), "b.fq"]).written == 1
    named = splitpy("split", "--assay", "swift-seq", "-p", *pairs).stdout
    assert Path("a.fq").read_bytes() + Path("b.fq").read_bytes() == named
    with pytest.raises(UsageError, match="returns as assay"):
        split(pairs, config=assay, no_output=True)


def test_bam_has_the_cdna_with_its_barcode_and_umi_in_tags(splitpy, folder):
    assert splitpy("split", "--assay", "swift-seq", "--out-bam", "-o", "a.bam", *swift_pairs()).code == 0
    first, second = pysam.AlignmentFile("a.bam", check_sq=False)
    assert [(read.flag, read.query_sequence) for read in (first, second)] == [(77, CDNA), (141, CDNA[:20])]
    tags = [second.get_tag(tag) for tag in ("CB", "CR", "UR")]
    assert tags == [BARCODE, "TAGCTACCTT" + "TTCGTGGAATCTAGA" + "TGACTTGCCCAG", "ACGTACGTAC"]


def test_smart_seq3_bam_has_a_umi_only_where_the_tag_is(splitpy, folder):
    reads = ("AAAA",) * 2, ("CCCC",) * 2, ("ATTGCGCAATG" + "ACGTACGT" + "GGG" + CDNA, CDNA), ("TTTT",) * 2
    files = [fastq.write(f"{file}.fq", *some) for file, some in enumerate(reads)]
    assert splitpy("split", "--assay", "smart-seq3", "--out-bam", "-o", "a.bam", *files).code == 0
    records = list(pysam.AlignmentFile("a.bam", check_sq=False))[::2]
    assert [(read.query_sequence, read.get_tag("CB"), dict(read.tags).get("UR")) for read in records] == [
        (CDNA, "AAAACCCC", "ACGTACGT"),
        (CDNA, "AAAACCCC", None),
    ]


def test_a_table_in_yaml_is_split_by_its_layout(splitpy, folder):
    Path("a.yaml").write_text(
        'tags: [{tags: GGCC, left: 1, minFinds: 1}]\nlayout: "0,2,5:0,0,2:0,5,0%forward"'
    )
    reads = fastq.write("r.fq", "TGGCCACTTTCAGA", "GGCCAC", "GGCCACTTT")
    result = splitpy("split", "--assay", "a.yaml", "-p", "--umi-tools", reads)
    assert [read[:2] for read in fastq.parse(result.stdout)] == [
        ("r0_TTT_AC", "TTTAC"),
        ("r0_TTT_AC", "CAGA"),
        ("r2_TTT_AC", "TTTAC"),
        ("r2_TTT_AC", "N"),
    ]
    assert "1 dropped: level 2: barcode cut short" in result.stderr


def test_contaminants_are_dropped_and_counted(splitpy, folder):
    Path("rrna.fa").write_text(f">rRNA\nGGGAG{CDNA}AAGGA\n")
    result = splitpy("split", "--assay", "swift-seq", "--contaminants", "rrna.fa", "-p", *swift_pairs())
    assert (result.code, result.stdout) == (0, b"")
    assert "1 dropped: matches a contaminant" in result.stderr


def test_sprite_keeps_the_real_pairs_that_splitcode_does(splitpy, shared):
    data = shared / "data" / "sprite"
    result = splitpy("split", "--assay", "sprite", "--mod-names", "-p", *sorted(data.glob("R?.fastq.gz")))
    expected = fastq.parse(gzip.decompress((data / "expected.fastq.gz").read_bytes()))
    found = fastq.parse(result.stdout)
    assert (found[1::3], found[2::3]) == (expected[1::3], expected[2::3])


def test_explain_shows_trimming_and_assays_without_tags(splitpy, folder):
    text = splitpy("explain", "--assay", "swift-seq", *swift_pairs()).stdout.decode()
    assert "trimmed from the end of file 0: AGATCGGAAGAGCACAC\n" in text
    assert "r2  dropped: too short after trimming" in text
    files = fastq.write("1.fq", "AAACCTGAGAAACCAT" + "ACGTACGTAC", "ACGT"), fastq.write("2.fq", CDNA, CDNA)
    text = splitpy("explain", "--assay", "10x-v2", *files).stdout.decode()
    assert "<barcode> AAACCTGAGAAACCAT\n  <umi>   ACGTACGTAC" in text
    assert "r1  dropped: barcode cut short" in text


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--assay swift-seq -c swift-seq -p", "--assay cannot be used with --config"),
        ("--assay swift-seq --x-only -p", "--x-only cannot be used with --assay"),
        ("--assay swift-seq --bclen 16 -p", "pseudobarcodes of 20"),
        ("--assay split-seq-v2 -m map.txt -p", "split-seq-v2 has none"),
        ("--assay swift-seq -o a.fq", "--output names 1 files, but each read has 2"),
        ("--assay swift-seq", "say where the reads go"),
        ("--assay sprite --contaminants 1.fq -p", "where the barcode, the UMI and the cDNA are"),
        ("-b ACGT --no-trim -p", "--no-trim needs --assay"),
        ("-b ACGT --ass -p", "--assign needs --mapping"),
    ],
)
def test_flags_that_do_not_fit_an_assay_are_refused(splitpy, folder, flags, words):
    fastq.assert_refused(splitpy("split", *flags.split(), *swift_pairs()), 2, words)


def test_the_wrong_preset_and_swapped_mates_stop_the_run(splitpy, folder, simulated):
    _, reads = simulated("split-seq-v2")
    outputs = "-o", "a.fq,b.fq"
    fastq.assert_refused(splitpy("split", "--assay", "10x-v2", *outputs, *reads), 1, "--assay split-seq-v2")
    fastq.assert_refused(splitpy("split", "--assay", "split-seq-v2", *outputs, *reads[::-1]), 1, "swapped")
    assert not list(folder.iterdir())
    assert splitpy("split", "--assay", "swift-seq", "--no-fit-check", *outputs, *reads).code == 0
    chosen, named = (splitpy("split", "--assay", name, "-p", *reads) for name in ("auto", "split-seq-v2"))
    assert (chosen.code, chosen.stdout) == (0, named.stdout)


@pytest.mark.parametrize("assay", ["split-seq-v2", "split-seq-long", "swift-seq", "indrop", "smart-seq3"])
def test_the_printed_steps_give_the_matrix_of_count(splitpy, folder, simulated, assay):
    run, reads = simulated(assay)

    def done(*arguments, **details):
        result = splitpy(*arguments, **details)
        assert result.code == 0, result.stderr
        return result

    done("index", "-i", "idx", run / "cdna.fa")
    done("count", "--assay", assay, "-i", "idx", "-g", run / "t2g.txt", "-o", "one", *reads)
    split = done("split", "--assay", assay, "-t", 2, "-p", *reads)
    done("map", "-i", "idx", "-o", "m", *printed(split, "`splitpy map`"), "-", stdin=split.stdout)
    records = "m/output.bus"
    for command in re.findall(r"splitpy (assays .*)", split.stderr):
        done(*command.split())
        flags = ("-r", "-w", "replace.txt") if "replace" in command else ("-w", "onlist.txt")
        done("bus", "correct", *flags, "-o", "corrected.bus", records)
        records = "corrected.bus"
    done("bus", "sort", "-o", "sorted.bus", records)
    names = "-g", run / "t2g.txt", "-e", "m/matrix.ec", "-t", "m/transcripts.txt"
    done("bus", "count", *names, "--genecounts", "--umi-gene", "-o", "steps", "sorted.bus")
    counted = next(path for path in sorted(Path("one").glob("counts_unfiltered*")) if path.is_dir())

    def entries(stem):
        matrix = read_matrix(f"{stem}.mtx", f"{stem}.barcodes.txt", f"{stem}.genes.txt")
        found = matrix.counts.tocoo()
        return {
            (matrix.barcodes[row], gene): n for row, gene, n in zip(*found.coords, found.data, strict=True)
        }

    if assay != "smart-seq3":  # whose reads with and without UMIs count divides
        assert entries(counted / "cells_x_genes") == entries("steps")
    assert Path("sorted.bus").stat().st_size > 32 * 300
    mapped = [
        json.loads(Path(where, "run_info.json").read_text())["n_pseudoaligned"] for where in ("one", "m")
    ]
    assert mapped[0] == mapped[1]


@pytest.mark.skipif(not (shutil.which("STAR") and shutil.which("samtools")), reason="needs STAR and samtools")
@pytest.mark.parametrize(
    ("assay", "outputs"),
    [
        ("swift-seq", "-o a.fq.gz,b.fq.gz"),
        ("swift-seq", "--out-bam -o a.bam"),
        ("split-seq-v2", "-o a.fq,b.fq"),
        ("10x-v2", "-o a.fq,b.fq"),
    ],
)
def test_starsolo_finds_the_true_cells_with_the_printed_options(splitpy, folder, simulated, assay, outputs):
    run, reads = simulated(assay)
    build = (
        f"--runMode genomeGenerate --genomeSAindexNbases 6 --genomeFastaFiles {run}/genome.fa --sjdbGTFfile"
    )
    split = splitpy("split", "--assay", assay, *outputs.split(), *reads)
    options = printed(split, "STARsolo")
    for command in re.findall(r"splitpy (assays .*)", split.stderr):
        assert splitpy(*command.split()).code == 0
    for arguments in ([*build.split(), run / "genes.gtf"], [*options, "--soloFeatures", "GeneFull"]):
        subprocess.run(["STAR", "--genomeDir", "star", *arguments], check=True, capture_output=True)
    raw = Path("Solo.out/GeneFull/raw")
    names, entries = (raw / "barcodes.tsv").read_text().split(), (raw / "matrix.mtx").read_text().splitlines()
    counts = dict.fromkeys(names, 0)
    for _, column, count in map(str.split, entries[3:]):
        counts[names[int(column) - 1]] += int(count)
    truth = Truth.load(run).as_counted()
    molecules = truth.total.counts[: len(truth.cells)].sum()
    # SPLiT-seq's rows are named by their oligo-dT primers, which prime 60 % of the molecules.
    share = sum(counts.get(cell, 0) for cell in truth.cells) / molecules / (0.6 if "split" in assay else 1)
    assert 0.75 < share < 1.1
