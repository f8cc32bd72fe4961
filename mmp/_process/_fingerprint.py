"""What makes two step functions the same: their code, and the outside values that Numba freezes into it."""

import dis
import hashlib
import inspect
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any

import numpy as np


def fingerprint(function: FunctionType) -> str:
    """Equal in every process of one Python version, wherever the function stands in its file."""
    return hashlib.sha256("\n".join(_parts(function, set())).encode()).hexdigest()


def outside_values(function: FunctionType) -> dict[str, Any]:
    """The global and enclosed variables that a function reads."""
    values = {name: function.__globals__[name] for name in _names(function.__code__) if name in function.__globals__}
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    return values | {name: cell.cell_contents for name, cell in cells}


def _names(code: CodeType) -> list[str]:
    names = [step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"]
    return names + [name for inner in code.co_consts if isinstance(inner, CodeType) for name in _names(inner)]


def _parts(value: Any, seen: set[int]) -> Iterator[str]:
    value = getattr(value, "py_func", value)
    if inspect.isfunction(value) and id(value) not in seen:
        seen.add(id(value))
        yield from _parts((value.__code__, value.__defaults__, *sorted(outside_values(value).items())), seen)
    elif isinstance(value, CodeType):
        yield from _parts((value.co_code, value.co_names, value.co_consts), seen)
    elif isinstance(value, tuple):
        for item in value:
            yield from _parts(item, seen)
        yield ")"
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    else:
        yield getattr(value, "__name__", None) or repr(value)
