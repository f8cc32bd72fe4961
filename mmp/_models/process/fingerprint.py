"""What makes two step functions the same: their code, and the outside values that Numba freezes into it."""

import dis
import hashlib
import inspect
import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from types import CellType, CodeType, FunctionType, ModuleType
from typing import TypeGuard, cast

import numpy as np

from mmp._models.process.recipe import recipe_of

_LIBRARIES = {"numpy", "numba", "scipy", "math", "cmath", "operator", "random"}


def fingerprint(function: FunctionType) -> str:
    """A hash of a ``frozen`` function, equal in every process of one Python version, wherever it is in its file.

    Checkpoints store it, so it must not change. ``detail.detail_of`` covers what it leaves out.
    """
    return hashlib.sha256("\n".join(_parts(function)).encode()).hexdigest()


def frozen(given: object, callers: tuple[FunctionType, ...] = ()) -> FunctionType:
    """A plain copy that keeps the outside values of this moment, whenever and wherever it is compiled.

    Its attribute ``recipe`` says how to compile it.
    """
    function = cast(FunctionType, getattr(given, "py_func", given))

    def freeze(value: object) -> object:
        plain = getattr(value, "py_func", value)
        if not is_helper(plain):
            return _with_arrays_copied(value)
        if plain in (*callers, function):
            raise TypeError(f"{plain.__name__} calls itself; a step function and its helpers must use loops instead")
        return frozen(value, (*callers, function))

    copy = with_outside_values(function, freeze)
    vars(copy)["recipe"] = recipe_of(given)
    return copy


def _with_arrays_copied(value: object) -> object:
    if type(value) is tuple:
        return tuple(map(_with_arrays_copied, value))
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(_with_arrays_copied, value))
    return value.copy() if isinstance(value, np.ndarray) else value


def is_helper(value: object) -> TypeGuard[FunctionType]:
    """Whether this is a function of the user's own."""
    return inspect.isfunction(value) and not is_library(value.__module__ or "")


def is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES


def with_outside_values(function: FunctionType, change: Callable[[object], object]) -> FunctionType:
    """A copy that reads ``change(value)`` for each outside value, also for those in the user's own modules."""

    def changed(value: object, path: tuple[str, ...]) -> object:
        if not is_own_module(value):
            return change(value)
        module = ModuleType(f"<{value.__name__.strip('<>')}>")  # not importable, so that it is pickled by value
        read = {chain[len(path)] for chain in chains(function.__code__) if chain[: len(path)] == path != chain}
        vars(module).update(
            {name: changed(getattr(value, name), (*path, name)) for name in read if hasattr(value, name)}
        )
        return module

    values = {name: changed(value, (name,)) for name, value in outside_values(function).items()}
    cells = tuple(CellType(values[name]) for name in function.__code__.co_freevars)
    scope = values | {"__name__": function.__module__}
    return FunctionType(function.__code__, scope, function.__name__, function.__defaults__, cells)


def outside_values(function: FunctionType) -> dict[str, object]:
    """The global and enclosed variables that a function reads."""
    scope = function.__globals__
    values = {name: scope[name] for name, *_ in chains(function.__code__, ("LOAD_GLOBAL",)) if name in scope}
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    return values | {name: cell.cell_contents for name, cell in cells}


@lru_cache(maxsize=1024)
def chains(code: CodeType, loads: tuple[str, ...] = ("LOAD_GLOBAL", "LOAD_DEREF")) -> tuple[tuple[str, ...], ...]:
    """The outside names that are read, each with the attributes that follow it, as ``("np", "linalg", "norm")``."""
    found: list[list[str]] = []
    chain: list[str] = []
    for step in dis.get_instructions(code):
        if step.opname in loads:
            found.append(chain := [step.argval])
        elif step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            chain.append(step.argval)
        elif step.opname != "EXTENDED_ARG":
            chain = []
    inner = (chain for item in code.co_consts if isinstance(item, CodeType) for chain in chains(item, loads))
    return (*map(tuple, found), *inner)


def is_own_module(value: object) -> TypeGuard[ModuleType]:
    return isinstance(value, ModuleType) and not is_library(value.__name__)


def _parts(value: object) -> Iterator[str]:
    if is_helper(value):
        yield from _parts((value.__code__, value.__defaults__, *sorted(outside_values(value).items())))
    elif is_own_module(value):
        yield from _parts(tuple(sorted(item for item in vars(value).items() if not item[0].startswith("__"))))
    elif isinstance(value, CodeType):
        yield from _parts((value.co_code, value.co_names, value.co_consts))
    elif isinstance(value, tuple):
        for item in value:
            yield from _parts(item)
        yield f"){getattr(value, '_fields', '')}"
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    else:
        yield getattr(value, "__name__", None) or _without_address(value)


def _without_address(value: object) -> str:
    return repr(value) if isinstance(value, str | bytes) else re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))
