"""What the parts of the kernel for rare failures share."""

from typing import Any, NamedTuple

import numpy as np

from mmp_kernels.tools.records import record_type

TREE = record_type("start left horizon failures down lost score work", "position route order pending fresh")
"""The excursion under way. It began at ``start`` on a ``route``, in an ``order``, with the time ``left`` until the end.
So many branches are ``pending``, and the marks may still be ``fresh`` for the last of them. ``lost`` is the time that
its failures cut from before ``horizon``."""
PATH = record_type(
    "weight elapsed aftereffect quiet window share delay risk",
    "cause forced cell slot logged order blocked rises losses windows exploring minds_pauses",
)
"""One path of an excursion. Its ``aftereffect`` and its ``window`` end at those times, and then its route is ``quiet``.

If its next failure is that of ``cause``, its weight takes the factor ``share``, and ``cell`` gets the credit. That
failure is ``forced`` after a ``delay``, or else natural. While the path waits its turn, its marks are in ``slot``.
It has had so many ``rises`` and ``losses`` in the number of units out; and since the last rise so many ``windows``,
with this ``risk`` in all. An ``exploring`` path was made only because every choice has a floor."""


class Plan(NamedTuple):
    mode: int
    watched: float  # no excursion begins before this
    settled: float  # the end of the warm-up
    end: float
    times: np.ndarray  # from new, ascending
    shock: int  # from new, the law of a first shock that the rules lack; or -1
    usual: int  # the likeliest state, whose time is taken as what the others leave
    orders: int  # how many rows take the flows into each order; or 0
    rewards: int  # how many rows take a plant's by_block by block, and then its shortfall and its cost; or 0
    census: bool  # whether excursions count all the time in the states above the usual one, and not only down time
    one_spare: bool  # whether to take the short cut of ``one_spare``, in place of all excursions


class Scratch(NamedTuple):
    tree: np.ndarray  # one TREE
    path: np.ndarray  # one PATH: that under way
    branches: np.ndarray  # a stack of those that wait
    saved: np.ndarray  # [slot, word of the marks]
    risks: np.ndarray  # by cause: its rough hazard
    picks: np.ndarray  # by cause: in proportion to its chance to be forced
    sources: np.ndarray  # [source, column]: see ``branching``


class Context(NamedTuple):
    """References to all that stays the same through a job."""

    rules: Any
    tables: Any
    hazards: Any
    routes: Any
    policy: Any
    pilot_sums: Any
    plan: Any
    scratch: Any
    marks: Any  # of the path under way in an excursion
