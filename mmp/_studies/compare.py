"""``compare``: the differences between two models, on common random numbers."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mmp._analyses.simulate import simulate
from mmp._exact.exact import exact
from mmp._models.model import Model, spec_of
from mmp._results.display import Rows, Tabular
from mmp._results.estimate import Estimate, from_influence, student
from mmp._results.result import Result
from mmp._running.deadline import Deadline
from mmp._studies.analyses import AnalysisCall, analysis_of


def _paths(*results: Result) -> float:
    """How many paths the results have in common. An accelerated result counts as infinitely many, because its weights
    change smoothly with the model and no single path makes the difference jump."""
    return min(math.inf if result.method == "accelerated" else max(result._tally.paths, 1) for result in results)


def _paired_difference(a: Estimate, b: Estimate, paths: float) -> Estimate:
    """``a`` minus ``b``. Their errors are paired by group of paths, so what they have in common cancels."""
    value = a.value - b.value
    # Whatever their correlation, the standard error is at most this.
    bound = np.add(a.stderr, b.stderr)
    if a._influence is None or b._influence is None or min(a._influence.shape[-1], b._influence.shape[-1]) < 2:
        return Estimate(value, bound, student, (value, bound, 63, 0.0, -math.inf, math.inf))
    influence = a._influence - b._influence
    used = (a._influence != 0) | (b._influence != 0)
    groups = max(int(used.reshape(-1, used.shape[-1]).any(axis=0).sum()), 2)
    seen = from_influence(value, influence, groups, unseen=bound / 1.9, least=-math.inf).stderr
    # Similar systems differ on only a few paths, so the error allows for one more such path than was seen.
    stderr = np.hypot(seen, bound / math.sqrt(paths)) if paths < math.inf else seen
    return from_influence(value, influence, groups, stderr=stderr, unseen=bound / 1.9, least=-math.inf)


@dataclass(frozen=True, repr=False)
class Comparison(Tabular):
    """The result of ``compare``. It has every figure and curve of the two results, as a minus b.

    Attributes
    ----------
    a, b
        The result of the analysis for each model.
    seed
        Give it as ``rng`` to repeat the comparison.

    Examples
    --------
    >>> life = mmp.Exponential(mean=1)
    >>> fast, slow = (mmp.System(life, mmp.Exponential(mean=mean)) for mean in (0.5, 1))
    >>> difference = mmp.compare(fast, slow, cycles=1e5, rng=1)
    >>> round(difference.a.mean_uptime.value, 1), bool(difference.mean_uptime.low > 0)
    (2.0, True)
    """

    a: Any
    b: Any

    @property
    def seed(self) -> int:
        """The seed of both runs. Give it as ``rng`` to repeat the comparison."""
        return int(self.a.seed)

    def _difference(self, a: Estimate, b: Estimate) -> Estimate:
        if np.shape(a.value) != np.shape(b.value):
            raise ValueError(f"the figures have {len(a)} and {len(b)} entries, so read them from .a and .b")
        return _paired_difference(a, b, _paths(self.a, self.b))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name in ("a", "b"):
            raise AttributeError(name)
        first, second = getattr(self.a, name), getattr(self.b, name)
        if name == "step_probabilities":
            first, second = (run._step_probabilities(max(len(first), len(second))) for run in (self.a, self.b))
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


def compare(a: Model, b: Model, analysis: AnalysisCall = simulate, **keywords: Any) -> Comparison:
    """The differences between the figures of two models, a minus b.

    Both models are run on the same random numbers, so a difference is more precise than two separate runs would give.

    Parameters
    ----------
    a, b
        Each is a ``System``, a ``Plant`` or a ``Process``.
    analysis
        ``simulate``, ``first_failure`` or ``transient``.
    **keywords
        Those of the analysis, with ``max_time`` for both runs together. Curves are paired at ``times``; elsewhere
        their intervals are safe but wide.

    Returns
    -------
    Comparison
        Every figure and curve as a difference with its interval, and the two results as ``a`` and ``b``.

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
    deadline = Deadline(settings.max_time)
    for system in (a, b):
        kind.check(system, settings)
    half = replace(settings, max_time=settings.max_time / 2)
    first = kind.run(spec_of(a), half)
    return Comparison(first, kind.run(spec_of(b), replace(half, max_time=max(deadline.left, half.max_time))))
