"""Section 6 of Rykov and Ivanova (2024), doi:10.31857/S0005117924090057: Figures 2 to 8, and Tables 1 and 2.

A hot pair with one crew, where every law has mean 1 and time runs from a restoration. The marked process is held
against (14), against the inverted transform (16), and against an event-by-event simulation (the paper's DEM).

The errors in Figures 2 to 4, 6 and 7 and in Table 1 are sampling noise, so they match the printed ones in size
only. They use the paper's sample sizes. Figures 5 and 8 and the means use larger samples.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import matplotlib.pyplot as plt
import numba
import numpy as np
from matplotlib.axes import Axes

import mmp
from _figures import save

PAPER_CYCLES, PAPER_HORIZON = 100_000, 1e5
CYCLES, HORIZON = 2_000_000, 1e6
FAMILIES = {"Gamma": mmp.Gamma, "Weibull": mmp.Weibull}
CVS = (0.5, 5)
PRINTED_TABLE_1 = {
    ("Gamma", 0.5): (0.0034, 0.0070),
    ("Gamma", 5): (0.0006, 0.0007),
    ("Weibull", 0.5): (0.0014, 0.0024),
    ("Weibull", 5): (0.0023, 0.0031),
}
PRINTED_TABLE_2 = {
    ("Gamma", 0.5): (1.34619, 1.34457),
    ("Gamma", 5): (4.63125, 4.64059),
    ("Weibull", 0.5): (1.34111, 1.352305),
    ("Weibull", 5): (2.80304, 2.82017),
}


def pair(life: str, repair: str, cv: float) -> mmp.System:
    life_law = mmp.Exponential(mean=1) if life == "exponential" else FAMILIES[life](mean=1, cv=0.5)
    return mmp.System(life_law, FAMILIES[repair](mean=1, cv=cv))


@numba.njit
def draw(rng: np.random.Generator, law: tuple[bool, float, float]) -> float:
    weibull, shape, scale = law
    return scale * (rng.weibull(shape) if weibull else rng.standard_gamma(shape))


@numba.njit
def event_loop(
    rng: np.random.Generator, life: tuple[bool, float, float], repair: tuple[bool, float, float], horizon: float
) -> list[float]:
    """The up times that begin before ``horizon``, from a calendar of failures and completed repairs."""
    fails_0, fails_1, repaired = draw(rng, life), np.inf, draw(rng, repair)
    up_since, up_times = 0.0, []
    while up_since < horizon:
        now = min(fails_0, fails_1)
        if now <= repaired:
            if fails_0 == now:
                fails_0 = np.inf
            else:
                fails_1 = np.inf
            if repaired == np.inf:
                repaired = now + draw(rng, repair)
            else:
                up_times.append(now - up_since)
            continue
        now, repaired = repaired, np.inf
        if fails_0 == fails_1 == np.inf:
            up_since, repaired = now, now + draw(rng, repair)
        if fails_0 == np.inf:
            fails_0 = now + draw(rng, life)
        else:
            fails_1 = now + draw(rng, life)
    return up_times


def by_events(system: mmp.System, horizon: float, rng: np.random.Generator) -> np.ndarray:
    """Sorted up times, drawn with NumPy's samplers."""
    life, repair = ((not isinstance(law, mmp.Gamma), law.shape, law.scale) for law in (system.life, system.repair))
    return np.sort(event_loop(rng, life, repair, horizon))


@cache
def long_run(system: mmp.System) -> Any:
    return mmp.simulate(system, cycles=CYCLES, rng=1)


def formula_14(t: np.ndarray, alpha: float = 1, beta: float = 1) -> np.ndarray:
    r = np.sqrt(alpha**2 + 6 * alpha * beta + beta**2)
    return np.exp(-(3 * alpha + beta + r) * t / 2) * (np.exp(r * t) * (alpha + beta + r) - (alpha + beta - r)) / (2 * r)


