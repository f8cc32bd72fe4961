"""What the parts of accelerated simulation share."""

from typing import Any, NamedTuple

import numpy as np

from mmp_kernels.general.marks import Marks

LONGEST = 1 << 22
"""An excursion with more work than this has no usual state to return to."""


class Tree(NamedTuple):
    marks: Marks  # of the path under way
    path: np.ndarray  # its one BRANCH
    branches: np.ndarray  # a stack
    saved: np.ndarray  # [slot, word of the marks]
    outlook: np.ndarray


class Setting(NamedTuple):
    """References to all that stays the same through a job."""

    rules: Any
    tables: Any
    hazards: Any
    policy: Any
    ledger: Any
    tree: Any
    marks: Any
    cuts: Any
