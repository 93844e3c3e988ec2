import io
import sys

from splitpy.core import progress
from splitpy.core.errors import quietly
from splitpy.core.progress import Progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(monkeypatch, stream, seconds):
    """What 100 steps of work print, if each takes so long."""
    now = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: now[0])
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setenv("TERM", "xterm")
    with Progress("sorting [x]", 1000, "records") as work, Progress("inner") as inner:
        for _ in range(100):
            now[0] += seconds
            work.advance(10)
            inner.advance(1)
    return stream.getvalue()


def test_a_terminal_gets_a_bar(monkeypatch):
    text = shown(monkeypatch, Terminal(), 1)
    assert all(part in text for part in ("sorting [x]", "━", "50%, 500 records in 0:00:50, 0:00:50 to go"))
    assert "inner" not in text


def test_a_log_gets_few_plain_lines(monkeypatch):
    assert shown(monkeypatch, io.StringIO(), 1).splitlines() == [
        "splitpy: sorting [x]: 20%, 200 records in 0:00:20, 0:01:20 to go",
        "splitpy: sorting [x]: 40%, 400 records in 0:00:40, 0:01:00 to go",
        "splitpy: sorting [x]: 60%, 600 records in 0:01:00, 0:00:40 to go",
        "splitpy: sorting [x]: 90%, 900 records in 0:01:30, 0:00:10 to go",
    ]


def test_short_work_and_quiet_work_show_nothing(monkeypatch):
    assert shown(monkeypatch, Terminal(), 0.001) == ""
    with quietly():
        assert shown(monkeypatch, Terminal(), 1) == ""
