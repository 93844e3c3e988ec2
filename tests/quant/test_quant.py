import gzip
import os
import shlex
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import mmread

from splitpy.core.outputs import Outputs
from splitpy.formats import text
from splitpy.index.store import IndexWriter, Summary, join_names

NAMES, LENGTHS = ["a.1", "b.1", "c.1"], [1200, 1200, 150]
BANNER = "%%MatrixMarket matrix coordinate real general\n"
MATRIX = BANNER + "% a comment\n4 4 5\n1 1 30\n1 2 10\n1 3 100\n1 4 60\n3 3 8\n"
COUNTS = np.array([[105, 35, 60], [0, 0, 0], [4, 4, 0], [0, 0, 0]])
GTF = "".join(
    f'1\tx\t{kind}\t1\t99\t.\t+\t.\tgene_id "{gene}"; gene_name "{name}"; {rest}\n'
    for gene, name, targets in [("G", "Gee", "ab"), ("H", "Aitch", "c")]
    for kind, rest in [("gene", "")]
    + [
        (kind, f'transcript_id "{target}"; transcript_version "1";')
        for target in targets
        for kind in ("transcript", "exon")
    ]
)


def flens(*lengths):
    return "".join(" ".join("5" if at == length else "0" for at in range(1000)) + "\n" for length in lengths)


def table(path):
    header, *lines = (line.split("\t") for line in Path(path).read_text().splitlines())
    columns = zip(header, zip(*lines, strict=True), strict=True)
    return {
        name: list(cells if name.endswith(("_id", "_name")) else map(float, cells)) for name, cells in columns
    }


def matrix(name, folder="out"):
    return mmread(f"{folder}/matrix.{name}.mtx").toarray()


def tree(folder):
    return {
        str(path.relative_to(folder)): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()
    }


@pytest.fixture
def quant(splitpy, folder):
    with Outputs() as outputs:
        writer = IndexWriter(outputs.open("index"))
        writer.append("names", join_names(NAMES))
        writer.append("lengths", np.array(LENGTHS))
        writer.finish(Summary(31, 15, 3, targets_only=True))
    for name, content in {
        "ec": "0\t0\n1\t1\n2\t0,1\n3\t2\n",
        "tcc": MATRIX,
        "names": "\n".join(NAMES),
        "t2g": "a.1\tG\tGee\nb.1\tG\tGee\nc.1\tH\tAitch\n",
        "gtf": GTF,
    }.items():
        Path(name).write_text(content)

    def run(flags="", code=0, targets="-i index", output="out"):
        result = splitpy("quant", *shlex.split(f"-e ec -o {output} {targets} {flags} tcc"))
        assert result.code == code, result.stderr
        return result.stderr

    return run


@pytest.mark.parametrize("genes", ["-g t2g", "-G gtf"])
@pytest.mark.parametrize("targets", ["-i index", "-T names"])
def test_matrices_hold_counts_and_tpm_of_targets_and_genes(quant, genes, targets):
    assert "warning" not in quant(genes, targets=targets)
    assert matrix("abundance") == pytest.approx(COUNTS)
    assert matrix("abundance.tpm")[0] == pytest.approx([525_000, 175_000, 300_000])
    assert matrix("abundance.gene").tolist() == [[140, 60], [0, 0], [8, 0], [0, 0]]
    assert matrix("abundance.gene.tpm")[:3].tolist() == [[700_000, 300_000], [0, 0], [1e6, 0]]
    assert Path("out/genes.txt").read_text() == "G\nH\n"


def test_each_row_takes_its_own_fragment_lengths(quant):
    Path("flens").write_text("# comment\n" + flens(101, 300, 201, -1))
    assert "1 of 4 distributions hold no fragment" in quant("-f flens --matrix-to-files")
    assert matrix("efflens")[:3].tolist() == [[1100, 1100, 50], [0, 0, 0], [1000, 1000, 0]]
    assert table("out/abundance_3.tsv")["eff_length"] == [1000, 1000, 151]
    rates = COUNTS[0] / [1100, 1100, 50]
    assert table("out/abundance_1.tsv")["tpm"] == pytest.approx(1e6 * rates / rates.sum(), rel=1e-5)
    assert Path("out/matrix.fld.tsv").read_text() == "0\t101\t0\n1\t300\t0\n2\t201\t0\n3\tnan\tnan\n"
    assert Path("out/transcript_lengths.txt").read_text() == "a.1 1200\nb.1 1200\nc.1 150\n"


