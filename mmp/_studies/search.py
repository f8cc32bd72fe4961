"""The search of ``optimize``, in three stages that share their random numbers.

A scan of the whole ranges finds where to look. The best choices are each taken to their own optimum at a rough
precision, by ``surfaces``. Those that may still be the best are taken there again at a fine one.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mmp._models.model import Model
from mmp._results.estimate import Z_95
from mmp._running.settings import Settings
from mmp._studies.goals import Goal
from mmp._studies.runner import Runner
from mmp._studies.space import Position, Space
from mmp._studies.surfaces import descend

_MOST_DESCENTS, _MOST_FINALISTS = 16, 16
_BATCH = 32
"""The scan checks the time after each batch of this many points."""
_FIRST_RADIUS, _LEAST_RADIUS, _LEAST_EXACT_RADIUS = 0.15, 0.01, 1e-5
IN_DOUBT = 3
"""A point within this many standard errors of the best may still be the better one."""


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
        self._runner.was_cut |= self._runner.time_left < self._reserved
        return self._runner.time_left >= self._reserved

    def trials(self, places: Sequence[Position], settings: Settings) -> list[Trial]:
        """The trial at each position. A position is run only once at each precision."""
        keys = [(place, settings.rtol, settings.count) for place in places]
        new = {key: self._build(key[0]) for key in dict.fromkeys(keys) if key not in self._known}
        tasks = [(partial(self._goal.measurer(), model), settings) for model in new.values()]
        for (key, model), measured in zip(new.items(), self._runner.map(tasks, share=0.3), strict=True):
            point = self._space.point(key[0])
            (values, errors), figures = self._goal.score(point, model, measured)
            self._known[key] = trial = Trial(key[0], values, errors, measured.work, (settings.rtol or 0) / Z_95)
            cells = {
                name + end: x for name, own in figures.items() for end, x in (("", own.value), ("_stderr", own.stderr))
            }
            self.rows.append(point | cells | ({"meets_bounds": not trial.rank()[0]} if len(values) > 1 else {}))
        return [self._known[key] for key in keys]

    def scan(self, settings: Settings) -> list[Trial]:
        """The best point that was seen with each of the choices, best first."""
        places = self._space.scan()
        batches = math.ceil(len(places) / _BATCH)
        for first in range(batches):  # each batch covers the whole space, in case the time runs out
            if not first or self.has_time():
                self.trials(places[first::batches], settings)
        if not self._space.is_small and self.has_time():
            self._differential_evolution(places, settings)
        best: dict[tuple[int, ...], Trial] = {}
        for trial in sorted(self._known.values(), key=Trial.rank):
            best.setdefault(trial.place.choices, trial)
        return list(best.values())

    def _differential_evolution(self, first: list[Position], settings: Settings) -> None:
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
                shares, radius = descend(measure, np.array(place.shares), radius, least, self.has_time)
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
            places = dict.fromkeys(self._space.neighbours(best.place) if self.has_time() else ())
            starts = [best._replace(place=x, radius=_FIRST_RADIUS) for x in places if x.choices not in found]
        return list(found.values())

    def best(self, rough: Settings, fine: Callable[[Trial], Settings]) -> tuple[Trial, Settings]:
        """The best trial and the settings of its run. ``fine`` gives the last stage's settings from the best rough
        trial."""
        scanned = self.scan(rough)
        left = self._with_neighbours(scanned[:_MOST_DESCENTS], rough) if self._space.ends else scanned
        left.sort(key=Trial.rank)
        settings, finalists = fine(left[0]), list[Trial]()
        if (settings.rtol, settings.count) == (rough.rtol, rough.count):
            return left[0], settings
        best, contenders = left[0], [left[0]]
        while contenders and len(finalists) < _MOST_FINALISTS and self.has_time():
            contenders = contenders[: _MOST_FINALISTS // 4]
            left = [trial for trial in left if not any(trial is contender for contender in contenders)]
            finalists += self.refined(contenders, settings)
            best = min(finalists, key=Trial.rank)
            contenders = [trial for trial in left if trial.rank(IN_DOUBT) < best.rank()]
        return best, settings
