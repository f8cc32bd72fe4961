"""``optimize``: the best design, in four stages.

A scan of the whole ranges finds where to look. The best choices are each taken to their own optimum at a rough
precision, by ``surfaces``. Those that may still be the best are taken there again at a fine one. Last, the winner is
run on fresh random numbers. The first three stages share their random numbers, which makes differences precise.
"""

import html
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mmp import _checks
from mmp._analyses.simulate import simulate
from mmp._exact.exact import exact
from mmp._models.model import Model
from mmp._results.estimate import Z_95, Estimate
from mmp._running.settings import Settings

from .analyses import analysis_of
from .goals import Goal
from .points import describe
from .ranges import check_ranges, ends_of, hinting_at_choices, is_choices, is_number, is_pair
from .runner import DEFAULT_MAX_TIME, Runner, with_stream
from .surfaces import descend
from .sweep import built

if TYPE_CHECKING:
    import pandas as pd

_SCAN_AN_AXIS, _LARGEST_SCAN = 8, 512
"""Points of the scan for each continuous range. Beyond the second number in all, differential evolution scans."""
_MOST_DESCENTS, _MOST_FINALISTS = 16, 16
_ROUGH_RTOL, _FINE_RTOL, _FINE_WORK = 0.02, 0.002, 1e7
"""By default the fine precision is the second, or what the third buys for each run: about half a second."""
_ROUGH_COUNT = 16
"""A rough run has a count so many times smaller than the user's."""
_FIRST_RADIUS, _LEAST_RADIUS, _LEAST_EXACT_RADIUS = 0.15, 0.01, 1e-5
_IN_DOUBT = 3
"""Standard errors within which a point may still be the better one."""
_FOR_THE_END = 0.2
"""The share of ``max_time`` that the search leaves for the fresh run."""


@dataclass(frozen=True, eq=False, repr=False)
class Optimum:
    """The result of ``optimize``.

    Attributes
    ----------
    point
        The best value of each parameter, as a dict.
    result
        The analysis at that point, on random numbers that the search never used.
    table
        Every point that was tried, in order, with the goal and the bounded figures.
    meets_bounds
        False if no point met them. ``point`` is then the nearest.
    seed
        Give it as ``rng`` to repeat the search.
    """

    point: dict[str, Any]
    result: Any
    table: "pd.DataFrame"
    meets_bounds: bool
    seed: int
    _figures: dict[str, Estimate]
    _remarks: list[str]

    def __repr__(self) -> str:
        figures = [f"{name} {x if x.stderr else format(x.value, '.6g')}" for name, x in self._figures.items()]
        title = f"the best of {len(self.table):,} points tried, seed {self.seed}: {describe(self.point)}"
        return "\n".join([title, *figures, *self._remarks])

    def _repr_html_(self) -> str:
        return f'<pre class="tex2jax_ignore mathjax_ignore">{html.escape(repr(self))}</pre>'


class _Place(NamedTuple):
    choices: tuple[int, ...]
    shares: tuple[float, ...]
    """Of the way through each continuous range. A range above 0 is taken on a logarithmic scale."""


