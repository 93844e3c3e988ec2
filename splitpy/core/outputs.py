"""Output files that get their final names only when all of them are whole."""

import contextlib
import os
import resource
import stat
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Self

from splitpy.core.errors import DataError, UsageError, file_error
from splitpy.core.pipes import PipeWriter, widen_pipe
from splitpy.core.signals import uninterrupted

StrPath = str | os.PathLike[str]
STANDARD_STREAM = "-"
_PATIENCE = 2.0  # seconds that a failed job gives the reader of a named pipe to take what it was sent
_WITHHELD_BYTES = 4  # without them, even a FASTQ record with no bases is cut


def listed(paths: StrPath | Sequence[StrPath]) -> list[str]:
    """Where a list of files is due, one file will do."""
    return [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def _identity(path: str) -> object:
    """What two names of one file have in common."""
    try:
        status = os.stat(path)
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def _is_stream(path: str) -> bool:
    """Whether the path is a pipe, a device or an open descriptor, which renaming would destroy or miss."""
    if os.path.abspath(path).startswith(("/dev/fd/", "/dev/stdout", "/dev/stderr", "/proc/")):
        return True
    return os.path.exists(path) and not os.path.isfile(path)


class Output:
    """One file of an `Outputs`. One thread at a time may write to it."""

    def __init__(self, owner: "Outputs", path: str, trailer: bytes) -> None:
        self.owner = owner
        self.name = "standard output" if path == STANDARD_STREAM else path
        self.path = path
        self.trailer = trailer
        self.size = 0
        self.descriptor: int | None = None
        self.pipe: PipeWriter | None = None
        self.is_stream = path == STANDARD_STREAM or _is_stream(path)
        self._withheld: bytes | None = None
        self.final = self.partial = path
        if not self.is_stream:
            self.final = os.path.realpath(path)
            folder, name = os.path.split(self.final)
            self.partial = os.path.join(folder, f".{name[:48]}.{os.urandom(6).hex()}.partial")

    @contextlib.contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            raise
        except OSError as error:
            raise file_error(self.name, error) from None

    def create(self) -> None:
        if self.path == STANDARD_STREAM:
            with contextlib.suppress(OSError, ValueError):
                widen_pipe(sys.stdout.fileno())
            return
        with self._naming_errors():
            if self.is_stream and stat.S_ISFIFO(os.stat(self.path).st_mode):
                self.pipe = PipeWriter(self.path)
            elif self.is_stream:
                self.descriptor = os.open(self.path, os.O_WRONLY | os.O_APPEND)
            else:
                self.owner.make_folder(os.path.dirname(self.final))
                os.close(os.open(self.partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666))

    def stay_inside_records(self) -> None:
        """Keep a pipe's last bytes back until the job has ended well.

        However the job dies, even by SIGKILL, the reader then finds a cut record, and not a whole file.
        """
        if self.is_stream:
            self._withheld = b""

    def end(self) -> None:
        withheld, self._withheld = self._withheld, None
        self._send(memoryview(withheld or b""))
        trailer, self.trailer = self.trailer, b""
        self.write(trailer)

    def folder_for_scratch(self) -> str:
        """Beside it, where there is likely room; or for a pipe the system's."""
        import tempfile

        return tempfile.gettempdir() if self.is_stream else os.path.dirname(self.final)

    def readable(self) -> str:
        """End the file, and give the path at which the job can read it before it has its name."""
        self.end()
        return self.partial

    def write(self, data: Any) -> None:
        """Append bytes, or any contiguous array. There is no buffer: write large pieces."""
        view = memoryview(data)
        if not view.nbytes:
            return
        view = view.cast("B") if view.format in "Bb" else memoryview(data.reshape(-1).view("u1"))
        self.size += len(view)
        if self._withheld is not None:
            earlier, later = self._withheld, view[-_WITHHELD_BYTES:]
            if len(view) < _WITHHELD_BYTES:
                earlier, later = (
                    (earlier + view)[:-_WITHHELD_BYTES],
                    memoryview(earlier + view)[-_WITHHELD_BYTES:],
                )
            self._withheld, view = bytes(later), view[:-_WITHHELD_BYTES]
            self._send(memoryview(earlier))
        self._send(view)

    def _send(self, view: memoryview) -> None:
        if not view:
            return
        with self._naming_errors():
            if self.path == STANDARD_STREAM:
                while view:
                    view = view[sys.stdout.buffer.write(view) :]
                sys.stdout.buffer.flush()
                return
            if self.pipe:
                self.pipe.write(view)
                return
            with self.owner.descriptor_of(self) as descriptor:
                while view:
                    view = view[os.write(descriptor, view) :]

    def write_at(self, offset: int, data: bytes) -> None:
        """Overwrite bytes already written, such as a header that holds checksums."""
        with self._naming_errors(), self.owner.descriptor_of(self) as descriptor:
            os.pwrite(descriptor, data, offset)

    def write_text(self, text: str) -> None:
        self.write(text.encode(errors="surrogateescape"))

    def close(self, patience: float | None = None) -> None:
        descriptor, self.descriptor = self.descriptor, None
        pipe, self.pipe = self.pipe, None
        with self._naming_errors():
            if descriptor is not None:
                os.close(descriptor)
            if pipe:
                pipe.wait(patience)

    def publish(self) -> None:
        if not self.is_stream:
            with self._naming_errors():
                with contextlib.suppress(OSError):
                    os.chmod(self.partial, stat.S_IMODE(os.stat(self.final).st_mode))
                os.replace(self.partial, self.final)


class Outputs:
    """The files of one job, as a context manager: all appear when it ends well, and none otherwise.

    Open every output before writing to any, so that a clash is refused first. Missing folders are
    made. "-" is standard output; it, pipes and devices are written in place. Any number of files may
    be open: descriptors are closed and reopened to stay within the process's limit.
    """

    def __init__(self, inputs: Iterable[StrPath] = ()) -> None:
        self._inputs = {_identity(os.fspath(path)) for path in inputs if os.path.isfile(path)}
        self._claimed: set[object] = set()
        self._files: list[Output] = []
        self._folders: list[str] = []
        self._idle: dict[Output, None] = {}  # those with a descriptor, the least recently used first
        self._lock = threading.Lock()
        limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        self._most_open = max(1, limit // 2 - 16) if limit > 0 else 1024

    def open(self, path: StrPath, trailer: bytes = b"") -> Output:
        """A new output. `trailer` ends it, and is written only if the job ends well."""
        path = os.fspath(path)
        if not path or "\0" in path:
            raise UsageError(f"{path!r} cannot be the name of an output file")
        if path != STANDARD_STREAM and os.path.isdir(path):
            raise DataError(f"{path}: is a folder, but a file is to be written there")
        identity = path if path == STANDARD_STREAM else _identity(path)
        if identity in self._inputs:
            raise UsageError(f"{path} is both an input and an output: give the output another name")
        if identity in self._claimed and identity != _identity(os.devnull):
            raise UsageError(f"two outputs would be written to {path}: give each its own name")
        self._claimed.add(identity)
        output = Output(self, path, trailer)
        self._files.append(output)
        output.create()
        return output

    def make_folder(self, folder: str) -> None:
        if not os.path.lexists(folder):
            self.make_folder(os.path.dirname(folder))
            with contextlib.suppress(FileExistsError):  # the other end of a pipe may be first
                os.mkdir(folder)
                self._folders.append(folder)

    @contextlib.contextmanager
    def descriptor_of(self, output: Output) -> Iterator[int]:
        with self._lock:
            self._idle.pop(output, None)
            if output.descriptor is None:
                if len(self._idle) >= self._most_open:
                    oldest = next(iter(self._idle))
                    del self._idle[oldest]
                    oldest.close()
                output.descriptor = os.open(output.partial, os.O_WRONLY)
                os.lseek(output.descriptor, 0, os.SEEK_END)
        yield output.descriptor
        if not output.is_stream:
            with self._lock:
                self._idle[output] = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure is not None:
            self._discard()
            return
        try:
            for output in self._files:
                output.end()
            self._end_pipes()
            for output in self._files:
                output.close()
            with uninterrupted():
                for output in self._files:
                    output.publish()
        except BaseException:
            self._discard()
            raise

    def _end_pipes(self, patience: float | None = None) -> None:
        """All of them before waiting for any, because their reader may need the end of each."""
        for output in self._files:
            if output.pipe:
                output.pipe.end(patience)

    def _discard(self) -> None:
        self._end_pipes(_PATIENCE)
        for output in self._files:
            with contextlib.suppress(DataError, BrokenPipeError):
                output.close(_PATIENCE)
            if not output.is_stream:
                with contextlib.suppress(OSError):
                    os.unlink(output.partial)
        for folder in reversed(self._folders):
            with contextlib.suppress(OSError):
                os.rmdir(folder)
