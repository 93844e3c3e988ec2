"""The one reader of text files that people edit: configs, lists and tables. `cells` splits their lines.

It takes off what editors and spreadsheets add: compression, encodings, other line ends, invisible
characters, a "sep=" line, empty rows, and a title or header above the data.
"""

import re
from collections.abc import Callable, Iterator

from splitpy.core.errors import DataError, note, warn
from splitpy.core.limits import LINE_BYTES, size_text
from splitpy.core.outputs import StrPath
from splitpy.formats.cells import SPREADSHEET_ERROR, is_comment, is_empty, is_header
from splitpy.formats.code_pages import NOT_UTF8, recode
from splitpy.formats.streams import InputStream, looks_like

_PIECE_BYTES = 1 << 22
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\u00ad]")
_SEPARATOR_HINT = re.compile(rb'\A"?sep=.?"?[,;\t ]*(?=\n)')
_ACCENT = re.compile("[^\0-\x7f\xa0]")
_TAG_ABOVE_LONGER = re.compile(rb'[ "]*tag[ ",;\t]*\n[\s"]*[ACGT]{6}', re.IGNORECASE)  # a header, of bases
_MOST_TITLE_LINES = 5


def decode(data: bytes) -> str:
    """Bytes that are not UTF-8 survive to the output unchanged."""
    return data.decode(errors="surrogateescape")


def encode(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def _with_line_feeds(lines: bytes) -> bytes:
    if b"\r" not in lines:
        return lines
    return lines.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def whole_lines(stream: InputStream) -> Iterator[bytes]:
    """Text in pieces of whole lines that each end with LF. What the lines hold is not touched."""
    if b"\0" in stream.head:
        raise DataError(f"{stream.name}: is not a text file: it looks like {looks_like(stream.head)}")
    rest = bytearray()
    while piece := stream.read(_PIECE_BYTES):
        if cut := piece.rfind(b"\n") + 1:
            yield _with_line_feeds(b"".join([rest, memoryview(piece)[:cut]]))
            rest.clear()
        rest += piece[cut:]
        if len(rest) > LINE_BYTES:
            raise DataError(f"{stream.name}: a line is longer than the limit of {size_text(LINE_BYTES)}")
    if last := bytes(rest.rstrip(b"\x1a")):  # DOS tools end a file with Ctrl-Z
        yield _with_line_feeds(last + b"\n")


def read_raw_blocks(path: StrPath) -> Iterator[bytes]:
    with InputStream(path, text=True) as stream:
        yield from whole_lines(stream)


def _warn_of_guess(path: StrPath, before: str, after: str, code_page: str) -> bool:
    """Whether there was a guess that matters."""
    for old, new in zip(before.split("\n"), after.split("\n"), strict=True):
        if old != new and not (is_comment(old) or NOT_UTF8.search(new)) and (odd := _ACCENT.search(new)):
            word = re.split(r'[\s,;"]', new[max(0, odd.start() - 20) : odd.start()])[-1]
            word += re.split(r'[\s,;"]', new[odd.start() : odd.start() + 20])[0]
            warn(f'{path} is not UTF-8, so it is read as {code_page}: if "{word}" is wrong, save it as UTF-8')
            return True
    return False


def _title_lines(block: bytes, is_data: Callable[[str], bool]) -> tuple[list[str], int]:
    """What stands above the first line of data, and where that line starts. Nothing, if none comes soon."""
    titles: list[str] = []
    at = 0
    while at < len(block) and len(titles) <= _MOST_TITLE_LINES:
        end = block.index(b"\n", at)
        if not (is_empty(line := decode(block[at:end])) or is_comment(line)):
            is_under_header = bool(titles) and is_header(titles[-1]) and not is_header(line)
            if is_under_header or SPREADSHEET_ERROR.search(line):
                return titles, at
            if is_data(line) and not _TAG_ABOVE_LONGER.match(block, at):
                return titles, at
            titles.append(line)
        at = end + 1
    return [], 0


def note_titles(path: StrPath, titles: list[str]) -> None:
    shown = ", ".join(f'"{" ".join(title.split()).strip(",;")[:40]}"' for title in titles)
    note(f"{path}: taken for a title or header, and passed over: {shown}")


def read_line_blocks(path: StrPath, is_data: Callable[[str], bool] | None = None) -> Iterator[bytes]:
    """A text file as UTF-8, in pieces of whole lines that each end with LF. Lines keep their numbers.

    The lines above the first that `is_data` are emptied. It should take a mistyped line for data too.
    """
    has_warned = False
    for number, block in enumerate(read_raw_blocks(path)):
        if not block.isascii():
            text, code_page = recode(decode(block))
            if code_page and not has_warned:
                has_warned = _warn_of_guess(path, decode(block), text, code_page)
            block = encode(_INVISIBLE.sub("", text))
        if number == 0:
            if hint := _SEPARATOR_HINT.match(block):
                block = block[hint.end() :]
            titles, start = _title_lines(block, is_data) if is_data else ([], 0)
            if titles:
                note_titles(path, titles)
            if start:
                yield b"\n" * block.count(b"\n", 0, start)
                block = block[start:]
        yield block


def read_lines(path: StrPath, is_data: Callable[[str], bool] | None = None) -> Iterator[tuple[int, str]]:
    """Each line that is not an empty row, without its line end, and with its number from 1."""
    number = 0
    for block in read_line_blocks(path, is_data):
        for line in decode(block)[:-1].split("\n"):
            number += 1
            if not is_empty(line):
                yield number, line


def read_text(path: StrPath, limit: int, what: str) -> str:
    """All of a small file. `what` finishes "too large for"."""
    data = bytearray()
    for block in read_line_blocks(path):
        data += block
        if len(data) > limit:
            raise DataError(f"{path}: is too large for {what}, whose limit is {size_text(limit)}")
    return decode(bytes(data))
