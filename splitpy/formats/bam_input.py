"""BAM, CRAM and SAM as input: the reads as they were sequenced, with their optional fields as a comment.

pysam makes one Python object a record, and its samtools keeps global state. So samtools runs in a child
process that prints SAM, and a kernel parses that.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from typing import IO

import numpy as np

from splitpy.core.buffers import PAD, Buffer
from splitpy.core.errors import DataError
from splitpy.core.intrinsics import byte_mask, copy_bytes, trailing_zeros
from splitpy.core.kernel import Array, Row, kernel
from splitpy.core.pipes import widen_pipe
from splitpy.formats import chunks
from splitpy.formats.chunks import NO_QUALITIES, Chunks
from splitpy.formats.fastq import find_lines
from splitpy.formats.streams import InputStream
from splitpy.formats.text import decode

TAB, STAR = b"\t*"
PAIRED, REVERSED, FIRST, LAST = 0x1, 0x10, 0x40, 0x80
_COMPLEMENT = np.arange(256, dtype=np.uint8)
_COMPLEMENT[list(b"ACGTMKRYVBHD")] = list(b"TGCAKMYRBVDH")
# Secondary and supplementary alignments repeat a read.
_VIEW = """
import sys, pysam
try:
    pysam.view("-F", "0x900", "-o", sys.argv[1], "-", catch_stdout=False)
except pysam.SamtoolsError as error:
    sys.exit(error.value.partition("stderr=")[2] or error.value)
