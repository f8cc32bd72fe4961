"""The options of maintenance, as users give them."""

from dataclasses import dataclass, fields
from typing import Any

from mmp import _checks
from mmp._laws.foreign.convert import named_law
from mmp._laws.law import Law

MOST_PARTS = 10_000
"""Each may be on order, with a timer of its own."""


class _Option:
    def _set(self, **checked: Any) -> None:
        self.__dict__.update(checked)

    @property
    def _identity(self) -> tuple[Any, ...]:
        values = (getattr(self, field.name) for field in fields(self))  # type: ignore[arg-type]
        return tuple(value._identity if isinstance(value, Law) else value for value in values)

    def __repr__(self) -> str:
        given = ((field, getattr(self, field.name)) for field in fields(self))  # type: ignore[arg-type]
        return f"{type(self).__name__}({', '.join(f'{f.name}={x!r}' for f, x in given if x != f.default)})"


@dataclass(frozen=True, repr=False)
class Failed(_Option):
    """In ``start``: a unit that is failed at time 0, and whose repair has been under way for ``since``."""

    since: float = 0.0

    def __post_init__(self) -> None:
        self._set(since=_checks.real("since", self.since, least=0))


@dataclass(frozen=True, repr=False)
class Replacement(_Option):
    """Preventive replacement, which makes a good unit new. A failure at the same instant comes first.

    Parameters
    ----------
    age
        Replace a unit when the life that it has used reaches this.
    every, first
        Replace it at ``first``, by default ``every``, and every ``every`` after that.
    duration
        A law. The unit is then out like a failed one and needs a crew, even if that takes the system down.
    """

    age: float | None = None
    every: float | None = None
    first: float | None = None
    duration: Any = None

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
        )


@dataclass(frozen=True, repr=False)
class Inspection(_Option):
    """Tests at ``first``, by default ``every``, and every ``every`` after that. They take no time.

    A share ``hidden`` of the failures is not seen until the next test. The unit counts as failed at once, and only its
    repair waits.
    """

    every: float
    first: float | None = None
    hidden: float = 1.0

    def __post_init__(self) -> None:
        self._set(
            every=_checks.positive("every", self.every),
            first=None if self.first is None else _checks.real("first", self.first, least=0),
            hidden=_checks.real("hidden", self.hidden, least=0, most=1),
        )


@dataclass(frozen=True, repr=False)
class Kijima(_Option):
    """Imperfect repair. After a life x from the age v, it leaves the age v + q x (kind 1) or q (v + x) (kind 2).

    So ``q=0`` is as good as new, and ``q=1`` as bad as old. From Kijima (1989), doi:10.2307/3214319.
    """

    q: float
    kind: int = 2

    def __post_init__(self) -> None:
        self._set(q=_checks.real("q", self.q, least=0, most=1), kind=_checks.whole("kind", self.kind, most=2))


@dataclass(frozen=True, repr=False)
class Stock(_Option):
    """``size`` parts at the start. Each repair or replacement takes one, and orders one due after ``lead_time``."""

    size: int
    lead_time: Any

    def __post_init__(self) -> None:
        size = _checks.whole("size", self.size, least=0, most=MOST_PARTS)
        self._set(size=size, lead_time=named_law("lead_time", self.lead_time))


@dataclass(frozen=True, repr=False)
class Costs(_Option):
    """The cost of each repair, preventive replacement and inspection of a unit, and of each unit of down time."""

    repair: float = 0.0
    replacement: float = 0.0
    inspection: float = 0.0
    downtime: float = 0.0

    def __post_init__(self) -> None:
        self._set(
            **{x.name: _checks.real(f"the cost of {x.name}", getattr(self, x.name), least=0) for x in fields(self)}
        )

    def _with_events_of(self, other: "Costs") -> "Costs":
        events = self.repair + other.repair, self.replacement + other.replacement, self.inspection + other.inspection
        return Costs(*events, self.downtime)


def option(name: str, given: Any, kind: type) -> Any:
    if given is not None and not isinstance(given, kind):
        raise TypeError(f"{name} must be an mmp.{kind.__name__} or None, got {given!r:.80}")
    return given
