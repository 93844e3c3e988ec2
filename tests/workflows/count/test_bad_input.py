"""What `count` refuses, and what it leaves alone."""

import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from splitpy.core import progress
from splitpy.formats.onlist import shipped_onlist

pytestmark = pytest.mark.slow

COUNT = "count -i x.idx -g t2g.txt -o out"
NAC = "count -x 10xv2 -i nac.idx -g nac.t2g -o out"


@pytest.fixture
def unreadable(sh):
    """Read files that would stop the job, if it came as far as reading them."""
    for name in ("1.fq", "2.fq"):
        Path(name).write_text("@cut\nACGT\n")
    return "1.fq", "2.fq"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"{COUNT}", "either --assay"),
        (f"{COUNT} -x 10xv2 --assay 10x-v2", "either --assay"),
        (f"{COUNT} --assay sprite", "sprite"),
        (f"{COUNT} -x 10xv2 --aa", "--aa needs an index of proteins"),
        (
            f"{COUNT} -x 10xv2 -w short.txt",
            "short.txt: lists barcodes of 4 bases, but those of -x 10xv2 have 16",
        ),
        (f"{COUNT} -x 10xv2 -w missing.txt", "missing.txt: No such file"),
        (f"{COUNT} -x 10xv2 -r short.txt", "short.txt:1: expected a barcode and its replacement"),
        (f"{COUNT} -x 10xv2 -w NONE --exact-barcodes", "needs an on-list"),
        (f"{COUNT} -x 10xv2 --sum total", "--workflow nac"),
        (f"{COUNT} -x 10xv2 --workflow nac", "shows no nascent targets"),
        (f"{COUNT} -x 10xv2 --lanes 2 --num", "--lanes cannot go with --num"),
        (f"{COUNT} -x 10xv2 --tcc --cellranger", "--tcc cannot go with --cellranger"),
        (f"{COUNT} -x 10xv2 --tcc --filter knee", "cannot go with --tcc"),
        (f"{COUNT} -x 10xv2 --matrix-to-files", "is for abundances"),
        (f"{COUNT} -x 10xv2 --fdr 0.01", "--fdr"),
        (f"{COUNT} -x 10xv2 --batch-barcodes", "needs a batch file"),
        (f"{COUNT} -x 10xv2 -m 1K", "too few"),
        (f"{COUNT} -x bulk", "needs --parity"),
        (f"{COUNT} -x bulk --parity paired --filter knee", "needs cell barcodes"),
        (f"{COUNT} --assay 10x-v2 --samples sheet.csv", "no round of wells"),
        (f"{COUNT} --assay split-seq-v2 --samples sheet.csv", "row 3"),
        ("count -x 10xv2 -i x.idx -g versions.t2g -o out", "version suffixes"),
        ("count -x 10xv2 -i x.idx -g t2g.txt -o short.txt", "is a file"),
        (f"{NAC} -c1 n.txt -c2 c.txt", "look swapped"),
        (f"{NAC} -c2 short.txt", "lists no target"),
    ],
)
def test_what_can_be_checked_is_checked_before_the_first_read(sh, unreadable, line, cause):
    Path("short.txt").write_text("ACGT\n")
    Path("sheet.csv").write_text("sample,wells\na,A1-A6\nb,A6\n")
    Path("versions.t2g").write_text(
        "".join(row.replace("\t", ".9\t", 1) + "\n" for row in Path("t2g.txt").read_text().splitlines())
    )
    assert cause in sh.refusal(line, *unreadable)


def test_a_dry_run_prints_the_steps_and_writes_nothing(sh, unreadable):
    steps = sh(f"{COUNT} --assay split-seq-v2 --dry-run", *unreadable).stdout.decode()
    assert "map 1.fq, 2.fq as --assay split-seq-v2" in steps
    assert "counts_unfiltered_by_primer" in steps
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("assay", "flag", "order", "advice"),
    [
        ("10x-v2", "-x 10xv1", (0, 0, 1), "-x 10xv1"),
        ("10x-v2", "-x 10xv3", (0, 1), "10x-v2"),
        ("10x-v2", "--assay 10x-v2", (1, 0), "swapped"),
        ("swift-seq", "--assay split-seq-v2", (0, 1), "swift-seq"),
        ("split-seq-v2", "--assay split-seq-v2", (1, 0), "swapped"),
    ],
)
def test_a_wrong_assay_or_order_stops_the_job_with_what_would_fit(sh, simulated, assay, flag, order, advice):
    reads = sh.reads(simulated(assay))
    assert advice in sh.refusal(f"{COUNT} {flag}", *(reads[file] for file in order))


