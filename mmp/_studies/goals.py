"""What ``optimize`` seeks: a goal and bounds, as functions of a run that are to be small."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mmp import _checks
from mmp._checks import is_number
from mmp._exact.exact import Exact, exact
from mmp._models.model import Model, spec_of
from mmp._results.estimate import Estimate, certain, complement, relative_error
from mmp._results.figures import read
from mmp._running.settings import Settings
from mmp._studies.analyses import Analysis, RunResult, is_column_of

GoalFunction = Callable[..., object]
"""A function of a point and its result, which returns one number or ``Estimate``."""

_COMPLEMENTS = {
    "availability": "unavailability",
    "mean_availability": "mean_unavailability",
    "reliability": "unreliability",
    "reliability_from_new": "unreliability_from_new",
}
"""A probability near 1 is optimized and bounded through its complement, which keeps the significant digits."""
_GOAL = "goal"
"""The column of a goal that is a function."""
_BOUND_RTOL = 0.01
"""A bounded figure is not taken to a finer precision than this for its own sake."""
_NEAR = 0.7
"""A figure whose logarithm is surely further than this from its bound needs no more precision."""


class Figure(NamedTuple):
    name: str
    """The name of its column in a sweep."""
    attribute: str
    """The attribute that is read from a result. It is the figure's complement, if it has one."""
    place: int | None
    """Its index among the times, or None for a scalar."""

    @property
    def is_complement(self) -> bool:
        return _COMPLEMENTS.get(self.name.partition("(")[0]) == self.attribute.partition("(")[0]

    def read(self, result: RunResult, times: np.ndarray) -> Estimate:
        found = read(result, self.attribute) if not self.attribute.isidentifier() else getattr(result, self.attribute)
        found = found(times) if callable(found) else found
        return found if self.place is None else found[self.place]


class Bound(NamedTuple):
    figure: Figure
    limit: float
    sign: int
    """1 if the figure, as it is read, must be at most the limit; -1 if at least."""


def _log(figure: Estimate) -> tuple[float, float]:
    """The logarithm of a figure, and its standard error. An estimate of 0 counts as far below its upper bound."""
    value = figure.value if figure.value != 0 else max(figure.high / 100, 1e-300)
    return math.log(value), min(figure.stderr / value, 3.0)


class Measured(NamedTuple):
    result: RunResult
    figures: dict[Figure, Estimate]
    work: float
    """The number of events that the run would have taken for an ``rtol`` of 1."""


