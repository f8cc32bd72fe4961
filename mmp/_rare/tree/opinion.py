"""Which sampler gives an accelerated answer, and the event tree's second opinion where the aimed one does.

The tree's errors are one-sided. A short run is mostly too low, which says nothing. A value above the aimed one is a
finding, or one heavy branch; longer runs, which have learnt from that branch, tell which.
"""

import math
from collections.abc import Hashable

import numpy as np

from mmp._models.plant_spec import PlantSpec
from mmp._models.process.spec import ProcessSpec
from mmp._models.spec import Spec
from mmp._rare.jobs.job import RareJob, has_one_route
from mmp._rare.jobs.orders import reorders_seldom
from mmp._rare.jobs.paths import PathJob
from mmp._rare.jobs.splitting import SplitJob
from mmp._rare.jobs.weighted import Span, WeightedJob
from mmp._rare.jobs.wide import WideJob, is_wide
from mmp._rare.spans import orders_of, without_start
from mmp._rare.tree.job import FEW_PATHS, TreeJob
from mmp._rare.tree.tilts import Unforced
from mmp._rare.tree.waits import unmet_waits
from mmp._rare.tuned_run import TunedRun
from mmp._results.estimate import Estimate, ratio, widened
from mmp._running import deadline
from mmp._running.budget import Budget
from mmp._running.settings import Settings
from mmp._running.tally import Tally
from mmp_kernels.rare import sums as rare

_USUAL = 3e6
"""The work of a check that agrees: about a fifth of a second. With less, it has missed rare long jobs."""
_COST = 2.5
"""Measured: the time of a check, with the longer ones that chance brings, for each unit of its usual work."""
_TILTING = 7.5e5
"""The work of tilted paths that find nothing."""
_MOST_PARTS = 4
"""So many parts of an answer share the work of one check. Each further part adds to it."""
_OF_A_LONG_RUN = 0.2
"""A check gets at least this share of the work of the run, since a precise figure can be wrong by less."""
_SUSPECT, LIKELY, _SURE = 1.0, 2.5, 4.0
"""In standard errors, the excess that makes the check go on; that stands when it can go on no longer; that stands."""
_LARGE = 0.2
"""An excess of this share makes the check go on whatever its error."""
_UNFINISHED = 2.5
"""The error of a run that has only begun may be so many times as large as it seems."""
_SEARCH, _LONGEST = 1.5, 20
"""As a multiple of the usual work: how long a check goes on to seek new heights, and to settle an excess."""
_UNCHECKED = "there was no time to check it for rare ways to fail that it may miss"


class Overruled(Exception):
    """The tree has found more than the aimed sampler. The message says what each found."""


def _found(sums: np.ndarray, span: Span) -> Estimate:
    """The failures and the down time in a unit of time after the warm-up, or else in one path."""
    totals = sums[[rare.FAILURES, rare.DOWN]]
    if span.watched and span.mode == rare.FROM_NEW:
        totals[0] = sums[rare.REST + 1] + sums[rare.REST + 2]
    return ratio(totals, sums[rare.LATER_ALIVE if span.watched else rare.PATHS], np.count_nonzero(sums[rare.PATHS]))


def excess_of(found: Estimate, aimed: Estimate, negligible: float) -> tuple[np.ndarray, np.ndarray]:
    """By how much the tree's figures are the higher: as a share, and in standard errors where that share matters."""
    with np.errstate(all="ignore"):
        excess = np.nan_to_num(found.value / aimed.value - 1, posinf=math.inf)
        errors = np.nan_to_num((found.value - aimed.value) / np.hypot(found.stderr, aimed.stderr))
    return excess, np.where(excess < negligible, 0.0, errors)


def agrees(excess: np.ndarray, errors: np.ndarray, effort: float) -> bool:
    """``effort`` is the work over the usual. A true excess grows clearer with it, and one by chance does not."""
    suspect = np.interp(math.log(effort), [0, math.log(_LONGEST) / 2], [_SUSPECT, LIKELY])
    return bool(errors.max() < suspect and excess.max() < _LARGE)


def _in_the_given_order(tally: Tally) -> np.ndarray:
    return tally.reals["orders"][:, 0].T if "orders" in tally.reals else tally.sums


def work_of_a_check(spec: Spec, settings: Settings) -> float:
    """What the second opinion adds to an answer of the aimed sampler. It is 0 for the models that get none."""
    if settings.sampler or not isinstance(spec, PlantSpec) or has_one_route(spec) or is_wide(spec, rare.LONG_RUN):
        return 0.0
    return _COST * _USUAL


def _key_of(span: Span) -> Hashable:
    return tuple(part.tobytes() if isinstance(part, np.ndarray) else part for part in span)