"""
# The last container of every whole CRAM 3 file (CRAM specification, section 9).
_CRAM_END = bytes.fromhex("0f000000ffffffff0fe0454f4600000000010005bdd94f0001000606010001000100ee63014b")
_MATE = np.dtype([("flag", "i8"), ("name_hash", "u8")])


@kernel(inline=True)
def _field_end(sam: Array, at: int, end: int) -> int:
    while at < end:
        tabs = byte_mask(sam, at, TAB)
        if tabs:
            return min(end, at + trailing_zeros(tabs))
        at += 64
    return end


@kernel(inline=True)
def _restore_strand(text: Array, record: Row) -> None:
    last = record.length - 1
    for offset in range((record.length + 1) // 2):
        one, other = record.bases + offset, record.bases + last - offset
        text[one], text[other] = _COMPLEMENT[text[other]], _COMPLEMENT[text[one]]
        if record.quals != NO_QUALITIES:
            one, other = record.quals + offset, record.quals + last - offset
            text[one], text[other] = text[other], text[one]


@kernel
def _parse(sam: Array, starts: Array, text: Array, records: Array, mates: Array) -> int:
    """Copy each line to `text` as name, fields, bases and qualities, and return the size of that."""
    to = 0
    for line in range(len(records)):
        record, mate, name, end = records[line], mates[line], starts[line], starts[line + 1] - 1
        name_end = _field_end(sam, name, end)
        mate.flag, mate.name_hash = 0, 0
        for at in range(name, name_end - 2 * (name_end - name > 2 and sam[name_end - 2] == ord("/"))):
            mate.name_hash = mate.name_hash * np.uint64(0x100000001B3) + sam[at]
        bases = _field_end(sam, name_end + 1, end)
        for at in range(name_end + 1, bases):
            mate.flag = 10 * mate.flag + sam[at] - ord("0")
        for _ in range(7):
            bases = _field_end(sam, bases + 1, end)
        quals = _field_end(sam, bases + 1, end)
        fields = _field_end(sam, quals + 1, end)
        copy_bytes(text, to, sam, name, name_end - name)
        copy_bytes(text, to + name_end - name, sam, fields, end - fields)
        record.name, record.name_length = to, name_end - name + end - fields
        to += record.name_length
        copy_bytes(text, to, sam, bases, fields - bases)
        record.bases, record.length = to + 1, 0 if sam[bases + 1] == STAR else quals - bases - 1
        record.quals = (
            NO_QUALITIES if fields - quals == 2 and sam[quals + 1] == STAR else to + quals - bases + 1
        )
        to += fields - bases
        if mate.flag & REVERSED:
            _restore_strand(text, record)
    return to


def _check_sets(name: str, mates: Array, size: int, records_before: int) -> None:
    """Each set of `size` records must be one read, and a pair must have its first mate first."""
    sets = mates[: len(mates) - len(mates) % size].reshape(-1, size)
    faulty = (sets["name_hash"] != sets["name_hash"][:, :1]).any(axis=1)
    if size == 2:
        faulty |= (sets["flag"][:, 0] & (PAIRED | FIRST | LAST)) == PAIRED | LAST
    if faulty.any():
        record = records_before + size * int(faulty.argmax()) + 1
        raise DataError(
            f"{name}: record {record:,} is not followed by the rest of its {size} mates, in order: "
            "check -N, or group the file with `samtools sort -n`"
        )


def _feed(stream: InputStream, pipe: IO[bytes], failures: list[BaseException]) -> None:
    is_cram_3, tail = stream.head.startswith(b"CRAM\3"), b""
    with contextlib.suppress(BrokenPipeError), pipe:
        try:
            while piece := stream.read(chunks.CHUNK_BYTES):
                pipe.write(piece)
                tail = (tail + piece[-len(_CRAM_END) :])[-len(_CRAM_END) :]
            if is_cram_3 and tail != _CRAM_END:
                raise DataError(f"{stream.name}: the CRAM data is cut short")
        except (DataError, ValueError) as error:
            failures.append(error)


def _sam_lines(stream: InputStream) -> Iterator[bytes]:
    """The records as SAM, in pieces of whole lines."""
    failures: list[BaseException] = []
    # Unless told where references are, some builds of htslib would fetch them over the network.
    environment = {"REF_PATH": os.devnull, **os.environ}
    reading, writing = os.pipe()
    widen_pipe(reading)
    with open(reading, "rb") as sam, tempfile.TemporaryFile() as complaints:
        command = [sys.executable, "-P", "-c", _VIEW, f"/dev/fd/{writing}"]
        child = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=complaints,
            stderr=complaints,
            pass_fds=[writing],
            env=environment,
        )
        os.close(writing)
        feeder = threading.Thread(target=_feed, args=(stream, child.stdin, failures), daemon=True)
        feeder.start()
        try:
            while (piece := sam.read(chunks.CHUNK_BYTES) + sam.readline()).endswith(b"\n"):
                yield piece
            child.wait()
            feeder.join()
        finally:
            child.kill()
            child.wait()
        if failures:
            raise failures[0]
        if child.returncode:
            complaints.seek(0)
            cause = next(iter(decode(complaints.read()).strip().splitlines()), "the reader was stopped")
            raise DataError(f"{stream.name}: cannot be read as BAM, CRAM or SAM: {cause}")


def parse_alignments(stream: InputStream, empty: Chunks, mates: int) -> Chunks:
    sam, line_starts = Buffer(np.uint8), Buffer(np.int64)
    unchecked, checked = np.zeros(0, _MATE), 0
    with contextlib.closing(_sam_lines(stream)) as pieces:  # type: ignore[type-var]
        for piece, chunk in zip(pieces, empty, strict=False):
            sam.reserve(len(piece) + PAD)[: len(piece)] = np.frombuffer(piece, np.uint8)
            starts = line_starts.reserve(len(piece) // 20 + 128)  # a record has 11 fields
            chunk.count = find_lines(sam.array, 0, len(piece), starts)
            found = np.empty(chunk.count, _MATE)
            text, records = chunk.text.reserve(len(piece) + PAD), chunk.records.shaped(chunk.count)
            chunk.size = _parse(sam.array, starts, text, records, found)
            unchecked = np.concatenate([unchecked, found])
            _check_sets(stream.name, unchecked, mates, checked)
            whole = len(unchecked) - len(unchecked) % mates
            unchecked, checked = unchecked[whole:], checked + whole
            yield chunk
