"""Where a figure has corners or jumps: wherever a parameter carries one fixed time past another.

A test may move past the end of a mission, a fixed repair past the next test, or an age of replacement past an observed
life. Likewise a capacity may move past the demand. Between two such places the figures are smooth.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from mmp._laws.law import Law
from mmp._models.block import Block
from mmp._models.plant_spec import PlantSpec
from mmp._models.spec import Spec

_LEAST_MASS = 0.05
"""A fixed time with less probability than this makes too slight a corner to matter."""
_LARGEST_RATIO = 50
"""Two calendars whose intervals differ by a greater factor also make too slight a corner."""
_MOST_PAIRED = 30
"""Up to this many blocks, the output is checked with every pair reduced; beyond it, with one at a time."""
_TIE = 1 + 1e-9
"""This factor makes times that are equal but for rounding compare the same way in every model."""


def _atoms(laws: Sequence[Law], least: float) -> np.ndarray:
    """The times to which any of these laws gives a probability of at least ``least``."""
    return np.concatenate([[], *(values[masses >= least] for values, masses in (law._atoms() for law in laws))])


def _order_of_times(blocks: Sequence[Block], graces: Sequence[Law], times: np.ndarray) -> Iterator[np.ndarray]:
    """Arrays that change whenever one of the blocks' fixed times, or one of ``times``, passes another."""
    regimes = [regime for block in blocks for _, _, regime in block.kinds]
    firsts, gaps = np.reshape([dates for regime in regimes for dates in regime.calendars], (-1, 2)).T
    periods = np.append(gaps, [regime.age_limit for regime in regimes if regime.age_limit < np.inf])
    lives = [life for block in blocks for life in block.lives]
    fixed = _atoms([law for block in blocks for law in block.timed_laws], _LEAST_MASS)
    yield np.less.outer(_atoms(graces, _LEAST_MASS) * _TIE, np.append(fixed, times))
    periods = np.append(periods, (own := _atoms(lives, _LEAST_MASS))[own > 0])
    yield np.floor(np.divide.outer(np.concatenate([fixed, firsts, periods]), periods) * _TIE).clip(max=_LARGEST_RATIO)
    yield np.floor(np.divide.outer(times, periods) * _TIE)
    yield np.floor(np.subtract.outer(times * _TIE, firsts) / gaps).clip(-1)
    yield np.less.outer(fixed, times * _TIE)
    yield np.searchsorted(np.sort(_atoms(lives, 0)), np.append(times, periods[: periods.size - own.size]) * _TIE)


def _shortfalls(spec: PlantSpec, demand: float) -> np.ndarray:
    """For each state with one or two blocks reduced, whether the output falls short of the demand."""
    full = np.array([block.units for block in spec.blocks])
    reduced = [(b, good) for b, x in enumerate(spec.blocks) for good in (0, *range(x.required, x.units)[-2:])]
    states = [[one] for one in reduced] + list(map(list, combinations(reduced, 2) if len(full) <= _MOST_PAIRED else ()))
    outputs = [spec.layout.output([dict(state).get(b, units) for b, units in enumerate(full)]) for state in states]
    return np.array(outputs) * _TIE < demand


def order_of_events(spec: Spec, times: np.ndarray) -> bytes:
    """A signature of the order of a model's fixed times and capacities. Two models with the same signature have no
    corner between them. It is empty if the model can have no corner."""
    if not isinstance(spec, PlantSpec):
        return b""
    in_series = all(gate.kind == "series" for gate in spec.layout.gates)  # then the blocks' dates hardly interact
    groups = [[block] for block in spec.blocks] if in_series else [list(spec.blocks)]
    parts = [
        part
        for blocks in groups
        for part in _order_of_times(blocks, spec.layout.graces, times)
        if part.any() or part.ndim > 1
    ]
    parts += [_shortfalls(spec, spec.layout.demand)] if spec.layout.demand else []
    return b"".join(part.tobytes() for part in parts)
