"""Damaged inputs for every parser: NUMBA_BOUNDSCHECK=1 python -m benchmarks.fuzz

A command may take a damaged file or refuse it with a message. Anything else is a finding: another exception,
an index out of bounds, a partial file left behind, or a slow answer.
"""

import contextlib
import gzip
import io
import json
import os
import random
import re
import shutil
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import click
import xxhash

from benchmarks import commands
from splitpy.assay.rows import preset_path
from splitpy.cli.main import run

_TOKENS = [bytes([byte]) for byte in b"\0\n\r\t \"'@+>#:,;=-*/{}<>[]()&!%.\\\x7f\x80\xffANa019"]
_TOKENS += [b"\n\n", b"{{", b"}}", b"-1", b"65536", b"1000000000", b"4294967296", b"9" * 30, b"9" * 5000]
_TOKENS += ["é²٣\u2028".encode()[:end] for end in (2, 4, 6, 9)] + [b"A" * 300, b"\xff" * 4, bytes(8)]
_SLOW_SECONDS = 20
_TABLE = """@extract {a}2<umi[4]>,0:0<~all>0:-1,<{{g}}>
@trim-5 1
@qtrim 10
@qtrim-3
groups\tids\ttags\tdistances\tlocations\tnext\tpartial5\tleft\tsubs\tminFinds\tmaxFindsG
g\ta\tACGTAC/TTGA\t1:1:1\t0:0:40\t{{h}}0-12\t3:0.1\t1\t.\t0\t2
h\tb\tA:4-9\t0\t0\t-\t-\t0\tNN\t0\t0

@keep-grp:
g,h out
g

@nest
tags\tids
GG\tc
"""
_GFF3 = """##gff-version 3
chr1\t.\tregion\t1\t9000\t.\t+\t.\tID=r;Is_circular=true
chr1\t.\tgene\t100\t900\t.\t-\t.\tID=gene:G;Name=a%2Cb
chr1\t.\tmRNA\t100\t900\t.\t-\t.\tID=T;Parent=gene:G
chr1\t.\texon\t100\t300\t.\t-\t.\tParent=T
chr1\t.\tmRNA\t100\t900\t.\t-\t.\tID=U;Parent=gene:G
chr1\t.\tCDS\t500\t900\t.\t-\t0\tParent=T,U
"""
_COMMENT = b" XA:A:c XI:i:-5 XF:f:1.5e3 XB:B:s,1,2 XH:H:1A XZ:Z:a b 1:N:0:ACGT"


class Target(NamedTuple):
    """In a line, FUZZED is a file with the damaged bytes, and WORD is those bytes themselves."""

    seed: bytes
    lines: list[str]
    damage: Callable[[random.Random, bytes], bytes]


def damaged(chance: random.Random, data: bytes) -> bytes:
    for _ in range(chance.choice([1, 1, 1, 2, 4])):
        at = chance.randrange(len(data) + 1) if chance.random() < 0.8 else chance.randrange(64)
        start, token = chance.randrange(len(data) + 1), chance.choice(_TOKENS)
        numbers = list(re.finditer(rb"\d+", data))
        number = chance.choice(numbers).span() if numbers else (at, at)
        data = chance.choice(
            [
                data[:at] + token + data[at:],
                data[:at] + token + data[at + len(token) :],
                data[:at] + chance.randbytes(1) + data[at + 1 :],
                data[:at] + data[at + chance.choice([1, 2, 8, 100]) :],
                data[:at] + data[start : start + chance.randrange(80)] + data[at:],
                data[: number[0]] + token + data[number[1] :],
                data[:at],
            ]
        )
    return data


def overwritten(chance: random.Random, data: bytes) -> bytes:
    """Of the same size, so that a binary file gets past its first check."""
    if chance.random() < 0.2:
        return damaged(chance, data)
    changed = bytearray(data)
    for _ in range(chance.choice([1, 1, 3, 20])):
        at = chance.randrange(len(data) if chance.random() < 0.7 else 72)
        token = chance.choice([chance.randbytes(1), b"\xff", b"\x7f", b"\xff" * 4, bytes(4)])
        changed[at : at + len(token)] = token
    return bytes(changed[: len(data)])


