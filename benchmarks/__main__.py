"""Runs splitpy and its peers in turn on each workload, checks that they agree, and prints a table."""

import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import click

from benchmarks.checks import Finding
from benchmarks.jobs import JOBS, MILLION, STDOUT, Job
from benchmarks.timing import CommandFailed, Cost, in_sequence, measure, median, seconds_to_inflate
from benchmarks.workloads import OURS, PEERS, SMALL, Side, Workloads

_COLUMNS = (
    "Job",
    "Reads",
    "Peer",
    "splitpy, s",
    "Peer, s",
    "Speed-up",
    "Times the limit",
    "splitpy, MB",
    "Peer, MB",
    "Outputs",
)
_CHECKED_READS = MILLION // 2  # of a pipe, whose output the timed runs throw away


class Outcome(NamedTuple):
    ours: Cost
    theirs: Cost | None
    inflating: float | None
    finding: Finding


def run_job(job: Job, side: Side, work: Workloads, folder: Path, *, keep_stdout: bool = False) -> Cost:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    stdout = folder / STDOUT if keep_stdout else None
    return in_sequence([measure(*pipeline, cwd=folder, stdout=stdout) for pipeline in job.steps(side, work)])


def compare(job: Job, work: Workloads, runs: int, *, alone: bool = False) -> Outcome:
    missing = [peer for peer in job.peers if not shutil.which(peer)]
    work.folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=work.folder) as scratch:
        ours, theirs = Path(scratch, "ours"), Path(scratch, "theirs")
        sides = [(OURS, ours)] if missing or alone else [(OURS, ours), (PEERS, theirs)]
        for side, _ in sides:
            job.steps(side, work)  # makes the workload
        # This compiles the kernels, and brings the reads into the page cache.
        run_job(job, OURS, replace(work, genome=SMALL) if job.builds_index else work, ours)
        rounds, limits = [], []
        for _ in range(runs):
            rounds.append([run_job(job, side, work, folder) for side, folder in sides])
            limits += [seconds_to_inflate(work.mates(job.assay), work.threads)] if job.assay else []
        costs = [median(side) for side in zip(*rounds, strict=True)]
        inflating = sorted(limits)[runs // 2] if limits else None
        for side, folder in sides if job.builds_index else ():
            work.keep_index(side, folder / "index.idx")
        if len(sides) == 1:
            cause = f": {' and '.join(missing)} not found on PATH" if missing else ""
            return Outcome(costs[0], None, inflating, Finding(True, f"not compared{cause}"))
        for side, folder in sides if job.writes_to_pipe else ():
            run_job(job, side, replace(work, reads=min(work.reads, _CHECKED_READS)), folder, keep_stdout=True)
        return Outcome(*costs, inflating, job.check(ours, theirs))


def _row(job: Job, reads: int, outcome: Outcome) -> list[str]:
    ours, theirs, inflating, (passed, text) = outcome
    return [
        job.title,
        f"{reads / MILLION:g} M" if job.reads else "",
        " + ".join(job.peers),
        f"{ours.seconds:.2f}",
        f"{theirs.seconds:.2f}" if theirs else "",
        f"{theirs.seconds / ours.seconds:.2f}" if theirs else "",
        "" if inflating is None else f"{ours.seconds / inflating:.2f}",
        f"{ours.peak_mb:,.0f}",
        f"{theirs.peak_mb:,.0f}" if theirs else "",
        ("" if passed else "FAILED: ") + text,
    ]


@click.command(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.argument("jobs", nargs=-1, type=click.Choice(list(JOBS)))
@click.option("-n", "--reads", type=click.IntRange(1), help="Gzipped sets of reads [each job has its own].")
@click.option("-t", "--threads", type=click.IntRange(1), default=2)
@click.option(
    "--runs", type=click.IntRange(1), default=3, help="Timed runs of each side; the median is shown."
)
@click.option("--alone", is_flag=True, help="Time splitpy only.")
@click.option(
    "--folder",
    type=click.Path(file_okay=False, path_type=Path),
    default="bench-work",
    help="Where workloads are kept for the next time: about 15 GB.",
)
def main(
    jobs: tuple[str, ...], reads: int | None, threads: int, runs: int, alone: bool, folder: Path
) -> None:
    """Time the named jobs, or all, against the peers on PATH. Exits with 1 if any outputs disagree."""
    print(f"{threads} threads, kernels cached, start-up included, median of {runs}\n")
    print("|", " | ".join(_COLUMNS), "|\n|", " | ".join("---" for _ in _COLUMNS), "|", flush=True)
    agreed = True
    for job in map(JOBS.__getitem__, jobs or JOBS):
        work = Workloads(folder, reads or job.reads, threads, job.genome)
        try:
            outcome = compare(job, work, runs, alone=alone)
        except CommandFailed as failure:
            raise click.ClickException(str(failure)) from None
        print("|", " | ".join(_row(job, work.reads, outcome)), "|", flush=True)
        agreed &= outcome.finding.passed
    sys.exit(not agreed)


if __name__ == "__main__":
    main()
