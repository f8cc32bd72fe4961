"""A Numba type for one SIMD register, so that kernels can be written as scalar formulas.

A register holds ``WIDTH`` reals, 64-bit words or truth values. The arithmetic, comparison and bit operators work
lane by lane, and a scalar operand stands for all lanes. LLVM lowers this to whatever the processor has.
``singles`` adds registers with twice as many lanes of half the size.
"""

import ctypes
import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike

from mmp_kernels.tools.jit import inline

Lanes: TypeAlias = Any
"""In annotations: a register. It exists only in compiled code."""


def _features() -> list[str]:
    if config.CPU_FEATURES is not None:
        return str(config.CPU_FEATURES).split(",")
    try:
        return str(llvmlite.binding.get_host_cpu_features().flatten()).split(",") if config.ENABLE_AVX else []
    except RuntimeError:
        return []


AVX512, _AVX2 = (name in _features() for name in ("+avx512f", "+avx2"))
WIDTH = 8 if AVX512 else 4
_LINE = 128
"""The alignment of arrays in bytes. Processors fetch their cache lines of 64 bytes in pairs."""
_I32, _I64, _F64 = ir.IntType(32), ir.IntType(64), ir.DoubleType()


def aligned(shape: int | tuple[int, ...], dtype: DTypeLike = np.float64) -> np.ndarray:
    """Zeros that start on a cache line, and share none with another array.

    A kernel's small arrays need that too. NumPy would put those of two threads side by side, and the cores would then
    take the line from each other at every write.
    """
    size = np.dtype(dtype).itemsize * (shape if isinstance(shape, int) else math.prod(shape))
    raw = np.zeros(size + 2 * _LINE, np.uint8)
    return np.ndarray(shape, dtype, raw, -ctypes.addressof(ctypes.c_char.from_buffer(raw.data)) % _LINE)


class Register(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.size = dtype, 2 * WIDTH if dtype in (types.float32, types.uint32) else WIDTH
        super().__init__(f"Lanes({dtype})")


@register_model(Register)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Register) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.size))


REALS, WORDS, _MASK = (Register(dtype) for dtype in (types.float64, types.uint64, types.boolean))


def shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_I32, len(order)), order))


def spread_over(context: Any, builder: Any, value: Any, given: Any, wanted: Register) -> Any:
    if isinstance(given, Register):
        return value
    empty = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, given, wanted.dtype), _I32(0))
    return shuffle(builder, first, empty, [0] * wanted.size)


def call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def _common(*kinds: Any) -> Any:
    registers = {kind for kind in kinds if isinstance(kind, Register)}
    return registers.pop() if len(registers) == 1 else None


def _operator(functions: list[Any], real: Callable[..., Any] | None, word: Any, result: Any = None) -> None:
    def typer(left: Any, right: Any) -> Any:
        return _common(left, right) and (result or _common(left, right))

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = _common(*signature.args)
        operands = (spread_over(context, builder, *pair, kind) for pair in zip(args, signature.args, strict=True))
        return (real if real and isinstance(kind.dtype, types.Float) else word)(builder, *operands)

    for function in functions:
        type_callable(function)(lambda context: typer)
        for pair in ((Register, Register), (Register, types.Number), (types.Number, Register)):
            lower_builtin(function, *pair)(lower)


def _comparison(function: Any, sign: str) -> None:
    ordered = ir.IRBuilder.fcmp_unordered if sign == "!=" else ir.IRBuilder.fcmp_ordered
    _operator([function], lambda b, x, y: ordered(b, sign, x, y), lambda b, x, y: b.icmp_signed(sign, x, y), _MASK)


