"""Accelerated simulation of rare failures: what is run for each of the estimating calls.

``mmp_kernels.rare.paths`` and ``mmp_kernels.rare.excursions`` describe the method.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mmp import _checks
from mmp._models.plant_spec import PlantSpec
from mmp._models.process.spec import ProcessSpec
from mmp._models.spec import Spec
from mmp._rare import warning_signs
from mmp._rare.census import census
from mmp._rare.jobs import diagnostics
from mmp._rare.jobs.job import RareJob
from mmp._rare.jobs.paths import PathJob
from mmp._rare.jobs.splitting import is_within_reach
from mmp._rare.jobs.weighted import CannotAccelerate, Span
from mmp._rare.obstacles import can_aim, is_about_times
from mmp._rare.results.base import Accelerated
from mmp._rare.results.first_failure import RareFirstFailure, failed_by
from mmp._rare.results.long_run import RareLongRun
from mmp._rare.results.orders import in_the_long_run
from mmp._rare.results.transient import RareTransient, totals_by
from mmp._rare.spans import (
    down_share,
    missions,
    never_settles,
    settled_span,
    shortened,
    smooth_from,
)
from mmp._rare.tree.opinion import Overruled, Samplers
from mmp._rare.tuned_run import SURE_SIZE, TunedRun
from mmp._results.estimate import from_influence, relative_error
from mmp._results.long_run import LongRun
from mmp._results.result import Result, is_cut, with_cut
from mmp._results.targets import error_of
from mmp._results.transient import Transient
from mmp._running.budget import Budget
from mmp._running.deadline import OutOfTime
from mmp._running.settings import Settings
from mmp._running.tally import Tally
from mmp_kernels.rare import sums as rare
from mmp_kernels.rare.sums import AT_END, FROM_NEW, LONG_RUN, MISSION, OVER_TIME

_GAIN = 1.2
"""How much less work the method must promise, since it gives fewer figures."""
_MEANS_RTOL, _MEANS_WORK = 0.01, 4e6
"""When ``rtol`` is about ``times``, the means are taken to this precision at best, and no further after this work."""
_START_SHARE = 0.7
"""The share of ``rtol`` that the time before the hazard has settled may use up."""
_OTHER_RTOL = 0.1
"""The precision of those figures of ``transient`` that ``rtol`` is not about."""
_FAR = 20
"""A process is followed to its ``times`` if paths so many times as long would be within reach."""
_MARGIN = 300
"""Units that are in step may fail together so many times as often as they do at first, or in the long run."""
_STRETCHES = (1, 8, 64)
"""The warm-ups that are tried, as multiples of the rule's, while the failure rate still drifts."""


class PlainForecast(NamedTuple):
    """Plain simulation: the ``work`` that it would take, if that is known, and the ``cost`` of its transitions.

    Where outages of very different lengths make it need more transitions than usual, that is in the ``cost``.
    It wins, whatever acceleration would take, if its work turns out to be under ``cheap``.
    """

    work: float = math.inf
    cost: float = math.inf
    cheap: float = 0.0


class Answer(NamedTuple):
    run: Accelerated
    error: float  # the relative half-width that it reached
    trusted: bool
    plain_transitions: float = math.inf  # what plain simulation would take


class _Outcome(NamedTuple):
    run: Accelerated
    parts: list[TunedRun]  # the last measures the settled failure rate


def _mission_error(tally: Tally) -> float:
    return relative_error(from_influence(*failed_by(tally), int(np.count_nonzero(tally.sums[rare.PATHS]))))


def _timed_parts(
    spec: Spec,
    settings: Settings,
    budget: Budget,
    samplers: Samplers,
    mode: int,
    sets: Sequence[np.ndarray],
    error: Callable[[Tally], float],
) -> list[TunedRun]:
    """A part for each set of times. Before the last, failure may be too rare to be found at all."""
    parts = []
    for times in sets:
        late = times * spec.lenience
        span = Span(mode, 0.0, late[-1], late[-1], late, down=down_share(settings) if mode == OVER_TIME else 0.0)
        parts.append(TunedRun(samplers.job(settings, span), error, settings, budget, may_be_void=times is not sets[-1]))
    return parts


