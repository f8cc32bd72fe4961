"""The figure that ``rtol`` is about."""

import math

import numpy as np

from mmp._models.spec import Spec
from mmp._results.estimate import Estimate, relative_error
from mmp._results.figures import is_among, parsed, read
from mmp._results.first_failure import FirstFailure
from mmp._results.long_run import LongRun
from mmp._results.result import Result
from mmp._results.transient import OVER_TIME, Transient
from mmp._running.settings import Settings

CURVES = ("reliability", "unreliability")
VARIANCES = ("uptime_variance", "downtime_variance")
VARIANCE_OF_DOWN_TIME = 3
"""A usual variance of one down time, over its mean squared. It enters only forecasts of work."""
_TARGETS: dict[type[Result], tuple[str, ...]] = {
    LongRun: (*LongRun._headline, *VARIANCES, *CURVES),
    FirstFailure: (*FirstFailure._headline, *CURVES),
    Transient: OVER_TIME,
}
_BY_STATE = "state_probabilities[i]", "mean_sojourn[i]"
NAMED: dict[type[Result], tuple[str, ...]] = {
    LongRun: (
        *VARIANCES,
        "step_probabilities[i]",
        *_BY_STATE,
        "visit_shares[i]",
        "cycle_cdf(t)",
        *(f"{x}(t)" for x in CURVES),
    ),
    FirstFailure: ("quantile(p)", "idle_probability(t)", *(f"{x}(t)" for x in CURVES)),
    Transient: ("state_probabilities[i]",),
}
"""The figures that are no columns of a sweep unless they are named."""
_DOWN = ("mean_downtime", "unavailability", "mean_unavailability", "downtime_variance")


def target_of(kind: type[Result], spec: Spec, settings: Settings) -> str:
    """The name of the figure that ``rtol`` is about: the user's choice, checked, or else the call's default."""
    if settings.target is None:
        if kind is FirstFailure and (spec.times_of_risk(settings.times).size or settings.horizon < math.inf):
            return "unreliability"
        return _TARGETS[kind][0]
    names = [*_TARGETS[kind], *(kind._further_names[x] for x in spec.further if x in kind._further_names)]
    if not is_among(settings.target, names := list(dict.fromkeys([*names, *NAMED[kind]]))):
        raise ValueError(f"target must be one of {', '.join(names)}; got {settings.target!r}")
    if settings.target in CURVES and not settings.times.size:
        raise ValueError(f"target={settings.target!r} needs times=")
    name = parsed(settings.target)
    is_early = name.attribute != "quantile" and name.argument is not None and name.argument <= settings.horizon
    if settings.horizon < math.inf and not (settings.target in CURVES or is_early):
        raise ValueError(f"target={settings.target!r} lies beyond horizon={settings.horizon:g}; leave out one of them")
    return settings.target


def stand_in_target(target: str | None) -> str | None:
    """The target by which an accelerated run takes this one to its precision; or "" if only plain runs give it."""
    form = parsed(target).form if target else None
    if form in _BY_STATE or form == "quantile(p)":
        return "unavailability" if form in _BY_STATE else "mttf"
    return "" if any(form in forms for forms in NAMED.values()) else target


def _width(figure: Estimate) -> float:
    """A share that is zero has no relative precision: there the bound itself must be within rtol."""
    low, high = figure.interval()
    return float(np.max((high - low) / np.where(figure.value > 0, 2 * figure.value, 1)))


def error_of(run: Result, target: str, times: np.ndarray) -> float:
    """The largest relative half-width of the target, wherever it can be above zero."""
    spec = run._spec
    if target in _DOWN and spec.knows_outage and not spec.outage:
        return 0.0
    if target in ("reliability", "availability", "mean_availability", "production") and times.size:
        figure = getattr(run, target)
        return _width(figure(times) if callable(figure) else figure)
    if target == "unreliability" or isinstance(run, Transient):
        risky = spec.times_of_risk(times)
        if not risky.size:
            return 0.0
        figure = getattr(run, target)(risky) if target == "unreliability" else read(run, target)[np.isin(times, risky)]
    else:
        figure = read(run, target)
    if not target.isidentifier() and not np.any(figure.value + figure.stderr):  # a state that there is not
        return 0.0
    if target in ("mean_steps", "fill_rate") and not figure.value:  # as with no spare unit, or no spare part
        return _width(figure)
    return 0.0 if spec.fixed and not np.any(figure.value) else relative_error(figure)
