"""The PFDavg of a safety loop over its test interval: 2oo3 sensors, one logic solver and 1oo2 valves.

Dangerous failures are hidden until a proof test, except those that diagnostics find. The routine tests of the
valves are partial, and their overhaul finds the rest. A loss of instrument air fails sensors and valves together. The
rates are illustrative.
"""

import matplotlib.pyplot as plt
import numpy as np

import mmp
from _figures import save

YEAR = 8760.0
OVERHAUL = mmp.Replacement(every=12 * YEAR, renews_failed=True)


def channels(rate: float, units: int, required: int, beta: float, test: mmp.Inspection, **options) -> mmp.System:
    """A share ``beta`` of a channel's failures strikes all of them at once."""
    return mmp.System(
        mmp.Exponential(rate=rate),
        mmp.Exponential(mean=8),
        units=units,
        required=required,
        crews=units,
        age_when_down=True,
        beta=beta,
        inspection=test,
        **options,
    )


def loop(years: float) -> mmp.Plant:
    every = years * YEAR
    blocks = {
        "sensors": channels(2.5e-6, 3, 2, 0.05, mmp.Inspection(every, hidden=0.4, coverage=0.95, full=4 * YEAR)),
        "logic": channels(5e-7, 1, 1, 0, mmp.Inspection(every, hidden=0.05)),
        "valves": channels(2.5e-6, 2, 1, 0.05, mmp.Inspection(every, coverage=0.9), replacement=OVERHAUL),
    }
    air = mmp.Shock(mmp.Exponential(rate=1e-8), strikes=["sensors", "valves"])
    return mmp.Plant(blocks, age_when_down=True, shocks=[air])


def main() -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    run = mmp.transient(loop(1), np.linspace(0.02, 15, 600) * YEAR, runs=5e5, rng=1)
    mmp.plot.unavailability(run, ax=left).set(
        title="yearly tests", xlabel="hours", ylabel="chance of failure on demand"
    )
    left.locator_params(axis="x", nbins=5)

    keywords = {"rtol": 0.01, "target": "unavailability", "rng": 1}
    table = mmp.sweep(loop, {"years": [0.25, 0.5, 1, 2, 4]}, **keywords)
    print(table[["years", "unavailability", "unavailability_stderr"]].to_string(index=False))
    print(mmp.simulate(loop(1), **keywords).blocks[["unavailability", "share_of_downtime"]])
    mmp.plot.sweep(table, y="unavailability", ax=right).set(xlabel="years between tests", ylabel="PFDavg", yscale="log")
    save(figure, "safety_loop")


if __name__ == "__main__":
    main()
