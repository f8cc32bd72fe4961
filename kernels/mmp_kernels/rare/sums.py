"""What every kind of weighted path counts: the questions, the rows of the sums, and the moments."""

import numpy as np

from mmp_kernels.tools.jit import inline

FROM_NEW, MISSION, OVER_TIME, AT_END, LONG_RUN = range(5)
"""The questions that can be asked.

- ``FROM_NEW``: the first failure in the warm-up, and the hazard after it. Paths end at a failure.
- ``MISSION``: the first failure up to each of some times. Paths end at a failure.
- ``OVER_TIME``: the failures and the down time up to each of some times.
- ``AT_END``: being down at the end, which is counted as if it were a failure.
- ``LONG_RUN``: the failures and the time in each state, after the warm-up.
"""

PATHS, FAILURES, DOWN, STEPS, SURVIVORS, ALIVE, IDLE, LOST = range(8)
LATER_ALIVE, LATER_IDLE, HALF_ALIVE, HALF_FAILURES, REST = range(8, 13)
"""Rows of the sums.

- ``PATHS``, ``SURVIVORS``: the number of paths, and of those that outlast the warm-up.
- ``FAILURES``, ``DOWN``, ``STEPS``: the weighted failures, down time, and repairs completed while up.
- ``ALIVE``, ``IDLE``: the paths' time within the warm-up, and the part of it with no unit out.
- ``LOST``: the time that weighted failures cut from the warm-up.
- ``LATER_ALIVE``, ``LATER_IDLE``: the same two times after the warm-up.
- ``HALF_ALIVE``, ``HALF_FAILURES``: the time and the failures in the first half of that, to test for a drift.

In the long run, the rows from ``REST`` on have the time in each state. Otherwise they have the failures up to each of
the times and after them, and for ``OVER_TIME`` the down time likewise. Last come the flows between orders, or a plant's
figures by block.
"""
SQUARES, FIRST_POWER, SECOND_POWER, THIRD_POWER, FOURTH_POWER, OVERLONG, MOMENTS = range(7)
"""Entries of the moments: the sums of the excursions' squared scores, of the powers of the paths' scores, and of the
scores of those excursions whose forcing was cut back.
"""


@inline
def add_powers(moments: np.ndarray, score: float) -> None:
    power = score
    for entry in range(FIRST_POWER, FOURTH_POWER + 1):
        moments[entry] += power
        power *= score
