"""The options of maintenance, as users give them."""

from collections.abc import Hashable, Iterable
from dataclasses import KW_ONLY, dataclass, fields
from numbers import Real
from typing import ClassVar, TypeVar

from mmp import _checks
from mmp._laws.empirical import Deterministic
from mmp._laws.foreign.building import LawLike
from mmp._laws.foreign.convert import named_law
from mmp._laws.law import Law

_T = TypeVar("_T")

MOST_PARTS = 10_000
"""The largest stock. It is limited because each part may be on order, with a timer of its own."""


@dataclass(frozen=True, eq=False, repr=False)
class _Option:
    """An immutable option, whose ``__post_init__`` replaces each field by its checked value."""

    _always_listed: ClassVar[int | None] = None
    """The fields after so many enter the identity only if one of them is used, so that older checkpoints still fit."""

    def _set(self, **checked: object) -> None:
        self.__dict__.update(checked)

    @property
    def _identity(self) -> tuple[Hashable, ...]:
        listed, later = fields(self), fields(self)[self._always_listed :]
        if all(getattr(self, field.name) == field.default for field in later):
            listed = listed[: self._always_listed]
        values = (getattr(self, field.name) for field in listed)
        return tuple(value._identity if isinstance(value, Law) else value for value in values)

    def __repr__(self) -> str:
        given = ((field, getattr(self, field.name)) for field in fields(self))
        return f"{type(self).__name__}({', '.join(f'{f.name}={x!r}' for f, x in given if x != f.default)})"


@dataclass(frozen=True, repr=False)
class Failed(_Option):
    """A unit that is failed at time 0, for the ``start`` of a ``System``.

    Parameters
    ----------
    since : float, default 0
        How long its repair has been under way.

    Examples
    --------
    One unit has the age 200, and the other has been in repair for 3:

    >>> life, repair = mmp.Weibull(mean=1000, cv=0.5), mmp.Gamma(mean=8, cv=0.5)
    >>> mmp.System(life, repair, start=[200, mmp.Failed(since=3)]).start
    (200.0, Failed(since=3.0))
    """

    since: float = 0.0

    def __post_init__(self) -> None:
        self._set(since=_checks.real("since", self.since, least=0))


@dataclass(frozen=True, init=False, repr=False)
class Replacement(_Option):
    """Preventive replacement, which makes a good unit new. A failure at the same instant comes first.

    Parameters
    ----------
    age : float, optional
        Replace a unit when the life that it has used reaches this. Give ``age`` or ``every``, or both.
    every, first : float, optional
        Replace it on a calendar: at ``first``, by default ``every``, and at intervals of ``every`` after that.
    duration : law, optional
        How long it takes; by default no time. The unit is then out like a failed one and needs a crew, even if that
        takes the system down.
    renews_failed : bool, default False
        Whether the calendar also renews a unit whose failure is hidden, or that has no repair.

    Examples
    --------
    >>> plan = mmp.Replacement(age=600, duration=mmp.Deterministic(2))
    >>> mmp.System(mmp.Weibull(mean=1000, cv=0.3), mmp.Exponential(mean=8), replacement=plan).replacement
    Replacement(age=600.0, duration=Deterministic(2))
    """

    age: float | None = None
    every: float | None = None
    first: float | None = None
    duration: Law | None = None
    renews_failed: bool = False
    _always_listed = 4

    def __init__(
        self,
        age: float | None = None,
        every: float | None = None,
        first: float | None = None,
        duration: LawLike | None = None,
        renews_failed: bool = False,
    ) -> None:
        self._set(age=age, every=every, first=first, duration=duration, renews_failed=renews_failed)
        self.__post_init__()

    def __post_init__(self) -> None:
        if self.age is None and self.every is None:
            raise ValueError("a Replacement needs age= or every=, or both")
        if self.every is None and self.first is not None:
            raise ValueError(f"first={self.first!r} is the first time of a calendar, so it needs every=")
        self._set(
            age=None if self.age is None else _checks.positive("age", self.age),
            every=None if self.every is None else _checks.positive("every", self.every),
            first=None if self.first is None else _checks.real("first", self.first, least=0),
            duration=None if self.duration is None else named_law("duration", self.duration),
            renews_failed=_checks.flag("renews_failed", self.renews_failed),
        )
        if self.renews_failed and self.every is None:
            raise ValueError(
                "renews_failed needs a calendar, every=: a failed unit does not age, so never reaches age="
            )


