"""What the estimating calls need to know of anything they simulate."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _checks
from ._caching import cached_property
from ._law import Law
from ._tables import Clock

if TYPE_CHECKING:
    from ._driver import Job
    from ._settings import Settings


class Model(ABC):
    _knows_outage = False
    """Whether down times as long as ``_outage`` do happen, however seldom."""

    @abstractmethod
    def _cycle_job(self, settings: "Settings", times: np.ndarray, from_new: bool) -> "Job":
        """The fastest job that fits, for ``simulate`` or ``first_failure``."""

    @abstractmethod
    def _mission_job(self, key: int, times: np.ndarray, absorb: bool, keep: bool) -> "Job":
        """The job for ``transient``. If ``absorb``, a run ends at its first failure."""

    @abstractmethod
    def _trace(self, key: int, events: int, restored: bool) -> dict[str, Any]:
        """The columns of ``trace``, with durations in the kernels' unit, and ``stepped`` for what counts as a step."""

    @abstractmethod
    def _check_can_fail(self, from_new: bool) -> None:
        """Raise ``NeverFailsError`` if it can be shown that there is no failure to wait for."""

    def _times_of_risk(self, times: np.ndarray) -> np.ndarray:
        """Those of ``times`` by which a failure may have happened."""
        return times[times > 0]

    @property
    @abstractmethod
    def _memory(self) -> float:
        """A time after which the start is forgotten."""

    @property
    def _life(self) -> float:
        """The time in which a unit at work fails once, on average."""
        return self._clock.unit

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

    @property
    @abstractmethod
    def _clock(self) -> Clock: ...

    @cached_property
    def _fixed(self) -> bool:
        """Whether nothing is random."""
        return all(law._discrete and law.cv() == 0 for law in self._laws)

    def _warn_of_heavy_tails(self) -> None:
        for law in self._laws:
            if law.cv() == math.inf:
                _checks.warn(f"{law!r} has infinite variance, so the intervals of means are unreliable")
                return


def checked_model(system: Any) -> Model:
    if not isinstance(system, Model):
        raise TypeError(f"system must be an mmp.System or an mmp.Process, got {system!r:.80}")
    return system
