"""The ordered worker pool that runs every streaming stage.

Each worker owns one batch and its buffers. It fills the batch from the source, works on it beside the
other workers, and takes a *turn* for what must happen in input order, such as numbering and writing.
So memory is bounded by the number of workers, and output does not depend on it.
"""

import abc
import contextlib
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from typing import Any, TypeVar

from splitpy.core.errors import UsageError

Batch = TypeVar("Batch")
Result = TypeVar("Result")

# `with turn("write"):` runs once every earlier batch has left its block of that name.
# Every batch must take the same turns, in the same order.
Turn = Callable[[str], AbstractContextManager[None]]


class Claimed(abc.ABC):
    """A batch that its taker only lays claim to, since takers run one at a time."""

    @abc.abstractmethod
    def collect(self) -> None:
        """Fetch what was claimed. The pool calls this beside the other workers."""


class _Stopped(Exception):
    """Another worker failed."""


class _Pool:
    def __init__(self) -> None:
        self.reading = threading.Lock()
        self.lock = threading.Lock()
        self.waiting: dict[tuple[str, int], threading.Condition] = {}  # one each, so that only the next wakes
        self.tickets = 0
        self.served: Counter[str] = Counter()
        self.failures: dict[int, BaseException] = {}

    @contextlib.contextmanager
    def turn(self, name: str, ticket: int) -> Iterator[None]:
        with self.lock:
            while self.served[name] != ticket:
                if self.failures and min(self.failures) < ticket:
                    raise _Stopped
                self.waiting.setdefault((name, ticket), threading.Condition(self.lock)).wait()
        yield
        with self.lock:
            self.served[name] += 1
            if following := self.waiting.pop((name, ticket + 1), None):
                following.notify()

    def fail(self, ticket: int, error: BaseException) -> None:
        with self.lock:
            self.failures[ticket] = error
            for waiter in self.waiting.values():
                waiter.notify()

    def work(self, take: Callable[[], Any], process: Callable[[Any, Turn], None]) -> None:
        ticket = -1
        try:
            while True:
                with self.reading:
                    ticket, self.tickets = self.tickets, self.tickets + 1
                    try:
                        batch = None if self.failures else take()
                    except BaseException as error:  # recorded under the lock, so that nobody reads on
                        self.fail(ticket, error)
                        return
                if batch is None:
                    return
                if isinstance(batch, Claimed):
                    batch.collect()
                process(batch, lambda name: self.turn(name, ticket))  # noqa: B023
        except _Stopped:
            pass
        except BaseException as error:
            self.fail(ticket, error)


def run_ordered(
    make_taker: Callable[[], Callable[[], Batch | None]],
    make_worker: Callable[[], Callable[[Batch, Turn], None]],
    threads: int,
) -> None:
    """Process a stream of batches on `threads` workers.

    Both factories are called once for each worker, so that what they return can own buffers. A taker
    returns the next batch, or None at the end, and only one runs at a time. Of several errors, that of
    the earliest batch is raised.
    """
    if threads < 1:
        raise UsageError(f"threads must be 1 or more, not {threads}")
    pool = _Pool()
    # Daemons, so that an interrupt is not held up by a worker that waits on a pipe.
    workers = [
        threading.Thread(target=pool.work, args=(make_taker(), make_worker()), daemon=True)
        for _ in range(threads)
    ]
    try:
        for worker in workers:
            worker.start()
        for worker in workers:
            worker.join()
    except BaseException as interrupt:
        pool.fail(-1, interrupt)
        raise
    if pool.failures:
        raise pool.failures[min(pool.failures)]


def run_over(
    items: Iterable[Batch], make_worker: Callable[[], Callable[[Batch, Turn], None]], threads: int
) -> None:
    """`run_ordered` for batches that need no buffers of a taker's own. None of them may be None."""
    waiting = iter(items)
    run_ordered(lambda: lambda: next(waiting, None), make_worker, threads)


def map_ordered(
    function: Callable[[Batch], Result],
    items: Iterable[Batch],
    threads: int,
    consume: Callable[[Result], object] = lambda _: None,
) -> None:
    """consume(function(item)) for each item: `function` in parallel, `consume` in order."""
    boxed = ((item,) for item in items)

    def process(box: tuple[Batch], turn: Turn) -> None:
        result = function(box[0])
        with turn("consume"):
            consume(result)

    run_over(boxed, lambda: process, threads)