def test_a_wrong_assay_is_caught_within_the_first_100000_reads(sh, simulated):
    reads = sh.reads(simulated("swift-seq", "-n 300000 --cells 1000"))
    message = sh.refusal(f"{COUNT} --assay split-seq-v2", *reads)
    assert int(message.split("of the first ")[1].split()[0].replace(",", "")) <= 100_000
    assert "warning" in sh(f"{COUNT} --assay split-seq-v2 --no-fit-check -N 20000", *reads).stderr
    assert sh.json("out/kb_info.json")["counted_reads"] == 0


def test_a_list_of_a_few_cells_is_no_wrong_list(sh, simulated):
    run = simulated("10x-v2")
    cells = (run / "truth/cells.txt").read_text().split()[:2]
    Path("cells.txt").write_text("\n".join(cells))
    sh(f"{COUNT} -x 10xv2 -w cells.txt", *sh.reads(run))
    assert Path("out/counts_unfiltered/cells_x_genes.barcodes.txt").read_text().split() == sorted(cells)
    assert "10x-v2" in sh.refusal(f"{COUNT} -x 10xv2 --overwrite -w", shipped_onlist("10xv3"), *sh.reads(run))


def test_a_later_run_with_swapped_mates_is_named(sh, simulated):
    first, second = sh.reads(simulated("swift-seq"))
    result = sh(f"{COUNT} --assay swift-seq --no-h5ad", first, second, second, first)
    assert f"warning: {second}, {first}: only" in result.stderr


def test_a_disk_that_would_fill_is_refused_early(sh, simulated, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1_000_000))
    reads = sh.reads(simulated("swift-seq", "-n 300000 --cells 1000"))
    assert "out: the disk has 1 MB free" in sh.refusal(f"{COUNT} --assay swift-seq", *reads)


def test_earlier_results_are_replaced_only_when_asked_and_only_by_whole_ones(sh, simulated, unreadable):
    reads = sh.reads(simulated("10x-v2"))
    sh(f"{COUNT} -x 10xv2 --filter knee --cellranger", *reads)
    Path("out/counts_unfiltered/notes.txt").write_text("mine")
    earlier = {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}

    assert "--overwrite" in sh.refusal(f"{COUNT} -x 10xv2", *reads)
    assert "1.fq" in sh.refusal(f"{COUNT} -x 10xv2 --overwrite", *unreadable)
    cells = "out/counts_filtered/cells_x_genes.barcodes.txt"
    assert "is an input" in sh.refusal(f"{COUNT} -x 10xv2 --overwrite -w {cells}", *reads)
    assert all(path.read_bytes() == content for path, content in earlier.items())

    sh(f"{COUNT} -x 10xv2 --overwrite --delete-bus --no-inspect --tmp deep/tmp", *reads)
    gone = {str(path.relative_to("out")).split("/")[-2:][0] for path in earlier if not path.exists()}
    assert gone == {"counts_filtered", "cellranger", "output.bus", "output.unfiltered.bus", "inspect.json"}
    assert not any(map(Path.exists, map(Path, ("out/counts_filtered", "deep"))))
    assert Path("out/counts_unfiltered/notes.txt").read_text() == "mine"


def test_a_log_gets_plain_lines_of_progress_and_quiet_gets_nothing(sh, simulated, monkeypatch):
    monkeypatch.setattr(progress, "LINE_DELAY", 0)
    reads = sh.reads(simulated("10x-v2"))
    log = sh(f"{COUNT} -x 10xv2", *reads).stderr
    assert "splitpy: reading: " in log
    assert " to go\n" in log
    assert "\x1b" not in log
    assert sh(f"{COUNT} -x 10xv2 --overwrite --quiet", *reads)[1:] == (b"", "")
