"""The slopes of log figures over log parameters, from runs in which many parameters move at once.

Each row of a Hadamard matrix is a *direction*, in which every parameter goes up or down. Four runs on common random
numbers, at -2, -1, 1 and 2 steps, give the derivative in that direction. That is the five-point stencil: Richardson's
extrapolation of two central differences, whose disagreement also measures the error of the step. The columns of the
matrix are orthogonal, so every run serves every slope. Each direction has random numbers of its own.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from mmp._results.estimate import Estimate
from mmp_kernels.tally import GROUPS

_TRUNCATION_SHARE = 1 / 3
"""The truncation error left after extrapolation is taken to be this share of the correction that it made."""
_FEWEST_DIRECTIONS = 8
"""A smaller sample of the directions says too little of its own error."""


class Stencil(NamedTuple):
    steps: tuple[float, ...]
    slope: tuple[float, ...]
    """The weights of the runs in the derivative."""
    correction: tuple[float, ...]
    """The weights of the runs in what the extrapolation adds to the inner central difference."""


FIVE_POINTS = Stencil((-2, -1, 1, 2), (1 / 12, -2 / 3, 2 / 3, -1 / 12), (1 / 12, -1 / 6, 1 / 6, -1 / 12))
SECANT = Stencil((-1, 1), (-1 / 2, 1 / 2), (0, 0))


class Directions:
    """The parameters of one set move together, by the rows of a Hadamard matrix. ``sets`` is by parameter.

    A row is worked out when it is needed, since the matrix would grow as the square of the parameters.
    """

    def __init__(self, sets: np.ndarray) -> None:
        order = np.argsort(sets, kind="stable")
        members = np.split(order, np.flatnonzero(np.diff(sets[order])) + 1)
        self._rows = [(own, row) for own in members for row in range(1 << (own.size - 1).bit_length())]
        self._signs = np.random.default_rng(0).choice([-1, 1], sets.size)  # so that not all rise together
        self.counts = np.zeros(sets.size, int)
        """In how many directions each parameter moves."""
        for own in members:
            self.counts[own] = 1 << (own.size - 1).bit_length()

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, number: int) -> np.ndarray:
        """For each parameter 1, -1 or 0."""
        (members, row), moves = self._rows[number], np.zeros(self.counts.size)
        flips = np.bitwise_count(row & np.arange(members.size)) % 2
        moves[members] = np.where(flips, -1, 1) * self._signs[: members.size]
        return moves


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
    def of(
        cls,
        runs: Mapping[int, Sequence[Figures]],
        directions: Directions,
        steps: np.ndarray,
        stencil: Stencil,
        figures: int,
    ) -> "Slopes":
        """The slopes from the stencil's ``runs`` in each direction, or in a random sample of the directions. ``steps``
        are by parameter."""
        done = np.zeros((steps.size, 1))
        signed, noise, squares = np.zeros((3, 2, steps.size, figures))
        with np.errstate(all="ignore"):
            for number, own in runs.items():
                moved = np.flatnonzero(moves := directions[number])
                done[moved] += 1
                for row, weights in enumerate((stencil.slope, stencil.correction)):
                    total, variance = _weighted_log_sum(own, weights)
                    signed[row, moved] += moves[moved, None] * total
                    noise[row, moved] += variance
                    squares[row, moved] += total**2
            # The other parameters' slopes cancel only over all the directions. In a sample they add to the error.
            missed = 1 - done / directions.counts[:, None]
            scale = np.where((missed > 0) & (done < _FEWEST_DIRECTIONS), math.nan, done * steps[:, None])
            parts = signed / scale, (noise + np.where(missed > 0, missed * squares, 0)) / scale**2
        (value, correction), (variance, of_correction) = (np.where(np.isfinite(x), x, math.nan) for x in parts)
        groups = min([GROUPS, *(run.paths for own in runs.values() for run in own)])
        dof = np.where(missed > 0, np.maximum(done, _FEWEST_DIRECTIONS), max(groups - 1, 1) * done)
        return cls(value, variance, correction, of_correction, float(dof.min()))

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
