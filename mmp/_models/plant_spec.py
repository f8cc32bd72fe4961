"""The ``Spec`` of anything that is made of blocks."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from mmp._caching import cached_property
from mmp._laws.empirical import Empirical
from mmp._laws.law import Law
from mmp._laws.tables import Clock, clock_for

from .block import Block
from .spec import Spec


def _has_atoms(laws: Sequence[Law]) -> bool:
    return any(law._atoms()[0].size for law in laws)


class PlantSpec(Spec):
    """A plant's state is its number of failed units. A ``System`` is a plant of one block."""

    knows_outage = True

    def __init__(self, model: Any, blocks: tuple[Block, ...]) -> None:
        super().__init__(model)
        self.blocks = blocks

    @cached_property
    def block(self) -> Block:
        """The only one. What reads this does not serve a plant of several."""
        (block,) = self.blocks
        return block

    @property
    def identity(self) -> Hashable:
        block = self.block
        laws = tuple(tuple(law._identity for law in laws) for laws in (block.lives, block.repairs))
        standby = "hot" if block.hot else "cold" if block.cold else block.speed
        switchover, shock = (law and law._identity for law in (block.switchover, block.shock))
        options = block.crews, switchover, block.age_when_down, block.switch_failure, shock
        return laws, block.units, block.required, standby, *options

    @cached_property
    def _timed_laws(self) -> list[Law]:
        return [law for block in self.blocks for law in block.timed_laws]

    @cached_property
    def laws(self) -> Sequence[Law]:
        """The laws of times, and then a coin for each switch that can fail."""
        chances = [block.switch_failure for block in self.blocks if block.switch_failure]
        return self._timed_laws + [Empirical([0, self.clock.unit], [1 - p, p]) for p in chances]

    @cached_property
    def clock(self) -> Clock:
        return clock_for(self._timed_laws, min(law.mean() for block in self.blocks for law in block.lives))

    @cached_property
    def states(self) -> int:
        return sum(block.units for block in self.blocks) + 1

    @property
    def shown_states(self) -> int:
        block = self.block
        deeper = block.age_when_down or block.shock is not None or _has_atoms(block.lives)
        return self.states if deeper else block.spares + 2

    @property
    def memory(self) -> float:
        return max(block.memory for block in self.blocks)

    @property
    def life(self) -> float:
        return sum(block.ageing for block in self.blocks) / sum(block.failure_pace for block in self.blocks)

    @cached_property
    def outage(self) -> float:
        return max(block.outage for block in self.blocks)

    @property
    def lattice(self) -> bool:
        return all(block.hot or block.cold for block in self.blocks) and all(law._discrete for law in self._timed_laws)

    def _causes(self, shocks: bool = True) -> list[Law]:
        """The laws whose ends are failures."""
        return [law for block in self.blocks for law in (*block.lives, shocks and block.shock) if isinstance(law, Law)]

    def has_atoms(self, in_cycle: bool) -> bool:
        return _has_atoms(self._timed_laws if in_cycle else self._causes())

    def times_of_risk(self, times: np.ndarray, shocks: bool = True) -> np.ndarray:
        return times[np.any([law.cdf(times) > 0 for law in self._causes(shocks)], axis=0)] if times.size else times
