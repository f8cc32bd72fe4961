"""How many spare gearboxes should a fleet of 20 wind turbines share? The figures are illustrative.

Each spare costs money to hold, and a turbine that waits for one loses its output. Times are in days.
"""

import matplotlib.pyplot as plt

import mmp
from _figures import save

YEAR = 365.0
HOLDING = 40_000 / YEAR
"""The cost of owning one spare for a day."""
TURBINE = mmp.System(
    mmp.Weibull(shape=1.6, scale=9 * YEAR),
    mmp.Lognormal(mean=6, cv=0.5),
    units=1,
    costs=mmp.Costs(downtime=2500),
)
NAMES = [f"turbine {number}" for number in range(1, 21)]


def fleet(spares: int) -> mmp.Plant:
    """The fleet counts as down while any turbine is, but the others go on running."""
    pool = mmp.Stock(spares, lead_time=mmp.Gamma(mean=0.75 * YEAR, cv=0.3))
    return mmp.Plant(dict.fromkeys(NAMES, TURBINE), crews=2, age_when_down=True, stocks=[pool])


def yearly_cost(point: dict, run) -> mmp.Estimate:
    return YEAR * (run.cost_rate + HOLDING * point["spares"])


def main() -> None:
    choices, keywords = {"spares": list(range(9))}, {"target": "cost_rate", "rtol": 0.01, "rng": 1}
    cheapest = mmp.optimize(fleet, choices, minimize=yearly_cost, **keywords)
    print(cheapest, cheapest.result.stocks.T, sep="\n")
    print(mmp.optimize(fleet, choices, minimize=yearly_cost, subject_to={"fill_rate": (0.98, None)}, **keywords))

    table = mmp.sweep(fleet, choices, **keywords)
    table["yearly cost"] = YEAR * (table["cost_rate"] + HOLDING * table["spares"])
    table["yearly cost_stderr"] = YEAR * table["cost_rate_stderr"]
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    mmp.plot.sweep(table, y="yearly cost", ax=left).set(ylabel="lost output and holding, a year", yscale="log")
    mmp.plot.sweep(table, y="fill_rate", ax=right).set(ylabel="share of failures met from the shelf")
    save(figure, "spare_pool")


if __name__ == "__main__":
    main()
