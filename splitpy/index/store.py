"""The index file: aligned arrays, a directory and checksums. docs/formats.md is its specification.

Nothing here imports numba, so `inspect` starts at once.
"""

import json
import mmap
import os
import stat
import struct
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np
import xxhash
from numpy.typing import NDArray

from splitpy.core.errors import DataError, UsageError, file_error
from splitpy.core.outputs import Output, StrPath
from splitpy.core.pool import map_ordered
from splitpy.formats.code_pages import recode
from splitpy.formats.streams import looks_like
from splitpy.formats.text import decode
from splitpy.index.directory import content_faults, layout_faults, size_faults

MAGIC = b"\x89SPLITPY"
VERSION = 2  # the latest. An index without shades or proteins is still written as version 1
SECTIONS = {
    "names": "u1",
    "lengths": "<i8",
    "sequences": "<i8",
    "owners": "<i4",
    "text": "<u8",
    "slots": "<u8",
    "shards": "<i8",
    "colours": "<u4",
    "runs": "<u4",
    "marks": "<u8",
    "d_hashes": "<u8",
    "d_starts": "<i8",
    "d_filter": "<u8",
    "parents": "<i4",
}
_SINCE_VERSION_2 = {"parents": [0, 0], "shades": 0, "protein": False}  # with what their absence means

_HEADER = struct.Struct("<8sQQQ24x")  # magic, version, where the directory starts, the file's size
_ALIGNMENT = 64  # also the size of the header with its checksum
_BLOCK_BYTES = 1 << 24
_KALLISTO_VERSIONS = range(8, 20)  # its index opens with the version, in 64 bits
_REBUILD = "build it again with `splitpy index -i INDEX TARGETS.fa`"


@dataclass(frozen=True)
class Summary:
    """What an index says of itself."""

    k: int
    m: int
    targets: int
    kmers: int = 0
    strings: int = 0
    colours: int = 0
    largest_colour: int = 0
    ignored_kmers: int = 0
    crowded_minimizers: int = 0
    d_list_kmers: int = 0
    d_list_overlaps: bool = False
    targets_only: bool = False
    shades: int = 0
    protein: bool = False

    @property
    def version(self) -> int:
        return 2 if self.shades or self.protein else 1


def require_file(output: Output) -> None:
    if output.is_stream:
        raise UsageError(f"an index must be written to a file, and {output.name} is not one")


class IndexWriter:
    """Writes sections one after another, each in as many pieces as suit the caller."""

    def __init__(self, output: Output) -> None:
        require_file(output)
        self._output = output
        self._sections: dict[str, list[int]] = {}  # name: offset in bytes, count of elements
        self._checksums: list[str] = []
        self._digest = xxhash.xxh3_64()
        output.write(bytes(_ALIGNMENT))

    def append(self, name: str, array: NDArray[Any]) -> None:
        if name not in self._sections:
            self._write(np.zeros(-self._output.size % _ALIGNMENT, np.uint8))
            self._sections[name] = [self._output.size, 0]
        self._sections[name][1] += array.size
        self._write(np.ascontiguousarray(array, SECTIONS[name]).reshape(-1).view(np.uint8))

    def _write(self, data: NDArray[np.uint8]) -> None:
        while len(data):
            room = _BLOCK_BYTES - (self._output.size - _ALIGNMENT) % _BLOCK_BYTES
            self._digest.update(data[:room].data)
            self._output.write(data[:room])
            if len(data) >= room:
                self._checksums.append(self._digest.hexdigest())
                self._digest.reset()
            data = data[room:]

    def size_of(self, name: str) -> int:
        """In bytes."""
        return self._sections[name][1] * np.dtype(SECTIONS[name]).itemsize

    def read_back(self, name: str, start: int = 0, count: int | None = None) -> NDArray[Any]:
        """Elements already written, read-only as they are in an opened index."""
        offset, total = self._sections[name]
        dtype = np.dtype(SECTIONS[name])
        array = np.fromfile(
            self._output.partial,
            dtype,
            total - start if count is None else count,
            offset=offset + start * dtype.itemsize,
        )
        array.flags.writeable = False
        return array

    def finish(self, summary: Summary) -> None:
        unused = _SINCE_VERSION_2 if summary.version == 1 else {}
        for name in (name for name in SECTIONS if name not in unused):
            self.append(name, np.zeros(0))
        start = self._output.size
        if (start - _ALIGNMENT) % _BLOCK_BYTES:
            self._checksums.append(self._digest.hexdigest())
        keys = {key: value for key, value in asdict(summary).items() if key not in unused}
        contents = {"summary": keys, "sections": self._sections, "checksums": self._checksums}
        directory = json.dumps(contents, separators=(",", ":")).encode()
        self._output.write(directory)
        header = _HEADER.pack(MAGIC, summary.version, start, self._output.size)
        self._output.write_at(0, header + xxhash.xxh3_64_digest(header + directory))


