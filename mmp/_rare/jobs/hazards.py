"""From life laws to the tables of ``mmp_kernels.rare.hazard``."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mmp._laws.ageing import cumulative_hazard, hazard_of_old_age
from mmp._laws.law import Law
from mmp._laws.pieces import Fit, constant_pieces, fit, join
from mmp._laws.tables import CACHED_TABLES
from mmp_kernels.rare.hazard import ROUGH_BITS, Hazards
from mmp_kernels.sampling import pieces

_LOWER, _UPPER = np.array([1e-250, 1e-13]), np.array([1e-20])
"""The tail probabilities at which the pieces begin, are first checked, and end."""
_CERTAIN = 800.0
"""A cumulative hazard that no float survives."""
_OLDEST, _MOST_FAILURES = 2.0 ** np.arange(1, 41), 1e12
"""With imperfect repair a unit outlives its law. Its table then goes on by these factors, or to this hazard."""
_ROUGH_OCTAVES = 200
"""Below so small a share of the longest life, only the marks' own failures count."""
_STEEPEST = 4
"""The most rough hazard in a cell, over the true hazard in its first half."""


@lru_cache(maxsize=CACHED_TABLES)
def _pieces(law: Law, outlived: bool) -> Fit:
    """The cumulative hazard as a function of the time since the support begins."""
    low, high = law._support()

    def hazard(z: np.ndarray) -> np.ndarray:
        if outlived:
            return hazard_of_old_age(law, low + z)
        return np.minimum(cumulative_hazard(law, low + z), _CERTAIN)

    edges = np.concatenate([law.ppf(_LOWER), law.isf(_UPPER)]) - low
    edges = np.unique(np.clip(edges, max(1e-100 * law.mean(), 1e-13 * low), (high - low) * (1 - 1e-8)))
    if outlived:
        edges = np.append(edges, (older := edges[-1] * _OLDEST)[hazard(older / 2) < _MOST_FAILURES])
    smooth = fit(hazard, edges[:-1], edges[1:], floor=max(1e-7 * low, float(law.ppf(1e-13)) - low))
    return join([constant_pieces(np.array([0, edges[-1]]), np.array([0, _CERTAIN])), smooth])


def _values(table: Fit, z: np.ndarray) -> np.ndarray:
    """Evaluate the table at ``z``, as the kernels' ``piece_value`` does."""
    own = table.pieces[np.searchsorted(table.pieces[:, pieces.EDGE], z, "right") - 1]
    values = own[:, pieces.ANCHOR].copy()
    curved = own[:, pieces.CURVE] >= 0
    curves = table.curves[own[curved, pieces.CURVE].astype(int)].T
    s = np.log(z[curved] / curves[pieces.CENTRE]) * curves[pieces.STRETCH]
    values[curved] *= np.exp(np.polynomial.polynomial.polyval(s, curves[pieces.COEFFICIENTS :], tensor=False))
    return values


@lru_cache(maxsize=CACHED_TABLES)
def _cells(law: Law, outlived: bool) -> tuple[int, np.ndarray]:
    """The number of the first cell, and the cells. The first and the last have no hazard, and reach to any age."""
    table, shift = _pieces(law, outlived), 52 - ROUGH_BITS
    lowest, highest = table.pieces[[1, -1], pieces.EDGE]
    last = int(highest.view(np.int64)) >> shift
    first = max(int(lowest.view(np.int64)) >> shift, last - (_ROUGH_OCTAVES << ROUGH_BITS))
    edges = (np.arange(first, last + 2) << shift).view(float)
    widths = np.diff(edges, append=2 * edges[-1])
    at_edges, halfway = (_values(table, np.minimum(z, highest * (1 - 1e-12))) for z in (edges, edges + widths / 2))
    # Where a support ends the hazard has no bound, and its mean over the cell would leave nobody alive in there.
    gains = np.clip(np.diff(at_edges), 0, _STEEPEST * np.maximum(halfway - at_edges, 0)[:-1])
    gains[0] = 0
    return first, np.column_stack([edges, np.append(0, np.cumsum(gains)), np.append(gains, 0) / widths])


def pack_hazards(laws: Sequence[Law | None], unit: float, imperfect: bool = False) -> Hazards:
    """The hazard tables of ``laws``. None stands for a law whose ends are never forced, and gets a hazard of 0."""
    fits = [constant_pieces(np.zeros(1), np.zeros(1))]
    cells = [np.zeros((1, 3))]
    seen: dict[Law, list[int]] = {}
    scales = []
    places = []
    first_piece = 1
    first_curve = 0
    first_cell = 1
    for law in laws:
        if law is None or (rate := law._rate()):
            scales.append([0, 1, rate * unit] if law and rate else [0, 0, 0])
            places.append([0] * 6)
            continue
        if (shape := law._shape()) not in seen:
            outlived = imperfect and shape._support()[1] == np.inf
            table, (number, own) = _pieces(shape, outlived), _cells(shape, outlived)
            seen[shape] = [first_piece, first_piece + len(table.pieces) - 1, first_curve]
            seen[shape] += [first_cell - number, first_cell, first_cell + len(own) - 1]
            fits.append(table)
            cells.append(own)
            first_piece += len(table.pieces)
            first_curve += len(table.curves)
            first_cell += len(own)
        scales.append([shape._support()[0], unit / law._scale, 0])
        places.append(seen[shape])
    return Hazards(
        pieces=np.concatenate([table.pieces for table in fits]),
        curves=np.concatenate([table.curves for table in fits]),
        cells=np.concatenate(cells),
        scales=np.array(scales, float),
        places=np.array(places, np.int64),
    )
