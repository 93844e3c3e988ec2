"""A file for HDF5 to write to. After a failed write, HDF5 cannot close a file, and crashes at exit."""

import contextlib
import io
import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from splitpy.core.errors import DataError, file_error
from splitpy.core.outputs import StrPath
from splitpy.formats.text import encode


class _UnfailingFile(io.FileIO):
    """Once a write has failed, the rest are held in memory."""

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


@contextlib.contextmanager
def new_hdf5(path: StrPath) -> Iterator[tuple[Any, Callable[[], None]]]:
    """An `h5py.File`, and a function to call often, which raises once a write has failed."""
    import h5py

    try:
        raw = _UnfailingFile(path)
    except OSError as error:
        raise file_error(path, error) from None
    with raw, h5py.File(raw, "w") as file:
        yield file, raw.check
    raw.check()


def as_utf8(texts: Iterable[str]) -> list[str]:
    """HDF5 takes only UTF-8, so the bytes of an unknown code page are spelled out."""
    return [text if text.isascii() else encode(text).decode(errors="backslashreplace") for text in texts]
