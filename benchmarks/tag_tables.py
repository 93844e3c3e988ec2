"""What large tag tables cost to load and to search: python -m benchmarks.tag_tables"""

import filecmp
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

import click
import numpy as np
from numpy.typing import NDArray

from benchmarks.timing import Cost, measure, median
from benchmarks.workloads import OURS, PEERS, Side

_LETTERS = np.frombuffer(b"ACGT", np.uint8)
_LINKERS = "GTGGCCGATGTTTCGCATCGGCGTACGACT", "ATCCACGTGCTTGAGACTGTGG"
_LONG_LINKER = "ACACTCTTTCCCTACACGACGCTCTTCCGATCTGATTACA"
_RUNS = 3


def _write_fastq(path: Path, reads: Iterable[bytes]) -> None:
    path.write_bytes(b"".join(b"@r\n%b\n+\n%b\n" % (read, b"F" * len(read)) for read in reads))


def _noisy(random: np.random.Generator, bases: NDArray[np.uint8], rate: float) -> bytes:
    """With substitutions, insertions and deletions in equal parts."""
    errors = random.random(len(bases)) / rate
    bases = np.where(errors < 1 / 3, random.choice(_LETTERS, len(bases)), bases)
    return bases.repeat(np.select([errors < 1 / 3, errors < 2 / 3, errors < 1], [1, 0, 2], 1)).tobytes()


def _make_workloads(folder: Path, barcodes: int) -> None:
    random = np.random.default_rng(1)
    numbers = random.choice(1 << 32, barcodes, replace=False)
    lines = np.full((barcodes, 17), ord("\n"), np.uint8)
    for place in range(16):
        lines[:, place] = _LETTERS[numbers >> 2 * place & 3]
    lines.tofile(folder / "list.txt")
    cells = lines[random.integers(0, barcodes, 1_000_000), :16]
    cells = np.where(random.random(cells.shape) < 0.005, random.choice(_LETTERS, cells.shape), cells)
    _write_fastq(folder / "cells.fq", map(bytes, cells))
    insert = np.frombuffer("AAAACCCC".join([*_LINKERS, _LONG_LINKER]).encode(), np.uint8)
    molecules = (
        np.insert(random.choice(_LETTERS, 1000), random.integers(1000), insert) for _ in range(50_000)
    )
    _write_fastq(folder / "long.fq", (_noisy(random, molecule, 0.03) for molecule in molecules))


def _time(side: Side, folder: Path, flags: str) -> Cost:
    command = [*side.split, "-t", 2, "--loc-names", "-p", *flags.split()]
    measure(command, cwd=folder, stdout=folder / side.name)  # compiles, and keeps the output to compare
    return median([measure(command, cwd=folder) for _ in range(_RUNS)])


@click.command()
@click.option("--barcodes", type=click.IntRange(1), default=7_000_000, show_default=True)
def main(barcodes: int) -> None:
    """Time large lists and long linkers. splitcode, from PATH, runs the one job that it can load."""
    listed, linker = "-b list.txt$ -i cell -d 1 -l 0:0:16", f"-b {_LONG_LINKER} -d 4:1:5"
    jobs = {
        "40-base linker at 4:1:5, one read": f"{linker} -n 1 long.fq",
        "the same, 50,000 reads of 1 kb": f"{linker} long.fq",
        f"{barcodes:,} barcodes at distance 1, one read": f"{listed} -n 1 cells.fq",
        "the same, 1,000,000 reads": f"{listed} cells.fq",
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _make_workloads(folder, barcodes)
        print("| job | s | MB | splitcode |\n| --- | --- | --- | --- |")
        for title, flags in jobs.items():
            cost = _time(OURS, folder, flags)
            print(f"| {title} | {cost.seconds:.2f} | {cost.peak_mb:.0f} | |", flush=True)
        flags = f"-b {','.join(_LINKERS)} -d 2:1:2 long.fq"
        cost, verdict = _time(OURS, folder, flags), "not found on PATH"
        if shutil.which(PEERS.split[0]):
            seconds = _time(PEERS, folder, flags).seconds
            if not filecmp.cmp(folder / OURS.name, folder / PEERS.name, shallow=False):
                raise click.ClickException("the outputs for the two linkers differ")
            verdict = f"{seconds:.2f} s ({seconds / cost.seconds:.1f}x), the same bytes"
        print(
            f"| two linkers at 2:1:2, the 1 kb reads | {cost.seconds:.2f} | {cost.peak_mb:.0f} | {verdict} |"
        )


if __name__ == "__main__":
    main()
