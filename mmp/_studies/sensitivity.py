"""Differences, elasticities and Sobol' indices, all on common random numbers."""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from enum import Enum
from typing import TYPE_CHECKING, Any

import numpy as np

from mmp import _checks
from mmp._analyses.simulate import simulate
from mmp._exact.exact import exact
from mmp._models.model import Model, spec_of
from mmp._results.display import Rows, Tabular
from mmp._results.estimate import Estimate, from_influence, student

from .analyses import analysis_of
from .points import Points, check_size
from .sweep import built, sweep

if TYPE_CHECKING:
    import pandas as pd

_RESAMPLES = 400
"""Of the bootstrap, which then gives a standard error to about 4%."""


def _paths(*results: Any) -> float:
    """How many paths two results have in common. Weighted paths do not part by jumps, so they count as endless."""
    return min(math.inf if result.method == "accelerated" else max(result._tally.paths, 1) for result in results)


def _combined(value: Any, a: Estimate, a_weight: Any, b: Estimate, b_weight: Any, paths: float) -> Estimate:
    """An estimate whose error is a weighted sum of the errors of ``a`` and ``b``, paired group by group."""
    # Whatever their correlation, the standard error is at most this.
    bound = np.abs(a_weight) * a.stderr + np.abs(b_weight) * b.stderr
    if a._influence is None or b._influence is None or min(a._influence.shape[-1], b._influence.shape[-1]) < 2:
        return Estimate(value, bound, student, (value, bound, 63, 0.0, -math.inf, math.inf))
    influence = np.asarray(a_weight)[..., None] * a._influence + np.asarray(b_weight)[..., None] * b._influence
    used = (a._influence != 0) | (b._influence != 0)
    groups = max(int(used.reshape(-1, used.shape[-1]).any(axis=0).sum()), 2)
    seen = from_influence(value, influence, groups, unseen=bound / 1.9, least=-math.inf).stderr
    # Close systems differ through the few paths on which they part, so allow for one more than was seen.
    stderr = np.hypot(seen, bound / math.sqrt(paths)) if paths < math.inf else seen
    return from_influence(value, influence, groups, stderr=stderr, unseen=bound / 1.9, least=-math.inf)


@dataclass(frozen=True, repr=False)
class Comparison(Tabular):
    """The result of ``compare``. It has every figure and curve of the results ``a`` and ``b``, as a minus b."""

    a: Any
    b: Any

    @property
    def seed(self) -> int:
        return int(self.a.seed)

    def _difference(self, a: Estimate, b: Estimate) -> Estimate:
        if np.shape(a.value) != np.shape(b.value):
            raise ValueError(f"the figures have {len(a)} and {len(b)} entries, so read them from .a and .b")
        return _combined(a.value - b.value, a, 1.0, b, -1.0, _paths(self.a, self.b))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name in ("a", "b"):
            raise AttributeError(name)
        first, second = getattr(self.a, name), getattr(self.b, name)
        if isinstance(first, Estimate):
            return self._difference(first, second)
        if not callable(first):
            raise AttributeError(f"{name} is no figure; read it from .a or .b")
        return lambda at: self._difference(first(at), second(at))

    def _differences(self, first: Rows, second: Rows) -> Rows:
        others = dict(second)
        return [(name, self._difference(figure, others[name])) for name, figure in first if name in others]

    def _rows(self) -> Rows:
        return self._differences(self.a._rows(), self.b._rows())

    def _all_rows(self) -> Rows:
        return self._differences(self.a._all_rows(), self.b._all_rows())

    def _caption(self) -> str:
        return f"a: {self.a.system!r}\nb: {self.b.system!r}\na minus b, seed {self.seed}"


def compare(a: Model, b: Model, analysis: Any = simulate, **keywords: Any) -> Comparison:
    """The differences a minus b, with paired intervals: both systems are run on the same random numbers.

    ``keywords`` are those of the analysis. Curves are paired at ``times``; elsewhere their intervals are safe but wide.

    Examples
    --------
    >>> life = mmp.Exponential(mean=1)
    >>> fast, slow = (mmp.System(life, mmp.Exponential(mean=mean)) for mean in (0.5, 1))
    >>> round(mmp.compare(fast, slow, cycles=1e6, rng=1).mean_uptime.value, 1)
    0.5
    """
    if (kind := analysis_of(analysis)).call is exact:
        raise ValueError("exact figures are plain numbers, and need no pairing: subtract them")
    settings = replace(kind.settings(keywords), curves=True)
    for system in (a, b):
        kind.check(system, settings)
    return Comparison(kind.run(spec_of(a), settings), kind.run(spec_of(b), settings))


