"""Registers of ``2 * WIDTH`` lanes: reals in single precision, and halves of words.

They take the operators of ``lanes``, but for comparisons.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from mmp_kernels.tools.lanes import AVX512, WIDTH, Register, address_of, call, shuffle, spread_over

_SINGLES, _HALVES = Register(types.float32), Register(types.uint32)
_I32, _F32, _SIZE = ir.IntType(32), ir.FloatType(), 2 * WIDTH
_OF_SINGLES, _OF_HALVES = ir.VectorType(_F32, _SIZE), ir.VectorType(_I32, _SIZE)


@intrinsic
def halves_of(_: Any, first: Any, second: Any) -> Any:
    """The upper and the lower halves of two registers of words."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = [builder.bitcast(arg, _OF_HALVES) for arg in args]
        halves = [shuffle(builder, parts[0], parts[1], list(range(half, 2 * _SIZE, 2))) for half in (1, 0)]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(_HALVES, 2)(first, second), generate


@intrinsic
def to_singles(_: Any, halves: Any) -> Any:
    """The nearest reals. Without AVX-512, the numbers must be under 2**31."""
    convert = ir.IRBuilder.uitofp if AVX512 else ir.IRBuilder.sitofp
    return _SINGLES(halves), lambda context, builder, signature, args: convert(builder, args[0], _OF_SINGLES)


@intrinsic
def recast_half(_: Any, x: Any) -> Any:
    """The same bits, read as halves if they were singles and as singles if they were halves."""
    kind = _HALVES if x == _SINGLES else _SINGLES
    return kind(x), lambda context, builder, signature, args: builder.bitcast(args[0], context.get_value_type(kind))


@intrinsic
def at_least(_: Any, halves: Any, floor: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        floors = spread_over(context, builder, args[1], floor, _HALVES)
        return call(builder, f"llvm.smax.v{_SIZE}i32", _OF_HALVES, args[0], floors)

    return halves(halves, floor), generate


@intrinsic
def any_nan(_: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = builder.bitcast(builder.fcmp_unordered("uno", *args), ir.IntType(_SIZE))
        return builder.icmp_unsigned("!=", lanes, lanes.type(0))

    return types.boolean(first, second), generate


def _load(builder: Any, address: Any, kind: ir.Type) -> Any:
    return builder.load(builder.bitcast(address, kind.as_pointer()), align=4)


@intrinsic
def load_singles(_: Any, array: Any, index: Any) -> Any:
    """The register whose bits are at ``array[index]``."""
    return _SINGLES(array, index), lambda c, b, s, args: _load(b, address_of(c, b, s.args, args), _OF_SINGLES)


@intrinsic
def pick(_: Any, low: Any, high: Any, places: Any) -> Any:
    """With AVX-512: in each lane, one of the 32 entries of two registers, by the last five bits of its place."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        order = builder.bitcast(args[2], _OF_HALVES)
        return call(builder, "llvm.x86.avx512.vpermi2var.ps.512", _OF_SINGLES, args[0], order, args[1])

    return low(low, high, places), generate


@intrinsic
def load_single_rows(_: Any, table: Any, origin: Any, starts: Any, at: Any) -> Any:
    """Without AVX-512: what ``lanes.load_rows`` does, for a table of singles and ``starts`` that hold halves."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        base, first = (address_of(context, builder, signature.args[i:], args[i:]) for i in (0, 2))
        first = builder.bitcast(first, _I32.as_pointer())
        offsets = (builder.zext(builder.load(builder.gep(first, [_I32(i)])), ir.IntType(64)) for i in range(_SIZE))
        rows = [_load(builder, builder.gep(base, [offset]), ir.VectorType(_F32, 4)) for offset in offsets]
        rows = [shuffle(builder, rows[i], rows[i + 4], list(range(8))) for i in range(4)]

        def mix(x: Any, y: Any, order: list[int]) -> Any:
            return shuffle(builder, x, y, [half + i for half in (0, 4) for i in order])

        pairs = [[mix(rows[i], rows[i + 1], [k, 8 + k, k + 1, 9 + k]) for i in (0, 2)] for k in (0, 2)]
        columns = [mix(x, y, [k, k + 1, 8 + k, 9 + k]) for x, y in pairs for k in (0, 2)]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(_SINGLES, 4)(table, origin, starts, at), generate