class Samplers:
    """Makes the jobs of one answer: those of the tree once it is ``blind``, and the aimed ones until then."""

    def __init__(self, spec: Spec, settings: Settings, blind: bool) -> None:
        self._spec, self._settings, self.blind = spec, settings, blind
        self._trees: dict[Hashable, TreeJob] = {}
        self.doubt: str | None = None
        """Why the aimed sampler's figures cannot be trusted, although they have not been overruled."""

    def orders(self) -> int:
        """In how many orders of the units paths must start, or 0."""
        if self.blind and isinstance(spec := self._spec, PlantSpec) and spec.simple and reorders_seldom(spec.block):
            self.doubt = "the event tree keeps to the given order of the unlike units that take turns"
        return 0 if self.blind else orders_of(self._spec)

    def job(self, settings: Settings, span: Span, orders: int = 0) -> WeightedJob:
        deadline.check("preparing the weighted paths")
        if isinstance(self._spec, ProcessSpec):
            return SplitJob(self._spec, settings.key, span)
        spec = self._spec_for(span)
        if not self.blind and is_wide(spec, span.mode):
            return WideJob(spec, settings.key, span)
        return self._tree(span) if self.blind else RareJob(spec, settings, span, orders)

    def _spec_for(self, span: Span) -> PlantSpec:
        assert isinstance(self._spec, PlantSpec)
        return without_start(self._spec) if span.aged else self._spec

    def _tree(self, span: Span) -> TreeJob:
        if (key := _key_of(span)) not in self._trees:
            self._trees[key] = TreeJob(self._spec_for(span), self._settings, span)
        return self._trees[key]

    @property
    def work_left(self) -> float:
        """Of the second opinion."""
        return 0.0 if self._trees else work_of_a_check(self._spec, self._settings)

    def check(self, parts: list[TunedRun], budget: Budget, finished: bool) -> None:
        """Raise ``Overruled`` if the tree finds more than one of these parts has so far."""
        aimed = [part for part in parts if isinstance(part.job, RareJob) and part.tally.paths]
        if not aimed or self._settings.sampler or has_one_route(self._spec_for(aimed[0].job.span)):
            return
        for part in aimed:
            if budget.is_spent() and _key_of(part.job.span) not in self._trees:
                self.doubt = _UNCHECKED
                continue
            work = max(_USUAL / min(len(aimed), _MOST_PARTS), _OF_A_LONG_RUN * part.job.cost * part.tally.events)
            self._check(part, work, budget, 1.0 if finished else _UNFINISHED)

    def tilt(self, parts: list[TunedRun], budget: Budget) -> list[tuple[Unforced, TunedRun]]:
        """Look for what neither sampler can force. Once the hazard has settled, the aimed one takes no model in which
        one law's times add up to a failure, or warns of that by itself."""
        parts = [part for part in parts if isinstance(part.job, PathJob) and (self.blind or not part.job.span.watched)]
        if self._settings.sampler or not parts or (not self.blind and has_one_route(self._spec_for(parts[0].job.span))):
            return []
        found = []
        for part in (part for part in parts if part.tally.paths and not budget.is_spent()):
            tree, forced = self._tree(part.job.span), part.job.parts if isinstance(part.job, RareJob) else 0
            found.append((Unforced(tree, part.tally, self._settings, _TILTING / len(parts), budget, forced), part))
        return found

    def weigh_waits(self, parts: list[TunedRun]) -> None:
        """Doubt the figures if long waits for a crew, which the finished parts have not met, may add much to them."""
        assert self._settings.rtol is not None
        for part in (part for part in parts if isinstance(part.job, PathJob) and part.job.span.mode != rare.AT_END):
            span, tally = part.job.span, part.tally
            spec, time = self._spec_for(span), span.end - (span.settled if span.watched else 0.0)
            failures = _found(_in_the_given_order(tally), span).value[0] * (time if span.watched else 1.0)
            if unmet_waits(spec, time * spec.clock.unit, 1 / max(tally.events, 1)) > self._settings.rtol * failures:
                self.doubt = "a spare may wear out while many other jobs hold the crews, which the sampling may miss"

    def _check(self, part: TunedRun, usual: float, budget: Budget, widening: float) -> None:
        assert self._settings.rtol is not None
        span, work = part.job.span, usual
        tree, aimed = self._tree(span), _found(_in_the_given_order(part.tally), span)
        aimed = widened(aimed, widening * aimed.stderr)
        if not tree.spent:
            tree.expect(part.tally.sums[[rare.FAILURES, rare.DOWN]].sum(axis=1) / part.tally.paths)
        while True:
            tree.learn_until(work, self._settings, budget)
            found = _found((latest := tree.latest()).sums, span)
            is_last = tree.spent >= _LONGEST * usual or budget.is_spent()
            if not np.isfinite(found.value).all():  # no path has got to its end
                if is_last:
                    self.doubt = _UNCHECKED
                    return
                work = 1.5 * tree.spent
                continue
            excess, errors = excess_of(found, aimed, self._settings.rtol / 2)
            errors *= latest.paths > FEW_PATHS
            has_searched = not tree.is_searching or tree.spent >= _SEARCH * usual or budget.is_spent()
            if agrees(excess, errors, tree.spent / usual) and has_searched:
                break
            row = int(errors.argmax())
            is_last |= errors[row] > LIKELY and found.stderr[row] < aimed.stderr[row] and tree.spent >= 2 * usual
            if errors[row] > (LIKELY if is_last else _SURE) and (is_last or tree.spent >= 2 * usual):
                raise Overruled(self._both(aimed.value, found.value, row, span))
            if is_last:
                if budget.is_spent() and excess.max() >= _LARGE:
                    both = self._both(aimed.value, found.value, int(excess.argmax()), span)
                    self.doubt = f"{both}; there was no time to tell which is right"
                return
            work = 1.5 * tree.spent
        if tree.spent < min(usual, _USUAL) / 2:
            self.doubt = _UNCHECKED

    def _both(self, aimed: np.ndarray, found: np.ndarray, row: int, span: Span) -> str:
        unit = self._spec.clock.unit
        if span.watched:
            figure, factor = ("a failure rate", 1 / unit) if row == 0 else ("an unavailability", 1.0)
        elif span.mode == rare.AT_END:
            figure, factor = f"an unavailability at t={span.end * unit:.6g}", 1.0
        else:
            figure, factor = ("mean failures", 1.0) if row == 0 else ("a mean unavailability", 1 / span.end)
            figure += f" until t={span.end * unit:.6g}"
        first, second = aimed[row] * factor, found[row] * factor
        return f"the aimed sampler found {figure} of {first:.3g}, and the event tree {second:.3g}"
