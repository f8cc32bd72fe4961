"""The slopes of log figures over log parameters, from runs in which many parameters move at once.

Each row of a Hadamard matrix is a *direction*, in which every parameter goes up or down. Four runs on common random
numbers, at -2, -1, 1 and 2 steps, give the derivative in that direction. That is the five-point stencil: Richardson's
extrapolation of two central differences, whose disagreement also measures the error of the step. The columns of the
matrix are orthogonal, so every run serves every slope. Each direction has random numbers of its own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from mmp._results.estimate import Estimate
from mmp_kernels.tally import GROUPS

_TRUNCATION_SHARE = 1 / 3
"""The truncation error left after extrapolation is taken to be this share of the correction that it made."""


class Stencil(NamedTuple):
    steps: tuple[float, ...]
    slope: tuple[float, ...]
    """The weights of the runs in the derivative."""
    correction: tuple[float, ...]
    """The weights of the runs in what the extrapolation adds to the inner central difference."""


FIVE_POINTS = Stencil((-2, -1, 1, 2), (1 / 12, -2 / 3, 2 / 3, -1 / 12), (1 / 12, -1 / 6, 1 / 6, -1 / 12))
SECANT = Stencil((-1, 1), (-1 / 2, 1 / 2), (0, 0))


def all_at_once(count: int) -> np.ndarray:
    """[direction, parameter]. Fixed signs on the columns keep all the parameters from rising together."""
    signs = np.random.default_rng(0).choice([-1, 1], count)
    return linalg.hadamard(1 << (count - 1).bit_length())[:, :count] * signs


class Figures(NamedTuple):
    """The figures of one run, flattened into arrays."""

    value: np.ndarray
    stderr: np.ndarray
    influence: np.ndarray  # [figure, group]; NaN where runs cannot be paired
    paths: float  # infinite for an accelerated run, in which no single path makes a difference jump

    @classmethod
    def of(cls, figures: Sequence[Estimate], paths: float) -> "Figures":
        def influence(figure: Estimate) -> np.ndarray:
            if figure._influence is None or figure._influence.shape[-1] != GROUPS:
                return np.full((np.size(figure.value), GROUPS), math.nan)
            return figure._influence.reshape(-1, GROUPS)

        value, stderr = (np.hstack([getattr(figure, name) for figure in figures]) for name in ("value", "stderr"))
        return cls(value, stderr, np.vstack([influence(figure) for figure in figures]), paths)


def _weighted_log_sum(runs: Sequence[Figures], weights: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """A weighted sum of the logarithms of the figures, and its variance."""
    value, stderr, influence = (np.array(part) for part in list(zip(*runs, strict=True))[:3])
    paths, w = min(run.paths for run in runs), np.array(weights)
    total, stderr, influence = w @ np.log(value / value[0]), stderr / value, influence / value[..., None]
    groups = max(min(paths, GROUPS), 2)
    paired = (np.tensordot(w, influence, 1) ** 2).sum(axis=-1) * groups / (groups - 1)
    bound = (np.abs(w) @ stderr) ** 2  # the variance is at most this, whatever the correlation
    # A run's error may allow for a rare event that it never sampled. That event would affect all the runs alike,
    # so only a small part of this allowance carries over to their difference.
    unseen = np.maximum(stderr**2 - (influence**2).sum(axis=-1), 0).mean(axis=0) * np.maximum(total**2, w @ w / 64)
    # Similar models differ on only a few paths, so the error allows for one more such path than was seen.
    return total, np.where(np.isnan(paired), bound, paired + unseen + bound / paths)


@dataclass(frozen=True)
class Slopes:
    """Estimated slopes and the extrapolation's corrections, with their variances. Each array is [parameter, figure]."""

    value: np.ndarray
    variance: np.ndarray
    correction: np.ndarray
    correction_variance: np.ndarray
    dof: float

    @classmethod
    def of(cls, runs: Sequence[Figures], directions: np.ndarray, steps: np.ndarray, stencil: Stencil) -> "Slopes":
        """The slopes from ``runs``, which are ordered by direction and then by the stencil. ``steps`` are by
        parameter."""
        size, parts = len(stencil.steps), []
        shares = directions.T / (np.abs(directions).sum(axis=0) * steps)[:, None]
        with np.errstate(all="ignore"):
            for weights in (stencil.slope, stencil.correction):
                found = np.array([_weighted_log_sum(runs[i : i + size], weights) for i in range(0, len(runs), size)])
                # A figure that is missing in one direction must not spoil the parameters that have no part in it.
                for factors, terms in ((shares, found[:, 0]), (shares**2, found[:, 1])):
                    missing = (factors != 0) @ ~np.isfinite(terms)
                    parts.append(np.where(missing, math.nan, factors @ np.nan_to_num(terms, posinf=0, neginf=0)))
        groups = min(GROUPS, *(run.paths for run in runs))
        return cls(
            parts[0], parts[1], parts[2], parts[3], max(groups - 1, 1) * np.count_nonzero(directions, axis=0).min()
        )

    def merged(self, other: "Slopes", share: float) -> "Slopes":
        """The weighted mean of these slopes and an independent estimate, which gets the weight ``share``."""
        own = 1 - share
        return Slopes(
            own * self.value + share * other.value,
            own**2 * self.variance + share**2 * other.variance,
            own * self.correction + share * other.correction,
            own**2 * self.correction_variance + share**2 * other.correction_variance,
            max(self.dof, other.dof),
        )

    @property
    def multiplier(self) -> float:
        """Student's t quantile, which turns a standard error into half of a 95% interval."""
        return float(special.stdtrit(self.dof, 0.975))

    def step_error(self, margin: float = 1.0) -> np.ndarray:
        """The truncation error, as a standard error. ``margin`` standard errors of the correction are put down to
        noise."""
        return _TRUNCATION_SHARE * np.sqrt(np.maximum(self.correction**2 - margin**2 * self.correction_variance, 0))

    @property
    def stderr(self) -> np.ndarray:
        return np.sqrt(self.variance + self.step_error() ** 2)
