"""A process of the user's own."""

import sys
from collections.abc import Iterator
from pathlib import Path

import baselines
import mmp
from pair import LIFE, loop, ours
from timing import Row, at_most, interleaved, seconds, speed_up

sys.path.insert(0, str(Path(__file__).parent.parent / "examples"))
from processes import hot_pair


def rows() -> Iterator[Row]:
    paper = mmp.System(LIFE, mmp.Gamma(mean=1, cv=0.5))
    costs = interleaved(loop(baselines.numba_pair, paper, 1_000_000), ours(hot_pair(LIFE, paper.repair), 1e7))
    yield speed_up("the hot pair as a `Process`, against the plain Numba loop", *costs, "a step", 4)
    again = seconds(lambda: mmp.simulate(hot_pair(mmp.Lognormal(mean=2, cv=1), paper.repair), cycles=1e4))
    yield at_most("its first result with other laws: nothing compiles", again, 0.2, " s")
