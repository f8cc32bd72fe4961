"""What a release promises: its public names, and the sweeps whose checkpoints are kept in ``data/released``.

``python released.py COMMIT SWEEP...`` under a release writes that release's files. They must never be written again.
"""

import inspect
import json
import sys
from pathlib import Path

from scipy import stats

import mmp
from mmp import Deterministic, Empirical, Exponential, Gamma, Lognormal, Mixture, System, Uniform, Weibull

FOLDER = Path(__file__).parent / "data" / "released"


def every_option(crews, standby):
    return System(
        [Weibull(mean=9, cv=0.6), Gamma(mean=7, cv=0.8), Exponential(mean=4)],
        [Lognormal(mean=1, cv=1), Uniform(0.5, 1.5), Deterministic(0.8)],
        required=2,
        standby=standby,
        crews=crews,
        switchover=Deterministic(0.05),
        age_when_down=True,
        switch_failure=0.02,
        shock=Exponential(mean=200),
    )


def unit(state, marks, laws):
    return 1 - state, marks, laws.stretch * laws.life.sample() if state == 0 else laws.repair.sample()


def process(stretch):
    laws = {"life": Weibull(mean=9, cv=0.5), "repair": Gamma(mean=1, cv=2)}
    return mmp.Process(unit, states=2, down=[1], laws=laws, parameters={"stretch": stretch}, marks=[1.0], warm_up=50)


def pair(repair):
    return System(Weibull(mean=1, cv=0.5), Gamma(mean=repair, cv=0.5))


LAWS = {
    "frozen": stats.weibull_min(1.5, loc=0.1, scale=2),
    "discrete": stats.poisson(3, loc=1),
    "new style": stats.Uniform(a=1, b=3),
    "mixed": Mixture([Exponential(mean=0.1), stats.gamma(3), Deterministic(2)], [1, 8, 1]),
    "observed": Empirical([1, 2.5, 4], [1, 2, 1]),
}


def with_law(name, repair):
    return System(LAWS[name], repair, units=3, required=2)


def maintained(parts):
    plan = mmp.Replacement(age=6, every=10, duration=Deterministic(0.1))
    life, repair, stock = Weibull(mean=9, cv=0.5), Gamma(mean=1, cv=0.5), mmp.Stock(parts, Deterministic(3))
    pumps = System(life, repair, replacement=plan, stock=stock, imperfect=mmp.Kijima(0.2))
    trip = System(Exponential(mean=50), repair, inspection=mmp.Inspection(5, first=2, hidden=0.5))
    return mmp.Plant({"pumps": pumps, "trip": trip}, crews=mmp.Crews(1), costs=mmp.Costs(repair=2, downtime=5))


SWEEPS = {
    "every_option": (every_option, {"crews": [1, 2], "standby": ["cold", 0.3]}, mmp.simulate, {"cycles": 640}),
    "process": (process, {"stretch": [1, 2.5]}, mmp.simulate, {"cycles": 4096, "times": [5]}),
    "transient": (pair, {"repair": [0.1, 1]}, mmp.transient, {"runs": 500, "times": [1, 10], "common_numbers": False}),
    "laws": (with_law, {"name": list(LAWS), "repair": [Gamma(mean=1, cv=0.5)]}, mmp.first_failure, {"runs": 500}),
    "accelerated": (pair, {"repair": [1, 1e-6]}, mmp.simulate, {"rtol": 0.02, "max_time": 60}),
    "accelerated_mission": (pair, {"repair": [1e-6]}, mmp.first_failure, {"rtol": 0.05, "times": [0.5]}),
    "maintained": (maintained, {"parts": [0, 2]}, mmp.simulate, {"cycles": 640}),
}


def run_sweep(name, path, **more):
    build, points, analysis, keywords = SWEEPS[name]
    return mmp.sweep(build, more.pop("points", points), analysis, checkpoint=path, rng=1, **keywords, **more)


def signature(function):
    """[name, kind, default] for each parameter."""
    parameters = inspect.signature(function).parameters.values()
    return [
        [x.name, x.kind.name, None if x.default is x.empty else getattr(x.default, "__name__", repr(x.default))]
        for x in parameters
    ]


def surface():
    """Every public name with its signature, or None if it is no function; also those of what the calls return."""
    system, seldom = pair(1), pair(1e-6)
    owners = {"mmp": mmp, "mmp.plot": mmp.plot, "a system": system, "a process": process(1)}
    owners |= {
        type(law).__name__: law
        for law in (*every_option(1, 0).life, *every_option(1, 0).repair, LAWS["mixed"], LAWS["observed"])
    }
    owners |= {
        "simulate()": (run := mmp.simulate(system, cycles=100, rng=1)),
        "first_failure()": mmp.first_failure(system, runs=100, rng=1),
        "transient()": mmp.transient(system, [1], runs=100, rng=1),
        "accelerated simulate()": mmp.simulate(seldom, rtol=0.1, rng=1),
        "accelerated first_failure()": mmp.first_failure(seldom, rtol=0.1, rng=1),
        "exact()": mmp.exact(System(Exponential(mean=1), Exponential(mean=1))),
        "compare()": mmp.compare(system, pair(2), cycles=100, rng=1),
        "an estimate": run.mean_uptime,
    }
    found = {}
    for title, owner in owners.items():
        for name in getattr(owner, "__all__", None) if inspect.ismodule(owner) else dir(owner):
            member = inspect.getattr_static(owner, name, None)
            is_error = isinstance(member, type) and issubclass(member, Exception)
            if not name.startswith("_"):
                called = (inspect.isfunction(member) or inspect.isclass(member)) and not is_error
                found[f"{title}: {name}"] = signature(getattr(owner, name)) if called else None
    return found


if __name__ == "__main__":
    folder = FOLDER / sys.argv[1]
    folder.mkdir()
    entries = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in surface().items())
    (folder / "names.json").write_text("{\n" + ",\n".join(entries) + "\n}\n")
    for name in sys.argv[2:]:
        run_sweep(name, folder / f"{name}.jsonl")