def elasticities(
    build: Callable[..., Model],
    at: Mapping[str, Any],
    analysis: Any = simulate,
    *,
    vary: Iterable[str] | None = None,
    step: float = 0.02,
    **keywords: Any,
) -> "pd.DataFrame":
    """By how many percent each figure changes when one parameter of ``build`` rises by one percent.

    This is the slope of log figure over log parameter between ``at`` times exp(-step) and exp(step), on common
    random numbers. ``vary`` names the parameters; by default all nonzero numbers, except integers that ``build``
    needs whole. The table has a row for each, and for each figure its ``_stderr``, ``_low`` and ``_high``.

    Examples
    --------
    >>> def build(life, repair):
    ...     return mmp.System(mmp.Exponential(mean=life), mmp.Exponential(mean=repair))
    >>> mmp.elasticities(build, {"life": 1, "repair": 1}, cycles=1e7, rng=1)["mean_uptime"].round(1).to_dict()
    {'life': 1.3, 'repair': -0.3}
    """
    import pandas as pd

    if not isinstance(at, Mapping):
        raise TypeError(f"at must be a dict with a value for each parameter of build, got {at!r:.80}")
    kind = analysis_of(analysis)
    step = _checks.real("step", _checks.positive("step", step), most=1)
    settings, pairs = kind.settings(keywords), {}
    names = kind.names(settings) + kind.further_names(built(build, dict(at), kind, settings), settings)
    numeric = [name for name, x in at.items() if isinstance(x, numbers.Real) and not isinstance(x, bool) and x != 0]
    for name in numeric if vary is None else [vary] if isinstance(vary, str) else vary:
        if name not in numeric:
            raise ValueError(
                f"vary must name parameters that are nonzero numbers in at, one of {numeric}; got {name!r}"
            )
        try:
            pairs[name] = [built(build, {**at, name: at[name] * math.exp(h)}, kind, settings) for h in (step, -step)]
        except (TypeError, ValueError):
            if vary is not None or not isinstance(at[name], numbers.Integral):
                raise
    if not pairs:
        raise ValueError(f"at has no parameter that can be varied, got {dict(at)}")
    rows = {}
    for name, systems in pairs.items():
        cells = []
        runs = [kind.run(spec_of(system), settings) for system in systems]
        for up, down in zip(*(kind.figures(run, settings) + kind.further_figures(run) for run in runs), strict=True):
            with np.errstate(all="ignore"):
                above, below = np.asarray(up.value), np.asarray(down.value)
                value = np.log(above / below) / (2 * step)
                slope = _combined(value, up, 0.5 / step / above, down, -0.5 / step / below, _paths(*runs))
            cells.append(np.column_stack([slope.value, slope.stderr, *slope.interval()]).ravel())
        rows[name] = np.concatenate(cells)
    columns = [name + suffix for name in names for suffix in ("", "_stderr", "_low", "_high")]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("parameter")
    table.attrs["seed"] = settings.seed
    return table


