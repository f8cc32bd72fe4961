"""Which models ``elasticities`` runs: how far each parameter moves, and with which others."""

from collections.abc import Iterator

import numpy as np

from mmp._models.model import Model, spec_of
from mmp._studies.corners import order_of_events
from mmp._studies.parameters import Parameters
from mmp._studies.slopes import Stencil, all_at_once

SMALLEST_STEP = 0.004
_NEAREST_CORNER = 0.02
"""A parameter with a corner nearer than this keeps its whole step, and gets the mean slope over that."""
_SHRINK = 1.4


class Moves:
    """The models around the given parameters, from whose figures the slopes are found.

    ``directions`` is indexed [direction, parameter] and ``steps`` by parameter. ``models`` are ordered by direction and
    then by the points of the stencil. Parameters move several at a time if ``together``, and otherwise one by one.
    If ``adapts``, steps are shortened so as not to pass a corner (see ``corners``).
    """

    def __init__(
        self, parameters: Parameters, stencil: Stencil, times: np.ndarray, together: bool, adapts: bool
    ) -> None:
        self._parameters, self.stencil, self._times = parameters, stencil, times
        self._far, count = max(stencil.steps), len(parameters.names)
        self.centre = parameters.model(np.zeros(count))
        self._order = order_of_events(spec_of(self.centre), times)
        room = (
            np.array([self._smooth_reach(number, adapts) for number in range(count)])
            if self._order
            else parameters.reach
        )
        self.at_corner = room == 0
        self.steps = np.where(self.at_corner, parameters.reach, room) / self._far
        # Parameters with short steps move in a set of their own, since the noise of long steps would hide their
        # effect. So do those at a corner, which would bias the slopes of the others.
        sets = self.at_corner + 2 * (self.steps * self._far < parameters.reach) if together else np.arange(count)
        rows = (all_at_once(int((sets == x).sum())) @ np.eye(count)[sets == x] for x in np.unique(sets))
        self.directions = np.vstack(list(rows))
        self.models = self._build(adapts)

    @property
    def step(self) -> float:
        """The farthest that any parameter moves."""
        return float(self.steps.max()) * self._far

    def _passes_a_corner(self, model: Model) -> bool:
        return order_of_events(spec_of(model), self._times) != self._order

    def _smooth_reach(self, number: int, adapts: bool) -> float:
        """How far a parameter can move alone without passing a corner, or 0 if a corner is too near."""
        far, alone = self._parameters.reach[number], np.eye(self._parameters.reach.size)[number]
        while any(self._passes_a_corner(self._parameters.model(alone * move)) for move in (far, -far)):
            if not adapts or (far := far / _SHRINK) < _NEAREST_CORNER:
                return 0.0
        return float(far)

    def _each(self) -> Iterator[Model]:
        for direction in self.directions:
            yield from (self._parameters.model(direction * self.steps * x) for x in self.stencil.steps)

    def _build(self, adapts: bool) -> list[Model]:
        """Build the models. Steps shrink if moving together makes a model invalid or passes a corner."""
        try:
            models = list(self._each())
        except ValueError:
            if self.step / 2 < SMALLEST_STEP:
                raise
            self.steps = self.steps / 2
            return self._build(adapts)
        moving = np.repeat(self.directions != 0, len(self.stencil.steps), axis=0)
        passing = [
            own for own, model in zip(moving, models, strict=True) if self._order and self._passes_a_corner(model)
        ]
        if not (crossing := np.any([own & ~self.at_corner for own in passing], axis=0)).any():
            return models
        if not adapts or self.steps[crossing].max() * self._far < _NEAREST_CORNER:
            self.at_corner = self.at_corner | crossing
            return models
        self.steps = np.where(crossing, self.steps / _SHRINK, self.steps)
        return self._build(adapts)

    def halve(self) -> None:
        self.steps = self.steps / 2
        self.models = list(self._each())