def test_a_normal_distribution_is_cut_at_a_short_targets_length(quant):
    quant("-l 150 -s 20")
    half_normal_mean = 20 * (2 / np.pi) ** 0.5
    assert matrix("efflens")[0] == pytest.approx([1051, 1051, 1 + half_normal_mean], abs=0.4)
    assert Path("out/matrix.fld.tsv").read_text().startswith("0\t150\t20\n")


@pytest.mark.parametrize("priors", ["0.6\n0.2\n0.2\n", "5\n1\n0\n", '\ufeff"6e-1"\r\n.2\r\n\r\n0.2'])
def test_priors_decide_between_targets_that_no_read_tells_apart(quant, priors):
    Path("priors").write_text(priors)
    quant("-p priors")
    assert matrix("abundance")[2] == pytest.approx([6, 2, 0])


def test_hdf5_has_what_sleuth_and_tximport_read(quant):
    quant("--matrix-to-directories -b 3 -l 200 -s 20 -g t2g")
    assert sorted(os.listdir("out/abundance_4")) == ["abundance.gene.tsv", "abundance.h5", "abundance.tsv"]
    assert table("out/abundance_2/abundance.tsv")["tpm"] == [0, 0, 0]
    assert table("out/abundance_1/abundance.gene.tsv")["gene_name"] == ["Gee", "Aitch"]
    with h5py.File("out/abundance_1/abundance.h5") as file:
        assert file["est_counts"][:] == pytest.approx(COUNTS[0])
        assert file["aux/ids"].asstr()[:].tolist() == NAMES
        assert file["aux/lengths"][:].tolist() == LENGTHS
        assert file["aux/eff_lengths"][0] == pytest.approx(1001)
        assert file["aux/num_bootstrap"][:].tolist() == [3]
        assert file["aux/fld"][:].argmax() == pytest.approx(200, abs=1)
        assert {"index_version", "kallisto_version", "start_time", "num_processed"} <= set(file["aux"])
        draws = [file[f"bootstrap/bs{number}"][:] for number in range(3)]
    assert [draw.sum() for draw in draws] == pytest.approx([200] * 3)
    assert len({draw.tobytes() for draw in draws}) == 3


def test_plaintext_bootstraps_are_those_of_the_hdf5_file_and_follow_the_seed(quant):
    assert "turns on --matrix-to-files" in quant("-b 2")
    quant("-b 2 --plaintext", output="plain")
    quant("-b 2 --plaintext --seed 7", output="other")
    assert not list(Path("plain").glob("*.h5"))
    with h5py.File("out/abundance_1.h5") as file:
        assert table("plain/bs_abundance_1_1.tsv")["est_counts"] == pytest.approx(
            file["bootstrap/bs1"][:], rel=1e-5
        )
    assert table("plain/bs_abundance_1_1.tsv") != table("other/bs_abundance_1_1.tsv")


def test_a_list_of_classes_is_one_sample(quant):
    Path("tcc").write_text("0\t30\n1\t10\n2\t100\n3\t60\n")
    quant("-b 1")
    assert sorted(os.listdir("out")) == ["abundance.tsv", "bs_abundance_0.tsv", "transcripts.txt"]
    assert Path("out/abundance.tsv").read_text() == (
        "target_id\tlength\teff_length\test_counts\ttpm\n"
        "a.1\t1200\t1\t105\t525000\nb.1\t1200\t1\t35\t175000\nc.1\t150\t1\t60\t300000\n"
    )


def random_counts(rows, classes, targets, seed=0):
    random = np.random.default_rng(seed)
    sets = {tuple(np.unique(random.integers(0, targets, random.integers(1, 5)))) for _ in range(classes)}
    Path("ec").write_text(
        "".join(f"{at}\t{','.join(map(str, members))}\n" for at, members in enumerate(sorted(sets)))
    )
    counts = random.geometric(0.02, (rows, len(sets))) * (random.random((rows, len(sets))) < 0.6)
    lines = [f"{row + 1} {column + 1} {count}\n" for (row, column), count in np.ndenumerate(counts) if count]
    Path("tcc").write_text(f"{BANNER}{rows} {len(sets)} {len(lines)}\n{''.join(lines)}")
    return counts


