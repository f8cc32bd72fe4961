"""Argument checks, and the errors and warnings that users may catch."""

import datetime
import math
import numbers
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum
from pathlib import Path
from typing import SupportsInt, TypeAlias, TypeGuard, cast

import numpy as np
from numpy.typing import ArrayLike

from mmp._machine import free_memory

Seed: TypeAlias = (
    int
    | np.integer
    | Sequence[int]
    | np.ndarray
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | np.random.RandomState
    | None
)
"""Anything that ``np.random.default_rng`` takes."""


class AccuracyWarning(UserWarning):
    """A figure is less precise than was asked for, or its interval cannot be trusted.

    Examples
    --------
    Turn it into an error, so that a script cannot go on with a doubtful figure:

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", mmp.AccuracyWarning)
    ...     result = mmp.exact(mmp.System(mmp.Exponential(mean=10), mmp.Exponential(mean=1)))
    """


class NeverFailsError(ValueError):
    """The system cannot fail, so it has no cycles and no time to failure.

    Examples
    --------
    Here each repair is over before the spare fails:

    >>> system = mmp.System(mmp.Deterministic(10), mmp.Deterministic(1), standby="cold")
    >>> try:
    ...     mmp.exact(system)
    ... except mmp.NeverFailsError:
    ...     print("never fails")
    never fails
    """


class NoFormulaError(ValueError):
    """No closed form is known for this system, or for this figure of it.

    Examples
    --------
    >>> system = mmp.System(mmp.Weibull(mean=10, cv=0.5), mmp.Gamma(mean=1, cv=0.5), units=3)
    >>> try:
    ...     mmp.exact(system)
    ... except mmp.NoFormulaError:
    ...     print("simulate it instead")
    simulate it instead
    """


_collected: ContextVar[tuple[type[Warning], list[str]] | None] = ContextVar("collected warnings", default=None)
postscript: ContextVar[Callable[[], str]] = ContextVar("postscript", default=str)
"""A function that returns text to append to each ``AccuracyWarning``."""


@contextmanager
def collected_warnings(category: type[Warning] = AccuracyWarning) -> Iterator[list[str]]:
    """Hold back mmp's warnings in this thread, so that a worker can hand them to the caller."""
    notes: list[str] = []
    token = _collected.set((category, notes))
    try:
        yield notes
    finally:
        _collected.reset(token)


def warn_all(notes: list[str]) -> None:
    """Issue the warnings that ``collected_warnings`` held back, each once."""
    for note in dict.fromkeys(notes):
        warn(note)


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warn at the line that called into mmp."""
    if category is AccuracyWarning and not message.endswith(words := postscript.get()()):
        message += words
    if (collected := _collected.get()) and issubclass(category, collected[0]):
        collected[1].append(message)
        return
    frame = sys._getframe()
    level, package = 1, str(Path(__file__).parent)
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, numbers.Real) and not isinstance(value, bool | Enum)


def real(name: str, value: object, *, least: float = -math.inf, most: float = math.inf) -> float:
    """Return the argument called ``name`` as a finite float within the limits, or raise an error that names it."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if type(value) is not float and (isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Real)):
        raise TypeError(f"{name} must be a number, got {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value}")
    if not least <= float(value) <= most:
        limits = f"at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise ValueError(f"{name} must be {limits}, got {value}")
    return float(value)


def positive(name: str, value: object) -> float:
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be above 0, got {value}")
    return number


def whole(name: str, value: object, *, least: int = 1, most: int = 10**15) -> int:
    if type(value) is not int and not real(name, value).is_integer():
        raise ValueError(f"{name} must be a whole number, got {value}")
    if not least <= (number := int(cast(SupportsInt, value))) <= most:
        raise ValueError(f"{name} must be from {least} to {most:,}, got {value}")
    return number


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def reals(name: str, values: ArrayLike, *, least: float = 0.0, most: float = math.inf) -> np.ndarray:
    """Return the argument as a float array of any shape. Missing values are refused, and infinity is allowed."""
    array = np.asarray(values)
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; drop them with .compressed()")
    items = array.ravel().tolist() if array.dtype == object else []
    if array.dtype.kind in "mM" or any(isinstance(item, datetime.timedelta | datetime.date) for item in items):
        raise TypeError(
            f"{name} holds timedeltas or dates; give plain numbers in one unit, "
            "such as (end - start) / pd.Timedelta(hours=1)"
        )
    if array.dtype.kind in "US" or any(isinstance(item, str | bytes) for item in items):
        raise TypeError(f"{name} holds text; convert it to numbers first, for example with pd.to_numeric")
    if array.dtype.kind not in "iufO":
        raise TypeError(f"{name} must be real numbers, got {array.dtype}")
    if items and array.ndim:
        missing = ("NoneType", "NAType", "NaTType")
        array = np.reshape([math.nan if type(item).__name__ in missing else item for item in items], array.shape)
    try:
        array = array.astype(float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a number or a list, array or column of numbers, got {values!r:.80}") from None
    if absent := int(np.isnan(array).sum()):
        raise ValueError(f"{name} has {absent} missing (NaN) values; drop or fill them, for example with .dropna()")
    if array.size and array.min() < least:
        raise ValueError(f"{name} must not be below {least:g}, got {array.min()}")
    if array.size and array.max() > most:
        raise ValueError(f"{name} must not be above {most:g}, got {array.max()}")
    return array


def fits_memory(what: str, size: float, remedy: str) -> None:
    """Refuse an array of ``size`` bytes that the machine cannot hold."""
    if size < 2**26:
        return
    if size > (free := free_memory()):
        raise ValueError(f"{what} needs {size / 1e9:,.1f} GB and {free / 1e9:.1f} GB of memory are free; {remedy}")


def seed_of(rng: object) -> int:
    """An integer that, given as ``rng``, repeats the run. A Generator is advanced, as in SciPy."""
    try:
        generator = np.random.default_rng(cast(Seed, rng))
    except (TypeError, ValueError) as error:
        raise type(error)(f"rng must be None, a seed from 0 up or a NumPy Generator, got {rng!r}") from None
    return int(rng) if isinstance(rng, numbers.Integral) else int(generator.integers(2**63))


def key_of(seed: int, purpose: int = 0) -> int:
    """Derive a key for the kernels' generator from a seed. Each ``purpose`` gets an independent key."""
    return int(np.random.SeedSequence(seed, spawn_key=(purpose,)).generate_state(1, np.uint64).view(np.int64)[0])