_B = ir.IRBuilder
_operator([operator.add, operator.iadd], _B.fadd, _B.add)
_operator([operator.sub, operator.isub], _B.fsub, _B.sub)
_operator([operator.mul], _B.fmul, _B.mul)
_operator([operator.and_, operator.iand], None, _B.and_)
_operator([operator.or_, operator.ior], None, _B.or_)
_operator([operator.xor], None, _B.xor)
_operator([operator.lshift], None, _B.shl)
_operator([operator.rshift], None, _B.lshr)
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _comparison(getattr(operator, _name), _sign)

type_callable(abs)(lambda context: lambda x: x if x == REALS else None)
lower_builtin(abs, Register)(lambda c, b, s, args: call(b, f"llvm.fabs.v{WIDTH}f64", args[0].type, *args))
type_callable(operator.invert)(lambda context: lambda x: x if x == _MASK else None)
lower_builtin(operator.invert, Register)(lambda c, b, s, args: b.xor(args[0], args[0].type([1] * WIDTH)))


def address_of(context: Any, builder: Any, kinds: Any, args: Any) -> Any:
    """The address of ``array[index]`` in a C-ordered array, from the first two arguments of an intrinsic."""
    array = context.make_array(kinds[0])(context, builder, args[0])
    index = cgutils.unpack_tuple(builder, args[1]) if isinstance(kinds[1], types.BaseTuple) else [args[1]]
    offset = index[0]
    for size, place in zip(cgutils.unpack_tuple(builder, array.shape)[1:], index[1:], strict=True):
        offset = builder.add(builder.mul(offset, size), place)
    return builder.gep(array.data, [offset])


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The ``WIDTH`` entries from ``array[index]`` on. Reals in single precision are widened."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = address_of(context, builder, signature.args, args)
        kind = context.get_value_type(signature.return_type)
        if array.dtype != types.float32:
            return builder.load(builder.bitcast(address, kind.as_pointer()), align=8)
        singles = ir.VectorType(ir.FloatType(), WIDTH).as_pointer()
        return builder.fpext(builder.load(builder.bitcast(address, singles), align=4), kind)

    return (REALS if isinstance(array.dtype, types.Float) else WORDS)(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, values: Any) -> Any:
    """Write the bits of a register from ``array[index]`` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = address_of(context, builder, signature.args, args)
        builder.store(args[2], builder.bitcast(address, args[2].type.as_pointer()), align=8)

    return types.void(array, index, values), generate


@intrinsic
def peek(_: Any, array: Any, index: Any) -> Any:
    """``array[index]``, without the test for a negative index that Numba puts before every access."""
    return array.dtype(array, index), lambda c, builder, s, args: builder.load(address_of(c, builder, s.args, args))


@intrinsic
def poke(_: Any, array: Any, index: Any, value: Any) -> Any:
    """``array[index] = value``, without the test for a negative index."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], address_of(context, builder, signature.args, args))

    return types.void(array, index, array.dtype), generate


def _packing_orders(builder: Any) -> Any:
    """For each mask of four lanes, the AVX2 permutation that moves the chosen lanes to the front."""
    row = ir.VectorType(_I32, 8)
    chosen = [[2 * lane + half for lane in range(4) if mask >> lane & 1 for half in (0, 1)] for mask in range(16)]
    orders = ir.Constant(ir.ArrayType(row, 16), [row((order + [0] * 8)[:8]) for order in chosen])
    return cgutils.global_constant(builder, "packing_orders", orders)


