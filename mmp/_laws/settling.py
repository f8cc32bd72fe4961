"""How long a process takes to forget how it began, judged from its laws."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mmp._laws.law import Law
from mmp._laws.tables import clock_for

SPANS = 10
"""After this many spans (see ``span``), an effect of the start that decays exponentially is down to 1 in 20,000."""
_FOLDS = 10
"""Units that start in phase make the failure rate oscillate. Such a wave counts as gone once down to exp(-_FOLDS)."""
_POINTS, _POINTS_A_ROUND = 1 << 14, 1 << 10
"""The grid on which waves are sought. It resolves a thousandth of a round (one draw of each law), and spans sixteen."""


def span(law: Law) -> float:
    """The mean length of the life or repair that is under way at a random instant."""
    return law.mean() * (1 + min(law.cv(), 10) ** 2)


def forgetting_time(laws: Sequence[Law], repeats: Sequence[float] = ()) -> float:
    """The time after which a process that goes round these laws, each ``repeats`` times, has forgotten its start.

    That is ten spans of the round, or the reach of a heavy tail, plus the time in which units that started together
    drift out of phase.
    """
    weights = [*repeats, *[1.0] * len(laws)]
    spans = max(SPANS * sum(span(law) * weight for law, weight in zip(laws, weights, strict=False)), *map(reach, laws))
    return spans + _dephasing_time(tuple(laws))


def reach(law: Law) -> float:
    """For a heavy tail, the time beyond which about a ten-thousandth of the mean lies."""
    if law.cv() < 1.5:
        return 0.0
    p = 10.0 ** -np.arange(2, 20.0)
    far = law.isf(p)
    return float(far[min(int((far * p > 1e-4 * law.mean()).sum()), p.size - 1)])


def _deviation(law: Law) -> float:
    return law.mean() * law.cv()


def _dephasing_time(laws: tuple[Law, ...]) -> float:
    """The time in which units that start together, and each go round these laws, drift out of phase."""
    period = sum(law.mean() for law in laws) or 1.0
    spread = sum((_deviation(law) / period) ** 2 for law in laws)
    by_spread = 2 * period / (spread or 0.01)  # fixed times never drift apart, and get 200 rounds
    # A law with one broad peak blurs every wave, and atoms alone keep their lattice for ever.
    blurred = any(law._one_peak and _deviation(law) > 0.1 * period for law in laws)
    if blurred or all(law._one_peak for law in laws) or all(law._discrete for law in laws):
        return by_spread
    return max(by_spread, _FOLDS / min(_slowest_wave(laws, period), _lattice_wave(laws, period)))


@lru_cache(maxsize=1024)
def _slowest_wave(laws: tuple[Law, ...], period: float) -> float:
    """The least rate at which a wave in the renewal density dies: that of the nearest root of phi(w) = 1.

    Here phi is the round's characteristic function. A narrow peak keeps it near 1 whatever the overall cv.
    """
    step = period / _POINTS_A_ROUND
    times = step * np.arange(_POINTS)
    w = 2 * np.pi * np.fft.rfftfreq(_POINTS, step)
    phi, delay = np.ones(w.size, complex), np.zeros(w.size, complex)
    with np.errstate(all="ignore"):
        for law in laws:
            if _deviation(law) < step:
                phi *= np.exp(-1j * w * law.mean() - (w * _deviation(law)) ** 2 / 2)
                delay += law.mean()
                continue
            edges = np.clip(times + step / 2, law.ppf(1e-5), law.isf(1e-5))
            distinct, index = np.unique(edges, return_inverse=True)
            masses = np.diff(np.where(edges > times + step / 2, 0, law.cdf(distinct)[index]), prepend=0)
            own = np.fft.rfft(masses)
            phi *= own
            delay += np.fft.rfft(masses * times) / own
        to_root = np.log(phi) / (1j * delay)  # one step of Newton's method on log phi
    near = (w > 2 * w[1]) & (abs(phi) > 0.3) & (abs(to_root.real) < w[1])
    return max(float(abs(to_root.imag[near]).min(initial=math.inf)), 1e-300)


def _lattice_wave(laws: tuple[Law, ...], period: float) -> float:
    """The rate at which units leave the lattice of their atoms, which may be too fine for the grid."""
    tick = clock_for(laws, period).tick
    if tick is None:
        return math.inf
    kept = 1.0
    for law in laws:
        on_atoms = float(law._atoms()[1].sum())
        kept *= on_atoms or 1 / (1 + (2 * math.pi * min(_deviation(law) / tick, 1e9)) ** 2 / 2)
    return max(-math.log(max(kept, 1e-300)), 1e-300) / period