class _Space:
    def __init__(self, ranges: Any) -> None:
        check_ranges(ranges, "a tuple (low, high) or a list of choices")
        self.names = list(ranges)
        self.ends: dict[str, tuple[float, float]] = {}
        self.choices: dict[str, list[Any]] = {}
        for name, given in ranges.items():
            if isinstance(given, tuple) and is_pair(given) and given[0] != given[1]:
                self.ends[name] = ends_of(name, given)
            elif is_choices(given):
                self.choices[name] = given.tolist() if hasattr(given, "tolist") else list(given)
            else:
                raise TypeError(
                    f"the range of {name} must be a tuple (low, high) or a list of choices, got {given!r:.80}"
                )
        self.sizes = [len(choices) for choices in self.choices.values()]

    def point(self, place: _Place) -> dict[str, Any]:
        found = {name: own[i] for (name, own), i in zip(self.choices.items(), place.choices, strict=True)}
        for (name, (low, high)), share in zip(self.ends.items(), place.shares, strict=True):
            inside = low * (high / low) ** share if low > 0 else low + (high - low) * share
            found[name] = high if share > 1 - 1e-9 else low if share < 1e-9 else inside
        return {name: found[name] for name in self.names}

    def scan(self) -> list[_Place]:
        """All the choices, each at points over the continuous ranges; or a sample, if those are too many."""
        from scipy.stats import qmc

        axes = len(self.ends)
        if self.is_small:
            shares = qmc.LatinHypercube(axes, scramble=False, rng=0).random(count := _SCAN_AN_AXIS * axes + 1)
            shares = (shares * count - 0.5) / max(count - 1, 1)
            return [_Place(own, tuple(row)) for own in product(*map(range, self.sizes)) for row in shares.tolist()]
        sample = qmc.LatinHypercube(len(self.sizes) + axes, rng=0).random(max(10 * len(self.names), 32))
        return list(map(self.place, sample * [*self.sizes, *[1] * axes]))

    @property
    def is_small(self) -> bool:
        return math.prod(self.sizes) * (_SCAN_AN_AXIS * len(self.ends) + 1) <= _LARGEST_SCAN

    def place(self, x: np.ndarray) -> _Place:
        """From a position along each list of choices, and then the shares."""
        choices = tuple(min(int(i), size - 1) for i, size in zip(x, self.sizes, strict=False))
        return _Place(choices, tuple(x[len(choices) :].tolist()))

    def neighbours(self, place: _Place) -> list[_Place]:
        """One step along one list of choices, or up one and down another."""
        steps = np.vstack([np.zeros(len(self.sizes), int), np.eye(len(self.sizes), dtype=int)])
        moved = (place.choices + up - down for up in steps for down in steps)
        return [place._replace(choices=tuple(x.tolist())) for x in moved if ((x >= 0) & (x < self.sizes)).all()]

    def ends_reached(self, place: _Place) -> list[str]:
        """The parameters that might be better beyond their ranges. A count cannot go below 0, and seldom below 1."""
        names = [name for name, share in zip(self.ends, place.shares, strict=True) if not 1e-3 < share < 1 - 1e-3]
        for (name, own), i in zip(self.choices.items(), place.choices, strict=True):
            ordered = len(own) > 2 and all(map(is_number, own))
            names += [name] * (ordered and (own[i] == max(own) or (own[i] == min(own) and own[i] not in (0, 1))))
        return names


class _Trial(NamedTuple):
    place: _Place
    values: np.ndarray
    """The goal, which is to be small; and the bounds, which are met at or below 0."""
    errors: np.ndarray
    work: float
    """What its run would have taken for an ``rtol`` of 1."""
    radius: float = _FIRST_RADIUS

    def rank(self, doubt: float = 0.0) -> tuple[float, float]:
        """By how much it misses the bounds, and its goal; both as if they were so many standard errors better."""
        values = np.nan_to_num(self.values - doubt * np.nan_to_num(self.errors), nan=math.inf)
        return sum(np.maximum(values[1:], 0).tolist()), float(values[0])