@intrinsic
def store_chosen(_: Any, array: Any, index: Any, values: Any, mask: Any) -> Any:
    """Write the lanes where ``mask`` holds side by side. Up to ``WIDTH`` entries are overwritten."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = address_of(context, builder, signature.args, args)
        values = args[2]
        mask = args[3]
        values = builder.bitcast(values, ir.VectorType(_I64, WIDTH))
        if AVX512:
            packed = call(builder, "llvm.x86.avx512.mask.compress.v8i64", values.type, values, values, mask)
        elif _AVX2:
            number = builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), _I32)
            order = builder.load(builder.gep(_packing_orders(builder), [_I32(0), number]))
            packed = call(builder, "llvm.x86.avx2.permd", order.type, builder.bitcast(values, order.type), order)
        else:
            address = builder.bitcast(address, _I64.as_pointer())
            for lane in range(WIDTH):
                builder.store(builder.extract_element(values, _I32(lane)), address)
                address = builder.gep(address, [builder.zext(builder.extract_element(mask, _I32(lane)), _I64)])
            return
        builder.store(packed, builder.bitcast(address, packed.type.as_pointer()), align=8)

    return types.void(array, index, values, mask), generate


def _mix(builder: Any, x: Any, y: Any, order: list[int]) -> Any:
    return shuffle(builder, x, y, [half + i for half in range(0, WIDTH, 4) for i in order])


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Four registers, with each square of four lanes transposed."""
    pairs = [
        [_mix(builder, rows[i], rows[i + 1], [k, WIDTH + k, k + 2, WIDTH + k + 2]) for i in (0, 2)] for k in (0, 1)
    ]
    return [_mix(builder, x, y, [k, k + 1, WIDTH + k, WIDTH + k + 1]) for k in (0, 2) for x, y in pairs]


