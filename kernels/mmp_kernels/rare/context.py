"""What the parts of the kernel for rare failures share."""

from typing import NamedTuple

import numpy as np

from mmp_kernels.rare.counts import Plan
from mmp_kernels.rare.hazard import Hazards
from mmp_kernels.rare.policy import PilotSums, Policy
from mmp_kernels.rare.routes import Routes
from mmp_kernels.sampling.draws import Tables
from mmp_kernels.scalar.marks import Marks
from mmp_kernels.scalar.rules import Rules
from mmp_kernels.tools.records import record_type

TREE = record_type("start left horizon failures down lost score work", "position route order pending fresh overlong")
"""The excursion under way, which is a tree of paths.

- ``route``, ``order``: its route, and the order of the units at its root (see ``orders``).
- ``start``, ``left``: the time at which it began, and the time from then until the end.
- ``failures``, ``down``, ``score``: its weighted failures and down time, and their mix (see ``policy``).
- ``horizon``, ``lost``: the end of the warm-up or an earlier shock, and the up time before it that failures cut off.
- ``pending``: the number of branches on the stack.
- ``fresh``: whether the marks are still those of the topmost branch, and so need not be restored.
- ``overlong``: whether it has grown so large that its forcing was cut back.
- ``work``: the work done in this call of the kernel, in transitions.
- ``position``: that of the random words for its choices.
"""
PATH = record_type(
    "weight elapsed aftereffect quiet window share delay risk",
    "cause forced cell slot logged order blocked rises losses windows exploring minds_pauses",
)
"""One path of an excursion. Its times count from the excursion's start.

- ``weight``, ``elapsed``: its likelihood ratio, and its time.
- ``window``, ``aftereffect``: when its window ends, and when the raised risk from earlier events does.
- ``quiet``: when its route will be quiet if nothing else happens, which ends the path.
- ``cause``, ``share``, ``cell``: if its next failure is that of ``cause``, its weight is multiplied by ``share`` and
  ``cell`` is credited.
- ``forced``, ``delay``: whether that failure is forced, and after how long.
- ``slot``: the row of ``Scratch.saved`` that holds its marks while it waits on the stack.
- ``rises``, ``losses``: how often its number of units out has grown and fallen.
- ``windows``, ``risk``: the number of windows since its last rise, and the sum of their risks.
- ``blocked``: whether a unit has had to wait for a crew or a part. See ``routes.FREE``.
- ``order``: the order of the units that it is heading for.
- ``logged``: the number of its choices in a pilot run's log.
- ``exploring``: whether it exists only because the balanced rule always keeps a share.
- ``minds_pauses``: whether it must branch anew when ageing stops or starts.
"""


class Scratch(NamedTuple):
    tree: np.ndarray  # one TREE
    path: np.ndarray  # one PATH: the one under way
    branches: np.ndarray  # a stack of the paths that wait
    saved: np.ndarray  # [slot, word of the marks]
    risks: np.ndarray  # by cause: its rough hazard
    picks: np.ndarray  # by cause: in proportion to its chance to be forced
    sources: np.ndarray  # [source, column]: see ``branching``


class Context(NamedTuple):
    """References to all that stays the same through a job."""

    rules: Rules
    tables: Tables
    hazards: Hazards
    routes: Routes
    policy: Policy
    pilot_sums: PilotSums
    plan: Plan
    scratch: Scratch
    marks: Marks  # of the path under way in an excursion
