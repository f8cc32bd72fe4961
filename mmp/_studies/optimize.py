"""``optimize``: the best design. ``search`` finds it, and it is then run on fresh random numbers."""

import html
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from mmp import _checks
from mmp._analyses.simulate import simulate
from mmp._exact.exact import exact
from mmp._models.model import Model
from mmp._results.estimate import Estimate
from mmp._running.settings import Settings
from mmp._studies.analyses import AnalysisCall, analysis_of
from mmp._studies.goals import Goal, GoalFunction
from mmp._studies.points import describe
from mmp._studies.ranges import hinting_at_choices
from mmp._studies.runner import FOR_CHECKING, Runner, with_default_time, with_stream
from mmp._studies.search import IN_DOUBT, Search, Trial
from mmp._studies.space import Position, Space
from mmp._studies.sweep import built, check_build

if TYPE_CHECKING:
    import pandas as pd

_ROUGH_RTOL, _FINE_RTOL, _FINE_WORK = 0.02, 0.002, 1e7
"""The search starts at the rough ``rtol``. By default it ends at the fine one, or at the precision that ``_FINE_WORK``
events give (about half a second a run) if that is coarser."""
_ROUGH_COUNT = 16
"""A rough run has a count so many times smaller than the user's."""
_FINAL_RUN_SHARE = 0.2
"""The share of ``max_time`` that the search leaves for the fresh run."""


@dataclass(frozen=True, eq=False, repr=False)
class Optimum:
    """The result of ``optimize``.

    Attributes
    ----------
    point
        The best value of each parameter, as a dict.
    result
        The analysis at that point, on random numbers that the search never used.
    table
        Every point that was tried, in order, with the goal and the bounded figures.
    meets_bounds
        False if no point met them. ``point`` is then the nearest.
    seed
        Give it as ``rng`` to repeat the search.

    Examples
    --------
    >>> def build(life):
    ...     return mmp.System(mmp.Exponential(mean=life), mmp.Exponential(mean=1))
    >>> best = mmp.optimize(build, {"life": [10, 20]}, mmp.exact, maximize="availability")
    >>> best.point, best.meets_bounds
    ({'life': 20}, True)
    """

    point: dict[str, Any]
    result: Any
    table: "pd.DataFrame"
    meets_bounds: bool
    seed: int
    _figures: dict[str, Estimate]
    _remarks: list[str]

    def __repr__(self) -> str:
        figures = [f"{name} {x if x.stderr else format(x.value, '.6g')}" for name, x in self._figures.items()]
        title = f"the best of {len(self.table):,} points tried, seed {self.seed}: {describe(self.point)}"
        return "\n".join([title, *figures, *self._remarks])

    def _repr_html_(self) -> str:
        return f'<pre class="tex2jax_ignore mathjax_ignore">{html.escape(repr(self))}</pre>'


