"""``elasticities``: which parameters matter most. ``slopes`` has the mathematics."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mmp import _checks
from mmp._analyses.simulate import first_failure, simulate
from mmp._exact.exact import exact
from mmp._models.model import Model, spec_of
from mmp._rare.nearby import Nearby, nearby
from mmp._rare.results.base import Accelerated
from mmp._results.estimate import Z_95
from mmp._results.result import Result
from mmp._running.settings import Settings
from mmp._studies.analyses import Analysis, AnalysisCall, RunResult, analysis_of, is_column_of
from mmp._studies.moves import SMALLEST_STEP, Moves
from mmp._studies.parameters import ParameterName, Parameters, of_blocks, of_build
from mmp._studies.runner import Run, Runner, Task, with_default_time, with_stream
from mmp._studies.slopes import FIVE_POINTS, SECANT, Figures, Slopes
from mmp_kernels.tally import GROUPS
from mmp_kernels.tools import clock

if TYPE_CHECKING:
    import pandas as pd

_DEFAULT_ATOL = 0.02
_STEP, _EXACT_STEP = 0.3, 0.02
"""The farthest that a parameter's logarithm moves: at the start of a simulated study, and with formulas."""
_STEP_ERROR_SHARE = 0.7
"""The step is halved if its truncation error takes more than this share of ``atol``."""
_FIRST_RTOL = 0.02, 0.05
"""The run at the unchanged parameters takes ``atol`` as its ``rtol``, clipped to this range."""
_PILOT_SHARE = 0.1
"""The share of the time that it may take."""
_CLOSE = 4e5, 1e7
"""With this much work, plain simulation may have won that run only because acceleration pays for a second opinion.
A study pays for one only, so a longer run then makes the choice."""
_LARGEST_RTOL, _FEWEST_PATHS = 0.1, 1024
"""Every other run is at least this precise and this long, so that its logarithm is nearly normal."""
_FIRST_SHARE = 1 / 16
"""The first round does this share of the work that independent runs would need. It shows how much common random numbers
save."""
_OUTER_WORK = 1 / 4
"""A run two steps away gets this share of the work of a run one step away, as it has an eighth of the weight."""
_LEAST_GROWTH, _TRUSTED_GROWTH = 1 / 4, 8
"""Limits on the size of a round relative to the one before. A forecast beyond the second is unreliable, so it is
approached in several rounds."""
_SIGNIFICANT = 3
"""The extrapolation's correction counts as truncation error only beyond this many standard errors."""
_NOISE_SHARE = 1 / 4
"""A ranking is within the noise if an interval reaches this share of the largest elasticity on either side."""


def elasticities(
    build: Callable[..., Model] | Model,
    at: Mapping[str, object] | AnalysisCall | None = None,
    analysis: AnalysisCall = simulate,
    *,
    vary: Iterable[ParameterName] | None = None,
    step: float | None = None,
    atol: float | None = None,
    **keywords: Any,
) -> "pd.DataFrame":
    """By how many percent each figure changes when one parameter rises by one percent.

    Parameters
    ----------
    build, at
        A function that makes the model, and a dict of its parameters' values. Or a ``System`` or a ``Plant`` and no
        ``at``: the parameters are then the time scales of each block's ``"life"`` and ``"repair"``.
    analysis
        ``simulate``, ``first_failure``, ``transient`` or ``exact``.
    vary
        The parameters, or the blocks. By default all nonzero numbers, except integers that ``build`` needs whole.
    step
        The farthest that a parameter moves: it is multiplied by up to ``exp(step)``. By default mmp chooses it.
    atol
        Go on until each elasticity of the ``target`` figure has a 95% interval this narrow on either side. With no
        ``atol``, ``rtol`` or count, ``atol=0.02`` and ``max_time=60``.
    **keywords
        Those of the analysis. ``rtol`` or a count applies to each run, and ``max_time`` to the whole study.
        ``figures`` names further figures, as in ``sweep``.

    Returns
    -------
    DataFrame
        A row for each parameter, and for each figure its elasticity with ``_stderr``, ``_low`` and ``_high``.

    Examples
    --------
    >>> def build(life, repair):
    ...     return mmp.System(mmp.Exponential(mean=life), mmp.Exponential(mean=repair))
    >>> mmp.elasticities(build, {"life": 1, "repair": 1}, atol=0.01, rng=1)["mean_uptime"].round(1).to_dict()
    {'life': 1.3, 'repair': -0.3}
    """
    if isinstance(build, Model) and at is not None:
        if isinstance(at, Mapping) or analysis is not simulate:
            raise TypeError("a model has no parameters for at; give a function that builds it, or leave at out")
        analysis = at
    kind = analysis_of(analysis)
    settings = kind.with_figures(kind.settings(keywords), [keywords.get("target")])
    step = None if step is None else _checks.real("step", _checks.positive("step", step), most=1)
    given = [name for name in ("rtol", kind.noun) if keywords.get(name) is not None]
    if atol is not None and given:
        raise ValueError(f"give atol or {given[0]}, not both; got atol={atol} and {given[0]}={keywords[given[0]]}")
    if keywords.get("max_time") is None:
        settings = with_default_time(settings, atol is None and not given and kind.call is not exact)
    secant = step is not None and atol is None and (bool(given) or kind.call is exact)
    atol = _checks.positive("atol", atol) if atol is not None else None if given else _DEFAULT_ATOL

    reach = step or (_EXACT_STEP if kind.call is exact else _STEP)
    with Runner(settings) as runner:
        if isinstance(build, Model):
            kind.check(build, settings)
            parameters = of_blocks(build, vary, reach)
        else:
            parameters = of_build(build, at, vary, reach, kind, settings)
        study = _Study(parameters, kind, replace(settings, by_default=False), runner, secant, adapts=step is None)
        slopes = study.to_precision(atol)
    _warn_if_rough(study, slopes, atol, runner.was_cut)
    return _table(study, slopes, settings.seed, isinstance(build, Model))


