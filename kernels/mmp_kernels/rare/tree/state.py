"""The arrays of the event tree."""

from typing import NamedTuple

import numpy as np

from mmp_kernels.rare.counts import Plan
from mmp_kernels.rare.hazard import Hazards
from mmp_kernels.sampling.draws import Tables
from mmp_kernels.scalar.marks import Marks
from mmp_kernels.scalar.rules import Rules
from mmp_kernels.tools.records import record_type

OPTIONS = 32
"""The most options that one choice has."""
HEIGHTS = 64
"""So many heights are told apart: see ``situations.survey``."""
PATH = record_type(
    "copies explorers level now left delay",
    "cause weighed slot situation key option logged deviations steps generation",
)
"""One path, as it stands before a transition.

- ``copies``, ``explorers``, ``level``: M, the part of M that is explorers, and the M below which the path ends.
- ``now``, ``left``: its time, and the time until the end.
- ``cause``, ``delay``: the failure that is forced, and after how long. ``paths`` has the other values of ``cause``.
- ``slot``: the row of ``Scratch.saved`` that has its marks.
- ``weighed``, ``situation``: how many of the transition's choices are in M, and the situation in which the next comes.
- ``key``, ``option``, ``logged``: its latest option, if that is not yet in the log; and where its part of that begins.
- ``deviations``: how many are open.
- ``steps``, ``generation``: the steps since its explorers last doubled, and how often they have.
"""
DEVIATION = record_type("copies", "label group")
"""An option that at least doubled M: the ``copies`` before it, what it was, and where. It is open until that fades."""
CAUSE = record_type("mean share", "law group label now")
"""A unit, or a series of shocks.

- ``law``, ``mean``: its row of ``Hazards``, and the mean of that law.
- ``group``, ``share``: its group, and how much of the explorers' attention it gets.
- ``label``, ``now``: random words for the part that it plays in the plant, and for its condition in the present window.
"""
SEGMENT = record_type("start length share", "option")
"""A part of a window, with its ``share`` of the explorers: see ``failures``."""
ENTRY = record_type("weight gain exposure", "key option step learnt")
"""An option in the log: the path's ``weight`` after it; whether most of its copies were ``learnt`` and not explorers;
and the tree's ``gain``, ``exposure`` and ``step`` then.
"""
PROGRESS = record_type(
    "work plain_work exploring_work horizon score excursion gain exposure",
    "first size done begun position pending logged rows steps overflow choices",
)
"""How far a chunk has come.

- ``first``, ``size``, ``done``, ``begun``: the first path, their number, those ended, and whether one is under way.
- ``work``, ``plain_work``, ``exploring_work``: all the work so far, and its parts on plain paths and on explorers.
- ``horizon``: from new, the end of the warm-up or an earlier shock.
- ``score``, ``excursion``: the score of this plain path's tree, and its part since that path last had one copy.
- ``gain``, ``exposure``: the sum of all scores, and that of the weights times their shares of a path's chance to score.
- ``position``, ``steps``: that of the tree's random words, and the steps of the plain paths.
- ``pending``, ``logged``, ``rows``: the branches on the stack, the entries in the log, and the rows of ``seen``.
- ``overflow``: whether a branch has found no room.
- ``choices``: the most that one transition has taken from the script.
"""


class Policy(NamedTuple):
    """What steers the tree. None of it can bias an estimate."""

    group_of: np.ndarray  # by block. No cut has blocks of two groups
    strata: np.ndarray  # by law: down to which stratum its tail still grows
    law_labels: np.ndarray  # by law
    longest: float  # the longest window
    shortest: float  # a power of 2, below which times are not told apart
    keys: np.ndarray  # a hash table of the situations that have been worth something, as [place, key or row]
    wanted: np.ndarray  # [row, option]: the copies that it deserves. Row 0 is for all other situations
    most_wanted: np.ndarray  # by row
    exploring: float  # the explorers for each other copy
    most: float  # explorers make no more copies than this
    per_failure: float  # a score, in the unit in which 1 deserves one copy
    per_down_time: float
    per_height: np.ndarray  # for a step at that height. This score only steers
    census: bool  # whether the height is the number of all units out


class Scratch(NamedTuple):
    progress: np.ndarray
    path: np.ndarray  # the one under way. This, ``deviation`` and ``Marks.script`` are views of ``words``
    deviation: np.ndarray
    words: np.ndarray
    branches: np.ndarray  # a stack of the ``words`` of the paths that wait
    saved: np.ndarray  # [slot, word of the marks]
    cause: np.ndarray
    segment: np.ndarray
    signatures: np.ndarray  # by group: a hash of its units that are out
    known: np.ndarray  # by block: whether it is down on the plain path
    log: np.ndarray  # empty outside a pilot run
    seen: np.ndarray  # [row, option, column]: see ``learning``
    heights: np.ndarray  # the weighted steps at each
    sums: np.ndarray  # [group of paths, row]
    moments: np.ndarray
    supplies: np.ndarray  # for tilted paths, ``Marks.supply`` by group. A path leaves its draws in place of the law


class Tree(NamedTuple):
    """References to all of it."""

    rules: Rules
    tables: Tables
    hazards: Hazards
    plan: Plan
    policy: Policy
    scratch: Scratch
    marks: Marks
