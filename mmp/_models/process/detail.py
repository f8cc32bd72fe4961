"""All that decides what a step function computes, or the finding that some of it cannot be seen.

The fingerprint knows many values by their name alone. Checkpoints store it, so it stays as it is, and this digest
stands beside it. A value counts as seen only if it is of a kind that is listed here.
"""

import hashlib
import sys
import uuid
from enum import Enum, EnumMeta
from functools import reduce
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core.typing.templates import builtin_registry

from mmp._models.process.fingerprint import chains, is_helper, is_library, is_own_module, outside_values
from mmp._models.process.recipe import stored_recipe, templates_of

_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes)
_NUMPY_SCALARS = (np.number, np.bool_, np.datetime64, np.str_, np.bytes_)


class Detail(NamedTuple):
    digest: str
    """Equal only for steps that compute the same. If something is opaque, it is equal to no other."""
    opaque: str | None
    """The name of a value that cannot be seen into, if there is one."""
    in_fingerprint: bool
    """Whether the fingerprint alone tells what the step computes."""


def detail_of(step: FunctionType) -> Detail:
    """Hash all that decides what a ``frozen`` function computes."""
    walk = _Walk()
    walk.add(step.__name__, step)
    if walk.opaque:
        return Detail(uuid.uuid4().hex, walk.opaque, in_fingerprint=False)
    return Detail(hashlib.sha256("\n".join(walk.parts).encode()).hexdigest()[:24], None, walk.in_fingerprint)


class _Walk:
    """A walk over what a function reads, which notes what the fingerprint leaves out."""

    def __init__(self) -> None:
        self.parts: list[str] = []
        self.opaque: str | None = None
        self.in_fingerprint = True

    def add(self, name: str, value: object) -> None:
        if is_helper(value) and hasattr(value, "recipe"):
            self._add_function(name, value)
        elif is_own_module(value):
            for attribute, item in sorted(vars(value).items()):
                if not attribute.startswith("__"):
                    self.add(f"{name}.{attribute}", item)
        elif isinstance(value, Enum | EnumMeta):
            self._add_enum(name, value)
        elif isinstance(value, tuple):
            for item in value:
                self.add(name, item)
        elif isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
            self.parts.append(repr(value._fields))
            self.add(name, value.__new__.__defaults__)
        elif type(value) in _PLAIN or isinstance(value, (*_NUMPY_SCALARS, np.dtype, types.Number, types.Boolean)):
            self.parts.append(f"{type(value).__name__} {value}")
        elif (home := _library_name(value)) and not _overloaded_by_user(value):
            self.parts.append(home)
        elif not isinstance(value, np.ndarray | ModuleType) or getattr(value, "dtype", None) == np.dtype(object):
            self.opaque = name

    def _add_function(self, name: str, function: FunctionType) -> None:
        code, recipe = function.__code__, stored_recipe(function)
        values = outside_values(function)
        if recipe.replaces_body:
            self.opaque = name
        self.in_fingerprint &= not recipe.changes_values
        options = {key: sorted(x) if isinstance(x, set) else x for key, x in recipe.options.items()}
        self.parts.append(repr((code.co_varnames[: code.co_argcount], recipe.signatures, options)))
        self.parts.append(code.co_exceptiontable.hex())
        self.add(f"a default of {name}", function.__defaults__)
        for outside, value in sorted(values.items()):
            self.add(outside, value)
        for first, *rest in chains(code):
            if isinstance(values.get(first), ModuleType) and not is_own_module(values[first]):
                target = reduce(lambda owner, attribute: getattr(owner, attribute, None), rest, values[first])
                if _overloaded_by_user(target):
                    self.opaque = ".".join([first, *rest])
        if methods := _names(code) & _methods_by_user():
            self.opaque = min(methods)

    def _add_enum(self, name: str, value: Enum | EnumMeta) -> None:
        self.in_fingerprint = False
        kind = value if isinstance(value, EnumMeta) else type(value)
        self.parts.append(f"{issubclass(kind, int)} {getattr(value, '_name_', '')}")
        members: dict[str, Enum] = dict(kind.__members__)
        for member_name, member in members.items():
            self.parts.append(member_name)
            if isinstance(member.value, np.ndarray):
                self.opaque = name
            self.add(name, member.value)


def _library_name(value: object) -> str | None:
    """The full name of a library's own function or class. A product of its decorators has none."""
    name = getattr(value, "__name__", None)
    homes = ("numpy", "scipy.special") if isinstance(value, np.ufunc) else (getattr(value, "__module__", None),)
    for home in homes:
        if isinstance(name, str) and home and _is_trusted(home) and getattr(sys.modules.get(home), name, None) is value:
            return f"{home}.{name}"
    return None


def _is_trusted(module: str) -> bool:
    return is_library(module) or module.partition(".")[0] in ("builtins", "_operator", "mmp_kernels", "numba_scipy")


def _is_by_user(template: Any) -> bool:
    return hasattr(template, "_overload_func") and not _is_trusted(template._overload_func.__module__ or "")


def _overloaded_by_user(function: object) -> bool:
    return any(map(_is_by_user, templates_of(function)))


def _methods_by_user() -> set[str]:
    """The methods and attributes that the user has added to Numba's types."""
    return {template._attr for template in builtin_registry.attributes if _is_by_user(template)}


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(item) for item in code.co_consts if isinstance(item, CodeType)))
