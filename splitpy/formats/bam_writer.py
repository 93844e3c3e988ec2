"""Records to unaligned BAM (SAM specification, section 4.2), before BGZF."""

import re
import struct
from collections.abc import Sequence

import numpy as np

from splitpy import __version__
from splitpy.core.buffers import PAD, Buffer
from splitpy.core.errors import DataError, UsageError
from splitpy.core.intrinsics import non_base_mask, store_u32, store_u64
from splitpy.core.kernel import Array, Row, kernel, widen
from splitpy.formats.chunks import ABSENT, Reads
from splitpy.formats.sam_fields import MOST_BYTES_PER_CHARACTER, next_blank, put_fields, replace_unprintable
from splitpy.formats.text import decode, encode
from splitpy.formats.vectors import copy_32_as_scores, copy_blocks, pack_32_nibbles

LONGEST_NAME = 254
UNMAPPED, FIRST_OF_PAIR, SECOND_OF_PAIR = 0x4, 0x4D, 0x8D
_FIXED_BYTES = 36
_UNPLACED_BIN = 4680
_NIBBLES = np.full(256, 15, np.uint8)
_NIBBLES[list(b"=ACMGRSVTWYHKDBN=acmgrsvtwyhkdbn")] = [*range(16), *range(16)]
_NIBBLES[list(b"Uu")] = _NIBBLES[ord("T")]


def parse_read_group(text: str) -> dict[str, str]:
    r"""The fields of an ID, or of ID:x\tSM:y with tabs real or written \t, as bwa's -R takes them."""
    fields = re.split(r"\t|\\t", text)
    if len(fields) == 1 and not text.startswith("ID:"):
        fields = [f"ID:{text}"]
    fields = fields[fields[0] == "@RG" :]
    group = {field[:2]: field[3:] for field in fields if re.fullmatch(r"[A-Za-z][A-Za-z0-9]:[ -~]+", field)}
    if len(group) != len(fields) or "ID" not in group or " " in group["ID"]:
        raise UsageError(rf"--read-group: expected an ID without blanks, or ID:name\tSM:sample, not {text!r}")
    return group


def bam_header(command_line: str, read_group: dict[str, str] | None) -> bytes:
    command = re.sub(r"[\x00-\x1f\x7f]", " ", command_line).encode(errors="backslashreplace").decode()
    lines = [
        "@HD\tVN:1.6\tSO:unsorted\tGO:query",
        *(
            ["\t".join(["@RG", *(f"{key}:{value}" for key, value in read_group.items())])]
            if read_group
            else []
        ),
        f"@PG\tID:splitpy\tPN:splitpy\tVN:{__version__}" + (f"\tCL:{command}" if command else ""),
    ]
    text = encode("".join(f"{line}\n" for line in lines))
    return b"BAM\1" + struct.pack("<i", len(text)) + text + struct.pack("<i", 0)


@kernel(inline=True)
def _put_sequence(out: Array, to: int, text: Array, record: Row, phred64: bool) -> int:
    length, bases, quals = widen(record.length), record.bases, record.quals
    done = 0
    while done < length:
        pack_32_nibbles(out, to + (done >> 1), text, bases + done)
        others = non_base_mask(text, bases + done) << np.uint64(64 - min(32, length - done))
        if others:
            for at in range(done, min(done + 32, length), 2):
                out[to + (at >> 1)] = _NIBBLES[text[bases + at]] << 4 | _NIBBLES[text[bases + at + 1]]
        done += 32
    to += (length + 1) >> 1
    if length & 1:
        out[np.uint64(to - 1)] &= 0xF0
    done = 0
    while done < length:
        copy_32_as_scores(out, to + done, text, quals + done, phred64)
        done += 32
    return to + length


@kernel(inline=True)
def _numbers_a_mate(text: Array, name: int, length: int, mate: Row) -> bool:
    """Whether the name ends in /1, or in a .1 or _1 where its mate's has another digit."""
    if length <= 2:
        return False
    mark, digit = text[np.uint64(name + length - 2)], text[np.uint64(name + length - 1)]
    differs = length <= mate.name_length and text[np.uint64(mate.name + length - 1)] != digit
    is_marked = mark == ord("/") or (differs and (mark == ord(".") or mark == ord("_")))
    return is_marked and ord("1") <= digit <= ord("4")


@kernel(inline=True)
def _put_name(out: Array, to: int, text: Array, name: int, length: int) -> int:
    """With _ for what a QNAME may not hold. Returns its size with the closing zero."""
    copy_blocks(out, to, text, name, length)
    replace_unprintable(out, to, to + length, True)
    if not length:
        out[to], length = ord("*"), 1
    out[np.uint64(to + length)] = 0
    return length + 1


@kernel
def _encode(reads: Reads, chosen: Array, slots: Array, phred64: bool, last_at: Array, out: Array) -> int:
    """Returns the bytes written, or -1 - the read whose name is too long."""
    text, to, source, bare = reads.text, 0, 0, 0
    for read in range(len(chosen)):
        is_pair = (
            len(slots) == 2
            and min(reads.records[read, slots[0]].length, reads.records[read, slots[-1]].length) != ABSENT
        )
        for mate in range(len(slots) if chosen[read] else 0):
            record = reads.records[read, slots[mate]]
            if record.length == ABSENT:
                continue
            comment = next_blank(text, record.name, record.name + record.name_length) + 1
            if not (is_pair and mate):  # mates share a name, and the flags tell them apart
                source, bare = record.name, comment - 1 - record.name
                if is_pair:
                    bare -= 2 * _numbers_a_mate(text, source, bare, reads.records[read, slots[1]])
            if bare > LONGEST_NAME:
                return -1 - read
            flag = UNMAPPED if not is_pair else SECOND_OF_PAIR if mate else FIRST_OF_PAIR
            start, name = to, to + _FIXED_BYTES
            length = _put_name(out, name, text, source, bare)
            store_u64(out, start + 4, ~np.uint64(0))  # no reference, no position
            store_u64(out, start + 12, length | _UNPLACED_BIN << 16 | flag << 48)
            store_u32(out, start + 20, record.length)
            store_u64(out, start + 24, ~np.uint64(0))  # nor has the mate
            store_u32(out, start + 32, 0)
            to = _put_sequence(out, name + length, text, record, phred64)
            if comment < record.name + record.name_length:
                to = put_fields(out, to, text, comment, record.name + record.name_length, last_at)
            store_u32(out, start, to - start - 4)
    return to


class BamEncoder:
    """One worker's buffer for BAM records. Two slots make a pair; any other number are unpaired."""

    def __init__(self, slots: Sequence[int], phred64: bool) -> None:
        self._slots = np.array(slots, np.int64)
        self._phred64 = bool(phred64)
        self._last_at = np.zeros(1 << 16, np.int64)
        self._out = Buffer(np.uint8)

    def encode(self, reads: Reads, chosen: Array) -> Array:
        """The reads that `chosen` (bool) marks. A header's comment becomes the record's optional fields."""
        records = reads.records
        text_size = int(records["name_length"].sum()) * MOST_BYTES_PER_CHARACTER + 2 * int(
            records["length"].sum()
        )
        out = self._out.reserve(text_size + (_FIXED_BYTES + 16) * records.size + PAD)
        size = _encode(reads, chosen, self._slots, self._phred64, self._last_at, out)
        if size < 0:
            start = records["name"][-1 - size, self._slots[0]]
            name = decode(reads.text[start : start + 40].tobytes())
            raise DataError(
                f"the name of read {name}... is too long for BAM, which holds {LONGEST_NAME} characters"
            )
        return out[:size]
