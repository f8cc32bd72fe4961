"""Which models ``elasticities`` runs: how far each parameter moves, and with which others."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from mmp._models.model import Model, spec_of
from mmp._running import deadline
from mmp._running.settings import Settings
from mmp._studies.corners import order_of_events
from mmp._studies.parameters import Parameters
from mmp._studies.runner import FOR_CHECKING
from mmp._studies.slopes import Directions, Stencil

SMALLEST_STEP = 0.004
_NEAREST_CORNER = 0.02
"""A parameter with a corner nearer than this keeps its whole step, and gets the mean slope over that."""
_SHRINK = 1.4
_KEPT_STATES = 20_000
"""Models are kept up to about so many units in all, and the rest are built again for each round."""


class Moves:
    """The models around the given parameters, from whose figures the slopes are found.

    ``steps`` are by parameter. Parameters move several at a time if ``together``, and otherwise one by one. If
    ``adapts``, steps are shortened so as not to pass a corner (see ``corners``).
    """

    def __init__(
        self,
        parameters: Parameters,
        stencil: Stencil,
        settings: Settings,
        time_limit: deadline.Deadline,
        together: bool,
        adapts: bool,
    ) -> None:
        self._parameters, self.stencil, self._times = parameters, stencil, settings.times
        self._far, count, self._time_limit = max(stencil.steps), len(parameters.names), time_limit
        self.centre = parameters.model(np.zeros(count))
        self._order = order_of_events(spec_of(self.centre), self._times) if parameters.moves_dates.any() else b""
        self.most_kept = _KEPT_STATES // (len(stencil.steps) * spec_of(self.centre).states)
        """For so many directions, what has been built is kept from one round to the next."""
        room = np.array([self._smooth_reach(number, adapts) for number in range(count)])
        self.at_corner = room == 0
        self.steps = np.where(self.at_corner, parameters.reach, room) / self._far
        # Parameters with short steps move in a set of their own, since the noise of long steps would hide their
        # effect. So do those at a corner, which would bias the slopes of the others.
        sets = self.at_corner + 2 * (self.steps * self._far < parameters.reach) if together else np.arange(count)
        self.directions = Directions(sets)
        self.numbers = np.random.default_rng(settings.seed).permutation(len(self.directions)).tolist()
        """The directions in the order of their runs. Those that there is time for are then a random sample."""
        self._kept: dict[int, list[Model]] = {}
        self._check(adapts)

    @property
    def step(self) -> float:
        """The farthest that any parameter moves."""
        return float(self.steps.max()) * self._far

    def _passes_a_corner(self, model: Model) -> bool:
        return order_of_events(spec_of(model), self._times) != self._order

    def _smooth_reach(self, number: int, adapts: bool) -> float:
        """How far a parameter can move alone without passing a corner, or 0 if a corner is too near."""
        far, alone = self._parameters.reach[number], np.arange(self._parameters.reach.size) == number
        if not (self._order and self._parameters.moves_dates[number]):
            return float(far)
        deadline.check("looking for steps that carry one fixed time past another")
        while any(self._passes_a_corner(self._parameters.model(alone * move)) for move in (far, -far)):
            if not adapts or (far := far / _SHRINK) < _NEAREST_CORNER:
                return 0.0
        return float(far)

    def _build(self, direction: int) -> tuple[list[Model], np.ndarray]:
        """A direction's models, and by parameter whether it helps to carry them past a corner."""
        moves = self.directions[direction]
        models = [self._parameters.model(moves * self.steps * x) for x in self.stencil.steps]
        if len(self._kept) < self.most_kept:
            self._kept[direction] = models
        passes = bool(self._order) and any(map(self._passes_a_corner, models))
        return models, (moves != 0) & passes & ~self.at_corner

    def models(self, direction: int) -> list[Model]:
        """The model at each point of the stencil."""
        if direction in self._kept:
            return self._kept[direction]
        models, crossing = self._build(direction)
        self.at_corner = self.at_corner | crossing
        return models

    def ahead(self) -> Iterator[int]:
        """As many directions as there is time to look at before the runs."""
        return self._time_limit.within(FOR_CHECKING, self.numbers)

    def _check(self, adapts: bool) -> None:
        """Shrink the steps if moving together makes a model invalid or passes a corner."""
        self._kept.clear()
        deadline.check("building the models around the given one")
        try:
            crossing = reduce(np.logical_or, (self._build(direction)[1] for direction in self.ahead()))
        except ValueError:
            if self.step / 2 < SMALLEST_STEP:
                raise
            self.steps = self.steps / 2
            return self._check(adapts)
        if adapts and self.steps[crossing].max(initial=0) * self._far >= _NEAREST_CORNER:
            self.steps = np.where(crossing, self.steps / _SHRINK, self.steps)
            return self._check(adapts)
        self.at_corner = self.at_corner | crossing
        return None

    def halve(self) -> None:
        self.steps = self.steps / 2
        self._kept.clear()
