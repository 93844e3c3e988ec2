"""However a file was saved, and however it arrives, a command gives the clean file's result."""

import bz2
import gzip
import lzma
import os
import random
import struct
import threading
import zlib
from pathlib import Path

import pytest

from splitpy.core import pipe_group
from splitpy.formats import bgzf
from tests import fastq
from tests.trust.results import error_of, files_in

pytestmark = pytest.mark.slow

try:
    from compression import zstd
except ImportError:
    from backports import zstd


def in_members(compress):
    return lambda data: b"".join(map(compress, (data[:50], b"", data[50:])))


def gzip_with_every_field(data):
    """RFC 1952: an extra field, a name, a comment and a checksum of the header."""
    header = b"\x1f\x8b\x08\x1e" + bytes(6) + b"\6\0XY\2\0ab" + b"name\0comment\0"
    return header + struct.pack("<H", zlib.crc32(header) & 0xFFFF) + gzip.compress(data)[10:]


def bgzf_with_another_subfield(data):
    """SAM specification, section 4.1: BC need not be the only one."""
    body = gzip.compress(data)[10:]
    return bgzf.HEADER[:10] + b"\x0b\0XY\1\0aBC\2\0" + struct.pack("<H", 22 + len(body)) + body


PACKINGS = {
    "plain": bytes,
    "gzip members": in_members(gzip.compress),
    "gzip with every field": gzip_with_every_field,
    "BGZF": lambda data: bgzf.deflate(data) + bgzf.END_OF_FILE,
    "BGZF with another subfield": lambda data: bgzf_with_another_subfield(data) + bgzf.END_OF_FILE,
    "bzip2 members": in_members(bz2.compress),
    "padded xz members": in_members(lambda data: lzma.compress(data) + bytes(8)),
    "zstd frames": in_members(zstd.compress),
    "pzstd": lambda data: b"\x50\x2a\x4d\x18\4\0\0\0abcd" + zstd.compress(data),
}
TEXTS = {
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "no last newline": lambda text: text[:-1],
    "blank last lines": lambda text: text + "\n \n\n",
    "lower case": lambda text: fastq.text_of(*(r._replace(bases=r.bases.lower()) for r in fastq.parse(text))),
    "named + lines": lambda text: "".join(f"@{h}\n{b}\n+{h}\n{q}\n" for h, b, q in fastq.parse(text)),
    "FASTA": lambda text: "".join(f">{h}\n{b[:20]}\n{b[20:]}\n" for h, b, _ in fastq.parse(text)),
}


@pytest.fixture(scope="module")
def mates(inputs):
    """300 pairs of SPLiT-seq reads, and an empty pair."""
    texts = (gzip.decompress((inputs / f"plates/R{mate}.fastq.gz").read_bytes()).decode() for mate in "12")
    return ["@empty\n\n+\n\n" + "".join(text.splitlines(keepends=True)[:1200]) for text in texts]


def feeding(write):
    thread = threading.Thread(target=write, daemon=True)
    thread.start()
    return thread


def counted(call, first, second, stdin=b""):
    result = call(
        f"count -i IN/x.idx -g IN/t2g.txt --assay split-seq-v2 --no-h5ad -t 2 --overwrite {first} {second}",
        stdin,
    )
    assert result.code == 0, result.stderr
    return [Path(name).read_bytes() for name in ("output.bus", "counts_unfiltered/cells_x_genes.total.mtx")]


@pytest.mark.parametrize("form", [*PACKINGS, *TEXTS])
def test_reads_count_the_same_from_a_file_a_named_pipe_and_standard_input(call, mates, form):
    saved = [PACKINGS.get(form, bytes)(TEXTS.get(form, str)(text).encode()) for text in mates]
    for name, content in zip(
        ("1.fq", "2.fq", "1.txt", "2.gz"), [*map(str.encode, mates), *saved], strict=True
    ):
        Path(name).write_bytes(content)
    clean = counted(call, "1.fq", "2.fq")
    assert len(clean[0]) > 3000 and counted(call, "1.txt", "2.gz") == clean
    os.mkfifo("pipe")
    feeding(lambda: Path("pipe").write_bytes(saved[0]))
    assert counted(call, "pipe", "-", saved[1]) == clean


