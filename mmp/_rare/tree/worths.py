"""What the event tree has learnt of each option in each situation: see ``mmp_kernels.rare.tree.learning``."""

import numpy as np

from mmp_kernels.rare.tree.learning import COLUMNS, EXPOSURE, GAIN, KEY, ROW, VISITS, WEIGHT
from mmp_kernels.rare.tree.situations import KIND
from mmp_kernels.rare.tree.state import OPTIONS

_MOST_ROWS = 1 << 14
_FORGETTING = 0.5
"""How much an earlier pilot run's visit counts, beside one of the next run's."""
_FEW_VISITS = 8
"""An option that has had so many visits is judged half by those, and half by those that are like it."""
_ANYWAY = 4
"""An option is worth what it gains beyond so many times the usual. Without that margin, noise would keep copies alive
that only repeat the plain path's work."""


class Worths:
    def __init__(self) -> None:
        self.keys = np.zeros((2 * _MOST_ROWS, 2), np.int64)
        self._sums: np.ndarray = np.zeros((COLUMNS, 1, OPTIONS))
        """As the kernel's, but the gains and exposures are for a unit of weight, and summed over the visits."""

    @property
    def rows(self) -> int:
        return self._sums.shape[1]

    def empty_sums(self) -> np.ndarray:
        """For a pilot run to fill."""
        return np.zeros((_MOST_ROWS, OPTIONS, COLUMNS))

    def learn(self, seen: np.ndarray, unit: float) -> None:
        """Take in the rows of a pilot run's sums, whose scores were counted in this ``unit``.

        A run counts by its visits. So one lucky path sets a worth only until the next run has followed it up.
        """
        sums, per_weight = np.empty((COLUMNS, *seen.shape[:2])), seen[..., VISITS] / (seen[..., WEIGHT] + 1e-300)
        sums[GAIN], sums[EXPOSURE] = seen[..., GAIN] * per_weight * unit, seen[..., EXPOSURE] * per_weight
        sums[WEIGHT], sums[VISITS] = seen[..., WEIGHT], seen[..., VISITS]
        self._sums *= _FORGETTING
        sums[:, : self.rows] += self._sums
        self._sums = sums

    def _kinds(self) -> np.ndarray:
        """By row, that of its kind; or 0 for one that is a kind."""
        used = self.keys[self.keys[:, ROW] > 0]
        used = used[np.argsort(used[:, KEY])]
        kinds = np.zeros(self.rows, np.int64)
        kinds[used[:, ROW]] = used[np.searchsorted(used[:, KEY], used[:, KEY] & KIND), ROW]
        return np.where(kinds == np.arange(self.rows), 0, kinds)

    def wanted(self, unit: float, usual: float) -> np.ndarray:
        """[row, option]: the copies that it deserves, if each is to score ``unit`` and a plain path the ``usual``."""
        gains = np.maximum(self._sums[GAIN] - _ANYWAY * usual * self._sums[EXPOSURE], 0) / unit
        visits, weights, kinds = self._sums[VISITS], self._sums[WEIGHT] + 1e-200, self._kinds()
        own, like = gains / (visits + 1e-300), np.zeros(gains.shape)
        # An option that far more weight takes than its neighbour would be far too costly at the neighbour's worth.
        like[:, 1:] += own[:, :-1] * np.minimum(weights[:, :-1] / weights[:, 1:], 1) / 2
        like[:, :-1] += own[:, 1:] * np.minimum(weights[:, 1:] / weights[:, :-1], 1) / 2
        like = np.maximum(like, ((gains + _FEW_VISITS * like) / (visits + _FEW_VISITS))[kinds])
        return (gains + _FEW_VISITS * like) / (visits + _FEW_VISITS)
