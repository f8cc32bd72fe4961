"""The description of a redundant system."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from functools import cached_property
from typing import Any

from . import _checks
from ._empirical import Empirical
from ._foreign import as_distribution
from ._law import Law
from ._model import Model
from ._tables import Clock, clock_for

MOST_UNITS = 10_000
_SPEEDS = {"cold": 0.0, "hot": 1.0}


@dataclass(frozen=True, repr=False)
class System(Model):
    """``units`` repairable units, of which ``required`` must be good. The defaults are a hot pair with one crew.

    Parameters
    ----------
    life, repair
        A law, or a list with one law for each unit. The first ``required`` units run at the start.
    units, required
        The system is up while at least ``required`` units are good. That many run, and the rest are spares.
        ``units`` defaults to the length of a list of laws, or else to 2.
    standby
        How fast a spare uses up its life: ``"cold"`` is 0, ``"hot"`` is 1, and a number between is warm.
        The spare that has waited longest takes over.
    crews
        How many repairs can go on at once. They start in order of failure, and leave a unit as good as new.
    switchover
        The law of the time from a running unit's failure until a spare runs. Meanwhile repairs go on, no unit
        ages, and the system counts as up. Not for hot spares.
    age_when_down
        Whether the good units go on ageing while the system is down.
    switch_failure
        The probability that a spare fails when it is called on. It goes to repair, and the next is tried.
    shock
        The law of the time between events that fail every good unit at once.
    """

    life: Any
    repair: Any
    _: KW_ONLY
    units: int = None  # type: ignore[assignment]
    required: int = 1
    standby: str | float = "hot"
    crews: int = 1
    switchover: Any = None
    age_when_down: bool = False
    switch_failure: float = 0.0
    shock: Any = None

    def __post_init__(self) -> None:
        listed = [len(laws) for laws in (self.life, self.repair) if isinstance(laws, list | tuple)]
        units = _checks.whole("units", [*listed, 2][0] if self.units is None else self.units, most=MOST_UNITS)
        self.__dict__.update(
            units=units,
            required=_checks.whole("required", self.required),
            crews=_checks.whole("crews", self.crews),
            life=_laws_of_units("life", self.life, units),
            repair=_laws_of_units("repair", self.repair, units),
            standby=_standby(self.standby),
            switchover=None if self.switchover is None else _law("switchover", self.switchover),
            age_when_down=_checks.flag("age_when_down", self.age_when_down),
            switch_failure=_checks.real("switch_failure", self.switch_failure, least=0, most=1),
            shock=None if self.shock is None else _law("shock", self.shock),
        )
        if self.required > units:
            raise ValueError(f"required must be at most units, got required={self.required} and units={units}")
        if self.switchover is not None and self.standby == "hot":
            raise ValueError("hot spares already run, so they take no switchover; use standby='cold' or a number")
        if self.required == units and (self.switchover is not None or self.switch_failure):
            raise ValueError(f"switchover and switch_failure need a spare, but all {units} units are required")
        for name, laws in (("life", self._lives), ("shock", [self.shock] if self.shock else [])):
            for law in laws:
                if not law.mean() > 0:
                    raise ValueError(f"{name} must have a mean above 0, got {law!r}")

    @property
    def _lives(self) -> tuple[Law, ...]:
        """One law, or one for each unit."""
        return self.life if isinstance(self.life, tuple) else (self.life,)

    @property
    def _repairs(self) -> tuple[Law, ...]:
        return self.repair if isinstance(self.repair, tuple) else (self.repair,)

    @property
    def _speed(self) -> float:
        return _SPEEDS[self.standby] if isinstance(self.standby, str) else self.standby

    @property
    def _spares(self) -> int:
        return self.units - self.required

    @property
    def _like(self) -> bool:
        return len(self._lives) == len(self._repairs) == 1

    @property
    def _classic(self) -> bool:
        """Whether the units are alike, the switch is sure and there are no shocks, as in the papers."""
        return self._like and not self.switch_failure and self.shock is None

    @property
    def _is_pair(self) -> bool:
        """Whether Lemma 1 describes the long run. Until the first failure, a second crew changes nothing."""
        return self._classic and (self.units, self.required) == (2, 1) and self.switchover is None

    @cached_property
    def _timed_laws(self) -> list[Law]:
        return [*self._lives, *self._repairs, *(law for law in (self.switchover, self.shock) if law is not None)]

    @cached_property
    def _laws(self) -> Sequence[Law]:
        coin = [Empirical([0, self._clock.unit], [1 - p, p])] if (p := self.switch_failure) else []
        return self._timed_laws + coin

    @cached_property
    def _clock(self) -> Clock:
        return clock_for(self._timed_laws, min(law.mean() for law in self._lives))

    @property
    def _states(self) -> int:
        return self.units + 1

    @property
    def _shown_states(self) -> int:
        deeper = self.age_when_down or self.shock is not None or any(law._atoms()[0].size for law in self._lives)
        return self.units + 1 if deeper else self._spares + 2

    @cached_property
    def _outage(self) -> float:
        return max(law.mean() * (1 + min(law.cv(), 10) ** 2) for law in self._repairs)

    @property
    def _lattice(self) -> bool:
        return isinstance(self.standby, str) and all(law._discrete for law in self._timed_laws)

    def _has_atoms(self, in_cycle: bool) -> bool:
        laws = self._timed_laws if in_cycle else [*self._lives, *([self.shock] if self.shock else [])]
        return any(law._atoms()[0].size for law in laws)

    @property
    def _identity(self) -> Hashable:
        values = [getattr(self, field.name) for field in fields(self)][2:]
        laws = tuple(tuple(law._identity for law in laws) for laws in (self._lives, self._repairs))
        return laws, *(value._identity if isinstance(value, Law) else value for value in values)

    def __repr__(self) -> str:
        defaults = {field.name: field.default for field in fields(self)} | {"units": 2}
        given = (f"{name}={_brief(value)}" for name in defaults if (value := getattr(self, name)) != defaults[name])
        return f"System({', '.join(given)})"


def _brief(value: Any) -> str:
    if not isinstance(value, tuple):
        return repr(value)
    return repr(list(value)) if len(value) <= 3 else f"[{value[0]!r}, ... {len(value) - 1} more]"


def _law(name: str, given: Any) -> Law:
    try:
        return as_distribution(given)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name}: {error}") from None


def _laws_of_units(name: str, given: Any, units: int) -> Law | tuple[Law, ...]:
    if not isinstance(given, list | tuple):
        return _law(name, given)
    if given and all(isinstance(item, int | float) for item in given):
        raise TypeError(f"{name} is a list of numbers; for observed times use Empirical(values)")
    if len(given) != units:
        raise ValueError(f"{name} must have one law for each of the {units} units, got {len(given)}")
    laws = tuple(_law(f"{name}[{unit}]", law) for unit, law in enumerate(given))
    return laws[0] if len(set(laws)) == 1 else laws


def _standby(given: Any) -> str | float:
    if isinstance(given, str):
        if given not in _SPEEDS:
            raise ValueError(f"standby must be 'cold', 'hot', or a number from 0 to 1 for warm, got {given!r}")
        return given
    speed = _checks.real("standby", given, least=0, most=1)
    return "cold" if speed == 0 else "hot" if speed == 1 else speed


def rough_events(system: System) -> float:
    """A guess at the transitions in an up time, from a birth-and-death chain with the laws' means."""
    load = system._repairs[0].mean() / system._lives[0].mean()
    passage = total = 0.0
    for failed in range(system._spares + 1):
        births = (system.required + system._speed * (system._spares - failed)) * load
        passage = 1 + min(failed, system.crews) * (1 + passage) / births if births else math.inf
        total += passage
        if total > 1e12:
            return 1e12
    return total + 1
