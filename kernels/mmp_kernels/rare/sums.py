"""What every kind of weighted path counts: the questions, the rows of the sums, and the moments."""

import numpy as np

from mmp_kernels.tools.jit import inline

FROM_NEW, MISSION, OVER_TIME, AT_END, LONG_RUN = range(5)
"""The questions. In the first two, paths end at a failure, and the first also measures the hazard once that has
settled. ``OVER_TIME`` counts failures and down time until each of some times. ``AT_END`` counts being down at the end
as if it were a failure."""

PATHS, FAILURES, DOWN, STEPS, SURVIVORS, ALIVE, IDLE, LOST = range(8)
LATER_ALIVE, LATER_IDLE, HALF_ALIVE, HALF_FAILURES, PLAIN_FAILURES, PLAIN_DOWN, REST = range(8, 15)
"""Rows of the sums. ``LOST`` is the time that failures cut from the warm-up. LATER is after the warm-up, and HALF is
the first half of that. PLAIN is what the plain paths met by themselves: it checks the estimate, and has no part in it.

In the long run, the rows from ``REST`` on have the time in each state. Otherwise they have the failures up to each of
the times and after them, and for ``OVER_TIME`` the down time likewise. Then come the flows between orders, or a plant's
by_block."""
SQUARES, FIRST_POWER, SECOND_POWER, THIRD_POWER, FOURTH_POWER, MOMENTS = range(6)
"""Entries of the moments: the sums of the excursions' squared scores, and of the powers of the paths' scores."""


@inline
def add_powers(moments: np.ndarray, score: float) -> None:
    power = score
    for entry in range(FIRST_POWER, FOURTH_POWER + 1):
        moments[entry] += power
        power *= score