def _run_figures(run: Run[RunResult], analysis: Analysis, settings: Settings) -> Figures:
    return _figures(run(settings), analysis, settings)


def _figures(result: RunResult, analysis: Analysis, settings: Settings) -> Figures:
    paths = max(result._tally.paths, 1) if result.method == "plain" else math.inf
    return Figures.of(analysis.figures(result, settings) + analysis.further_figures(result, settings), paths)


class _Study:
    """Estimates the slopes in rounds, each of which runs every model of ``Moves`` once. The *size* of a round is the
    number of paths in each run, or 1 / rtol**2 where each run finds its own count."""

    def __init__(
        self, parameters: Parameters, kind: Analysis, settings: Settings, runner: Runner, secant: bool, adapts: bool
    ) -> None:
        self.parameters, self._kind, self._settings, self._runner = parameters, kind, settings, runner
        stencil, together = SECANT if secant else FIVE_POINTS, not (secant or kind.call is exact)
        self.moves = moves = Moves(parameters, stencil, settings, runner.deadline, together, adapts)
        self.names = kind.names(settings) + kind.further_names(moves.centre, settings)
        self.target = kind.target(moves.centre, settings)
        self.of_target = np.array([is_column_of(self.target, name) for name in self.names])
        self._adapts, self._rounds = adapts, 0
        self._base: RunResult | None = None
        self._nearby: Nearby | None = None
        self._kept: dict[int, list[Run[RunResult]]] = {}
        self.directions_run = 0
        """In the first round at the present step."""
        self._counted = False

    def _prepare(self, atol: float) -> float:
        """Choose how the runs are made, from a pilot run at the unchanged parameters. Returns the size of the first
        round."""
        rtol = float(np.clip(atol, *_FIRST_RTOL))
        kind, settings = self._kind, replace(self._settings, rtol=rtol)
        if self._base is None:
            pilot = partial(kind.run, spec_of(self.moves.centre))
            self._base = base = self._runner.one(pilot, settings, _PILOT_SHARE)
            if base.method == "plain" and settings.method == "auto" and _CLOSE[0] < base._tally.events < _CLOSE[1]:
                self._base = self._runner.one(pilot, replace(settings, rtol=rtol / 3), _PILOT_SHARE)
        if isinstance(self._base, Accelerated):  # its check serves for all the runs
            self._settings = replace(self._settings, sampler=self._base._sampler)
        figures = _figures(self._base, kind, settings)
        with np.errstate(all="ignore"):
            error = Z_95 * np.nanmax(
                (figures.stderr / figures.value)[self.of_target & (figures.value > 0)], initial=1e-9
            )
        wanted = atol * self.moves.steps.max() * math.sqrt(len(self.moves.directions) / _FIRST_SHARE)
        size = 1 / min(wanted, _LARGEST_RTOL * math.sqrt(_OUTER_WORK)) ** 2
        paths, deadline = self._base._tally.paths * min(error, 1) ** 2 * size, self._runner.deadline
        specs = (spec_of(model) for direction in self.moves.ahead() for model in self.moves.models(direction))
        assert isinstance(self._base, Result)  # formulas need no preparation
        if not settings.figures:  # the runs that share their sampling give only the usual ones
            self._nearby = nearby(self._base, specs, replace(settings, max_time=deadline.left / 8, deadline=deadline))
        if self._nearby:
            self._counted = True
            return max(paths, 2 * self._nearby.job.least_paths / len(self.moves.directions), GROUPS)
        # With a count, first_failure would follow every run to its end, however early its times are.
        self._counted = self._base.method == "plain" and not (kind.call is first_failure and settings.times.size)
        return max(paths, _FEWEST_PATHS / _OUTER_WORK) if self._counted else size

    def _sized(self, size: float | None) -> Settings:
        if size is None:
            return self._settings
        if self._counted:
            return replace(self._settings, count=max(math.ceil(size), GROUPS), rtol=None, target=None)
        return replace(self._settings, rtol=size**-0.5)

    def _runs(self, direction: int) -> list[Run[RunResult]] | None:
        """The runs of one direction; or None if they cannot be made as the others are."""
        if direction in self._kept:
            return self._kept[direction]
        specs = list(map(spec_of, self.moves.models(direction)))
        if self._nearby and not all(map(self._nearby.fits, specs)):
            return None
        runs: list[Run[RunResult]] = [
            self._nearby.run_for(x) if self._nearby else partial(self._kind.run, x) for x in specs
        ]
        if len(self._kept) < self.moves.most_kept:
            self._kept[direction] = runs
        return runs

    def _tasks(self, size: float | None) -> Iterator[Task[Figures]]:
        for direction in self.moves.numbers:
            if (runs := self._runs(direction)) is None:
                return
            for run, step in zip(runs, self.moves.stencil.steps, strict=True):
                own = self._sized(size and size * (_OUTER_WORK if abs(step) > 1 else 1))
                yield partial(_run_figures, run, self._kind), with_stream(own, self._rounds, direction)

    def _round(self, size: float | None) -> tuple[Slopes, float, int]:
        """Run one round. Returns its slopes; the size that its runs had, which may be more than was asked; and how
        many directions there was time for."""
        moves, points = self.moves, len(self.moves.stencil.steps)
        runs = self._runner.map(self._tasks(size), points * len(moves.directions))
        self._rounds += 1
        groups = [runs[end - points : end] for end in range(points, len(runs) + 1, points)]
        if size and groups and not self._counted:
            with np.errstate(all="ignore"):
                errors = np.array([(own[1].stderr / own[1].value)[self.of_target] for own in groups])
                size = max(size, np.nanmin(1 / np.mean((Z_95 * errors) ** 2, axis=0), initial=1e12))
        done = dict(zip(moves.numbers, groups, strict=False))
        return Slopes.of(done, moves.directions, moves.steps, moves.stencil, len(self.names)), size or 0.0, len(done)

    def _worst(self, values: np.ndarray) -> float:
        """The largest entry of a [parameter, figure] array among the target's columns."""
        return float(np.nanmax(values[:, self.of_target], initial=0))

    def _growth(self, slopes: Slopes, last: Slopes, allowed: float) -> float:
        """The size of the next round over that of the ``last``, for the standard errors to come within ``allowed``."""
        wanted = 0.9 * max(allowed**2 - self._worst(slopes.step_error(_SIGNIFICANT)) ** 2, allowed**2 / 4)
        growth = self._worst(last.variance) * (1 / wanted - 1 / self._worst(slopes.variance))
        return min(max(growth if growth < _TRUSTED_GROWTH else growth / 3, _LEAST_GROWTH), _TRUSTED_GROWTH**2)

    def to_precision(self, atol: float | None) -> Slopes:
        """Run rounds until the target's slopes are within ``atol``, halving the step if it is too long. Without
        ``atol``, a single round is run with the user's count or ``rtol``."""
        self._kept.clear()
        size = self._prepare(atol) if atol and self._kind.call is not exact else None
        start, (slopes, size_done, self.directions_run) = clock.now(), self._round(size)
        last = slopes
        while not self._runner.was_cut:
            affordable = 0.8 * self._runner.deadline.left / max(clock.now() - start, 1e-6)
            noise, step_error = self._worst(slopes.variance), self._worst(slopes.step_error(_SIGNIFICANT))
            allowed = atol / slopes.multiplier if atol else max(math.sqrt(noise), _DEFAULT_ATOL / 2)
            if step_error > _STEP_ERROR_SHARE * allowed and self._adapts and self.moves.step / 2 >= SMALLEST_STEP:
                if affordable < 1:
                    self._runner.was_cut = True
                    break
                self.moves.halve()
                return self.to_precision(atol)
            if size is None or not noise or step_error > allowed or self._worst(slopes.stderr) <= allowed:
                break
            if affordable < _LEAST_GROWTH:
                self._runner.was_cut = True
                break
            size = size_done * min(self._growth(slopes, last, allowed), affordable)
            start, (last, size_done, _) = clock.now(), self._round(size)
            if (np.isnan(last.variance) > np.isnan(slopes.variance))[:, self.of_target].any():
                break
            slopes = slopes.merged(last, noise / (noise + self._worst(last.variance)))
        return slopes