@dataclass(frozen=True, init=False, repr=False)
class Overhaul(_Option):
    """Renews many units at once: for the ``overhaul`` of a ``System``, or the ``overhauls`` of a ``Plant``.

    While it lasts, that system or plant is down, and none of its units ages. It needs no crew and no part.

    Parameters
    ----------
    duration : law or float
        How long it takes. A duration of 0 takes nothing down.
    failed : int, optional
        It begins as soon as so many of its units are known to have failed. Give ``failed`` or ``every``, or both.
    every, first : float, optional
        It begins at ``first``, by default ``every``, and at intervals of ``every`` from start to start.
    cost : float, default 0
        The cost of each.
    renews : str or list of str, optional
        In a ``Plant``: the blocks whose units it renews, by default all.

    Examples
    --------
    The full repair of a 2-out-of-4 system that has gone down:

    >>> life, repair = mmp.Exponential(mean=10), mmp.Exponential(mean=1)
    >>> system = mmp.System(life, repair, units=4, required=2, overhaul=mmp.Overhaul(5, failed=3))
    >>> round(mmp.simulate(system, cycles=1e5, rng=1).availability.value, 2)
    0.94
    """

    duration: Law
    _: KW_ONLY
    failed: int | None = None
    every: float | None = None
    first: float | None = None
    cost: float = 0.0
    renews: tuple[str, ...] | None = None

    def __init__(
        self,
        duration: LawLike | float,
        *,
        failed: int | None = None,
        every: float | None = None,
        first: float | None = None,
        cost: float = 0.0,
        renews: str | Iterable[str] | None = None,
    ) -> None:
        if failed is None and every is None:
            raise ValueError("an Overhaul needs failed= or every=, or both")
        if every is None and first is not None:
            raise ValueError(f"first={first!r} is the first time of a calendar, so it needs every=")
        self._set(
            duration=time_or_law("duration", duration),
            failed=None if failed is None else _checks.whole("failed", failed),
            every=None if every is None else _checks.positive("every", every),
            first=None if first is None else _checks.real("first", first, least=0),
            cost=_checks.real("cost", cost, least=0),
            renews=names_of_blocks("renews", renews),
        )

    def _check_units(self, units: int) -> None:
        if self.failed and self.failed > units:
            raise ValueError(
                f"{self!r} waits for {self.failed} failures, but it covers only {units} unit{'s' * (units > 1)}"
            )


@dataclass(frozen=True, repr=False)
class Inspection(_Option):
    """Periodic tests that reveal hidden failures. They take no time.

    Parameters
    ----------
    every : float
        The interval between tests.
    first : float, optional
        The time of the first test, by default ``every``.
    hidden : float, default 1
        The share of failures that is not seen until the next test. The unit counts as failed at once, and only its
        repair waits.
    coverage : float, default 1
        The share of the hidden failures that these tests can find. The rest stays hidden until a full test, or until
        a ``Replacement`` with ``renews_failed``.
    full : float, optional
        The interval between full tests, which find every failure. If it is n times ``every``, each n-th test is full.

    Examples
    --------
    Two units that are tested in turn:

    >>> tests = [mmp.Inspection(720), mmp.Inspection(720, first=360)]
    >>> mmp.System(mmp.Exponential(mean=1e4), mmp.Exponential(mean=8), inspection=tests).inspection[1]
    Inspection(every=720.0, first=360.0)
    """

    every: float
    first: float | None = None
    hidden: float = 1.0
    coverage: float = 1.0
    full: float | None = None
    _always_listed = 3

    def __post_init__(self) -> None:
        self._set(
            every=_checks.positive("every", self.every),
            first=None if self.first is None else _checks.real("first", self.first, least=0),
            hidden=_checks.real("hidden", self.hidden, least=0, most=1),
            coverage=_checks.real("coverage", self.coverage, least=0, most=1),
            full=None if self.full is None else _checks.positive("full", self.full),
        )
        if self.full is not None and self.full < self.every:
            raise ValueError(
                f"full is the time between full tests, so it must be at least every={self.every:g}, got {self.full:g}"
            )


