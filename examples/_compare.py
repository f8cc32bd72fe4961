"""A formula beside its simulation, in a table or a plot."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

import mmp


def heading(title: str, columns: str = "") -> None:
    """Start a table whose rows come from ``row``. z is the simulation's error in standard errors."""
    print(f"\n{title}\n{columns:40}{'formula':>12}{'simulated':>12}{'stderr':>10}{'z':>6}")


def row(label: str, formula: float, estimate: mmp.Estimate, unit: float = 1.0) -> None:
    """Print one line, with the estimate counted in ``unit``."""
    value, stderr = estimate.value / unit, estimate.stderr / unit
    print(f"{label:40}{formula:12.6g}{value:12.6g}{stderr:10.2g}{(value - formula) / stderr:6.1f}")


def dots(ax: Axes, x: ArrayLike, estimate: mmp.Estimate, **style: Any) -> None:
    """Draw estimates as points with their 95% intervals."""
    reach = np.abs(np.array(estimate.interval()) - estimate.value)
    ax.errorbar(x, estimate.value, reach, **{"ls": "", "marker": "o", "ms": 4} | style)
