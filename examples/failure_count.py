"""At which failure a 4-out-of-10 system should get preventive maintenance. The laws and costs are illustrative.

Failed units are only found at a weekly inspection, and wait for the next overhaul. So a late overhaul saves work, but
risks that the system goes down unseen, and then needs a full repair.
"""

import mmp
from _figures import save

UNITS, REQUIRED = 10, 4
FULL_REPAIR = mmp.Overhaul(mmp.Lognormal(mean=120, cv=0.5), failed=UNITS - REQUIRED + 1, cost=200_000)


def build(failed: int) -> mmp.System:
    preventive = mmp.Overhaul(mmp.Gamma(mean=24, cv=0.3), failed=failed, cost=20_000)
    return mmp.System(
        mmp.Weibull(shape=2, scale=2000),
        None,
        units=UNITS,
        required=REQUIRED,
        inspection=mmp.Inspection(every=168),
        overhaul=[preventive, FULL_REPAIR],
        costs=mmp.Costs(downtime=500),
    )


def main() -> None:
    best = mmp.optimize(build, {"failed": range(1, UNITS - REQUIRED + 1)}, minimize="cost_rate", rtol=0.003, rng=1)
    print(f"An overhaul at failure {best.point['failed']} costs {best.result.cost_rate} an hour.")
    ax = mmp.plot.sweep(best.table, y="cost_rate")
    ax.plot(best.point["failed"], best.result.cost_rate.value, "o", color="black")
    ax.set(title="cost an hour; dot: the best", xlabel="failures before preventive maintenance")
    save(ax.figure, "failure_count")


if __name__ == "__main__":
    main()
