"""From a ``System``'s options by unit to the ``Regime`` of each."""

from collections.abc import Callable, Collection
from functools import partial
from typing import NamedTuple, TypeAlias, TypeGuard, TypeVar

from mmp import _checks
from mmp._laws.empirical import Deterministic
from mmp._laws.endless import Endless
from mmp._laws.law import Law
from mmp._models.maintenance import Costs, Failed, Inspection, Kijima, Overhaul, Replacement, option
from mmp._models.regime import Regime

_T = TypeVar("_T")
ByUnit: TypeAlias = _T | tuple[_T, ...]
"""One value for all the units, or a tuple with one for each."""

_NO_REPAIR = Deterministic(0)
"""Stands in for the law of a repair that never comes."""


class UnitOptions(NamedTuple):
    """The checked options of a ``System`` that may differ between its units."""

    start: ByUnit[float | Failed | None]
    replacement: ByUnit[Replacement | None]
    inspection: ByUnit[Inspection | None]
    imperfect: ByUnit[Kijima | None]
    costs: ByUnit[Costs | None]


def collapsed(values: tuple[_T, ...]) -> ByUnit[_T]:
    """The one value if all are equal, and otherwise the tuple."""
    return values[0] if len(set(values)) == 1 else values


def is_list(given: object) -> TypeGuard[Collection[object]]:
    """Whether this is a list, tuple or range, or an array or pandas column of one dimension."""
    return isinstance(given, (list, tuple, range)) or getattr(given, "ndim", None) == 1


def _start(name: str, given: object) -> float | Failed | None:
    if given is Failed:
        raise TypeError(f"{name} is the class Failed; call it, as in Failed() or Failed(since=3)")
    return given if given is None or isinstance(given, Failed) else _checks.real(f"the age {name}", given, least=0)


def _per_unit(name: str, given: object, units: int, check: Callable[[str, object], _T]) -> ByUnit[_T]:
    if not is_list(given):
        return check(name, given)
    if len(given) != units:
        raise ValueError(f"{name} must have one entry for each of the {units} units, got {len(given)}")
    return collapsed(tuple(check(f"{name}[{unit}]", value) for unit, value in enumerate(given)))


def checked_options(
    units: int, start: object, replacement: object, inspection: object, imperfect: object, costs: object
) -> UnitOptions:
    options = UnitOptions(
        _per_unit("start", start, units, _start),
        _per_unit("replacement", replacement, units, partial(option, kind=Replacement)),
        _per_unit("inspection", inspection, units, partial(option, kind=Inspection)),
        _per_unit("imperfect", imperfect, units, partial(option, kind=Kijima)),
        _per_unit("costs", costs, units, partial(option, kind=Costs)),
    )
    if isinstance(options.costs, tuple) and len({x.downtime for x in options.costs if x} - {0.0}) > 1:
        raise ValueError(
            "the cost of downtime is the whole system's and counts once, so the units' costs must agree on it"
        )
    return options


def _regime(
    unit: int,
    life: Law,
    repair: Law | None,
    start: float | Failed | None,
    replacement: Replacement | None,
    inspection: Inspection | None,
    imperfect: Kijima | None,
    costs: Costs | None,
    overhauls: tuple[Overhaul, ...],
) -> Regime:
    endless, failed = life._ending()[1], isinstance(start, Failed)
    age = (start.since if repair else 0.0) if isinstance(start, Failed) else start or 0.0
    if age and not (law := repair if failed and repair else life).sf(age) > 0 and law._rate() is None:
        what = f"a repair under way for {age:g}" if failed else f"the age {age:g}"
        raise ValueError(f"start gives unit {unit} {what}, which {law!r} cannot outlast")
    regime = Regime(repair is not None, endless, failed, age, replacement, inspection, imperfect, costs, overhauls)
    if regime.imperfect and not regime.repaired:
        raise ValueError(f"unit {unit} has imperfect={regime.imperfect!r}, but is never repaired")
    if regime.uncovered and not (regime.full_tests or regime.renewals or regime.turnarounds):
        raise ValueError(
            f"unit {unit} has {regime.inspection!r}, so a failure beyond that coverage would never be found; give the "
            "time between full tests as full=, or renew the unit with Replacement(every=..., renews_failed=True)"
        )
    return regime


def regimes_of(
    options: UnitOptions, lives: tuple[Law, ...], repairs: tuple[Law | None, ...], overhauls: tuple[Overhaul, ...]
) -> tuple[tuple[Law, ...], tuple[Law, ...], tuple[Regime, ...]]:
    """Return a ``Block``'s lives, repairs and regimes.

    The regimes record which lives may never end and which units are never repaired. So each life is reduced to its
    finite part, and a life with none and a missing repair get placeholders.
    """
    columns = [lives, repairs, *(x if isinstance(x, tuple) else (x,) for x in options), (overhauls,)]
    size = max(map(len, columns))
    rows = zip(*(column * (size // len(column)) for column in columns), strict=True)
    regimes = tuple(_regime(unit, *row) for unit, row in enumerate(rows))
    ending = tuple(life._ending()[0] or Endless() for life in lives)
    return ending, tuple(repair or _NO_REPAIR for repair in repairs), regimes[:1] if len(set(regimes)) == 1 else regimes
