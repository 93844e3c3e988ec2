"""A file for HDF5 to write to. After a failed write, HDF5 cannot close a file, and crashes at exit."""

import io
import os
from typing import Any

from splitpy.core.errors import DataError
from splitpy.core.outputs import StrPath


class UnfailingFile(io.FileIO):
    """Once a write has failed, the rest are held in memory. Call `check` often, and after HDF5 has closed."""

    def __init__(self, path: StrPath) -> None:
        super().__init__(path, "w+")
        self._error: OSError | None = None
        self._held: list[tuple[int, bytes]] = []

    def check(self) -> None:
        if self._error:
            raise DataError(f"{self.name}: cannot be written: {self._error.strerror}")

    def write(self, data: Any) -> int:
        start, view, done = self.tell(), memoryview(data).cast("B"), 0
        try:
            while done < len(view) and not self._error:
                done += os.pwrite(self.fileno(), view[done:], start + done)
        except OSError as error:
            self._error = error
        if self._error:
            self._held.append((start, bytes(view)))
        self.seek(start + len(view))
        return len(view)

    def readinto(self, buffer: Any) -> int:
        start, view = self.tell(), memoryview(buffer).cast("B")
        size = os.preadv(self.fileno(), [view], start)
        view[size:] = bytes(len(view) - size)
        for at, data in self._held:
            first, stop = max(at, start), min(at + len(data), start + len(view))
            if first < stop:
                view[first - start : stop - start] = data[first - at : stop - at]
        self.seek(start + len(view))
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._error = self._error or error
            return size or 0
