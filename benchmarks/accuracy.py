"""Each resolver and kind of index beside kb count, against simulated truth: `python -m benchmarks.accuracy`.

docs/accuracy.md has the method. Runs, indices and mapped reads are kept in a folder, and used again.
"""

import shutil
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np

from benchmarks.accuracy_measures import Measures, compare
from benchmarks.timing import SPLITPY, CommandFailed, measure
from splitpy.core.errors import quietly
from splitpy.core.kernel import Array
from splitpy.counting.options import RESOLUTIONS, matrix_suffixes
from splitpy.formats.matrix import CountMatrix, read_counts
from splitpy.simulate.truth import Truth
from splitpy.workflows import bus_count

KB = "kb count"
SEEDS = 7101, 7102, 7103  # kept for the published tables: develop on others
OURS: dict[str, dict[str, Any]] = {name: {"resolution": name} for name in RESOLUTIONS}
OURS["gene, --mm"] = {"multimapping": True}
_LIBRARY = ["--paralog-divergence", 0.003, 0.03, "--unspliced", 0.2, "--error-rate", 0.005]
_AMBIENT = ["--ambient", 0.1, "--ambient-in-cells", 0.05]
# Substitutions, deletions and insertions in every cDNA read, as in table 3.4 of Sullivan (2025).
EDITS = ("0,0,0", "1,1,1", "4,0,0", "0,2,2")


class IndexKind(NamedTuple):
    workflow: str
    d_list: bool


INDICES = {
    f"{workflow}{'' if d_list else '-no-d-list'}": IndexKind(workflow, d_list)
    for workflow in ("standard", "nac")
    for d_list in (True, False)
}


def kept(folder: Path, make: Callable[[Path], object]) -> Path:
    if not (folder / ".whole").exists():
        print(f"making {folder}", file=sys.stderr)
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        make(folder)
        (folder / ".whole").touch()
    return folder


