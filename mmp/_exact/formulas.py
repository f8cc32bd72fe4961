"""What all the solvers share. A figure that a solver lacks, or that is None, has no formula."""

import math
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np
from scipy.special import logsumexp

from mmp._caching import cached_property
from mmp._laws.law import Law
from mmp._models.block import Block
from mmp._models.plant_spec import PlantSpec
from mmp_kernels.tally import STEP_BINS

_T = TypeVar("_T")


def rate_of(exponential: Law) -> float:
    rate = exponential._rate()
    assert rate is not None
    return rate


def failure_rates(block: Block) -> np.ndarray:
    """For like units with exponential lives, by the number that are failed. The last is 0."""
    failed = np.arange(block.units + 1 if block.age_when_down else block.spares + 2)
    running = np.minimum(block.units - failed, block.required)
    rates = rate_of(block.lives[0]) * (running + block.speed * (block.units - failed - running))
    rates[-1] = 0
    return rates


class Formulas:
    """A solver: its attributes are the figures of one family of systems, and ``source`` cites the formulas."""

    source: str

    def __init__(self, spec: PlantSpec) -> None:
        self.spec = spec
        self.block = spec.block


class _long_run(Generic[_T]):
    """Makes an attribute of a function of ``Balance.balance``. A solver without a balance lacks the attribute."""

    def __init__(self, formula: Callable[["Balance", np.ndarray, np.ndarray], _T]) -> None:
        self._formula = formula

    def __get__(self, solver: "Balance", owner: type | None = None) -> _T:
        if solver.balance is None:
            raise AttributeError(self._formula.__name__)
        return self._formula(solver, *solver.balance)


class Balance(Formulas):
    """Long-run figures of a process that moves one state at a time.

    ``_logs`` gives, up to a common term, the logarithms of the time in each state and of the number of moves from
    each state to the next. Logarithms keep the shares of deep states from underflowing.
    """

    def _logs(self) -> tuple[np.ndarray, np.ndarray] | None:
        raise NotImplementedError

    @cached_property
    def balance(self) -> tuple[np.ndarray, np.ndarray] | None:
        with np.errstate(divide="ignore"):
            return self._logs()

    def _per_failure(self, logs: np.ndarray, moves: np.ndarray) -> float:
        """The sum of the quantities with these ``logs``, for each system failure."""
        return float(np.exp(logsumexp(logs) - moves[self.block.spares])) if logs.size else 0.0

    def _shown(self, values: np.ndarray) -> np.ndarray:
        return np.pad(values, (0, self.spec.shown_states - values.size))

    @_long_run
    def state_probabilities(self, times: np.ndarray, moves: np.ndarray) -> np.ndarray:
        return self._shown(np.exp(times - logsumexp(times)))

    @_long_run
    def availability(self, times: np.ndarray, moves: np.ndarray) -> float:
        return math.exp(logsumexp(times[: self.block.spares + 1]) - logsumexp(times))

    @_long_run
    def unavailability(self, times: np.ndarray, moves: np.ndarray) -> float:
        return math.exp(logsumexp(times[self.block.spares + 1 :]) - logsumexp(times))

    @_long_run
    def mean_uptime(self, times: np.ndarray, moves: np.ndarray) -> float:
        return self._per_failure(times[: self.block.spares + 1], moves)

    @_long_run
    def mean_downtime(self, times: np.ndarray, moves: np.ndarray) -> float:
        return self._per_failure(times[self.block.spares + 1 :], moves)

    @_long_run
    def mean_cycle(self, times: np.ndarray, moves: np.ndarray) -> float:
        return self._per_failure(times, moves)

    @_long_run
    def mean_steps(self, times: np.ndarray, moves: np.ndarray) -> float:
        return self._per_failure(moves[: self.block.spares], moves)

    @_long_run
    def mean_sojourn(self, times: np.ndarray, moves: np.ndarray) -> np.ndarray:
        return self._shown(np.exp(times - moves[self.block.spares]))

    @_long_run
    def mean_sojourn_per_return(self, times: np.ndarray, moves: np.ndarray) -> np.ndarray | None:
        return self._shown(np.exp(times - moves[0])) if moves[0] > -math.inf else None

    @_long_run
    def visit_shares(self, times: np.ndarray, moves: np.ndarray) -> np.ndarray:
        shares = np.exp(moves - logsumexp(moves)) / 2
        return self._shown(np.append(shares, 0) + np.append(0, shares))


def missed_moments(law: Law, values: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """The parts of E[X] and E[X**2] that a heavy tail holds beyond the last value of a rule."""
    first, second = law.mean(), law.mean() ** 2 * (1 + law.cv() ** 2)
    missed = first - float(weights @ values), second - float((weights * values) @ values)
    return missed[0] if missed[0] > 1e-9 * first else 0.0, missed[1] if missed[1] >= 1e-9 * second else 0.0


def steps_shown(mean: float) -> int:
    """How many step probabilities to list, for this mean number of steps."""
    return int(min(16 + 40 * mean, STEP_BINS - 1))


def geometric_steps(first: float, later: float) -> np.ndarray:
    """pi_l when the first step fails with one probability, and each later step with another."""
    steps = np.arange(steps_shown(1 / later) - 1)
    return np.append(first, (1 - first) * later * (1 - later) ** steps)


def renewal_moments(survived: np.ndarray, failed: np.ndarray) -> tuple[float, float]:
    """The first two moments of a sum of steps up to the first that fails.

    The arguments hold E[X**k; the step survives] and E[X**k; it fails], for k = 0, 1, 2.
    """
    mean = (survived[1] + failed[1]) / failed[0]
    return mean, (survived[2] + failed[2] + 2 * survived[1] * mean) / failed[0]
