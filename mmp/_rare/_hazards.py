"""From life laws to the tables of ``mmp_kernels.hazard``."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mmp_kernels.hazard import Hazards

from .._law import Law
from .._pieces import Fit, constant_pieces, fit, join
from .._tables import CACHED_TABLES

_LOWER, _UPPER = np.array([1e-250, 1e-13]), np.array([1e-20])
_CERTAIN = 800.0


@lru_cache(maxsize=CACHED_TABLES)
def _pieces(law: Law) -> Fit:
    """The cumulative hazard as a function of the time since the support begins."""
    low, high = law._support()

    def hazard(z: np.ndarray) -> np.ndarray:
        below = law._tail(low + z, False)
        return np.minimum(np.where(below < 0.5, -np.log1p(-below), -np.log(law._tail(low + z, True))), _CERTAIN)

    edges = np.concatenate([law.ppf(_LOWER), law.isf(_UPPER)]) - low
    edges = np.unique(np.clip(edges, max(1e-100 * law.mean(), 1e-13 * low), (high - low) * (1 - 1e-8)))
    smooth = fit(hazard, edges[:-1], edges[1:], floor=max(1e-7 * low, float(law.ppf(1e-13)) - low))
    return join([constant_pieces(np.array([0, edges[-1]]), np.array([0, _CERTAIN])), smooth])


def pack_hazards(laws: Sequence[Law], unit: float) -> Hazards:
    fits = [constant_pieces(np.zeros(1), np.zeros(1))]
    places: dict[Law, tuple[int, int, int]] = {}
    rows, pieces, curves = [], 1, 0
    for law in laws:
        if rate := law._rate():
            rows.append([0, 1, rate * unit, 0, 0, 0])
            continue
        if (shape := law._shape()) not in places:
            fits.append(_pieces(shape))
            places[shape] = pieces, pieces + len(fits[-1].pieces) - 1, curves
            pieces, curves = pieces + len(fits[-1].pieces), curves + len(fits[-1].curves)
        rows.append([shape._support()[0], unit / law._scale, 0, *places[shape]])
    all_pieces, all_curves = np.concatenate([x.pieces for x in fits]), np.concatenate([x.curves for x in fits])
    return Hazards(all_pieces, all_curves, np.array(rows, float))
