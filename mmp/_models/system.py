"""The description of a redundant system."""

import math
import numbers
from collections.abc import Callable, Collection, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import ClassVar, TypeVar, cast

from mmp import _checks
from mmp._caching import cached_property
from mmp._laws.empirical import is_survival_curve
from mmp._laws.families import Exponential
from mmp._laws.foreign.building import LawLike
from mmp._laws.foreign.convert import named_law
from mmp._laws.law import Law
from mmp._models.block import Block
from mmp._models.maintenance import Costs, Failed, Inspection, Kijima, Overhaul, Replacement, Stock, option
from mmp._models.model import Model
from mmp._models.plant_spec import PlantSpec
from mmp._models.regime import RUN_TO_FAILURE, Regime
from mmp._models.sharing import Shock, listed_as
from mmp._models.unit_options import ByUnit, checked_options, collapsed, is_list, regimes_of

_T = TypeVar("_T")

MOST_UNITS = 10_000
"""The most units in a model. Each needs a random stream of its own, and a path has only a few more than this."""
_SPEEDS = {"cold": 0.0, "hot": 1.0}


@dataclass(frozen=True, init=False, repr=False)
class System(Model):
    """``units`` repairable units, of which ``required`` must be good. The defaults are a hot pair with one crew.

    Parameters
    ----------
    life, repair
        A law, or a list with one law for each unit. The first ``required`` units run at the start. A unit whose
        ``repair`` is None is never repaired, and one whose life is ``Deterministic(inf)`` never fails by itself.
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
        The probability that a spare fails when it is called on. It goes to repair, and the next is tried. In
        ``trains``, it is also the probability that a running unit fails when its train starts.
    shock
        The law of the time between events that fail every good unit at once.
    beta
        The share of a unit's failure rate that is common to all the units, as in IEC 61508. It needs like exponential
        lives. The common failures come as shocks.
    start
        Each unit's age at time 0, or ``Failed(since)``. ``simulate`` ignores it.
    replacement, inspection, imperfect, costs
        A ``Replacement``, an ``Inspection``, a ``Kijima`` and ``Costs``: for all units, or a list with one for each.
    load_sharing
        The speeds at which hot units use up their lives with 0, 1, ... of them failed. The last holds for more.
    stock
        A ``Stock`` of parts for all the units. In a ``Plant`` it stays this block's own.
    overhaul
        An ``Overhaul`` that renews all the units at once, or a list of those.

    Examples
    --------
    Three pumps, of which two must run while the third is a cold spare:

    >>> life, repair = mmp.Exponential(mean=1000), mmp.Exponential(mean=10)
    >>> pumps = mmp.System(life, repair, units=3, required=2, standby="cold")
    >>> round(mmp.exact(pumps).mttf)
    26000
    """

    # The fields hold the checked values. ``__init__`` lists the wider types that may be given.
    life: ByUnit[Law]
    repair: ByUnit[Law | None]
    _: KW_ONLY
    units: int = None  # type: ignore[assignment]
    required: int = 1
    standby: str | float = "hot"
    crews: int = 1
    switchover: Law | None = None
    age_when_down: bool = False
    switch_failure: float = 0.0
    shock: Law | None = None
    beta: float = 0.0
    start: ByUnit[float | Failed | None] = None
    replacement: ByUnit[Replacement | None] = None
    inspection: ByUnit[Inspection | None] = None
    imperfect: ByUnit[Kijima | None] = None
    load_sharing: tuple[float, ...] | None = None
    stock: Stock | None = None
    costs: ByUnit[Costs | None] = None
    overhaul: Overhaul | tuple[Overhaul, ...] | None = None
    _block: ClassVar[Block]

    def __init__(
        self,
        life: LawLike | Collection[LawLike],
        repair: LawLike | Collection[LawLike | None] | None,
        *,
        units: int | None = None,
        required: int = 1,
        standby: str | float = "hot",
        crews: int = 1,
        switchover: LawLike | None = None,
        age_when_down: bool = False,
        switch_failure: float = 0.0,
        shock: LawLike | None = None,
        beta: float = 0.0,
        start: float | Failed | Collection[float | Failed | None] | None = None,
        replacement: Replacement | Collection[Replacement | None] | None = None,
        inspection: Inspection | Collection[Inspection | None] | None = None,
        imperfect: Kijima | Collection[Kijima | None] | None = None,
        load_sharing: Collection[float] | None = None,
        stock: Stock | None = None,
        costs: Costs | Collection[Costs | None] | None = None,
        overhaul: Overhaul | Sequence[Overhaul] | None = None,
    ) -> None:
        self.__dict__.update(
            life=life,
            repair=repair,
            units=units,
            required=required,
            standby=standby,
            crews=crews,
            switchover=switchover,
            age_when_down=age_when_down,
            switch_failure=switch_failure,
            shock=shock,
            beta=beta,
            start=start,
            replacement=replacement,
            inspection=inspection,
            imperfect=imperfect,
            load_sharing=load_sharing,
            stock=stock,
            costs=costs,
            overhaul=overhaul,
        )
        self.__post_init__()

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
            shock=_own_shock(self.shock),
            beta=_checks.real("beta", self.beta, least=0, most=1),
        )
        if self.required > units:
            raise ValueError(f"required must be at most units, got required={self.required} and units={units}")
        if self.switchover is not None and self.standby == "hot":
            raise ValueError("hot spares already run, so they take no switchover; use standby='cold' or a number")
        if self.required == units and self.switchover is not None:
            raise ValueError(f"a switchover needs a spare, but all {units} units are required")
        lives = self.life if isinstance(self.life, tuple) else (self.life,)
        repairs = self.repair if isinstance(self.repair, tuple) else (self.repair,)
        regimes: tuple[Regime, ...] = (RUN_TO_FAILURE,)
        overhauls = () if self.overhaul is None else self._checked_overhauls()
        is_maintained = overhauls or any(x is not None for x in by_unit[2:])
        if is_maintained or None in repairs or any(life.mean() == math.inf for life in lives):
            options = checked_options(units, *by_unit[2:])
            self.__dict__.update(options._asdict())
            lives, repairs, regimes = regimes_of(options, lives, repairs, overhauls)
        if self.load_sharing is not None:
            self.__dict__["load_sharing"] = _speeds(self.load_sharing, self.standby, units)
        for name, laws in (("life", lives), ("shock", (self.shock,) if self.shock else ())):
            for law in laws:
                if not law.mean() > 0:
                    raise ValueError(f"{name} must have a mean above 0, got {law!r}")
        if (stock := option("stock", self.stock, Stock)) and stock.serves:
            raise ValueError(f"a System's stock is its own, and has no serves=; give {stock!r} to a Plant, in stocks=")
        shock = self.shock
        if self.beta:
            lives, shock = _split_by_beta(self.life, shock, self.beta)
        block = Block(
            lives=lives,
            repairs=cast("tuple[Law, ...]", repairs),  # regimes_of has replaced any None
            units=units,
            required=self.required,
            speed=_SPEEDS[self.standby] if isinstance(self.standby, str) else self.standby,
            crews=self.crews,
            switchover=self.switchover,
            age_when_down=self.age_when_down,
            switch_failure=self.switch_failure,
            shock=shock,
            regimes=regimes,
            loads=self.load_sharing or (),
            stock=stock,
            overhauls=overhauls,
        )
        self.__dict__["_block"] = block

    def _checked_overhauls(self) -> tuple[Overhaul, ...]:
        overhauls = listed_as("overhaul", self.overhaul, Overhaul)
        for overhaul in overhauls:
            if overhaul.renews:
                raise ValueError(
                    f"a System's overhaul renews all its units; give {overhaul!r} to a Plant, in overhauls="
                )
            overhaul._check_units(self.units)
        self.__dict__["overhaul"] = overhauls if len(overhauls) > 1 else next(iter(overhauls), None)
        return overhauls

    @cached_property
    def _spec(self) -> PlantSpec:  # type: ignore[override]
        spec = PlantSpec(self, (self._block.with_placeholders(),))
        spec.check()  # only now, since a plant may give this system other crews, or put it in a train
        return spec

    def __repr__(self) -> str:
        defaults = {field.name: field.default for field in fields(self)} | {"units": 2}
        given = (f"{name}={_brief(value)}" for name in defaults if (value := getattr(self, name)) != defaults[name])
        return f"System({', '.join(given)})"