def _long_run(
    spec: Spec, settings: Settings, budget: Budget, samplers: Samplers, plain_forecast: PlainForecast, stretch: int
) -> _Outcome | None:
    span, orders = settled_span(spec, settings, LONG_RUN, stretch), samplers.orders()
    job = samplers.job(settings, span, orders)
    length, target = span.end - span.settled, settings.target or "mean_uptime"
    states = None
    if isinstance(spec, PlantSpec) and isinstance(job, PathJob) and not job.plan.census:
        states = partial(census, spec, settings.local(), span, samplers.blind)
    shared = span if isinstance(job, RareJob) and not orders else None

    def result(tally: Tally) -> RareLongRun:
        tally = in_the_long_run(tally, length) if orders and tally.paths else tally
        return RareLongRun(spec, settings.seed, tally, np.empty(0), length, job.usual, states, shared)

    if _GAIN * job.least_work > plain_forecast.work:
        return None
    part = TunedRun(job, lambda tally: error_of(result(tally), target, np.empty(0)), settings, budget)
    if not _finish([part], budget, samplers, plain_forecast):
        return None
    return _Outcome(result(part.tally), [part])


def _from_new(
    spec: Spec,
    settings: Settings,
    budget: Budget,
    samplers: Samplers,
    plain_forecast: PlainForecast,
    stretch: int,
    may_shorten: bool = True,
) -> _Outcome | None:
    assert settings.rtol is not None
    orders, rtol = samplers.orders(), settings.rtol
    # The chain of orders is taken to run from time 0, which a longer warm-up makes more nearly true.
    span, settled, memory = shortened(spec, settings, stretch) if may_shorten and not orders else (None, 0.0, 0.0)
    span = span or settled_span(spec, settings, FROM_NEW, stretch * (2 if orders else 1))
    settled = settled or span.settled
    risky = np.unique(spec.times_of_risk(settings.times, not spec.simple))
    times, smooth = spec.clock.read(risky), smooth_from(spec, settled) + memory * _MARGIN / rtol
    early = np.unique(times[times < smooth])
    late = risky[times >= smooth]
    mean = settings.target if settings.target in RareFirstFailure._headline else None
    means_matter = bool(mean or not risky.size)
    means_rtol = rtol if means_matter else max(rtol, _MEANS_RTOL)
    start: TunedRun | None = None

    def result(tally: Tally, before: Tally | None, timed: list[Tally]) -> RareFirstFailure:
        return RareFirstFailure(
            spec, settings.seed, tally, early if timed else early[:0], settled, before, timed, smooth
        )

    def error(run: RareFirstFailure) -> float:
        """The worse of the mean and the late times, on the scale of ``rtol``."""
        beyond = relative_error(run._curve(late, above=False)) if late.size else 0.0
        spent = max(tally.events for tally in (run._tally, run._start or run._tally))
        if not means_matter and spent > _MEANS_WORK:
            return beyond
        return max(beyond, relative_error(getattr(run, mean or "mttf")) * rtol / means_rtol)

    def start_error(tally: Tally) -> float:
        run = result(main.tally, tally, [])
        return min(error(run), run._error_of_start(late) / _START_SHARE * (1 if late.size else rtol / means_rtol))

    job = samplers.job(settings, span, orders)
    if _GAIN * job.least_work > plain_forecast.work:
        return None
    main = TunedRun(job, lambda tally: error(result(tally, start.tally if start else None, [])), settings, budget)
    if orders or not diagnostics.mostly_fail_early(main.tally):
        span = Span(FROM_NEW, 0.0, settled, settled, np.array([settled]))
        start = TunedRun(samplers.job(settings, span), start_error, settings, budget)
    if memory:
        rates = [part.tally.sums[rare.FAILURES].sum() / max(part.tally.paths, 1) for part in (main, start) if part]
        rates = [rates[0] / (main.job.span.end - main.job.span.watched), rates[-1] / settled]
        if not (start and max(rates) * memory * _MARGIN < rtol):  # it may well fail while it still remembers its start
            return _from_new(spec, settings, budget, samplers, plain_forecast, stretch, may_shorten=False)
    timed = _timed_parts(spec, settings, budget, samplers, MISSION, missions(early), _mission_error)
    parts = [*timed, *filter(None, [start]), main]  # what ``rtol`` is about comes first
    if not _finish(parts, budget, samplers, plain_forecast):
        return None
    return _Outcome(result(main.tally, start.tally if start else None, [part.tally for part in timed]), parts)


