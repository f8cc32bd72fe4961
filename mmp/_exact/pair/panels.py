"""A law's distribution function as polynomials, for ``mmp_kernels.rounding``."""

import math

import numpy as np
from numpy.polynomial import chebyshev

from mmp._laws.law import Law
from mmp_kernels.rounding import DEGREE, Panels, round_onto

Atoms = tuple[np.ndarray, np.ndarray]
NO_ATOMS: Atoms = np.empty(0), np.empty(0)
_POINTS = -np.cos(np.linspace(0, np.pi, DEGREE - 1)) / 2
"""Where a panel is fitted. They include its ends, so that the panels join."""
_TO_POWERS = np.linalg.inv(np.vander(_POINTS, increasing=True))
_TO_LAST_TERMS = np.linalg.inv(chebyshev.chebvander(2 * _POINTS, DEGREE - 2))[-2:]
_TOLERANCE, _NEGLIGIBLE = 1e-9, 1e-40
"""A panel is halved until its last terms are this share of its values, or this small."""
_MOST_HALVINGS, _MOST_AT_ONCE = 40, 2048
_CORNER = 1e-4
"""A panel that had to be halved to this share of its time holds a corner of the law."""
_INSIDE = 4e-16


def _integral(polynomials: np.ndarray, widths: np.ndarray, middle: int) -> tuple[np.ndarray, float]:
    """From 0 up to the panel ``middle``, and from the last edge down to it; and by how much the first is the higher."""
    powers = np.arange(1, polynomials.shape[1] + 1)
    terms = polynomials * widths[:, None] / powers
    first, last = terms @ (-0.5) ** powers, terms @ 0.5**powers
    below, above = np.cumsum((last - first)[:middle]), np.cumsum((first - last)[middle:][::-1])[::-1]
    constants = np.append(np.append(0, below[:-1]) - first[:middle], np.append(above[1:], 0) - last[middle:])
    return np.column_stack([constants, terms]), below[-1] - above[0]


def _bends(nodes: np.ndarray) -> np.ndarray:
    """See ``round_onto``. The divided difference at each end of a cell counts by the width of the cell beyond it, so
    that none reaches across the two nodes of a jump."""
    widths = np.diff(nodes)
    before, after = np.append(0, widths[:-1]) / widths, np.append(widths[1:], 0) / widths
    total = before**2 + after**2 + 1e-6
    left, right = before / (1 + before) / total, after / (1 + after) / total
    return np.column_stack([left, right * after - left * (1 + before), left * before - right * (1 + after), right])


class Rounding:
    """Rounds the times of a ``law``, but for the atoms that are ``apart``, to any mesh. The law is resolved from
    ``low`` to ``high``, starting from panels between its ``landmarks``."""

    def __init__(self, law: Law, landmarks: np.ndarray, low: float, high: float, apart: Atoms = NO_ATOMS) -> None:
        self._law, self._apart, self._median = law, apart, max(float(law.ppf(0.5)), low)
        atoms = law._atoms()[0]
        octaves = np.geomspace(low, high, 2 + int(math.log2(high) - math.log2(low)))
        edges = np.unique(np.concatenate([[0, self._median], octaves, landmarks[landmarks > low], atoms]))
        edges, values = self._fitted(edges[edges <= high])
        widths, middle = np.diff(edges), int(np.searchsorted(edges, self._median))
        polynomials = (values - values[:, :1]) @ _TO_POWERS.T
        polynomials[:, 0] += values[:, 0]
        polynomials, kink = _integral(polynomials, widths, middle)
        polynomials, step = _integral(polynomials, widths, middle)
        has_ends = any(0 < end < math.inf for end in law._support())
        self.is_smooth = not (atoms.size or has_ends or (self._narrowest < _CORNER))
        counts = np.searchsorted(atoms, edges[:-1], "right")
        self._panels = Panels(edges, polynomials, counts, middle, 1 - apart[1].sum(), (step, kink))

    def _values(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """[panel, point]: F below the median, and F less its limit above."""
        times = (low + high)[:, None] / 2 + (high - low)[:, None] * _POINTS
        times[:, 0], times[:, -1] = low * (1 + _INSIDE), high * (1 - _INSIDE)  # atoms lie on the edges
        values, is_upper = np.empty(times.shape), low >= self._median
        for upper, rows in enumerate((~is_upper, is_upper)):
            own = times[rows].ravel()
            with np.errstate(all="ignore"):
                tail = self._law._tail(own, bool(upper))
            if self._apart[0].size:
                tail = tail - ((own[:, None] < self._apart[0]) == upper) @ self._apart[1]
            values[rows] = (-tail if upper else tail).reshape(-1, _POINTS.size)
        return values

    def _fitted(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        low, high, starts, fitted = edges[:-1], edges[1:], [], []
        floor = 1e-15 if self._apart[0].size else _NEGLIGIBLE
        for halving in range(_MOST_HALVINGS + 1):
            values = self._values(low, high)
            errors = np.abs(values @ _TO_LAST_TERMS.T).max(axis=1)
            rounding = 1e-14 * np.abs(values[:, -1] - values[:, 0]) * high / (high - low)  # that of the times
            errors = np.maximum(errors - rounding, 0)
            is_rough = (
                (errors > _TOLERANCE * np.abs(values).max(axis=1) + floor) & (low > 0) & (high - low > 1e-12 * low)
            )
            if halving == _MOST_HALVINGS or is_rough.sum() > _MOST_AT_ONCE:
                is_rough[:] = False
            starts.append(low[~is_rough])
            fitted.append(values[~is_rough])
            if not is_rough.any():
                break
            low, high, middle = low[is_rough], high[is_rough], (low + high)[is_rough] / 2
            low, high = np.append(low, middle), np.append(middle, high)
        self._narrowest = float((1 - low / high).min()) if halving else 1.0
        self.noise = float(errors[low > 0].max(initial=0)) if halving < _MOST_HALVINGS else 0.0
        """How far the law's own functions are from smooth ones, if they are too rough to be fitted."""
        order = np.argsort(np.concatenate(starts))
        return np.append(np.concatenate(starts)[order], edges[-1]), np.concatenate(fitted)[order]

    def onto(self, origins: np.ndarray, slope: float, nodes: np.ndarray, is_smooth: bool = True) -> np.ndarray:
        """[i, j]: the weight of the time ``origins[i] + slope * nodes[j]``. Times outside the nodes are left out.
        Unless the function to be averaged ``is_smooth``, it is taken to be straight between them."""
        out, bends = np.zeros((origins.size, nodes.size + 2)), _bends(nodes) if is_smooth else np.zeros((nodes.size, 4))
        if slope:
            round_onto(self._panels, origins, float(slope), nodes, bends, out)
        return out[:, 1:-1]