def _brief(value: object) -> str:
    if not isinstance(value, tuple):
        return repr(value)
    return repr(list(value)) if len(value) <= 3 else f"[{value[0]!r}, ... {len(value) - 1} more]"


def _life(name: str, given: object) -> Law:
    return named_law(name, given, endless=True)


def _repair(name: str, given: object) -> Law | None:
    return None if given is None else named_law(name, given)


def _laws_of_units(name: str, given: object, units: int, law_of: Callable[[str, object], _T]) -> ByUnit[_T]:
    if not is_list(given) or is_survival_curve(given):
        return law_of(name, given)
    if len(given) and all(isinstance(item, numbers.Real) for item in given):
        advice = "for observed times use Empirical(values); for the parameters of a fit, freeze the law with them"
        raise TypeError(f"{name} is a list of numbers: {advice}")
    if len(given) != units:
        raise ValueError(f"{name} must have one law for each of the {units} units, got {len(given)}")
    return collapsed(tuple(law_of(f"{name}[{unit}]", law) for unit, law in enumerate(given)))


def _own_shock(given: LawLike | None) -> Law | None:
    if isinstance(given, Shock):
        raise TypeError(f"a System's shock is just a law; give {given!r} to a Plant, in shocks=")
    return None if given is None else named_law("shock", given)


def _split_by_beta(life: ByUnit[Law], shock: Law | None, beta: float) -> tuple[tuple[Law], Law]:
    """The life without the common share of its rate, and the shocks with that share added."""
    if isinstance(life, tuple) or not (rate := life._rate()):
        raise ValueError(
            f"beta needs one exponential life for all the units, got {_brief(life)}; "
            "for other lives, give the law of the time between common failures as shock="
        )
    if beta == 1:
        raise ValueError("beta must be below 1; units that only ever fail together are one unit, with units=1")
    if shock is not None and not shock._rate():
        raise ValueError(f"beta goes only with exponential shocks, got shock={shock!r}; give just one of the two")
    return (Exponential(rate=(1 - beta) * rate),), Exponential(rate=beta * rate + ((shock and shock._rate()) or 0.0))


def _standby(given: object) -> str | float:
    if isinstance(given, str):
        if (name := given.strip().lower()) not in _SPEEDS:
            raise ValueError(f"standby must be 'cold', 'hot', or a number from 0 to 1 for warm, got {given!r}")
        return name
    speed = _checks.real("standby", given, least=0, most=1)
    return "cold" if speed == 0 else "hot" if speed == 1 else speed


def _speeds(given: object, standby: str | float, units: int) -> tuple[float, ...]:
    if standby != "hot":
        raise ValueError(f"load_sharing is among hot units, and spares with standby={standby!r} carry no load")
    if not is_list(given) or not 0 < len(given) <= units:
        raise ValueError(
            f"load_sharing must list the speeds with 0 to at most {units - 1} units failed, got {given!r:.80}"
        )
    return tuple(_checks.positive(f"load_sharing[{failed}]", speed) for failed, speed in enumerate(given))