def test_reads_of_a_megabase_are_split_and_mapped(call):
    bases = fastq.random_bases(random.Random(1), 3_000_000)
    fastq.write("long.fq", bases, "ACGT", bases[5000:1_005_000])
    Path("long.fa").write_text(f">one\n{bases}\n")
    assert call("split -p long.fq").stdout == Path("long.fq").read_bytes()
    assert call("index -i long.idx long.fa").code == 0
    assert "mapped 2 of 3 reads" in call("map -i long.idx -x bulk -o out long.fq").stderr


@pytest.mark.parametrize("order", ["in step", "one after the other", "the last lane first"])
def test_one_program_may_feed_several_pipes_in_any_order(call, monkeypatch, order):
    monkeypatch.setattr(pipe_group, "PATIENCE", 0.05)
    monkeypatch.setattr(pipe_group, "_FIRST_ALLOWANCE", 1 << 20)
    names = ["a1", "a2", "b1", "b2"]
    pieces = [fastq.text_of(*["ACGT" * (1 + 999 * name.endswith("2"))] * 50).encode() for name in names]

    def write():
        pipes = [open(name, "wb", buffering=0) for name in names[::-1]][::-1]  # noqa: SIM115
        turns = (
            [(0, 1)] * 60 + [(2, 3)] * 60 if order == "in step" else [[file] * 60 for file in (1, 0, 3, 2)]
        )
        for files in turns[:: -1 if order == "the last lane first" else 1]:
            for file in files:
                pipes[file].write(pieces[file])
        for pipe in pipes:
            pipe.close()

    for name in names:
        os.mkfifo(name)
    writer = feeding(write)
    assert call("split -N 2 -t 2 -o 1.fq,2.fq a1 a2 b1 b2").code == 0
    writer.join()
    assert [Path(name).read_bytes() for name in ("1.fq", "2.fq")] == [pieces[0] * 120, pieces[1] * 120]


def rows_as(separator, cell=str):
    return lambda text: "".join(
        separator.join(map(cell, line.split("\t"))) + "\n" for line in text.splitlines()
    )


def lower_bases(text):
    return rows_as("\t", lambda cell: cell if cell.strip("ACGT") else cell.lower())(text)


