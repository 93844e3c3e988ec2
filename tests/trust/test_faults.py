"""What the machine can do to a job. None may hang, show a traceback, or touch earlier results."""

import contextlib
import ctypes
import errno
import gc
import itertools
import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import pytest

from benchmarks.commands import LINES, again, words
from splitpy.core.errors import DataError
from splitpy.core.outputs import Output
from splitpy.core.signals import uninterrupted
from splitpy.formats.annotated import Annotated, Table, write_h5ad
from splitpy.formats.loom import write_loom
from splitpy.formats.matrix_blocks import read_shape
from tests import fastq
from tests.trust.results import SPLITPY, differing, error_of, files_in, without_records

PRINTERS = [
    "detect",
    "split -p",
    "check",
    "explain",
    "decode",
    "inspect",
    "bus correct",
    "bus text",
    "split --lift",
]
WRITERS = [name for name in LINES if name not in PRINTERS]
_DROP_CAPABILITY, _OVERRIDE_PERMISSIONS = 24, 1


def spread(count, most=4):
    return sorted({round(step * (count - 1) / (most - 1)) for step in range(most)})


@contextlib.contextmanager
def disk_full_from(write):
    """Every write of an output fails from this one on. Yields the count of writes."""
    send, writes = Output._send, itertools.count()

    def failing(self, view):
        if view and not self.is_stream and next(writes) >= write:
            with self._naming_errors():
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        send(self, view)

    with mock.patch.object(Output, "_send", failing):
        yield writes


@contextlib.contextmanager
def files_of_at_most(size):
    """The system's own limit, which temporary files and libraries meet too."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.process
@pytest.mark.parametrize("name", [name for name in WRITERS if name != "assays"])
def test_a_full_disk_at_any_stage_leaves_the_earlier_results(call, name):
    with disk_full_from(sys.maxsize) as writes:
        assert call(LINES[name]).code == 0
    earlier = files_in()
    largest = max(len(content) for content in earlier.values() if content)
    for fault, cause in [
        *((disk_full_from(write), "No space left") for write in spread(next(writes))),
        (files_of_at_most(largest // 2), "File too large"),
    ]:
        with fault:
            result = call(again(LINES[name]))
        assert (result.code, differing(files_in(), earlier)) == (1, [])
        assert cause in error_of(result.stderr)


@pytest.mark.process
@pytest.mark.parametrize("share", [0, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999])
@pytest.mark.parametrize("write", [write_h5ad, write_loom])
def test_a_full_disk_under_h5py_gives_one_error_and_prints_nothing(inputs, folder, capfd, write, share):
    shape = read_shape(matrix := inputs / "tcc.mtx")
    rows, columns = (Table("name", list(map(str, range(count))), {}) for count in shape[:2])
    write("whole.h5", data := Annotated([matrix], {"again": matrix}, rows, columns))
    with (
        files_of_at_most(int(share * os.path.getsize("whole.h5"))),
        pytest.raises(DataError, match=r"x\.h5: cannot be written: File too large"),
    ):
        write("x.h5", data)
    gc.collect()
    assert capfd.readouterr().err == ""


def as_a_user():
    """Root may write anywhere, until it gives that up."""
    ctypes.CDLL(None).prctl(_DROP_CAPABILITY, _OVERRIDE_PERMISSIONS, 0, 0, 0)


@pytest.mark.process
@pytest.mark.parametrize(
    "name", ["count -x", "split", "ref", "map", "bus sort", "quant", "simulate", "assays"]
)
def test_an_unwritable_folder_is_named(inputs, folder, name):
    folder.chmod(0o555)
    done = subprocess.run([*SPLITPY, *words(LINES[name], inputs)], capture_output=True, preexec_fn=as_a_user)
    assert (done.returncode, files_in()) == (1, {})
    assert "Permission denied" in error_of(done.stderr)


@pytest.mark.process
@pytest.mark.parametrize("name", PRINTERS)
def test_a_closed_pipe_ends_a_command_quietly_and_a_full_one_with_a_message(inputs, folder, name):
    command, (reading, writing) = [*SPLITPY, *words(LINES[name], inputs), "--quiet"], os.pipe()
    os.close(reading)
    with open(writing, "wb") as closed, open("/dev/full", "wb") as full:
        jobs = [subprocess.Popen(command, stdout=sink, stderr=subprocess.PIPE) for sink in (closed, full)]
    (_, quiet), (_, told) = (job.communicate(timeout=120) for job in jobs)
    assert (jobs[0].returncode, b"error" in quiet.lower()) == (128 + signal.SIGPIPE, False)
    assert (jobs[1].returncode, "No space left" in error_of(told)) == (1, True)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def stalled(line, inputs, **streams):
    """Starts a line whose last file is a pipe that gives nine tenths of it, and then stays open."""
    *arguments, path = words(line, inputs)
    job = subprocess.Popen(
        [*SPLITPY, *arguments, "-"], stdin=subprocess.PIPE, stderr=subprocess.PIPE, **streams
    )
    content = Path(path).read_bytes()
    job.stdin.write(content[: len(content) * 9 // 10])
    job.stdin.flush()
    return job


@pytest.mark.process
@pytest.mark.parametrize("name", ["count -x", "split", "map", "bus sort", "index"])
def test_a_signal_leaves_the_earlier_results_and_does_not_block_the_next_run(call, inputs, name):
    assert call(LINES[name]).code == 0
    earlier, line = files_in(), LINES[name].replace("count ", "count --overwrite ", name.startswith("count"))
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGKILL):
        job = stalled(line, inputs, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
        wait_until(lambda: any(Path().rglob(".*.partial")))
        job.send_signal(number)
        assert job.wait(60) == (-number if number == signal.SIGKILL else 128 + number)
        assert b"error" not in job.communicate()[1].lower()
        changed = differing(files_in(), earlier)
        assert all(".partial" in path for path in changed) and bool(changed) == (number == signal.SIGKILL)
    assert call(line).code == 0
    assert all(".partial" in path for path in differing(*map(without_records, (files_in(), earlier))))


@pytest.mark.process
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_map_refuses_what_a_killed_split_had_sent(call, inputs, number):
    with open("sent.fq", "wb") as sent:
        job = stalled(LINES["split -p"], inputs, stdout=sent)
    wait_until(lambda: os.path.getsize("sent.fq"))
    job.send_signal(number)
    job.communicate()
    result = call("map -i IN/x.idx -x bulk -o out -", stdin=Path("sent.fq").read_bytes())
    assert "the file ends inside this record" in error_of(result.stderr)
    assert not Path("out").exists()


@pytest.mark.parametrize("last", ["", "A", "AC", "ACGTACGT"])
def test_a_failed_split_never_ends_its_pipe_on_a_whole_record(call, last):
    fastq.write("good.fq", "ACGT", last)
    Path("bad.fq").write_text("@a\nACGT\n+\nII\n@b\nA\n+\nI\n")
    failed = call("split -p good.fq bad.fq")
    assert failed.code == 1 and failed.stdout
    assert "ends inside this record" in error_of(call("split -p -", stdin=failed.stdout).stderr)


def test_map_refuses_the_empty_pipe_of_a_split_that_never_started(call):
    failed = call("split -c missing.txt -p IN/drops/R2.fastq.gz")
    result = call("map -i IN/x.idx -x bulk -o out -", stdin=failed.stdout)
    assert "standard input: holds no reads: did the step before it fail?" in error_of(result.stderr)
    assert files_in() == {}


SABOTAGE = """
import sys
from splitpy.cli.main import main
from splitpy.formats.reads import Batch
collect = Batch.collect
def failing(batch):
    if batch.first:
        raise {error}
    collect(batch)
