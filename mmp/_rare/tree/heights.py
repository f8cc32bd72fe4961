"""The event tree's search in depth.

A way to fail may take many events in a row, none of them very unlikely, such as ten failures that empty a stock.
Explorers do not get so far. So for a while the tree also scores for being at any unusual *height*, which is the number
of units out in one group plus the timers that run and the parts that are gone. Each height is to be met equally often,
as in multicanonical sampling (Berg and Neuhaus, 1992). Explorers then set out from all of them.
"""

import numpy as np

from mmp_kernels.rare.tree.state import HEIGHTS

_NEGLIGIBLE = 0.03
"""A height is not sought if it is met less often than this share of the failures that could make up the answer."""
_UNMET = 100
"""The next height after the highest so far is taken to be so many times as rare."""
_PATIENCE = 3
"""The search ends after so many pilot runs that reach no new height."""


class Heights:
    """With a ``census`` it seeks the heights up to that one, however rare they are beside the failures."""

    def __init__(self, census: int) -> None:
        self._visits, self._most, self._stalled = np.zeros(HEIGHTS), census or HEIGHTS, 0
        self._negligible = 0.0 if census else _NEGLIGIBLE

    @property
    def is_climbing(self) -> bool:
        return self._stalled < _PATIENCE

    def _top(self, failures: float) -> int:
        return int(np.flatnonzero(self._visits[: self._most + 1] > self._negligible * failures).max(initial=0))

    def learn(self, visits: np.ndarray, failures: float) -> None:
        """Take in a pilot run's weighted ``visits`` of each height, and the ``failures``, both for one path."""
        top = self._top(failures)
        self._visits = np.where((self._visits > 0) & (visits > 0), (self._visits + visits) / 2, self._visits + visits)
        self._stalled = 0 if self._top(failures) > top else self._stalled + 1

    def scores(self, hits: float, failures: float) -> np.ndarray:
        """By height, the score for a visit, so that one path scores about so many ``hits`` in all."""
        scores, usual, top = np.zeros(HEIGHTS), int(self._visits.argmax()), self._top(failures)
        if self._visits.any():
            visits = np.maximum.accumulate(self._visits[::-1])[::-1]
            visits = np.maximum(visits, np.roll(visits, 1) / _UNMET * (visits == 0))
            sought = slice(usual + 1, min(top + 1, self._most) + 1)
            least = self._negligible * failures + 1e-300
            scores[sought] = hits / max(top - usual, 1) / np.maximum(visits[sought], least)
        return scores
