"""The figures of a pair of like units, each refined until it is good to its tolerance."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from mmp import _checks
from mmp._caching import cached_property
from mmp._exact.formulas import Balance, steps_shown
from mmp._exact.inversion import Distribution
from mmp._exact.pair import curves
from mmp._exact.pair.chain import Chain, Means
from mmp._exact.pair.mesh import Laws, Meshes
from mmp._exact.pair.refinement import refined
from mmp._laws.quadrature import landmarks, rule
from mmp._models.plant_spec import PlantSpec
from mmp._models.rules import Rule, rule_set

_HANDLED = rule_set((Rule.COLD_SPARES, Rule.WARM_SPARES, Rule.QUEUE, Rule.STANDSTILL))
_TOLERANCE, _OF_SHAPES = 1e-6, 1e-5
"""The relative error of a mean; and that of a variance, or of a step probability beside the greatest."""
_USELESS = 0.03
"""A figure with this relative error is refused."""
_MOST_ENTRIES = 1 << 22
"""Of a chain's matrices: the finest mesh takes a few seconds."""


def recognise(spec: PlantSpec) -> "FromNew | None":
    block = spec.block
    if not (spec.rules <= _HANDLED and (block.units, block.required) == (2, 1) and block.repairs[0].mean() > 0):
        return None
    lives, repairs = block.lives[0]._atoms()[0], block.repairs[0]._atoms()[0]
    if lives.size and repairs.size:  # no mesh can tell their ties
        return None
    return OneCrew(spec) if block.crews == 1 else FromNew(spec)


class FromNew(Balance):
    """The figures until the first failure, for which the crews do not matter."""

    source = "Lemma 1 of Rykov and Ivanova, solved on a mesh"

    def __init__(self, spec: PlantSpec) -> None:
        super().__init__(spec)
        self._life, self._repair = self.block.lives[0], self.block.repairs[0]
        self._octaves: dict[int, curves.Octave] = {}
        instant = float(self._life.cdf(0))
        self.lifetime_from_new = _Curve(self, "new", None, instant**2)

    def _logs(self) -> tuple[np.ndarray, np.ndarray] | None:
        return None

    @cached_property
    def _laws(self) -> Laws:
        return Laws(self._life, self._repair, self.block.speed)

    @cached_property
    def _meshes(self) -> Meshes:
        return Meshes(self._laws)

    def _judge(self, what: str, error: float, tolerance: float, share: bool = True) -> None:
        if not error <= _USELESS:
            raise _checks.NoFormulaError(f"no mesh resolves the {what} of {self.spec.model!r}; simulate it instead")
        if error > tolerance:
            size = f"{error:.0e} of its value" if share else f"{error:.0e}"
            _checks.warn(f"on the finest mesh, the {what} of {self.spec.model!r} may be off by {size}")

    def _solved(
        self,
        what: str,
        figure: Callable[[Chain], object],
        tolerance: float,
        size: Callable[[np.ndarray], np.ndarray] = np.abs,
        meshes: Meshes | None = None,
    ) -> np.ndarray:
        """A ``figure`` of the chain in the limit. Its error is measured against its ``size``."""
        laws, own = self._laws, meshes or self._meshes
        levels = sum(own.size(level) <= _MOST_ENTRIES for level in range(8))
        with np.errstate(all="ignore"):
            value, error = refined(
                lambda level: np.array(figure(Chain(laws, own.at(level)))),
                lambda x: tolerance * size(x),
                levels,
                laws.is_smooth,
            )
            error = np.where(error == 0, 0, error / size(value)).max()
        self._judge(what, max(float(error), laws.lives.noise, laws.repairs.noise), tolerance)
        return value

    @cached_property
    def _means(self) -> Means:
        def sizes(values: np.ndarray) -> np.ndarray:
            """A time that is all but none of the up time is held to that."""
            means = Means(*np.abs(values))
            least = 1e-6 * (means.idle + means.overlap)
            return np.maximum(means, Means(least, 0.0, 0.0, 1e-6, 0.0, 0.0))

        return Means(*np.maximum(self._solved("mean times", Chain.means, _TOLERANCE, sizes), 0).tolist())

    @property
    def mttf(self) -> float:
        return self._means.mttf

    @property
    def mean_idle_time(self) -> float:
        return self._means.first_idle

    def _transform(self, name: str, s: float) -> float:
        def figure(chain: Chain) -> complex:
            found = chain.transforms(s)
            return found.new if name == "new" else found.restored + found.first

        meshes = Meshes(self._laws, 20 / s if s else math.inf)
        return float(self._solved("transform", figure, _TOLERANCE, lambda x: np.maximum(abs(x), 1e-6), meshes))

    def _curve(self, name: str, t: float, known: float) -> float:
        """The inverse of the transform with this ``name``, plus the part that is ``known`` already."""
        octave = math.ceil(math.log2(t / self._life.mean()) - 1e-9)
        if octave not in self._octaves:
            self._octaves[octave] = curves.Octave(self._laws, self._life.mean() * 2.0**octave)
        with np.errstate(all="ignore"):
            value, error = self._octaves[octave].at(name, t, known)
        self._judge(f"curve at t={t:g}", float(error), curves.TOLERANCE, share=False)
        return min(max(float(value), 0.0), 1.0)

    def idle_probability(self, t: float) -> float:
        first = float(self._life.sf(t) * (self._life.sf(self.block.speed * t) if self.block.speed else 1))
        return self._curve("idle", t, first) if 0 < t < math.inf else first


