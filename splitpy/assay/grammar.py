"""Loads the Lark grammars, and reports their errors at the place of the text."""

import functools
import io
import sys
from importlib import resources

import lark
from lark import Lark, Token, Tree, UnexpectedInput

from splitpy.assay.draft import Word
from splitpy.core import cache


@functools.cache
def load_grammar(name: str, *starts: str) -> Lark:
    text = resources.files("splitpy.grammars").joinpath(f"{name}.lark").read_text(encoding="utf-8")
    item = cache.item_name(f"{name}.lark", text, starts, lark.__version__, sys.version)
    if stored := cache.load(item):
        return Lark.load(io.BytesIO(stored))
    parser = Lark(text, parser="lalr", start=list(starts), maybe_placeholders=True)
    parser.save(saved := io.BytesIO())
    cache.store(item, saved.getvalue())
    return parser


def parse_word(parser: Lark, start: str, word: Word, expected: str) -> Tree[Token]:
    try:
        return parser.parse(word.text, start)
    except UnexpectedInput as error:
        ended = getattr(getattr(error, "token", None), "type", "") == "$END"
        offset = len(word.text) if ended else error.pos_in_stream or 0
        found = "ends too soon" if ended else f'cannot go on with "{word.text[offset:]}"'
        raise word.place.shifted(offset).error(f'"{word.text}" {found}: expected {expected}') from None
