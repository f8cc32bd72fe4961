"""Whole plants, with all their tables. An event is one failure or one completed repair."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

import mmp
import plant_loops
from mmp_kernels.tools.lanes import WIDTH
from pair import LIFE
from timing import Row, at_most, interleaved, peak_megabytes, ratio, seconds, speed_up, with_avx2

GROUPS = [(3, 2, 1, 1.0, 0.05), (2, 1, 0, 2.0, 0.1), (6, 4, 0, 1.5, 0.05), (1, 1, 0, 9.0, 0.05)]
"""Units, required, whether cold, mean life and mean repair."""
PARTS = {
    "feed": (1.8, 1000, 40),
    "bridge": (1.5, 1500, 30),
    "fans": (2, 800, 24),
    "controller": (1, 8000, 8),
    "transformer": (2.5, 20000, 72),
}
"""Of the benchmark plant: Weibull shape and scale, and the mean of a lognormal repair."""
SIGMA = 0.8
BRIDGE = {"a": ("in", "x"), "b": ("in", "y"), "c": ("x", "y"), "d": ("x", "out"), "e": ("y", "out")}


def group(units: int, required: int, cold: int, life: float, repair: float) -> mmp.System:
    laws = mmp.Weibull(mean=life, cv=0.5), mmp.Gamma(mean=repair, cv=0.5)
    return mmp.System(*laws, units=units, required=required, standby="cold" if cold else "hot")


def benchmark_plant(longer: float = 1.0, singles: bool = True) -> mmp.Plant:
    laws = {
        name: (
            mmp.Weibull(shape=shape, scale=scale * longer),
            mmp.Lognormal(mu=math.log(repair) - SIGMA**2 / 2, sigma=SIGMA),
        )
        for name, (shape, scale, repair) in PARTS.items()
    }
    blocks = {
        "feed": mmp.System(*laws["feed"]),
        "fans": mmp.System(*laws["fans"], units=3, required=2, age_when_down=True),
    }
    blocks |= {name: laws[name] for name in ("controller", "transformer") if singles}
    structure = mmp.series(*blocks, mmp.network(BRIDGE, "in", "out"))
    return mmp.Plant(blocks | dict.fromkeys(BRIDGE, laws["bridge"]), structure, crews=2, age_when_down=True)


def pace_of(model: mmp.Plant | mmp.System) -> float:
    """The events in a unit of time, from the second half of a trace."""
    times = mmp.trace(model, 4e4 if model._spec.states > 100 else 4e5, rng=1)["time"].to_numpy()
    return (times.size // 2 - 1) / (times[-1] - times[times.size // 2])


def ours(plant: mmp.Plant | mmp.System, events: float) -> Callable[[], float]:
    pace = pace_of(plant)
    each = pace * mmp.simulate(plant, cycles=1e3, rng=1).mean_cycle.value

    def run() -> float:
        result = mmp.simulate(plant, cycles=math.ceil(events / each), rng=1, threads=1, progress=False)
        _ = [getattr(result, name, None) for name in ("blocks", "crews", "cost_rate", "state_probabilities")]
        result.reliability(1)
        return result.cycles * result.mean_cycle.value * pace

    return run


def against_the_loop() -> Iterator[Row]:
    plant = mmp.Plant({str(number): group(*row) for number, row in enumerate(GROUPS)}, crews=2)
    rows, rng = np.array(GROUPS) * [1, 1, 1, LIFE.scale, 1 / 4], np.random.default_rng(1)

    def loop(events: int = 2_000_000) -> float:
        return plant_loops.groups_in_series(rng, rows, (LIFE.shape, 4.0), 2, events)

    assert abs(loop() / mmp.simulate(plant, cycles=1e6, rng=1).unavailability.value - 1) < 0.02, "another plant"
    costs = interleaved(lambda: loop() and 2e6, ours(plant, 3e7), rounds=7)
    yield speed_up(
        "four groups of 12 units with two shared crews, against a plain Numba loop",
        *costs,
        "an event",
        6 if WIDTH == 8 else 4,
    )


def against_repyability() -> Row:
    import surpyval
    from repyability import RepairableRBD

    nodes = {"feed": ["f1", "f2"], "bridge": list(BRIDGE), "fans": ["n1", "n2", "n3"]}
    nodes |= {"controller": ["controller"], "transformer": ["transformer"]}
    laws = {
        node: {
            "reliability": surpyval.Weibull.from_params([scale, shape]),
            "repairability": surpyval.LogNormal.from_params([math.log(repair) - SIGMA**2 / 2, SIGMA]),
        }
        for name, (shape, scale, repair) in PARTS.items()
        for node in nodes[name]
    }
    stages = [
        (["in"], nodes["feed"]),
        (nodes["feed"], "ab"),
        ("a", "cd"),
        ("b", "ce"),
        ("c", "de"),
        ("de", nodes["fans"]),
    ]
    stages += [(nodes["fans"], ["controller"]), (["controller"], ["transformer"]), (["transformer"], ["out"])]
    edges = [edge for stage in stages for edge in itertools.product(*stage)]
    diagram, plant = RepairableRBD(edges, laws, k={"controller": 2}, repair_crews=2), benchmark_plant()
    run, window, samples = mmp.simulate(plant, cycles=1e6, rng=1), 1e6, 100
    found, pace = [], pace_of(plant)

    def theirs() -> float:
        options = {"engine": "numba", "n_jobs": 1, "control_variate": False, "conditional": False}
        found.append(diagram.availability(window, mc_samples=samples, seed=1, **options))
        return pace * window * samples

    row = speed_up(
        "the benchmark plant, against RePyability's Numba engine",
        *interleaved(theirs, ours(plant, 3e7), rounds=3),
        "an event",
        20,
    )
    availability = found[0].system_uptime / (window * samples)
    assert abs((1 - availability) / run.unavailability.value - 1) < 0.05, "another plant"
    return row._replace(measured=f"{row.measured}; availability {run.availability:.4f} and {availability:.4f}")


def wide(blocks: int, k: int = 0) -> mmp.Plant:
    names = [str(number) for number in range(blocks)]
    pairs = (mmp.parallel(*names[at : at + 2]) for at in range(0, blocks, 2))
    return mmp.Plant(dict.fromkeys(names, group(10, 8, 0, 1, 0.05)), mmp.k_of_n(blocks // 2 - k, *pairs), crews=blocks)


def rows() -> Iterator[Row]:
    yield from against_the_loop()
    yield from with_avx2("plants")
    yield against_repyability()
    costs = interleaved(ours(wide(100), 3e7), ours(wide(10), 3e7), rounds=3)
    yield at_most(
        "an event at 1,000 units in 100 blocks, time over 100 units in 10",
        ratio(*costs),
        3,
        note=f"{np.median(costs[0]) * 1e9:.0f} ns",
    )
    block = "mmp.System(mmp.Weibull(mean=1, cv=0.5), mmp.Gamma(mean=0.1, cv=0.5), units=10, required=7, crews=3)"
    code = f"mmp.Plant(dict.fromkeys(map(str, range(100)), {block}))"
    small, big = (peak_megabytes(f"print(mmp.simulate({code}, cycles={count}).blocks)") for count in (1e3, 1e6))
    yield Row(
        "their peak memory, 1e3 and 1e6 cycles", f"{small:.0f} and {big:.0f} MB", "within 30", abs(big - small) <= 30
    )
    for blocks in (6, 100):
        mmp.transient(wide(blocks), [1], runs=100)
        again = seconds(lambda blocks=blocks: mmp.transient(wide(blocks, k=1), [1], runs=100))
        yield at_most(f"a new structure of {blocks} blocks, to its first result", again, 0.5, " s")
