"""Turning other libraries' laws into ours."""

import sys
from typing import Any

from ._law import Law


def as_distribution(x: Any) -> Law:
    """``x`` as a law: one of mmp's own, or any SciPy law on [0, inf), frozen or new-style, continuous or discrete.

    Mass below zero is cut off if it is under 1e-6, and refused otherwise. So is a law with no finite mean.
    """
    if isinstance(x, Law):
        return x
    if "scipy.stats" in sys.modules:
        from ._scipy import from_scipy

        if (law := from_scipy(x)) is not None:
            return law
    hint = "; for a fixed time use Deterministic(value)" if isinstance(x, int | float) else ""
    raise TypeError(f"expected a law, such as mmp.Weibull(mean=1, cv=0.5) or scipy.stats.gamma(2), got {x!r:.80}{hint}")
