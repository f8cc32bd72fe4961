"""The best age at which to replace the units of a 2-out-of-3 with one crew. The laws and costs are illustrative."""

import numpy as np

import mmp
from _figures import save

LIFE, REPAIR = mmp.Weibull(shape=2.5, scale=1000), mmp.Lognormal(mean=40, cv=0.8)
COSTS = mmp.Costs(repair=5000, replacement=1000, downtime=400)


def build(age: float | None) -> mmp.System:
    replacement = None if age is None else mmp.Replacement(age=age, duration=mmp.Gamma(mean=6, cv=0.3))
    return mmp.System(LIFE, REPAIR, units=3, required=2, replacement=replacement, costs=COSTS)


def main() -> None:
    table = mmp.sweep(build, {"age": np.arange(250, 1250, 50.0)}, rtol=0.003, target="cost_rate", rng=1)
    best = table.loc[table["cost_rate"].idxmin()]
    never = mmp.simulate(build(None), rtol=0.003, target="cost_rate", rng=1).cost_rate
    print(f"Replacing at age {best['age']:g} costs {best['cost_rate']:.2f} an hour; running to failure costs {never}.")
    ax = mmp.plot.sweep(table, y="cost_rate")
    ax.axhline(never.value, color="black", linestyle="--")
    ax.set(title="cost an hour; dashed: no replacement", xlabel="age at replacement, hours")
    save(ax.figure, "replacement_age")


if __name__ == "__main__":
    main()