class _Search:
    def __init__(
        self, build: Callable[[_Place], Model], space: _Space, goal: Goal, runner: Runner, keep: float
    ) -> None:
        """It leaves the last ``keep`` seconds."""
        self._build, self._space, self._goal, self._runner, self._keep = build, space, goal, runner, keep
        self._known: dict[tuple[_Place, float | None, int | None], _Trial] = {}
        self.rows: list[dict[str, Any]] = []

    def has_time(self) -> bool:
        self._runner.was_cut |= self._runner.time_left < self._keep
        return self._runner.time_left >= self._keep

    def trials(self, places: Sequence[_Place], settings: Settings) -> list[_Trial]:
        keys = [(place, settings.rtol, settings.count) for place in places]
        new = {key: self._build(key[0]) for key in dict.fromkeys(keys) if key not in self._known}
        tasks = [(partial(self._goal.measuring(), model), settings) for model in new.values()]
        for (key, model), measured in zip(new.items(), self._runner.map(tasks, share=0.3), strict=True):
            point = self._space.point(key[0])
            (values, errors), figures = self._goal.score(point, model, measured)
            errors[0] = errors[0] or abs(values[0]) * (settings.rtol or 0) / Z_95  # a function that gave a bare number
            self._known[key] = trial = _Trial(key[0], values, errors, measured.work)
            cells = {
                name + end: x for name, own in figures.items() for end, x in (("", own.value), ("_stderr", own.stderr))
            }
            self.rows.append(point | cells | ({"meets_bounds": not trial.rank()[0]} if len(values) > 1 else {}))
        return [self._known[key] for key in keys]

    def scan(self, settings: Settings) -> list[_Trial]:
        """The best point that was seen with each of the choices, best first."""
        self.trials(places := self._space.scan(), settings)
        if not self._space.is_small:
            self._evolve(places, settings)
        best: dict[tuple[int, ...], _Trial] = {}
        for trial in sorted(self._known.values(), key=_Trial.rank):
            best.setdefault(trial.place.choices, trial)
        return list(best.values())

    def _evolve(self, first: list[_Place], settings: Settings) -> None:
        from scipy.optimize import differential_evolution

        def cost(population: np.ndarray) -> np.ndarray:
            ranks = (trial.rank() for trial in self.trials(list(map(self._space.place, population.T)), settings))
            return np.array([1e3 + min(missed, 1e6) if missed else np.arcsinh(goal) for missed, goal in ranks])

        space = self._space
        differential_evolution(
            cost,
            [*((0, size) for size in space.sizes), *[(0, 1)] * len(space.ends)],
            init=np.array([[*np.add(place.choices, 0.5), *place.shares] for place in first]),
            maxiter=20,
            tol=0,
            callback=lambda *_, **__: not self.has_time(),
            polish=False,
            updating="deferred",
            vectorized=True,
            rng=settings.seed,
        )
        known = 0
        while self.has_time() and known < len(self._known):
            known = len(self._known)
            self.trials(space.neighbours(min(self._known.values(), key=_Trial.rank).place), settings)

    def refined(self, starts: list[_Trial], settings: Settings) -> list[_Trial]:
        """Each with its own choices, and the best values of the continuous parameters for those."""
        least = _LEAST_RADIUS if settings.rtol or settings.count else _LEAST_EXACT_RADIUS
        found = []
        for place, _, _, _, radius in starts:

            def measure(shares: np.ndarray, place: _Place = place) -> tuple[np.ndarray, np.ndarray]:
                trials = self.trials([place._replace(shares=tuple(row)) for row in shares.tolist()], settings)
                return np.array([x.values for x in trials]), np.array([x.errors for x in trials])

            if place.shares:
                shares, radius = descend(measure, np.array(place.shares), radius, least, self.has_time)
                place = place._replace(shares=tuple(shares.tolist()))
            found.append((place, radius))
        trials = self.trials([place for place, _ in found], settings)
        return [trial._replace(radius=radius) for trial, (_, radius) in zip(trials, found, strict=True)]

    def best(self, rough: Settings, fine: Callable[[_Trial], Settings]) -> tuple[_Trial, Settings]:
        """``fine`` gives the settings of the later stages, from the best rough point."""
        scanned = self.scan(rough)
        left = self.refined(scanned[:_MOST_DESCENTS], rough) if self._space.ends else scanned
        left.sort(key=_Trial.rank)
        settings, finalists = fine(left[0]), list[_Trial]()
        if (settings.rtol, settings.count) == (rough.rtol, rough.count):
            return left[0], settings
        best, rivals = left[0], [left[0]]
        while rivals and len(finalists) < _MOST_FINALISTS and self.has_time():
            rivals = rivals[: _MOST_FINALISTS // 4]
            left = [trial for trial in left if not any(trial is rival for rival in rivals)]
            finalists += self.refined(rivals, settings)
            best = min(finalists, key=_Trial.rank)
            rivals = [trial for trial in left if trial.rank(_IN_DOUBT) < best.rank()]
        return best, settings


def _precisions(given: Settings, by_default: bool) -> tuple[Settings, Callable[[_Trial], Settings]]:
    if given.count:
        return replace(given, count=max(given.count // _ROUGH_COUNT, min(given.count, 4096))), lambda _: given
    if not given.rtol:
        return given, lambda _: given

    def fine(trial: _Trial) -> Settings:
        affordable = float(f"{math.sqrt(trial.work / _FINE_WORK):.1g}")
        return replace(given, rtol=min(max(affordable, _FINE_RTOL), _ROUGH_RTOL)) if by_default else given

    return replace(given, rtol=max(given.rtol, _ROUGH_RTOL)), fine


def _remarks(space: _Space, best: _Trial, fresh: _Trial) -> list[str]:
    remarks = []
    if best.rank()[0]:
        remarks.append("no point that was tried meets the bounds; this is the nearest")
    elif fresh.rank(_IN_DOUBT)[0]:
        remarks.append("on fresh random numbers this point misses the bounds; give a smaller rtol")
    if names := space.ends_reached(best.place):
        remarks.append(f"the best {' and '.join(names)} is at the end of its range, so a better one may lie beyond")
    return remarks


def optimize(
    build: Callable[..., Model],
    ranges: Mapping[str, Any],
    analysis: Any = simulate,
    *,
    minimize: str | Callable[[dict[str, Any], Any], Any] | None = None,
    maximize: str | Callable[[dict[str, Any], Any], Any] | None = None,
    subject_to: Mapping[str, tuple[float | None, float | None]] | None = None,
    **keywords: Any,
) -> Optimum:
    """The parameters of ``build`` that give the best design, such as an age of replacement or a number of crews.

    Parameters
    ----------
    build
        Makes a ``System``, a ``Plant`` or a ``Process``.
    ranges
        For each parameter, a tuple (low, high) or a list of choices.
    analysis
        ``simulate``, ``first_failure``, ``transient`` or ``exact``.
    minimize, maximize
        The goal: the name of a figure, as a sweep's column has it, or a function of the point (a dict) and its result.
    subject_to
        Bounds (low, high) by figure, with None for an open end.
    **keywords
        Those of the analysis. ``rtol`` or a count applies to the last runs, and ``max_time`` to the whole search. With
        neither, ``rtol`` is 0.002 or as near as is quick, and ``max_time=60``.

    Returns
    -------
    Optimum
        The ``point``; a ``result`` there on fresh random numbers; and a ``table`` of all the points tried. It warns if
        no point meets the bounds, or if the best lies at the end of a range.

    Examples
    --------
    >>> def build(age):
    ...     life, costs = mmp.Weibull(shape=2.5, scale=1000), mmp.Costs(repair=5, replacement=1)
    ...     return mmp.System(life, mmp.Deterministic(0), units=1, replacement=mmp.Replacement(age), costs=costs)
    >>> round(mmp.optimize(build, {"age": (100, 2000)}, minimize="cost_rate", rng=1).point["age"], -2)
    500.0
    """
    import pandas as pd

    if not callable(build):
        raise TypeError(f"build must be a function that returns a system, got {build!r:.80}")
    kind, space = analysis_of(analysis), _Space(ranges)
    settings = kind.settings(keywords)
    by_default = keywords.get("rtol") is None and settings.count is None
    if keywords.get("max_time") is None:
        settings = replace(settings, max_time=DEFAULT_MAX_TIME if by_default and kind.call is not exact else math.inf)

    def model_at(place: _Place) -> Model:
        with hinting_at_choices():
            return built(build, space.point(place), kind, settings)

    models = [model_at(place) for place in space.scan()]
    goal = Goal(minimize, maximize, subject_to, models[0], kind, settings)
    if clash := set(space.names) & {name + end for name in (*goal.columns, "meets_bounds") for end in ("", "_stderr")}:
        raise ValueError(f"the parameter {clash.pop()!r} has the name of a column of results; rename it")
    given = replace(settings, target=None if settings.count else goal.target, by_default=False, curves=True)
    with Runner(given) as runner:
        search = _Search(
            model_at, space, goal, runner, _FOR_THE_END * given.max_time if given.max_time < math.inf else 0
        )
        best, fine = search.best(*_precisions(given, by_default))
        point, model = space.point(best.place), model_at(best.place)
        (measured,) = runner.map([(partial(goal.measuring(), model), with_stream(fine, 0))])
    scores, figures = goal.score(point, model, measured)
    remarks = _remarks(space, best, _Trial(best.place, scores[0], scores[1], 0.0))
    if runner.was_cut:
        _checks.warn(f"max_time={given.max_time:g} s ran out during the search, so a better point may have been missed")
    for remark in remarks:
        _checks.warn(f"{describe(point)}: {remark}", UserWarning)
    table = pd.DataFrame(search.rows)
    table.attrs.update(seed=settings.seed, parameters=space.names)
    return Optimum(point, goal.outcome(model, measured), table, not best.rank()[0], settings.seed, figures, remarks)
