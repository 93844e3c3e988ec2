"""Machine operations on the sorter's keys of four 64-bit words, the most significant first."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from splitpy.core.intrinsics import _operation

_KEY, _WIDE = types.UniTuple(types.uint64, 4), ir.IntType(256)


@_operation(types.boolean, _KEY, _KEY)
def precedes(context: Any, builder: Any, *keys: Any) -> Any:
    """Compares them as one wide number each, which compiles to a chain of subtractions."""
    numbers = []
    for key in keys:
        number = _WIDE(0)
        for word in cgutils.unpack_tuple(builder, key):
            number = builder.or_(builder.shl(number, _WIDE(64)), builder.zext(word, _WIDE))
        numbers.append(number)
    return builder.icmp_unsigned("<", *numbers)


@_operation(types.uint64, types.boolean, types.uint64, types.uint64)
def choose(context: Any, builder: Any, condition: Any, if_so: Any, if_not: Any) -> Any:
    """A choice that LLVM must not turn into a branch."""
    chosen = builder.select(condition, if_so, if_not)
    chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
    return chosen
