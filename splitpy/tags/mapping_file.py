"""The mapping file, which says what each pseudobarcode stands for. It has one of three forms:

barcode  tag,tag,...  reads           sequential barcodes, in order
group    tag          base  weight    mixed-radix barcodes, one line for each entry of each group
barcode  sample                       remultiplexing
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from splitpy.assay.model import Place, Reference
from splitpy.core.buffers import PAD
from splitpy.core.dna import decode_barcode
from splitpy.core.errors import DataError, UsageError
from splitpy.core.interner import Lists
from splitpy.core.kernel import Array, Kernel, kernel
from splitpy.formats.bgzf import MaybeGzipped
from splitpy.formats.cells import by_separator, has_bases, is_comment
from splitpy.formats.chunks import SPAN
from splitpy.formats.text import encode, read_lines
from splitpy.tags.barcodes import Spelling, put_barcode
from splitpy.tags.compile import Program
from splitpy.tags.patterns import put_name
from splitpy.tags.radix import digits_of, entry_names
from splitpy.tags.tail import Tail, Words, put_byte, put_number, put_word

_LINES_AT_ONCE = 1 << 14


@kernel(inline=True)
def _family_of(families: Array, name: int) -> int:
    low, high = 0, len(families)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if families[middle].first <= name else (low, middle)
    return low


@kernel
def _put_lines(
    tail: Tail,
    lists: Lists,
    counts: Array,
    families: Array,
    words: Array,
    spelling: Spelling,
    first: int,
) -> int:
    """Write one line for each of `counts`, which start at barcode `first`."""
    at = tail.start
    for number in range(first, first + len(counts)):
        at = put_barcode(tail, at, spelling, number)
        for item in range(lists.starts[number], lists.starts[number + 1]):
            at = put_byte(tail, at, ord("\t") if item == lists.starts[number] else ord(","))
            at = put_name(
                tail, at, words, families[_family_of(families, lists.items[item])], lists.items[item]
            )
        at = put_byte(
            tail, put_number(tail, put_byte(tail, at, ord("\t")), counts[number - first]), ord("\n")
        )
    return at


def _spell(writer: Kernel, *arguments: object) -> Array:
    """The text that a kernel writes to a tail of its own."""
    size = writer(Tail(np.empty(0, np.uint8), 0, 0, 0), *arguments)
    text = np.empty(size + PAD, np.uint8)
    writer(Tail(text, 0, size, 0), *arguments)
    return text[:size]


def _sequential(program: Program) -> Iterator[Array]:
    seen, counts = program.numbering.seen, program.numbering.counts
    for first in range(0, len(seen), _LINES_AT_ONCE):
        some = counts.reserve(len(seen), keep=len(counts.array))[
            first : min(first + _LINES_AT_ONCE, len(seen))
        ]
        yield _spell(_put_lines, seen.lists, some, program.families, program.words, program.spelling, first)


@kernel
def _put_entries(tail: Tail, entries: Array, families: Array, words: Array, ends: Array, spans: Array) -> int:
    """Write one line for each name in `entries`, between the two `spans` of `ends`."""
    at = tail.start
    for name in entries:
        at = put_name(
            tail, put_word(tail, at, ends, spans[0]), words, families[_family_of(families, name)], name
        )
        at = put_word(tail, at, ends, spans[1])
    return at


def _mixed_radix(program: Program) -> Iterator[Array]:
    stage = program.stage
    for digit in digits_of(stage, stage.sub_encode or stage.encode):
        entries, ends = entry_names(stage, program.names, digit.group), Words()
        spans = np.array([ends.add(f"{digit.group}\t"), ends.add(f"\t{digit.base}\t{digit.weight}\n")], SPAN)
        for first in range(0, len(entries), _LINES_AT_ONCE):
            some = entries[first : first + _LINES_AT_ONCE]
            yield _spell(_put_entries, some, program.families, program.words, ends.array(), spans)


def _spelled(spelling: Spelling, number: int) -> str:
    return decode_barcode(int(spelling.prefix) | number, spelling.length)


def write_mapping(program: Program, samples: Sequence[str], output: MaybeGzipped) -> None:
    if program.remultiplexes:
        output.write(
            encode("".join(f"{_spelled(program.spelling, n)}\t{name}\n" for n, name in enumerate(samples)))
        )
        return
    for lines in _mixed_radix(program) if program.radix else _sequential(program):
        output.write(lines)


def mapping_lines(path: str) -> Iterator[tuple[int, list[str]]]:
    """The cells of each line, with its number."""
    for number, line in read_lines(path, has_bases):
        if not is_comment(line):
            separator = found[1] if (found := re.match(r'[\s"]*\w+"?([,;])', line)) else " "
            yield number, by_separator(line.strip(), "\t" if "\t" in line.strip() else separator)


def append_to_mapping(program: Program, path: str) -> None:
    """Keep the barcodes of an earlier run. Their counts start again from 0."""
    if program.radix:
        raise UsageError(
            "--append is for sequential barcodes: those of barcode-encode are the same in every run"
        )
    items: list[int] = []
    starts = [0]
    lines: list[int] = []
    for line, cells in mapping_lines(path):
        expected = _spelled(program.spelling, len(lines))
        if len(cells) < 2 or cells[0] != expected:
            raise DataError(
                f"{path}:{line}: expected the barcode {expected} and its tags, but found {cells[0][:40]!r}: "
                "the file must be whole, and made with the same --bclen and prefix"
            )
        references = (Reference(name, place=Place(path, line)) for name in cells[1].split(",") if name)
        items += map(program.names.number_of, references)
        starts.append(len(items))
        lines.append(line)
    numbers = program.numbering.seen.add_all(np.array(items, np.int32), np.array(starts))
    for repeated in np.flatnonzero(numbers != np.arange(len(numbers)))[:1]:
        raise DataError(
            f"{path}:{lines[repeated]}: these tags already have a barcode, on line {lines[numbers[repeated]]}"
        )
