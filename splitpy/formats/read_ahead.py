"""One file of reads, inflated and parsed ahead on a thread of its own."""

import queue
import re
import threading
from typing import Any

from splitpy.core.errors import DataError
from splitpy.formats.chunks import Chunk, Chunks
from splitpy.formats.fastq import parse_fastq
from splitpy.formats.streams import InputStream, display_name, looks_like

_CHUNKS_AHEAD = 4
# SAM's @HD line is optional. A read may be called SQ too, but then bases follow.
_ALIGNMENTS = re.compile(rb"BAM\x01|CRAM|@HD\tVN:|@(HD|SQ|RG|PG|CO)\t[^\n]*\n(@|[^\n\t]*\t\d+\t)")


def parse_reads(stream: InputStream, empty: Chunks, mates: int = 1) -> Chunks:
    """The chunks of a file in any format that holds reads."""
    start = stream.head.lstrip()
    if _ALIGNMENTS.match(start):
        from splitpy.formats.bam_input import parse_alignments

        return parse_alignments(stream, empty, mates)
    if start and not start.startswith((b"@", b">")):
        raise DataError(f"{stream.name}: is not FASTQ: it looks like {looks_like(stream.head)}")
    return parse_fastq(stream, empty)


class ReadAhead:
    """Batches claim records of `chunk`, one batch at a time, and release them on any thread."""

    def __init__(self, path: str, mates: int, threads: int, opened: Any = None) -> None:
        self.name = display_name(path)
        self.chunk: Chunk | None = None
        self.taken = 0  # records of `chunk`
        self.position = 0  # in the file as it is stored
        self._spare: list[Chunk] = []  # a stack, since the last one used may still be in the CPU's cache
        self._counting = threading.Lock()
        self._permits: queue.SimpleQueue[bool] = queue.SimpleQueue()  # to parse one more chunk
        self._parsed: queue.SimpleQueue[Chunk | BaseException | None] = queue.SimpleQueue()
        self._ended = False
        for _ in range(_CHUNKS_AHEAD):
            self._permits.put(True)
        threading.Thread(target=self._run, args=(path, mates, threads, opened), daemon=True).start()

    def _empty_chunks(self) -> Chunks:
        while self._permits.get():
            yield self._spare.pop() if self._spare else Chunk()

    def _run(self, path: str, mates: int, threads: int, opened: Any) -> None:
        try:
            with InputStream(path, text=True, threads=threads, opened=opened) as stream:
                for chunk in parse_reads(stream, self._empty_chunks(), mates):
                    chunk.position, chunk.uncopied = stream.position, chunk.count
                    self._parsed.put(chunk)
            self._parsed.put(None)
        except BaseException as error:
            self._parsed.put(error)

    def available(self) -> int:
        """How many records can be claimed from `chunk`: 0 only at the end of the file."""
        if self.chunk is None and not self._ended:
            parsed = self._parsed.get()
            self._ended = not isinstance(parsed, Chunk)
            if isinstance(parsed, BaseException):
                raise parsed
            self.chunk, self.taken = parsed, 0
            if parsed:
                self.position = parsed.position
                self._permits.put(True)
        return self.chunk.count - self.taken if self.chunk else 0

    def claim(self, count: int) -> tuple[Chunk, int]:
        """The chunk that holds the next `count` records, and the first one's place in it."""
        assert self.chunk is not None
        claimed = self.chunk, self.taken
        self.taken += count
        if self.taken == self.chunk.count:
            self.chunk = None
        return claimed

    def release(self, chunk: Chunk, count: int) -> None:
        with self._counting:
            chunk.uncopied -= count
            if not chunk.uncopied:
                self._spare.append(chunk)

    def close(self) -> None:
        self._permits.put(False)
