"""The order of m-mers that decides minimizers, as vector code. Stored indices depend on its constants.

An m-mer's rank hashes the lesser of its first 16 bases and those of its reverse complement. The low
bits of a rank are replaced by a position, so that a minimum also says where it is.
"""

from itertools import chain
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 16
_SEED, _FACTOR = 0x2545F491, 0x9E3779B1
_PLACE = 63  # the bits of a rank that hold a position
_LANE, _WORD = ir.IntType(32), ir.IntType(64)


def _constants(values: Any) -> Any:
    values = list(values)
    return ir.Constant(ir.VectorType(_LANE, len(values)), values)


def _each(value: int, count: int = LANES) -> Any:
    return _constants([value] * count)


def _spread(builder: Any, word: Any) -> Any:
    first = builder.insert_element(_each(0), builder.trunc(word, _LANE), _LANE(0))
    return builder.shuffle_vector(first, first, _each(0))


def _call(builder: Any, name: str, result: Any, *vectors: Any) -> Any:
    kind = ir.FunctionType(result, [vector.type for vector in vectors])
    name = f"llvm.{name}.v{vectors[0].type.count}i32"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), vectors)


def _ranks(builder: Any, forward: Any, reverse: Any, mirrored: Any, mask: Any) -> Any:
    """Of the m-mers at offsets 0 to 15 of `forward`, whose reverse complements are at `mirrored`."""

    def mmers(word: Any, offsets: Any) -> Any:
        high, low = _spread(builder, builder.lshr(word, _WORD(32))), _spread(builder, word)
        shifted = _call(builder, "fshr", low.type, high, low, builder.add(offsets, offsets))
        return builder.and_(shifted, _spread(builder, mask))

    strands = mmers(forward, _constants(range(LANES))), mmers(reverse, mirrored)
    lesser = _call(builder, "umin", mirrored.type, *strands)
    return builder.and_(builder.mul(builder.xor(lesser, _each(_SEED)), _each(_FACTOR)), _each(~_PLACE))


@intrinsic
def least_lane(_typing: Any, forward: Any, reverse: Any, window: Any, mask: Any) -> Any:
    """Which of the first `window` m-mers of `forward` ranks first. Of equals, the earliest."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        forward, reverse, window, mask = arguments
        mirrored = builder.sub(_spread(builder, window), _constants(range(1, LANES + 1)))
        ranks = builder.or_(_ranks(builder, forward, reverse, mirrored, mask), _constants(range(LANES)))
        ranks = builder.or_(ranks, builder.ashr(mirrored, _each(31)))  # lanes past the window rank last
        least = _call(builder, "vector.reduce.umin", _LANE, ranks)
        return builder.zext(builder.and_(least, _LANE(_PLACE)), _WORD)

    return types.int64(types.uint64, types.uint64, types.int64, types.uint64), emit


def _moved(builder: Any, vectors: list[Any], step: int) -> list[Any]:
    """Consecutive vectors, each lane now holding what was `step` lanes further on."""
    order = _constants(range(step, step + LANES))
    return [
        builder.shuffle_vector(this, after, order)
        for this, after in zip(vectors, vectors[1:] + vectors[-1:], strict=True)
    ]


def _widened(builder: Any, vectors: list[Any], step: int) -> list[Any]:
    """Minima over a width, to those over `step` lanes more."""
    moved = _moved(builder, vectors, step)
    return [
        _call(builder, "umin", this.type, this, after) for this, after in zip(vectors, moved, strict=True)
    ]


def _sliding_minima(builder: Any, rows: list[list[Any]], window: Any) -> list[list[Any]]:
    """Of each row of vectors. The width doubles while it fits in the window, and one more step ends it.

    Shuffles take constants, so there is a way out for each window. A job always takes the same one.
    """
    done, ends, width = builder.append_basic_block(), [], 1
    while width <= LANES:
        wider = builder.append_basic_block()
        switch = builder.switch(window, wider)
        for size in range(width, min(2 * width, LANES + 1)):
            builder.position_at_end(builder.append_basic_block())
            switch.add_case(_WORD(size), builder.block)
            ends.append((builder.block, [_widened(builder, row, size - width) for row in rows]))
            builder.branch(done)
        builder.position_at_end(wider)
        rows, width = [_widened(builder, row, width) for row in rows], 2 * width
    builder.unreachable()
    builder.position_at_end(done)
    minima = [[builder.phi(vector.type) for vector in row] for row in rows]
    for block, ended in ends:
        for merged, vector in zip(chain(*minima), chain(*ended), strict=True):
            merged.add_incoming(vector, block)
    return minima


@intrinsic
def window_changes(_typing: Any, forward: Any, reverse: Any, window: Any, mask: Any) -> Any:
    """Bit i, of 32, says that the window at m-mer i may have another least m-mer than the one before.

    Each of three words gives 16 m-mers. A window with a tie is set apart from both its neighbours.
    """

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        forwards, reverses = (cgutils.unpack_tuple(builder, words) for words in arguments[:2])
        window, mask = arguments[2:]
        mirrored = _constants(reversed(range(LANES)))
        ranks = [
            builder.or_(
                _ranks(builder, *words, mirrored, mask), _constants(range(LANES * at, LANES * (at + 1)))
            )
            for at, words in enumerate(zip(forwards, reverses, strict=True))
        ]
        backwards = [builder.xor(vector, _each(_PLACE)) for vector in ranks]
        earliest, latest = _sliding_minima(builder, [ranks, backwards], window)
        latest = [builder.xor(vector, _each(_PLACE)) for vector in latest]

        def differing(these: list[Any], those: list[Any]) -> Any:
            low, high = (
                builder.zext(
                    builder.bitcast(builder.icmp_unsigned("!=", these[at], those[at]), ir.IntType(LANES)),
                    _WORD,
                )
                for at in (0, 1)
            )
            return builder.or_(low, builder.shl(high, _WORD(LANES)))

        ties = differing(earliest, latest)
        before = builder.or_(ties, differing(earliest, _moved(builder, earliest, 1)))
        return builder.or_(ties, builder.shl(before, _WORD(1)))

    words = types.UniTuple(types.uint64, 3)
    return types.uint64(words, words, types.int64, types.uint64), emit
