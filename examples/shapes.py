"""How much does the shape of the repair law matter? A map over families and coefficients of variation (cv).

Rykov and Ivanova find that the hot pair hardly notices the family of its repair law while the cv is below 1, and
depends on it strongly above. Every law here has the mean 1, so only shapes differ.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np

import mmp
from _figures import save

FAMILIES = [mmp.Gamma, mmp.Weibull, mmp.Lognormal]


def hot_pair(family: Any, repair_cv: float, life_cv: float = 0.5) -> mmp.System:
    return mmp.System(life=mmp.Weibull(mean=1, cv=life_cv), repair=family(mean=1, cv=repair_cv))


def main() -> None:
    # All points use the same random numbers, so the curves are smooth and the gaps between them are precise.
    cvs = 2 ** np.arange(-3, 2.5, 1 / 3)
    table = mmp.sweep(hot_pair, {"family": FAMILIES, "repair_cv": cvs}, cycles=2e5, rng=1)

    # The last axis changes fastest, so each family is one row of this array.
    uptimes = table["mean_uptime"].to_numpy().reshape(len(FAMILIES), cvs.size)
    print("Mean up time by the family and the cv of the repair law")
    print("    cv" + "".join(f"{family.__name__:>11}" for family in FAMILIES) + "   largest over smallest")
    for cv, row in zip(cvs[::3], uptimes.T[::3], strict=True):
        print(f"{cv:6.3g}" + "".join(f"{x:11.3f}" for x in row) + f"   {row.max() / row.min() - 1:+.1%}")

    # The same gap between two families, now over the cv of the life as well.
    grid = {"life_cv": 2 ** np.arange(-2, 1.1, 0.5), "repair_cv": cvs[::2]}
    gamma, lognormal = (
        mmp.sweep(hot_pair, {"family": family, **grid}, cycles=5e4, rng=1) for family in (mmp.Gamma, mmp.Lognormal)
    )
    gamma["Gamma over Lognormal"] = gamma["mean_uptime"] / lognormal["mean_uptime"]

    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
    mmp.plot.sweep(table, "repair_cv", "mean_uptime", ax=left)
    left.axvline(1, color="gray", linestyle=":")
    left.set_title("The repair's family matters above cv 1")
    mmp.plot.sweep(gamma, "repair_cv", "Gamma over Lognormal", kind="heatmap", ax=right)
    right.set_title("Ratio of the mean up times of two families")
    save(figure, "shapes")


if __name__ == "__main__":
    main()