class _Curve(Distribution):
    """The law of a time whose transform has this ``name``. ``first`` is its distribution function on the event that
    the first repair is too late, which the transform leaves out since it may jump."""

    def __init__(self, pair: FromNew, name: str, first: Callable[[float], float] | None, at_zero: float) -> None:
        self._pair, self._name, self._first, self.at_zero = pair, name, first, at_zero

    def laplace(self, s: float) -> float:
        return self._pair._transform(self._name, s) if s < math.inf else self.at_zero

    def _tail(self, t: float, upper: int) -> float:
        if t in (0, math.inf):
            return abs(upper - (1.0 if t else self.at_zero))
        return abs(upper - self._pair._curve(self._name, t, self._first(t) if self._first else 0.0))


class OneCrew(FromNew):
    def __init__(self, spec: PlantSpec) -> None:
        super().__init__(spec)
        self.lifetime_from_a_restoration = _Curve(self, "restored", self._first_life, float(self._life.cdf(0)))
        self.cycle = _Curve(self, "cycle", self._first_repair, 0.0)

    def _logs(self) -> tuple[np.ndarray, np.ndarray]:
        means = self._means
        return np.log([means.idle, means.overlap, means.down]), np.log([means.steps, 1])

    def _first_life(self, t: float) -> float:
        """P(A <= t, A <= B)"""
        lives, chances = rule(self._life, np.append(landmarks(self._repair), t))
        return float((chances * (lives <= t)) @ np.where(lives > 0, self._repair.sf(lives), 1))

    def _first_repair(self, t: float) -> float:
        """P(A <= B <= t)"""
        repairs, chances = rule(self._repair, np.append(landmarks(self._life), t))
        return float((chances * (repairs <= t)) @ self._life.cdf(repairs))

    @cached_property
    def step_probabilities(self) -> np.ndarray:
        figure = partial(Chain.step_probabilities, size=steps_shown(self._means.steps))
        chances = self._solved("step probabilities", figure, _OF_SHAPES, lambda x: np.minimum(x.max(), 0.1))
        return np.append(self._first_life(math.inf), np.maximum(chances[1:], 0))

    @cached_property
    def uptime_variance(self) -> float:
        if self._life.cv() == math.inf:
            return math.inf
        step = 1e-20 / self.mean_uptime

        def variance(chain: Chain) -> float:
            """The parts of a transform at a tiny imaginary argument are the first two moments."""
            lost = chain.transforms(1j * step).lost
            return (2 * lost.real - lost.imag**2) / step**2

        return float(self._solved("variance of the up time", variance, _OF_SHAPES))

    @cached_property
    def downtime_variance(self) -> float:
        if self._repair.cv() == math.inf:
            return math.inf
        return float(self._solved("variance of the down time", Chain.downtime_variance, _OF_SHAPES))
