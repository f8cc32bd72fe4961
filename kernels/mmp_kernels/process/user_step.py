"""A user's step function, compiled into a loop over ``GROUPS`` lanes that LLVM can vectorize.

Only this loop is compiled for each function. The kernels of ``process`` are cached, and call it by its address.
Before each step, one value of every law is drawn for every lane, so a function that draws from a law at most once in
a step is free of calls. Further draws are made one at a time.
"""

from collections import namedtuple
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import njit, typeof, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload_method, register_model

from mmp_kernels.sampling.draws import Tables, draw
from mmp_kernels.sampling.streams import NEXT_STREAM, NEXT_WORD, moved, word_at
from mmp_kernels.tally import GROUPS
from mmp_kernels.tools import clock
from mmp_kernels.tools.compiler import RootCompiler
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import peek, recast
from mmp_kernels.tools.references import by_reference

STATE, NEXT_STATE, WAIT, POSITION, MARKS = range(0, 5 * GROUPS, GROUPS)
"""Rows of the lanes, all reals. From ``MARKS`` on: the marks, the new marks, and a draw of each law."""

_TABLES = typeof(Tables(np.zeros(1), np.zeros((1, 1)), np.zeros((1, 1)), np.zeros((1, 1), np.int64), np.zeros(1)))
_ROW = types.float64[::1]
SIGNATURE = types.void(_TABLES, _ROW, _ROW)
"""The signature of a compiled loop, which takes the tables, the lanes and the parameters."""


class Source(NamedTuple):
    """A law as a step function sees it."""

    first: float  # the value that was drawn ahead for this step
    used: Any  # points to the number of draws in this step
    law: int
    position: int
    tables: Tables


class _SourceType(types.NamedTuple):
    """Numba's type of a ``Source``. A method of ``types.NamedTuple`` itself would be one of the user's tuples too."""


register_model(_SourceType)(models.TupleModel)


@intrinsic
def _with_methods(_: Any, source: Any) -> Any:
    return _SourceType(source.types, Source)(source), lambda context, builder, signature, args: args[0]


@outline
def _further_draw(tables: Tables, law: int, position: int, number: int) -> float:
    never_inline()
    return draw(tables, law, word_at(moved(word_at(moved(position, law * NEXT_STREAM)), number * NEXT_WORD)))


@overload_method(_SourceType, "sample", jit_options={"forceinline": True, "_nrt": False})
def _sample(source: Any) -> Any:
    def sample(source):  # type: ignore[no-untyped-def]  # Numba wants the signatures to be the same
        number = source.used[0]
        source.used[0] = number + 1
        return _further_draw(source.tables, source.law, source.position, number) if number else source.first

    sample.__annotations__ = _sample.__annotations__
    return sample


@inline
def _source(tables: Tables, lanes: np.ndarray, lane: int, law: int, row: int, used: Any) -> Source:
    return _with_methods(Source(peek(lanes, row + lane), used, law, recast(peek(lanes, POSITION + lane)), tables))


@inline
def _mark(lanes: np.ndarray, lane: int, number: int) -> float:
    return peek(lanes, MARKS + number * GROUPS + lane)


@inline
def _parameter(parameters: np.ndarray, number: int) -> float:
    return peek(parameters, number)


def _unrolled(function: Any, size: int) -> Any:
    """A compiled function that returns ``(function(*args, 0), function(*args, 1), ...)``, of ``size`` entries."""

    @intrinsic
    def unrolled(typing: Any, args: Any) -> Any:
        each = typing.resolve_function_type(typeof(function), (*args, types.int64), {})
        result = types.Tuple([each.return_type] * size)

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            call = context.get_function(typeof(function), each)
            given = cgutils.unpack_tuple(builder, values[0])
            entries = [call(builder, [*given, context.get_constant(types.int64, i)]) for i in range(size)]
            return context.make_tuple(builder, result, entries)

        return result(args), generate

    return unrolled


