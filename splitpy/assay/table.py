"""The splitcode config file, to drafts."""

import re
from typing import Any

from lark import UnexpectedInput

from splitpy.assay.draft import (
    LISTS,
    REPEATABLE,
    SETTINGS,
    SWITCHES,
    Draft,
    ListLine,
    Row,
    Word,
    column_named,
    is_column,
)
from splitpy.assay.grammar import load_grammar
from splitpy.assay.model import Place
from splitpy.core.errors import suggestion
from splitpy.core.limits import NEST_LEVELS
from splitpy.formats.cells import SPREADSHEET_ERROR, by_separator, has_bases, is_comment, is_empty, words
from splitpy.formats.text import note_titles

_DIRECTIVES = [*SWITCHES, *REPEATABLE, *SETTINGS, "nest", *(f"{name}:" for name in LISTS)]
_MOST_TITLE_LINES = 3


def _is_header(line: str) -> bool:
    return bool(cells := words(line)) and all(map(is_column, cells))


def _without_title(text: str, source: str) -> str:
    """Empties a spreadsheet's empty rows, and what stands above the header unless it may be a table."""
    lines, titles = ["" if is_empty(line) else line for line in text.split("\n")], list[int]()
    for at, line in enumerate(lines):
        if _is_header(line):
            if titles:
                note_titles(source, [lines[title] for title in titles])
            return "\n".join("" if number in titles else line for number, line in enumerate(lines))
        if line.lstrip(' "').startswith(("@nest", "@keep", "@remove")):
            break
        if line and not (is_comment(line) or line.lstrip(' \t"').startswith("@")):
            titles.append(at)
            if has_bases(line) or len(titles) > _MOST_TITLE_LINES:
                break
    return "\n".join(lines)


def _with_tabs(text: str) -> str:
    """A table that a spreadsheet saved with commas or semicolons, with tabs."""
    header = next((line for line in text.split("\n") if sum(map(is_column, words(line))) > 1), "")
    separator = next((mark for mark in ",;" if mark in header), None)
    if separator is None or not re.fullmatch(r'["\w,; ]+', header):
        return text
    lines, in_list = [], False
    for line in text.split("\n"):
        bare = line.rstrip(separator).lstrip('"')
        in_list = bool(bare) and (in_list or bare.startswith(("@keep", "@remove")))
        if in_list or bare.startswith(("@", "#")):
            lines.append(bare)
        else:
            lines.append("\t".join(by_separator(line, separator)))
    return "\n".join(lines)


class _TableReader:
    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self.lines = text.split("\n")
        self.drafts = [Draft()]
        self.columns: list[str] = []
        self.tabbed = False  # one tab, and nothing else, lies between the header's cells

    def word(self, token: Any) -> Word:
        return Word(str(token), Place(self.source, token.line, token.column))

    def listing(self, name: Any, *rows: Any) -> None:
        lines = self.drafts[-1].lists.setdefault(name[1:-1], [])
        for names, *route in (row.children for row in rows):
            if route[1:]:
                cause = "a list's line holds names and one output name (a blank line ends the list)"
                raise self.word(route[1]).place.error(cause)
            lines.append(ListLine(self.word(names), "".join(route)))

    def directive(self, token: Any, *values: Any) -> None:
        name = token[1:].lower()
        if name not in _DIRECTIVES:
            hint = suggestion(token, [f"@{known}" for known in _DIRECTIVES])
            raise self.word(token).place.error(f'unknown directive "{token}"{hint}')
        if name == "nest":
            if len(self.drafts) == NEST_LEVELS:
                raise self.word(token).place.error(f"a config may have at most {NEST_LEVELS} levels")
            self.drafts.append(Draft())
            self.columns = []
        else:
            self.drafts[-1].set(name, Word(" ".join(values), self.word((values or [token])[0]).place))

    def row(self, *tokens: Any) -> None:
        cells = [self.word(token) for token in tokens]
        line = self.lines[tokens[0].line - 1]
        if self.columns:
            self.drafts[-1].rows.append(self.cells(cells, line))
            return
        for word in cells:
            if (column := column_named(word)) in self.columns:
                raise word.place.error(f'the header has the column "{column}" twice')
            self.columns.append(column)
        if "tags" not in self.columns:
            raise cells[0].place.error('the header needs a column "tags"')
        self.tabbed = line.rstrip().count("\t") == len(cells) - 1

    def cells(self, words: list[Word], line: str) -> Row:
        if len(words) > len(self.columns):
            cause = f"this row has {len(words)} cells, but the header has {len(self.columns)}"
            raise words[len(self.columns)].place.error(cause)
        slots = [line.count("\t", 0, word.place.column - 1) for word in words]
        # A spreadsheet leaves a cell empty where splitcode wants "-".
        if not (self.tabbed and line.count("\t") == len(self.columns) - 1 and len(set(slots)) == len(slots)):
            slots = list(range(len(words)))
        row = {self.columns[slot]: word for slot, word in zip(slots, words, strict=True) if word.text != "-"}
        if "tags" not in row:
            raise words[0].place.error('this row has nothing in the column "tags"')
        return row


def parse_table(text: str, source: str) -> list[Draft]:
    """One draft for each level of @nest."""
    for number, line in enumerate(text.split("\n"), 1):
        if (lost := SPREADSHEET_ERROR.search(line)) and "#" not in line[: lost.start()]:
            raise Place(source, number, lost.start() + 1).error(f"a spreadsheet left {lost[0]} for a value")
    text = _with_tabs(_without_title(text, source)) + "\n"
    try:
        tree = load_grammar("tag_table", "start").parse(text)
    except UnexpectedInput as error:
        raise Place(source, error.line, error.column).error("this must stand on a line of its own") from None
    reader = _TableReader(text, source)
    for item in tree.children:
        getattr(reader, item.data)(*item.children)  # type: ignore[union-attr]
    return reader.drafts
