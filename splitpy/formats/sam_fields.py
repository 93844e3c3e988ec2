"""Optional fields (XX:T:value) in a FASTQ comment, to their form in BAM (SAM specification, 4.2.4)."""

import numpy as np

from splitpy.core.intrinsics import byte_mask, load_u64, store_u32, trailing_zeros
from splitpy.core.kernel import Array, kernel, widen
from splitpy.formats.vectors import copy_blocks

TAB, SPACE, COLON, COMMA = b"\t :,"
_LEAD = len("XX:T:")
MOST_BYTES_PER_CHARACTER = 2  # ",1" in an array of int32


@kernel(inline=True)
def _is_letter(byte: int) -> bool:
    return ord("a") <= byte | 0x20 <= ord("z")


@kernel(inline=True)
def _is_digit(byte: int) -> bool:
    return ord("0") <= byte <= ord("9")


@kernel(inline=True)
def _is_field(text: Array, at: int, end: int) -> bool:
    if at + _LEAD > end:
        return False
    lead = widen(load_u64(text, at))
    second = lead >> 8 & 0xFF
    return (
        (lead & 0xFF00FF0000 == COLON << 32 | COLON << 16)
        & _is_letter(lead & 0xFF)
        & (_is_letter(second) | _is_digit(second))
        & _is_letter(lead >> 24 & 0xFF)
    )


@kernel(inline=True)
def next_blank(text: Array, at: int, end: int) -> int:
    """The first tab or space of text[at:end], or `end`."""
    while at < end:
        blanks = byte_mask(text, at, TAB) | byte_mask(text, at, SPACE)
        if blanks:
            return min(end, at + trailing_zeros(blanks))
        at += 64
    return end


@kernel(inline=True)
def replace_unprintable(out: Array, at: int, stop: int, is_name: bool) -> None:
    """Control characters become _. In a name, so do @ and all that is not ASCII."""
    ones, found, start = np.uint64(0x0101010101010101), np.uint64(0), at
    while at < stop:
        word = load_u64(out, at)
        marks = word ^ ones * np.uint64(ord("@"))
        odd = word - ones * np.uint64(SPACE) | word + ones | word | (marks - ones if is_name else word)
        found |= odd << np.uint64(8 * max(0, at + 8 - stop))
        at += 8
    for at in range(start, stop if found & ones << np.uint64(7) else start):
        if out[at] < SPACE or out[at] == 127 or (is_name and (out[at] == ord("@") or out[at] > 127)):
            out[at] = ord("_")


@kernel(inline=True)
def _is_hex(text: Array, at: int, stop: int) -> bool:
    for place in range(at, stop):
        if not (_is_digit(text[place]) or ord("A") <= text[place] <= ord("F")):
            return False
    return (stop - at) % 2 == 0


@kernel(inline=True)
def _token_end(text: Array, at: int, end: int) -> int:
    """A field's value may hold spaces, unless another field follows them. Other words end at any blank."""
    stop = next_blank(text, at, end)
    while (
        stop < end
        and text[np.uint64(stop)] == SPACE
        and _is_field(text, at, end)
        and not _is_field(text, stop + 1, end)
    ):
        stop = next_blank(text, stop + 1, end)
    return stop


@kernel(inline=True)
def _digits(text: Array, at: int, stop: int, value: float) -> tuple[int, float]:
    while at < stop and _is_digit(text[at]):
        at, value = at + 1, 10 * value + (text[at] - ord("0"))
    return at, value


@kernel(inline=True)
def _sign(text: Array, at: int, stop: int) -> tuple[int, float]:
    if at < stop and (text[at] == ord("-") or text[at] == ord("+")):
        return at + 1, -1.0 if text[at] == ord("-") else 1.0
    return at, 1.0


@kernel(helper=True)
def _number(text: Array, at: int, stop: int, is_float: bool) -> tuple[int, float]:
    """Where a number ends, and its value, which is NaN if there is none."""
    start, sign = _sign(text, at, stop)
    at, value = _digits(text, start, stop, 0.0)
    power = 0.0
    if is_float and at < stop and text[at] == ord("."):
        point = at + 1
        at, value = _digits(text, point, stop, value)
        power = point - at
    if is_float and start < at < stop and text[at] | 0x20 == ord("e"):
        at, exponent_sign = _sign(text, at + 1, stop)
        at, exponent = _digits(text, at, stop, 0.0)
        power += exponent_sign * exponent
    return at, sign * (value * 10.0**power if power else value) if at > start else np.nan


