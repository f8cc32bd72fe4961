"""From a ``System``'s options by unit to the ``Regime`` of each."""

from collections.abc import Callable
from functools import partial
from typing import Any

from mmp import _checks
from mmp._laws.empirical import Deterministic
from mmp._laws.law import Law
from mmp._models.maintenance import Costs, Failed, Inspection, Kijima, Replacement, option
from mmp._models.regime import Regime

_NO_REPAIR = Deterministic(0)
"""Stands in for the law of a repair that never comes."""


def is_list(given: Any) -> bool:
    """Arrays and pandas columns count."""
    return isinstance(given, (list, tuple, range)) or getattr(given, "ndim", None) == 1


def _start(name: str, given: Any) -> float | Failed | None:
    if given is Failed:
        raise TypeError(f"{name} is the class Failed; call it, as in Failed() or Failed(since=3)")
    return given if given is None or isinstance(given, Failed) else _checks.real(f"the age {name}", given, least=0)


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "start": _start,
    "replacement": partial(option, kind=Replacement),
    "inspection": partial(option, kind=Inspection),
    "imperfect": partial(option, kind=Kijima),
    "costs": partial(option, kind=Costs),
}


def options_of_units(system: Any, units: int) -> dict[str, Any]:
    """Each option checked: one value, or a tuple with one for each unit."""
    options = {}
    for name, check in _CHECKS.items():
        if not is_list(given := getattr(system, name)):
            options[name] = check(name, given)
        elif len(given) != units:
            raise ValueError(f"{name} must have one entry for each of the {units} units, got {len(given)}")
        else:
            values = tuple(check(f"{name}[{unit}]", value) for unit, value in enumerate(given))
            options[name] = values[0] if len(set(values)) == 1 else values
    if isinstance(costs := options["costs"], tuple) and len({x.downtime for x in costs if x} - {0.0}) > 1:
        raise ValueError(
            "the cost of downtime is the whole system's and counts once, so the units' costs must agree on it"
        )
    return options


def _regime(unit: int, life: Law, repair: Law | None, start: Any, *options: Any) -> Regime:
    endless, failed = life._ending()[1], isinstance(start, Failed)
    age = (start.since if repair else 0.0) if failed else start or 0.0
    if age and not (law := repair if failed and repair else life).sf(age) > 0 and law._rate() is None:
        what = f"a repair under way for {age:g}" if failed else f"the age {age:g}"
        raise ValueError(f"start gives unit {unit} {what}, which {law!r} cannot outlast")
    regime = Regime(repair is not None, endless, failed, age, *options)
    if regime.imperfect and not regime.repaired:
        raise ValueError(f"unit {unit} has imperfect={regime.imperfect!r}, but is never repaired")
    return regime


def regimes_of(system: Any, lives: tuple[Any, ...], repairs: tuple[Any, ...]) -> tuple[Any, Any, tuple[Regime, ...]]:
    """The lives that end, the repairs with stand-ins, and the regimes."""
    columns = [lives, repairs, *(x if isinstance(x := getattr(system, name), tuple) else (x,) for name in _CHECKS)]
    size = max(map(len, columns))
    rows = zip(*(column * (size // len(column)) for column in columns), strict=True)
    regimes = tuple(_regime(unit, *row) for unit, row in enumerate(rows))
    ending = tuple(life._ending()[0] for life in lives)
    if None in ending:
        raise ValueError("life must be able to end, but all its weight is on infinity")
    return ending, tuple(repair or _NO_REPAIR for repair in repairs), regimes[:1] if len(set(regimes)) == 1 else regimes