def plot_errors(
    ax: Axes, t: np.ndarray, truth: np.ndarray, estimate: mmp.Estimate, name: str = "", color: str = "C0"
) -> tuple[np.ndarray, np.ndarray]:
    absolute = np.abs(estimate.value - truth)
    ax.plot(t, absolute, color=color, label=f"{name}absolute")
    ax.plot(t, absolute / truth, "--", color=color, label=f"{name}relative")
    ax.set(xlabel="time t from a restoration", ylabel="error of R(t)")
    return absolute, absolute / truth


def against_formula(
    number: int,
    title: str,
    system: mmp.System,
    formula: Callable[[np.ndarray], np.ndarray],
    printed: tuple[float, ...],
) -> None:
    """Figures 2 and 3, with the figures that the text gives for them."""
    mean = mmp.exact(system).mean_uptime
    t = np.linspace(0, mean, 61)
    truth, run = formula(t), mmp.simulate(system, cycles=PAPER_CYCLES, times=t, rng=number)
    figure, ax = plt.subplots(layout="constrained")
    absolute, relative = plot_errors(ax, t, truth, run.reliability(t))
    larger = mmp.simulate(system, cycles=100 * PAPER_CYCLES, times=t, rng=1).reliability(t)
    ax.plot(t, np.abs(larger.value - truth), color="C1", label="absolute, with 100 times the cycles")
    ax.fill_between(t, 1.96 * run.reliability(t).stderr, color="0.9", label="pointwise 95% range of the absolute error")
    ax.set_title(f"Figure {number}: {title}")
    figure.legend(loc="outside lower center", ncols=2)
    ours = {
        "largest absolute error": absolute.max(),
        "largest relative error": relative.max(),
        "mean absolute error": absolute.mean(),
        "mean relative error": relative.mean(),
        "mu_R by formula": mean,
        "mu_R simulated": run.mean_uptime.value,
    }
    print(f"\n{ax.get_title()}\n{'':24}{'printed':>10}{'ours':>10}")
    for (name, value), theirs in zip(ours.items(), printed, strict=True):
        print(f"{name:24}{theirs:10.4f}{value:10.4f}")
    print(f"{'its standard error':34}{run.mean_uptime.stderr:10.4f}")
    save(figure, f"rykov_ivanova_{number}")


def against_events(number: int, life: str, rng: np.random.Generator) -> dict[tuple[str, float], np.ndarray]:
    """Figures 4, 6 and 7. Returns the absolute and the relative errors for each repair law."""
    figure, axes = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
    figure.suptitle(f"Figure {number}: {life} life, marks against events")
    errors = {}
    for ax, cv in zip(axes, CVS, strict=True):
        t = np.linspace(0, max(long_run(pair(life, repair, cv)).mean_uptime.value for repair in FAMILIES), 61)
        for repair, color in zip(FAMILIES, ("C0", "C1"), strict=True):
            system = pair(life, repair, cv)
            up_times = by_events(system, PAPER_HORIZON, rng)
            truth = 1 - np.searchsorted(up_times, t, "right") / up_times.size
            run = mmp.simulate(system, cycles=PAPER_CYCLES, times=t, rng=rng)
            errors[repair, cv] = np.array(plot_errors(ax, t, truth, run.reliability(t), f"{repair} repair, ", color))
        ax.set_title(f"repair cv {cv}")
    figure.legend(handles=list(axes[0].lines), loc="outside lower center", ncols=4)
    save(figure, f"rykov_ivanova_{number}")
    return errors


def plot_curves(ax: Axes, life: str) -> None:
    """Figures 5 and 8. Weibull repair is dotted, because at cv 0.5 its curve lies on that of Gamma repair."""
    cases = [(repair, cv) for cv in CVS for repair in FAMILIES]
    t = np.linspace(0, 8, 161)
    for number, (repair, cv) in enumerate(cases):
        curve = long_run(pair(life, repair, cv)).reliability(t)
        ax.plot(t, curve.value, "-" if repair == "Gamma" else ":", color=f"C{number}", lw=2, label=f"{repair}, cv {cv}")
    if life == "exponential":
        ax.plot(t, formula_14(t), "k--", lw=1, label="exponential, by (14)")
    ax.set(xlabel="time t from a restoration", ylabel="reliability R(t)", xlim=(0, 8), ylim=(0, 1))
    ax.legend(title="repair")


