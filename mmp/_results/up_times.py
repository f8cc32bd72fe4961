"""What the results of ``simulate`` and ``first_failure`` share: estimators over a tally."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mmp._caching import cached_property
from mmp_kernels.tally import COUNT, STATES, UP

from . import books, estimate
from .curves import CYCLE, UP_TIME, Curve
from .estimate import Estimate, exposure
from .result import Result

if TYPE_CHECKING:
    pass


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
    def _main(self) -> list[Estimate]:
        return estimate.unstacked(*self._main_figures([self]))[0]

    @classmethod
    def _main_figures(cls, results: Sequence["UpTimes"]) -> tuple[Estimate, np.ndarray]:
        """The scalar figures of many results at once, as [result, figure], and their factors to the user's unit."""
        raise NotImplementedError

    def _with_exposure(self, mean: Estimate, rows: list[int], unit: float) -> Estimate:
        """A mean time that unfinished paths have added to: with few failures, they decide its interval."""
        failures = self._tally.paths
        if not self._tally.unfinished or failures > 1000:
            return mean
        time = float(self._tally.sums[rows].sum()) * unit
        value = time / failures if failures else math.inf
        return Estimate(value, value / math.sqrt(max(failures, 1)), exposure, (time, failures))

    def _curve(self, row: int) -> Curve:
        spec = self._spec
        return Curve(self._tally, row, self._times, spec.clock, spec.has_atoms(row == CYCLE), spec.lattice)

    def _accounts(self, name: str) -> books.Accounts:
        return books.Accounts(books.having(self._spec, name), self._tally, self._groups)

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
