"""``uncertainty``: how uncertainty in the inputs spreads to the figures."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mmp import _checks
from mmp._analyses.simulate import simulate
from mmp._exact.exact import exact
from mmp._models.model import Model
from mmp._results.estimate import Z_95
from mmp._running.deadline import Deadline
from mmp._running.settings import Settings
from mmp._studies.analyses import Analysis, AnalysisCall, analysis_of, is_column_of
from mmp._studies.points import Points, check_size
from mmp._studies.ranges import check_ranges, hinting_at_choices, points_at, seed_for_draws
from mmp._studies.runner import FOR_CHECKING
from mmp._studies.sweep import KEPT_SYSTEMS, Draws, built, check_build, sweep_of_draws

if TYPE_CHECKING:
    import pandas as pd

_PERCENTILES = 5, 50, 95
_PILOT = 16
"""This many draws are run first. They show how large the spread is, and so how precise each draw must be."""
_FINEST, _ROUGHEST = 1e-3, 0.05
_WANTED_NOISE, _LARGE_NOISE = 0.01, 0.1
"""The simulation's noise should be the first share of the variance. Beyond the second, which widens the spread by 5%,
there is a warning."""
_SWEEP_KEYWORDS = "checkpoint", "common_numbers", "errors"


@dataclass(frozen=True, eq=False, repr=False)
class Uncertainty:
    """The result of ``uncertainty``.

    Attributes
    ----------
    draws
        The sweep: a row for each draw of the inputs.
    seed
        Give it as ``rng`` to repeat the study.

    Examples
    --------
    >>> def build(life):
    ...     return mmp.System(mmp.Exponential(mean=life), mmp.Exponential(mean=1), units=1)
    >>> result = mmp.uncertainty(build, {"life": (100, 200)}, mmp.exact, n=32, rng=1)
    >>> len(result.draws), round(float(result.to_frame().loc["mean_uptime", "mean"]), -1)
    (32, 150.0)
    """

    draws: "pd.DataFrame"
    seed: int
    _figures: tuple[str, ...]
    _target: str
    """The column that the precision was about."""

    def to_frame(self) -> "pd.DataFrame":
        """Summarize the draws.

        Returns
        -------
        DataFrame
            A row for each figure: its ``mean``, ``std`` and percentiles over the draws, and the share of its variance
            that is only the simulation's ``noise``.
        """
        import pandas as pd

        rows = [_summary(self.draws, name) for name in self._figures]
        columns = ["mean", "std", *(f"{percent}%" for percent in _PERCENTILES), "noise"]
        return pd.DataFrame(rows, pd.Index(self._figures, name="figure"), columns)

    def __repr__(self) -> str:
        return f"{len(self.draws):,} draws, seed {self.seed}\n{self.to_frame().to_string(float_format='{:.6g}'.format)}"

    def _repr_html_(self) -> str:
        return str(self.to_frame().to_html())


def _summary(draws: "pd.DataFrame", name: str) -> list[float]:
    """The mean, standard deviation, percentiles and share of noise, over the draws that have the figure."""
    values, stderr = draws.loc[draws[name].notna(), [name, f"{name}_stderr"]].to_numpy(float).T
    if values.size < 2:
        return [math.nan] * (len(_PERCENTILES) + 3)
    with np.errstate(all="ignore"):
        std = values.std(ddof=1)
        noise = np.fmin(np.mean((stderr / std) ** 2), 1.0) if stderr.any() else 0.0
        return [values.mean(), std, *np.percentile(values, _PERCENTILES), noise]


def _rtol_for(pilot: "pd.DataFrame", columns: list[str]) -> float:
    """The ``rtol`` at which the simulation's noise is a small share of the variance that the pilot shows."""
    with np.errstate(all="ignore"):
        values, stderr = (pilot[[name + end for name in columns]].to_numpy(float) for end in ("", "_stderr"))
        spread = np.maximum(values.var(axis=0, ddof=1) - np.mean(stderr**2, axis=0), 0) / np.mean(values**2, axis=0)
    wanted = Z_95 * math.sqrt(_WANTED_NOISE * np.nanmin(spread, initial=math.inf))
    return float(f"{min(max(wanted, _FINEST), _ROUGHEST):.1g}")


def _build_all(
    build: Callable[..., Model],
    points: Points,
    analysis: Analysis,
    settings: Settings,
    deadline: Deadline,
    strict: bool,
) -> dict[int, Model]:
    """Build as many draws as there is time for before any is run, and return the first ``KEPT_SYSTEMS`` models by
    number. If ``strict`` every draw must be valid, and otherwise at least one."""
    models: dict[int, Model] = {}
    refusal: Exception | None = None
    with hinting_at_choices():
        for number in deadline.within(FOR_CHECKING, range(points.size)):
            try:
                model = built(build, points[number], analysis, settings)
                if len(models) < KEPT_SYSTEMS:
                    models[number] = model
            except (TypeError, ValueError) as error:
                if strict:
                    raise
                refusal = error
        if refusal and not models:
            raise refusal
    return models