Batch.collect = failing
main()
"""


@pytest.mark.process
@pytest.mark.parametrize(
    ("name", "error", "told"),
    [
        ("count --assay", "IndexError('lost')", "unexpected IndexError: lost"),
        ("split", "MemoryError", "out of memory"),
        ("map", 'RuntimeError("can\'t start new thread")', "lower -t"),
    ],
)
def test_an_error_in_a_worker_is_one_line(inputs, folder, name, error, told):
    command = [sys.executable, "-c", SABOTAGE.format(error=error), *words(LINES[name], inputs), "-t", "3"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (done.returncode, files_in(), "Traceback" in done.stderr) == (1, {}, False)
    assert told in done.stderr.splitlines()[-1]


def test_a_signal_waits_until_every_file_has_its_name():
    steps = []
    with pytest.raises(KeyboardInterrupt), contextlib.ExitStack() as stack:
        stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.default_int_handler))
        with uninterrupted():
            signal.raise_signal(signal.SIGINT)
            steps.append("renamed")
        steps.append("went on")
    assert steps == ["renamed"]


@pytest.mark.process
def test_two_runs_share_a_temporary_folder_and_a_cold_cache(inputs, folder):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    lines = [f"bus sort -m 100K -T shared/ -o {name} IN/mapped/output.bus" for name in ("a.bus", "b.bus")]
    jobs = [subprocess.Popen([*SPLITPY, *words(line, inputs)], env=environment) for line in lines]
    assert [job.wait(300) for job in jobs] == [0, 0]
    assert Path("a.bus").read_bytes() == Path("b.bus").read_bytes() == (inputs / "sorted.bus").read_bytes()
    assert (files_in("shared"), list(folder.rglob("*.partial"))) == ({}, [])


def test_one_index_does_not_take_away_the_temporary_folder_of_another(call, monkeypatch):
    from splitpy.index import build

    def write_after_another(*arguments):
        monkeypatch.setattr(build, "write_index", write)
        with contextlib.suppress(OSError):
            os.rmdir("shared")  # as the job that made it does
        return write(*arguments)

    write = build.write_index
    monkeypatch.setattr(build, "write_index", write_after_another)
    assert call("index -i x.idx -T shared IN/c.fa").code == 0
    assert list(files_in()) == ["x.idx"]


def test_a_ref_that_fails_at_its_index_keeps_the_tables_of_the_earlier_index(call):
    assert call(LINES["ref"]).code == 0
    earlier = files_in()
    result = call(f"{LINES['ref']} --exclude-attribute gene_biotype:lncRNA --d-list IN/t2g.txt")
    assert "extracted" in result.stderr and "t2g.txt" in error_of(result.stderr)
    assert (result.code, differing(files_in(), earlier)) == (1, [])
