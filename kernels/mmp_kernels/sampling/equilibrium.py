"""The life that a unit has under way at a random instant of the long run; or the gap between two shocks.

A unit goes through rounds of a life X, cut at its age of replacement, and a time out of service. A random instant falls
in a round with a chance in proportion to the round's length, and at a uniform place in it (the inspection paradox). The
time out is taken as fixed at its mean, and comes first: a unit that is found there has a negative age.

X is drawn by rejection from strata of its law. Stratum 0 is the lower half, and stratum j has the upper tail
probabilities from 2**-(j + 1) to 2**-j. A stratum is picked by its probability times its longest round.
"""

from typing import NamedTuple

import numpy as np

from mmp_kernels.sampling.draws import Tables, quantile
from mmp_kernels.sampling.streams import NEXT_STREAM, NEXT_WORD, STREAMS, moved, uniform_at, word_at, wrapped
from mmp_kernels.tools.jit import never_inline, outline
from mmp_kernels.tools.records import record_type

STRATA = 56
AGED_UNIT = record_type("age_limit time_out", "unit law row")
"""A unit that starts with a life under way.

- ``unit``, ``row``: its number, and its row of ``Equilibrium.strata``. The shocks of timer t have the number -1 - t.
- ``age_limit``, ``time_out``: its age of replacement, and its mean time out of service in a round.
- ``law``: its life law, or -1 if this one life surely lasts until the replacement.
"""
CUMULATIVE, LONGEST = range(2)
"""Columns of ``Equilibrium.strata``: the chance of this stratum or an earlier one, and the stratum's longest round."""
_TWO_WORDS = wrapped(2 * NEXT_WORD)


class Equilibrium(NamedTuple):
    units: np.ndarray  # those that start with a life under way
    strata: np.ndarray  # [row, stratum, column]


@outline
def life_under_way(tables: Tables, equilibrium: Equilibrium, number: int, path: int) -> tuple[float, float, bool]:
    """Draw the life of ``equilibrium.units[number]`` on the path whose random position is ``path``.

    Returns the unit's age, the time until its life ends, and whether it ends in a replacement.
    """
    never_inline()
    own = equilibrium.units[np.uint64(number)]
    strata = equilibrium.strata[np.uint64(own.row)]
    stream = own.unit if own.unit >= 0 else STREAMS - 2
    position = word_at(moved(moved(path, stream * NEXT_STREAM), min(own.unit, -1) * NEXT_WORD))  # before the stream
    place = uniform_at(position)
    while True:
        u, stratum = uniform_at(moved(position, NEXT_WORD)), 0
        while strata[np.uint64(stratum), CUMULATIVE] < u:
            stratum += 1
        tail = (min(stratum, 1) + uniform_at(moved(position, _TWO_WORDS))) * 0.5 ** (stratum + 1)
        life = quantile(tables, own.law, min(stratum, 1), tail) if own.law >= 0 else np.inf
        length = min(life, own.age_limit) + own.time_out
        position = moved(moved(position, NEXT_WORD), _TWO_WORDS)
        if uniform_at(position) * strata[np.uint64(stratum), LONGEST] <= length:
            return place * length - own.time_out, (1 - place) * length, life > own.age_limit
