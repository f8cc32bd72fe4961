"""The hot pair of Rykov and Ivanova. A step is one life drawn against one repair, or two events."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import stats

import baselines
import mmp
from mmp_kernels.tools.lanes import WIDTH
from timing import Row, at_most, interleaved, peak_megabytes, ratio, speed_up, with_avx2

LIFE = mmp.Weibull(mean=1, cv=0.5)
SYSTEM = "mmp.System(mmp.Weibull(mean=1, cv=0.5), mmp.Gamma(mean=1, cv=0.5))"
rng = np.random.default_rng(1)


def parameters(law: mmp.Weibull | mmp.Gamma) -> tuple[float, float]:
    return law.shape, law.scale


def ours(system: mmp.System, cycles: float, threads: int = 1) -> Callable[[], float]:
    def run() -> float:
        result = mmp.simulate(system, cycles=cycles, rng=1, threads=threads, progress=False)
        result.mean_uptime, result.step_probabilities, result.reliability([0.5, 1, 2])
        return cycles * (1 + result.mean_steps.value)

    return run


def loop(function: Callable, system: mmp.System, cycles: int, source: object = rng) -> Callable[[], float]:
    return lambda: function(source, parameters(system.life), parameters(system.repair), cycles)[1]


def against_the_loop() -> Iterator[Row]:
    for mean, cycles in ((1, 20_000_000), (0.05, 4_000_000)):
        system = mmp.System(LIFE, mmp.Gamma(mean=mean, cv=0.5))
        costs = interleaved(loop(baselines.numba_pair, system, cycles // 20), ours(system, cycles))
        yield speed_up(f"mean repair {mean}, against a plain Numba loop", *costs, "a step", 27 if WIDTH == 8 else 14)
    paper = mmp.System(LIFE, mmp.Gamma(mean=1, cv=0.5))
    steps = 2e7 * (1 + mmp.simulate(paper, cycles=1e6, rng=1).mean_steps.value)
    costs = interleaved(
        loop(baselines.numba_pair, paper, 1_000_000),
        lambda: mmp.sweep(lambda _: paper, {"_": range(20)}, cycles=1e6, rng=1, threads=1).size and steps,
    )
    yield speed_up("a sweep's points of 1e6 cycles, against the same loop", *costs, "a step", 36 if WIDTH == 8 else 18)
    system = mmp.System(mmp.Exponential(mean=1), mmp.Exponential(mean=1))
    costs = interleaved(loop(baselines.numba_exponential_pair, system, 3_000_000), ours(system, 2e7))
    yield speed_up("exponential laws, against the same loop", *costs, "a step", 7 if WIDTH == 8 else 4.5)


def rows() -> Iterator[Row]:
    paper = mmp.System(LIFE, mmp.Gamma(mean=1, cv=0.5))
    yield from against_the_loop()
    yield from with_avx2("pair")
    scipy = mmp.System(stats.weibull_min(LIFE.shape, scale=LIFE.scale), stats.gamma(4, scale=0.25))
    yield at_most("SciPy laws, time over built-in laws", ratio(*interleaved(ours(scipy, 2e7), ours(paper, 2e7))), 1.2)
    cold = mmp.System(LIFE, paper.repair, standby="cold")
    yield Row(
        "cold pair, time a step over the hot pair", f"{ratio(*interleaved(ours(cold, 2e7), ours(paper, 2e7))):.2f}x"
    )
    yield speed_up("two threads against one", *interleaved(ours(paper, 1e8), ours(paper, 1e8, 2)), "a step", 1.8)

    small, large = (peak_megabytes(f"print(mmp.simulate({SYSTEM}, cycles={n}))") for n in (1e6, 1e9))
    met = abs(large - small) <= 20 and large < 300
    yield Row("peak memory, 1e6 and 1e9 cycles", f"{small:.0f} and {large:.0f} MB", "within 20, under 300 MB", met)
