"""What the estimating calls need to know of anything they simulate."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from functools import cached_property

from . import _checks
from ._law import Law
from ._tables import Clock, clock_for


class Model(ABC):
    @property
    @abstractmethod
    def _laws(self) -> Sequence[Law]:
        """Every law, in the order of the kernel's tables."""

    @property
    @abstractmethod
    def _states(self) -> int:
        """How many states the kernel can reach."""

    @property
    @abstractmethod
    def _outage(self) -> float:
        """A generous guess at a down time, for bounds when none was seen."""

    @property
    @abstractmethod
    def _identity(self) -> Hashable:
        """Equal for equal models, with a ``repr`` that is the same in every process."""

    @abstractmethod
    def _has_atoms(self, in_cycle: bool) -> bool:
        """Whether up times, or cycle lengths, may have many atoms."""

    @property
    def _shown_states(self) -> int:
        return self._states

    @property
    def _lattice(self) -> bool:
        """Whether every event falls on a tick of the clock."""
        return False

    @cached_property
    def _clock(self) -> Clock:
        return clock_for(self._laws, self._laws[0].mean() or 1.0)

    @cached_property
    def _fixed(self) -> bool:
        """Whether nothing is random."""
        return all(law._discrete and law.cv() == 0 for law in self._laws)

    def _warn_of_heavy_tails(self) -> None:
        for law in self._laws:
            if law.cv() == math.inf:
                _checks.warn(f"{law!r} has infinite variance, so the intervals of means are unreliable")
                return