def with_other_sizes(chance: random.Random, index: bytes) -> bytes:
    """An index whose directory lies, under a checksum that is right."""
    if chance.random() < 0.2:
        return overwritten(chance, index)
    start = int.from_bytes(index[16:24], "little")
    contents = json.loads(index[start:])
    place = chance.choice([contents, contents["summary"], *contents["sections"].values()])
    key = chance.choice(list(place) if isinstance(place, dict) else [0, 1])
    near = [place[key] + step for step in (-64, 1, 64)] if type(place[key]) is int else []
    place[key] = chance.choice([-1, 2**31, 2**62, 1.5, "x", None, [], *near])
    directory = json.dumps(contents).encode()
    header = index[:24] + (start + len(directory)).to_bytes(8, "little") + index[32:56]
    return header + xxhash.xxh3_64_digest(header + directory) + index[64:start] + directory


def _first_lines(path: Path, count: int) -> bytes:
    with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
        return b"".join(file.readline() for _ in range(count))


def targets(inputs: Path) -> dict[str, Target]:
    """Adds a few small files to the inputs."""
    reads = _first_lines(inputs / "drops/R2.fastq.gz", 40)
    (inputs / "few.fq").write_bytes(reads + b"@x\nGACGTACTTAAAAAGGTT\n+\nIIIIIIIIIIIIIIIIII\n")
    (inputs / "table.txt").write_text(_TABLE)
    (inputs / "few.bus").write_bytes(bus := (inputs / "sorted.bus").read_bytes()[: 48 + 32 * 150])
    (inputs / "few.fa").write_bytes(_first_lines(inputs / "c.fa", 6))
    for line in ("bus compress -N 64 -o IN/few.busz IN/few.bus", "index -i IN/few.idx -d IN/n.fa IN/few.fa"):
        attempt(commands.words(line, inputs))
    classes = "-e IN/mapped/matrix.ec -t IN/mapped/transcripts.txt -g IN/t2g.txt"
    on_reads = ["split -c IN/table.txt -p FUZZED", "map -i IN/c.idx -x bulk -o out FUZZED"]
    on_reads += ["split --keep-com --out-bam -o out.bam FUZZED", "split -N 2 --inleaved -o 1.gz,2.gz FUZZED"]
    on_reads += ["contigs -k 5 --all -p FUZZED", "map --aa -i IN/proteins.idx -x bulk -o out FUZZED"]
    on_bus = ["bus text -p", "bus sort -o out", "bus compress -o out", "bus correct -w IN/allowed.txt -o out"]
    on_bus += [f"bus {one} {classes} -o out" for one in ("count", "inspect", "umicorrect")]
    on_bus += [f"bus count --genecounts --resolution parsimony-em {classes} -o out", "bus allowlist -o out"]
    ref = ["ref -i NONE -g t2g -f1 cdna IN/drops/genome.fa FUZZED"]
    config = ["split -c FUZZED --mod-names -p IN/few.fq", "check FUZZED"]
    count = f"bus count --genecounts {classes} -o out IN/few.bus"
    lift = "split --lift --kmer-length 9 --kmer-output out IN/drops/genome.fa FUZZED S"
    swift = Path(preset_path("swift-seq.yaml")).read_bytes()
    return {
        "FASTQ": Target(reads.replace(b"\n", _COMMENT + b"\n", 1), on_reads, damaged),
        "FASTA": Target((inputs / "few.fa").read_bytes(), [*on_reads, "index -i out FUZZED"], damaged),
        "BUS": Target(bus, [f"{line} FUZZED" for line in on_bus], overwritten),
        "BUSZ": Target((inputs / "few.busz").read_bytes(), ["bus decompress -o out FUZZED"], overwritten),
        "index": Target(
            (inputs / "few.idx").read_bytes(), ["map -i FUZZED -x bulk -o o IN/few.fq"], with_other_sizes
        ),
        "GTF": Target(_first_lines(inputs / "drops/genes.gtf", 12), ref, damaged),
        "GFF3": Target(_GFF3.encode(), ref, damaged),
        "tag table": Target(_TABLE.encode(), config, damaged),
        "YAML": Target(swift, ["check FUZZED", "explain --assay FUZZED IN/few.fq IN/few.fq"], damaged),
        "pattern": Target(
            b"{a}2<^AC^u[3-9]>1{{g}},0:2<~r~v>0:-1,<w{@a}>",
            ["split -b ACG -i a -g g -x WORD -p IN/few.fq"],
            damaged,
        ),
        "technology": Target(
            b"0,0,8,0,9,12:0,12,20:0,20,0%forward%single",
            ["map -i IN/c.idx -x WORD -o out IN/few.fq"],
            damaged,
        ),
        "set expression": Target(
            b"x=(A & B) - 2 | A^B AI1", ["contigs -s WORD -p IN/few.fa IN/few.fq IN/few.fa"], damaged
        ),
        "VCF": Target(_first_lines(inputs / "x.vcf", 9), [lift, f"{lift} --diploid"], damaged),
        "classes": Target((inputs / "mapped/matrix.ec").read_bytes(), [f"{count} -e FUZZED"], damaged),
        "t2g": Target((inputs / "t2g.txt").read_bytes(), [f"{count} -g FUZZED"], damaged),
        "on-list": Target(
            (inputs / "allowed.txt").read_bytes(), ["bus correct -w FUZZED -o out IN/few.bus"], damaged
        ),
        "BUS text": Target(_first_lines(inputs / "records.txt", 9), ["bus fromtext -o out FUZZED"], damaged),
        "matrix": Target(
            b"%%MatrixMarket matrix coordinate real general\n2 9 3\n1 1 2\n1 9 1.5\n2 3 4\n",
            ["quant -i IN/x.idx -e IN/tcc.ec.txt -o out FUZZED"],
            damaged,
        ),
    }


