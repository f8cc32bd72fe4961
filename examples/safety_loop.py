"""The PFDavg of a safety loop over its test interval: 2oo3 sensors, one logic solver and 1oo2 valves.

Dangerous failures are hidden until a proof test, except those that diagnostics find. The rates are illustrative.
"""

import matplotlib.pyplot as plt
import numpy as np

import mmp
from _figures import save

YEAR = 8760.0


def channels(rate: float, units: int, required: int, hidden: float, beta: float, test: float) -> mmp.System:
    """A share ``beta`` of a channel's failures strikes all of them at once."""
    return mmp.System(
        mmp.Exponential(rate=rate),
        mmp.Exponential(mean=8),
        units=units,
        required=required,
        crews=units,
        age_when_down=True,
        beta=beta,
        inspection=mmp.Inspection(test, hidden=hidden),
    )


def loop(years: float) -> mmp.Plant:
    test = years * YEAR
    blocks = {
        "sensors": channels(2.5e-6, 3, 2, hidden=0.4, beta=0.05, test=test),
        "logic": channels(5e-7, 1, 1, hidden=0.05, beta=0, test=test),
        "valves": channels(2.5e-6, 2, 1, hidden=1, beta=0.05, test=test),
    }
    return mmp.Plant(blocks, age_when_down=True)


def main() -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    run = mmp.transient(loop(1), np.linspace(0.01, 3, 150) * YEAR, runs=2e6, rng=1)
    mmp.plot.unavailability(run, ax=left).set(
        title="yearly tests", xlabel="hours", ylabel="chance of failure on demand"
    )

    keywords = {"rtol": 0.01, "target": "unavailability", "rng": 1}
    table = mmp.sweep(loop, {"years": [0.25, 0.5, 1, 2, 4]}, **keywords)
    print(table[["years", "unavailability", "unavailability_stderr"]].to_string(index=False))
    print(mmp.simulate(loop(1), **keywords).blocks[["unavailability", "share_of_downtime"]])
    mmp.plot.sweep(table, y="unavailability", ax=right).set(xlabel="years between tests", ylabel="PFDavg", yscale="log")
    save(figure, "safety_loop")


if __name__ == "__main__":
    main()
