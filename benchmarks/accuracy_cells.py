"""Each way of calling cells, against simulated truth: `python -m benchmarks.accuracy_cells`.

docs/accuracy.md has the method. The reads are mapped once, and their sorted records are kept in a folder.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import click

from benchmarks.accuracy import SEEDS, kept, print_row
from benchmarks.timing import SPLITPY, CommandFailed, measure
from splitpy.core.errors import quietly
from splitpy.simulate.truth import Truth
from splitpy.workflows import bus_count

_CELLS = 1000
_METHODS: dict[str, dict[str, Any]] = {
    "knee": {"filter": "knee"},
    "classifier": {"filter": "classifier"},
    "emptydrops": {"filter": "emptydrops"},
    "emptydrops, --fdr 0.1": {"filter": "emptydrops", "fdr": 0.1},
}


class Scenario(NamedTuple):
    assay: str
    background: str
    reads: int
    small_cells: float = 0


_SCENARIOS = {
    "droplets": Scenario("10x-v2", "steep", 1_000_000),
    "split-pool": Scenario("split-seq-v2", "shallow", 1_000_000),
    "droplets-small": Scenario("10x-v2", "steep", 3_000_000, 0.25),
    "split-pool-small": Scenario("split-seq-v2", "shallow", 3_000_000, 0.25),
}


def _mapped(root: Path, name: str, seed: int, threads: int) -> Path:
    assay, background, reads, small_cells = _SCENARIOS[name]
    sizes = ["-n", reads, "--cells", _CELLS, "--genes", 1000, "--small-cells", small_cells, "-t", threads]
    kind = ["-x", assay, "--background", background, "--ambient-in-cells", 0.05, "--seed", seed]
    tables = ["-i", "x.idx", "-g", "t2g.txt", "-o", "out", "--no-h5ad", "--filter", "none", "-t", threads]

    def make(folder: Path) -> None:
        mates = [folder / f"R{mate}.fastq.gz" for mate in (1, 2)]
        measure([*SPLITPY, "simulate", *sizes, *kind, "-o", folder])
        measure([*SPLITPY, "index", "-i", "x.idx", "-t", threads, "cdna.fa"], cwd=folder)
        measure([*SPLITPY, "count", "--assay", assay, *tables, *mates], cwd=folder)
        for path in mates:
            path.unlink()

    return kept(root.resolve() / f"{name}-seed-{seed}", make)


def _mistakes(folder: Path, threads: int) -> Iterator[tuple[int, int]]:
    """For each method, the cells that it misses and the other barcodes that it calls."""
    cells, out = set(Truth.load(folder).as_counted().cells), folder / "out"
    for method in _METHODS.values():
        bus_count.count(
            files=[out / "output.unfiltered.bus"],
            output=folder / "cells",
            genemap=folder / "t2g.txt",
            ecmap=out / "matrix.ec",
            txnames=out / "transcripts.txt",
            genecounts=True,
            umi_gene=True,
            threads=threads,
            **method,
        )
        called = set((folder / "counts_filtered" / "cells.barcodes.txt").read_text().split())
        yield len(cells - called), len(called - cells)


@click.command(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.option("--seed", "seeds", type=click.IntRange(0), multiple=True, default=SEEDS)
@click.option("--run", "names", type=click.Choice(list(_SCENARIOS)), multiple=True, default=list(_SCENARIOS))
@click.option("-t", "--threads", type=click.IntRange(1), default=2)
@click.option("--folder", type=click.Path(file_okay=False, path_type=Path), default="bench-work/cells")
@quietly()
def main(seeds: list[int], names: list[str], threads: int, folder: Path) -> None:
    """Print each seed's mistakes among 1,000 true cells. The first two options may be repeated."""
    print_row("run", "--filter", "cells missed", "others called")
    print_row(*["---"] * 4)
    for name in names:
        try:
            results = [list(_mistakes(_mapped(folder, name, seed, threads), threads)) for seed in seeds]
        except CommandFailed as failure:
            raise click.ClickException(str(failure)) from None
        for method, *by_seed in zip(_METHODS, *results, strict=True):
            print_row(name, method, *(", ".join(map(str, some)) for some in zip(*by_seed, strict=True)))


if __name__ == "__main__":
    main()
