"""The index at human scale, and beside kallisto's: python -m benchmarks.index_scale [JOB...]"""

import shutil
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import click

from benchmarks.checks import same_targets
from benchmarks.timing import SPLITPY, CommandFailed, Cost, measure
from benchmarks.workloads import OURS, PEERS, Side
from splitpy.index.store import Index

READS = 1_000_000


class Reference(NamedTuple):
    name: str
    genes: int
    gene_length: int
    nac: bool

    @property
    def fastas(self) -> list[str]:
        return ["spliced.fa", "nascent.fa"] if self.nac else ["cdna.fa"]


HUMAN = Reference("human-sized-nac", 60_000, 26_000, nac=True)
TENTH = Reference("tenth-sized-nac", 6_000, 26_000, nac=True)
SPLICED = Reference("70-million-cdna", 36_000, 8_000, nac=False)


class Settings(NamedTuple):
    root: Path
    threads: int
    memory: str


def _prepared(reference: Reference, settings: Settings) -> Path:
    """A folder with the genome, the targets and the reads, kept for the next time."""
    folder = settings.root.resolve() / reference.name
    if not (folder / ".whole").exists():
        print(f"making {folder}", file=sys.stderr)
        sizes = ["--genes", reference.genes, "--gene-length", reference.gene_length, "-n", READS]
        measure([*SPLITPY, "simulate", "-o", folder, "-x", "10xv3", "-t", settings.threads, *sizes])
        if reference.nac:
            outputs = "-i NONE -g nac-t2g.txt -f1 spliced.fa -f2 nascent.fa -c1 spliced.txt -c2 nascent.txt"
            measure(
                [*SPLITPY, "ref", "--workflow", "nac", *outputs.split(), "genome.fa", "genes.gtf"], cwd=folder
            )
        (folder / ".whole").touch()
    return folder


def _build(side: Side, reference: Reference, settings: Settings) -> tuple[Path, Cost]:
    folder = _prepared(reference, settings)
    index = folder / f"{side.name}.idx"
    index.unlink(missing_ok=True)
    cap = ["--memory", settings.memory] if side is OURS else []
    command = [*side.build, "-t", settings.threads, *cap, "-i", index, "-d", "genome.fa", *reference.fastas]
    return index, measure(command, cwd=folder)


def _map(side: Side, index: Path, settings: Settings) -> tuple[Path, Cost]:
    """Returns the folder that holds out/."""
    folder = index.parent / f"{side.name}-mapped"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    options = ["-t", settings.threads, "-i", index, "-x", "10xv3", "--fr-stranded", "-o", "out"]
    return folder, measure([*side.map, *options, "../R1.fastq.gz", "../R2.fastq.gz"], cwd=folder)


def _compile_kernels(settings: Settings) -> None:
    index, _ = _build(OURS, Reference("warm-up", 50, 5_000, nac=False), settings)
    _map(OURS, index, settings)


def _spent(cost: Cost) -> str:
    return f"{cost.seconds:.1f} s, {cost.peak_mb:,.0f} MB"


def _print_table(columns: dict[str, dict[str, str]]) -> None:
    rows = next(iter(columns.values()))
    lines = [["", *columns], ["---"] * (len(columns) + 1)]
    lines += [[row, *(column[row] for column in columns.values())] for row in rows]
    print(*("| " + " | ".join(line) + " |" for line in lines), "", sep="\n", flush=True)


def scale(settings: Settings) -> bool:
    columns = {}
    for reference in (TENTH, HUMAN):
        index, built = _build(OURS, reference, settings)
        started = time.perf_counter()
        summary = Index(index).summary
        opening = time.perf_counter() - started
        checked = measure([*SPLITPY, "inspect", "-t", settings.threads, index])
        columns[reference.name] = {
            "distinct k-mers": f"{summary.kmers:,}",
            "D-list k-mers": f"{summary.d_list_kmers:,}",
            "most targets of one k-mer": f"{summary.largest_colour:,}",
            f"build, with --memory {settings.memory}": _spent(built),
            "on disk": f"{index.stat().st_size / 1e6:,.0f} MB",
            "open": f"{1000 * opening:.1f} ms",
            "start, open and check every byte (inspect)": f"{checked.seconds:.2f} s",
            f"map {READS:,} reads, with all that": _spent(_map(OURS, index, settings)[1]),
        }
    _print_table(columns)
    return True


def _beside_kallisto(reference: Reference, settings: Settings) -> bool:
    if not shutil.which("kallisto"):
        print(f"{reference.name}: not compared: kallisto is not on PATH\n")
        return True
    columns, indices, mapped, seconds = {}, [], [], []
    for side, title in ((OURS, "splitpy"), (PEERS, "kallisto")):
        index, built = _build(side, reference, settings)
        folder, cost = _map(side, index, settings)
        indices.append(index)
        mapped.append(folder)
        seconds.append(built.seconds)
        columns[title] = {
            "build": _spent(built),
            "on disk": f"{index.stat().st_size / 1e6:,.0f} MB",
            f"map {READS:,} reads": _spent(cost),
        }
    print(f"{reference.name}: {Index(indices[0]).summary.kmers:,} k-mers, and the genome as D-list\n")
    _print_table(columns)
    finding = same_targets(*mapped)
    print(f"splitpy builds {seconds[1] / seconds[0]:.1f} times as fast; {finding.text}\n", flush=True)
    return finding.passed


JOBS: dict[str, Callable[[Settings], bool]] = {
    "scale": scale,
    "kallisto": lambda settings: _beside_kallisto(SPLICED, settings),
    "kallisto-nac": lambda settings: _beside_kallisto(TENTH, settings),
}


@click.command(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.argument("jobs", nargs=-1, type=click.Choice(list(JOBS)))
@click.option("-t", "--threads", type=click.IntRange(1), default=2)
@click.option("--memory", default="8G", help="The cap of splitpy's builds.")
@click.option(
    "--folder",
    type=click.Path(file_okay=False, path_type=Path),
    default="bench-work",
    help="Where references are kept for the next time: about 15 GB.",
)
def main(jobs: tuple[str, ...], threads: int, memory: str, folder: Path) -> None:
    """Run the named jobs, or all, with kernels cached. Exits with 1 if splitpy and kallisto disagree."""
    settings = Settings(folder, threads, memory)
    try:
        _compile_kernels(settings)
        passed = [JOBS[name](settings) for name in jobs or JOBS]
    except CommandFailed as failure:
        raise click.ClickException(str(failure)) from None
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()
