"""FASTQ, and FASTA that holds reads: text to chunks of records.

Line ends are found 64 bytes at a time. Records of four plain lines take one pass. From the first that is
anything else, the rest of a chunk goes to the general parser, which checks records from the lengths of their
lines, and joins wrapped ones in place.
"""

import numpy as np

from splitpy.core.buffers import PAD, Buffer
from splitpy.core.errors import DataError
from splitpy.core.intrinsics import byte_mask, copy_bytes, trailing_zeros
from splitpy.core.kernel import Array, kernel
from splitpy.core.limits import NAME_BYTES, RECORD_BYTES, size_text
from splitpy.formats import chunks
from splitpy.formats.chunks import NO_QUALITIES, Chunk, Chunks
from splitpy.formats.streams import InputStream

LF, CR, AT, PLUS, GREATER, SPACE = b"\n\r@+> "
FINE, NO_HEADER, NO_PLUS, WRONG_LENGTH, CUT = range(5)


@kernel(inline=True)
def _line_end(text: Array, at: int) -> int:
    while True:
        ends = byte_mask(text, at, LF)
        if ends:
            return at + trailing_zeros(ends)
        at += 64


@kernel(inline=True)
def _byte(text: Array, at: int) -> int:
    return text[np.uint64(at)]


@kernel
def parse_plain(text: Array, size: int, records: Array) -> tuple[int, int, bool]:
    """Take records of four lines, none empty or with a blank at its end. text[size] must be a line end.

    Returns their number, the first byte not used, and whether the text ends before the record there does.
    """
    at = 0
    for count in range(len(records)):
        name_end = _line_end(text, at)
        if name_end >= size:
            return count, at, True
        if _byte(text, at) != AT:
            return count, at, False
        bases_end = _line_end(text, name_end + 1)
        if bases_end + 2 >= size:
            return count, at, True
        plus_end = bases_end + 2
        if _byte(text, plus_end) != LF:
            plus_end = _line_end(text, plus_end)
        end = plus_end + bases_end - name_end
        first_base = _byte(text, name_end + 1)
        if first_base == AT or first_base == PLUS or _byte(text, bases_end + 1) != PLUS:
            return count, at, False
        if end >= size:
            return count, at, plus_end == size or _line_end(text, plus_end + 1) == size
        last = min(_byte(text, name_end - 1), _byte(text, bases_end - 1), _byte(text, end - 1))
        if last <= SPACE or _line_end(text, plus_end + 1) != end:
            return count, at, False
        record = records[np.uint64(count)]
        record.name, record.name_length = at + 1, name_end - at - 1
        record.bases, record.length = name_end + 1, bases_end - name_end - 1
        record.quals = plus_end + 1
        at = end + 1
    return len(records), at, False


@kernel
def find_lines(text: Array, start: int, size: int, starts: Array) -> int:
    """Count the whole lines of text[start:size]. Line i starts at starts[i], and starts[count] ends the last.

    Returns -1 when `starts` is too short.
    """
    starts[0], count = start, 0
    for block in range(start, size, 64):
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


def _parse_any(chunk: Chunk, size: int, ended: bool, is_fasta: bool, line_starts: Buffer) -> tuple[int, int]:
    """Add the records of text[chunk.size : size]. Returns their lines, and the fault after them."""
    text = chunk.text.array
    while (lines := find_lines(text, chunk.size, size, line_starts.array)) < 0:
        line_starts.reserve(2 * len(line_starts.array) + size // 32 + 128)
    records = chunk.records.reserve(chunk.count + lines // (1 if is_fasta else 3) + 1, keep=chunk.count)
    count, line, fault = parse_records(
        text, line_starts.array, lines, ended, is_fasta, records[chunk.count :]
    )
    chunk.count, chunk.size = chunk.count + count, int(line_starts.array[line])
    return line, fault


def _excess(chunk: Chunk, size: int) -> tuple[int, str] | None:
    """The first record of text[:size], whole or not, that is past a limit, and how."""
    rest = chunk.text.array[chunk.size : size]
    is_endless = len(rest) > NAME_BYTES and not (rest[: NAME_BYTES + 2] == LF).any()
    is_long = chunk.records.array["name_length"][: chunk.count] > NAME_BYTES
    long_names = np.flatnonzero(np.append(is_long, is_endless))
    if len(long_names):
        return int(long_names[0]), f"its name is longer than the limit of {size_text(NAME_BYTES)}"
    if len(rest) > RECORD_BYTES:
        return chunk.count, f"it is longer than the limit of {size_text(RECORD_BYTES)}"
    return None


def parse_fastq(stream: InputStream, empty: Chunks) -> Chunks:
    is_fasta = stream.head.lstrip().startswith(b">")
    line_starts = Buffer(np.int64, 1)
    rest = np.zeros(0, np.uint8)
    records_before = lines_before = 0
    most_records = chunks.CHUNK_BYTES // 64 + 1
    ended = False
    for chunk in empty:
        chunk.count = 0
        while not chunk.count:
            if ended:
                return
            # Doubling reaches the end of a record of any length in few tries.
            wanted = min(len(rest) + max(chunks.CHUNK_BYTES, len(rest)), RECORD_BYTES + chunks.CHUNK_BYTES)
            text = chunk.text.reserve(wanted + 3 + PAD)
            text[: len(rest)] = rest
            size = len(rest) + stream.readinto(text[len(rest) : wanted])
            text[size : size + 3] = LF
            ended = size < wanted
            chunk.count, chunk.size, ran_out = parse_plain(text, size, chunk.records.reserve(most_records))
            lines, fault = 4 * chunk.count, FINE
            if chunk.size < size and (ended or not ran_out):
                # One ends the last line; another stands for the lost qualities of an empty last read.
                size += 2 * ended
                more_lines, fault = _parse_any(chunk, size, ended, is_fasta, line_starts)
                lines += more_lines
            if size > NAME_BYTES and (excess := _excess(chunk, size)):
                raise DataError(f"{stream.name}: read {records_before + excess[0] + 1:,}: {excess[1]}")
            rest = text[chunk.size : size].copy()
            records_before += chunk.count
            lines_before += lines
            if fault:
                if chunk.count:  # a run that stops after n reads does not mind what follows them
                    yield chunk
                shown = rest.tobytes().split(b"\n", 4)
                cause = _describe(fault, shown, ended and not b"".join(shown[4:]).strip())
                raise DataError(f"{stream.name}:{lines_before + 1}: read {records_before + 1:,}: {cause}")
        yield chunk
