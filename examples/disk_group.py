"""The yearly chance of losing a group of 20 disks, and how far the usual exponential formula is from it.

The group survives as many failed disks as it has parity, and rebuilds them one at a time. The laws are illustrative.
"""

import math

import matplotlib.pyplot as plt
import numpy as np

import mmp
from _figures import save

YEAR = 8766.0
DISKS, MEAN_LIFE, MEAN_REBUILD = 20, 25 * YEAR, 24.0
REBUILD = mmp.Lognormal(mean=MEAN_REBUILD, cv=0.5)
YEARS = np.arange(1, 6)


def group(parity: int, shape: float) -> mmp.System:
    life = mmp.Weibull(shape=shape, scale=MEAN_LIFE / math.gamma(1 + 1 / shape))
    return mmp.System(life, REBUILD, units=DISKS, required=DISKS - parity, crews=1)


def usual_formula(parity: int) -> float:
    """A year over the textbook mean time to data loss, which takes lives and rebuilds to be exponential."""
    return YEAR * math.perm(DISKS, parity + 1) * MEAN_REBUILD**parity / MEAN_LIFE ** (parity + 1)


def main() -> None:
    figure, axes = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
    print("parity  shape  loss in the first year                        over the formula: year 1, years 1-5, long run")
    for parity, ax in zip((2, 3), axes, strict=True):
        formula = usual_formula(parity)
        for shape in (0.7, 1.0, 1.5):
            run = mmp.first_failure(group(parity, shape), times=YEARS * YEAR, rtol=0.05, rng=1)
            loss = run.unreliability(YEARS * YEAR)
            ratios = loss.value[0] / formula, loss.value[-1] / YEARS[-1] / formula, YEAR / run.mttf.value / formula
            print(f"{parity:6}  {shape:5}  {loss[0]!s:44}", *(f"{ratio:9.3g}" for ratio in ratios))
            errors = np.abs(np.array(loss.interval()) - loss.value) / YEARS
            ax.errorbar(YEARS, loss.value / YEARS, errors, marker="o", label=f"Weibull lives, shape {shape}")
        ax.axhline(formula, color="black", linestyle="--", label="exponential formula")
        ax.set(title=f"{parity} disks of parity", xlabel="years from new", yscale="log", xticks=YEARS)
    axes[0].set_ylabel("chance of loss, per year so far")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    save(figure, "disk_group")


if __name__ == "__main__":
    main()