def attempt(words: list[str]) -> int:
    with (
        open(os.devnull, "w", errors="backslashreplace") as nowhere,
        contextlib.redirect_stdout(nowhere),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        return run(words)


def _trouble(words: list[str]) -> str:
    started = time.monotonic()
    try:
        code = attempt(words)
    except Exception:
        return "".join(traceback.format_exc().splitlines(keepends=True)[-6:])
    if code and (left := set(os.listdir()) - {"FUZZED"}):
        return f"left {left}"
    return "slow" if time.monotonic() - started > _SLOW_SECONDS else ""


def findings(target: Target, inputs: Path, seeds: range) -> Iterator[str]:
    """It works in the current folder, and empties it."""
    for line in target.lines:  # so that compiling is not taken for a slow answer
        _try(line, target.seed, inputs)
    for seed in seeds:
        chance = random.Random(seed)
        line = chance.choice(target.lines)
        if trouble := _try(line, target.damage(chance, target.seed), inputs):
            yield f"seed {seed}, `{line}`: {trouble}"


def _try(line: str, data: bytes, inputs: Path) -> str:
    for path in Path().iterdir():
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    Path("FUZZED").write_bytes(data)
    word = os.fsdecode(data.replace(b"\0", b""))
    return _trouble([word if one == "WORD" else one for one in commands.words(line, inputs)])


@click.command(help=__doc__)
@click.argument("names", nargs=-1, metavar="[PARSER...]")
@click.option("-n", "--cases", default=2000, show_default=True, help="For each parser.")
@click.option("--first", default=0, help="The first seed.")
def main(names: tuple[str, ...], cases: int, first: int) -> None:
    found = 0
    with (
        tempfile.TemporaryDirectory() as inputs,
        tempfile.TemporaryDirectory() as work,
        contextlib.chdir(work),
    ):
        commands.make_inputs(attempt, Path(inputs), 20_000)
        for name, target in targets(Path(inputs)).items():
            if name in names or not names:
                started = time.monotonic()
                for finding in findings(target, Path(inputs), range(first, first + cases)):
                    found += 1
                    click.echo(f"{name}: {finding}")
                click.echo(f"{name}: {cases:,} cases in {time.monotonic() - started:.0f} s")
    sys.exit(found > 0)


if __name__ == "__main__":
    main()