def sobol_indices(
    build: Callable[..., Model],
    ranges: Mapping[str, Any],
    analysis: Any = simulate,
    *,
    n: int = 256,
    outputs: Iterable[str] | None = None,
    **keywords: Any,
) -> "pd.DataFrame":
    """First-order and total Sobol' indices, by ``scipy.stats.sobol_indices`` on one sweep of n (d + 2) points.

    ``ranges`` gives each of the d parameters a pair of numbers (low, high), a law, or any other list or ``range``, of
    choices that are equally likely. ``n`` is a power of two. ``outputs`` are
    columns of the sweep, by default all its figures; ``keywords`` go to ``sweep``. The table is indexed by output and
    parameter. Its intervals come from resampling the design, as if the points were independent.

    Examples
    --------
    >>> def build(mean, cv):
    ...     return mmp.System(mmp.Exponential(mean=1), mmp.Gamma(mean=mean, cv=cv))
    >>> table = mmp.sobol_indices(build, {"mean": (0.2, 1), "cv": (0.2, 0.6)}, n=64, cycles=1e4, rng=1)
    >>> table.loc["mean_uptime", "total_order"].idxmax()
    'mean'
    """
    import pandas as pd
    from scipy import stats

    if not isinstance(ranges, Mapping) or not ranges:
        raise TypeError(
            f"ranges must be a dict with a pair (low, high), a law or choices for each parameter, got {ranges!r:.80}"
        )
    if (n := _checks.whole("n", n, least=4, most=2**22)) & (n - 1):
        raise ValueError(f"n must be a power of two, got {n}")
    kind, d = analysis_of(analysis), len(ranges)
    check_size(n * (d + 2))
    if keywords.get("checkpoint") is not None and keywords.get("rng") is None:
        raise ValueError("a checkpoint needs rng= here, so that the same design is drawn again")
    keywords["rng"] = seed = _checks.seed_of(keywords.get("rng"))
    rng = np.random.default_rng(seed)
    a, b = np.split(stats.qmc.Sobol(2 * d, bits=52, rng=rng).random(n), 2, axis=1)
    design = np.vstack([a, b, *(np.where(np.arange(d) == i, b, a) for i in range(d))])
    points = pd.DataFrame(
        {name: _spread(name, law, p) for (name, law), p in zip(ranges.items(), design.T, strict=True)}
    )
    settings = kind.settings({name: keywords[name] for name in ("times", "horizon") if name in keywords})
    try:
        known = kind.names(settings) + kind.further_names(built(build, Points(points)[0], kind, settings), settings)
    except ValueError as error:
        if "whole number" in str(error):
            error.add_note("A pair of numbers is a range. For a choice between 1 and 2, give range(1, 3).")
        raise
    wanted = known if outputs is None else [outputs] if isinstance(outputs, str) else list(outputs)
    if not wanted or not set(wanted) <= set(known):
        raise ValueError(f"outputs must be among {known}, got {wanted}")
    swept = sweep(build, points, analysis, **keywords)
    wanted = [name for name in wanted if name in swept or outputs is not None]  # exact lacks some
    results = swept.reindex(columns=wanted).to_numpy()
    if not np.isfinite(results).all():
        raise ValueError(f"{(~np.isfinite(results)).any(axis=1).sum()} points gave no finite figure; narrow the ranges")
    # The last output is given twice, since SciPy fails on one output of one parameter.
    f = np.column_stack([results, results[:, -1]]).reshape(d + 2, n, -1).transpose(0, 2, 1)

    def indices(rows: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            found = stats.sobol_indices(func={"f_A": f[0][:, rows], "f_B": f[1][:, rows], "f_AB": f[2:, :, rows]}, n=n)
        return np.reshape([found.first_order, found.total_order], (2, -1))[:, :-d]

    values = indices(np.arange(n))
    resampled = np.array([indices(rng.integers(n, size=n)) for _ in range(_RESAMPLES)])
    parts = {"": values, "_stderr": resampled.std(axis=0, ddof=1)}
    parts["_low"], parts["_high"] = np.quantile(resampled, [0.025, 0.975], axis=0)
    columns = {
        f"{order}_order{key}": part[i] for i, order in enumerate(("first", "total")) for key, part in parts.items()
    }
    table = pd.DataFrame(columns, pd.MultiIndex.from_product([wanted, list(ranges)], names=["output", "parameter"]))
    table.attrs["seed"] = seed
    return table


def _spread(name: str, law: Any, p: np.ndarray) -> np.ndarray:
    pair = (
        isinstance(law, list | tuple)
        and len(law) == 2
        and all(type(x) is not bool and isinstance(x, numbers.Real) and not isinstance(x, Enum) for x in law)
    )
    if not pair and (isinstance(law, list | tuple | range) or getattr(law, "ndim", 0) == 1) and len(law):
        return np.fromiter(law, object)[(p * len(law)).astype(int)]
    if pair:
        low = _checks.real(f"the low end of {name}", law[0])
        return low + (_checks.real(f"the high end of {name}", law[1], least=low) - low) * p
    if not callable(quantile := getattr(law, "ppf", None) or getattr(law, "icdf", None)):
        raise TypeError(f"the range of {name} must be a pair (low, high), a law or a list of choices, got {law!r:.80}")
    return np.asarray(quantile(p))
