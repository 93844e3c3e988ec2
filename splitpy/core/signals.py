"""Steps that must not be left half done, such as giving a job's files their names."""

import contextlib
import signal
import threading
from collections.abc import Iterator

STOPPING = signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGXCPU


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """A signal that arrives in the block takes effect after it."""
    if threading.current_thread() is not threading.main_thread():  # no handler runs here
        yield
        return
    arrived: list[int] = []
    handlers = {number: handler for number in STOPPING if (handler := signal.getsignal(number)) is not None}
    try:
        for number in handlers:
            signal.signal(number, lambda number, _frame: arrived.append(number))
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if arrived:
            signal.raise_signal(arrived[0])