def _risky_times(spec: Spec, settings: Settings, shocks: bool = True) -> np.ndarray:
    if not (risky := spec.times_of_risk(settings.times[settings.times > 0], shocks)).size:
        raise CannotAccelerate("nothing can fail by these times")
    return np.unique(spec.clock.read(risky))


def _until(
    spec: Spec, settings: Settings, budget: Budget, samplers: Samplers, plain_forecast: PlainForecast, _: int
) -> _Outcome | None:
    """From new, as far as the last of the times. What lies beyond is simulated when it is first read."""
    times = _risky_times(spec, settings, not (isinstance(spec, PlantSpec) and spec.simple))
    parts = _timed_parts(spec, settings, budget, samplers, MISSION, missions(times), _mission_error)
    if not _finish(parts, budget, samplers, plain_forecast):
        return None
    timed = [part.tally for part in parts]
    run = RareFirstFailure(spec, settings.seed, timed[-1], times, math.inf, None, timed, math.inf)
    return _Outcome(replace(run, _shows_means=isinstance(spec, PlantSpec) and not never_settles(spec)), parts)


def _over_time(
    spec: Spec, settings: Settings, budget: Budget, samplers: Samplers, plain_forecast: PlainForecast, _: int
) -> _Outcome | None:
    assert settings.rtol is not None
    times, rough = _risky_times(spec, settings), replace(settings, rtol=max(settings.rtol, _OTHER_RTOL))
    target = settings.target or "unavailability"

    def error(tally: Tally) -> float:
        return relative_error(totals_by(tally, down=target != "mean_failures"))

    def parts_for(mode: int, own: Settings) -> list[TunedRun]:
        if mode == AT_END:
            return _timed_parts(spec, own, budget, samplers, mode, list(times[:, None]), _mission_error)
        return _timed_parts(spec, own, budget, samplers, mode, missions(times), error)

    modes = (AT_END, OVER_TIME) if target == "unavailability" else (OVER_TIME, AT_END)
    first, second = parts_for(modes[0], settings), parts_for(modes[1], rough)
    if not _finish(parts := first + second, budget, samplers, plain_forecast):
        return None
    ends, sums = (first, second) if target == "unavailability" else (second, first)
    tallies = ([part.tally for part in kind] for kind in (ends, sums))
    return _Outcome(
        RareTransient(
            spec, settings.seed, next(x.tally for x in parts if not x.is_void), times, settings.times, *tallies
        ),
        parts,
    )


def _finish(parts: list[TunedRun], budget: Budget, samplers: Samplers, plain_forecast: PlainForecast) -> bool:
    """Run the parts to their precision, unless plain simulation would take about as little work."""
    slower, parts = False, [part for part in parts if not part.is_void]

    def plain_work() -> float:
        forecast = plain_forecast.cost * max(part.plain_transitions() for part in parts)
        return plain_forecast.work if plain_forecast.work < math.inf else forecast

    def give_up(*_: object) -> bool:
        nonlocal slower
        work = samplers.work_left + sum(part.work_left() for part in parts)
        return (slower := max(_GAIN * work, plain_forecast.cheap) > plain_work())

    give_up()
    if all(diagnostics.effective_size(part.tally) > SURE_SIZE for part in parts):
        budget.claim_reserve()
    if slower:
        return False
    samplers.check(parts, budget, finished=False)
    tilted = samplers.tilt(parts, budget)
    for part in parts:
        if not slower:
            part.finish(give_up)
    if not slower:
        samplers.check(parts, budget, finished=True)
        samplers.weigh_waits(parts)
        samplers.doubt = next(filter(None, (found.doubt(part.tally) for found, part in tilted)), samplers.doubt)
    return not slower


