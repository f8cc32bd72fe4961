"""What neither sampler can force: a wait for a crew that is long because many ordinary jobs come before it.

That matters where a spare is new when it is called. Its risk may then grow so steeply with the wait that most of it
comes from waits too rare for the plain paths. This module makes a high guess at that part, from the queue M/G/1.
"""

import math

import numpy as np

from mmp._laws.settling import span
from mmp._models.block import Block
from mmp._models.layout import Pool
from mmp._models.plant_spec import PlantSpec
from mmp._rare.tree.causes import harm_of

_FORCED_JOBS = 3
"""The samplers force a wait behind so many jobs."""
_FOLDS = np.arange(80.0)


def _waits(pool: Pool, ahead: list[Block]) -> tuple[np.ndarray, np.ndarray]:
    """Waits behind many jobs of these blocks, each e times as rare as the one before, and their chances."""
    jobs = [(block.failure_pace, max(block.repairs, key=span)) for block in ahead]
    travel = pool.delay.mean() if pool.delay else 0.0
    if not (busy := sum(pace * (law.mean() + travel) for pace, law in jobs)):
        return np.zeros(0), np.zeros(0)
    load = min(busy / pool.crews, 0.9)
    job = sum(pace * (law.mean() + travel) * (span(law) / 2 + travel) for pace, law in jobs) / busy / pool.crews
    # With priorities the wait is a busy period. Without, no unit is served twice in it.
    waits = _FOLDS * job / ((1 - math.sqrt(load)) ** 2 if pool.listed else 1 - load)
    served = waits / job * (math.sqrt(load) if pool.listed else load)
    is_many = (served > _FORCED_JOBS) & (pool.listed or sum(block.units for block in ahead) > _FORCED_JOBS)
    return waits[is_many], load * np.exp(-_FOLDS[is_many])


def unmet_waits(spec: PlantSpec, end: float, rarest: float) -> float:
    """The failures in the time ``end`` that may come from waits which have less than the chance ``rarest``."""
    failures = 0.0
    for pool in spec.layout.pools:
        for place, number in enumerate(pool.blocks):
            block = spec.blocks[number]
            if block.hot or not block.spares:
                continue
            ahead = pool.blocks[:place] + (() if pool.listed else pool.blocks[place + 1 :])
            waits, chances = _waits(pool, [spec.blocks[other] for other in ahead])
            if (is_unmet := (chances < rarest) & (waits < end)).any():
                times = waits[is_unmet] + max(law.mean() for law in block.repairs)
                risk = np.max([life.cdf(times) for life in set(block.lives)], axis=0) ** block.spares
                harm = harm_of(spec, [number] * (block.spares + 1))
                failures += block.failure_pace * end * harm * float(chances[is_unmet] @ risk)
    return failures
