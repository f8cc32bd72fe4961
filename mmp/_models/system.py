"""The description of a redundant system."""

import math
import numbers
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, ClassVar

from mmp import _checks
from mmp._caching import cached_property
from mmp._laws.empirical import is_survival_curve
from mmp._laws.foreign.convert import named_law
from mmp._laws.law import Law
from mmp._models.block import Block
from mmp._models.maintenance import Stock, option
from mmp._models.model import Model
from mmp._models.plant_spec import PlantSpec
from mmp._models.regime import RUN_TO_FAILURE, Regime
from mmp._models.unit_options import is_list, options_of_units, regimes_of

MOST_UNITS = 10_000
"""A path has a random stream for each unit, and a few to spare."""
_SPEEDS = {"cold": 0.0, "hot": 1.0}


@dataclass(frozen=True, repr=False)
class System(Model):
    """``units`` repairable units, of which ``required`` must be good. The defaults are a hot pair with one crew.

    Parameters
    ----------
    life, repair
        A law, or a list with one law for each unit. The first ``required`` units run at the start. A unit whose
        ``repair`` is None is never repaired.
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
    start
        Each unit's age at time 0, or ``Failed(since)``. ``simulate`` ignores it.
    replacement, inspection, imperfect, costs
        A ``Replacement``, an ``Inspection``, a ``Kijima`` and ``Costs``: for all units, or a list with one for each.
    load_sharing
        The speeds at which hot units use up their lives with 0, 1, ... of them failed. The last holds for more.
    stock
        A ``Stock`` of parts for all the units.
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
    start: Any = None
    replacement: Any = None
    inspection: Any = None
    imperfect: Any = None
    load_sharing: Any = None
    stock: Stock | None = None
    costs: Any = None
    _block: ClassVar[Block]

    def __post_init__(self) -> None:
        by_unit = self.life, self.repair, self.start, self.replacement, self.inspection, self.imperfect, self.costs
        listed = [
            len(given) for given in by_unit if given is not None and is_list(given) and not is_survival_curve(given)
        ]
        units = _checks.whole("units", [*listed, 2][0] if self.units is None else self.units, most=MOST_UNITS)
        self.__dict__.update(
            units=units,
            required=_checks.whole("required", self.required),
            crews=_checks.whole("crews", self.crews),
            life=_laws_of_units("life", self.life, units, _life),
            repair=_laws_of_units("repair", self.repair, units, _repair),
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
        lives, repairs = (laws if isinstance(laws, tuple) else (laws,) for laws in (self.life, self.repair))
        regimes: tuple[Regime, ...] = (RUN_TO_FAILURE,)
        if any(x is not None for x in by_unit[2:]) or None in repairs or any(life.mean() == math.inf for life in lives):
            self.__dict__.update(options_of_units(self, units))
            lives, repairs, regimes = regimes_of(self, lives, repairs)
        if self.load_sharing is not None:
            self.__dict__["load_sharing"] = _speeds(self.load_sharing, self.standby, units)
        for name, laws in (("life", lives), ("shock", (self.shock,) if self.shock else ())):
            for law in laws:
                if not law.mean() > 0:
                    raise ValueError(f"{name} must have a mean above 0, got {law!r}")
        block = Block(
            lives=lives,
            repairs=repairs,
            units=units,
            required=self.required,
            speed=_SPEEDS[self.standby] if isinstance(self.standby, str) else self.standby,
            crews=self.crews,
            switchover=self.switchover,
            age_when_down=self.age_when_down,
            switch_failure=self.switch_failure,
            shock=self.shock,
            regimes=regimes,
            loads=self.load_sharing or (),
            stock=option("stock", self.stock, Stock),
        )
        self.__dict__["_block"] = block

    @cached_property
    def _spec(self) -> PlantSpec:  # type: ignore[override]
        spec = PlantSpec(self, (self._block,))
        spec.check_start()  # not before, since in a plant it may get other crews
        return spec

    def __repr__(self) -> str:
        defaults = {field.name: field.default for field in fields(self)} | {"units": 2}
        given = (f"{name}={_brief(value)}" for name in defaults if (value := getattr(self, name)) != defaults[name])
        return f"System({', '.join(given)})"


def _brief(value: Any) -> str:
    if not isinstance(value, tuple):
        return repr(value)
    return repr(list(value)) if len(value) <= 3 else f"[{value[0]!r}, ... {len(value) - 1} more]"


def _life(name: str, given: Any) -> Law:
    return named_law(name, given, endless=True)


def _repair(name: str, given: Any) -> Law | None:
    return None if given is None else named_law(name, given)


def _laws_of_units(name: str, given: Any, units: int, law_of: Callable[[str, Any], Any]) -> Any:
    if not is_list(given) or is_survival_curve(given):
        return law_of(name, given)
    if len(given) and all(isinstance(item, numbers.Real) for item in given):
        advice = "for observed times use Empirical(values); for the parameters of a fit, freeze the law with them"
        raise TypeError(f"{name} is a list of numbers: {advice}")
    if len(given) != units:
        raise ValueError(f"{name} must have one law for each of the {units} units, got {len(given)}")
    laws = tuple(law_of(f"{name}[{unit}]", law) for unit, law in enumerate(given))
    return laws[0] if len(set(laws)) == 1 else laws


def _standby(given: Any) -> str | float:
    if isinstance(given, str):
        if (name := given.strip().lower()) not in _SPEEDS:
            raise ValueError(f"standby must be 'cold', 'hot', or a number from 0 to 1 for warm, got {given!r}")
        return name
    speed = _checks.real("standby", given, least=0, most=1)
    return "cold" if speed == 0 else "hot" if speed == 1 else speed


def _speeds(given: Any, standby: str | float, units: int) -> tuple[float, ...]:
    if standby != "hot":
        raise ValueError(f"load_sharing is among hot units, and spares with standby={standby!r} carry no load")
    if not is_list(given) or not 0 < len(given) <= units:
        raise ValueError(
            f"load_sharing must list the speeds with 0 to at most {units - 1} units failed, got {given!r:.80}"
        )
    return tuple(_checks.positive(f"load_sharing[{failed}]", speed) for failed, speed in enumerate(given))