@pytest.mark.parametrize(("rows", "flags"), [(6000, "-g t2g"), (12, "-b 4 -l 100 -s 30")])
def test_results_depend_neither_on_threads_nor_on_blocks(quant, monkeypatch, rows, flags):
    counts = random_counts(rows, 40, 3)
    quant(flags)
    monkeypatch.setattr(text, "_PIECE_BYTES", rows)
    quant(f"{flags} -t 3", output="other")
    assert tree("out") == tree("other")
    assert matrix("abundance").sum(axis=1) == pytest.approx(counts.sum(axis=1), rel=1e-5)


@pytest.mark.parametrize(
    "content",
    [
        MATRIX.replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(MATRIX.replace(" 100", " 1e+02").rstrip().encode()),
        MATRIX.replace("real", "integer").replace("1 2 10\n", "\n1\t2\t10\t\n").encode(),
        MATRIX.replace("1 1 30\n1 2 10", '"1","2","10"\n1;1;30').encode(),
    ],
)
def test_counts_are_read_however_they_were_saved(quant, content):
    Path("tcc").write_bytes(content)
    quant()
    assert matrix("abundance") == pytest.approx(COUNTS)


def test_the_d_list_mark_is_no_target(quant):
    Path("ec").write_text("0\t0,3\n1\t1\n2\t0,1,3\n3\t2\n")
    quant()
    assert matrix("abundance") == pytest.approx(COUNTS)


@pytest.mark.parametrize(
    ("name", "content", "flags", "message"),
    [
        ("tcc", "", "", "tcc: is empty"),
        ("tcc", MATRIX[:-6], "", "has 4 entries, but its header says 5: the file may be cut"),
        ("tcc", MATRIX[:-3], "", "tcc:8: has 2 numbers"),
        ("tcc", MATRIX + "4 1 1\n", "--matrix-to-directories", "has 6 entries"),
        ("tcc", BANNER, "", "tcc:2: expected the numbers of rows"),
        ("tcc", MATRIX.replace("coordinate", "array"), "", 'is a "matrix array real general"'),
        ("tcc", MATRIX.replace("3 3 8", "5 3 8"), "", "tcc:8: lies outside"),
        ("tcc", MATRIX.replace("1 1 30", "1 0 30"), "", "tcc:4: lies outside"),
        ("tcc", MATRIX.replace("1 1 30", "1 1.5 30"), "", "tcc:4: only the count"),
        ("tcc", MATRIX.replace(" 30", " -30"), "", "tcc:4: expected a number"),
        ("tcc", MATRIX.replace(" 30", " nan"), "", "tcc:4: expected a number"),
        ("tcc", MATRIX.removeprefix(BANNER), "", "does not start with %%MatrixMarket"),
        ("ec", "0\t0\n1\t1\n2\t0,1\n", "", "tcc:7: counts a class that -e lacks"),
        ("ec", "0\t7\n", "", "ec:1: names target 7"),
        ("priors", "1\n2\n", "-p priors", "has 2 priors, but there are 3 targets"),
        ("priors", "0,5\n0,2\n0,3\n", "-p priors", "priors:1: expected one prior a line"),
        ("flens", flens(100, 100), "-f flens", "has 2 lines of fragment lengths, but the counts have 4 rows"),
        ("flens", "1 2 3\n", "-f flens", "flens:1: has 3 numbers"),
        ("gtf", GTF.replace('transcript_id "', 'transcript_id "x'), "-G gtf", "gives a gene to no target"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing(quant, name, content, flags, message):
    Path(name).write_text(content)
    assert message in quant(flags, code=1)
    assert not os.path.exists("out")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "either -i INDEX or -T"),
        ("-i index -T names", "either -i INDEX or -T"),
        ("-i index -g t2g -G gtf", "either -g or -G"),
        ("-i index -l 200", "-l and -s go together"),
        ("-i index -l 200 -s 20 -f flens", "either -f, or -l and -s"),
        ("-i index -l nan -s 20", "-l must lie between"),
        ("-i index -l 200.5 -s 0.001", "no whole length fits"),
        ("-T names -l 200 -s 20", "give -i, not -T"),
        ("-T names --matrix-to-files", "give -i, not -T"),
        ("-i index --long -t 1", "--long is not implemented"),
        ("-i index -P ONT", "--platform is not implemented"),
    ],
)
def test_flags_that_cannot_work_are_refused(quant, flags, message):
    assert message in quant(flags, code=2, targets="")
    assert not os.path.exists("out")


