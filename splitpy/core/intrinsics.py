"""Machine operations that numba does not expose, for use inside kernels.

They use LLVM's generic vectors and intrinsics, which lower on any CPU. Arrays must be contiguous, and
`at` counts bytes. The wide loads read past the data, so buffers end with `buffers.PAD` spare bytes.
Under NUMBA_BOUNDSCHECK=1, every access is checked against the array's size.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

I1, I8, I32, I64 = (ir.IntType(bits) for bits in (1, 8, 32, 64))


def _operation(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make an intrinsic from `emit(context, builder, *values)`. A parameter of None takes any array."""

    def define(emit: Callable[..., Any]) -> Any:
        def typer(_typing: Any, *given: Any) -> Any:
            passed = given[0].types if len(given) == 1 and isinstance(given[0], types.BaseTuple) else given
            wanted = [kind or actual for kind, actual in zip(parameters, passed, strict=True)]

            def codegen(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
                values = [
                    context.cast(builder, value, actual, kind)
                    if parameter
                    else context.make_array(actual)(context, builder, value)
                    for value, actual, kind, parameter in zip(
                        cgutils.unpack_tuple(builder, arguments[0]), passed, wanted, parameters, strict=True
                    )
                ]
                return emit(context, builder, *values) or context.get_dummy_value()

            return result(types.StarArgTuple.from_types(passed)), codegen

        typer.__name__ = typer.__qualname__ = emit.__name__
        typer.__doc__ = emit.__doc__
        return intrinsic(typer)

    return define


def _address(context: Any, builder: Any, array: Any, at: Any, size: Any, kind: Any = I8) -> Any:
    """A pointer to `size` bytes of the array."""
    if numba.config.BOUNDSCHECK and size is not None:
        end = builder.add(at, size)
        outside = builder.or_(
            builder.icmp_signed("<", builder.or_(at, size), I64(0)),
            builder.icmp_signed(">", end, builder.mul(array.nitems, array.itemsize)),
        )
        with cgutils.if_unlikely(builder, outside):
            context.call_conv.return_user_exc(builder, IndexError, ("byte access out of bounds",))
    start = builder.bitcast(array.data, I8.as_pointer())
    return builder.bitcast(builder.gep(start, [at]), kind.as_pointer())


def _load(context: Any, builder: Any, array: Any, at: Any, kind: Any, size: int) -> Any:
    return builder.load(_address(context, builder, array, at, I64(size), kind), align=1)


def _splat(kind: Any, count: int, value: int) -> Any:
    return ir.Constant(ir.VectorType(kind, count), [value] * count)


def _equal_to(builder: Any, vector: Any, byte: Any) -> Any:
    count = vector.type.count
    first = builder.insert_element(ir.Constant(vector.type, None), byte, I32(0))
    return builder.icmp_unsigned("==", vector, builder.shuffle_vector(first, first, _splat(I32, count, 0)))


def _upper_case(builder: Any, vector: Any) -> tuple[Any, Any]:
    """The letters in upper case, and which of them are A, C, G or T."""
    count = vector.type.count
    upper = builder.and_(vector, _splat(I8, count, 0xDF))
    a, c, g, t = (builder.icmp_unsigned("==", upper, _splat(I8, count, letter)) for letter in b"ACGT")
    return upper, builder.or_(builder.or_(a, c), builder.or_(g, t))


def _base_codes(builder: Any, vector: Any) -> Any:
    """A, C, G, T in either case become 0, 1, 2, 3: bits 1 and 2 of the letter, Gray-decoded."""
    count = vector.type.count
    one, two = builder.lshr(vector, _splat(I8, count, 1)), builder.lshr(vector, _splat(I8, count, 2))
    return builder.and_(builder.xor(one, two), _splat(I8, count, 3))


@_operation(types.int64, types.uint64)
def popcount(context: Any, builder: Any, word: Any) -> Any:
    return builder.ctpop(word)


@_operation(types.int64, types.uint64)
def trailing_zeros(context: Any, builder: Any, word: Any) -> Any:
    """64 for a word of 0."""
    return builder.cttz(word, I1(0))


@_operation(types.int64, types.uint64)
def leading_zeros(context: Any, builder: Any, word: Any) -> Any:
    """64 for a word of 0."""
    return builder.ctlz(word, I1(0))


@_operation(types.uint64, types.uint64)
def swap_bytes(context: Any, builder: Any, word: Any) -> Any:
    return builder.bswap(word)


@_operation(types.uint64, None, types.int64)
def load_u64(context: Any, builder: Any, array: Any, at: Any) -> Any:
    """Eight bytes, the first lowest, at any alignment."""
    return _load(context, builder, array, at, I64, 8)


@_operation(types.void, None, types.int64, types.uint64)
def store_u64(context: Any, builder: Any, array: Any, at: Any, word: Any) -> None:
    builder.store(word, _address(context, builder, array, at, I64(8), I64), align=1)


@_operation(types.void, None, types.int64, types.uint32)
def store_u32(context: Any, builder: Any, array: Any, at: Any, word: Any) -> None:
    builder.store(word, _address(context, builder, array, at, I64(4), I32), align=1)


@_operation(types.void, None, types.int64, None, types.int64, types.int64)
def copy_bytes(context: Any, builder: Any, target: Any, to: Any, source: Any, at: Any, size: Any) -> None:
    """copy_bytes(target, to, source, at, size). The two ranges may overlap."""
    destination = _address(context, builder, target, to, size)
    cgutils.raw_memmove(builder, destination, _address(context, builder, source, at, size), size, 1)


@_operation(types.void, None, types.int64, None, types.int64)
def copy_32(context: Any, builder: Any, target: Any, to: Any, source: Any, at: Any) -> None:
    """32 bytes in one move, with no call."""
    kind = ir.VectorType(I8, 32)
    block = _load(context, builder, source, at, kind, 32)
    builder.store(block, _address(context, builder, target, to, I64(32), kind), align=1)


@_operation(types.void, None, types.int64, None, types.int64)
def copy_32_as_bases(context: Any, builder: Any, target: Any, to: Any, source: Any, at: Any) -> None:
    """As copy_32, but in upper case, with N for anything but A, C, G and T."""
    kind = ir.VectorType(I8, 32)
    upper, is_base = _upper_case(builder, _load(context, builder, source, at, kind, 32))
    block = builder.select(is_base, upper, _splat(I8, 32, ord("N")))
    builder.store(block, _address(context, builder, target, to, I64(32), kind), align=1)


@_operation(types.void, None, types.int64, types.uint8, types.int64)
def fill_bytes(context: Any, builder: Any, target: Any, to: Any, byte: Any, size: Any) -> None:
    """fill_bytes(target, to, byte, size)."""
    cgutils.memset(builder, _address(context, builder, target, to, size), size, byte)


@_operation(types.void, None, types.int64)
def prefetch(context: Any, builder: Any, array: Any, element: Any) -> None:
    """Start to fetch array[element] into the cache. Any index is harmless."""
    pointer = builder.bitcast(builder.gep(array.data, [element]), I8.as_pointer())
    kind = ir.FunctionType(ir.VoidType(), [pointer.type, I32, I32, I32])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [pointer, I32(0), I32(3), I32(1)])