@dataclass(frozen=True, repr=False)
class Kijima(_Option):
    """Imperfect repair, which leaves a unit with a virtual age. From Kijima (1989), doi:10.2307/3214319.

    Parameters
    ----------
    q : float
        The share of the age that a repair leaves: 0 is as good as new, and 1 as bad as old.
    kind : {1, 2}, default 2
        After a life x from the age v, a repair leaves the age v + q x (kind 1) or q (v + x) (kind 2).

    Examples
    --------
    >>> mmp.System(mmp.Weibull(mean=1000, cv=0.3), mmp.Exponential(mean=8), imperfect=mmp.Kijima(0.4)).imperfect
    Kijima(q=0.4)
    """

    q: float
    kind: int = 2

    def __post_init__(self) -> None:
        self._set(q=_checks.real("q", self.q, least=0, most=1), kind=_checks.whole("kind", self.kind, most=2))


@dataclass(frozen=True, init=False, repr=False)
class Stock(_Option):
    """A stock of spare parts. Each repair or replacement takes one part, and orders another.

    Parameters
    ----------
    size : int
        The number of parts at the start.
    lead_time : law, optional
        The time from an order to its delivery. Without it, nothing is ordered and the stock runs down.
    serves : str or list of str, optional
        In the ``stocks`` of a ``Plant``: the blocks that share it, by default all that have no stock of their own.

    Examples
    --------
    >>> stock = mmp.Stock(2, lead_time=mmp.Deterministic(300))
    >>> mmp.System(mmp.Exponential(mean=1000), mmp.Exponential(mean=8), stock=stock).stock
    Stock(size=2, lead_time=Deterministic(300))
    """

    size: int
    lead_time: Law | None = None
    serves: tuple[str, ...] | None = None
    _always_listed = 2

    def __init__(self, size: int, lead_time: LawLike | None = None, serves: str | Iterable[str] | None = None) -> None:
        self._set(size=size, lead_time=lead_time, serves=serves)
        self.__post_init__()

    def __post_init__(self) -> None:
        self._set(
            size=_checks.whole("size", self.size, least=0, most=MOST_PARTS),
            lead_time=None if self.lead_time is None else named_law("lead_time", self.lead_time),
            serves=names_of_blocks("serves", self.serves),
        )


@dataclass(frozen=True, repr=False)
class Costs(_Option):
    """The costs of maintenance and of down time, for a ``System`` or a ``Plant``.

    Parameters
    ----------
    repair, replacement, inspection : float, default 0
        The cost of each repair, preventive replacement and inspection of a unit.
    downtime : float, default 0
        The cost of each unit of time for which the system is down.

    Examples
    --------
    >>> costs = mmp.Costs(repair=500, downtime=2000)
    >>> mmp.System(mmp.Exponential(mean=1000), mmp.Exponential(mean=8), costs=costs).costs
    Costs(repair=500.0, downtime=2000.0)
    """

    repair: float = 0.0
    replacement: float = 0.0
    inspection: float = 0.0
    downtime: float = 0.0

    def __post_init__(self) -> None:
        self._set(
            **{x.name: _checks.real(f"the cost of {x.name}", getattr(self, x.name), least=0) for x in fields(self)}
        )

    def _with_events_of(self, other: "Costs") -> "Costs":
        """Add the other's costs of repairs, replacements and inspections, but not its cost of down time."""
        events = self.repair + other.repair, self.replacement + other.replacement, self.inspection + other.inspection
        return Costs(*events, self.downtime)


def time_or_law(name: str, given: LawLike | float) -> Law:
    """Check that the argument called ``name`` is a law, or a number that stands for a fixed time."""
    return Deterministic(_checks.real(name, given, least=0)) if isinstance(given, Real) else named_law(name, given)


def option(name: str, given: object, kind: type[_T]) -> _T | None:
    """Check that the argument called ``name`` is of this ``kind`` or None."""
    if given is not None and not isinstance(given, kind):
        raise TypeError(f"{name} must be an mmp.{kind.__name__} or None, got {given!r:.80}")
    return given


def names_of_blocks(name: str, given: str | Iterable[str] | None) -> tuple[str, ...] | None:
    """Check that the argument called ``name`` is a block's name, a list of those, or None."""
    if given is None:
        return None
    names = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    if not all(isinstance(each, str) for each in names):
        raise TypeError(f"{name} must be a list of blocks' names, got {given!r:.80}")
    if not names:
        raise ValueError(f"{name} must name at least one block, or be None for all")
    return tuple(map(str, sorted(names) if isinstance(given, set | frozenset) else names))