def uncertainty(
    build: Callable[..., Model],
    ranges: "Mapping[str, object] | Sequence[Mapping[str, object]] | pd.DataFrame",
    analysis: AnalysisCall = simulate,
    *,
    n: int = 256,
    **keywords: Any,
) -> Uncertainty:
    """The spread of each figure when the parameters of ``build`` are in doubt.

    Parameters
    ----------
    build
        Makes a ``System``, a ``Plant`` or a ``Process``.
    ranges
        For each parameter a pair of numbers (low, high), a law, or a list of choices that are equally likely. Or a
        DataFrame or a list of dicts with a draw in each row, such as a bootstrap or a posterior; all its rows are run.
    analysis
        ``simulate``, ``first_failure``, ``transient`` or ``exact``.
    n
        How many draws to make from the ranges, as a Latin hypercube.
    **keywords
        Those of ``sweep``, but ``max_time`` is for the whole study. With no ``rtol`` and no count, each draw gets the
        precision that the spread of the ``target`` figure calls for.

    Returns
    -------
    Uncertainty
        ``to_frame()`` has each figure's percentiles, and ``draws`` the sweep.

    Examples
    --------
    >>> def build(life):
    ...     return mmp.System(mmp.Exponential(mean=life), mmp.Exponential(mean=1), units=1)
    >>> table = mmp.uncertainty(build, {"life": (100, 200)}, n=64, rng=1).to_frame()
    >>> table.loc["mean_uptime", ["5%", "95%"]].round(-1).between(100, 200).all().item()
    True
    """
    from scipy.stats import qmc

    check_build(build)
    keywords["rng"] = seed = seed_for_draws(keywords, "the same draws are made again")
    kind, n = analysis_of(analysis), _checks.whole("n", n, least=2)
    settings = kind.settings({name: x for name, x in keywords.items() if name not in _SWEEP_KEYWORDS})
    keywords["figures"] = (settings := kind.with_figures(settings, [settings.target])).figures
    if isinstance(ranges, Mapping) or not (isinstance(ranges, list | tuple) or hasattr(ranges, "columns")):
        ranges = check_ranges(ranges)
        check_size(n)
        ranges = points_at(ranges, qmc.LatinHypercube(len(ranges), rng=seed).random(n))
    if (points := Points(ranges)).size < 2:
        raise ValueError("a spread needs at least two draws, got one")

    with Deadline(keywords.get("max_time") or math.inf) as deadline:
        models = _build_all(build, points, kind, settings, deadline, strict=keywords.get("errors") != "record")
        model = next(iter(models.values()))
        target = kind.target(model, settings)
        names = kind.names(settings) + kind.further_names(model, settings)
        columns = [name for name in names if is_column_of(target, name)]

        # With common random numbers all the draws would share one error, which their spread could not show.
        keywords.setdefault("common_numbers", False)
        if deadline.max_time < math.inf:  # a few finished draws are worth more than many that were broken off
            keywords["max_time"] = deadline.max_time / _PILOT
        if kind.call is not exact and keywords.get("rtol") is None and settings.count is None:
            first = [points[i] for i in np.linspace(0, points.size - 1, min(_PILOT, points.size)).astype(int)]
            rough: dict[str, Any] = keywords | {"rtol": _ROUGHEST, "checkpoint": None, "errors": "record"}
            with _checks.collected_warnings(UserWarning):
                pilot = sweep_of_draws(Draws(deadline, 1 / 4, {}), build, first, analysis, **rough)
            keywords["rtol"] = _rtol_for(pilot, columns) if len(pilot) > 1 else _ROUGHEST
        draws = sweep_of_draws(Draws(deadline, 1.0, models), build, ranges, analysis, **keywords)
    if len(draws) < points.size:
        _checks.warn(f"max_time ran out, so the percentiles are those of only {len(draws):,} of {points.size:,} draws")

    figures = tuple(name for name in draws if f"{name}_stderr" in draws and name not in points.names)
    result = Uncertainty(draws, seed, figures, columns[-1] if columns[-1] in figures else figures[0])
    if (noise := result.to_frame()["noise"].reindex(columns)).max() > _LARGE_NOISE:
        _checks.warn(
            f"{noise.max():.0%} of the variance of {noise.idxmax()} is the simulation's own noise, so its percentiles "
            f"are too far apart; give a smaller rtol or more {kind.noun}, or a target that the inputs move"
        )
    return result