@_operation(types.uint64, None, types.int64, types.uint8)
def byte_mask(context: Any, builder: Any, text: Any, at: Any, byte: Any) -> Any:
    """Bit i says whether text[at + i] is `byte`, for 64 bytes."""
    vector = _load(context, builder, text, at, ir.VectorType(I8, 64), 64)
    return builder.bitcast(_equal_to(builder, vector, byte), I64)


@_operation(types.uint64, None, types.int64)
def non_base_mask(context: Any, builder: Any, text: Any, at: Any) -> Any:
    """Bit i says whether text[at + i] is anything but A, C, G or T in either case, for 64 bytes."""
    _, is_base = _upper_case(builder, _load(context, builder, text, at, ir.VectorType(I8, 64), 64))
    return builder.not_(builder.bitcast(is_base, I64))


@_operation(types.UniTuple(types.uint64, 2), None, types.int64)
def base_planes(context: Any, builder: Any, text: Any, at: Any) -> Any:
    """The low and the high bit of the codes of 64 bases, the first base lowest."""
    codes = _base_codes(builder, _load(context, builder, text, at, ir.VectorType(I8, 64), 64))
    planes = [
        builder.icmp_unsigned("!=", builder.and_(codes, _splat(I8, 64, bit)), _splat(I8, 64, 0))
        for bit in (1, 2)
    ]
    return cgutils.pack_array(builder, [builder.bitcast(plane, I64) for plane in planes])


@_operation(types.uint64, None, types.int64)
def pack_32_bases(context: Any, builder: Any, text: Any, at: Any) -> Any:
    """The 2-bit codes of 32 bases, the first base lowest. Other letters give arbitrary codes."""
    codes = _base_codes(builder, _load(context, builder, text, at, ir.VectorType(I8, 32), 32))
    # One multiplication gathers the four codes of each 32-bit lane in its top byte.
    lanes = builder.mul(builder.bitcast(codes, ir.VectorType(I32, 8)), _splat(I32, 8, 0x01041040))
    return builder.bitcast(builder.trunc(builder.lshr(lanes, _splat(I32, 8, 24)), ir.VectorType(I8, 8)), I64)
