"""The share of each job's CPU time that more cores would not divide, and the scaling that this projects.

python -m benchmarks.scaling [JOB...]. docs/scaling.md gives the method.
"""

import bisect
import contextlib
import os
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import click

from benchmarks.jobs import JOBS, MILLION
from benchmarks.sampler import sampling
from benchmarks.timing import SPLITPY
from benchmarks.workloads import OURS, Workloads
from splitpy.cli.main import run
from splitpy.core import pool
from splitpy.core.errors import quietly
from splitpy.formats.read_ahead import ReadAhead
from splitpy.formats.streams import InputStream

_CHOSEN = "split-pipe", "split-gzip", "split-bam", "map-5M", "count", "sort", "index-5M"
_CORES = 16, 32, 64
GIL, MAIN, TAKING, INFLATING, PARSING = "GIL", "main thread", "taking", "inflating", "parsing"
PARALLEL = "parallel"


class Timeline:
    """What each thread was doing, and from when."""

    def __init__(self) -> None:
        self._changes: dict[int, list[tuple[int, str]]] = defaultdict(lambda: [(0, PARALLEL)])
        self._changes[threading.get_ident()] = [(0, MAIN)]

    @contextlib.contextmanager
    def doing(self, activity: str) -> Iterator[None]:
        changes = self._changes[threading.get_ident()]
        before = changes[-1][1]
        changes.append((time.monotonic_ns(), activity))
        try:
            yield
        finally:
            changes.append((time.monotonic_ns(), before))

    def at(self, thread: int, moment: int) -> str:
        changes = self._changes[thread]
        return changes[bisect.bisect(changes, (moment, "")) - 1][1]

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        turn, work, read_ahead, readinto = (
            pool._Pool.turn,
            pool._Pool.work,
            ReadAhead._run,
            InputStream.readinto,
        )

        @contextlib.contextmanager
        def watched_turn(own: Any, name: str, ticket: int) -> Iterator[None]:
            with turn(own, name, ticket), self.doing(f'turn "{name}"'):
                yield

        def watched_work(own: Any, take: Callable[[], Any], *others: Any) -> None:
            with self.doing(PARALLEL):
                work(own, self.doing(TAKING)(take), *others)

        def watched_read(stream: InputStream, buffer: Any) -> int:
            with self.doing(f"{INFLATING} {stream.name}") if stream.compression else contextlib.nullcontext():
                return readinto(stream, buffer)

        def watched_read_ahead(own: ReadAhead, *arguments: Any) -> None:
            with self.doing(f"{PARSING} {own.name}"):
                read_ahead(own, *arguments)

        with (
            mock.patch.multiple(pool._Pool, turn=watched_turn, work=watched_work),
            mock.patch.object(InputStream, "readinto", watched_read),
            mock.patch.object(ReadAhead, "_run", watched_read_ahead),
        ):
            yield


class Shares(NamedTuple):
    """Of a job's CPU time."""

    serial: dict[str, float]
    inflating: float  # the slowest file
    parsing: float  # that file, on the same thread

    def speed_up(self, cores: int, inflaters: int = 1) -> float:
        """Over one core: Amdahl's law, unless a file's own thread takes longer."""
        serial = sum(self.serial.values())
        return 1 / max(serial + (1 - serial) / cores, self.inflating / inflaters + self.parsing)


def shares_of(job: Callable[[], object]) -> Shares:
    timeline = Timeline()
    with timeline.watching(), sampling() as samples:
        job()
    counts = Counter(GIL if held else timeline.at(thread, moment) for thread, moment, held in samples)
    shares = {activity: count / len(samples) for activity, count in counts.most_common()}
    inflating = [activity for activity in shares if activity.startswith(INFLATING)]
    slowest = inflating[0] if inflating else INFLATING
    return Shares(
        {
            name: share
            for name, share in shares.items()
            if not name.startswith((PARALLEL, INFLATING, PARSING))
        },
        shares.get(slowest, 0),
        shares.get(slowest.replace(INFLATING, PARSING, 1), 0),
    )


def _run_here(commands: list[list[str]]) -> None:
    """In this process, with standard output thrown away."""
    with (
        tempfile.TemporaryDirectory() as scratch,
        contextlib.chdir(scratch),
        open(os.devnull, "w") as nowhere,
        contextlib.redirect_stdout(nowhere),
        quietly(),
    ):
        for command in commands:
            if code := run(command):
                sys.exit(code)


@click.command(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.argument("jobs", nargs=-1, type=click.Choice(list(JOBS)))
@click.option("-n", "--reads", type=click.IntRange(1), help="Gzipped sets of reads [each job has its own].")
@click.option("-t", "--threads", type=click.IntRange(2), default=2)
@click.option("--folder", type=click.Path(file_okay=False, path_type=Path), default="bench-work")
def main(jobs: tuple[str, ...], reads: int | None, threads: int, folder: Path) -> None:
    """Measure the named jobs. Each runs once before, so that imports and kernels are loaded."""
    cores = " / ".join(map(str, _CORES))
    columns = "Job", "Reads", "Serial", "Of which", "Inflating", "Parsing", f"{cores} cores", "With BGZF"
    print("|", " | ".join(columns), "|\n|", " | ".join("---" for _ in columns), "|", flush=True)
    for name in jobs or _CHOSEN:
        job = JOBS[name]
        work = Workloads(folder.resolve(), reads or job.reads, threads, job.genome)
        commands = [[str(word) for word in only[len(SPLITPY) :]] for (only,) in job.steps(OURS, work)]
        _run_here(commands)
        shares = shares_of(lambda: _run_here(commands))  # noqa: B023
        row = [
            name,
            f"{work.reads / MILLION:g} M" if job.reads else "",
            f"{sum(shares.serial.values()):.1%}",
            ", ".join(f"{part} {share:.1%}" for part, share in shares.serial.items() if share >= 0.001),
            f"{shares.inflating:.1%}",
            f"{shares.parsing:.1%}",
            " / ".join(f"{shares.speed_up(count):.1f}" for count in _CORES),
            " / ".join(f"{shares.speed_up(count, 8):.1f}" for count in _CORES) if job.assay else "",
        ]
        print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
