"""Draws given an age: the time at which the cumulative hazard has grown by a unit exponential.

A Weibull law has that in closed form. Any other has it as a broken line, with a step at each atom, whose last
stretch goes on without end. The line is its own exact inverse, so a short residual life keeps its digits.
"""

import math
from typing import NamedTuple

import numpy as np

from mmp_kernels.sampling.streams import uniform_at
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import only_if, peek
from mmp_kernels.tools.records import record_type

ENDLESS = 1e250
"""The length that stands for a life that never ends."""
AGED_LAW = record_type("scale shape endless", "first last")
"""A law that can be drawn from given an age.

- ``scale``, ``shape``: those of a Weibull law. Any other law has the ``shape`` 0.
- ``first``, ``last``: the range of such a law's nodes in ``Ages.times`` and ``Ages.totals``.
- ``endless``: the probability that the life never ends.
"""


class Ages(NamedTuple):
    laws: np.ndarray
    times: np.ndarray  # of the nodes, over their law's scale
    totals: np.ndarray  # the cumulative hazard at each node


@inline
def _along(xs: np.ndarray, ys: np.ndarray, first: int, last: int, x: float) -> float:
    """Interpolate at ``x`` on the broken line through the nodes ``first`` to ``last``."""
    size = last - first
    while size > 1:
        half = size >> 1
        first += only_if(peek(xs, first + half) <= x, half)
        size -= half
    left, right, low = peek(xs, first), peek(xs, first + 1), peek(ys, first)
    return low + (peek(ys, first + 1) - low) * ((x - left) / (right - left)) if right > left else peek(ys, first + 1)


@outline
def end_of_life(ages: Ages, row: int, age: float, position: int) -> float:
    """Draw the age at which a life or a repair ends, given that it has lasted until ``age``."""
    never_inline()
    law = ages.laws[np.uint64(row)]
    z, u = age / law.scale, uniform_at(position)
    total = z**law.shape if law.shape else _along(ages.times, ages.totals, law.first, law.last, z) if age else 0.0
    if law.endless:
        never = law.endless / (law.endless + (1 - law.endless) * math.exp(-total))
        if u <= never:
            return ENDLESS
        u = (u - never) / (1 - never)
    total -= math.log(u)
    z = total ** (1 / law.shape) if law.shape else _along(ages.totals, ages.times, law.first, law.last, total)
    return max(z * law.scale, age)