class Index:
    """An index file, mapped into memory. Opening checks the header and the directory; `verify` the rest."""

    def __init__(self, path: StrPath) -> None:
        self.path = os.fspath(path)
        try:
            status = os.stat(self.path)
            if not stat.S_ISREG(status.st_mode):
                raise DataError(f"{self.path}: is not a regular file, as an index must be")
            with open(self.path, "rb") as file:
                head = file.read(4096)
                self._body_end = self._check_header(head, status.st_size)
                self._map = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        except OSError as error:
            raise file_error(self.path, error) from None
        directory = self._map[self._body_end :]
        if xxhash.xxh3_64_digest(head[: _HEADER.size] + directory) != head[_HEADER.size : _ALIGNMENT]:
            raise self._damaged("its header or directory")
        self.size = status.st_size
        try:
            contents = json.loads(directory)
            keys, sections = (_SINCE_VERSION_2 | contents[part] for part in ("summary", "sections"))
            summary = {field.name: keys[field.name] for field in fields(Summary)}
            self._sections = {name: sections[name] for name in SECTIONS}
            self._checksums = list(contents["checksums"])
            self._refuse(layout_faults(self._sections, SECTIONS, _ALIGNMENT, self._body_end))
            self._refuse(size_faults(summary, self._sections))
        except (ValueError, TypeError, LookupError, RecursionError):
            self._refuse(["its directory cannot be read"])
        if len(self._checksums) != len(range(_ALIGNMENT, self._body_end, _BLOCK_BYTES)):
            self._refuse(["it has the wrong number of checksums"])
        self.summary = Summary(**summary)

    def _refuse(self, faults: Iterable[str]) -> None:
        for fault in faults:
            raise DataError(f"{self.path}: the index is damaged: {fault}; copy it again, or {_REBUILD}")

    def _damaged(self, where: str) -> DataError:
        return DataError(
            f"{self.path}: the index is damaged: {where} fails its checksum; copy it again, or {_REBUILD}"
        )

    def _check_header(self, head: bytes, size: int) -> int:
        if not head:
            raise DataError(f"{self.path}: is empty, but an index is expected: {_REBUILD}")
        if len(head) >= 8 and int.from_bytes(head[:8], "little") in _KALLISTO_VERSIONS:
            raise DataError(
                f"{self.path}: is a kallisto index, and splitpy has a format of its own: "
                "build one from the same FASTA with `splitpy index -i INDEX TARGETS.fa`"
            )
        if head.startswith(b"\x1f\x8b"):
            raise DataError(f"{self.path}: is gzipped, and an index must not be: unpack it, or {_REBUILD}")
        if not MAGIC.startswith(head[: len(MAGIC)]):
            raise DataError(
                f"{self.path}: is not a splitpy index: it looks like {looks_like(head)}; "
                "build one with `splitpy index -i INDEX TARGETS.fa`"
            )
        cut = f"{self.path}: the index is cut short, at {size:,}"
        if size < _ALIGNMENT:
            raise DataError(f"{cut} bytes: copy it again, or {_REBUILD}")
        _, version, directory_start, whole_size = _HEADER.unpack_from(head)
        if not 1 <= version <= VERSION:
            raise DataError(
                f"{self.path}: is an index of version {version}, and this splitpy reads 1 to {VERSION}: "
                f"{'upgrade splitpy, or ' if version > VERSION else ''}{_REBUILD}"
            )
        if size < whole_size:
            raise DataError(f"{cut} of {whole_size:,} bytes: copy it again, or {_REBUILD}")
        if size > whole_size or not 0 <= size - directory_start <= _BLOCK_BYTES:
            raise self._damaged("its header or directory")
        return int(directory_start)

    def verify(self, threads: int = 1) -> None:
        """Check every byte. Kernels trust the arrays, so this must end before any of them runs."""
        body = memoryview(self._map)[: self._body_end]

        def check(block: int) -> None:
            start = _ALIGNMENT + block * _BLOCK_BYTES
            digest = xxhash.xxh3_64()
            digest.update(body[start : start + _BLOCK_BYTES])  # unlike the constructor, without the GIL
            if digest.hexdigest() != self._checksums[block]:
                raise self._damaged(f"the block at byte {start:,}")

        map_ordered(check, range(len(self._checksums)), threads)
        self._refuse(content_faults(self.__getitem__, self.summary.targets))

    @property
    def fingerprint(self) -> str:
        """The header's checksum, which covers those of the body."""
        return self._map[_HEADER.size : _ALIGNMENT].hex()

    def __getitem__(self, name: str) -> NDArray[Any]:
        """A section, read-only and not copied."""
        offset, count = self._sections[name]
        return np.frombuffer(self._map, SECTIONS[name], count, offset)

    @property
    def target_names(self) -> list[str]:
        return recode(decode(self["names"].tobytes()))[0].split("\n")[:-1]

    def save_targets(self, output: Output) -> None:
        """Write an index of names and lengths alone, which is all that quantification needs."""
        writer = IndexWriter(output)
        for name in ("names", "lengths"):
            writer.append(name, self[name])
        writer.finish(Summary(self.summary.k, self.summary.m, self.summary.targets, targets_only=True))


def join_names(names: Iterable[str]) -> NDArray[np.uint8]:
    """The `names` section, which is also the content of transcripts.txt."""
    return np.frombuffer("".join(f"{name}\n" for name in names).encode(errors="surrogateescape"), np.uint8)
