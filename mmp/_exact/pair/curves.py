"""The pair's curves, from their Laplace transforms.

The times of one octave share a Fourier series, as in the method of Abate and Whitt (1995), and meshes that are even
across them. A smooth filter takes the place of Euler's summation.
"""

import math

import numpy as np
from scipy import special

from mmp._exact.pair.chain import Chain, Transforms
from mmp._exact.pair.mesh import Laws, Meshes
from mmp._exact.pair.refinement import Refined
from mmp._running import deadline

TOLERANCE, RELATIVE = 1e-4, 1e-3
"""What a curve is refined to; and, as a share, one that is small."""
_DAMPING = 10.0
"""The series repeats after twice the octave's end, damped by the square of the exponential of this."""
_TERMS = 32, 48, 64, 96, 128, 192
_TERMS_A_MESH = 24
"""What the coarsest mesh resolves. Each finer one resolves twice as many."""
_MOST_ENTRIES = 1 << 20
"""Of a chain's matrices. With the most terms, that takes some twenty seconds."""


class Octave:
    """The times up to ``end``, from half of that."""

    def __init__(self, laws: Laws, end: float) -> None:
        self._laws, self._end, self._meshes = laws, end, Meshes(laws, end)
        self._series: dict[int, list[Transforms]] = {}
        self._levels = max(sum(self._meshes.size(level) < _MOST_ENTRIES for level in range(6)), 3)
        terms = [count for count in _TERMS if _first_level(count) + 2 <= self._levels]
        # Narrow lives leave ripples in a curve, until their phase has spread. Too short a series cannot show them.
        life, repair = laws.life, laws.repair
        lives, cv = (
            end / life.mean(),
            max(math.hypot(life.cv(), min(repair.cv() * repair.mean() / life.mean(), 0.1)), 1e-9),
        )
        needed = 2.5 * math.sqrt(lives) / cv if lives > 1 and lives * cv**2 < 1 else 0.0
        self._terms = [count for count in terms if count >= needed] or terms[-1:]
        self._ripples = math.exp(-10 * lives * cv**2) / lives if needed > terms[-1] else 0.0
        """The share of a curve that ripples which no series shows may come to."""

    def _arguments(self, terms: int) -> np.ndarray:
        return (_DAMPING + 1j * np.pi * np.arange(terms)) / self._end

    def _inverse(self, name: str, t: float, terms: int, level: int) -> float:
        series, s = self._series.setdefault(level, []), self._arguments(terms)
        if len(series) < terms:
            chain = Chain(self._laws, self._meshes.at(level))
            for argument in s[len(series) :].tolist():
                deadline.check("inverting the pair's transforms")
                series.append(chain.transforms(argument))
        parts = (np.array([getattr(own, name) for own in series[:terms]]) / s * np.exp(s * t)).real
        width = math.sqrt(terms / 4.5)
        weights = special.erfc((np.arange(terms) - terms + 4.3 * width) / width) / 2
        return float(parts @ weights - parts[0] / 2) / self._end

    def at(self, name: str, t: float, known: float) -> Refined:
        """A curve of which the part ``known`` is not in the transform with this ``name``."""
        for terms in self._terms:
            value = self._inverse(name, t, terms, _first_level(terms))
            for level in range(_first_level(terms) + 1, self._levels):
                coarse, value = value, self._inverse(name, t, terms, level)
                allowed = min(TOLERANCE, RELATIVE * abs(known + value))
                if (error := abs(value - coarse)) <= allowed / 2:
                    break
            # Near a corner of the curve, the series settles slowly.
            fewest, caution = (3 * terms // 4, 1) if self._laws.is_smooth else (2 * terms // 3, 3)
            shorter = (self._inverse(name, t, count, level) for count in range(fewest, terms, terms // 12))
            truncation = caution * max(abs(value - other) for other in shorter)
            if error + truncation <= allowed or truncation <= error:
                break
        return Refined(np.array(known + value), np.array(error + truncation + self._ripples * abs(known + value)))


def _first_level(terms: int) -> int:
    return math.ceil(math.log2(terms / _TERMS_A_MESH))
