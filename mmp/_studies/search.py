"""The search of ``optimize``, in three stages that share their random numbers.

A scan of the whole ranges finds where to look. The best choices are each taken to their own optimum at a rough
precision, by ``surfaces``. Those that may still be the best are taken there again at a fine one.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from mmp._models.model import Model
from mmp._results.estimate import Z_95
from mmp._running.deadline import OutOfTime
from mmp._running.settings import Settings
from mmp._studies.goals import Goal, Measured
from mmp._studies.runner import Runner, Task
from mmp._studies.space import Position, Space
from mmp._studies.surfaces import descend

_MOST_DESCENTS, _MOST_FINALISTS = 16, 16
_BATCH = 32
"""The scan checks the time after each batch of this many points."""
_FIRST_RADIUS, _LEAST_RADIUS, _LEAST_EXACT_RADIUS = 0.15, 0.01, 1e-5
IN_DOUBT = 3
"""A point within this many standard errors of the best may still be the better one."""
_STRIDES, _FLAT = 8, 3
"""A range is walked in so many strides. The goal is flat if it stays within the noise for so many of them, or for one
fewer that lead to an end."""


class _Refused(Exception):
    """Carries the error of a point through SciPy, which would put one about its own arguments in its place."""


class Trial(NamedTuple):
    place: Position
    values: np.ndarray
    """The goal, which is to be small, and then the bounds, which are met at or below 0."""
    errors: np.ndarray
    work: float
    """The number of events that its run would have taken for an ``rtol`` of 1."""
    noise: float = 0.0
    """The relative standard error that its run was asked for. It is used if the goal has no error of its own."""
    radius: float = _FIRST_RADIUS

    def rank(self, margin: float = 0.0) -> tuple[float, float]:
        """The sort key: by how much it misses the bounds, then its goal. Both are improved by ``margin`` standard
        errors."""
        errors = np.nan_to_num(self.errors)
        errors[0] = errors[0] or np.nan_to_num(abs(self.values[0]) * self.noise, posinf=0)
        values = np.nan_to_num(self.values - margin * errors, nan=math.inf)
        return sum(np.maximum(values[1:], 0).tolist()), float(values[0])


class Search:
    def __init__(
        self, build: Callable[[Position], Model], space: Space, goal: Goal, runner: Runner, reserved: float
    ) -> None:
        """The search stops when only ``reserved`` seconds of the runner's time are left."""
        self._build, self._space, self._goal, self._runner, self._reserved = build, space, goal, runner, reserved
        self._known: dict[tuple[Position, float | None, int | None], Trial] = {}
        self.rows: list[dict[str, object]] = []

    def has_time(self) -> bool:
        self._runner.was_cut |= self._runner.deadline.left < self._reserved
        return self._runner.deadline.left >= self._reserved

    def trials(self, places: Sequence[Position], settings: Settings) -> list[Trial]:
        """The trial at each position. A position is run only once at each precision. Raises ``OutOfTime`` if there
        was no time for them all."""
        keys = [(place, settings.rtol, settings.count) for place in places]
        new = [key for key in dict.fromkeys(keys) if key not in self._known]
        models: list[Model] = []

        def tasks() -> Iterator[Task[Measured]]:
            for place, _, _ in new:
                if (models or self._known) and not self.has_time():
                    return
                models.append(self._build(place))
                yield partial(self._goal.measurer(), models[-1]), settings

        outcomes = self._runner.map(tasks(), len(new), share=0.3)
        for key, model, measured in zip(new, models, outcomes, strict=False):
            point = self._space.point(key[0])
            (values, errors), figures = self._goal.score(point, model, measured)
            self._known[key] = trial = Trial(key[0], values, errors, measured.work, (settings.rtol or 0) / Z_95)
            cells = {
                name + end: x for name, own in figures.items() for end, x in (("", own.value), ("_stderr", own.stderr))
            }
            self.rows.append(point | cells | ({"meets_bounds": not trial.rank()[0]} if len(values) > 1 else {}))
        if len(outcomes) < len(new):
            raise OutOfTime(f"max_time={self._runner.deadline.max_time:g} s ran out while preparing a run")
        return [self._known[key] for key in keys]

    def scan(self, settings: Settings) -> list[Trial]:
        """The best point that was seen with each of the choices, best first."""
        places = self._space.scan()
        batches = math.ceil(len(places) / _BATCH)
        for first in range(batches):  # each batch covers the whole space, in case the time runs out
            self.trials(places[first::batches], settings)
        if not self._space.is_small:
            self._differential_evolution(places, settings)
        best: dict[tuple[int, ...], Trial] = {}
        for trial in sorted(self._known.values(), key=Trial.rank):
            best.setdefault(trial.place.choices, trial)
        return list(best.values())

    def _differential_evolution(self, first: list[Position], settings: Settings) -> None:
        from scipy.optimize import differential_evolution

        def cost(population: np.ndarray) -> np.ndarray:
            try:
                ranks = [trial.rank() for trial in self.trials(list(map(self._space.place, population.T)), settings)]
            except (TypeError, ValueError) as error:
                raise _Refused from error
            return np.array([1e3 + min(missed, 1e6) if missed else np.arcsinh(goal) for missed, goal in ranks])

        space = self._space
        try:
            differential_evolution(
                cost,
                [*((0, size) for size in space.sizes), *[(0, 1)] * len(space.ends)],
                init=np.array([[*np.add(place.choices, 0.5), *place.shares] for place in first]),
                maxiter=20,
                tol=0,
                polish=False,
                updating="deferred",
                vectorized=True,
                rng=settings.seed,
            )
        except _Refused as refusal:
            raise refusal.__cause__ or refusal from None
        known = 0
        while known < len(self._known):
            known = len(self._known)
            self.trials(space.neighbours(min(self._known.values(), key=Trial.rank).place), settings)

    def refined(self, starts: list[Trial], settings: Settings) -> list[Trial]:
        """For each start, keep its choices and find the best values of the continuous parameters."""
        least = _LEAST_RADIUS if settings.rtol or settings.count else _LEAST_EXACT_RADIUS
        found = []
        for place, radius in ((start.place, start.radius) for start in starts):

            def measure(shares: np.ndarray, place: Position = place) -> tuple[np.ndarray, np.ndarray]:
                trials = self.trials([place._replace(shares=tuple(row)) for row in shares.tolist()], settings)
                values, errors = np.array([(x.values, x.errors) for x in trials]).swapaxes(0, 1)
                if not errors[:, 0].any() and np.isfinite(values[:, 0]).all():  # use the range, free of offsets
                    errors[:, 0] = np.ptp(values[:, 0]) * trials[0].noise
                return values, errors

            if place.shares:
                shares, radius = descend(measure, np.array(place.shares), radius, least)
                place = place._replace(shares=tuple(shares.tolist()))
            found.append((place, radius))
        trials = self.trials([place for place, _ in found], settings)
        return [trial._replace(radius=radius) for trial, (_, radius) in zip(trials, found, strict=True)]

    def _with_neighbours(self, starts: list[Trial], settings: Settings) -> list[Trial]:
        """Refine the starts, and then the choices next to the best until none is better. The scan alone is too coarse
        to rank choices whose optima lie on a bound."""
        found: dict[tuple[int, ...], Trial] = {}
        while starts:
            found |= {trial.place.choices: trial for trial in self.refined(starts, settings)}
            best = min(found.values(), key=Trial.rank)
            places = dict.fromkeys(self._space.neighbours(best.place))
            starts = [best._replace(place=x, radius=_FIRST_RADIUS) for x in places if x.choices not in found]
        return list(found.values())

    def best(self, rough: Settings, fine: Callable[[Trial], Settings]) -> tuple[Trial, Settings]:
        """The best trial and the settings of its run. ``fine`` gives the last stage's settings from the best rough
        trial."""
        try:
            scanned = self.scan(rough)
            left = self._with_neighbours(scanned[:_MOST_DESCENTS], rough) if self._space.ends else scanned
        except OutOfTime:
            if not self._known:
                raise
            return (best := min(self._known.values(), key=Trial.rank)), fine(best)
        left.sort(key=Trial.rank)
        settings, finalists = fine(left[0]), list[Trial]()
        if (settings.rtol, settings.count) == (rough.rtol, rough.count):
            return left[0], settings
        best, contenders = left[0], [left[0]]
        with suppress(OutOfTime):
            while contenders and len(finalists) < _MOST_FINALISTS:
                contenders = contenders[: _MOST_FINALISTS // 4]
                left = [trial for trial in left if not any(trial is contender for contender in contenders)]
                finalists += self.refined(contenders, settings)
                best = min(finalists, key=Trial.rank)
                contenders = [trial for trial in left if trial.rank(IN_DOUBT) < best.rank()]
        return best, settings

    def _flat_until(self, best: Trial, axis: int, stride: float, settings: Settings) -> Position:
        """The farthest position along one axis up to which the goal is within the noise of the ``best``."""
        goals = [x.values[0] for x in self._known.values() if math.isfinite(x.values[0])]
        place = best.place
        while (share := min(max(place.shares[axis] + stride, 0.0), 1.0)) != place.shares[axis]:
            shares = (*place.shares[:axis], share, *place.shares[axis + 1 :])
            (trial,) = self.trials([place._replace(shares=shares)], settings)
            noise = math.hypot(best.errors[0], trial.errors[0]) or np.ptp(goals) * best.noise
            if trial.rank()[0] or not abs(trial.values[0] - best.values[0]) <= Z_95 * noise + 1e-12 * abs(
                best.values[0]
            ):
                break
            place = trial.place
        return place

    def flat_ranges(self, best: Trial, settings: Settings) -> dict[str, tuple[float, float]]:
        """For each continuous parameter whose best value is arbitrary, the ends of the values that are as good."""
        found = {}
        with suppress(OutOfTime):
            for axis, name in enumerate(self._space.ends if math.isfinite(best.values[0]) else ()):
                low, high = (self._flat_until(best, axis, sign / _STRIDES, settings) for sign in (-1, 1))
                strides = _FLAT - (low.shares[axis] == 0 or high.shares[axis] == 1)
                if (high.shares[axis] - low.shares[axis]) * _STRIDES > strides - 1e-9:
                    found[name] = cast(float, self._space.point(low)[name]), cast(float, self._space.point(high)[name])
        return found
