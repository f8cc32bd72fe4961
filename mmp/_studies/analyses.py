"""The estimating calls as a sweep sees them: their keywords, and the figures that become columns."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from mmp._analyses.simulate import first_failure, run_up_times, settle, simulate
from mmp._analyses.transient import run_transient, transient
from mmp._checks import NoFormulaError
from mmp._exact.exact import SCALARS, exact
from mmp._models.model import Model, spec_of
from mmp._models.spec import Spec
from mmp._results.display import at_time
from mmp._results.estimate import Estimate, certain
from mmp._results.figures import is_among, parsed, read
from mmp._results.first_failure import FirstFailure
from mmp._results.long_run import LongRun
from mmp._results.result import Result
from mmp._results.targets import CURVES, NAMED, target_of
from mmp._results.transient import OVER_TIME, Transient
from mmp._running.settings import Settings, settings_from
from mmp._running.tally import Tally

AnalysisCall = Callable[..., object] | str
"""One of ``simulate``, ``first_failure``, ``transient`` and ``exact``, or its name."""


class ExactFigures(SimpleNamespace):
    """The figures of ``exact`` as estimates with no error, so that a study can read them like a simulation's."""

    system: Model
    method: str
    _tally: Tally


RunResult = Result | ExactFigures


@dataclass(frozen=True)
class Analysis:
    """How a study checks, runs and reads one of the public calls."""

    call: Callable[..., object]
    noun: str
    """The keyword that gives the number of paths, such as ``cycles`` or ``runs``."""
    run: Callable[[Spec, Settings], RunResult]
    result: type[Result]
    curves: tuple[str, ...]
    added: tuple[str, ...] = ()
    """Curves that checkpoints of format 1 have no column for."""

    def _keywords(self) -> set[str]:
        return set(inspect.signature(self.call).parameters) - {"system", "keep"} | {"figures"}

    def settings(self, keywords: Mapping[str, Any]) -> Settings:
        """Check the keywords for this analysis, and leave out the histograms, which no column needs."""
        allowed = self._keywords()
        if unknown := sorted(set(keywords) - allowed):
            raise TypeError(
                f"{unknown[0]}= does not apply here; {self.call.__name__} takes {', '.join(sorted(allowed))}"
            )
        rest = {name: value for name, value in keywords.items() if name not in (self.noun, "figures")}
        settings = settings_from(self.noun, keywords.get(self.noun), **rest)
        if self.result is Transient and not settings.times.size:
            raise ValueError(f"{self.call.__name__} needs times=")
        settings = replace(settings, curves=False, times=np.array(list(dict.fromkeys(settings.times.tolist()))))
        figures = keywords.get("figures")
        if not isinstance(figures, Iterable | None):
            raise TypeError(f"figures must be a list of names, got {figures!r:.80}")
        for name in (names := [figures] if isinstance(figures, str) else [] if figures is None else list(figures)):
            if not is_among(name, forms := (*self._usual(), *self._named())):
                raise ValueError(f"each of figures must be one of {', '.join(forms)}; got {name!r}")
        is_column = isinstance(settings.target, str) and settings.target.isidentifier()
        return self.with_figures(settings, names if is_column else [*names, settings.target])

    def _usual(self) -> tuple[str, ...]:
        return (*self.result._headline, *self.curves, *self.added, *self.result._further_names.values())

    def _named(self) -> tuple[str, ...]:
        return NAMED[self.result]

    def with_figures(self, settings: Settings, names: Iterable[object]) -> Settings:
        """These settings, with those of the ``names`` that stand for figures which are no columns yet."""
        usual = self.names(settings)
        new = (str(name) for name in names if is_among(name, self._named()) and name not in usual)
        figures = tuple(dict.fromkeys([*settings.figures, *new]))
        return replace(settings, figures=figures, curves=True) if figures else settings

    def named_columns(self, settings: Settings) -> list[str]:
        """The columns of ``settings.figures``."""
        return _at_times(settings.figures, settings.times) if self.result is Transient else list(settings.figures)

    def check(self, system: Model, settings: Settings) -> None:
        """Raise now if this analysis cannot give a row of the table for this system."""
        spec = spec_of(system)
        if self.result is Transient:
            target_of(Transient, spec, settings)
        elif settle(spec, settings, from_new=self.call is first_failure)[1].horizon != settings.horizon:
            raise ValueError(f"{system!r} may never fail, so it has no mttf for the table; give a horizon=")

    def target(self, system: Model, settings: Settings) -> str:
        """The name of the figure whose precision ``rtol`` sets."""
        return target_of(self.result, spec_of(system), settings)

    def _scalars(self, settings: Settings) -> tuple[str, ...]:
        return self.result._headline if settings.horizon == math.inf else ()

    def names(self, settings: Settings) -> list[str]:
        """The figures that every model has."""
        return [*self._scalars(settings), *_at_times(self.curves, settings.times)]

    def figures(self, result: RunResult, settings: Settings) -> list[Estimate]:
        """The scalars and then the curves. When flattened, they are in the order of ``names``."""
        return [*(getattr(result, name) for name in self._scalars(settings)), *self.curves_of(result, settings.times)]

    def curves_of(self, result: RunResult, times: np.ndarray) -> list[Estimate]:
        curves = [getattr(result, name) for name in self.curves] if times.size else []
        return [curve(times) if callable(curve) else curve for curve in curves]

    def _further(self, system: Model) -> list[str]:
        names = self.result._further_names
        return [*self.added, *(names[kind] for kind in spec_of(system).further if kind in names)]

    def further_names(self, system: Model, settings: Settings) -> list[str]:
        """The figures that only some models have, such as costs. Their columns follow those of ``names``."""
        names = self._further(system)
        return (_at_times(names, settings.times) if self.result is Transient else names) + self.named_columns(settings)

    def further_figures(self, result: RunResult, settings: Settings) -> list[Estimate]:
        return [read(result, name) for name in (*self._further(result.system), *settings.figures)]


