"""The chances of the tilted choices of ``mmp_kernels.excursions``: a first guess, and learning from pilot runs."""

import numpy as np
from scipy.special import gammainc

from mmp_kernels.excursions import COIN, DEPTHS, FIRST_FAILURE, FORCE, KINDS, QUEUED_REPAIR, REPAIR, SHARES

from .._system import System

_LOWER_EDGES = np.array([0, 1 / 16, 1 / 8, 1 / 4, 1 / 2])
_UPPER_EDGES = 2.0 ** -np.concatenate([np.arange(1, 8), np.arange(8, 32, 2), np.arange(32, 129, 4)])


def _strata(system: System) -> np.ndarray:
    """Rows of (least probability, width, upper tail). They end where longer repairs can hardly do more harm."""
    ample = 2 * (system._spares + 1) * max(law.mean() for law in system._lives) / system._ageing
    deepest = 1
    for law in set(system._repairs):
        tail = law.isf(_UPPER_EDGES)
        deepest = max(deepest, int(((tail < ample) & (tail < law._support()[1] * (1 - 1e-3))).sum()) + 1)
    upper = np.append(_UPPER_EDGES[:deepest], 0)
    lower = np.column_stack([_LOWER_EDGES[:-1], np.diff(_LOWER_EDGES), np.zeros(_LOWER_EDGES.size - 1)])
    return np.vstack([lower, np.column_stack([upper[1:], -np.diff(upper), np.ones(upper.size - 1)])])


def _normalized(rows: np.ndarray) -> np.ndarray:
    return rows / np.maximum(rows.sum(axis=-1, keepdims=True), 1e-300)


class Chances:
    """``rows`` is [kind * DEPTHS + depth, option]. At depth d, the system fails after d + 1 more failures."""

    def __init__(self, system: System) -> None:
        self.strata = strata = _strata(system)
        plain, broad, guess = np.zeros((3, KINDS, DEPTHS, max(len(strata), SHARES.size)))
        forcing, repairs, needed = [FORCE, FIRST_FAILURE], [REPAIR, QUEUED_REPAIR], np.arange(1, DEPTHS + 1)[:, None]
        plain[COIN, :, :2] = broad[COIN, :, :2] = guess[COIN, :, :2] = 0.5
        plain[forcing, :, : SHARES.size], broad[forcing, :, : SHARES.size] = np.append(1, np.diff(SHARES)), 1
        plain[repairs, :, : len(strata)], broad[repairs, :, : len(strata)] = strata[:, 1], 1

        # The guess is for Poisson failures. The first of those still needed comes early in its window, and a repair
        # must outlast its share of them: all, if it has the only crew.
        guess[forcing, :, 1 : SHARES.size], guess[forcing, :, 0] = -np.diff((1 - SHARES) ** needed), 0.1
        middles, law = strata[:, 0] + strata[:, 1] / 2, system._repairs[0]
        failures = np.where(strata[:, 2], law.isf(middles), law.ppf(middles)) * system._ageing / system._lives[0].mean()
        sharing = np.clip(system.crews - (system._spares + 1 - needed) + 1, 1, needed)
        guess[repairs, :, : len(strata)] = strata[:, 1] * gammainc(needed / sharing, failures)

        plain, broad, guess = (_normalized(rows.reshape(KINDS * DEPTHS, -1)) for rows in (plain, broad, guess))
        # A share of every row stays plain or broad, which bounds the likelihood ratio of a choice. An excursion
        # makes more choices the more spares there are, and pays for that share at each.
        self._kept = min(0.1, 0.5 / (system._spares + 1))
        self._safe = 0.7 * plain + 0.3 * broad
        self.rows = _normalized((1 - 3 * self._kept) * guess + self._kept * (plain + 2 * broad))

    def learn(self, credit: np.ndarray, size: float) -> None:
        """Move toward each option's share of the estimate: the cross-entropy method.

        ``credit`` is that of ``rare.Yield``. ``size``, the pilot's effective sample size, says how far to trust it.
        """
        failures, down = credit.reshape(2, len(self.rows), -1)[:, :, :-1]
        seen, trust = failures.sum(axis=1) > 0, max(size / (size + 50), 0.1)
        best = _normalized(_normalized(failures[seen]) + _normalized(down[seen]) / 2)
        self.rows[seen] += trust * ((1 - self._kept) * best + self._kept * self._safe[seen] - self.rows[seen])
