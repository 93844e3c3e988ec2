"""Bad input ends with one line, the right exit code, and no output that looks whole."""

import gzip
import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests import fastq

MANY = fastq.text_of(*["ACGT" * 30] * 40_000).encode()
COMMAND = [sys.executable, "-m", "splitpy", "split"]


@pytest.fixture
def inputs(folder):
    fastq.write("a.fq", "ACGT", "ACGT")
    fastq.write("b.fq", "ACGT")
    Path("cut.gz").write_bytes(gzip.compress(MANY)[:-20])
    Path("config").write_text("tags\nlist\n")
    Path("list").write_text("ACGT\n")
    Path("bad-list").write_text("ACGT\nAC-T\n")
    return set(os.listdir())


@pytest.mark.parametrize(
    ("flags", "code", "message"),
    [
        ("-b ACGT --assign -m map -s json -o out cut.gz", 1, "cut.gz: the gzip data is cut short"),
        ("-N 2 -o 1,2 a.fq b.fq", 1, "b.fq ends after 1 reads, but a.fq goes on"),
        ("-o out config", 1, "config: is not FASTQ"),
        ("-o out a.fq lost.fq", 1, "lost.fq: No such file"),
        ("-o out .", 1, ".: Is a directory"),
        ("-b bad-list -o out a.fq", 1, "bad-list:2: expected a sequence"),
        ("-b ACGT --assign -m /dev/full -o out a.fq", 1, "/dev/full: No space left"),
        ("-o a.fq a.fq", 2, "a.fq is both an input and an output"),
        ("-c config -o config a.fq", 2, "config is both an input and an output"),
        ("-c config -o list a.fq", 2, "list is both an input and an output"),
        ("-N 2 -o out,./out a.fq a.fq", 2, "two outputs would be written to ./out"),
        ("-x 0:0<umi[2]> -o umi.fastq a.fq", 2, "two outputs"),
        ("-N 2 -o out a.fq a.fq", 2, "--output names 1 files, but each read has 2"),
        ("-N 2 -p a.fq", 2, "each run has 2 files, but 1 are given"),
        ("-p --select 1 a.fq", 2, "--select names file 1"),
        ("a.fq", 2, "say where the reads go"),
        ("-p -b ACGT --assign a.fq", 2, "--assign needs --mapping"),
        ("-p -m map a.fq", 2, "--mapping needs --assign"),
        ("-p -d 1 a.fq", 2, "--distances: needs --tags"),
        ("-p -b AC,GT -i x a.fq", 2, "--ids: has 1 values, but --tags has 2"),
        ("-p -b AC -c config a.fq", 2, "--tags cannot be used with --config"),
        ("-p -x <x{(barcode)}> a.fq", 2, "no barcode to extract"),
        ("-p -c a.fq a.fq", 2, "a.fq: this file holds reads"),
        ("-p -t 0 a.fq", 2, "--threads"),
        ("-p --mod-nmes a.fq", 2, "--mod-names"),
        ("--diploid a.fa a.vcf x", 2, "--diploid is for `split --lift`"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_no_file(splitpy, inputs, flags, code, message):
    fastq.assert_refused(splitpy("split", *flags.split()), code, message)
    assert set(os.listdir()) == inputs


def test_too_few_reads_for_num_reads_is_an_error_as_in_splitcode(splitpy, inputs):
    result = splitpy("split", "-p", "--numR=3", "a.fq")
    fastq.assert_refused(result, 1, "asks for 3 reads, but the input has 2")
    assert len(fastq.parse(result.stdout)) == 2


def test_the_reader_of_a_failed_pipe_fails_too(splitpy, inputs):
    failed = splitpy("split", "-p", "cut.gz")
    assert failed.code == 1
    assert failed.stdout
    fastq.assert_refused(
        splitpy("split", "-o", "out", "-", stdin=failed.stdout), 1, "ends inside this record"
    )


def test_a_closed_pipe_ends_quietly(splitpy, folder):
    Path("many.fq").write_bytes(MANY)
    splitpy("split", "-p", "many.fq")  # so that the process below has nothing to compile
    with subprocess.Popen([*COMMAND, "-p", "many.fq"], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        assert run.stdout.readline() == b"@r0\n"
        run.stdout.close()
        assert (run.stderr.read(), run.wait()) == (b"", 128 + signal.SIGPIPE)


@pytest.mark.parametrize(
    ("redirection", "message"),
    [
        ("a.fq >/dev/full", "standard output: No space left"),
        ("a.fq >&-", "standard output: "),
        ("- <&-", "standard input: "),
    ],
)
def test_a_standard_stream_that_fails_is_named(inputs, redirection, message):
    buffered = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    run = subprocess.run(
        f"{shlex.join(COMMAND)} -p {redirection}", shell=True, capture_output=True, text=True, env=buffered
    )
    assert (run.returncode, message in run.stderr.splitlines()[-1]) == (1, True)


def test_a_terminated_run_removes_its_partial_files(folder):
    with subprocess.Popen([*COMMAND, "-o", "out", "-"], stdin=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        run.stdin.write(MANY)
        while not os.listdir():
            time.sleep(0.01)
        run.terminate()
        assert run.wait() == 128 + signal.SIGTERM
        assert b"Traceback" not in run.stderr.read()
    assert os.listdir() == []
