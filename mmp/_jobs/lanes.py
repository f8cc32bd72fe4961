"""A block as the lane kernel's arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mmp._models.block import Block
from mmp._models.plant_spec import PlantSpec
from mmp._running.driver import Chunk, Watch
from mmp_kernels.blocks import state, turns
from mmp_kernels.blocks.starts import BIRTHS
from mmp_kernels.sampling.draws import ORIGIN, SHIFT
from mmp_kernels.sampling.streams import wrapped
from mmp_kernels.tally import GROUPS
from mmp_kernels.tools.lanes import WIDTH, aligned

from .packing import pack_block

_WORK_A_CALL = 1 << 18
"""Between two returns to Python: some 10 ms, so that Ctrl-C is prompt."""
_TIE = 2.0**-42
"""Of the longest mean: sixteen times what labelling takes off a mark."""
_LAW = np.dtype([("origin", "i8"), ("shift", "i8"), ("scale", "f8"), ("law", "i8")])
_NO_REALS = np.empty(0)


def _cost(block: Block) -> float:
    """Measured: 5 ns a transition and 0.2 more for each unit, where the general kernel takes 38."""
    return 0.13 + 0.005 * block.units


def _order_matters(block: Block) -> bool:
    """Among like units, waiting and cold ones are all the same."""
    several_spares = block.spares > 1 and not block.roleless
    if block.like:
        return several_spares and not block.cold
    return several_spares or block.units > block.crews + 1


def _tie(spec: PlantSpec) -> float:
    if not spec.has_atoms(in_cycle=False):
        return 0.0
    return _TIE * max(law.mean() for law in spec.block.timed_laws if law._atoms()[0].size) / spec.clock.unit or 1e-300


def _as_reals(laws: list[tuple[int, int, float, int]]) -> np.ndarray:
    return np.array(laws, _LAW).view(float)


class Lanes:
    """Makes the lanes of each chunk, and turns them."""

    def __init__(self, spec: PlantSpec, key: int, restored: bool = False) -> None:
        block = spec.block
        self._rules, self.tables = pack_block(spec, key)
        self.cost = _cost(block)
        self._tie, self._ordered = _tie(spec), _order_matters(block)
        atoms = [life._atoms()[0].size > 0 for life in block.lives] * (block.units // len(block.lives))
        self._tying = wrapped(sum(1 << unit for unit in range(block.units) if atoms[unit])) if self._tie else 0
        self._spoiling = min(int(block.switch_failure * 2**63), 2**63 - 1)
        rules, scales = self._rules, self.tables.scales.tolist()
        rows = [(row[ORIGIN], row[SHIFT], scales[law], law) for law, row in enumerate(self.tables.laws.tolist())]
        laws = [(rows[u * rules.life_step], rows[rules.repair + u * rules.repair_step]) for u in range(block.units)]
        self._laws = _NO_REALS if block.like else _as_reals([row for both in (*laws, laws[0]) for row in both])
        first = [life for life, _ in laws]
        for unit in range(block.required if restored else rules.running, block.units):
            origin, shift, scale, law = first[unit]
            first[unit] = laws[unit][1] if restored else (origin, shift, scale / (block.speed or 1), law)
        self._first_laws = _as_reals(first)

    def new(self, chunk: Chunk) -> tuple[state.Paths, np.ndarray]:
        by_unit = (self._rules.units + 1) * GROUPS
        reals, words = state.MARKS + by_unit, state.UNITS_AT + by_unit
        memory = aligned(reals + words + BIRTHS + by_unit * self._ordered, np.int64)
        paths = state.Paths(
            self._rules,
            memory[:reals].view(float),
            memory[reals : reals + words],
            memory[reals + words + BIRTHS :],
            self._laws,
            self._first_laws,
            memory[reals + words : reals + words + BIRTHS],
            min(-(-chunk.size // WIDTH) * WIDTH, GROUPS),
            self._tie,
            self._tying,
            self._spoiling,
        )
        record = np.zeros(1, turns.COURSE)
        record["first"], record["size"] = chunk.first, chunk.size
        return paths, record

    def work(self, paths: state.Paths, count: int) -> int:
        return int(count * paths.lanes * self.cost)

    def budget(self, paths: state.Paths) -> int:
        """The turns of one call."""
        return int(_WORK_A_CALL / (paths.lanes * self.cost))

    def turn(self, kernel: Callable[[int], None], paths: state.Paths, course: Any, watch: Watch) -> bool:
        """Call the kernel until it has nothing left to do, and say whether there was time to."""
        while True:
            turn, done = int(course["turn"]), int(course["done"])
            kernel(turn + self.budget(paths))
            finished = not (course["busy"] or course["left"])
            if not watch.go_on(int(course["done"]) - done, self.work(paths, int(course["turn"]) - turn)) or finished:
                return finished
