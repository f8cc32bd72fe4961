"""``Process``: the general marked Markov process of section 2.2 of Rykov and Ivanova, written by the user."""

import inspect
import keyword
import pickle
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks
from .._caching import cached_property
from .._checks import NeverFailsError
from .._empirical import Deterministic
from .._foreign import named_law
from .._law import Law
from .._model import Model
from .._settling import forgetting_time, span
from .._tables import Clock, clock_for
from ._detail import detail_of
from ._fingerprint import fingerprint, frozen

if TYPE_CHECKING:
    from .._driver import Job
    from .._settings import Settings

MOST_STATES = 10_001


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
        step: Callable[..., Any],
        *,
        states: int,
        down: Iterable[int],
        laws: Mapping[str, Any] | None = None,
        parameters: Mapping[str, float] | None = None,
        start: int = 0,
        marks: Sequence[Any] = (),
        warm_up: float | None = None,
    ) -> None:
        plain = getattr(step, "py_func", step)
        if not inspect.isfunction(plain) or plain.__code__.co_argcount != 3 or plain.__code__.co_kwonlyargcount:
            raise TypeError(
                f"step must be a plain function of just (state, marks, laws), got {step!r}; "
                "give further numbers in parameters="
            )
        self._step = frozen(step)
        self._size = _checks.whole("states", states, most=MOST_STATES)
        self._start = _checks.whole("start", start, least=0, most=self._size - 1)
        listed = down if isinstance(down, Iterable) else [down]
        self._down = tuple(sorted({_checks.whole("a down state", x, least=0, most=self._size - 1) for x in listed}))
        if self._start in self._down:
            raise ValueError(f"start must be a state in which the system is up, got {start}, which is in down")
        self._named = {name: named_law(f"laws[{name!r}]", law) for name, law in _by_name("laws", laws)}
        self._parameters = {name: _number(f"parameters[{name!r}]", x) for name, x in _by_name("parameters", parameters)}
        if shared := self._named.keys() & self._parameters.keys():
            raise ValueError(f"{shared.pop()!r} names both a law and a parameter")
        if not isinstance(marks, list | tuple | np.ndarray):
            raise TypeError(f"marks must be a list or tuple of numbers and laws, got {marks!r}")
        self._marks = tuple(
            _number(f"marks[{i}]", x) if np.isscalar(x) else named_law(f"marks[{i}]", x) for i, x in enumerate(marks)
        )
        self._warm_up = None if warm_up is None else _checks.real("warm_up", warm_up, least=0)
        self._code = fingerprint(self._step)
        self._detail = detail_of(self._step)
        self._compiled: Any = None
        self._loop()  # so that a function that does not compile is refused here

    def _loop(self) -> Any:
        from ._compile import compiled

        if self._compiled is None:
            code = self._code, self._detail.digest
            self._compiled = compiled(self._step, code, tuple(self._named), tuple(self._parameters), len(self._marks))
        return self._compiled

    @cached_property
    def _first_laws(self) -> tuple[list[Law], list[int]]:
        """All the laws, and which of them each first mark is drawn from, or -1.

        Every law is drawn from in every step, so a first mark borrows a named law if it is the only one to.
        """
        laws, chosen = list(self._named.values()), list[int]()
        for mark in self._marks:
            if not isinstance(mark, Law):
                chosen.append(-1)
            elif mark in laws and laws.index(mark) not in chosen:
                chosen.append(laws.index(mark))
            else:
                chosen.append(len(laws))
                laws.append(mark)
        return laws or [Deterministic(1)], chosen

    @cached_property
    def _stand_in_marks(self) -> list[float]:
        """While a lane draws its first marks, its step runs idle on these, so they must be values that can occur."""
        return [float(x.ppf(0.5)) if isinstance(x, Law) else x for x in self._marks]

    @property
    def _laws(self) -> Sequence[Law]:
        return self._first_laws[0]

    @cached_property
    def _clock(self) -> Clock:
        # The step function adds times in the user's unit, so they are not put on ticks.
        return clock_for([], max(law.mean() for law in self._laws) or 1.0)

    @property
    def _states(self) -> int:
        return self._size

    @cached_property
    def _outage(self) -> float:
        return max(map(span, self._laws))

    @cached_property
    def _memory(self) -> float:
        return forgetting_time(self._laws) if self._warm_up is None else self._warm_up

    @property
    def _identity(self) -> Hashable:
        laws = tuple((name, law._identity) for name, law in self._named.items())
        marks = tuple(x._identity if isinstance(x, Law) else x for x in self._marks)
        return (
            self._code,
            self._size,
            self._start,
            self._down,
            laws,
            tuple(self._parameters.items()),
            marks,
            self._warm_up,
        )

    def _has_atoms(self, in_cycle: bool) -> bool:
        return any(law._atoms()[0].size for law in self._laws)

    def _check_can_fail(self, from_new: bool) -> None:
        if not self._down:
            raise NeverFailsError(
                f"{self!r} never fails: it has no down state. transient() and trace() still describe it"
            )

    def _cycle_job(self, settings: "Settings", times: np.ndarray, from_new: bool) -> "Job":
        from ._jobs import CycleJob

        return CycleJob(self, settings, times, from_new)

    def _mission_job(self, key: int, times: np.ndarray, absorb: bool, keep: bool) -> "Job":
        from ._jobs import MissionJob

        return MissionJob(self, key, times, absorb, keep)

    def _trace(self, key: int, events: int, restored: bool) -> dict[str, Any]:
        from ._jobs import trace_columns

        if restored:
            raise ValueError("a Process is traced from its start; take the rows where cycle > 0 for a restoration")
        return trace_columns(self, key, events)

    def __getstate__(self) -> dict[str, Any]:
        import cloudpickle

        return self.__dict__ | {"_step": cloudpickle.dumps(self._step), "_compiled": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _step=pickle.loads(state["_step"]))

    def __repr__(self) -> str:
        given = "".join(f", {name}={value!r}" for name, value in (self._named | self._parameters).items())
        return f"Process({self._step.__name__}{given})"


def _by_name(what: str, given: Any) -> list[tuple[str, Any]]:
    if not isinstance(given, Mapping | None):
        raise TypeError(f"{what} must be a dict by name, got {given!r:.80}")
    for name in given or ():
        if not (isinstance(name, str) and name.isidentifier()) or name[0] == "_" or keyword.iskeyword(name):
            raise ValueError(f"the names in {what} must be identifiers that do not start with '_', got {name!r}")
    return sorted((given or {}).items())


def _number(name: str, value: Any) -> float:
    if isinstance(value, bool | np.bool_) or (isinstance(value, float) and np.isinf(value)):
        return float(value)
    return _checks.real(name, value)
