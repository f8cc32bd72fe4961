"""When paths must start in every order of the units: see ``mmp_kernels.rare.orders``."""

import math
from functools import lru_cache

import numpy as np

from mmp._laws.settling import SPANS
from mmp._models.block import Block
from mmp._models.plant_spec import PlantSpec
from mmp_kernels.rare import orders

_OFTEN = 0.3
"""A spare that fails with this chance while it waits soon stands anywhere in the ring."""
_LONGEST_MIXING = 2e5
"""The most transitions of a warm-up that waits for rings to change."""
_MIDDLES = (np.arange(16) + 0.5) / 16


def reorders_seldom(block: Block) -> bool:
    """Whether the block has a ring of unlike units that can change, but too seldom for a plain path to show it."""
    # One crew returns cold units in the order in which they failed, unless one inspection finds several.
    in_order = block.crews == 1 and block.cold and not any(x.hidden or x.renewals for x in block.regimes)
    if not block.takes_turns or block.required > 1 or in_order:
        return False
    lives = [life for life, _, _ in block.each_unit]
    turn = sum(life.mean() for life in lives)
    steady = sum(life.cdf(block.speed * (turn - life.mean())) < _OFTEN for life in lives)
    return not block.hot and steady > 2  # two have only one way to stand in a ring


def _chance_to_move(block: Block, unit: int, turn: float) -> float:
    """A low guess at the chance that a unit changes its place in one round: it fails as a spare, or its repair
    overtakes that of the unit that ran before it."""
    life, repair, _ = block.each_unit[unit]
    others = {law for number, (_, law, _) in enumerate(block.each_unit) if number != unit}
    leads = (np.subtract.outer(law.ppf(_MIDDLES), repair.ppf(_MIDDLES)) for law in others)
    overtakes = min(float(life.cdf(lead).mean()) for lead in leads) if block.crews > 1 else 0.0
    return overtakes + float(life.cdf(block.speed * (turn - life.mean())))


@lru_cache(maxsize=8)
def mixing_time(spec: PlantSpec) -> float:
    """For a model whose paths cannot start in every order: the time after which its rings have changed often enough.

    It is infinite if a warm-up cannot last so long.
    """
    times = [0.0]
    for block in filter(reorders_seldom, spec.blocks * (not spec.simple)):
        if block.units > orders.MOST_UNITS or any(regime.replacement or regime.q for regime in block.regimes):
            return math.inf
        turn = sum(life.mean() for life, _, _ in block.each_unit)
        chance = sorted(_chance_to_move(block, unit, turn) for unit in range(block.units))[2]  # two may stand still
        times.append(SPANS * turn * (block.units - 2) / chance if chance else math.inf)
    return max(times) if 2 * spec.failure_pace * max(times) < _LONGEST_MIXING else math.inf


def order_count(spec: PlantSpec) -> int:
    """How many orders the units have, or 0 if there are too many to tell apart."""
    return math.factorial(spec.block.units - 1) if spec.block.units <= orders.MOST_UNITS else 0