def _attempt_for(spec: Spec, settings: Settings, kind: type[Result]) -> Callable[..., _Outcome | None]:
    if kind is LongRun or kind is Transient:
        return _long_run if kind is LongRun else _over_time
    if isinstance(spec, ProcessSpec) and is_about_times(settings):
        return (
            _until if is_within_reach(spec, settings.key, _FAR * settings.times.max() / spec.clock.unit) else _from_new
        )
    if not isinstance(spec, PlantSpec):
        return _from_new
    early = is_about_times(settings) and settings.times.max() < spec.memory
    early = early and spec.times_of_risk(settings.times, not spec.simple).size > 0
    return _until if early or never_settles(spec) else _from_new


def _answer(
    spec: Spec,
    settings: Settings,
    budget: Budget,
    samplers: Samplers,
    kind: type[Result],
    plain_forecast: PlainForecast,
) -> Answer | None:
    attempt = _attempt_for(spec, settings, kind)
    from_new, may_drift = attempt is _from_new, attempt in (_long_run, _from_new)
    if (outcome := attempt(spec, settings, budget, samplers, plain_forecast, _STRETCHES[0])) is None:
        return None
    for stretch in _STRETCHES[1:]:
        if may_drift and not budget.is_spent() and warning_signs.drifts(outcome.parts[-1].tally, from_new):
            longer = None
            with suppress(OutOfTime):
                longer = attempt(spec, settings, budget, samplers, PlainForecast(), stretch)
            if longer is None or any(part.tally.cut for part in longer.parts):
                break
            outcome = longer
    run, parts = outcome.run, [part for part in outcome.parts if not part.is_void]
    reasons = [reason for part in parts if (reason := part.warning_sign())]
    reasons += [samplers.doubt] if samplers.doubt else []
    cut = any(part.tally.cut for part in parts)
    if may_drift and warning_signs.drifts(parts[-1].tally, from_new):
        if isinstance(spec, ProcessSpec):
            raise CannotAccelerate("its state, its marks or its failure rate keep drifting")
        _checks.warn("the failure rate still drifts after the warm-up, so the intervals cannot be trusted")
    if reasons:
        _checks.warn(f"{reasons[0]}, and the intervals cannot be trusted; allow a longer max_time or a smaller rtol")
    error = max(part.error if part.tally.paths else math.inf for part in parts)
    run = replace(run, _sampler="tree" if samplers.blind else "aimed")
    return Answer(with_cut(run, cut), error, not reasons, max(part.plain_transitions() for part in parts))


def answer(
    spec: Spec, settings: Settings, budget: Budget, kind: type[Result], plain_forecast: PlainForecast
) -> Answer | None:
    """The accelerated answer, or None if plain simulation does as well. Raises ``CannotAccelerate`` if it fails."""
    blind = isinstance(spec, PlantSpec) and (settings.sampler == "tree" or not can_aim(spec, settings, kind))
    samplers, finding = Samplers(spec, settings, blind), None
    try:
        return _answer(spec, settings, budget, samplers, kind, plain_forecast)
    except Overruled as error:
        finding = str(error)
    except CannotAccelerate:
        if samplers.blind or not isinstance(spec, PlantSpec):
            raise
    samplers.blind, samplers.doubt = True, None
    found = _answer(spec, settings, budget, samplers, kind, plain_forecast)
    if finding and found and (is_cut(found.run) or not found.trusted):
        _checks.warn(f"{finding}; the figures are the tree's, and it has not reached the precision")
    return found