class _Formulas(Analysis):
    """The analysis ``exact``. A figure with no formula is NaN, and every standard error is 0."""

    def _keywords(self) -> set[str]:
        return {"times", "rng", "threads", "progress", "executor", "target", "max_time", "figures"}

    def _usual(self) -> tuple[str, ...]:
        return (*SCALARS, "production", *_EXACT_CURVES)

    def _named(self) -> tuple[str, ...]:
        others = "repair_gain", "limit_rate", "uptime_residual_variance", "mean_sojourn_per_return[i]"
        return tuple(
            dict.fromkeys([*NAMED[LongRun], *NAMED[FirstFailure], *(f"{x}(t)" for x in _EXACT_CURVES), *others])
        )

    def settings(self, keywords: Mapping[str, Any]) -> Settings:
        settings = super().settings(keywords)
        return replace(
            settings, rtol=None, max_time=math.inf if keywords.get("max_time") is None else settings.max_time
        )

    def check(self, system: Model, settings: Settings) -> None:
        exact(system)
        self.target(system, settings)

    def target(self, system: Model, settings: Settings) -> str:
        """The figure that a study is about."""
        names = [*SCALARS, *self._further(system), *_EXACT_CURVES * bool(settings.times.size)]
        if not (settings.target is None or is_among(settings.target, names := [*names, *self._named()])):
            raise ValueError(f"target must be one of {', '.join(names)}; got {settings.target!r}")
        return settings.target or SCALARS[0]

    def _scalars(self, settings: Settings) -> tuple[str, ...]:
        return SCALARS

    def _further(self, system: Model) -> list[str]:
        return ["production"] * ("production" in spec_of(system).further)


def _run_exact(spec: Spec, settings: Settings) -> ExactFigures:
    """Evaluate every formula that a study may read."""
    result, figures, times = exact(spec.model), {}, settings.times
    for name in (*SCALARS, "production", *_EXACT_CURVES * bool(times.size)):
        curve, _, start = name.partition("_from_")
        try:
            figure = getattr(result, curve)
            figures[name] = certain(figure(times, start or "restored") if callable(figure) else figure)
        except NoFormulaError:
            figures[name] = certain(np.full(times.size, math.nan) if name in _EXACT_CURVES else math.nan)
    for name in settings.figures:
        attribute, _, argument = parsed(name)
        curve, _, start = attribute.partition("_from_")
        try:
            figures[name] = certain(getattr(result, curve)(argument, start)) if start else read(result, name)
        except NoFormulaError:
            figures[name] = certain(math.nan)
    return ExactFigures(**figures, system=spec.model, method="exact", _tally=Tally(0, 0, np.empty(0)))


def _at_times(curves: Iterable[str], times: np.ndarray) -> list[str]:
    return [at_time(curve, t) for curve in curves for t in times.tolist()]


_EXACT_CURVES = (*CURVES, *(f"{curve}_from_new" for curve in CURVES))
_ANALYSES = (
    Analysis(simulate, "cycles", partial(run_up_times, from_new=False), LongRun, CURVES),
    Analysis(first_failure, "runs", partial(run_up_times, from_new=True), FirstFailure, CURVES),
    Analysis(transient, "runs", run_transient, Transient, OVER_TIME[:3], OVER_TIME[3:]),
    _Formulas(exact, "paths", _run_exact, Result, _EXACT_CURVES),
)


def is_column_of(figure: str, column: str) -> bool:
    """Whether the column holds this figure, or this curve at one time."""
    return figure in (column, column.partition("(")[0])


def analysis_of(given: object) -> Analysis:
    for analysis in _ANALYSES:
        if given is analysis.call or (isinstance(given, str) and given == analysis.call.__name__):
            return analysis
    raise ValueError(f"analysis must be mmp.simulate, mmp.first_failure, mmp.transient or mmp.exact, got {given!r}")