def test_earlier_results_are_replaced_only_with_overwrite_and_then_wholly(quant):
    quant("--matrix-to-directories -l 200 -s 20")
    Path("out/notes.txt").write_text("mine")
    before = tree("out")
    assert "--overwrite" in quant(code=2)
    assert tree("out") == before
    quant("--overwrite")
    assert not [name for name in os.listdir("out") if "efflens" in name or name.startswith("abundance_")]
    assert Path("out/notes.txt").read_text() == "mine"


def test_real_pairs_give_kallistos_abundances(splitpy, shared, folder):
    data = shared / "data/bulk"
    for command in [
        f"index -i index {data}/cdna.fa.gz",
        f"map -i index -o bus -x bulk --paired {data}/R1.fastq.gz {data}/R2.fastq.gz",
        "bus sort -o sorted.bus bus/output.bus",
        "bus count -o tcc -g t2g -e bus/matrix.ec -t bus/transcripts.txt --cm -m sorted.bus",
        "quant -o out -i bus/index.saved -e tcc.ec.txt -f bus/flens.txt --matrix-to-files tcc.mtx",
    ]:
        if "t2g" in command:
            Path("t2g").write_text(
                "".join(f"{name}\t{name}\n" for name in Path("bus/transcripts.txt").read_text().split())
            )
        assert splitpy(*command.split()).code == 0
    ours, expected = table("out/abundance_1.tsv"), table(data / "expected.abundance.tsv")
    assert (ours["target_id"], ours["length"]) == (expected["target_id"], expected["length"])
    for column in ("eff_length", "est_counts", "tpm"):
        assert ours[column] == pytest.approx(expected[column], rel=0.02)


@pytest.mark.skipif(not shutil.which("kallisto"), reason="kallisto is not on PATH")
@pytest.mark.parametrize(
    "flags", ["", "-l 180 -s 40 --matrix-to-files", "-f flens -p priors --matrix-to-directories"]
)
def test_files_and_numbers_are_kallistos(splitpy, folder, flags):
    random = np.random.default_rng(1)
    sequences = ["".join(random.choice(list("ACGT"), length)) for length in random.integers(60, 1500, 60)]
    Path("fasta").write_text("".join(f">t{at}\n{bases}\n" for at, bases in enumerate(sequences)))
    Path("t2g").write_text("".join(f"t{at}\tg{at // 3}\tn{at // 3}\n" for at in range(60)))
    np.savetxt("flens", random.poisson(0.3, (5, 1000)), "%d")
    np.savetxt("priors", random.integers(0, 99, 60), "%d")
    random_counts(5, 90, 60)
    shared_flags = f"-e ec -g t2g {flags} tcc".split()
    for command in (
        ["index", "-i", "k.idx", "fasta"],
        ["quant-tcc", "-i", "k.idx", "-o", "k", *shared_flags],
    ):
        subprocess.run(["kallisto", *command], check=True, capture_output=True)
    assert splitpy("index", "-i", "s.idx", "fasta").code == 0
    assert splitpy("quant", "-i", "s.idx", "-o", "s", *shared_flags).code == 0
    assert tree("s").keys() == tree("k").keys()
    for name in tree("k"):
        ours, theirs = f"s/{name}", f"k/{name}"
        if name.endswith(".mtx"):
            assert mmread(ours).toarray() == pytest.approx(mmread(theirs).toarray(), rel=2e-5, abs=1e-9)
        elif name.endswith(".h5"):
            with h5py.File(ours) as our, h5py.File(theirs) as their:
                assert our["aux"].keys() == their["aux"].keys()
                for key in ("est_counts", "aux/eff_lengths", "aux/lengths", "aux/fld"):
                    assert our[key].dtype == their[key].dtype
                    assert our[key][:] == pytest.approx(their[key][:])
        elif "abundance" in name:
            for (key, our), their in zip(table(ours).items(), table(theirs).items(), strict=True):
                is_text = isinstance(our[0], str)
                assert their == (key, our if is_text else pytest.approx(our, rel=2e-5, abs=1e-9))
        elif "-l" not in flags or "fld" not in name:  # kallisto gives no deviation for -l and -s
            assert Path(ours).read_text() == Path(theirs).read_text()
