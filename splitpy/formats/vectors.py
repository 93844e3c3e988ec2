"""Vector operations of the writers. The rules of `core.intrinsics` hold."""

from typing import Any

from llvmlite import ir
from numba import types

from splitpy.core.intrinsics import I8, I64, _address, _base_codes, _load, _operation, _splat, copy_32
from splitpy.core.kernel import Array, kernel

_BYTES_32, _BYTES_64 = ir.VectorType(I8, 32), ir.VectorType(I8, 64)


@_operation(types.uint64, None, types.int64, types.int64)
def equal_mask(context: Any, builder: Any, text: Any, at: Any, other: Any) -> Any:
    """Bit i says whether text[at + i] is text[other + i], for 64 bytes."""
    one, two = (_load(context, builder, text, start, _BYTES_64, 64) for start in (at, other))
    return builder.bitcast(builder.icmp_unsigned("==", one, two), I64)


@_operation(types.void, None, types.int64, None, types.int64, types.boolean)
def copy_32_as_scores(
    context: Any, builder: Any, out: Any, to: Any, text: Any, at: Any, phred64: Any
) -> None:
    """Quality letters as numbers. Those below the letter for 0 give 0."""
    letters = _load(context, builder, text, at, _BYTES_32, 32)
    zero = builder.select(phred64, _splat(I8, 32, 64), _splat(I8, 32, 33))
    scores = builder.sub(builder.select(builder.icmp_unsigned(">", letters, zero), letters, zero), zero)
    builder.store(scores, _address(context, builder, out, to, I64(32), _BYTES_32), align=1)


@_operation(types.void, None, types.int64, None, types.int64)
def pack_32_nibbles(context: Any, builder: Any, out: Any, to: Any, text: Any, at: Any) -> None:
    """A, C, G and T as 1, 2, 4 and 8 in 16 bytes, the first base highest. Other letters give any of those."""
    codes = _base_codes(builder, _load(context, builder, text, at, _BYTES_32, 32))
    wide, packed = ir.IntType(16), ir.VectorType(I8, 16)
    pairs = builder.bitcast(builder.shl(_splat(I8, 32, 1), codes), ir.VectorType(wide, 16))
    joined = builder.or_(builder.shl(pairs, _splat(wide, 16, 4)), builder.lshr(pairs, _splat(wide, 16, 8)))
    builder.store(
        builder.trunc(joined, packed), _address(context, builder, out, to, I64(16), packed), align=1
    )


@kernel(inline=True)
def copy_blocks(out: Array, to: int, text: Array, start: int, length: int) -> int:
    """Returns the end of the copy, and may write 31 bytes past it. For short copies, it beats a call."""
    offset = 0
    while offset < length:
        copy_32(out, to + offset, text, start + offset)
        offset += 32
    return to + length
