"""The time and memory of whole processes, start-up included."""

import json
import os
import shlex
import statistics
import subprocess
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from isal import igzip

SPLITPY = [sys.executable, "-m", "splitpy"]

Command = Sequence[object]  # each word is made a string


class CommandFailed(Exception):
    pass


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mb: float


def measure(*pipeline: Command, cwd: Path | None = None, stdout: Path | None = None) -> Cost:
    """Run commands joined by pipes. Their peaks are added. Without `stdout`, a pipe takes the output."""
    commands = [[str(word) for word in command] for command in pipeline]
    launcher = [sys.executable, "-I", "-S", str(Path(__file__).with_name("launcher.py"))]
    job = json.dumps([commands, stdout and os.path.abspath(stdout)])
    done = subprocess.run([*launcher, job], cwd=cwd, capture_output=True, text=True, errors="replace")
    cost, codes = json.loads(done.stdout) if done.returncode == 0 else ({}, [done.returncode])
    if any(codes):
        raise CommandFailed(
            f"{' | '.join(map(shlex.join, commands))} ended with {codes}:\n{done.stderr[-2000:]}"
        )
    return Cost(**cost)


def in_sequence(costs: Sequence[Cost]) -> Cost:
    seconds, cpu_seconds, peaks = zip(*costs, strict=True)
    return Cost(sum(seconds), sum(cpu_seconds), max(peaks))


def median(costs: Sequence[Cost]) -> Cost:
    return Cost(*map(statistics.median, zip(*costs, strict=True)))


def seconds_to_inflate(paths: Sequence[Path], threads: int) -> float:
    """What reading gzip files costs when nothing is done with them: the floor of any tool."""

    def inflate(path: Path) -> None:
        buffer = bytearray(1 << 20)
        with igzip.open(path) as file:
            while file.readinto(buffer):
                pass

    started = time.perf_counter()
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(inflate, paths))
    return time.perf_counter() - started
