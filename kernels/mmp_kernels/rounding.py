"""A random time, rounded to the nodes of a mesh, so that a sum over the nodes is the mean of a smooth function.

The time goes to the two ends of its cell, with chances that keep its mean. That adds to its variance, and small weights
on the four nearest nodes, some of them negative, take the excess away.
"""

from typing import NamedTuple

import numpy as np

from mmp_kernels.tools.jit import inline, kernel
from mmp_kernels.tools.lanes import peek

DEGREE = 11
"""Of a panel's polynomial."""
_THIN = 1e-3
"""In a cell of less than this share of its panel, differences would lose their digits, so the density is used."""


class Panels(NamedTuple):
    """A law's distribution function F, in panels. Up to the panel ``middle``, a polynomial is the second integral of F
    from 0. From there on it is that of F less its limit, from the last edge. So both tails keep their digits."""

    edges: np.ndarray
    polynomials: np.ndarray  # [panel, power], in the share of the panel's width from its centre
    atoms: np.ndarray  # by panel: how many lie at its start or before
    middle: int
    mass: float  # the whole probability, which may be below 1
    steps: tuple[float, float]  # the polynomial that ends at ``middle`` less the next one; and likewise their slopes


@inline
def _panel_of(panels: Panels, time: float, panel: int) -> int:
    while panel > 0 and time < peek(panels.edges, panel):
        panel -= 1
    while panel < panels.atoms.size - 1 and time >= peek(panels.edges, panel + 1):
        panel += 1
    return panel


@inline
def _at(panels: Panels, panel: int, time: float) -> tuple[float, float, float]:
    """The polynomial and its first two derivatives."""
    low, high = peek(panels.edges, panel), peek(panels.edges, panel + 1)
    if time <= 0 or time > high:
        return 0.0, 0.0, 0.0
    inverse = 1 / (high - low)
    x, value, slope, curvature = (time - low) * inverse - 0.5, 0.0, 0.0, 0.0
    for power in range(DEGREE + 1):
        curvature = curvature * x + slope
        slope = slope * x + value
        value = value * x + peek(panels.polynomials, (panel, DEGREE - power))
    return value, slope * inverse, 2 * curvature * inverse * inverse


@inline
def _width(panels: Panels, panel: int) -> float:
    return peek(panels.edges, panel + 1) - peek(panels.edges, panel)


@inline
def _density(panels: Panels, panel: int, time: float) -> float:
    inverse = 1 / _width(panels, panel)
    x, value = (time - peek(panels.edges, panel)) * inverse - 0.5, 0.0
    for power in range(DEGREE, 2, -1):
        value = value * x + power * (power - 1) * (power - 2) * peek(panels.polynomials, (panel, power))
    return value * inverse * inverse * inverse


@kernel
def round_onto(
    panels: Panels, origins: np.ndarray, slope: float, nodes: np.ndarray, bends: np.ndarray, out: np.ndarray
) -> None:
    """Add to ``out[i, 1 + j]`` the weight of the time ``origins[i] + slope * nodes[j]``. A time outside the nodes is
    left out. ``bends[cell]`` are the weights of four nodes in half a function's second derivative there, times the
    square of the cell's width."""
    ahead, border = (1 if slope > 0 else -1), peek(panels.edges, panels.middle)
    for row in range(origins.size):
        node, own = (0 if slope > 0 else nodes.size - 1), out[np.uint64(row)]
        start = peek(origins, row) + slope * peek(nodes, node)
        panel = _panel_of(panels, start, 0)
        second, first, tail = _at(panels, panel, start)
        for _ in range(nodes.size - 1):
            end = peek(origins, row) + slope * peek(nodes, node + ahead)
            if end > 0 and start < peek(panels.edges, panels.atoms.size):
                before, panel = panel, _panel_of(panels, end, panel)
                next_second, next_first, next_tail = _at(panels, panel, end)
                width = slope * (peek(nodes, node + ahead) - peek(nodes, node))
                is_thin = width < _THIN * min(_width(panels, before), _width(panels, panel))
                if is_thin and start > 0 and peek(panels.atoms, before) == peek(panels.atoms, panel):
                    share = (peek(panels.edges, panel) - start) / (end - start) if before < panel else 1.0
                    early = _density(panels, before, start + share * width / 2) * share * width
                    late = _density(panels, panel, end) * (1 - share) * width if before < panel else 0.0
                    mass, left = early + late, early * (1 - share / 2) + late * (1 - share) / 2
                    spread = mass / 6
                else:
                    mass, area, volume = next_tail - tail, next_first - first, next_second - second
                    if before < panels.middle <= panel:
                        beyond, (step, kink) = end - border, panels.steps
                        mass, area = mass + panels.mass, area + kink + panels.mass * beyond
                        volume += step + beyond * (kink + panels.mass * beyond / 2)
                    inverse = 1 / (end - start) if end > start else 0.0
                    left = min(max(area * inverse - tail, 0.0), mass)
                    spread = min(max((2 * (first - volume * inverse) + area) * inverse, 0.0), min(left, mass - left))
                if mass > 0:
                    own[np.uint64(1 + node)] += left
                    own[np.uint64(1 + node + ahead)] += mass - left
                    cell = min(node, node + ahead)
                    for place in range(4):
                        own[np.uint64(cell + place)] -= spread * peek(bends, (cell, place))
                second, first, tail = next_second, next_first, next_tail
            node, start = node + ahead, end
