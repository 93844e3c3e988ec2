"""Colours: the targets that hold a k-mer, and on which strand each holds it.

A colour below the number of targets is that one target, on the text's strand, and takes no space. Any
other points at three words (first target, count, span) and then the members: a bitmap where they are
dense, else a sorted bit-packed list. Neither has to be decoded to test a target, so a k-mer of
thousands of targets costs little in a read that also has a rarer one.
"""

from typing import NamedTuple

from splitpy.core.intrinsics import leading_zeros, load_u64, prefetch, trailing_zeros
from splitpy.core.kernel import Array, kernel
from splitpy.index.kmers import i64, u64

# A member is target << 2 | senses.
SAME, OPPOSITE, EITHER = 1, 2, 3
MOST_TARGETS = 1 << 29
ABSENT = 0xFFFFFFFF  # in place of a colour: no k-mer is kept at this position
IGNORED = 0xFFFFFFFE  # a k-mer of more targets than --ec-max-size allows
_HEAD = 3
_MERGED = 12  # members a target, beyond which a list is searched and not read whole
_AT_ONCE = 28  # targets of a bitmap that one load at any bit offset holds


class Colours(NamedTuple):
    words: Array  # uint32, with two spare words at the end
    targets: int


@kernel(inline=True)
def _member_bits(count: int, span: int) -> int:
    """The width of a list's members, or 0 for a bitmap, which is worth up to four times the space."""
    width = 66 - leading_zeros(span - 1)
    return 0 if span <= 2 * count * width else width


@kernel(inline=True)
def _field(words: Array, colour_at: int, bit: int, width: int) -> int:
    return i64(load_u64(words, 4 * (colour_at + _HEAD) + (bit >> 3)) >> u64(bit & 7)) & ((1 << width) - 1)


@kernel(helper=True)
def encode_colour(members: Array, count: int, words: Array, at: int) -> int:
    """Write sorted members to int32 words from `at` on, and return where they end."""
    first = i64(members[0]) >> 2
    span = (members[count - 1] >> 2) - first + 1
    width = _member_bits(count, span)
    words[at], words[at + 1], words[at + 2] = first, count, span
    at += _HEAD
    end = at + (((count * width if width else 2 * span) + 31) >> 5)
    for word in range(at, end + 1):
        words[word] = 0
    for which in range(count):
        member = members[which] - (first << 2)
        bit = which * width if width else 2 * (member >> 2)
        placed = (member if width else member & EITHER) << (bit & 31)
        words[at + (bit >> 5)] |= placed
        words[at + (bit >> 5) + 1] |= placed >> 32
    return end


@kernel(inline=True)
def colour_size(colours: Colours, colour: int) -> int:
    return 1 if colour < colours.targets else i64(colours.words[colour - colours.targets + 1])


@kernel(inline=True)
def is_bitmap(colours: Colours, colour: int) -> bool:
    at = colour - colours.targets
    return at >= 0 and not _member_bits(i64(colours.words[at + 1]), i64(colours.words[at + 2]))


@kernel(helper=True)
def list_targets(colours: Colours, colour: int, out: Array) -> int:
    """Write the targets of a colour that is no bitmap, in order, and return how many there are."""
    if colour < colours.targets:
        out[0] = colour
        return 1
    words, at = colours.words, colour - colours.targets
    first, count = i64(words[at]), i64(words[at + 1])
    width = _member_bits(count, i64(words[at + 2]))
    for which in range(count):
        out[which] = first + (_field(words, at, which * width, width) >> 2)
    return count


@kernel(helper=True)
def list_common_targets(colours: Colours, bitmaps: Array, out: Array) -> int:
    """As `list_targets`, for the targets that are in all of some bitmaps. It takes a word at a time."""
    words, low, high, count = colours.words, 0, colours.targets, 0
    for colour in bitmaps:
        first = i64(words[colour - colours.targets])
        low, high = max(low, first), min(high, first + words[colour - colours.targets + 2])
    for target in range(low, high, _AT_ONCE):
        common = 0x55555555555555 & (1 << 2 * min(_AT_ONCE, high - target)) - 1
        for colour in bitmaps:
            at = colour - colours.targets
            senses = _field(words, at, 2 * (target - words[at]), i64(2 * _AT_ONCE))
            prefetch(words, at + ((target - words[at]) >> 4) + 48)  # too many streams for the hardware
            common &= senses | senses >> 1
            if not common:
                break
        while common:
            out[count] = target + (trailing_zeros(common) >> 1)
            count, common = count + 1, common & (common - 1)
    return count


@kernel(inline=True)
def _gallop(words: Array, at: int, width: int, low: int, count: int, member: int) -> int:
    """The first place from `low` on whose member is no less than this one, or `count`."""
    high, step = low, 1
    while high < count and _field(words, at, high * width, width) < member:
        low, high, step = high + 1, high + step, 2 * step
    high = min(high, count)
    while low < high:
        middle = (low + high) >> 1
        if _field(words, at, middle * width, width) < member:
            low = middle + 1
        else:
            high = middle
    return low


@kernel(inline=True)
def _merge(words: Array, at: int, senses: int, targets: Array, count: int) -> int:
    """As `keep_targets`, for a list not much longer than the targets, which is cheapest to read whole."""
    first, size = i64(words[at]), i64(words[at + 1])
    width = _member_bits(size, i64(words[at + 2]))
    kept, which, target = 0, 0, i64(targets[0])
    for bit in range(0, size * width, width):
        member = _field(words, at, bit, width)
        held = first + (member >> 2)
        while target <= held:
            targets[u64(kept)] = target
            kept += (target == held) & (member & senses != 0)
            which += 1
            if which == count:
                return kept
            target = i64(targets[u64(which)])
    return kept


@kernel(helper=True)
def keep_targets(colours: Colours, colour: int, senses: int, targets: Array, count: int) -> int:
    """Reduce sorted targets[:count] to those that the colour has in one of these senses."""
    if colour < colours.targets:
        for which in range(count if senses & SAME else 0):
            if targets[which] == colour:
                targets[0] = colour
                return 1
        return 0
    words, at = colours.words, colour - colours.targets
    first, size, span = i64(words[at]), i64(words[at + 1]), i64(words[at + 2])
    width = _member_bits(size, span)
    if width and size <= _MERGED * count:
        return _merge(words, at, senses, targets, count)
    kept, place = 0, i64(0)
    for which in range(count):
        step = targets[which] - first
        if not 0 <= step < span:
            continue
        if width:
            place = _gallop(words, at, width, place, size, step << 2)
            member = _field(words, at, place * width, width)
            held = member if member >> 2 == step else 0
        else:
            held = _field(words, at, 2 * step, i64(2))
        targets[kept] = targets[which]
        kept += held & senses != 0
    return kept
