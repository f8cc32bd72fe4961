"""A short cut for like units with one spare, where any second failure is the system's.

The plain path then meets every state from which the system can fail, so no excursion is needed. Beside each of its
repairs another is drawn from a stratum, and one failure is forced within that.
"""

import numpy as np

from mmp_kernels.general.marks import Marks, age_of, first_due
from mmp_kernels.general.rules import RUNNING
from mmp_kernels.tools.jit import inline

from .counts import count_failure
from .excursions import stratified_repair
from .hazard import rate_at, rough_delay, rough_gain, rough_rate
from .policy import uniform
from .setting import Setting


@inline
def force_last_failure(setting: Setting, base: Marks, rows: np.ndarray, now: float) -> None:
    """Count the chance that the system fails in the repair that begins ``now``, and the down time that follows."""
    rules = setting.rules
    hazards = setting.hazards
    walk = setting.ledger.walk[0]
    clock = base.core[0].age
    repair, weight, _ = stratified_repair(setting, base, np.int64(0), np.int64(0))
    window = min(repair, walk.end - now)
    risks = age = 0.0
    for unit in range(rules.units):
        own = base.unit[np.uint64(unit)]
        if own.role == RUNNING:
            risk = rough_gain(hazards, 0, age_of(base, unit), window)
            risks += risk
            if risk == risks or uniform(walk) * risks < risk:  # so each is chosen by its share of the risks
                age = age_of(base, unit)
    walk.work += 2 + rules.units / 4
    if not risks > 0:
        return
    delay = rough_delay(hazards, 0, age, window, uniform(walk))
    if delay < first_due(base.lives, base)[1] - clock:  # which weighs it by the chance that no unit fails before
        weight *= risks * rate_at(hazards, 0, age + delay) / rough_rate(hazards, 0, age + delay)
        walk.start = now
        count_failure(setting, rows, weight, delay)
        if walk.end == np.inf:
            walk.down += weight * (repair - delay)
            rows[2] += weight * (repair - delay)
