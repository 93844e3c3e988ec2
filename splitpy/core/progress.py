"""How far long work has come: a bar on a terminal, plain lines in a log, and nothing with --quiet."""

import sys
import threading
import time
from typing import Any, Self

from splitpy.core.errors import is_quiet, note

# Seconds before the first sign, so that short work shows none.
BAR_DELAY = 1.0
LINE_DELAY = 20.0
_LONGEST_PAUSE = 300.0  # between lines, which come ever less often so that a night's log stays short
_showing = threading.Lock()  # one at a time: work inside other work stays silent


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


class Progress:
    """A context manager. Any thread may call `advance`."""

    def __init__(self, doing: str, total: int | None = None, unit: str = "reads") -> None:
        self.doing, self.total, self.unit = doing, total, unit
        self.done = 0
        self._share: float | None = None
        self._lock = threading.Lock()
        self._shows = self._on_terminal = False
        self._bar: Any = None
        self._started = self._due = time.monotonic()

    def __enter__(self) -> Self:
        self._shows = not is_quiet() and _showing.acquire(blocking=False)
        self._on_terminal = self._shows and sys.stderr.isatty()
        self._started = time.monotonic()
        self._due = self._started + (BAR_DELAY if self._on_terminal else LINE_DELAY)
        return self

    def advance(self, count: int, share: float | None = None) -> None:
        """`share` is the part of the whole that is done, where something else than `total` tells it."""
        with self._lock:
            self.done += count
            self._share = self.done / self.total if self.total else share
            if self._shows and (now := time.monotonic()) >= self._due:
                self._show(now - self._started)

    def _show(self, elapsed: float) -> None:
        state = f"{self.done:,} {self.unit} in {_clock(elapsed)}"
        if share := min(self._share or 0, 1):
            state = f"{share:.0%}, {state}, {_clock(elapsed / share - elapsed)} to go"
        if self._on_terminal:
            self._bar = self._bar or self._start_bar()
            self._bar.update(self._bar.task_ids[0], completed=share, state=state, refresh=True)
        else:
            note(f"{self.doing}: {state}")
        pause = 0.2 if self._on_terminal else min(max(LINE_DELAY, elapsed / 2), _LONGEST_PAUSE)
        self._due = self._started + elapsed + pause

    def _start_bar(self) -> Any:
        from rich import progress
        from rich.console import Console

        bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(bar_width=24),
            progress.TextColumn("{task.fields[state]}", markup=False),
            console=Console(file=sys.stderr),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,  # it carries data
        )
        bar.add_task(self.doing, total=None if self._share is None else 1, state="")
        bar.start()
        return bar

    def __exit__(self, *_: object) -> None:
        with self._lock:
            if self._bar:
                self._bar.stop()
            if self._shows:
                _showing.release()
            self._shows, self._bar = False, None
