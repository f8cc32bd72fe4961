"""What the user has told Numba about a function, so that a copy of it can be compiled in the same way."""

from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any, NamedTuple

from numba import njit, types
from numba.core.typing.templates import Signature, builtin_registry
from numba.extending import is_jitted, overload

_DEFAULTS = {"error_model": "numpy", "boundscheck": True}
_KEPT_OPTIONS = ("boundscheck", "error_model", "fastmath", "forceinline", "inline")
"""``parallel`` is left out: it changes no value, and Numba's own threads abort the process if ours call them."""


class Overload(NamedTuple):
    """One use of ``numba.extending.overload``."""

    choose: Callable[..., object]
    keywords: dict[str, object]


class Recipe(NamedTuple):
    """The signatures, options and overloads with which a function is to be compiled."""

    signatures: tuple[Signature, ...]
    options: dict[str, object]
    overloads: tuple[Overload, ...] = ()
    """If there are any, Numba runs them in place of the function's body."""
    original: Callable[..., object] | None = None
    """The function itself, if Numba knows it through its low-level interface, which a copy cannot inherit."""

    @property
    def replaces_body(self) -> bool:
        return bool(self.overloads) or self.original is not None

    @property
    def changes_values(self) -> bool:
        """Whether the function may return something else than it would under a bare ``njit``."""
        strict = self.options.get("error_model") == "python"
        return bool(self.signatures or self.options.get("locals") or self.options.get("fastmath") or strict)

    def compiled(self, copy: FunctionType) -> Callable[..., object]:
        """What compiled code should call. Numba has cached nothing for ``copy``, so it reads all values anew."""
        if self.original is not None:
            return self.original
        for choose, keywords in self.overloads:
            overload(copy, **keywords)(choose)
        if self.overloads:
            return copy
        return njit(list(self.signatures) or None, **_DEFAULTS | self.options)(copy)


def templates_of(function: object) -> Iterator[Any]:
    """The rules that have been registered with Numba for calls of a function."""
    for known, kind in builtin_registry.globals:
        if known is function and isinstance(kind, types.Function):
            yield from kind.templates


def recipe_of(function: Any) -> Recipe:
    """Find out how to compile a plain function, or one that ``njit`` has wrapped."""
    if is_jitted(function):
        # A function that may still compile has only the signatures that it happened to be called with.
        signatures = () if function._can_compile else tuple(function.nopython_signatures)
        typed_variables = {"locals": dict(function.locals)} if function.locals else {}
        return Recipe(signatures, _kept(function.targetoptions) | typed_variables)
    templates = list(templates_of(function))
    if not all(hasattr(template, "_overload_func") for template in templates):
        return Recipe((), {}, original=function)
    if len(templates) == 1 and templates[0]._overload_func.__qualname__.startswith("register_jitable."):
        return Recipe((), _kept(templates[0]._jit_options))
    return Recipe((), {}, tuple(map(_overload, templates)))


def stored_recipe(function: FunctionType) -> Recipe:
    """The recipe that ``fingerprint.frozen`` has attached to its copy of a function."""
    recipe: Recipe = vars(function)["recipe"]
    return recipe


def _kept(options: dict[str, object]) -> dict[str, object]:
    return {name: options[name] for name in _KEPT_OPTIONS if options.get(name) is not None}


def _overload(template: Any) -> Overload:
    keywords = {
        "jit_options": template._jit_options,
        "strict": template._strict,
        "inline": template._inline.value,
        "prefer_literal": template.prefer_literal,
    }
    return Overload(template._overload_func, keywords)
