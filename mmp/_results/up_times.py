"""What the results of ``simulate`` and ``first_failure`` share: estimators over a tally."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mmp._caching import cached_property
from mmp._results import estimate, rewards
from mmp._results.curves import CYCLE, UP_TIME, Curve
from mmp._results.estimate import Estimate, exposure
from mmp._results.result import Result
from mmp._results.unmet import Unmet
from mmp_kernels.tally import COUNT, DOWN, STATES, UP, UP_SQUARED

FEW, _MANY = 10, 1000
"""Fewer than ``FEW`` failures say little of their own law, and more than ``_MANY`` give their own interval."""
_TELLING = 1.5
"""In standard errors, a correction for unfinished paths that exponential up times call for in one run of a hundred."""


class UpTimes(Result):
    """A result whose paths each hold one up time."""

    @property
    def _independent(self) -> bool:
        return "replications" not in self._tally.counts

    @property
    def _is_whole(self) -> bool:
        """Whether its means are those of ``_main``."""
        return not self._tally.unfinished

    @cached_property
    def _unmet(self) -> Unmet:
        return Unmet(self._spec, self._tally.sums[UP : DOWN + 1].sum() * self._unit, self._tally.paths)

    @cached_property
    def _main(self) -> list[Estimate]:
        return estimate.unstacked(*self._main_figures([self]))[0]

    @classmethod
    def _main_figures(cls, results: Sequence["UpTimes"]) -> tuple[Estimate, np.ndarray]:
        """The scalar figures of many results at once, as [result, figure], and their factors to the user's unit."""
        raise NotImplementedError

    @cached_property
    def _censoring(self) -> float:
        """The mean up time over the time watched for each failure. It is 1 unless ``max_time`` broke paths off.

        Even then it is 1 if up times are exponential. But if many are short, as in a burst, the paths that were broken
        off have more to come than the mean. What they have is judged from the failure rate, weighted by age.
        """
        ages, failures = np.array(self._tally.unfinished), self._tally.paths
        if not (failures and ages.any()):
            return 1.0
        time, squares = self._tally.sums[[UP, UP_SQUARED]].sum(axis=1)
        to_come = (squares + ages @ ages) / (2 * max(time - ages.sum(), 1e-12 * time))
        return float((1 + ages.size * to_come / time) * failures / (failures + ages.size))

    @property
    def _unsound(self) -> str | None:
        if abs(math.log(self._censoring)) * math.sqrt(self._tally.paths) > _TELLING:
            return f"the failures that were seen are not typical of the {self._noun} that were broken off"
        return None

    def _with_exposure(self, mean: Estimate, rows: list[int], unit: float) -> Estimate:
        """A mean time that unfinished paths have added to: with few failures, they decide its interval."""
        failures, factor = self._tally.paths, self._censoring
        if not self._tally.unfinished:
            return mean
        if failures > _MANY:
            figure = estimate.scaled(mean, factor)
            return estimate.widened(figure, math.hypot(figure.stderr, mean.value * (factor - 1) / 2))
        time = float(self._tally.sums[rows].sum()) * unit
        if not failures:
            return Estimate(math.inf, math.inf, exposure, (time, 0, 0))
        value = time / failures * (factor if failures >= FEW else 1)
        # Where the paths differ more than exponential times would, the failures are worth fewer.
        worth = min(max((mean.value / mean.stderr) ** 2 if mean.stderr else math.inf, 1) / failures, 1)
        fewest, most = sorted([worth * failures, worth * failures / factor])
        return Estimate(value, value / math.sqrt(fewest), exposure, (worth * time, fewest, most))

    def _curve(self, row: int) -> Curve:
        spec = self._spec
        return Curve(self._tally, row, self._times, spec.clock, spec.has_atoms(row == CYCLE), spec.lattice)

    def _plant_figures(self, name: str) -> rewards.PlantFigures:
        return rewards.PlantFigures(rewards.having(self._spec, name), self._tally, self._groups, unmet=self._unmet)

    @cached_property
    def _up_times(self) -> Curve:
        return self._curve(UP_TIME)

    def _probability(self, curve: Curve, t: ArrayLike, above: bool) -> Estimate:
        mean = getattr(self, self._headline[0]).value if self._tally.unfinished else 1.0
        return curve.probability(t, above, mean)

    def reliability(self, t: ArrayLike) -> Estimate:
        """R(t): the probability that the system is still up at each time ``t``, and has been all along."""
        return self._probability(self._up_times, t, above=True)

    def unreliability(self, t: ArrayLike) -> Estimate:
        """1 - R(t), with its own digits where it is small."""
        return self._probability(self._up_times, t, above=False)


def stacked(results: Sequence[UpTimes]) -> tuple[np.ndarray, ...]:
    """The results' sums; then, as columns, their units, ``_share_of_one``, groups, independent paths and outages."""
    sums = np.array([x._tally.sums[: STATES + 1] for x in results])
    facts = [
        (x._spec.clock.unit, x._spec.fixed, x._tally.paths, x._independent and not x._tally.unfinished, x._spec.outage)
        for x in results
    ]
    unit, fixed, paths, independent, outage = np.array(facts).T[..., None]
    groups = np.count_nonzero(sums[:, COUNT] + sums[:, UP], axis=1, keepdims=True).astype(float)
    return sums, unit, (1 - fixed) / np.maximum(paths, 1), groups, paths * independent, outage / unit


def headlines_together(results: Sequence[Result | None]) -> dict[int, list[float]]:
    """By place, each headline figure and its standard error for the plain and whole ones among ``results``.

    One result at a time, this would be most of the time of a sweep's short point.
    """
    rows: dict[int, list[float]] = {}
    for kind in {type(result) for result in results if isinstance(result, UpTimes)}:
        if alike := {i: x for i, x in enumerate(results) if isinstance(x, kind) and x._is_whole}:
            figures, factors = kind._main_figures(list(alike.values()))
            pairs = np.stack([figures.value * factors, figures.stderr * factors], axis=-1)
            if "availability" in kind._headline:  # which comes just before the last
                pairs = np.insert(pairs, -1, pairs[:, -1] * [-1, 1] + [1, 0], axis=1)
            rows |= zip(alike, pairs.reshape(len(alike), -1).tolist(), strict=True)
    return rows
