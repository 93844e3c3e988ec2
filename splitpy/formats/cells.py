"""The cells of a line of text, whichever way a person or a spreadsheet set them apart."""

import csv
import io
import re
from collections.abc import Iterable, Iterator

_EMPTY = re.compile(r'[\s,;"]*')
SPREADSHEET_ERROR = re.compile(r"#(N/A|NAME\?|(VALUE|REF|NUM|NULL|DIV/0)!)")  # no comment, but a lost value
_COMMENT = re.compile(rf'[\s"]*(?!{SPREADSHEET_ERROR.pattern})#')
_COLUMN_TITLE = re.compile(r"(?i)barcode|seq|tag|name|well|cell|sample|read|file|\b(id|bc|r\d)\b")
_WORD = re.compile(r"""[^\s,;"']+""")
_QUOTED_OR_BARE = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(\S+)')
_TITLES_BESIDE_TAG = {"tag", "id", "name", "well", "group"}  # "tag" is a sequence too
_GEM_WELL = re.compile(r"(?<=[ACGTacgt]{4})-\d+$")


def is_empty(line: str) -> bool:
    return bool(_EMPTY.fullmatch(line))


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def is_header(line: str) -> bool:
    return all(map(_COLUMN_TITLE.search, _WORD.findall(line)))


def unquoted(cell: str) -> str:
    cell = cell.strip()
    return cell[1:-1].replace('""', '"').strip() if cell[:1] == '"' == cell[-1:] else cell


def words(line: str) -> list[str]:
    """For cells that never hold a blank, a comma or a semicolon. A comment has none."""
    return [] if is_comment(line) else _WORD.findall(line)


def by_separator(line: str, separator: str) -> list[str]:
    """An empty cell keeps its place."""
    if separator == " ":
        return [quoted.replace('""', '"').strip() or bare for quoted, bare in _QUOTED_OR_BARE.findall(line)]
    if separator == "\t" or '"' not in line or len(line) > csv.field_size_limit():
        return [unquoted(cell) for cell in line.split(separator)]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def readings(line: str, separators: str = "\t,; ") -> Iterator[list[str]]:
    """The cells that are not empty, for each separator in turn. The caller knows which reading is right."""
    for separator in separators:
        yield [cell for cell in by_separator(line, separator) if cell]


def as_tsv(rows: Iterable[Iterable[object]]) -> str:
    """A cell that holds a tab, a line end or a quote is quoted."""
    csv.writer(text := io.StringIO(), delimiter="\t", lineterminator="\n").writerows(rows)
    return text.getvalue()


def bare_barcode(word: str) -> str:
    """Without the -1 that Cell Ranger adds."""
    return _GEM_WELL.sub("", word)


def bare_barcode_lines(block: bytes) -> bytes:
    return block.replace(b"-1\n", b"\n") if b"-" in block else block


def has_number(line: str) -> bool:
    """Whether the line starts with a number, or with what a program writes for a missing one."""
    return bool(re.match(r"""[\s"']*([-+.\d]|(nan?|inf)\b)""", line, re.IGNORECASE))


def has_bases(line: str) -> bool:
    """Whether a word is a sequence, even a mistyped one. A title or a header has no such word."""
    cells = [bare_barcode(word).strip("*<").replace("/", "") for word in _WORD.findall(line)]
    if cells[1:] and {cell.lower() for cell in cells} <= _TITLES_BESIDE_TAG:
        return False
    for cell in cells:
        others = len(cell) - sum(map(cell.upper().count, "ACGTN"))
        is_word = len(cell) < 2 or (len(cell) < 4 and not cell.isupper())  # as in "Plate A" and "at"
        if 5 * others < len(cell) and not (is_word and cells[1:]):
            return True
    return False
