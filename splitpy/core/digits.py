"""Numbers as decimal text, for use inside kernels. Each writes at `at`, and returns where it stopped."""

import numpy as np

from splitpy.core.kernel import Array, kernel

_ZERO, _MINUS, _POINT = b"0-."
_SIGNIFICANT = 100_000  # the least number of six digits


@kernel(inline=True)
def write_integer(text: Array, at: int, value: int) -> int:
    if value < 0:
        text[at] = _MINUS
        at += 1
    rest, ten = np.uint64(abs(value)), np.uint64(10)
    stop, bound = at + 1, ten
    while rest >= bound:
        stop, bound = stop + 1, bound * ten
    for place in range(stop - 1, at - 1, -1):
        text[np.uint64(place)] = np.uint64(_ZERO) + rest % ten
        rest //= ten
    return stop


@kernel(inline=True)
def write_decimal(text: Array, at: int, value: float) -> int:
    """A count of 0 or more: exact when whole, and else to six significant digits. At most 20 bytes."""
    scale = 1
    if value != np.floor(value):
        while value * scale < _SIGNIFICANT and scale < 10**17:
            scale *= 10
    scaled = int(np.rint(value * scale))
    if scale == 1:
        return write_integer(text, at, scaled)
    point = write_integer(text, at, scaled // scale)
    # Adding the scale keeps the fraction's leading zeros, behind a 1 that the point replaces.
    stop = write_integer(text, point, scale + scaled % scale)
    text[point] = _POINT
    while text[stop - 1] == _ZERO:
        stop -= 1
    return point if stop == point + 1 else stop