def _precisions(given: Settings, by_default: bool) -> tuple[Settings, Callable[[Trial], Settings]]:
    """The settings of the rough stage, and a function that gives those of the fine stage from the best rough trial."""
    if given.count:
        return replace(given, count=max(given.count // _ROUGH_COUNT, min(given.count, 4096))), lambda _: given
    if not given.rtol:
        return given, lambda _: given

    def fine(trial: Trial) -> Settings:
        affordable = float(f"{math.sqrt(trial.work / _FINE_WORK):.1g}")
        return replace(given, rtol=min(max(affordable, _FINE_RTOL), _ROUGH_RTOL)) if by_default else given

    return replace(given, rtol=max(given.rtol, _ROUGH_RTOL)), fine


def _remarks(space: Space, best: Trial, fresh: Trial) -> list[str]:
    """What the user should know about the best point, given its ``fresh`` run on new random numbers."""
    remarks = []
    if not math.isfinite(best.values[0]):
        remarks.append("the goal has no finite value here")
    if best.rank()[0]:
        remarks.append("no point that was tried meets the bounds; this is the nearest")
    elif fresh.rank(IN_DOUBT)[0]:
        remarks.append("on fresh random numbers this point misses the bounds; give a smaller rtol")
    if names := space.ends_reached(best.place):
        remarks.append(f"the best {' and '.join(names)} is at the end of its range, so a better one may lie beyond")
    return remarks


def optimize(
    build: Callable[..., Model],
    ranges: Mapping[str, object],
    analysis: AnalysisCall = simulate,
    *,
    minimize: str | GoalFunction | None = None,
    maximize: str | GoalFunction | None = None,
    subject_to: Mapping[str, tuple[float | None, float | None]] | None = None,
    **keywords: Any,
) -> Optimum:
    """The parameters of ``build`` that give the best design, such as an age of replacement or a number of crews.

    Parameters
    ----------
    build
        Makes a ``System``, a ``Plant`` or a ``Process``.
    ranges
        For each parameter, a tuple (low, high) or a list of choices.
    analysis
        ``simulate``, ``first_failure``, ``transient`` or ``exact``.
    minimize, maximize
        The goal: the name of a figure, as a sweep's column has it, or a function of the point (a dict) and its result.
    subject_to
        Bounds (low, high) by figure, with None for an open end.
    **keywords
        Those of the analysis. ``rtol`` or a count applies to the last runs, and ``max_time`` to the whole search. With
        neither, ``rtol`` is 0.002 or as near as is quick, and ``max_time=60``.

    Returns
    -------
    Optimum
        The ``point``; a ``result`` there on fresh random numbers; and a ``table`` of all the points tried. It warns if
        no point meets the bounds, if the best lies at the end of a range, or if the goal is flat within the noise.

    Examples
    --------
    >>> def build(age):
    ...     life, costs = mmp.Weibull(shape=2.5, scale=1000), mmp.Costs(repair=5, replacement=1)
    ...     return mmp.System(life, mmp.Deterministic(0), units=1, replacement=mmp.Replacement(age), costs=costs)
    >>> round(mmp.optimize(build, {"age": (100, 2000)}, minimize="cost_rate", rng=1).point["age"], -2)
    500.0
    """
    import pandas as pd

    check_build(build)
    kind, space = analysis_of(analysis), Space(ranges)
    named = [minimize, maximize, keywords.get("target"), *(subject_to if isinstance(subject_to, Mapping) else ())]
    settings = kind.with_figures(kind.settings(keywords), named)
    by_default = keywords.get("rtol") is None and settings.count is None
    if keywords.get("max_time") is None:
        settings = with_default_time(settings, by_default and kind.call is not exact)

    def model_at(place: Position) -> Model:
        with hinting_at_choices():
            return built(build, space.point(place), kind, settings)

    with Runner(settings) as runner:
        for place in runner.deadline.within(FOR_CHECKING, places := space.scan()):
            model_at(place)
        goal = Goal(minimize, maximize, subject_to, model_at(places[0]), kind, settings)
        columns = {name + end for name in (*goal.columns, "meets_bounds") for end in ("", "_stderr")}
        if clash := set(space.names) & columns:
            raise ValueError(f"the parameter {clash.pop()!r} has the name of a column of results; rename it")
        given = replace(settings, target=None if settings.count else goal.target, by_default=False, curves=True)
        reserved = _FINAL_RUN_SHARE * given.max_time if given.max_time < math.inf else 0.0
        search = Search(model_at, space, goal, runner, reserved)
        best, fine = search.best(*_precisions(given, by_default))
        flat = search.flat_ranges(best, fine)
        point, model = space.point(best.place), model_at(best.place)
        measured = runner.one(partial(goal.measurer(), model), with_stream(fine, 0))
    scores, figures = goal.score(point, model, measured)
    remarks = _remarks(space, best, Trial(best.place, scores[0], scores[1], 0.0))
    remarks += [
        f"the goal is flat within the noise for {name} from {low:.3g} to {high:.3g}, so any value there is as good"
        for name, (low, high) in flat.items()
    ]
    if runner.was_cut:
        _checks.warn(f"max_time={given.max_time:g} s ran out during the search, so a better point may have been missed")
    for remark in remarks:
        _checks.warn(f"{describe(point)}: {remark}", UserWarning)
    table = pd.DataFrame(search.rows)
    table.attrs.update(seed=settings.seed, parameters=space.names)
    return Optimum(point, goal.outcome(model, measured), table, not best.rank()[0], settings.seed, figures, remarks)
