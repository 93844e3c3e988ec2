"""Unix pipes: making them wide, and writing to several at once."""

import contextlib
import fcntl
import os
import queue
import threading

_PIPE_BYTES = 1 << 20
_PIECES_AHEAD = 16


def widen_pipe(descriptor: int) -> None:
    """Where the descriptor is a pipe and the system allows, let it hold a batch's worth of bytes."""
    with contextlib.suppress(OSError, AttributeError):
        fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)


class PipeWriter:
    """Opens and writes a named pipe on a thread of its own.

    A program that reads mates from two pipes takes a little from each in turn. It would wait for ever on
    the second, if we waited to put a whole batch into the first.
    """

    def __init__(self, path: str) -> None:
        self._pieces: queue.Queue[bytes | None] = queue.Queue(_PIECES_AHEAD)
        self._error: OSError | None = None
        self._thread = threading.Thread(target=self._run, args=(path,), daemon=True)
        self._thread.start()

    def _run(self, path: str) -> None:
        pieces = iter(self._pieces.get, None)
        try:
            with open(path, "wb", buffering=0) as pipe:
                widen_pipe(pipe.fileno())
                for piece in pieces:
                    view = memoryview(piece)
                    while view:
                        view = view[os.write(pipe.fileno(), view) :]
        except OSError as error:
            self._error = error
            for _ in pieces:  # so that nobody waits for room in the queue
                pass

    def write(self, data: memoryview) -> None:
        if self._error:
            raise self._error
        self._pieces.put(bytes(data))

    def end(self, patience: float | None = None) -> None:
        """No more will be written. Returns before the reader has taken everything."""
        with contextlib.suppress(queue.Full):
            self._pieces.put(None, timeout=patience)

    def wait(self, patience: float | None = None) -> None:
        self._thread.join(patience)
        if self._error:
            raise self._error
