"""Sorting and counting far more records than fit in memory: python -m benchmarks.bus_scale"""

import filecmp
import json
import sys
import tempfile
from pathlib import Path

import click
import numpy as np

from benchmarks.timing import SPLITPY, CommandFailed, Cost, measure
from splitpy.core.interner import mix
from splitpy.formats.bus import RECORD, BusHeader

CELLS, EMPTY_DROPLETS, GENES, ISOFORMS = 10_000, 500_000, 20_000, 4
READS_A_MOLECULE = 3
TABLES = ["-g", "t2g.txt", "-e", "matrix.ec", "-t", "transcripts.txt"]


def write_tables(folder: Path) -> None:
    """Class 4g + i holds the first i + 1 isoforms of gene g."""
    targets = range(GENES * ISOFORMS)
    members = (",".join(map(str, range(last - last % ISOFORMS, last + 1))) for last in targets)
    (folder / "matrix.ec").write_text("".join(f"{ec}\t{text}\n" for ec, text in enumerate(members)))
    (folder / "transcripts.txt").write_text("".join(f"t{target}\n" for target in targets))
    (folder / "t2g.txt").write_text("".join(f"t{target}\tg{target // ISOFORMS}\n" for target in targets))


def write_records(path: Path, total: int) -> None:
    """Reads in random order. A molecule's number decides its barcode, UMI and gene; a tenth are ambient."""
    rng = np.random.default_rng(0)
    barcodes = rng.integers(0, 4**16, CELLS + EMPTY_DROPLETS, np.uint64)
    with open(path, "wb") as file:
        file.write(BusHeader(16, 12).to_bytes())
        for done in range(0, total, 1 << 18):
            records = np.zeros(min(1 << 18, total - done), RECORD)
            bits = mix.py_func(rng.integers(0, total // READS_A_MOLECULE, len(records), np.uint64))
            droplet = np.where(bits % 10 == 0, CELLS + bits // 10 % EMPTY_DROPLETS, bits // 10 % CELLS)
            gene = (GENES * ((bits >> 24 & 0xFFFF) / 0x10000) ** 4).astype(np.int32)
            records["barcode"], records["umi"], records["count"] = barcodes[droplet], bits >> 40, 1
            records["ec"] = gene * ISOFORMS + rng.integers(ISOFORMS - 2, ISOFORMS, len(records))
            file.write(records.data)


def _show(step: str, cost: Cost) -> None:
    print(f"| {step} | {cost.seconds:.1f} | {cost.cpu_seconds:.1f} | {cost.peak_mb:,.0f} |", flush=True)


def _steps(threads: int, memory: str) -> dict[str, list[object]]:
    return {
        "sort": ["sort", "-t", threads, "-m", memory, "-o", "sorted.bus", "in.bus"],
        "count": ["count", "-o", "cells", *TABLES, "--genecounts", "--umi-gene", "sorted.bus"],
        "inspect": ["inspect", "-o", "inspect.json", *TABLES, "sorted.bus"],
    }


def run(folder: Path, records: int, threads: int, memory: str, limit: int, bustools: str | None) -> list[str]:
    """What went wrong."""
    write_tables(folder)
    print(
        f"| {records:,} records, -m {memory} | seconds | CPU seconds | peak MB |\n| --- | --- | --- | --- |"
    )
    for size in (1000, records):  # the first round compiles the kernels
        write_records(folder / "in.bus", size)
        steps = _steps(threads, memory)
        costs = {name: measure([*SPLITPY, "bus", *words], cwd=folder) for name, words in steps.items()}
    for name, cost in costs.items():
        _show(name, cost)
    faults = [f"{name} peaks over {limit:,} MB" for name, cost in costs.items() if cost.peak_mb > limit]
    if json.loads((folder / "inspect.json").read_text())["numReads"] != records:
        faults.append("the sorted file does not hold every read")
    if bustools:
        (folder / "sorted.bus").rename(folder / "ours.bus")
        _show("bustools sort", measure([bustools, *steps["sort"]], cwd=folder))
        if not filecmp.cmp(folder / "ours.bus", folder / "sorted.bus", shallow=False):
            faults.append("bustools sorts to other bytes")
    return faults


@click.command(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.option("-n", "--records", type=click.IntRange(1000), default=200_000_000)
@click.option("-t", "--threads", type=click.IntRange(1), default=2)
@click.option("-m", "--memory", default="1G", help="The cap of the sort.")
@click.option("--limit", type=int, default=1500, help="The most MB that a step may take.")
@click.option("--bustools", metavar="PROGRAM", help="Time its sort too, and compare the files.")
@click.option("--folder", default=".", help="For temporary files: about 100 bytes a record.")
def main(records: int, threads: int, memory: str, limit: int, bustools: str | None, folder: str) -> None:
    """Exits with 1 if a step takes more memory than the limit, or a result is wrong."""
    with tempfile.TemporaryDirectory(prefix="bus-scale.", dir=folder) as scratch:
        try:
            faults = run(Path(scratch), records, threads, memory, limit, bustools)
        except CommandFailed as failure:
            raise click.ClickException(str(failure)) from None
    sys.exit("\n".join(faults) or 0)


if __name__ == "__main__":
    main()
