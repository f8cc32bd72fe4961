"""``Process``: the general marked Markov process of section 2.2 of Rykov and Ivanova, written by the user."""

import inspect
import keyword
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from mmp import _checks
from mmp._laws.foreign.building import LawLike
from mmp._laws.foreign.convert import named_law
from mmp._models.model import Model
from mmp._models.process.fingerprint import frozen
from mmp._models.process.spec import ProcessSpec

_T = TypeVar("_T")

MOST_STATES = 10_001
"""A process may have as many states as the largest ``System`` has."""


class Process(Model):
    """A marked Markov process, to be used like a ``System`` in the estimating calls, ``trace`` and ``sweep``.

    Parameters
    ----------
    step
        ``step(state, marks, laws)`` returns ``(next_state, new_marks, duration)``, where ``duration`` is the time
        spent in ``state``. Marks are a tuple of numbers. ``laws.name.sample()`` draws from a law, and ``laws.name``
        is a parameter's value. Numba compiles the function, once for all laws and parameters.
    states
        How many there are. They are numbered from 0.
    down
        The states in which the system is down.
    laws, parameters
        Laws and numbers by name.
    start, marks
        The state and the marks when all is new. A mark given as a law is drawn from it.
    warm_up
        The time after which the process has forgotten its start, for ``simulate``. By default it is judged from the
        laws. A few cycles are skipped as well.
    level
        For rare failures: ``level(state, marks)`` returns a number that rises as failure comes nearer. By default the
        states serve as levels. It changes the speed, and no figure.

    Examples
    --------
    >>> def unit(state, marks, laws):
    ...     return 1 - state, marks, laws.life.sample() if state == 0 else laws.repair.sample()
    >>> laws = {"life": mmp.Weibull(mean=9, cv=0.5), "repair": mmp.Gamma(mean=1, cv=2)}
    >>> process = mmp.Process(unit, states=2, down=[1], laws=laws)
    >>> round(mmp.simulate(process, cycles=1e6, rng=1).availability.value, 2)
    0.9
    """

    def __init__(
        self,
        step: Callable[..., object],
        *,
        states: int,
        down: int | Iterable[int],
        laws: Mapping[str, LawLike] | None = None,
        parameters: Mapping[str, float] | None = None,
        start: int = 0,
        marks: Sequence[float | LawLike] | np.ndarray = (),
        warm_up: float | None = None,
        level: Callable[..., float] | None = None,
    ) -> None:
        if not _takes(step, 3):
            raise TypeError(
                f"step must be a plain function of just (state, marks, laws), got {step!r}; "
                "give further numbers in parameters="
            )
        if level is not None and not _takes(level, 2):
            raise TypeError(f"level must be a plain function of just (state, marks), got {level!r}")
        step, level = frozen(step), None if level is None else frozen(_as_step(level))
        states = _checks.whole("states", states, most=MOST_STATES)
        start = _checks.whole("start", start, least=0, most=states - 1)
        listed = down if isinstance(down, Iterable) else [down]
        down = tuple(sorted({_checks.whole("a down state", x, least=0, most=states - 1) for x in listed}))
        if start in down:
            raise ValueError(f"start must be a state in which the system is up, got {start}, which is in down")
        named = {name: named_law(f"laws[{name!r}]", law) for name, law in _by_name("laws", laws)}
        numbers = {name: _number(f"parameters[{name!r}]", x) for name, x in _by_name("parameters", parameters)}
        if shared := named.keys() & numbers.keys():
            raise ValueError(f"{shared.pop()!r} names both a law and a parameter")
        if not isinstance(marks, list | tuple | np.ndarray):
            raise TypeError(f"marks must be a list or tuple of numbers and laws, got {marks!r}")
        first_marks = tuple(
            _number(f"marks[{i}]", x) if np.isscalar(x) else named_law(f"marks[{i}]", x) for i, x in enumerate(marks)
        )
        warm_up = None if warm_up is None else _checks.real("warm_up", warm_up, least=0)
        self._spec: ProcessSpec = ProcessSpec(
            self, step, states, start, down, named, numbers, first_marks, warm_up, level
        )
        _ = self._spec.loop, level and self._spec.level_loop  # so that a function that does not compile is refused here

    def __repr__(self) -> str:
        spec = self._spec
        given = "".join(f", {name}={value!r}" for name, value in (spec.named_laws | spec.parameters).items())
        return f"Process({spec.step.__name__}{given})"


def _takes(function: object, arguments: int) -> bool:
    plain = getattr(function, "py_func", function)
    if not inspect.isfunction(plain):
        return False
    return plain.__code__.co_argcount == arguments and not plain.__code__.co_kwonlyargcount


def _as_step(level: Callable[..., float]) -> Callable[..., object]:
    """A step that changes nothing, and gives the level as its duration."""
    return lambda state, marks, _: (state, marks, level(state, marks))


def _by_name(what: str, given: Mapping[str, _T] | None) -> list[tuple[str, _T]]:
    if not isinstance(given, Mapping | None):
        raise TypeError(f"{what} must be a dict by name, got {given!r:.80}")
    for name in given or ():
        if not (isinstance(name, str) and name.isidentifier()) or name[0] == "_" or keyword.iskeyword(name):
            raise ValueError(f"the names in {what} must be identifiers that do not start with '_', got {name!r}")
    return sorted((given or {}).items())


def _number(name: str, value: object) -> float:
    if isinstance(value, bool | np.bool_) or (isinstance(value, float) and np.isinf(value)):
        return float(value)
    return _checks.real(name, value)
