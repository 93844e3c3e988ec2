"""Runs Snakemake, and stops it and its jobs when standard input closes.

The launcher holds the other end, so this happens however the launcher ends, even by SIGKILL.
"""

import contextlib
import os
import signal
import sys
import threading

import psutil
from snakemake.cli import main


def _stop_when_orphaned(descriptor: int) -> None:
    os.read(descriptor, 1)
    jobs = psutil.Process().children(recursive=True)
    # Snakemake cancels a cluster's jobs, but leaves local ones to the terminal.
    os.kill(os.getpid(), signal.SIGINT)
    for job in jobs:
        with contextlib.suppress(psutil.Error):
            job.terminate()


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell ignores it in a background job
    threading.Thread(target=_stop_when_orphaned, args=(os.dup(0),), daemon=True).start()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    main(sys.argv[1:])
