"""Numbers and names as the report writes them."""

import re
from collections.abc import Sequence

NOTHING = "\N{EN DASH}"
_UNPRINTABLE = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def number(value: float | None) -> str:
    if value is None:
        return NOTHING
    return f"{value:,.0f}" if value >= 100 or value == int(value) else f"{value:.3g}"


def short(value: float) -> str:
    """2.5k for 2,500."""
    for size, letter in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if value >= size * 0.9995:
            return f"{value / size:.3g}{letter}"
    return f"{value:.3g}"


def percent(part: float | None, whole: float = 1) -> str:
    """Never 0 % for a few, nor 100 % for nearly all."""
    if part is None or not whole:
        return NOTHING
    text = f"{100 * part / whole:.1f}"
    if part in (0, whole):
        text = text.removesuffix(".0")
    return {"0.0": "<0.1", "100.0": ">99.9"}.get(text, text) + "\N{NO-BREAK SPACE}%"


def listing(names: Sequence[str], most: int = 6) -> str:
    """A, B and 3 more."""
    words = [*names[:most], f"{len(names) - most:,} more"] if len(names) > most else list(names)
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def printable(text: str) -> str:
    """Without bytes that were not UTF-8, control codes, or marks that would reverse the text around them."""
    return _UNPRINTABLE.sub("\N{REPLACEMENT CHARACTER}", text)
