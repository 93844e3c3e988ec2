"""Runs splitpy and its peers in turn on one workload, checks that they agree, and prints a table."""

import shutil
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import click

from benchmarks.checks import Finding
from benchmarks.jobs import JOBS, STDOUT, Job
from benchmarks.timing import CommandFailed, Cost, in_sequence, measure, median, seconds_to_inflate
from benchmarks.workloads import OURS, PEERS, Side, Workloads

_COLUMNS = ("job", "splitpy s", "peer s", "speed-up", "splitpy MB", "peer MB", "inflate alone s", "outputs")


class Outcome(NamedTuple):
    ours: Cost
    theirs: Cost | None
    inflating: float | None
    findings: list[Finding]


def _run(job: Job, side: Side, work: Workloads, folder: Path, *, keep_stdout: bool = False) -> Cost:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    stdout = folder / STDOUT if keep_stdout else None
    return in_sequence([measure(*pipeline, cwd=folder, stdout=stdout) for pipeline in job.steps(side, work)])


def compare(job: Job, work: Workloads, runs: int) -> Outcome:
    missing = [peer for peer in job.peers if not shutil.which(peer)]
    work.folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=work.folder) as scratch:
        ours, theirs = Path(scratch, "ours"), Path(scratch, "theirs")
        sides = [(OURS, ours)] if missing else [(OURS, ours), (PEERS, theirs)]
        for side, _ in sides:
            job.steps(side, work)  # makes the workload
        _run(job, OURS, work, ours)  # compiles the kernels, and brings the files into the page cache
        rounds = [[_run(job, side, work, folder) for side, folder in sides] for _ in range(runs)]
        costs = [median(side) for side in zip(*rounds, strict=True)]
        inflating = seconds_to_inflate(work.mates(job.assay), work.threads) if job.assay else None

        if missing:
            findings = [Finding(True, f"not compared: {' and '.join(missing)} not found on PATH")]
        else:
            for side, folder in sides if job.writes_to_pipe else ():
                _run(job, side, work, folder, keep_stdout=True)
            findings = [job.check(ours, theirs)]
        if job.check_truth and job.assay:
            findings.append(job.check_truth(ours, work.run(job.assay)))
    return Outcome(costs[0], None if missing else costs[1], inflating, findings)


def _row(job: Job, outcome: Outcome) -> list[str]:
    ours, theirs, inflating, findings = outcome
    return [
        f"{job.title} ({' + '.join(job.peers)})",
        f"{ours.seconds:.2f}",
        f"{theirs.seconds:.2f}" if theirs else "",
        f"{theirs.seconds / ours.seconds:.2f}x" if theirs else "",
        f"{ours.peak_mb:,.0f}",
        f"{theirs.peak_mb:,.0f}" if theirs else "",
        "" if inflating is None else f"{inflating:.2f}",
        "; ".join(("" if passed else "FAILED: ") + text for passed, text in findings),
    ]


@click.command(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.argument("jobs", nargs=-1, type=click.Choice(list(JOBS)))
@click.option("-n", "--reads", type=click.IntRange(1), default=4_000_000, help="Gzipped pairs of reads.")
@click.option("-t", "--threads", type=click.IntRange(1), default=2)
@click.option(
    "--runs", type=click.IntRange(1), default=1, help="Timed runs of each side; the median is shown."
)
@click.option(
    "--folder",
    type=click.Path(file_okay=False, path_type=Path),
    default="bench-work",
    help="Where workloads are kept for the next time.",
)
def main(jobs: tuple[str, ...], reads: int, threads: int, runs: int, folder: Path) -> None:
    """Time the named jobs, or all, against the peers on PATH. Exits with 1 if any outputs disagree."""
    work = Workloads(folder, reads, threads)
    print(
        f"{reads:,} gzipped pairs, {threads} threads, kernels cached, start-up included, median of {runs}\n"
    )
    print("|", " | ".join(_COLUMNS), "|\n|", " | ".join("---" for _ in _COLUMNS), "|", flush=True)
    agreed = True
    for name in jobs or JOBS:
        try:
            outcome = compare(JOBS[name], work, runs)
        except CommandFailed as failure:
            raise click.ClickException(str(failure)) from None
        print("|", " | ".join(_row(JOBS[name], outcome)), "|", flush=True)
        agreed &= all(finding.passed for finding in outcome.findings)
    sys.exit(not agreed)


if __name__ == "__main__":
    main()
