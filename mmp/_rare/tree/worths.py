"""What the event tree has learnt of each option in each situation: see ``mmp_kernels.rare.tree.learning``."""

import numpy as np

from mmp_kernels.rare.tree.learning import COLUMNS, KEY, ROW, add_earlier_runs, fill_wanted
from mmp_kernels.rare.tree.situations import KIND
from mmp_kernels.rare.tree.state import OPTIONS

_MOST_ROWS, _NEW_ROWS = 1 << 17, 1 << 14
"""In all, and in one pilot run. Once they are used up, no further way to fail can be learnt."""
_ANYWAY = 4
"""An option is worth what it gains beyond so many times the usual. Without that margin, noise would keep copies alive
that only repeat the plain path's work."""


class Worths:
    def __init__(self) -> None:
        self.keys = np.zeros((2 * _MOST_ROWS, 2), np.int64)
        self._sums: np.ndarray = np.zeros((1, OPTIONS, COLUMNS))
        """As the kernel's, but the gains and exposures are for a unit of weight, and summed over the visits."""

    @property
    def rows(self) -> int:
        return len(self._sums)

    def empty_sums(self) -> np.ndarray:
        """For a pilot run to fill."""
        return np.zeros((min(self.rows + _NEW_ROWS, _MOST_ROWS), OPTIONS, COLUMNS))

    def learn(self, seen: np.ndarray, unit: float) -> None:
        """Take in the rows of a pilot run's sums, whose scores were counted in this ``unit``."""
        add_earlier_runs(seen, float(unit), self._sums)
        self._sums = seen

    def _kinds(self) -> np.ndarray:
        """By row, that of its kind; or 0 for one that is a kind."""
        used = self.keys[self.keys[:, ROW] > 0]
        used = used[np.argsort(used[:, KEY])]
        kinds = np.zeros(self.rows, np.int64)
        kinds[used[:, ROW]] = used[np.searchsorted(used[:, KEY], used[:, KEY] & KIND), ROW]
        return np.where(kinds == np.arange(self.rows), 0, kinds)

    def wanted(self, unit: float, usual: float) -> np.ndarray:
        """[row, option]: the copies that it deserves, if each is to score ``unit`` and a plain path the ``usual``."""
        wanted = np.zeros((self.rows, OPTIONS))
        fill_wanted(self._sums, self._kinds(), float(_ANYWAY * usual), float(unit), wanted)
        return wanted
