"""The estimating calls as a sweep sees them: their keywords, and the figures that become columns."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from mmp._analyses.simulate import first_failure, run_up_times, simulate
from mmp._analyses.transient import run_transient, transient
from mmp._jobs.never_failing import check_can_fail
from mmp._models.model import Model, spec_of
from mmp._models.spec import Spec
from mmp._results.estimate import Estimate
from mmp._results.up_times import FirstFailure, LongRun
from mmp._running.settings import Settings, settings_from


@dataclass(frozen=True)
class Analysis:
    call: Callable[..., Any]
    noun: str
    run: Callable[[Spec, Settings], Any]
    scalars: tuple[str, ...]
    curves: tuple[str, ...]

    def settings(self, keywords: dict[str, Any]) -> Settings:
        """Check the keywords for this analysis, and leave out the histograms, which no column needs."""
        allowed = set(inspect.signature(self.call).parameters) - {"system", "keep"}
        if unknown := sorted(set(keywords) - allowed):
            raise TypeError(
                f"{unknown[0]}= does not apply here; {self.call.__name__} takes {', '.join(sorted(allowed))}"
            )
        rest = {name: value for name, value in keywords.items() if name != self.noun}
        settings = settings_from(self.noun, keywords.get(self.noun), **rest)
        if not self.scalars and not settings.times.size:
            raise ValueError(f"{self.call.__name__} needs times=")
        return replace(settings, curves=False, times=np.array(list(dict.fromkeys(settings.times.tolist()))))

    def check(self, system: Model) -> None:
        spec = spec_of(system)
        if self.scalars:
            check_can_fail(spec, from_new=self.call is first_failure)

    def names(self, times: np.ndarray) -> list[str]:
        return [*self.scalars, *(f"{curve}({_text(t)})" for curve in self.curves for t in times.tolist())]

    def figures(self, result: Any, times: np.ndarray) -> list[Estimate]:
        """The scalars and then the curves: flattened, they follow ``names``."""
        return [*(getattr(result, name) for name in self.scalars), *self.curves_of(result, times)]

    def curves_of(self, result: Any, times: np.ndarray) -> list[Estimate]:
        curves = [getattr(result, name) for name in self.curves] if times.size else []
        return [curve(times) if callable(curve) else curve for curve in curves]


def _text(time: float) -> str:
    return f"{time:g}" if float(f"{time:g}") == time else repr(time)


_CURVES = ("reliability", "unreliability")
_ANALYSES = (
    Analysis(simulate, "cycles", partial(run_up_times, from_new=False), LongRun._headline, _CURVES),
    Analysis(first_failure, "runs", partial(run_up_times, from_new=True), FirstFailure._headline, _CURVES),
    Analysis(transient, "runs", run_transient, (), ("availability", "mean_availability", "mean_failures")),
)


def analysis_of(given: Any) -> Analysis:
    for analysis in _ANALYSES:
        if given is analysis.call or (isinstance(given, str) and given == analysis.call.__name__):
            return analysis
    raise ValueError(f"analysis must be mmp.simulate, mmp.first_failure or mmp.transient, got {given!r}")
