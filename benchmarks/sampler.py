"""Samples of the running thread, at even steps of CPU time, with whether it holds the GIL. Linux only."""

import contextlib
import ctypes
import signal
import time
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

SAMPLE = np.dtype([("thread", "i8"), ("seconds", "i8"), ("nanoseconds", "i8"), ("holds_gil", "i8")])
_MOST_SAMPLES = 1 << 20
_STEP_SECONDS = 0.001  # or the kernel's tick, if that is longer


@intrinsic
def _words_at(_typing: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return numba.types.CPointer(numba.int64)(numba.int64), emit


@contextlib.contextmanager
def sampling() -> Iterator[list[tuple[int, int, bool]]]:
    """Afterwards the list has each sample's thread, `time.monotonic_ns`, and whether it held the GIL."""
    process = ctypes.CDLL(None)
    this_thread = ctypes.CFUNCTYPE(ctypes.c_int64)(("pthread_self", process))
    holds_gil = ctypes.CFUNCTYPE(ctypes.c_int)(("PyGILState_Check", process))
    read_clock = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int, ctypes.c_int64)(("clock_gettime", process))
    samples, counter = np.zeros(_MOST_SAMPLES, SAMPLE), np.zeros(1, np.int64)
    start, size, clock = samples.ctypes.data, SAMPLE.itemsize, time.CLOCK_MONOTONIC
    counter_at = counter.ctypes.data

    # Machine code, because a handler in Python would run later, on the main thread, with the GIL.
    @numba.cfunc("void(intc)")
    def handle(_signal: int) -> None:
        count = numba.carray(_words_at(counter_at), 1)
        which = count[0]
        if which < _MOST_SAMPLES:
            count[0] = which + 1
            words = numba.carray(_words_at(start), (_MOST_SAMPLES, 4))
            words[which, 0], words[which, 3] = this_thread(), holds_gil()
            read_clock(clock, start + which * size + 8)

    taken: list[tuple[int, int, bool]] = []
    process.signal(signal.SIGPROF, ctypes.c_void_p(handle.address))
    signal.setitimer(signal.ITIMER_PROF, _STEP_SECONDS, _STEP_SECONDS)
    try:
        yield taken
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, signal.SIG_IGN)
    for thread, seconds, nanoseconds, held in samples[: counter[0]].tolist():
        taken.append((thread, seconds * 10**9 + nanoseconds, bool(held)))
