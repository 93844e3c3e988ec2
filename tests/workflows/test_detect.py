import gzip
import random
from pathlib import Path

import pytest

from splitpy.core.errors import DataError, UsageError
from splitpy.formats.chunks import Reads
from splitpy.formats.reads import ReadSource
from splitpy.workflows import detect_scores
from splitpy.workflows.detect import advice, choose_assay, detect
from splitpy.workflows.simulate import simulate
from tests.fastq import assert_refused, parse, random_bases, write

pytestmark = pytest.mark.slow

SIMULATED = [
    *("10x-v2", "10x-v3", "10x-v4", "indrop", "smart-seq3"),
    *("split-seq-v1", "split-seq-v2", "split-seq-long", "swift-seq", "swift-seq-5-round"),
]


@pytest.fixture(scope="module", autouse=True)
def presets_loaded_once():
    """Reading the on-lists and compiling the tags is nearly all that a detection costs."""
    scorers = {}

    def scorer(preset):
        return scorers.get(preset) or scorers.setdefault(preset, detect_scores.Scorer(preset))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("splitpy.workflows.detect.Scorer", scorer)
        yield


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    root = tmp_path_factory.mktemp("runs")

    def run(assay):
        if not (root / assay).exists():
            simulate(output=root / assay, assay=assay, reads=500, cells=20, genes=20, error_rate=0.01)
        return sorted(map(str, (root / assay).glob("*.fastq.gz")))

    return run


def records(path):
    return parse(gzip.decompress(Path(path).read_bytes()))


@pytest.mark.parametrize("assay", SIMULATED)
def test_each_simulated_preset_is_recognised(run, assay):
    assert choose_assay(run(assay)) == assay


@pytest.mark.parametrize(
    ("data", "answer"),
    [
        ("10x-v2", "10x-v2"),
        ("smart-seq3", "smart-seq3"),
        ("sprite", "sprite"),
        ("swift-seq", "swift-seq-5-round"),
        ("bulk", None),
    ],
)
def test_real_reads_are_recognised(shared, data, answer):
    found = detect(sorted((shared / "data" / data).glob("[IR]?.fastq.gz")))
    assert (found.preset, bool(found.doubt)) == (answer, not answer)


@pytest.mark.parametrize("assay", ["10x-v3", "split-seq-v2", "swift-seq"])
def test_swapped_mates_are_noticed(run, splitpy, assay):
    first, second = run(assay)
    result = splitpy("detect", second, first)
    assert (result.code, result.stdout.split()[0].decode()) == (0, assay)
    assert f"the mates look swapped: give {first} first" in result.stdout.decode()
    with pytest.raises(DataError, match="swapped"):
        choose_assay([[second, first]])


def test_random_reads_are_none(folder, splitpy):
    rng = random.Random(1)
    files = [write(name, *(random_bases(rng, 150) for _ in range(500)), "A" * 150, "") for name in "ab"]
    assert splitpy("detect", *files).stdout.split()[0] == b"none"
    with pytest.raises(DataError, match="no preset fits"):
        choose_assay(files)


def test_a_long_barcode_read_is_not_taken_for_long_reads(run, folder):
    first, second = run("split-seq-v2")
    write("R2.fq", *(read.bases + "ACGT" * 16 for read in records(second)))
    assert choose_assay([first, "R2.fq"]) == "split-seq-v2"


def test_missing_extra_and_short_files_are_named(run, folder):
    first, second = run("10x-v3")
    write("I1.fq", *["ACGTACGT"] * 500)
    write("short.fq", *(read.bases[:26] for read in records(first)))
    for files, preset, doubt in [
        ([first], "10x-v3", f"takes 2 files: {first} (missing)"),
        (["I1.fq", first, second], "10x-v3", f"in this order: {first} {second}"),
        (["short.fq", second], "10x-v3", "short.fq has fewer than its 28 bases"),
        (run("split-seq-v2")[1:], "split-seq-v2", "takes 2 files: (missing) "),
        (run("smart-seq3")[2:], "smart-seq3", "takes 4 files: (missing) (missing) "),
    ]:
        found = detect(files)
        assert found.preset == preset
        assert doubt in found.doubt


def test_every_run_must_fit(run):
    assert choose_assay([run("swift-seq")] * 3) == "swift-seq"
    assert choose_assay(run("split-seq-long") * 2) == "split-seq-long"
    with pytest.raises(DataError, match=r"but not in \S+R2"):
        choose_assay([run("10x-v3"), run("10x-v3"), run("10x-v3")[::-1]])


def test_a_mixture_is_unclear(run, folder):
    for mate, name in enumerate("ab"):
        write(name, *records(run("split-seq-v1")[mate]), *records(run("split-seq-v2")[mate]))
    with pytest.raises(DataError, match=r"unclear, as split-seq-v. fits .* and split-seq-v. fits"):
        choose_assay(["a", "b"])


def test_interleaved_mates_and_standard_input(run, folder, splitpy):
    write("both.fq", *(read for pair in zip(*map(records, run("10x-v2")), strict=True) for read in pair))
    assert choose_assay(["both.fq"], True) == "10x-v2"
    lines = splitpy("detect", "-", stdin=Path("both.fq").read_bytes()).stdout.decode().splitlines()
    assert lines[0] == "10x-v2"
    assert lines[1].endswith("give --inleaved.")
    with pytest.raises(UsageError, match="is a pipe"):
        choose_assay(["-"], True)


def test_bad_input_is_named(run, folder, splitpy):
    write("empty.fq")
    assert_refused(splitpy("detect", run("10x-v2")[0], "empty.fq"), 1, "empty.fq: holds no reads")
    assert_refused(splitpy("detect", *run("10x-v2") * 3, "absent.fq", "absent.fq"), 1, "absent.fq")


def test_advice_on_reads_in_memory(run):
    def advise(files, chosen):
        with ReadSource([files, files], len(files)) as source:
            return advice([Reads(*(part.copy() for part in batch.reads)) for batch in source], chosen).text

    files = run("10x-v3")
    assert advise(files, "10x-v2") == "the reads look like 10x-v3: use --assay 10x-v3"
    assert advise(files[::-1], "10XV3") == "the mates look swapped: give the second file first"
    assert advise(files[::-1], "swift-seq").endswith("first, with --assay 10x-v3")
    assert advise(files, "10xv3") == "no other preset fits them better"
    assert advise(files[1:], "mine") == "no preset fits these reads either"
