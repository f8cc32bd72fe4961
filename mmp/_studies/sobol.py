"""``sobol_indices``: each parameter's share of a figure's variance."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from mmp import _checks
from mmp._analyses.simulate import simulate
from mmp._models.model import Model
from mmp._studies.analyses import AnalysisCall, analysis_of
from mmp._studies.points import Points, check_size
from mmp._studies.ranges import check_ranges, hinting_at_choices, points_at, seed_for_draws
from mmp._studies.sweep import built, sweep

if TYPE_CHECKING:
    import pandas as pd

_RESAMPLES = 400
"""With this many resamples, the bootstrap gives a standard error to about 4%."""


def sobol_indices(
    build: Callable[..., Model],
    ranges: Mapping[str, object],
    analysis: AnalysisCall = simulate,
    *,
    n: int = 256,
    outputs: Iterable[str] | None = None,
    **keywords: Any,
) -> "pd.DataFrame":
    """Each parameter's share of the variance of a figure: its first-order and total Sobol' indices.

    They come from ``scipy.stats.sobol_indices``, on one sweep of n (d + 2) points for d parameters.

    Parameters
    ----------
    build
        Makes a ``System``, a ``Plant`` or a ``Process``.
    ranges
        For each parameter a pair of numbers (low, high), a law, or any other list or ``range`` of choices that are
        equally likely.
    analysis
        ``simulate``, ``first_failure``, ``transient`` or ``exact``.
    n
        The size of the base sample, a power of two.
    outputs
        The columns of the sweep to analyse, or any names that its ``figures`` takes. By default, all its figures.
    **keywords
        Those of ``sweep``.

    Returns
    -------
    DataFrame
        A row for each output and parameter, with ``first_order`` and ``total_order`` and their ``_stderr``, ``_low``
        and ``_high``. The intervals come from resampling the design, as if the points were independent.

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

    check_ranges(ranges)
    if (n := _checks.whole("n", n, least=4, most=2**22)) & (n - 1):
        raise ValueError(f"n must be a power of two, got {n}")
    kind, d = analysis_of(analysis), len(ranges)
    check_size(n * (d + 2))
    keywords["rng"] = seed = seed_for_draws(keywords, "the same design is drawn again")
    rng = np.random.default_rng(seed)
    a, b = np.split(stats.qmc.Sobol(2 * d, bits=52, rng=rng).random(n), 2, axis=1)
    design = np.vstack([a, b, *(np.where(np.arange(d) == i, b, a) for i in range(d))])
    points = points_at(ranges, design)
    settings = kind.settings({name: keywords[name] for name in ("times", "horizon", "figures") if name in keywords})
    asked = None if outputs is None else [outputs] if isinstance(outputs, str) else list(outputs)
    keywords["figures"] = (settings := kind.with_figures(settings, [*(asked or ()), keywords.get("target")])).figures
    with hinting_at_choices():
        known = kind.names(settings) + kind.further_names(built(build, Points(points)[0], kind, settings), settings)
    wanted = known if asked is None else asked
    if not wanted or not set(wanted) <= set(known):
        raise ValueError(f"outputs must be among {known}, got {wanted}")
    swept = sweep(build, points, analysis, **keywords)
    wanted = [name for name in wanted if name in swept or outputs is not None]  # exact may lack columns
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
