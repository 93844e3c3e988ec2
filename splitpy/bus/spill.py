"""Sorted runs on disk. They share one file with no name, which vanishes however the job ends."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from typing import IO, Self

from splitpy.core.errors import DataError
from splitpy.core.kernel import Array


class Spill:
    def __init__(self, folder: str, advice: str = "choose a folder with -T") -> None:
        self.folder, self.advice = folder, advice
        self.size = 0  # bytes written
        self._file: IO[bytes] | None = None
        self._run_start = 0

    @contextlib.contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        """The file, which is made on first use."""
        try:
            self._file = self._file or tempfile.TemporaryFile(dir=self.folder, prefix="bus.sort.")  # noqa: SIM115
            yield self._file
        except OSError as error:
            raise DataError(
                f"{self.folder}: cannot keep temporary data there ({error.strerror}): {self.advice}"
            ) from None

    def check(self) -> None:
        """Fail now, not when the memory is full, if the folder is unfit."""
        with self.opened():
            pass

    def write(self, words: Array) -> None:
        with self.opened() as file:
            self.size += file.write(words.data)

    def end_run(self) -> "SpilledRun":
        """All that was written since the last run."""
        with self.opened() as file:
            file.flush()
            start, self._run_start = self._run_start, file.tell()
        return SpilledRun(self, start, self._run_start)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._file:
            with contextlib.suppress(OSError):  # what it failed to flush is not needed now
                self._file.close()


class SpilledRun:
    def __init__(self, spill: Spill, start: int, stop: int) -> None:
        self._spill, self._at, self._stop = spill, start, stop

    @property
    def exhausted(self) -> bool:
        return self._at == self._stop

    def read_into(self, words: Array) -> int:
        """Fill an array with what comes next. Returns the number of its elements that were read."""
        space = words.data.cast("B")[: self._stop - self._at]
        with self._spill.opened() as file:
            if os.preadv(file.fileno(), [space], self._at) < len(space):
                raise OSError(0, "it was cut short")
        self._at += len(space)
        return len(space) // words.itemsize
