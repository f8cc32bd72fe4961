"""Compiling a step function once, and saying clearly why if it cannot be."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from types import FunctionType, ModuleType
from typing import Any

from numba.core.compiler_lock import global_compiler_lock

from mmp._models.process.fingerprint import chains, is_helper, outside_values, with_outside_values
from mmp._models.process.recipe import stored_recipe
from mmp._progress import announce
from mmp_kernels.process.user_step import compile_step
from mmp_kernels.tools.jit import need_compiler

_OWN_DRAWS = "draw only from the named laws, or a seed could not repeat the run; for a coin use Uniform(0, 1)"
_PLAIN_WORDS = (
    (r"Source\(float64, int64\*.*?Reference_Tables_\w+\)", "law"),
    (r"<iv=.*?>|reflected |Uni(?=Tuple)", ""),
    (r"(Unknown attribute '\w+') of type laws\(.*", r"\1: no law or parameter has this name"),
    (r"Unknown attribute 'sample' of type float64", "sample() is for laws; a parameter or a mark is a number already"),
    (r".*(of type law$|use of law |function _sample).*", "a law has only sample(), which takes no argument"),
    (r".*>>> getitem\(laws\(.*", "laws are read by attribute, as laws.name"),
    (r".*>>> setitem\(Tuple.*", "a tuple such as marks cannot be changed; return a new one"),
    (r".*>>> .*\blaw\b.*|it must return.*\blaw\b.*", "a law is used as a number; draw from it with .sample()"),
    (r"tuple index out of range|.*>>> getitem\(Tuple\(\).*", "a mark or another index of a tuple is out of range"),
    (
        r"\('wrong tuple length for (\S+): ', 'expected (\d+), got (\d+)'\)",
        r"len(\1) is \3, but it is unpacked into \2",
    ),
    (r"Can't unify return type from", "its branches return different shapes:"),
    (r" the following types:", ""),
    (r"a tuple of 1 marks", "a tuple of 1 mark"),
    (r"not (OptionalType.*|none)$", "but a branch returns nothing"),
    (r"Untyped global name ('\w+').*'(mmp\.|scipy\.stats).*", r"\1 is an outside law; give it in laws="),
    (r"Untyped global name ('\w+').*<class ('.*')>", r"the outside value \1 is of type \2, which it cannot read"),
    (r"The use of a list.* variable ('\w+') in globals.*", r"the outside list \1 must be a tuple or a NumPy array"),
)
"""Patterns for Numba's messages on common mistakes, each with a plainer wording. They are applied in order."""


@dataclass(frozen=True)
class _Request:
    """The arguments of ``compiled``, as a cache key that compares the step by its hashes."""

    step: FunctionType = field(compare=False)
    code: tuple[str, str]
    laws: tuple[str, ...]
    parameters: tuple[str, ...]
    marks: int
    complaint: str


def compiled(
    step: FunctionType,
    code: tuple[str, str],
    laws: tuple[str, ...],
    parameters: tuple[str, ...],
    marks: int,
    complaint: str = "",
) -> Any:
    """Compile a ``frozen`` step into a Numba dispatcher. ``code``, its fingerprint and detail, is the cache key.

    ``complaint`` replaces the usual error message, with ``{}`` for the cause.
    """
    need_compiler()
    with global_compiler_lock:  # so that a sweep's threads do not each compile it
        return _compiled(_Request(step, code, laws, parameters, marks, complaint))


@lru_cache(maxsize=256)
def _compiled(request: _Request) -> Any:
    if not request.complaint:
        announce(f"compiling the step function {request.step.__name__}: about 2 s")
    try:
        return compile_step(_ready(request.step), request.laws, request.parameters, request.marks)
    except Exception as error:  # Numba's errors have no common base
        if request.complaint:
            raise TypeError(request.complaint.format(_cause(error))) from None
        names = ", ".join(
            [*(f"laws.{name}.sample()" for name in request.laws), *(f"laws.{x}" for x in request.parameters)]
        )
        raise TypeError(
            f"Numba cannot compile the step function {request.step.__name__}: {_cause(error)}\n"
            f"It may use numbers, tuples, math, NumPy and plain helper functions. Here len(marks) is {request.marks}, "
            f"and it has {names or 'no laws'}. It returns (next state, tuple of marks, duration); one mark is (x,)"
        ) from None


def _ready(step: FunctionType) -> Callable[..., object]:
    """The step as a plain function. If it has options of its own, it is compiled with them and called like a helper."""
    if not (recipe := stored_recipe(step)).options:
        return _with_compiled_helpers(step)
    inner = recipe.compiled(_with_compiled_helpers(step))
    return lambda state, marks, laws: inner(state, marks, laws)


def _with_compiled_helpers(function: FunctionType) -> FunctionType:
    """A copy whose plain helper functions are compiled too."""

    def helper(value: object) -> object:
        if _is_random(value):
            raise TypeError(_OWN_DRAWS)
        if not is_helper(value):
            return value
        if stored_recipe(value).replaces_body:
            return stored_recipe(value).compiled(with_outside_values(value, lambda same: same))
        return stored_recipe(value).compiled(_with_compiled_helpers(value))

    values = outside_values(function)
    if any(isinstance(values.get(name), ModuleType) and "random" in rest for name, *rest in chains(function.__code__)):
        raise TypeError(_OWN_DRAWS)
    return with_outside_values(function, helper)


def _is_random(value: object) -> bool:
    """Whether this is a module, function or generator of Python's or NumPy's random numbers."""
    owner = getattr(value, "__self__", value)
    home = owner.__name__ if isinstance(owner, ModuleType) else type(owner).__module__
    return any(f"{x}.".startswith(("random.", "numpy.random.")) for x in (home, getattr(value, "__module__", "")))


def _cause(error: Exception) -> str:
    """The lines of Numba's long report that say what is wrong and where."""
    lines = [line.strip() for line in re.sub(r"\x1b\[\d*m", "", str(error)).splitlines()]
    own = [line.partition("TypeError: ")[2] for line in lines if "TypeError: " in line]
    told = [line for line in lines if line and not line.startswith(("Failed in", "During:"))]
    where = [line.rstrip(":") for line in lines if line.startswith("File ") and "mmp_kernels" not in line]
    what = (own or told or [type(error).__name__])[0]
    if not own and what.endswith(":"):
        what = " ".join(told[:2])
    for theirs, ours in _PLAIN_WORDS:
        what = re.sub(theirs, ours, what)
    return " ".join([what[:300], *(f"({place})" for place in where[:1])])
