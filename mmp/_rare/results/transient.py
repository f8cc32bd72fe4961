"""The accelerated result of ``transient``."""

from dataclasses import dataclass

import numpy as np

from mmp._caching import cached_property
from mmp._models.plant_spec import PlantSpec
from mmp._rare.jobs.diagnostics import effective_size
from mmp._rare.results.base import Accelerated
from mmp._results import estimate
from mmp._results.estimate import Estimate, Reals, from_influence, ratio
from mmp._results.transient import Transient
from mmp._running.tally import Tally
from mmp_kernels.rare import sums as rare

_LATE = 4
"""How many times its mean the failure rate is taken to be, at most, just after a date."""


def totals_by(tally: Tally, down: bool) -> Estimate:
    """The failures or the down time until each of a job's times."""
    rows = np.split(tally.sums[rare.REST :], 2)[down]
    return ratio(np.cumsum(rows[:-1], axis=0), tally.sums[rare.PATHS], np.count_nonzero(tally.sums[rare.PATHS]))


def _least_size(tallies: list[Tally]) -> float:
    """Of those that have met a failure."""
    return min(filter(None, map(effective_size, tallies)), default=0.0)


def _from_plain(name: str) -> property:
    return property(lambda self: getattr(self._plain_run, name), doc=f"``{name}`` of a few plain runs.")


@dataclass(frozen=True, eq=False, repr=False)
class RareTransient(Accelerated):
    """The accelerated result of ``transient``.

    ``_times`` are those after 0 by which a failure may have come. Each has one of ``_ends``, and sets of them share
    one of ``_sums``. What is not about rare events comes from some plain runs, made when first needed.
    """

    times: np.ndarray
    _ends: list[Tally]
    _sums: list[Tally]
    _headline = ()
    _further_names = Transient._further_names
    _call, _rows, _all_rows = Transient._call, Transient._rows, Transient._all_rows

    runs, state_probabilities = _from_plain("runs"), _from_plain("state_probabilities")
    production, mean_cost = _from_plain("production"), _from_plain("mean_cost")
    stockout, stocks = _from_plain("stockout"), _from_plain("stocks")

    @property
    def effective_sample_size(self) -> float:
        """How many equally weighted failures the weighted ones are worth, at worst. Below 100, distrust the run."""
        return _least_size(self._ends + self._sums)

    def _at_times(
        self, name: str, parts: list[Estimate], per: Reals = 1.0, most: float = np.inf, least_error: Reals = 0.0
    ) -> Estimate:
        x = self._spec.clock.read(self.times)
        place = np.minimum(np.searchsorted(self._times, x), self._times.size - 1)
        value = np.concatenate([np.atleast_1d(part.value) for part in parts]) / per
        influence = np.concatenate([np.atleast_2d(np.asarray(x._influence)) for x in parts]) / np.reshape(per, (-1, 1))
        figure = from_influence(np.minimum(value[place], most), influence[place], self._groups, most=most)
        known = (self._times[place] == x) & (figure.value > 0)
        size = _least_size(self._ends if name == "unavailability" else self._sums)
        unseen = estimate.UNSEEN * figure.value / max(size, 1)
        figure = estimate.widened(figure, np.maximum(unseen, least_error))
        return figure if known.all() else estimate.either(known, figure, getattr(self._plain_run, name))

    @cached_property
    def unavailability(self) -> Estimate:
        ends = [ratio(tally.sums[rare.REST], tally.sums[rare.PATHS], self._groups) for tally in self._ends]
        # Each time is looked at a little late. Right after a renewal, the failures in that instant are all there is.
        blocks = self._spec.blocks if isinstance(self._spec, PlantSpec) else ()
        cleared = any(x.is_cleared_at_dates(repair) for block in blocks for _, repair, x in block.kinds)
        late = _LATE * (self._spec.lenience - 1) * self.mean_failures.value if cleared else 0.0
        return self._at_times("unavailability", ends, most=1.0, least_error=late)

    @cached_property
    def mean_unavailability(self) -> Estimate:
        return self._at_times(
            "mean_unavailability", [totals_by(x, down=True) for x in self._sums], self._times, most=1.0
        )

    @cached_property
    def mean_failures(self) -> Estimate:
        return self._at_times("mean_failures", [totals_by(tally, down=False) for tally in self._sums])

    @cached_property
    def availability(self) -> Estimate:
        return estimate.complement(self.unavailability)

    @cached_property
    def mean_availability(self) -> Estimate:
        return estimate.complement(self.mean_unavailability)