@dataclass(frozen=True)
class Experiment:
    """One simulated run and one kind of index. Runs of one seed share a genome, and so their indices."""

    root: Path
    reads: int
    cells: int
    genes: int
    assay: str
    duplicates: float
    threads: int
    seed: int
    edits: str
    index: str

    @property
    def is_nac(self) -> bool:
        return INDICES[self.index].workflow == "nac"

    @property
    def genome_folder(self) -> Path:
        return self.root.resolve() / f"{self.genes}-genes-seed-{self.seed}"

    @property
    def folder(self) -> Path:
        sizes = f"{self.reads}-reads-{self.cells}-cells-{self.duplicates}-duplicates"
        return self.genome_folder / f"{self.assay}-{sizes}-edits-{self.edits.replace(',', '-')}"

    @property
    def run(self) -> Path:
        sizes = ["-n", self.reads, "--cells", self.cells, "--genes", self.genes, "-t", self.threads]
        kind = ["-x", self.assay, "--duplicates", self.duplicates, "--cdna-edits", *self.edits.split(",")]
        command = [*SPLITPY, "simulate", *sizes, *kind, *_LIBRARY, *_AMBIENT, "--seed", self.seed]
        return kept(self.folder / "run", lambda folder: measure([*command, "-o", folder]))

    @property
    def mates(self) -> list[Path]:
        return [self.run / f"R{mate}.fastq.gz" for mate in (1, 2)]

    def reference(self, name: str, program: list[str]) -> Path:
        """`kb ref` and `splitpy ref` take the same words."""
        flags = ["-i", "index.idx", "-g", "t2g.txt", "-f1", "cdna.fa", "-t", self.threads]
        if self.is_nac:
            flags += ["--workflow", "nac", "-f2", "nascent.fa", "-c1", "cdna.txt", "-c2", "nascent.txt"]
        if not INDICES[self.index].d_list:
            flags += ["--d-list", "None"]
        command = [*program, "ref", *flags, self.run / "genome.fa", self.run / "genes.gtf"]
        return kept(self.genome_folder / f"{name}-{self.index}", lambda folder: measure(command, cwd=folder))

    def kb_counts(self) -> list[CountMatrix]:
        reference = self.reference("kb", ["kb"])
        tables = ["-i", reference / "index.idx", "-g", reference / "t2g.txt"]
        if self.is_nac:
            tables += ["--workflow", "nac", "-c1", reference / "cdna.txt", "-c2", reference / "nascent.txt"]
        options = ["-x", self.assay, "--strand", "forward", "-t", self.threads, "-m", "200M", "-o", "out"]

        def make(folder: Path) -> None:
            measure(["kb", "count", *tables, *options, *self.mates], cwd=folder)
            (folder / "out" / "counts_unfiltered").rename(folder / "counts")
            shutil.rmtree(folder / "out")

        stem = kept(self.folder / f"kb-{self.index}", make) / "counts" / "cells_x_genes"
        layers = (".mature", ".nascent", ".ambiguous") if self.is_nac else ("",)
        return [read_counts(stem, f"{layer}.mtx") for layer in layers]

    def our_counts(self, resolver: dict[str, Any]) -> list[CountMatrix]:
        """The steps of `splitpy count` apart, so that the reads are mapped once for all resolvers."""
        reference = self.reference("splitpy", SPLITPY)

        def make(folder: Path) -> None:
            options = ["-i", reference / "index.idx", "-x", self.assay, "--fr-stranded", "-t", self.threads]
            measure([*SPLITPY, "map", *options, "-o", folder, *self.mates])
            correct = [*SPLITPY, "bus", "correct", "-w", self.assay, "-p", "output.bus"]
            measure(correct, [*SPLITPY, "bus", "sort", "-m", "200M", "-o", "sorted.bus", "-"], cwd=folder)
            (folder / "output.bus").unlink()

        mapped = kept(self.folder / f"splitpy-{self.index}", make)
        bus_count.count(
            files=[mapped / "sorted.bus"],
            output=mapped / "cells",
            genemap=reference / "t2g.txt",
            ecmap=mapped / "matrix.ec",
            txnames=mapped / "transcripts.txt",
            split=reference / "nascent.txt" if self.is_nac else None,
            genecounts=True,
            umi_gene=True,
            **resolver,
        )
        return [read_counts(mapped / "cells", suffix) for suffix in matrix_suffixes(split=self.is_nac)]

    def results(self) -> Iterator[tuple[str, Measures]]:
        """A nac index is held to all molecules, and a standard one to the spliced ones."""
        truth = Truth.load(self.run)
        expected = truth.total if self.is_nac else truth.spliced

        def of_cells(layers: list[CountMatrix]) -> Array:
            return sum(layer.aligned(truth.cells, expected.genes).counts.toarray() for layer in layers)

        true = of_cells([expected])
        if shutil.which("kb"):
            yield KB, compare(true, of_cells(self.kb_counts()))
        for name, resolver in OURS.items():
            yield name, compare(true, of_cells(self.our_counts(resolver)))


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def _print_rows(experiments: list[Experiment]) -> None:
    """Means over the seeds, and then each seed's error as a share of kb count's."""
    results = [dict(experiment.results()) for experiment in experiments]
    for name in results[0]:
        mean = Measures(*np.mean([result[name] for result in results], axis=0))
        shares = [f"{100 * result[name].error / result[KB].error:.0f}" for result in results if KB in result]
        print_row(
            experiments[0].edits,
            experiments[0].index,
            name,
            *(f"{value:.4f}" for value in mean[:5]),
            *(f"{100 * value:.1f}" for value in mean[5:]),
            ", ".join(shares),
        )


@click.command(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.option("--seed", "seeds", type=click.IntRange(0), multiple=True, default=SEEDS)
@click.option("--index", "indices", type=click.Choice(list(INDICES)), multiple=True, default=list(INDICES))
@click.option("--edits", type=click.Choice(EDITS), multiple=True, default=EDITS[:1], help="In each read.")
@click.option("-x", "--assay", type=click.Choice(["10xv2", "10xv3"]), default="10xv2")
@click.option("-n", "--reads", type=click.IntRange(1), default=500_000)
@click.option("--cells", type=click.IntRange(1), default=100)
@click.option("--genes", type=click.IntRange(2), default=1_000)
@click.option("--duplicates", type=click.FloatRange(0, 0.99), default=0.5, help="The share of reads.")
@click.option("-t", "--threads", type=click.IntRange(1), default=2)
@click.option("--folder", type=click.Path(file_okay=False, path_type=Path), default="bench-work/accuracy")
@quietly()
def main(seeds: list[int], indices: list[str], edits: list[str], folder: Path, **sizes: object) -> None:
    """Print a table of errors. The first three options may be repeated. kb is taken from PATH."""
    if not shutil.which("kb"):
        print("kb is not on PATH, so it is left out", file=sys.stderr)
    columns = [
        "edits",
        "index",
        "counts",
        "rho*",
        "r",
        "RMSE",
        "FPR",
        "FNR",
        "error %",
        "counted %",
        "% of kb's error",
    ]
    print_row(*columns)
    print_row(*("---" for _ in columns))
    try:
        for edit in edits:
            for index in indices:
                _print_rows(
                    [Experiment(folder, seed=seed, edits=edit, index=index, **sizes) for seed in seeds]
                )
    except CommandFailed as failure:
        raise click.ClickException(str(failure)) from None


if __name__ == "__main__":
    main()
