"""Plain simulation as a method. Each estimating call has a subclass, which gives its job and its result."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

import numpy as np

from mmp._models.spec import Spec
from mmp._results.long_run import warn_if_drifting
from mmp._results.result import Result
from mmp._results.targets import CURVES, error_of
from mmp._results.transient import Transient
from mmp._running import driver
from mmp._running.budget import Budget
from mmp._running.settings import Settings
from mmp._running.tally import Tally

ResultT = TypeVar("ResultT", bound=Result)


class PlainMethod(ABC, Generic[ResultT]):
    """One question about a model, ready to be simulated plainly. ``target`` is the figure that ``rtol`` is about."""

    kind: type[ResultT]
    job: driver.Job

    def __init__(self, spec: Spec, settings: Settings, target: str) -> None:
        self.spec, self.settings, self.target = spec, settings, target
        self.grid = np.unique(spec.clock.read(settings.times)) if settings.times.size else settings.times
        """The user's times, ascending and in the kernels' unit."""

    @abstractmethod
    def result(self, tally: Tally) -> ResultT:
        """The estimates from the paths so far."""

    def error(self, tally: Tally) -> float:
        """The relative 95% half-width of the target, from the paths so far."""
        has_times = self.target in CURVES or self.kind is Transient
        return error_of(self.result(tally), self.target, self.settings.times if has_times else np.empty(0))

    def finish(self, tally: Tally) -> ResultT:
        """The result of a run that has ended, with a warning if its warm-up was too short."""
        warn_if_drifting(tally)
        return self.result(tally)

    def run(self, budget: Budget) -> ResultT:
        """Simulate to the count or the precision that the settings ask for."""
        return self.finish(driver.drive(self.job, self.settings, budget, self.error))
