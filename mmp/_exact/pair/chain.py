"""Lemma 1 as a finite chain.

Its state is X, the life that the running unit has left when a repair ends. A step draws the spare's life A, and ends
the idle time with W, the life that is left of whichever unit lasts. It fails if the repair B is no shorter, and
otherwise leads to X = W - B. A restoration is the state X = 0.
"""

from typing import NamedTuple

import numpy as np

from mmp._caching import cached_property
from mmp._exact.pair.mesh import Laws, Mesh


class Means(NamedTuple):
    """Totals of one up time and the down time after it; and then those until the first failure, from new."""

    idle: float
    overlap: float  # the time with one unit in repair
    down: float
    steps: float
    mttf: float
    first_idle: float


class Transforms(NamedTuple):
    """Laplace transforms at one argument. The first four leave out what comes before the first repair has ended."""

    restored: complex  # of the up time
    new: complex  # of the time to the first failure; this one is whole
    cycle: complex
    idle: complex  # of the chance to be idle, from new; times the argument
    first: complex  # what ``restored`` leaves out
    lost: complex  # one minus the whole transform of the up time


class Chain:
    def __init__(self, laws: Laws, mesh: Mesh) -> None:
        x, w, speed = mesh.x, mesh.w, laws.speed
        self._laws, self._x, self._w = laws, x, w
        # After a fixed repair, W takes the nodes of X moved by that time. Then nothing is rounded twice.
        meshes = [w, *(x + value for value in laws.heavy[0])]
        self._spare_first = np.hstack([laws.lives.onto(speed * x, -speed, nodes) for nodes in meshes])
        """[X, W], where the spare fails first."""
        self._running_first = np.hstack([self._outlasting(speed * x, nodes) for nodes in meshes])
        self._mended = np.vstack([laws.light_repairs.onto(w, -1, x), *(p * np.eye(x.size) for p in laws.heavy[1])])
        """[W, X]"""
        self._all_w = np.concatenate(meshes)
        self._ending = (self._spare_first + self._running_first)[:, : w.size]
        self._fails = laws.repair.sf(w)
        self._failing = self._ending @ self._fails
        self._new = self._outlasting(np.zeros(1), x)[0]

    def _outlasting(self, used: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """What is left of a life of which so much is ``used``."""
        chances = self._laws.lives.onto(used, 1, nodes)
        chances[:, -1] += self._laws.life.sf(used + nodes[-1])
        return chances

    @cached_property
    def _steps(self) -> np.ndarray:
        """[X, next X]"""
        return (self._spare_first + self._running_first) @ self._mended

    @cached_property
    def _repair(self) -> tuple[np.ndarray, np.ndarray]:
        """The repair's times, which begin with the nodes of W, and their chances."""
        end, reach = self._w[-1], self._laws.repair_reach
        times = np.append(self._w, np.geomspace(end, 2 * reach, self._x.size)[1:] if reach > end / 2 else [])
        return times, self._laws.repairs.onto(np.zeros(1), 1, times, is_smooth=False)[0]

    @cached_property
    def _excess(self) -> tuple[np.ndarray, np.ndarray]:
        """By W, the mean and the mean square of the down time that follows."""
        (times, chances), law = self._repair, self._laws.repair
        missed = np.array([law.mean() - chances @ times, 0.0])
        if self._laws.repair_reach**2 * 1e-30 > 1e-9 * law.mean() ** 2:
            missed[1] = law.mean() ** 2 * (1 + law.cv() ** 2) - chances @ times**2
        missed[0] *= missed[0] > 1e-8 * law.mean()
        gaps, above = np.diff(times), _from_above(chances)[1:]
        first = np.append(_from_above(gaps * above), 0) + missed[0]
        areas = gaps * (first[1:] + first[:-1] + gaps * np.diff(law.sf(times)) / 6)  # Hermite's rule
        second = np.append(_from_above(areas), 0) + missed[1]
        return first[: self._w.size], second[: self._w.size]

    @staticmethod
    def _matrix(steps: np.ndarray, leaving: np.ndarray) -> np.ndarray:
        """I - ``steps``, with its rows' sums, ``leaving``, in place of the first column. So nothing
        cancels, however seldom a step fails."""
        matrix = -steps
        np.fill_diagonal(matrix, 0)
        np.fill_diagonal(matrix, leaving - matrix.sum(axis=1))
        matrix[:, 0] = leaving
        return matrix

    @cached_property
    def _visits(self) -> np.ndarray:
        """[restored or new, X]: how often each state is met before the failure."""
        starts = np.zeros((self._x.size, 2))
        starts[:, 1], starts[0] = self._new, 1
        return _solved(self._matrix(self._steps, self._failing).T, starts).T

    def means(self) -> Means:
        x, w, (times, chances) = self._x, self._w, self._repair
        gaps = x[:, None] - w
        idle = x * self._running_first[:, : w.size].sum(axis=1) + (self._spare_first[:, : w.size] * gaps).sum(axis=1)
        capped = np.append(0, np.cumsum(np.diff(times) * _from_above(chances)[1:]))[: w.size]
        rewards = [idle, self._ending @ capped, self._ending @ self._excess[0], self._steps.sum(axis=1)]
        restored, new = self._visits @ np.transpose(rewards)
        return Means._make([*restored, new[0] + new[1], new[0]])

    def downtime_variance(self) -> float:
        first, second = (self._visits[0] @ (self._ending @ moment) for moment in self._excess)
        return float(second - first**2)

    def step_probabilities(self, size: int) -> np.ndarray:
        """By baby steps and giant steps."""
        stride = 1 << (size.bit_length() + 1) // 2
        steps = self._steps.copy()
        steps[np.diag_indices_from(steps)] += 1 - self._failing - steps.sum(axis=1)
        giant, states, failing = np.linalg.matrix_power(steps, stride), [np.eye(1, len(steps))[0]], [self._failing]
        for _ in range(stride - 1):
            failing.append(steps @ failing[-1])
        for _ in range(size // stride):
            states.append(states[-1] @ giant)
        return (np.array(states) @ np.transpose(failing)).ravel()[:size]

    @cached_property
    def _gaps(self) -> tuple[np.ndarray, np.ndarray]:
        """The idle times [X, W] and the repairs [W, X] that have a chance, and otherwise 0."""
        gaps = self._x[:, None] - self._all_w
        return np.where(self._spare_first != 0, gaps, 0), np.where(self._mended != 0, -gaps.T, 0)

    def transforms(self, s: complex) -> Transforms:
        x, w, size, (times, chances) = self._x, self._w, self._w.size, self._repair
        idle_lost, repair_lost = (_lost(s, gaps) for gaps in self._gaps)
        x_lost, w_lost = -np.expm1(-s * x), -np.expm1(-s * w)
        lost_idle = self._spare_first * idle_lost + self._running_first * x_lost[:, None]
        moves = self._spare_first * (1 - idle_lost) + self._running_first * np.exp(-s * x)[:, None]
        lost_repair, ending = self._mended * repair_lost, moves[:, :size]
        steps = moves @ (self._mended - lost_repair)
        step_lost = lost_idle @ self._mended.sum(axis=1) + moves @ lost_repair.sum(axis=1)
        last_lost = lost_idle[:, :size] @ self._fails + ending @ (self._fails * w_lost)
        later, later_ends = (
            np.append(_from_above(own)[1:], 0)[:size] for own in (chances, chances * np.exp(-s * times))
        )
        ends = np.exp(-s * w) * self._fails, later_ends + np.exp(-s * w) * (self._fails - later)
        sides = np.column_stack(
            [*(ending @ own for own in ends), lost_idle[:, :size].sum(axis=1), step_lost + last_lost]
        )
        values = _solved(self._matrix(steps, self._failing + step_lost), sides)
        values[1:] += values[0]
        after = steps @ values
        return Transforms(
            after[0, 0], self._new @ values[:, 0], after[0, 1], self._new @ after[:, 2], sides[0, 0], values[0, 3]
        )


def _solved(matrix: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """By NumPy, whose threads would otherwise wait for cores that SciPy's have. It is NaN if the chain never fails."""
    try:
        return np.linalg.solve(matrix, sides)
    except np.linalg.LinAlgError:
        return sides * np.nan


def _from_above(values: np.ndarray) -> np.ndarray:
    return np.cumsum(values[::-1])[::-1]


def _lost(s: complex, gaps: np.ndarray) -> np.ndarray:
    """1 - exp(-s gaps), where most gaps are 0."""
    lost, used = np.zeros(gaps.shape, type(s)), gaps != 0
    lost[used] = -np.expm1(np.clip(-s.real * gaps[used], None, 1) - (s - s.real) * gaps[used])
    return lost
