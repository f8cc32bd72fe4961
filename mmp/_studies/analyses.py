"""The estimating calls as a sweep sees them: their keywords, and the figures that become columns."""

import inspect
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from mmp._analyses.simulate import first_failure, run_up_times, settle, simulate
from mmp._analyses.targets import CURVES, OVER_TIME, target_of
from mmp._analyses.transient import run_transient, transient
from mmp._models.model import Model, spec_of
from mmp._models.spec import Spec
from mmp._results.estimate import Estimate
from mmp._results.first_failure import FirstFailure
from mmp._results.long_run import LongRun
from mmp._results.result import Result
from mmp._results.transient import Transient
from mmp._running.settings import Settings, settings_from


@dataclass(frozen=True)
class Analysis:
    call: Callable[..., Any]
    noun: str
    run: Callable[[Spec, Settings], Any]
    result: type[Result]
    curves: tuple[str, ...]
    added: tuple[str, ...] = ()
    """Curves that checkpoints of format 1 have no column for."""

    def settings(self, keywords: dict[str, Any]) -> Settings:
        """Check the keywords for this analysis, and leave out the histograms, which no column needs."""
        allowed = set(inspect.signature(self.call).parameters) - {"system", "keep"}
        if unknown := sorted(set(keywords) - allowed):
            raise TypeError(
                f"{unknown[0]}= does not apply here; {self.call.__name__} takes {', '.join(sorted(allowed))}"
            )
        rest = {name: value for name, value in keywords.items() if name != self.noun}
        settings = settings_from(self.noun, keywords.get(self.noun), **rest)
        if self.result is Transient and not settings.times.size:
            raise ValueError(f"{self.call.__name__} needs times=")
        return replace(settings, curves=False, times=np.array(list(dict.fromkeys(settings.times.tolist()))))

    def check(self, system: Model, settings: Settings) -> None:
        spec = spec_of(system)
        if self.result is Transient:
            target_of(Transient, spec, settings)
        elif settle(spec, settings, from_new=self.call is first_failure)[1].horizon != settings.horizon:
            raise ValueError(f"{system!r} may never fail, so it has no mttf for the table; give a horizon=")

    def _scalars(self, settings: Settings) -> tuple[str, ...]:
        return self.result._headline if settings.horizon == math.inf else ()

    def names(self, settings: Settings) -> list[str]:
        """The figures that every model has."""
        return [*self._scalars(settings), *_at_times(self.curves, settings.times)]

    def figures(self, result: Any, settings: Settings) -> list[Estimate]:
        """The scalars and then the curves: flattened, they follow ``names``."""
        return [*(getattr(result, name) for name in self._scalars(settings)), *self.curves_of(result, settings.times)]

    def curves_of(self, result: Any, times: np.ndarray) -> list[Estimate]:
        curves = [getattr(result, name) for name in self.curves] if times.size else []
        return [curve(times) if callable(curve) else curve for curve in curves]

    def _further(self, system: Model) -> list[str]:
        names = self.result._further_names
        return [*self.added, *(names[kind] for kind in spec_of(system).further if kind in names)]

    def further_names(self, system: Model, settings: Settings) -> list[str]:
        """The figures that come after ``names``. They depend on the model."""
        names = self._further(system)
        return _at_times(names, settings.times) if self.result is Transient else names

    def further_figures(self, result: Any) -> list[Estimate]:
        return [getattr(result, name) for name in self._further(result.system)]


def _at_times(curves: Iterable[str], times: np.ndarray) -> list[str]:
    return [f"{curve}({_text(t)})" for curve in curves for t in times.tolist()]


def _text(time: float) -> str:
    return f"{time:g}" if float(f"{time:g}") == time else repr(time)


_ANALYSES = (
    Analysis(simulate, "cycles", partial(run_up_times, from_new=False), LongRun, CURVES),
    Analysis(first_failure, "runs", partial(run_up_times, from_new=True), FirstFailure, CURVES),
    Analysis(transient, "runs", run_transient, Transient, OVER_TIME[:3], OVER_TIME[3:]),
)


def analysis_of(given: Any) -> Analysis:
    for analysis in _ANALYSES:
        if given is analysis.call or (isinstance(given, str) and given == analysis.call.__name__):
            return analysis
    raise ValueError(f"analysis must be mmp.simulate, mmp.first_failure or mmp.transient, got {given!r}")
