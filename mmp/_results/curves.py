"""The distribution of up times, cycle lengths or lifetimes, read from a tally's counts."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from mmp import _checks
from mmp._caching import cached_property
from mmp._laws.tables import Clock
from mmp._results.estimate import Z_95, Estimate, Interval, Reals, plain, proportion, sided
from mmp._results.unknown import unknown
from mmp._running.tally import Tally
from mmp_kernels.tally import BIN_BITS, BIN_ORIGIN, BINS, COARSE_BITS, COUNT

UP_TIME, CYCLE = range(2)
_EDGES = ((np.arange(BINS + 1) + BIN_ORIGIN) << (52 - BIN_BITS)).view(float)
_EDGES[:2], _EDGES[-1] = (0.0, 5e-324), np.inf


def _sided_or_past(side: float, value: Reals, below: Reals, above: Reals, least: Reals) -> Interval:
    """``sided``, but a quantile with no value is only known to lie past ``least``."""
    low, high = sided(side, value, below, above)
    return np.where(np.isnan(value), least, low), np.where(np.isnan(value), np.inf, high)


def _bin_of(x: np.ndarray) -> np.ndarray:
    return np.minimum(np.searchsorted(_EDGES, x, "right") - 1, BINS - 1)


def effective_trials(moments: np.ndarray, tally: Tally) -> np.ndarray:
    """How many independent cycles would tell as much as these, which depend on each other within a replication.

    ``moments`` holds the totals over replications of hits, hits squared and hits times cycles, on its last axis.
    """
    n = tally.paths
    replications, size_squares = tally.counts["replications"]
    hits, squares, products = moments.T
    p = hits / n
    spread = squares - 2 * p * products + p * p * float(size_squares)
    with np.errstate(all="ignore"):
        inflation = spread * (replications + 1) / (replications - 1) / (n * p * (1 - p))
    # Where few replications have a hit, their spread says little: assume the clustering seen elsewhere.
    known = np.minimum(hits, n - hits) >= 10
    usual = inflation[known].max(initial=1.0) if known.any() else max(n / replications, 1.0)
    return n / np.clip(np.where(known, inflation, usual), 1, n)


class Curve:
    """P(X <= t): counted exactly at the run's ``times``, and interpolated in the histogram elsewhere.

    Within a bin the count is uncertain. For smooth laws the uncertainty is the bin's excess over its neighbours, which
    is far below the standard error except at a spike or an edge. With ``atoms`` it is the whole bin.
    """

    def __init__(self, tally: Tally, row: int, times: np.ndarray, clock: Clock, atoms: bool, lattice: bool) -> None:
        self._tally = tally
        self._row = row
        self._times = times
        self._clock = clock
        self._atoms = atoms
        self._tick = clock.tick / clock.unit if lattice and clock.tick else None
        self._total = tally.paths + len(tally.unfinished)
        self._end = np.inf

    def ending_at(self, horizon: float) -> "Curve":
        """The curve for paths that stopped at ``horizon``, and so fill only a part of its bin."""
        self._end = horizon / self._clock.unit * (1 + 1e-9)
        return self

    @cached_property
    def _bins(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each bin: its count, the count below it, and the uncertainty of a count within it."""
        counts = self._tally.counts["bins"][self._row].astype(float)
        density = counts / np.maximum(np.diff(_EDGES), _EDGES[2] / 1024)
        with np.errstate(invalid="ignore"):
            expected = np.stack([np.roll(density, 1), np.roll(density, -1)]) * np.diff(_EDGES)
            uncertainty = (np.abs(counts - expected) - 4 * np.sqrt(counts + expected)).max(axis=0).clip(0)
        # Where a bin holds much of its tail, the mere scatter of its paths can exceed the standard error.
        below = np.cumsum(counts) - counts
        uncertainty += np.where(4 * counts > np.minimum(below, counts.sum() - below - counts), 2 * np.sqrt(counts), 0)
        uncertainty[[0, 1, -1]] = counts[[0, 1, -1]]
        return counts, below, counts if self._atoms else uncertainty

    def _trials(self, x: np.ndarray, place: np.ndarray | None = None) -> Reals:
        """The effective number of trials at ``x``, which may be the run's times at ``place``."""
        counts = self._tally.counts
        if "replications" not in counts or not self._tally.paths:
            return self._total
        if place is not None and "times_moments" in counts:
            trials = effective_trials(counts["times_moments"][self._row], self._tally)[place]
        else:
            at_ends = effective_trials(counts["bins_moments"][self._row], self._tally)
            coarse = _bin_of(x) >> COARSE_BITS
            trials = np.minimum(at_ends[coarse], at_ends[np.maximum(coarse - 1, 0)])
        return trials + len(self._tally.unfinished)

    def _interpolate(self, x: np.ndarray) -> np.ndarray:
        """The likeliest, fewest and most paths at or below ``x``, and the effective number of trials."""
        counts, below, uncertainties = self._bins
        index = _bin_of(x)
        left = _EDGES[index]
        right = np.minimum(_EDGES[index + 1], self._end)
        uncertainty = uncertainties[index]
        share = np.where((index == 0) | np.isinf(x), 1.0, (np.minimum(x, 1e300) - left) / (right - left))
        if self._tick:  # a bin with one tick in it, or with all its ticks on one side of x, has a known count
            first = np.ceil(left / self._tick)
            past = np.ceil(np.minimum(right, 1e290) / self._tick)
            share = np.clip(
                (np.floor(np.minimum(x, 1e295) / self._tick) + 1 - first) / np.maximum(past - first, 1), 0, 1
            )
            uncertainty = np.where(share == 0, 0, uncertainty)
        hits, uncertainty = share * counts[index], np.where(share == 1, 0, uncertainty)
        rows = hits, np.maximum(hits - uncertainty, 0), np.minimum(hits + uncertainty, counts[index])
        return np.stack(np.broadcast_arrays(*(below[index] + rows), self._trials(x)))

    def probability(self, t: ArrayLike, above: bool, mean: float) -> Estimate:
        """P(X > t) if ``above``, else P(X <= t). ``mean`` serves to continue unfinished paths."""
        x = self._clock.read(_checks.reals("t", t))
        if not self._total:
            return unknown(x.shape, most=1.0)
        shape, x = x.shape, x.ravel()
        place = np.searchsorted(self._times, x)
        counted = np.append(self._times, np.nan)[place] == x
        hits, fewest, most, trials = rows = np.empty((4, x.size))
        if not counted.all():
            rows[:, ~counted] = self._interpolate(x[~counted])
        by_group = np.cumsum(self._tally.counts["times"][self._row], axis=0, dtype=np.int64)
        if counted.any():
            hits[counted] = fewest[counted] = most[counted] = by_group.sum(axis=1)[place[counted]]
            trials[counted] = self._trials(x[counted], place[counted])
        for age in self._tally.unfinished:
            hits -= np.expm1(-np.clip(x - age, 0, 1e300) / (mean / self._clock.unit))
            most += x > age
        n, influence = self._total, None
        if counted.all() and by_group.shape[1] > 1:
            influence = (by_group[place] - hits[:, None] / n * self._tally.sums[COUNT]) / (-n if above else n)
            influence = influence.reshape(*shape, by_group.shape[1])
        if above:
            hits = n - hits
            fewest, most = n - most, n - fewest
        hits, fewest, most = ((row * (trials / n)).reshape(shape) for row in (hits, fewest, most))
        figure = proportion(hits, trials.reshape(shape), fewest, most, influence)
        if self._tally.paths:
            return figure
        # No path has ended, so nothing was seen past the age of the oldest.
        unseen = x.reshape(shape) > max(self._tally.unfinished)
        return replace(figure, value=plain(np.where(unseen, np.nan, figure.value)))

    def quantile(self, p: ArrayLike) -> Estimate:
        """The time by which a share ``p`` of paths has ended, with the interval of the order statistics."""
        share, n = _checks.reals("p", p, most=1.0), self._total
        reach = Z_95 * np.sqrt(n * share * (1 - share)) + 0.5
        value, low, high = (self._time_of(n * share + side * reach, side) for side in (0, -1, 1))
        if self._tally.unfinished:
            youngest = min(self._tally.unfinished) * self._clock.unit
            low = np.minimum(low, youngest)
            high = np.where(high < youngest, high, np.inf)
        with np.errstate(invalid="ignore"):
            below, above = ((np.where(np.isinf(value), np.inf, gap)) / Z_95 for gap in (value - low, high - value))
        if self._tally.unfinished or not n:
            value = np.where(np.isinf(value), np.nan, value)  # too few paths have ended to reach this share
        return Estimate(plain(value), plain((below + above) / 2), _sided_or_past, (value, below, above, low))

    def _time_of(self, rank: np.ndarray, side: int) -> np.ndarray:
        counts, below, uncertainties = self._bins
        index = np.minimum(np.searchsorted(below + counts, np.clip(rank, 1e-9, None)), BINS - 1)
        left, right = _EDGES[index], _EDGES[index + 1]
        with np.errstate(invalid="ignore"):
            share = np.clip((rank - below[index] + side * uncertainties[index]) / np.maximum(counts[index], 1), 0, 1)
            time = np.where(index == BINS - 1, np.inf, left + share * (right - left))
        if self._tick:
            first = np.ceil(left / self._tick)
            last = np.ceil(np.minimum(right, 1e290) / self._tick) - 1
            time = np.where(np.isinf(time), time, np.clip(np.rint(time / self._tick), first, last) * self._tick)
        return np.where((index == 0) | (rank < 0), 0.0, time) * self._clock.unit