def _named(names: tuple[str, ...]) -> Any:
    """A compiled function that joins two tuples into one with named fields."""
    kind = namedtuple("laws", names)  # type: ignore[misc]

    @intrinsic
    def named(_: Any, first: Any, second: Any) -> Any:
        result = types.NamedTuple([*first, *second], kind)

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return context.make_tuple(builder, result, [x for arg in args for x in cgutils.unpack_tuple(builder, arg)])

        return result(first, second), generate

    return named


def _writer(marks: int) -> Any:
    """A compiled function that checks the type of what a step returned, and stores it in the lane's rows."""

    @intrinsic
    def write(_: Any, lanes: Any, lane: Any, result: Any) -> Any:
        def real(kind: Any) -> bool:
            return isinstance(kind, types.Integer | types.Float | types.Boolean)

        shaped = isinstance(result, types.BaseTuple) and len(result) == 3 and isinstance(result[1], types.BaseTuple)
        if not (shaped and len(result[1]) == marks and all(map(real, (result[0], *result[1], result[2])))):
            raise TypeError(
                f"it must return (next state, a tuple of {marks} marks, duration) on every branch, not {result}"
            )

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
            data = context.make_array(lanes)(context, builder, args[0]).data
            state, new, wait = cgutils.unpack_tuple(builder, args[2])
            values = state, wait, *cgutils.unpack_tuple(builder, new)
            rows = NEXT_STATE, WAIT, *(MARKS + (marks + i) * GROUPS for i in range(marks))
            for row, value, kind in zip(rows, values, (result[0], result[2], *result[1]), strict=True):
                address = builder.gep(data, [builder.add(args[1], args[1].type(row))], inbounds=True)
                builder.store(context.cast(builder, value, kind, types.float64), address)

        return types.void(lanes, lane, result), generate

    return write


@clock.stopped()
def compile_step(step: Callable[..., Any], laws: tuple[str, ...], parameters: tuple[str, ...], marks: int) -> Any:
    """The loop for a step function, as a Numba dispatcher. Indices are checked, so a wrong one raises."""
    user = njit(step, error_model="numpy", boundscheck=True, forceinline=True, _nrt=True, no_cpython_wrapper=True)
    draws = MARKS + 2 * marks * GROUPS

    @inline
    def source(tables: Tables, lanes: np.ndarray, lane: int, counters: Any, law: int) -> Source:
        return _source(tables, lanes, lane, law, draws + law * GROUPS, counters[law])

    read_marks = _unrolled(_mark, marks)
    read_parameters = _unrolled(_parameter, len(parameters))
    sources = _unrolled(source, len(laws))
    counters = _counters(len(laws))
    named = _named(laws + parameters)
    write = _writer(marks)

    def step_lanes(tables: Tables, lanes: np.ndarray, values: np.ndarray) -> None:
        shared, numbers = by_reference(tables), read_parameters((values,))
        for lane in range(GROUPS):
            given = named(sources((shared, lanes, lane, counters())), numbers)
            write(lanes, lane, user(int(peek(lanes, STATE + lane)), read_marks((lanes, lane)), given))

    return njit(
        SIGNATURE, pipeline_class=RootCompiler, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True
    )(step_lanes)


def _counters(size: int) -> Any:
    """A compiled function that returns pointers to ``size`` fresh zeros, and at least one."""
    result = types.UniTuple(types.CPointer(types.int64), max(size, 1))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zero = context.get_constant(types.int64, 0)
        return context.make_tuple(builder, result, [cgutils.alloca_once_value(builder, zero) for _ in result])

    return intrinsic(lambda _: (result(), generate))


def address_of(loop: Any) -> int:
    compiled = loop.overloads[SIGNATURE.args]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


@intrinsic
def call_step(_: Any, address: Any, tables: Any, lanes: Any, parameters: Any) -> Any:
    """Call a compiled loop. An exception in the user's function passes through to Python."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        convention = context.call_conv
        loop = builder.inttoptr(args[0], convention.get_function_type(types.void, SIGNATURE.args).as_pointer())
        status, _ = convention.call_function(builder, loop, types.void, SIGNATURE.args, args[1:])
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)

    return types.void(address, *SIGNATURE.args), generate
