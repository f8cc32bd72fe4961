"""The description of a redundant system."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _checks
from ._caching import cached_property
from ._empirical import Empirical
from ._foreign import named_law
from ._law import Law
from ._model import Model
from ._never_failing import check_can_fail
from ._settling import forgetting_time, reach, span
from ._tables import Clock, clock_for

if TYPE_CHECKING:
    from ._driver import Job
    from ._settings import Settings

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
    _knows_outage = True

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
            switchover=None if self.switchover is None else named_law("switchover", self.switchover),
            age_when_down=_checks.flag("age_when_down", self.age_when_down),
            switch_failure=_checks.real("switch_failure", self.switch_failure, least=0, most=1),
            shock=None if self.shock is None else named_law("shock", self.shock),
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
    def _ageing(self) -> float:
        """How many lives are being used up at once when all units are good."""
        return self.required + self._speed * self._spares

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
        # Of the repairs that are under way while the system is down, the shortest restores it.
        spans = sorted(map(span, self._repairs), reverse=True)
        return spans[min(self.crews, self._spares + 1, len(spans)) - 1]

    @property
    def _lattice(self) -> bool:
        return isinstance(self.standby, str) and all(law._discrete for law in self._timed_laws)

    def _has_atoms(self, in_cycle: bool) -> bool:
        laws = self._timed_laws if in_cycle else [*self._lives, *([self.shock] if self.shock else [])]
        return any(law._atoms()[0].size for law in laws)

    @property
    def _regenerates(self) -> bool:
        """Whether the cycles between restorations are independent."""
        # At a restoration one unit is new, and one repair has just begun. Any other mark must be memoryless.
        lives_forget = self.required == 1 or self._lives[0]._rate() is not None
        repairs_forget = self.crews == 1 or not self._spares or self._repairs[0]._rate() is not None
        return self._like and lives_forget and repairs_forget and (self.shock is None or self.shock._rate() is not None)

    @cached_property
    def _memory(self) -> float:
        others = [self.switchover] if self.switchover else []
        others += [self.shock] if self.shock and self.shock._rate() is None else []
        # A cold spare's turn comes round slowly, and so does a place in the queue for the crews.
        turns, queue = self.units / self._ageing, math.ceil((self._spares + 1) / self.crews)
        means = [life.mean() for life in self._lives]
        average, roleless = sum(means) / len(means), self.standby == "hot" and not self.switch_failure
        times = []
        for life, repair in set(self._unit_laws):
            if roleless and not others and life.mean() > min(means) and life._rate() is not None:
                times.append(max(10 * self.units * span(repair), reach(repair)))  # its life has no memory
            else:
                repeats = [1 + (turns - 1) * average / life.mean(), queue * turns]
                times.append(forgetting_time([life, repair, *others], repeats))
        return max(times)

    @cached_property
    def _failure_pace(self) -> float:
        """About how many units fail in a unit of time, if repairs are short."""
        means = np.sort(np.resize([life.mean() for life in self._lives], self.units))
        # Long lives keep their places, and the short ones take turns in the last.
        turning, staying = means[: self._spares + 1], means[self._spares + 1 :]
        at_work = 1 / turning.mean() + (1 / staying).sum()
        return float((1 - self._speed) * at_work + self._speed * (1 / means).sum())

    @property
    def _life(self) -> float:
        return self._ageing / self._failure_pace

    @property
    def _unit_laws(self) -> list[tuple[Law, Law]]:
        """(life, repair), once if the units are alike and otherwise for each."""
        size = 1 if self._like else self.units
        return list(zip(*(laws * (size // len(laws)) for laws in (self._lives, self._repairs)), strict=True))

    @cached_property
    def _rough_events(self) -> float:
        """The transitions in a cycle of the birth-and-death chain with the laws' means: enough to size chunks."""
        load = self._repairs[0].mean() / self._lives[0].mean()
        passage, total = 0.0, 1.0
        for failed in range(self._spares + 1):
            births = (self._ageing - self._speed * failed) * load
            passage = min(1 + min(failed, self.crews) * (1 + passage) / births if births else math.inf, 1e12)
            total += passage
        return total

    # The general kernel is imported on use, so that a pair never waits for it.
    def _cycle_job(self, settings: "Settings", times: np.ndarray, from_new: bool) -> "Job":
        from ._lane_jobs import FleetJob, PairJob

        if self._is_pair and (from_new or self.crews == 1):
            return PairJob(self, settings, times, from_new)
        if from_new and FleetJob.fits(self):
            return FleetJob(self, settings, times, from_new)
        from ._path_jobs import CycleJob

        return CycleJob(self, settings, times, from_new)

    def _mission_job(self, key: int, times: np.ndarray, absorb: bool, keep: bool) -> "Job":
        from ._path_jobs import MissionJob

        return MissionJob(self, key, times, absorb, keep)

    def _trace(self, key: int, events: int, restored: bool) -> dict[str, Any]:
        from ._system_paths import trace_columns

        return trace_columns(self, key, events, restored)

    def _check_can_fail(self, from_new: bool) -> None:
        check_can_fail(self, from_new)

    def _times_of_risk(self, times: np.ndarray, shocks: bool = True) -> np.ndarray:
        first = [*self._lives, *([self.shock] if self.shock and shocks else [])]
        return times[np.any([law.cdf(times) > 0 for law in first], axis=0)] if times.size else times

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


def _laws_of_units(name: str, given: Any, units: int) -> Law | tuple[Law, ...]:
    if not isinstance(given, list | tuple):
        return named_law(name, given)
    if given and all(isinstance(item, int | float) for item in given):
        advice = "for observed times use Empirical(values); for the parameters of a fit, freeze the law with them"
        raise TypeError(f"{name} is a list of numbers: {advice}")
    if len(given) != units:
        raise ValueError(f"{name} must have one law for each of the {units} units, got {len(given)}")
    laws = tuple(named_law(f"{name}[{unit}]", law) for unit, law in enumerate(given))
    return laws[0] if len(set(laws)) == 1 else laws


def _standby(given: Any) -> str | float:
    if isinstance(given, str):
        if given not in _SPEEDS:
            raise ValueError(f"standby must be 'cold', 'hot', or a number from 0 to 1 for warm, got {given!r}")
        return given
    speed = _checks.real("standby", given, least=0, most=1)
    return "cold" if speed == 0 else "hot" if speed == 1 else speed
