"""``Spec``: the one record through which the other parts know a model."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence

import numpy as np

from mmp._caching import cached_property
from mmp._laws.law import Law
from mmp._laws.tables import Clock


class Spec(ABC):
    """What is known of a model before it is run. Times are in the user's unit.

    Entries are worked out when first read, since a short point of a sweep needs few of them. ``PlantSpec`` and
    ``ProcessSpec`` add what their kernels need.
    """

    knows_outage = False
    """Whether ``outage`` is known to be a down time that can occur, and is not only a guess."""

    is_plant = False
    """Whether it has named blocks."""

    simple = False
    """Whether it is one block without maintenance, for which the kernels need the fewest arrays."""

    def __init__(self, model: "Model") -> None:
        self.model = model
        """The model as the user made it, for results and messages."""

    @property
    @abstractmethod
    def identity(self) -> Hashable:
        """Equal for equal models, and the same in every process. Checkpoints rely on it, so it must not change."""

    @property
    @abstractmethod
    def laws(self) -> Sequence[Law]:
        """Every law, in the order of the kernel's tables."""

    @property
    @abstractmethod
    def clock(self) -> Clock:
        """The kernels' unit of time."""

    @property
    @abstractmethod
    def states(self) -> int:
        """How many states the kernel can reach."""

    @property
    def shown_states(self) -> int:
        """How many states the results list. The last of them stands for all further ones."""
        return self.states

    @property
    @abstractmethod
    def memory(self) -> float:
        """A time after which the start is forgotten."""

    @property
    def life(self) -> float:
        """The time in which a unit at work fails once, on average."""
        return self.clock.unit

    @property
    @abstractmethod
    def outage(self) -> float:
        """A generous guess at a down time, for bounds when few were seen."""

    @property
    def may_fail_in_bursts(self) -> bool:
        """Whether there is a reason to think that one failure is soon followed by others."""
        return False

    @property
    def lattice(self) -> bool:
        """Whether every event falls on a tick of the clock."""
        return False

    @cached_property
    def fixed(self) -> bool:
        """Whether nothing is random."""
        return all(law._discrete and law.cv() == 0 for law in self.laws)

    @abstractmethod
    def has_atoms(self, in_cycle: bool) -> bool:
        """Whether single values of the up time, or if ``in_cycle`` of the cycle length, may have a probability."""

    @property
    def essential(self) -> "Spec":
        """The same model without the options that change none of its figures. Its ``identity`` may differ."""
        return self

    @property
    def without_costs(self) -> "Spec":
        """What is ``essential`` to a question that is not about costs."""
        return self

    @property
    def long_run(self) -> "Spec":
        """What is ``essential`` to the long run, which forgets the start."""
        return self

    @property
    def further(self) -> tuple[str, ...]:
        """Which of the optional figures the model has: those of ``"production"``, ``"cost"`` and ``"stock"``."""
        return ()

    @property
    def lenience(self) -> float:
        """The factor by which an event may come after a time, through rounding, and still count as due at it."""
        return 1.0

    def times_of_risk(self, times: np.ndarray, shocks: bool = True) -> np.ndarray:
        """Those of ``times`` by which a failure may have happened. If not ``shocks``, shocks are left out."""
        return times[times > 0]


class Model:
    """The base of ``System``, ``Plant`` and ``Process``, which check their arguments and make a ``Spec``."""

    _spec: Spec
