"""Gnedenko, "Some theorems on standbys": both tables, the switch-over formulas, and the exponential limits.

Every system starts new. The tables' columns are headed lambda / nu in print; the cells belong to the ratios here.
"""

from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

import mmp
from _compare import dots, heading, row
from _figures import save

RATIOS = (1, 2, 4, 10)
LawOfMean = Callable[[float], Any]


def exponential(mean: float) -> mmp.Exponential:
    return mmp.Exponential(mean=mean)


def uniform(mean: float) -> mmp.Uniform:
    return mmp.Uniform(0, 2 * mean)


TABLE_1: dict[str, tuple[LawOfMean, tuple[float, ...]]] = {
    "two-point": (lambda mean: mmp.Empirical([0, 2 * mean]), (1.66, 2.08, 3.04, 6.02)),
    "exponential": (exponential, (1.50, 2.00, 3.00, 6.00)),
    "uniform": (uniform, (1.38, 1.86, 2.85, 5.84)),
    "Erlang of order 3": (lambda mean: mmp.Gamma(shape=3, scale=mean / 3), (1.36, 1.85, 2.84, 5.84)),
    "fixed": (mmp.Deterministic, (1.29, 1.77, 2.76, 5.75)),
}
TABLE_2: dict[str, tuple[LawOfMean, LawOfMean, tuple[float, ...]]] = {
    "both exponential": (exponential, exponential, (1.50, 2.00, 3.00, 6.00)),
    "both uniform": (uniform, uniform, (1.50, 2.50, 4.50, 10.50)),
    "fixed, exponential": (mmp.Deterministic, exponential, (1.86, 4.19, 27.82, 15000)),
}


def gain_row(label: str, system: mmp.System, without_repair: float, rng: np.random.Generator) -> None:
    formulas = mmp.exact(system)
    runs = min(100_000, int(2e7 / formulas.repair_gain))
    row(label, formulas.repair_gain, mmp.first_failure(system, runs=runs, rng=rng).mttf, unit=without_repair)


def table_1(rng: np.random.Generator) -> None:
    title = "Table 1: a / a_0 by (12), four running units and a cold spare; ratio = nu / (n lambda)"
    heading(title, f"{'repair':20}{'ratio':>8}{'printed':>12}")
    for name, (repair, cells) in TABLE_1.items():
        for ratio, printed in zip(RATIOS, cells, strict=True):
            system = mmp.System(exponential(1), repair(1 / (4 * ratio)), units=5, required=4, standby="cold")
            gain_row(f"{name:20}{ratio:8}{printed:12.2f}", system, 2 / 4, rng)


def table_2(rng: np.random.Generator) -> None:
    heading("Table 2: A / 2a, a cold pair; ratio = nu / lambda", f"{'life, repair':20}{'ratio':>8}{'printed':>12}")
    for name, (life, repair, cells) in TABLE_2.items():
        for ratio, printed in zip(RATIOS, cells, strict=True):
            gain_row(
                f"{name:20}{ratio:8}{printed:12.2f}", mmp.System(life(1), repair(1 / ratio), standby="cold"), 2, rng
            )
    print("27.82 and 15000 are misprints.")


def mean_lifetimes(rng: np.random.Generator) -> None:
    repair, delay = mmp.Gamma(mean=0.2, cv=0.5), mmp.Uniform(0, 0.1)
    four: dict[str, Any] = {"life": exponential(1), "repair": repair, "units": 5, "required": 4}
    systems = {
        "(4): four running, a warm spare": mmp.System(**four, standby=0.5),
        "(4): four running, a hot spare": mmp.System(**four),
        "(15): four running, with switch-over": mmp.System(**four, standby="cold", switchover=delay),
        "(17): Weibull pair, with switch-over": mmp.System(
            mmp.Weibull(mean=1, cv=0.5), repair, standby="cold", switchover=delay
        ),
    }
    heading("The mean time to failure")
    for name, system in systems.items():
        row(name, mmp.exact(system).mttf, mmp.first_failure(system, runs=100_000, rng=rng).mttf)


def approach(ax: Axes, title: str, systems: dict[float, mmp.System], rng: np.random.Generator) -> None:
    """Plot R(t) on the scale of the limit law, for systems by their mean repair time."""
    x, grid = np.linspace(0.125, 3, 12), np.linspace(0, 3, 31)
    print(f"\n{title}\n{'mean repair':>12}{'largest gap from exp(-x)':>27}")
    for number, (repair, system) in enumerate(systems.items()):
        run = mmp.first_failure(system, runs=20_000, rng=rng)
        try:
            formulas = mmp.exact(system)
        except mmp.NoFormulaError:
            scale = run.mttf.value
            ax.set_xlabel("x = t / simulated mean")
            ax.plot(grid, run.reliability(grid * scale).value, ":", color=f"C{number}", lw=1)
        else:
            scale = 1 / formulas.limit_rate
            ax.set_xlabel("x = t * limit_rate")
            ax.plot(grid, formulas.reliability(grid * scale, start="new"), color=f"C{number}", lw=1)
        curve = run.reliability(x * scale)
        dots(ax, x, curve, color=f"C{number}", label=f"mean repair {repair}")
        print(f"{repair:12}{np.abs(curve.value - np.exp(-x)).max():27.3f}")
    ax.plot(grid, np.exp(-grid), "k--", lw=1, label="exp(-x)")
    ax.set(title=title, ylabel="reliability from new", ylim=(0, 1.02))
    ax.legend()


def limits(rng: np.random.Generator) -> None:
    wearing = mmp.Weibull(mean=1, cv=0.5)
    cases: dict[str, tuple[tuple[float, ...], dict[str, Any]]] = {
        "Theorem 1: four running units and a warm spare": (
            (0.25, 0.05, 0.005),
            {"life": exponential(1), "units": 5, "required": 4, "standby": 0.5},
        ),
        "Theorem 3: a cold pair with Weibull lives": ((1, 0.4, 0.1), {"life": wearing, "standby": "cold"}),
        "Section 6: one unit and two cold spares": ((2, 0.8, 0.4), {"life": wearing, "units": 3, "standby": "cold"}),
        "Section 6: one unit and four cold spares": ((2, 1, 0.65), {"life": wearing, "units": 5, "standby": "cold"}),
    }
    figure, axes = plt.subplots(2, 2, figsize=(11, 8), layout="constrained")
    figure.suptitle(
        "Faster repair makes the lifetime exponential (solid lines: formula; points and dotted lines: simulation)"
    )
    for ax, (title, (repairs, arguments)) in zip(axes.flat, cases.items(), strict=True):
        approach(ax, title, {b: mmp.System(repair=mmp.Gamma(mean=b, cv=0.5), **arguments) for b in repairs}, rng)
    save(figure, "gnedenko_limits")


def main() -> None:
    rng = np.random.default_rng(1)
    table_1(rng)
    table_2(rng)
    mean_lifetimes(rng)
    limits(rng)


if __name__ == "__main__":
    main()