class Goal:
    """The checked goal and bounds. It turns a run into numbers that the search minimizes or keeps at or below 0."""

    def __init__(
        self,
        minimize: str | GoalFunction | None,
        maximize: str | GoalFunction | None,
        subject_to: Mapping[str, object] | None,
        model: Model,
        analysis: Analysis,
        settings: Settings,
    ) -> None:
        if (minimize is None) == (maximize is None):
            raise TypeError(
                "give either minimize= or maximize=: a figure's name, or a function of a point and its result"
            )
        if not isinstance(subject_to, Mapping | None):
            raise TypeError(f"subject_to must be a dict with (low, high) for each figure, got {subject_to!r:.80}")
        self._analysis, self._times, self._named = analysis, settings.times, settings.figures
        self._names = analysis.names(settings) + analysis.further_names(model, settings)
        goal, self._sign = (minimize, 1) if maximize is None else (maximize, -1)
        self._function = goal if callable(goal) else None
        self._figure = None if callable(goal) else self._find("the goal", goal)
        self._bounds = [bound for name, ends in (subject_to or {}).items() for bound in self._bounds_of(name, ends)]
        self.figures = list(dict.fromkeys([*filter(None, [self._figure]), *(bound.figure for bound in self._bounds)]))
        usual = [
            "cost_rate",
            "mean_cost",
            *(x.attribute for x in self.figures),
            "mean_unavailability",
            "unavailability",
        ]
        known = [x for x in usual if any(is_column_of(x, name) for name in self._names)]
        own = self._figure.attribute if self._figure else next(iter(known), None)
        self.target = settings.target or own or analysis.target(model, settings)
        """The figure that each run's precision is about."""
        self.columns = [_GOAL] * callable(goal) + [figure.name for figure in self.figures]

    def _find(self, role: str, name: object) -> Figure:
        matches = [x for x in self._names if isinstance(name, str) and is_column_of(name, x)]
        if len(matches) != 1:
            hint = "; a cost needs a model with costs=" * (name in ("cost_rate", "mean_cost") and not matches)
            raise ValueError(
                f"{role} must be one of the figures {', '.join(matches or self._names)}; got {name!r}{hint}"
            )
        if matches[0] in self._named:
            return Figure(matches[0], matches[0], None)
        curve, _, time = matches[0].partition("(")
        place = [x for x in self._names if x.startswith(f"{curve}(")].index(matches[0]) if time else None
        return Figure(matches[0], _COMPLEMENTS.get(curve, curve), place)

    def _bounds_of(self, name: object, ends: object) -> list[Bound]:
        figure = self._find("each key of subject_to", name)
        if not (isinstance(ends, tuple | list) and len(ends) == 2):
            raise TypeError(f"the bounds on {name} must be (low, high), with None for an open end; got {ends!r:.80}")
        low = 0.0 if ends[0] in (None, -math.inf) else _checks.real(f"the low bound on {name}", ends[0])
        high = (
            math.inf if ends[1] in (None, math.inf) else _checks.real(f"the high bound on {name}", ends[1], least=low)
        )
        low, high = (1 - high, 1 - low if low > 0 else math.inf) if figure.is_complement else (low, high)
        if high <= 0:
            raise ValueError(f"no design can meet the bounds {ends!r} on {name}")
        return [Bound(figure, limit, sign) for limit, sign in ((low, -1), (high, 1)) if 0 < limit < math.inf]

    def measurer(self) -> "Measurer":
        return Measurer(self._analysis, self.figures, self._bounds)

    def outcome(self, model: Model, measured: Measured) -> RunResult | Exact:
        """The result as the public call would return it."""
        return exact(model) if self._analysis.call is exact else measured.result

    def score(
        self, point: dict[str, object], model: Model, measured: Measured
    ) -> tuple[np.ndarray, dict[str, Estimate]]:
        """Returns an array and the figures by column. The array has a row of values and a row of standard errors, with
        a column for the goal and one for each bound."""
        figures = measured.figures
        shown = {x.name: complement(own) if x.is_complement else own for x, own in figures.items()}
        if self._figure:
            value, error = _log(figures[self._figure])
            value *= -1 if self._figure.is_complement else 1
        else:
            shown = {_GOAL: self._call_function(point, model, measured)} | shown
            value, error = shown[_GOAL].value, shown[_GOAL].stderr
        pairs = [(self._sign * value, error)]
        for figure, limit, sign in self._bounds:
            value, error = _log(figures[figure])
            pairs.append((sign * (value - math.log(limit)), error))
        return np.array(pairs).T, shown

    def _call_function(self, point: dict[str, object], model: Model, measured: Measured) -> Estimate:
        assert self._function is not None
        found = self._function(dict(point), self.outcome(model, measured))
        if isinstance(found, Estimate | np.ndarray) and np.shape(found) == (1,):
            found = found[0]
        if isinstance(found, Estimate) and not np.ndim(found.value):
            return found
        if not is_number(found):
            raise TypeError(f"the goal must return one number or Estimate, got {found!r:.80}")
        return certain(float(found))


@dataclass(frozen=True)
class Measurer:
    """The part of the work that goes to a worker. The goal's function stays with the caller."""

    analysis: Analysis
    figures: list[Figure]
    bounds: list[Bound]

    def __call__(self, model: Model, settings: Settings) -> Measured:
        """Run the model. A figure near its bound gets a second run, if the first leaves it too imprecise."""
        spec, times = spec_of(model), settings.times
        half = replace(settings, max_time=settings.max_time / (1 + bool(self.bounds)))
        result = self.analysis.run(spec, half)
        figures = {figure: figure.read(result, times) for figure in self.figures}
        for figure, limit, _ in self.bounds if settings.rtol else ():
            rtol, (value, error) = max(settings.rtol or 0, _BOUND_RTOL), _log(figures[figure])
            if figure.attribute == settings.target or relative_error(figures[figure]) <= 2 * rtol:
                continue
            if not abs(value - math.log(limit)) > _NEAR + 3 * error:
                own = self.analysis.run(spec, replace(half, rtol=rtol, target=figure.attribute))
                figures[figure] = figure.read(own, times)
        if self.analysis.call is exact and (missing := [x.name for x, own in figures.items() if math.isnan(own.value)]):
            raise _checks.NoFormulaError(f"no formula gives the {missing[0]} of {model!r}; optimize by simulation")
        return Measured(result, figures, result._tally.events * (settings.rtol or 0) ** 2)
