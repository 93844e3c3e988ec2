"""kmers.bin: which k-mers of each read an index holds, so that the parts of a split index can be merged."""

import struct
from typing import NamedTuple, Self

import numpy as np

from splitpy.core.errors import DataError
from splitpy.core.kernel import Array
from splitpy.core.outputs import StrPath
from splitpy.formats.streams import InputStream

FILE_NAME = "kmers.bin"
# `count` k-mers from `start` on, counted along the read's cDNA parts end to end, are in the targets or, if
# `listed`, in the D-list. `read` is the run << 32 | the read's number, and a `mapped` read has a record.
COVER = np.dtype([("read", "<u8"), ("start", "<u4"), ("count", "<u2"), ("listed", "?"), ("mapped", "?")])
LONGEST_COVER = 0xFFFF
_MAGIC = b"SPKMERS\1"
_HEADER = struct.Struct("<8sI??2xQQQ")
_COVERS_AT_ONCE = 1 << 16


class CoverageHeader(NamedTuple):
    k: int
    marks_listed: bool  # --dfk-onlist
    ignores_kmers: bool  # the index has some over --ec-max-size
    reads: int = 0
    fingerprint: int = 0  # of the reads' barcodes, UMIs, lengths and strands
    covers: int = 0

    def to_bytes(self) -> bytes:
        return _HEADER.pack(_MAGIC, *self)


class CoverageReader:
    """`held` has the covers that are read and not yet taken."""

    def __init__(self, path: StrPath) -> None:
        self._stream = InputStream(path)
        self.name, self.held = self._stream.name, np.zeros(0, COVER)
        head = self._stream.read(_HEADER.size)
        if len(head) < _HEADER.size or not head.startswith(_MAGIC):
            self._stream.close()
            raise DataError(f"{self.name}: is damaged, or not from this version of `splitpy map -n`")
        self.header = CoverageHeader(*_HEADER.unpack(head)[1:])
        self._unread, self._last = self.header.covers, np.uint64(0)

    @property
    def ended(self) -> bool:
        return not self._unread

    def fill(self) -> None:
        """Hold enough to be worth a round, and at least one whole read."""
        while self._unread and (len(self.held) < _COVERS_AT_ONCE or self.held["read"][0] == self._last):
            covers = np.empty(min(self._unread, _COVERS_AT_ONCE), COVER)
            if self._stream.readinto(covers.view(np.uint8)) < covers.nbytes:
                raise DataError(f"{self.name}: is cut short")
            if covers["read"][0] < self._last or (covers["read"][1:] < covers["read"][:-1]).any():
                raise DataError(f"{self.name}: is damaged: its reads are out of order")
            self.held = np.concatenate([self.held.view(np.uint8), covers.view(np.uint8)]).view(COVER)
            self._unread, self._last = self._unread - len(covers), covers["read"][-1]

    def take(self, before: np.uint64) -> Array:
        """The covers of the reads before this one."""
        covers, self.held = np.split(self.held, [np.searchsorted(self.held["read"], before)])
        return covers

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stream.close()
