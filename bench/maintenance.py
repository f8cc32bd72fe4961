"""A hot 2-out-of-3 with one crew and maintenance. An event is a failure, replacement, find or completed repair."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

import mmp
import plant_loops
from mmp_kernels.tools.lanes import WIDTH
from pair import LIFE, parameters
from plants import ours, pace_of
from timing import Row, interleaved, speed_up, with_avx2

AGE, EVERY, Q = 0.8, 0.2, 0.5
PLAIN = mmp.System(LIFE, mmp.Gamma(mean=0.1, cv=0.5), units=3, required=2, age_when_down=True)
BY_AGE = replace(PLAIN, replacement=mmp.Replacement(age=AGE), costs=mmp.Costs(5, 1))
INSPECTED = replace(PLAIN, inspection=mmp.Inspection(EVERY))


def against_the_loop() -> Iterator[Row]:
    rng, laws = np.random.default_rng(1), (parameters(LIFE), parameters(PLAIN.repair))
    for name, model, options in (
        ("replacement by age", BY_AGE, (AGE, 0.0)),
        ("inspections", INSPECTED, (1e300, EVERY)),
    ):

        def loop(options: tuple[float, float] = options) -> float:
            return plant_loops.two_of_three(rng, *laws, *options, 2_000_000)[0]

        assert abs(loop() / mmp.simulate(model, cycles=1e6, rng=1).unavailability.value - 1) < 0.02, "another system"
        costs = interleaved(lambda loop=loop: loop() and 2e6, ours(model, 3e7), rounds=7)
        yield speed_up(f"{name}, against a plain Numba loop", *costs, "an event", 6 if WIDTH == 8 else 4)


def in_repyability(model: mmp.System, option: dict, engine: str, samples: int) -> Callable[[], float]:
    import surpyval
    from repyability import RepairableRBD

    laws = {
        "reliability": surpyval.Weibull.from_params([LIFE.scale, LIFE.shape]),
        "repairability": surpyval.Gamma.from_params([PLAIN.repair.shape, 1 / PLAIN.repair.scale]),
    }
    edges = [edge for unit in range(3) for edge in (("in", unit), (unit, "out"))]
    diagram = RepairableRBD(edges, dict.fromkeys(range(3), laws | option), k={"out": 2}, repair_crews=1)
    window, pace, truth = 500.0, pace_of(model), mmp.simulate(model, cycles=1e5, rng=1).unavailability.value

    def run() -> float:
        options = {"engine": engine, "n_jobs": 1, "control_variate": False, "conditional": False}
        up = diagram.availability(window, mc_samples=samples, seed=1, **options).system_uptime / (window * samples)
        assert math.isclose(1 - up, truth, rel_tol=0.15), "another system"
        return pace * window * samples

    return run


def rows() -> Iterator[Row]:
    yield from against_the_loop()
    yield from with_avx2("maintenance")
    for name, model, option, engine in (
        ("replacement by age", BY_AGE, {"preventive": {"interval": AGE}}, "numba"),
        ("inspections", INSPECTED, {"inspection": {"interval": EVERY}}, "numba"),
        (
            "Kijima's repair",
            replace(PLAIN, imperfect=mmp.Kijima(Q)),
            {"repair": {"model": "kijima2", "q": Q}},
            "python",
        ),
    ):
        costs = interleaved(
            in_repyability(model, option, engine, 400 if engine == "numba" else 8), ours(model, 1e7), rounds=3
        )
        yield speed_up(f"{name}, against RePyability's {engine.capitalize()} engine", *costs, "an event")
