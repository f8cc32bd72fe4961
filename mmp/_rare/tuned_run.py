"""One tuned job of an accelerated run, taken to its precision."""

import math
from collections.abc import Callable
from dataclasses import replace

from mmp._rare import warning_signs
from mmp._rare.jobs import diagnostics
from mmp._rare.jobs.weighted import NothingFound, WeightedJob
from mmp._results.estimate import Z_95
from mmp._results.targets import VARIANCE_OF_DOWN_TIME
from mmp._running import driver
from mmp._running.budget import Budget
from mmp._running.driver import LEAST_PATHS
from mmp._running.settings import Settings
from mmp._running.tally import Tally
from mmp_kernels.rare import sums as rare
from mmp_kernels.rare.sums import FROM_NEW
from mmp_kernels.tally import GROUPS

_LONGEST_SEARCH = 1e7
"""Where most systems fail early, the few that last may make the mean. This much work goes into looking for them."""
SURE_SIZE = 10
"""With this effective sample size, the forecasts of work are good enough to stake all of ``max_time`` on."""
_LANES = 10
"""The most plain transitions in one unit of work."""


def _still_searching(tally: Tally) -> bool:
    return tally.paths < LEAST_PATHS and tally.events < _LONGEST_SEARCH


class TunedRun:
    """Tunes the job and runs its first round. ``error`` gives the relative half-width that ``rtol`` is about.

    One that ``may_be_void`` accepts that its pilot runs find nothing. It then has a few paths, and needs no more.
    """

    def __init__(
        self,
        job: WeightedJob,
        error: Callable[[Tally], float],
        settings: Settings,
        budget: Budget,
        may_be_void: bool = False,
    ) -> None:
        assert settings.rtol is not None
        self.job = job
        self._error = error
        self._rtol = settings.rtol
        self._settings = settings
        self._budget = budget
        self.is_void = False
        try:
            job.tune(settings, budget)
        except NothingFound:
            if not may_be_void:
                raise
            self.is_void, job.first_round = True, GROUPS
        if job.pilots and diagnostics.effective_size(pilot := job.pilots[-1]) > SURE_SIZE:
            first_round = job.cost * pilot.events / pilot.paths * job.first_round
            if self._plain_transitions(pilot) >= _LANES * first_round:
                budget.claim_reserve()
        self.tally = job.broken_off or job.head_start or driver.run_paths(job, None, job.first_round, settings, budget)
        self._untuned = self.tally.cut
        if self.tally.cut:
            self.tally = replace(max([self.tally, *job.pilots], key=diagnostics.effective_size), cut=True)

    def _has_few_excursions(self, tally: Tally) -> bool:
        return self.job.span.mode == FROM_NEW and self.job.span.watched > 0 and diagnostics.hardly_any_last(tally)

    def _shortfall(self, tally: Tally) -> float:
        """The relative half-width, or more if the run should go on for its interval's sake."""
        if self._has_few_excursions(tally):
            return max(self._error(tally), 1.4 * self._rtol * _still_searching(tally))
        if not (size := diagnostics.effective_size(tally)):
            return math.inf
        unsteadiness = diagnostics.unsteadiness(tally)
        growth = max(warning_signs.WANTED_SIZE / size, 2 * (unsteadiness > warning_signs.UNSTEADY))
        caution = math.sqrt(max(unsteadiness / warning_signs.STEADY, 1))
        shortfall = max(self._error(tally) * caution, self._rtol * math.sqrt(growth))
        # An outlier's share of the error falls faster than a forecast expects, so then go on in small steps.
        return min(shortfall, 2 * self._rtol) if unsteadiness > 2 * warning_signs.STEADY else shortfall

    def work_left(self) -> float:
        return self.job.cost * self.tally.events * max((self._shortfall(self.tally) / self._rtol) ** 2 - 1, 0)

    def plain_transitions(self) -> float:
        """What plain simulation would take to see enough of these failures."""
        return self._plain_transitions(self.tally)

    def _plain_transitions(self, tally: Tally) -> float:
        failures = tally.sums[rare.FAILURES].sum() / max(tally.paths, 1)
        needed = (Z_95 / self._rtol) ** 2
        if self.job.span.down > 0.5:  # its interval also allows for a long outage that it has not met
            down = tally.sums[rare.DOWN].sum() / max(tally.paths, 1)
            unseen = 2 * self.job.outage * failures / down / self._rtol if down > 0 else math.inf
            needed = max(VARIANCE_OF_DOWN_TIME * needed, unseen)
        return needed * self.job.transitions / failures + GROUPS * self.job.warm_up if failures > 1e-200 else math.inf

    def finish(self, give_up: Callable[[Tally, float], bool]) -> None:
        self._budget.meter.begin_job(self.tally.paths)
        self.tally = driver.refine(
            self.job, self.tally, self._settings, self._budget, self._shortfall, give_up, self.job.seeks_rare_paths
        )
        # If the time ran out on the extra paths alone, ``warning_sign`` decides whether to warn.
        if self.tally.cut and not self._has_few_excursions(self.tally):
            self.tally.cut = not self._error(self.tally) <= self._rtol

    @property
    def error(self) -> float:
        return self._error(self.tally)

    def warning_sign(self) -> str | None:
        """Why this run's intervals cannot be trusted, or None."""
        if self._untuned:
            return "the time ran out in the pilot runs, which may have missed a route to failure"
        if not self._has_few_excursions(self.tally):
            return self.job.warning_sign(self.tally, self._rtol) or warning_signs.warning_sign(
                self.tally, self.job.pilots
            )
        return "a few systems may outlive the early failures by far" if _still_searching(self.tally) else None
