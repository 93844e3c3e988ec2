"""What the header line holds: the name, and bases for --from-name. Also the bases for --random."""

from typing import NamedTuple

import numpy as np

from splitpy.assay.model import Stage
from splitpy.core.dna import CODE_OF, LETTERS, NOT_A_BASE, low_bits
from splitpy.core.interner import mix
from splitpy.core.intrinsics import byte_mask, prefetch, trailing_zeros
from splitpy.core.kernel import Array, Row, kernel
from splitpy.formats.chunks import AHEAD, NO_QUALITIES, SPAN
from splitpy.tags.tail import Tail, Words, make_up_quals, put_byte, put_word

SPACE, TAB = b" \t"
FROM_NAME, FIXED, RANDOM = range(3)
FIELD = np.dtype([("kind", "i8"), ("file", "i8"), ("length", "i8"), ("word", SPAN)])


class Fields(NamedTuple):
    rows: Array  # FIELD, one for each of the stage's insertions
    seed: np.uint64


def splitcode_random(length: int) -> str:
    """What splitcode inserts into every read alike: it seeds a Mersenne Twister with 42 each time."""
    draws = np.random.RandomState(42).randint(0, 1 << 32, length, np.uint32)
    return "".join("ATCG"[draw] for draw in (draws % 4).tolist())


def compile_fields(stage: Stage, words: Words, seed: int | None) -> Fields:
    rows = []
    for insertion in stage.insertions:
        kind = FROM_NAME if not insertion.random_length else FIXED if seed is None else RANDOM
        word = splitcode_random(insertion.random_length) if kind == FIXED else insertion.landmarks
        rows.append((kind, insertion.source_file, insertion.random_length, words.add(word)))
    return Fields(np.array(rows, FIELD), np.uint64(seed or 0))


@kernel(inline=True)
def bare_length(text: Array, name: int, length: int) -> int:
    """The length of a name without its comment."""
    for offset in range(0, length, 64):
        blanks = (byte_mask(text, name + offset, SPACE) | byte_mask(text, name + offset, TAB)) & low_bits(
            length - offset
        )
        if blanks:
            return offset + trailing_zeros(blanks)
    return length


@kernel
def prepare_input(tail: Tail, records: Array, keep_comments: bool) -> int:
    """Cut comments off, or put a space before each. Give qualities to the reads that came without."""
    longest = 0
    for which in range(len(records)):
        ahead, record = records[np.uint64(min(which + 2 * AHEAD, len(records) - 1))], records[which]
        prefetch(tail.text, ahead.name)
        prefetch(tail.text, ahead.name + 63)
        bare = bare_length(tail.text, record.name, record.name_length)
        if not keep_comments:
            record.name_length = bare
        elif bare < record.name_length:
            tail.text[record.name + bare] = SPACE
        if record.quals == NO_QUALITIES or tail.start <= record.quals:  # the second, on a second try
            record.quals = tail.start + tail.to_quals
            longest = max(longest, record.length)
    make_up_quals(tail, tail.start, tail.start + longest)
    return tail.start + longest


@kernel(inline=True)
def _bases_in_comment(text: Array, record: Row, words: Array, landmarks: Row) -> tuple[int, int]:
    """The run of bases that follows the landmarks, each found after the one before."""
    end = record.name + record.name_length
    at = record.name + bare_length(text, record.name, record.name_length)
    while at < end and text[at] <= SPACE:
        at += 1
    passed = 0
    while at < end and passed < landmarks.length:
        passed += text[at] == words[landmarks.start + passed]
        at += 1
    stop = at
    while stop < end and (CODE_OF[text[stop]] != NOT_A_BASE or text[stop] | 0x20 == ord("n")):
        stop += 1
    return at, stop


@kernel
def find_fields(tail: Tail, fields: Fields, words: Array, reads: Array, first_read: int, found: Array) -> int:
    """Fill found (SPAN[reads, fields]) with places in the text."""
    at = tail.start
    for read in range(len(reads)):
        for which in range(len(fields.rows)):
            field, start = fields.rows[which], at
            if field.kind == FIXED:
                at = put_word(tail, at, words, field.word)
            elif field.kind == RANDOM:
                state = mix(mix(fields.seed) + np.uint64(first_read + read))
                for offset in range(field.length):
                    at = put_byte(tail, at, LETTERS[mix(state + np.uint64(offset)) & np.uint64(3)])
            stop = at
            if field.kind == FROM_NAME:
                start, stop = _bases_in_comment(tail.text, reads[read, field.file], words, field.word)
            found[read, which].start, found[read, which].length = start, stop - start
    return at
