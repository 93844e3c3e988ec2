"""Runs one pipeline, and prints its cost as JSON.

It is a small process of its own because Linux counts a parent's memory in the peak of its child.
"""

import json
import os
import subprocess
import sys
import time


def drain(pipe: int) -> None:
    """Empty a pipe as cheaply as the system allows, so that the reader does not slow the writer."""
    with open(os.devnull, "wb") as nowhere:
        if hasattr(os, "splice"):
            while os.splice(pipe, nowhere.fileno(), 1 << 20):
                pass
        while os.read(pipe, 1 << 20):
            pass


def main(commands: list[list[str]], stdout: str | None) -> None:
    started = time.perf_counter()
    processes: list[subprocess.Popen[bytes]] = []
    with open(stdout or os.devnull, "wb") as file:
        for command in commands:
            source = processes[-1].stdout if processes else None
            sink = file if stdout and command is commands[-1] else subprocess.PIPE
            processes.append(subprocess.Popen(command, stdin=source or subprocess.DEVNULL, stdout=sink))
            if source:
                source.close()
    if processes[-1].stdout:
        drain(processes[-1].stdout.fileno())
    _, statuses, usages = zip(*(os.wait4(process.pid, 0) for process in processes), strict=True)
    per_megabyte = 1e6 if sys.platform == "darwin" else 1e6 / 1024
    cost = {
        "seconds": time.perf_counter() - started,
        "cpu_seconds": sum(usage.ru_utime + usage.ru_stime for usage in usages),
        "peak_mb": sum(usage.ru_maxrss for usage in usages) / per_megabyte,
    }
    print(json.dumps([cost, [os.waitstatus_to_exitcode(status) for status in statuses]]))


if __name__ == "__main__":
    main(*json.loads(sys.argv[1]))