@kernel(inline=True)
def _bits(value: float, is_float: bool) -> int:
    return widen(np.float32(value).view(np.uint32)) if is_float else widen(value)


@kernel(inline=True)
def _put_array(out: Array, to: int, text: Array, at: int, stop: int) -> int:
    """Returns -1 unless the text is a type and a list of numbers."""
    kind = text[at] | 0x20
    width = (
        1 if kind == ord("c") else 2 if kind == ord("s") else 4 if kind == ord("i") or kind == ord("f") else 0
    )
    if at == stop or not width or text[at] == ord("F"):
        return -1
    least = -(2.0 ** (8 * width - 1)) if text[at] == kind else 0.0  # a capital is unsigned
    out[to], start, count = text[at], to + 5, 0
    at += 1
    while at < stop and text[at] == COMMA:
        at, value = _number(text, at + 1, stop, kind == ord("f"))
        if np.isnan(value) or not (kind == ord("f") or least <= value < least + 2.0 ** (8 * width)):
            return -1
        store_u32(out, start + width * count, _bits(value, kind == ord("f")))
        count += 1
    store_u32(out, to + 1, count)
    return start + width * count if at == stop else -1


@kernel(inline=True)
def _put_field(out: Array, to: int, text: Array, at: int, stop: int) -> int:
    """A value that its type cannot hold, such as a 40-bit integer, is kept as a string."""
    kind, value = text[at + 3], at + _LEAD
    out[to], out[to + 1], out[to + 2] = text[at], text[at + 1], kind
    if kind == ord("i") or kind == ord("f"):
        end, number = _number(text, value, stop, kind == ord("f"))
        if end == stop and (-(2.0**31) <= number < 2.0**32 or (kind == ord("f") and not np.isnan(number))):
            out[to + 2] = ord("I") if kind == ord("i") and number >= 2.0**31 else kind
            store_u32(out, to + 3, _bits(number, kind == ord("f")))
            return to + 7
    elif kind == ord("A") and stop == value + 1 and SPACE < text[value] < 127:
        out[to + 3] = text[value]
        return to + 4
    elif kind == ord("B"):
        end = _put_array(out, to + 3, text, value, stop)
        if end >= 0:
            return end
    out[to + 2] = kind if kind == ord("H") and _is_hex(text, value, stop) else ord("Z")
    copy_blocks(out, to + 3, text, value, stop - value)
    replace_unprintable(out, to + 3, to + 3 + stop - value, False)
    out[to + 3 + stop - value] = 0
    return to + 4 + stop - value


@kernel(helper=True)
def put_fields(out: Array, to: int, text: Array, start: int, end: int, last_at: Array) -> int:
    """Encode the comment text[start:end]. Of fields with one name the last holds. Other words go to CO.

    last_at: int64[65536], working memory.
    """
    for sweep in range(3):  # note the last of each name; write those; write the rest
        at, opened, has_others = start, to, False
        while at < end:
            stop = _token_end(text, at, end)
            is_field = _is_field(text, at, stop)
            if is_field and text[at] == ord("C") and text[at + 1] == ord("O"):
                at, is_field = at + _LEAD, False
            has_others |= at < stop and not is_field
            if is_field and sweep == 0:
                last_at[256 * text[at] + text[at + 1]] = at
            elif is_field and sweep == 1 and last_at[256 * text[at] + text[at + 1]] == at:
                to = _put_field(out, to, text, at, stop)
            elif not is_field and sweep == 2 and at < stop:
                if to == opened:
                    out[to], out[to + 1], out[to + 2] = ord("C"), ord("O"), ord("Z")
                    to += 3
                else:
                    out[to - 1] = SPACE
                copy_blocks(out, to, text, at, stop - at)
                replace_unprintable(out, to, to + stop - at, False)
                to += stop - at + 1
                out[to - 1] = 0
            at = stop + 1
        if sweep == 1 and not has_others:
            break
    return to