SAVED = {
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "Mac Roman with CR": lambda text: text.replace("\n", "\r").encode("mac_roman"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "lower-case bases": lower_bases,
    "stray spaces": rows_as("\t", " {} ".format),
    "empty rows": lambda text: "\n,,\n" + text.replace("\n", "\n\t\t\n\n", 1) + ";;\n",
    "title": lambda text: f"Liver run 3, exported by Zoé\n\n{text}",
    "commas": rows_as(","),
    "semicolons": lambda text: "sep=;\n" + rows_as(";")(text),
    "quoted cells": rows_as(",", '"{}"'.format),
    "-1": rows_as("\t", lambda cell: cell if cell.strip("ACGT") else f"{cell}-1"),
}
_COUNT = "count -i IN/x.idx -g IN/t2g.txt -o out --no-h5ad"
CORRECT = "bus correct -w x -p IN/sorted.bus"


def text_files(inputs):
    """For each kind: its header if it may have one, its rows, and a command that reads it."""
    barcodes = (inputs / "allowed.txt").read_text()
    genes = rows_as("\t")((inputs / "t2g.txt").read_text().replace("Gene1\t", "Gène1\t"))
    named = "".join(f"côté{number}\t{barcode}\n" for number, barcode in enumerate(barcodes.split()))
    tags = "-n 300 --mod-names -p IN/drops/R1.fastq.gz"
    return {
        "config": ("", f"ids\ttags\n{named}", f"split -c FILE {tags}"),
        "tag list": ("tag\n", barcodes, f"split -b FILE$ -i x {tags}"),
        "named tags": ("name\tsequence\n", named, f"split -b FILE$ -i x {tags}"),
        "on-list": ("barcode\n", barcodes, "bus correct -w FILE -p IN/sorted.bus"),
        "capture list": ("barcode\n", barcodes, "bus capture -b -c FILE -p IN/sorted.bus"),
        "replacements": (
            "old\tnew\n",
            (inputs / "pairs.txt").read_text(),
            "bus correct -r -w FILE -p IN/sorted.bus",
        ),
        "t2g": ("transcript\tgene\n", genes, f"{_COUNT} -g FILE --assay split-seq-v2 1.fq 2.fq"),
        "batch file": (
            "sample\tread1\tread2\n",
            "café\tmy reads.fq\t2.fq\nb\t1.fq\t2.fq\n",
            f"{_COUNT} --assay split-seq-v2 FILE",
        ),
        "remultiplex": (
            "sample\tfile\n",
            "café\tmy reads.fq\nb\t1.fq\n",
            "split --remultiplex -m out/m -p FILE",
        ),
        "sample sheet": (
            "sample\twells\n",
            "café\tA1-A6\nb\tA7-D12\n",
            f"{_COUNT} --assay split-seq-v2 --samples FILE 1.fq 2.fq",
        ),
    }


KINDS = ["config", "tag list", "named tags", "on-list", "capture list", "replacements"]
KINDS += ["t2g", "batch file", "remultiplex", "sample sheet"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_text_file_gives_one_result_however_it_was_saved(call, inputs, mates, kind):
    header, rows, line = text_files(inputs)[kind]
    for name, text in zip(("1.fq", "2.fq", "my reads.fq"), mates * 2, strict=False):
        Path(name).write_text(text)

    def outcome(content):
        Path("my file").write_bytes(content if isinstance(content, bytes) else content.encode())
        result = call(line.replace("FILE", "'my file'").replace("count -i", "count --overwrite -i"))
        files = {
            name: data for name, data in files_in("out").items() if not name.endswith((".json", ".html"))
        }
        return result.stderr if result.code else (result.stdout, files)

    clean = outcome(rows)
    assert not isinstance(clean, str), clean
    forms = {name: save(header + rows) for name, save in SAVED.items()}
    forms |= {"capitals": (header or "IDS\tTAGS\n").upper() + rows.removeprefix("ids\ttags\n")}
    if kind in ("named tags", "on-list"):
        forms["notes"] = rows.replace("\n", "\tchecked twice\n")
    outcomes = {name: outcome(content) for name, content in forms.items()}
    assert {
        name: found[:300] if isinstance(found, str) else "differs"
        for name, found in outcomes.items()
        if found != clean
    } == {}


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (
            "ACGTNCGTACGTACGT\nAAAAAAAAAAAAAAAA\n",
            CORRECT,
            'x:1: "ACGTNCGTACGTACGT" is not',
        ),
        (
            "ACGTACGTACGTACGX\nAAAAAAAAAAAAAAAA\n",
            CORRECT,
            'x:1: "ACGTACGTACGTACGX" is not',
        ),
        ("AAAAAAAAAAAAAAAA\nbarcode\n", CORRECT, 'x:2: "barcode" is not'),
        ("barcode\nlost\nAAAAAAAAAAAAAAAA\n", CORRECT, 'x:2: "lost" is not'),
        ("#N/A\nAAAAAAAAAAAAAAAA\n", CORRECT, 'x:1: "#N/A" is not'),
        ("tags\tdistances\nACGT\t#N/A\n", "check x", "x:2:6: a spreadsheet left #N/A"),
        ("a lost.fq\nb x\n", "split --remultiplex -p x", 'x:1: the read file "lost.fq" does not exist'),
        ("tags distnace\nACGT 1\n@nest\ntags\nGG\n", "check x", 'x:1:6: unknown column "distnace"'),
    ],
)
def test_a_mistyped_line_is_not_taken_for_a_title(call, text, line, cause):
    Path("x").write_text(text)
    assert cause in error_of(call(line).stderr)
