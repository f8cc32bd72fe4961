"""How the hot pair depends on the shapes of its laws: section 6 of Rykov and Ivanova (2024).

Every law has mean 1, and time runs from a restoration. Lines come from ``mmp.exact``, and points with their 95%
intervals from ``mmp.simulate``. Figures 5 and 8 are the paper's. The last figure asks its question of mu_R and pi_l,
where the families of the repair law may differ by less than a simulation shows.
"""

from itertools import product

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

import mmp
from _compare import dots
from _figures import save

FAMILIES = {"Gamma": mmp.Gamma, "Weibull": mmp.Weibull}
STYLES = [{"ls": dash, "color": f"C{number}"} for number, dash in enumerate(["-", "--", "-.", ":"])]
MARKERS = "os^v"
CYCLES = 100_000
"""As in the paper."""


def pair(life: str, repair: str, repair_cv: float) -> mmp.System:
    law = mmp.Exponential(mean=1) if life == "exponential" else FAMILIES[life](mean=1, cv=0.5)
    return mmp.System(law, FAMILIES[repair](mean=1, cv=repair_cv))


def reliability_curves(ax: Axes, life: str) -> None:
    times = np.linspace(0, 8, 33)
    for number, (cv, repair) in enumerate(product((0.5, 5), FAMILIES)):
        system, style, marked = pair(life, repair, cv), STYLES[number], times[1 + number :: 4]
        ax.plot(times, mmp.exact(system).reliability(times), label=f"{repair}, cv {cv}", **style)
        run = mmp.simulate(system, cycles=CYCLES, times=marked, rng=number)
        dots(ax, marked, run.reliability(marked), marker=MARKERS[number], color=style["color"])
    if life == "exponential":
        ax.plot(times, mmp.exact(pair(life, "Gamma", 1)).reliability(times), "k", lw=0.8, label="exponential")
    ax.set(xlabel="time t from a restoration", ylabel="reliability R(t)", xlim=(0, 8), ylim=(0, 1))
    ax.legend(title="repair")


def over_the_cv(axes: list[Axes], figures: dict[str, str]) -> None:
    cvs = np.geomspace(0.2, 5, 25)
    for number, (life, repair) in enumerate(product(FAMILIES, FAMILIES)):
        grid, style = {"life": life, "repair": repair}, STYLES[number]
        solved = mmp.sweep(pair, grid | {"repair_cv": cvs}, mmp.exact, figures=figures)
        runs = mmp.sweep(pair, grid | {"repair_cv": cvs[number::4]}, figures=figures, cycles=CYCLES, rng=number)
        for ax, (name, label) in zip(axes, figures.items(), strict=True):
            ax.plot(cvs, solved[name], label=f"{life}, {repair}", **style)
            reach = 1.96 * runs[f"{name}_stderr"]
            ax.errorbar(runs["repair_cv"], runs[name], reach, fmt=MARKERS[number], ms=4, color=style["color"])
            ax.set(xlabel="cv of the repair", ylabel=label, xscale="log", xticks=[0.2, 0.5, 1, 2, 5])
            ax.xaxis.set(major_formatter="{x:g}", minor_formatter="")
    axes[0].legend(title="life of cv 0.5, repair")


def main() -> None:
    figure, ax = plt.subplots(layout="constrained")
    reliability_curves(ax, "exponential")
    ax.set_title("Figure 5: exponential life")
    save(figure, "sensitivity_5")

    figure, axes = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
    for ax, life in zip(axes, FAMILIES, strict=True):
        reliability_curves(ax, life)
        ax.set_title(f"Figure 8: {life} life, cv 0.5")
    save(figure, "sensitivity_8")

    figure, axes = plt.subplots(1, 3, figsize=(13, 4.2), layout="constrained")
    names = {"mean_uptime": r"$\mu_R$", "step_probabilities[0]": r"$\pi_0$", "step_probabilities[1]": r"$\pi_1$"}
    over_the_cv(list(axes), names)
    save(figure, "sensitivity_cv")

    def shapes(life_cv: float, repair_cv: float) -> mmp.System:
        return mmp.System(mmp.Weibull(mean=1, cv=life_cv), mmp.Gamma(mean=1, cv=repair_cv))

    table = mmp.sweep(shapes, dict.fromkeys(("life_cv", "repair_cv"), np.geomspace(0.2, 2, 15)), mmp.exact)
    figure, ax = plt.subplots(layout="constrained")
    mmp.plot.sweep(table, x="repair_cv", kind="contour", ax=ax)
    save(figure, "sensitivity_map")


if __name__ == "__main__":
    main()