def means(system: mmp.System, rng: np.random.Generator) -> str:
    """mu_R by events and by marks, each with its standard error."""
    up_times, marks = by_events(system, HORIZON, rng), long_run(system).mean_uptime
    stderr = up_times.std(ddof=1) / np.sqrt(up_times.size)
    return f"{up_times.mean():10.4f} +/- {stderr:.4f}{marks.value:10.4f} +/- {marks.stderr:.4f}"


def section_6_2(rng: np.random.Generator) -> None:
    system = pair("exponential", "Gamma", 0.5)
    printed = (0.0017, 0.0028, 0.0007, 0.0012, 1.3469, 1.3478)
    against_formula(3, "Gamma repair, marks against (16)", system, mmp.exact(system).reliability, printed)

    errors = against_events(4, "exponential", rng)
    print("\nTable 1: mean errors, marks against events")
    print(f"{'repair':16}{'absolute: printed':>20}{'ours':>8}{'relative: printed':>20}{'ours':>8}")
    for (repair, cv), (absolute, relative) in PRINTED_TABLE_1.items():
        ours = errors[repair, cv].mean(axis=1)
        print(f"{f'{repair}, cv {cv}':16}{absolute:20.4f}{ours[0]:8.4f}{relative:20.4f}{ours[1]:8.4f}")

    print("\nTable 2: mu_R")
    print(f"{'repair':16}{'printed: DEM':>14}{'algorithm':>11}{'by (16)':>10}{'our events':>21}{'our marks':>21}")
    for (repair, cv), (dem, algorithm) in PRINTED_TABLE_2.items():
        system = pair("exponential", repair, cv)
        formula = mmp.exact(system).mean_uptime
        print(f"{f'{repair}, cv {cv}':16}{dem:14.5f}{algorithm:11.5f}{formula:10.5f}{means(system, rng)}")

    figure, ax = plt.subplots(layout="constrained")
    plot_curves(ax, "exponential")
    ax.set_title("Figure 5: exponential life")
    save(figure, "rykov_ivanova_5")


def section_6_3(rng: np.random.Generator) -> None:
    print("\nFigures 6 and 7: lives of cv 0.5, marks against events")
    errors = [error for case in ((6, "Gamma"), (7, "Weibull")) for error in against_events(*case, rng).values()]
    absolute, relative = np.max(errors, axis=2).T
    print(f"largest absolute error: printed under 0.005, ours {absolute.max():.4f}")
    print(f"largest relative errors: printed 0.003 to 0.014, ours {relative.min():.3f} to {relative.max():.3f}")

    print(f"\nFigure 8, and mu_R for its curves\n{'life':9}{'repair':16}{'our events':>21}{'our marks':>21}")
    figure, axes = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
    figure.suptitle("Figure 8")
    for ax, life in zip(axes, FAMILIES, strict=True):
        plot_curves(ax, life)
        ax.set_title(f"{life} life, cv 0.5")
        for repair, cv in PRINTED_TABLE_2:
            print(f"{life:9}{f'{repair}, cv {cv}':16}{means(pair(life, repair, cv), rng)}")
    save(figure, "rykov_ivanova_8")


def main() -> None:
    markov = mmp.System(mmp.Exponential(mean=1), mmp.Exponential(mean=1))
    printed = (0.0017, 0.0025, 0.0008, 0.0014, 1.5, 1.502127)
    against_formula(2, "exponential laws, marks against (14)", markov, formula_14, printed)
    rng = np.random.default_rng(2024)
    section_6_2(rng)
    section_6_3(rng)


if __name__ == "__main__":
    main()
