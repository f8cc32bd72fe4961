"""Hot units with a crew each: Dovgai and Matsak's Lemma 2, Theorem 3 and Remark 5, for like or unlike units.

The long-run chance of a set of failed units is the product of their ratios of mean repair to mean life, whatever
the laws. If the units stop ageing while the system is down, the same product holds on the states that can occur.
"""

import numpy as np

from .._system import System
from ._formulas import Balance


def recognise(system: System) -> "Independent | None":
    most_failed = system.units if system.age_when_down else system._spares + 1
    hot = (system.standby == "hot" or not system._spares) and not system.switch_failure and system.shock is None
    return Independent(system) if hot and system.crews >= most_failed and _ties_die_out(system) else None


def _ties_die_out(system: System) -> bool:
    """Whether two units almost never change state at one instant in the long run, as the formula assumes."""
    if system.required == 1 or system.age_when_down:
        return not any(life._discrete and repair._discrete for life, repair in system._unit_laws)
    # Units that stand still during an outage start again in step, whatever the repairs took.
    return not any(life._atoms()[0].size for life in system._lives)


class Independent(Balance):
    source = "Dovgai and Matsak's Lemma 2 and Remark 5"

    def _logs(self) -> tuple[np.ndarray, np.ndarray]:
        system = self.system
        size = system.units + 1 if system.age_when_down else system._spares + 2
        times, moves = np.full((2, size), -np.inf)
        times[0] = 0
        for life, repair in system._unit_laws * (system.units if system._like else 1):
            load, rate = np.log(repair.mean() / life.mean()), -np.log(life.mean())
            moves = np.logaddexp(np.logaddexp(moves, times + rate), np.append(-np.inf, moves[:-1] + load))
            times = np.logaddexp(times, np.append(-np.inf, times[:-1] + load))
        return times, moves[:-1]
