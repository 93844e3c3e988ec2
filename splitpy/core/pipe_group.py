"""Several pipes to read, which one program may feed in any order.

That program stops when one pipe is full, although we may be waiting for another. So a reader that has waited
in vain empties the other pipes into temporary files. How much it may set aside doubles with each stall, so
pipes that flow freely cost nothing.
"""

import contextlib
import io
import os
import select
import stat
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Iterable, Sequence
from typing import IO, Any

from splitpy.core.errors import DataError, file_error
from splitpy.core.outputs import STANDARD_STREAM
from splitpy.core.pipes import widen_pipe

PATIENCE = 0.5  # seconds without a byte that count as a stall
_FIRST_ALLOWANCE = 1 << 24
_PIECE_BYTES = 1 << 20
_POLL_MILLISECONDS = 20


def is_pipe(path: str) -> bool:
    with contextlib.suppress(OSError, ValueError):
        return stat.S_ISFIFO(os.stat(sys.stdin.fileno() if path == STANDARD_STREAM else path).st_mode)
    return False


def _ready(pipes: Sequence["_Pipe"], milliseconds: int = 0) -> list["_Pipe"]:
    poll = select.poll()
    for pipe in pipes:
        poll.register(pipe.descriptor, select.POLLIN)
    descriptors = dict(poll.poll(milliseconds))
    return [pipe for pipe in pipes if pipe.descriptor in descriptors]


class _Backlog:
    """A queue of bytes on disk: one file is read while the next is written, and each goes when it is read."""

    def __init__(self) -> None:
        self.size = 0
        self._files: deque[IO[bytes]] = deque()
        self._is_reading = False

    def add(self, data: bytes) -> None:
        try:
            if len(self._files) == self._is_reading:
                self._files.append(tempfile.TemporaryFile())  # noqa: SIM115
            self._files[-1].write(data)
            self._files[-1].flush()
        except OSError as error:
            raise DataError(
                f"{tempfile.gettempdir()}: cannot keep one pipe's data there while another is idle "
                f"({error.strerror}): set TMPDIR, or write the mates in step"
            ) from None
        self.size += len(data)

    def readinto(self, buffer: Any) -> int:
        while True:
            if not self._is_reading:
                self._files[0].seek(0)
                self._is_reading = True
            if count := self._files[0].readinto(buffer):  # type: ignore[attr-defined]
                self.size -= count
                return count
            self._files.popleft().close()
            self._is_reading = False

    def close(self) -> None:
        for file in self._files:
            with contextlib.suppress(OSError):
                file.close()


class _Pipe(io.RawIOBase):
    def __init__(self, group: "PipeGroup", path: str) -> None:
        self.group, self.backlog = group, _Backlog()
        self.in_use = threading.Lock()
        self.ended = False
        # Without waiting for a writer, which may open its pipes in any order.
        is_named = path != STANDARD_STREAM
        self.descriptor = (
            os.open(path, os.O_RDONLY | os.O_NONBLOCK) if is_named else os.dup(sys.stdin.fileno())
        )
        widen_pipe(self.descriptor)

    def readinto(self, buffer: Any) -> int:
        with self.in_use:
            if self.backlog.size and not self.group.is_closed:
                return self.backlog.readinto(buffer)
            if self.ended or not self.group.wait_for(self):
                return 0
            count = os.readv(self.descriptor, [buffer])
            self.ended = not count
            return count

    def set_aside(self) -> None:
        if self.in_use.acquire(blocking=False):
            try:
                if not self.ended and _ready([self]):
                    self.backlog.add(data := os.read(self.descriptor, _PIECE_BYTES))
                    self.ended = not data
            finally:
                self.in_use.release()


class PipeGroup:
    """Opens the pipes among the paths, if there are several. Each may then be read on a thread of its own."""

    def __init__(self, paths: Iterable[str]) -> None:
        self.is_closed = False
        self._allowance = 0  # bytes, for each pipe
        self._pipes: dict[str, _Pipe] = {}
        pipes = [path for path in paths if is_pipe(path)]
        for path in pipes if 1 < len(pipes) == len(set(pipes)) else ():
            try:
                self._pipes[path] = _Pipe(self, path)
            except OSError as error:
                self.close()
                raise file_error(path, error) from None

    def get(self, path: str) -> io.RawIOBase | None:
        return self._pipes.get(path)

    def wait_for(self, wanted: _Pipe) -> bool:
        """Until it has bytes or has ended. False if the group was closed first."""
        since = time.monotonic()
        while not self.is_closed:
            idle = [pipe for pipe in self._pipes.values() if not (pipe.ended or pipe.in_use.locked())]
            with_room = [pipe for pipe in idle if pipe.backlog.size < self._allowance]
            if wanted in (ready := _ready([wanted, *with_room], _POLL_MILLISECONDS)):
                return True
            for pipe in ready:
                pipe.set_aside()
            if ready:
                since = time.monotonic()
            elif time.monotonic() - since > PATIENCE and _ready(idle):
                self._allowance, since = max(_FIRST_ALLOWANCE, 2 * self._allowance), time.monotonic()
        return False

    def close(self) -> None:
        if not self.is_closed:
            self.is_closed = True
            for pipe in self._pipes.values():
                with pipe.in_use:
                    pipe.ended = True
                    pipe.backlog.close()
                    os.close(pipe.descriptor)
