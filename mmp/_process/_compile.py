"""Compiling a step function once, and saying clearly why if it cannot be."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from types import CellType, FunctionType
from typing import Any

from numba import njit
from numba.core.compiler_lock import global_compiler_lock

from mmp_kernels.user_step import compile_step

from ._fingerprint import outside_values


@dataclass(frozen=True)
class _Request:
    step: Any = field(compare=False)
    code: str
    laws: tuple[str, ...]
    parameters: tuple[str, ...]
    marks: int


def compiled(
    step: Callable[..., Any], code: str, laws: tuple[str, ...], parameters: tuple[str, ...], marks: int
) -> Any:
    with global_compiler_lock:  # so that a sweep's threads do not each compile it
        return _compiled(_Request(step, code, laws, parameters, marks))


@lru_cache(maxsize=256)
def _compiled(request: _Request) -> Any:
    try:
        return compile_step(_with_compiled_helpers(request.step), request.laws, request.parameters, request.marks)
    except Exception as error:  # Numba's errors have no common base
        names = ", ".join(
            [*(f"laws.{name}.sample()" for name in request.laws), *(f"laws.{x}" for x in request.parameters)]
        )
        raise TypeError(
            f"Numba cannot compile the step function {request.step.__name__}: {_cause(error)}\n"
            f"It may use numbers, tuples, math, NumPy and plain helper functions. It gets {request.marks} marks, and "
            f"{names or 'no laws'}; it returns (next state, tuple of marks, duration)"
        ) from None


def _with_compiled_helpers(function: Any, callers: tuple[Any, ...] = ()) -> FunctionType:
    """A copy whose plain helper functions are compiled too. The user's own module is not touched."""

    def helper(name: str, value: Any) -> Any:
        if name == "random" or "random" in (getattr(value, "__module__", None) or "").split("."):
            raise TypeError(
                "draw only from the named laws, or a seed could not repeat the run; for a coin use Uniform(0, 1)"
            )
        plain = getattr(value, "py_func", value)
        if not inspect.isfunction(plain) or plain.__module__.partition(".")[0] in ("numpy", "numba"):
            return value
        if plain in (*callers, function):
            raise TypeError(f"{name} calls itself")
        return njit(_with_compiled_helpers(plain, (*callers, function)), error_model="numpy", boundscheck=True)

    if "random" in function.__code__.co_names:
        helper("random", None)
    values = {name: helper(name, value) for name, value in outside_values(function).items()}
    cells = tuple(CellType(values[name]) for name in function.__code__.co_freevars)
    return FunctionType(
        function.__code__, function.__globals__ | values, function.__name__, function.__defaults__, cells
    )


def _cause(error: Exception) -> str:
    """The lines of Numba's long report that say what is wrong and where."""
    lines = [line.strip() for line in re.sub(r"\x1b\[\d*m", "", str(error)).splitlines()]
    own = [line.partition("TypeError: ")[2] for line in lines if "TypeError: " in line]
    told = [line for line in lines if line and not line.startswith(("Failed in", "During:"))]
    where = [line.rstrip(":") for line in lines if line.startswith("File ") and "mmp_kernels" not in line]
    if own or not told:
        return own[0] if own else type(error).__name__
    what = " ".join(told[:2]) if told[0].endswith(":") else told[0]
    return " ".join([re.sub(r" of type laws\(.*", " of laws", what)[:300], *(f"({place})" for place in where[:1])])
