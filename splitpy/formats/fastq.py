"""FASTQ, and FASTA that holds reads: text to chunks of records.

Line ends are found 64 bytes at a time. Records are then checked from the line lengths alone, so the
bases are not touched. Wrapped records are joined in place.
"""

import numpy as np

from splitpy.core.buffers import PAD, Buffer
from splitpy.core.errors import DataError
from splitpy.core.intrinsics import byte_mask, copy_bytes, trailing_zeros
from splitpy.core.kernel import Array, kernel
from splitpy.formats import chunks
from splitpy.formats.chunks import NO_QUALITIES, Chunks
from splitpy.formats.streams import InputStream

LF, CR, AT, PLUS, GREATER, SPACE = b"\n\r@+> "
FINE, NO_HEADER, NO_PLUS, WRONG_LENGTH, CUT = range(5)


@kernel
def find_lines(text: Array, size: int, starts: Array) -> int:
    """Count the whole lines of text[:size]. Line i starts at starts[i], and starts[count] ends the last.

    Returns -1 when `starts` is too short.
    """
    starts[0] = count = 0
    for block in range(0, size, 64):
        if count + 65 >= len(starts):
            return -1
        ends = byte_mask(text, block, LF)
        if size - block < 64:
            ends &= (np.uint64(1) << np.uint64(size - block)) - np.uint64(1)
        while ends:
            count += 1
            starts[np.uint64(count)] = block + trailing_zeros(ends) + 1
            ends &= ends - np.uint64(1)
    return count


@kernel(inline=True)
def _length(text: Array, starts: Array, line: int) -> int:
    """A line's length, less its end and any blanks before that."""
    start, end = starts[np.uint64(line)], starts[np.uint64(line + 1)] - 1
    while end > start and text[np.uint64(end - 1)] <= SPACE:
        end -= 1
    return end - start


@kernel(inline=True)
def _total_length(text: Array, starts: Array, first: int, stop: int) -> int:
    total = 0
    for line in range(first, stop):
        total += _length(text, starts, line)
    return total


@kernel(inline=True)
def _join(text: Array, starts: Array, first: int, stop: int) -> None:
    """Move wrapped lines together, to the start of the first."""
    if stop - first > 1:
        to = starts[first]
        for line in range(first, stop):
            length = _length(text, starts, line)
            copy_bytes(text, to, text, starts[line], length)
            to += length


@kernel
def parse_records(
    text: Array, starts: Array, lines: int, ended: bool, is_fasta: bool, records: Array
) -> tuple[int, int, int]:
    """Returns the number of whole records, the first line not used, and a fault found there."""
    count = line = 0
    while line < lines:
        if text[starts[line]] != (GREATER if is_fasta else AT):
            if _length(text, starts, line):
                return count, line, NO_HEADER
            line += 1
            continue
        bases_stop = line + 1
        while bases_stop < lines and text[starts[bases_stop]] != (GREATER if is_fasta else PLUS):
            if text[starts[bases_stop]] == AT and not is_fasta:
                return count, line, NO_PLUS
            bases_stop += 1
        # Qualities may start with "@", so they are wrapped like the bases or not at all.
        stop = bases_stop if is_fasta else bases_stop + bases_stop - line
        length = _total_length(text, starts, line + 1, bases_stop)
        if is_fasta:
            if stop == lines and not ended:
                break
        elif bases_stop + 1 < lines and _length(text, starts, bases_stop + 1) == length:
            stop = bases_stop + 2
        elif stop > lines or bases_stop + 1 >= lines:
            return count, line, CUT if ended else FINE
        elif bases_stop == line + 1 or _total_length(text, starts, bases_stop + 1, stop) != length:
            return count, line, WRONG_LENGTH
        record = records[count]
        record.name = starts[line] + 1
        record.name_length = _length(text, starts, line) - 1
        record.bases = starts[line + 1]
        record.length = length
        record.quals = NO_QUALITIES if is_fasta else starts[bases_stop + 1]
        _join(text, starts, line + 1, bases_stop)
        _join(text, starts, bases_stop + 1, stop)
        count += 1
        line = stop
    return count, line, FINE


def _describe(fault: int, lines: list[bytes], at_end: bool) -> str:
    """The cause of a fault, given the first lines of the record."""
    if fault == NO_HEADER:
        return f'expected a line that starts with "@", found {lines[0][:30].decode(errors="replace")!r}'
    if fault == NO_PLUS:
        return 'the record has no "+" line'
    if fault == CUT or (at_end and len(lines[3]) < len(lines[1])):
        return "the file ends inside this record: the download or copy may be incomplete"
    if not lines[2].startswith(b"+"):
        return "the qualities of this wrapped record are not as long as its bases"
    return f"the quality line has {len(lines[3].rstrip())} characters for {len(lines[1].rstrip())} bases"


def parse_fastq(stream: InputStream, empty: Chunks) -> Chunks:
    is_fasta = stream.head.lstrip().startswith(b">")
    line_starts = Buffer(np.int64, chunks.CHUNK_BYTES // 32 + 128)
    rest = np.zeros(0, np.uint8)
    records_before = lines_before = 0
    ended = False
    for chunk in empty:
        chunk.count = 0
        while not chunk.count:
            if ended:
                return
            # Doubling reaches the end of a record of any length in few tries.
            wanted = len(rest) + max(chunks.CHUNK_BYTES, len(rest))
            text = chunk.text.reserve(wanted + 2 + PAD)
            text[: len(rest)] = rest
            size = len(rest) + stream.readinto(text[len(rest) : wanted])
            if ended := size < wanted:
                # One ends the last line; another stands for the lost qualities of an empty last read.
                text[size : size + 2] = LF
                size += 2
            while (lines := find_lines(text, size, line_starts.array)) < 0:
                line_starts.reserve(2 * len(line_starts.array))
            starts = line_starts.array
            records = chunk.records.reserve(lines // (1 if is_fasta else 3) + 1)
            chunk.count, line, fault = parse_records(text, starts, lines, ended, is_fasta, records)
            chunk.size = int(starts[line])
            rest = text[chunk.size : size].copy()
            records_before += chunk.count
            lines_before += line
            if fault:
                if chunk.count:  # a run that stops after n reads does not mind what follows them
                    yield chunk
                shown = rest.tobytes().split(b"\n", 4)
                cause = _describe(fault, shown, ended and not b"".join(shown[4:]).strip())
                raise DataError(f"{stream.name}:{lines_before + 1}: read {records_before + 1:,}: {cause}")
        yield chunk
