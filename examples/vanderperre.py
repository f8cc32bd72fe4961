"""Vanderperre, "On Gaver's parallel system: the idle time": how long the crew of a hot pair has nothing to do.

Lives are exponential with mean 1, and the pair starts new. The curve is the probability that the crew is idle at
time t and the system has not yet failed; its integral is the mean idle time.
"""

import matplotlib.pyplot as plt
import numpy as np

import mmp
from _compare import dots, heading, row
from _figures import save

REPAIRS = {
    "fixed at 0.25 (Property 4.1)": mmp.Deterministic(0.25),
    "fixed at 1 (Property 4.1)": mmp.Deterministic(1),
    "Gamma, mean 1, cv 2 (Theorem 3.1)": mmp.Gamma(mean=1, cv=2),
}


def main() -> None:
    rng = np.random.default_rng(1)
    grid, times = np.linspace(0, 4, 161), np.linspace(0.2, 4, 20)
    figure, ax = plt.subplots(layout="constrained")
    heading("The mean idle time before the first failure (Remarks 3.1)", "repair")
    for number, (name, repair) in enumerate(REPAIRS.items()):
        system = mmp.System(mmp.Exponential(mean=1), repair)
        formulas, run = mmp.exact(system), mmp.first_failure(system, runs=200_000, rng=rng)
        row(name, formulas.mean_idle_time, run.mean_idle_time)
        ax.plot(grid, formulas.idle_probability(grid), color=f"C{number}", label=name)
        dots(ax, times, run.idle_probability(times), color=f"C{number}")
    ax.set(xlabel="time t from new", ylabel="P(crew idle at t, no failure yet)", ylim=(0, 1.02))
    ax.set_title("The idle crew (lines: formula; points: simulation)")
    ax.legend(title="repair")
    save(figure, "vanderperre_idle")


if __name__ == "__main__":
    main()