def ranking_is_noise(values: np.ndarray, low: np.ndarray, high: np.ndarray) -> bool:
    """Whether the intervals are too wide for the order of the values to mean anything."""
    return (
        len(values) > 1 and np.nanmax(high - low, initial=0) / 2 > _NOISE_SHARE * np.nanmax(abs(values), initial=0) > 0
    )


def _table(study: _Study, slopes: Slopes, seed: int, by_block: bool) -> "pd.DataFrame":
    import pandas as pd

    value, reach, names = slopes.value, slopes.multiplier * slopes.stderr, study.parameters.names
    cells = np.stack([value, slopes.stderr, value - reach, value + reach], axis=-1)
    index = pd.MultiIndex.from_tuples(names, names=["block", "law"]) if by_block else pd.Index(names, name="parameter")
    columns = [name + suffix for name in study.names for suffix in ("", "_stderr", "_low", "_high")]
    table = pd.DataFrame(cells.reshape(len(names), -1), index, columns)
    table.attrs.update(seed=seed, target=study.names[np.flatnonzero(study.of_target)[-1]], step=study.moves.step)
    return table


def _warn_if_rough(study: _Study, slopes: Slopes, atol: float | None, was_cut: bool) -> None:
    values, reach = slopes.value[:, study.of_target], slopes.multiplier * slopes.stderr[:, study.of_target]
    missing, too_wide = np.isnan(values).all(), np.nanmax(reach, initial=0) > (atol or math.inf)
    at_corner = [str(name) for name, own in zip(study.parameters.names, study.moves.at_corner, strict=True) if own]
    if at_corner and study.moves.stencil is not SECANT:
        _checks.warn(
            f"a change in {', '.join(at_corner[:5])} carries one fixed time past another, or a capacity past the "
            "demand. The figures have a corner or a jump there, so those rows are mean slopes over the step, and may "
            "be off as slopes at the point"
        )
    if (done := study.directions_run) < (needed := len(study.moves.directions)):
        points = len(study.moves.stencil.steps)
        _checks.warn(
            f"max_time ran out after {done * points:,} of the {needed * points:,} runs that a first estimate takes, so "
            "the elasticities are rough or missing; allow a longer max_time, or name fewer parameters in vary="
        )
    elif was_cut and (missing or too_wide or not atol):
        _checks.warn("max_time ran out before the precision was reached; the intervals show the precision there is")
    elif missing:
        _checks.warn(f"{study.target} was zero or had no value in some runs; a larger atol or max_time may help")
    elif too_wide:
        _checks.warn(
            f"{study.target} is not smooth enough for atol={atol:g} at a step of {study.moves.step:.3g}, so the "
            "intervals cannot be trusted; it may jump near this point"
        )
    for name, own, half in zip(np.array(study.names)[study.of_target], values.T, reach.T, strict=True):
        if ranking_is_noise(own, own - half, own + half):
            _checks.warn(
                f"the ranking by {name} is within the noise: the largest elasticity is {np.nanmax(abs(own)):.2g}, and "
                f"the intervals reach {np.nanmax(half):.2g} on either side; give a smaller atol, or another target"
            )
            break
