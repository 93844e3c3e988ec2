"""GTF, as Ensembl, GENCODE, NCBI and UCSC write it."""

import functools
import re
from collections.abc import Collection, Iterable, Iterator

from splitpy.core.errors import DataError
from splitpy.core.outputs import StrPath
from splitpy.formats.annotation import EXON, GENE, PART_OF_AN_EXON, TRANSCRIPT, Line, Row, locus_of

_KINDS = {"gene": GENE, "transcript": TRANSCRIPT, "mRNA": TRANSCRIPT, "exon": EXON}
_FIELDS = Row._fields[3:]
_TRANSCRIPT_ID = re.compile(r'transcript_id(?<!\wtranscript_id)\s+"*([^";]+)')
_ESCAPED_QUOTE = "\0"


@functools.lru_cache(maxsize=1 << 12)
def _keys_of(between_quotes: tuple[str, ...]) -> tuple[list[str], list[tuple[str, str]]]:
    """The key of each quoted value, and the attributes that have no quotes.

    A file of millions of rows has few such patterns, so this is seldom run.
    """
    keys, unquoted = [], []
    for which, text in enumerate(between_quotes, 1):
        statements = text.partition("#")[0].split(";")
        if which < len(between_quotes):
            keys.append(statements.pop().strip())
        pairs = (statement.split(None, 1) for statement in statements)
        unquoted += [(pair[0], pair[1].strip()) for pair in pairs if len(pair) == 2]
    return keys, unquoted


def parse_attributes(text: str) -> list[tuple[str, str]]:
    """Keys may repeat. Inside quotes, semicolons and spaces are part of the value."""
    pieces = text.replace('\\"', _ESCAPED_QUOTE).split('"')
    if len(pieces) % 2 == 0 and "#" not in pieces[-2]:
        raise ValueError("a quote is not closed")
    keys, unquoted = _keys_of(tuple(pieces[::2]))
    values = pieces[1::2]
    if '\\"' in text:
        values = [value.replace(_ESCAPED_QUOTE, '"') for value in values]
    return [*zip(keys, values, strict=False), *unquoted]


def _row(path: StrPath, line: Line, kind: str, keys: Collection[str]) -> Row:
    try:
        pairs = parse_attributes(line.attributes)
    except ValueError as error:
        raise DataError(f"{path}:{line.number}: {error} in the attributes") from None
    values = dict(pairs)
    wanted = frozenset([pair for pair in pairs if pair[0] in keys] if keys else ())
    return Row(kind, locus_of(path, line), wanted, *[values.get(field, "") for field in _FIELDS])


def gtf_rows(path: StrPath, lines: Iterable[Line], keys: Collection[str]) -> Iterator[Row]:
    """`keys` are the attributes to keep."""
    with_exons: set[str] = set()
    parts: list[tuple[str, Line]] = []
    for line in lines:
        if kind := _KINDS.get(line.kind):
            yield (row := _row(path, line, kind, keys))
            if kind == EXON:
                with_exons.add(row.transcript_id)
        elif (found := _TRANSCRIPT_ID.search(line.columns[8])) and found[1] not in with_exons:
            parts += [(found[1], line)] if PART_OF_AN_EXON.fullmatch(line.kind) else []
    yield from (_row(path, line, EXON, keys) for transcript, line in parts if transcript not in with_exons)