def _row_addresses(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    base, first = (address_of(context, builder, signature.args[i:], args[i:]) for i in (0, 2))
    addresses = (builder.gep(base, [builder.load(builder.gep(first, [_I64(i)]))]) for i in range(WIDTH))
    return [builder.bitcast(address, ir.VectorType(_F64, 4).as_pointer()) for address in addresses]


@intrinsic
def load_rows(_: Any, table: Any, origin: Any, starts: Any, at: Any) -> Any:
    """Four registers with ``table[origin + starts[at][i] :][:4]`` in lane i. Loads and a transpose beat gathers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows = [builder.load(address, align=8) for address in _row_addresses(context, builder, signature, args)]
        if WIDTH == 8:
            rows = [shuffle(builder, rows[i], rows[i + 4], list(range(8))) for i in range(4)]
        return context.make_tuple(builder, signature.return_type, _transposed(builder, rows))

    return types.UniTuple(REALS, 4)(table, origin, starts, at), generate


@intrinsic
def add_to_rows(_: Any, table: Any, origin: Any, starts: Any, at: Any, columns: Any) -> Any:
    """Add four registers to the entries that ``load_rows`` would read."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        rows = _transposed(builder, cgutils.unpack_tuple(builder, args[4]))
        for lane, address in enumerate(_row_addresses(context, builder, signature, args)):
            own = shuffle(builder, rows[lane % 4], rows[lane % 4], [lane // 4 * 4 + i for i in range(4)])
            builder.store(builder.fadd(builder.load(address, align=8), own), address, align=8)

    return types.void(table, origin, starts, at, columns), generate


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """``yes`` in the lanes where ``mask`` holds, else ``no``."""
    kind = _common(yes, no) or (REALS if isinstance(yes, types.Float) else WORDS)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(
            args[0], *(spread_over(context, builder, args[i], signature.args[i], kind) for i in (1, 2))
        )

    return kind(mask, yes, no), generate


@intrinsic
def only_if(_: Any, condition: Any, number: Any) -> Any:
    """``number if condition else 0`` for scalars, marked so that LLVM does not turn it into a branch."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        chosen = builder.select(args[0], args[1], _I64(0))
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return types.int64(types.boolean, types.int64), generate


@intrinsic
def spread(_: Any, value: Any) -> Any:
    """A scalar in every lane."""
    kind = REALS if isinstance(value, types.Float) else WORDS
    return kind(value), lambda context, builder, signature, args: spread_over(context, builder, args[0], value, kind)


@intrinsic
def lane_numbers(_: Any) -> Any:
    """0, 1, 2 and so on."""
    return WORDS(), lambda *_: ir.Constant(ir.VectorType(_I64, WIDTH), list(range(WIDTH)))


@intrinsic
def nowhere(_: Any) -> Any:
    """A mask that holds in no lane."""
    return _MASK(), lambda context, *_: ir.Constant(context.get_value_type(_MASK), None)


@intrinsic
def multiply_add(_: Any, x: Any, y: Any, z: Any) -> Any:
    """``x * y + z``, fused where the processor can."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not isinstance(x, Register):
            return call(builder, "llvm.fmuladd.f64", _F64, *args)
        operands = (spread_over(context, builder, *pair, x) for pair in zip(args, signature.args, strict=True))
        return call(builder, f"llvm.fmuladd.v{x.size}f{x.dtype.bitwidth}", args[0].type, *operands)

    return x(x, y, z), generate


@intrinsic
def shift_right(_: Any, x: Any, bits: Any) -> Any:
    """``x >> bits`` with zeros shifted in, for a register or a signed scalar."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.lshr(args[0], spread_over(context, builder, args[1], bits, x) if x == WORDS else args[1])

    return (x if x == WORDS else types.int64)(x, bits), generate


@intrinsic
def recast(_: Any, x: Any) -> Any:
    """The same bits, read as words if they were reals and as reals if they were words."""
    kind: Any
    if isinstance(x, Register):
        kind = WORDS if x == REALS else REALS
    else:
        kind = types.int64 if isinstance(x, types.Float) else types.float64
    return kind(x), lambda context, builder, signature, args: builder.bitcast(args[0], context.get_value_type(kind))


@intrinsic
def total(_: Any, words: Any) -> Any:
    """The sum of a register of words."""
    return types.int64(words), lambda c, b, s, args: call(b, f"llvm.vector.reduce.add.v{WIDTH}i64", _I64, *args)


@intrinsic
def count(_: Any, mask: Any) -> Any:
    """The number of lanes where ``mask`` holds."""
    return types.int64(mask), lambda c, b, s, args: b.ctpop(b.zext(b.bitcast(args[0], ir.IntType(WIDTH)), _I64))


@intrinsic
def mask_bits(_: Any, mask: Any) -> Any:
    """A number with a bit for each lane where ``mask`` holds."""
    return types.int64(mask), lambda c, b, s, args: b.zext(b.bitcast(args[0], ir.IntType(WIDTH)), _I64)


@intrinsic
def trailing_zeros(_: Any, x: Any) -> Any:
    """The place of the lowest bit of a word, or of each word in a register."""
    name = f"llvm.cttz.v{WIDTH}i64" if x == WORDS else "llvm.cttz.i64"
    return x(x), lambda c, b, s, args: call(b, name, args[0].type, args[0], ir.IntType(1)(0))


@intrinsic
def size_of(_: Any, sets: Any) -> Any:
    """The number of bits that are set in each word of a register."""
    return sets(sets), lambda c, b, s, args: call(b, f"llvm.ctpop.v{WIDTH}i64", args[0].type, *args)


@intrinsic
def ceiling(_: Any, x: Any) -> Any:
    return x(x), lambda c, b, s, args: call(b, f"llvm.ceil.v{WIDTH}f64", args[0].type, *args)


@inline
def lowest_of(sets: Lanes) -> Lanes:
    """The lowest member of each set, where a set is the bits of a word."""
    return sets & (0 - sets)


@inline
def without(sets: Lanes, others: Lanes) -> Lanes:
    """The members of each set that are not in ``others``."""
    return sets & (others ^ -1)


@inline
def least_of(x: Lanes, y: Lanes) -> Lanes:
    return where(x < y, x, y)


@intrinsic
def halves_swapped(_: Any, words: Any) -> Any:
    """Each word of a register, turned by 32 bits."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        halves = builder.bitcast(args[0], ir.VectorType(_I32, 2 * WIDTH))
        return builder.bitcast(shuffle(builder, halves, halves, [i ^ 1 for i in range(2 * WIDTH)]), args[0].type)

    return words(words), generate
