"""Hot units with a crew each: Dovgai and Matsak's Lemma 2, Theorem 3 and Remark 5, for like or unlike units.

The long-run chance of a set of failed units is the product of their ratios of mean repair to mean life, whatever
the laws. If the units stop ageing while the system is down, the same product holds on the states that can occur.
"""

import numpy as np

from mmp._exact.formulas import Balance
from mmp._models.plant_spec import PlantSpec
from mmp._models.rules import Rule, rule_set

_HANDLED = rule_set((Rule.UNLIKE_UNITS, Rule.QUEUE, Rule.STANDSTILL))


def recognise(spec: PlantSpec) -> "Independent | None":
    block = spec.block
    most_failed = block.units if block.age_when_down else block.spares + 1
    return Independent(spec) if spec.rules <= _HANDLED and block.crews >= most_failed and _ties_die_out(spec) else None


def _ties_die_out(spec: PlantSpec) -> bool:
    """Whether two units almost never change state at one instant in the long run, as the formula assumes."""
    block = spec.block
    if block.required == 1 or block.age_when_down:
        return not any(life._discrete and repair._discrete for life, repair in block.unit_laws)
    # Units that stand still during an outage start again in step, whatever the repairs took.
    return not any(life._atoms()[0].size for life in block.lives)


class Independent(Balance):
    source = "Dovgai and Matsak's Lemma 2 and Remark 5"

    def _logs(self) -> tuple[np.ndarray, np.ndarray]:
        spec = self.spec
        size = spec.block.units + 1 if spec.block.age_when_down else spec.block.spares + 2
        times, moves = np.full((2, size), -np.inf)
        times[0] = 0
        for life, repair in spec.block.unit_laws * (spec.block.units if spec.block.like else 1):
            load = np.log(repair.mean() / life.mean())
            rate = -np.log(life.mean())
            moves = np.logaddexp(np.logaddexp(moves, times + rate), np.append(-np.inf, moves[:-1] + load))
            times = np.logaddexp(times, np.append(-np.inf, times[:-1] + load))
        return times, moves[:-1]
