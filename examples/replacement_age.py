"""The best age at which to replace the units of a 2-out-of-3 with one crew. The laws and costs are illustrative."""

import mmp
from _figures import save

LIFE, REPAIR = mmp.Weibull(shape=2.5, scale=1000), mmp.Lognormal(mean=40, cv=0.8)
COSTS = mmp.Costs(repair=5000, replacement=1000, downtime=400)


def build(age: float | None) -> mmp.System:
    replacement = None if age is None else mmp.Replacement(age=age, duration=mmp.Gamma(mean=6, cv=0.3))
    return mmp.System(LIFE, REPAIR, units=3, required=2, replacement=replacement, costs=COSTS)


def main() -> None:
    best = mmp.optimize(build, {"age": (250, 1200)}, minimize="cost_rate", rtol=0.003, rng=1)
    never = mmp.simulate(build(None), rtol=0.003, target="cost_rate", rng=1).cost_rate
    print(f"Replacing at age {best.point['age']:.0f} costs {best.result.cost_rate} an hour.")
    print(f"Running to failure costs {never}.")
    ax = mmp.plot.sweep(best.table, y="cost_rate")
    ax.plot(best.point["age"], best.result.cost_rate.value, "o", color="black")
    ax.axhline(never.value, color="black", linestyle="--")
    ax.set(title="cost an hour; dot: the best; dashed: no replacement", xlabel="age at replacement, hours")
    save(ax.figure, "replacement_age")


if __name__ == "__main__":
    main()
