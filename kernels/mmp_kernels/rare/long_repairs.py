"""Drawing a repair anew, with long ones made likely, where an excursion's own strata do not reach.

Those are the repairs that are under way at the start, and those that begin while the system is down. Either may have to
last until a time that the user has asked for. A repair is drawn by its tail probability p, from a mixture of three
densities: the plain one, one that is even in log p, and one on the repairs that last until that time.
"""

import math

from mmp_kernels.general.marks import at, make_room, schedule
from mmp_kernels.general.units import draw_from
from mmp_kernels.sampling.ages import end_of_life
from mmp_kernels.sampling.draws import quantile
from mmp_kernels.sampling.streams import position_of
from mmp_kernels.tools.jit import never_inline, outline

from .policy import fresh_word, uniform
from .setting import Setting

_PLAIN, _LOGARITHMIC, _LASTING = 0.35, 0.15, 0.5
"""The shares of the three densities."""
_DEPTH = 48 * math.log(2)
"""Minus the logarithm of the least tail probability that is sought. A random word can still tell that from 0."""
_HALVINGS = 8
"""They find the chance of lasting to within 14%. The weight is exact whatever they find."""


@outline
def _time_left(setting: Setting, unit: int, age: float, p: float) -> float:
    """Of a repair that has taken ``age`` so far, and that takes longer than this with the chance ``p``."""
    never_inline()
    facts = at(setting.rules.unit, unit)
    if age > 0:
        return end_of_life(setting.rules.ages, facts.repair_ages, age, position_of(int(p * 2.0**52) << 12)) - age
    return quantile(setting.tables, facts.repair, int(p < 0.5), min(p, 1 - p))


@outline
def redraw_long(setting: Setting, unit: int, at_start: bool, wanted: float) -> float:
    """Returns the weight of the new draw. It should last for ``wanted``, which is 0 if no time matters most."""
    never_inline()
    marks, facts, walk = setting.marks, at(setting.rules.unit, unit), setting.ledger.walk[0]
    age = facts.start_age if at_start else 0.0
    travel = draw_from(setting.tables, facts.delay, fresh_word(walk)) if facts.delay >= 0 and not at_start else 0.0
    depth, stride = 0.0, _DEPTH / 2
    for _ in range(_HALVINGS if wanted > travel else 0):
        depth += stride * (_time_left(setting, unit, age, math.exp(-depth - stride)) < wanted - travel)
        stride /= 2
    lasting, way, p = math.exp(-depth), uniform(walk), uniform(walk)
    if way > _PLAIN:
        p = math.exp(-_DEPTH * p) if way < _PLAIN + _LOGARITHMIC else p * lasting
    time = travel + _time_left(setting, unit, age, p)
    make_room(marks, time)
    at(marks.unit, unit).due = marks.core[0].now + time
    schedule(marks.repairs, unit, marks.core[0].now + time, 1)
    walk.work += _HALVINGS
    return 1 / (_PLAIN + _LOGARITHMIC * (p > math.exp(-_DEPTH)) / (_DEPTH * p) + _LASTING * (p < lasting) / lasting)
