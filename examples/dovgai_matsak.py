"""Dovgai and Matsak, "On a redundant system with renewals": the long run of six pairs, and Lemma 2.

The spare is cold, hot or warm, with one crew or two. Lives are Weibull where the theorem allows any law, and
otherwise exponential.
"""

import matplotlib.pyplot as plt
import numpy as np

import mmp
from _compare import dots, heading, row
from _figures import save

WEIBULL, EXPONENTIAL = mmp.Weibull(mean=1, cv=0.5), mmp.Exponential(mean=1)
REPAIR = mmp.Gamma(mean=0.5, cv=0.7)
PAIRS = {
    "Theorem 1: cold, one crew": mmp.System(WEIBULL, REPAIR, standby="cold"),
    "Theorem 5: hot, one crew": mmp.System(EXPONENTIAL, REPAIR),
    "Theorem 7: warm, one crew": mmp.System(EXPONENTIAL, REPAIR, standby=0.4),
    "Theorem 2: cold, two crews": mmp.System(EXPONENTIAL, REPAIR, standby="cold", crews=2),
    "Theorem 3: hot, two crews": mmp.System(WEIBULL, REPAIR, crews=2),
    "Theorem 6: warm, two crews": mmp.System(EXPONENTIAL, REPAIR, standby=0.4, crews=2),
}
BY_STATE = {
    "state_probabilities": "share of time in state",
    "mean_sojourn": "time per cycle in state",
    "visit_shares": "share of transitions into state",
}


def six_pairs(rng: np.random.Generator) -> None:
    figure, axes = plt.subplots(2, 3, figsize=(11, 6.5), sharex=True, sharey=True, layout="constrained")
    for ax, (title, system) in zip(axes.flat, PAIRS.items(), strict=True):
        formulas, run = mmp.exact(system), mmp.simulate(system, cycles=300_000, rng=rng)
        heading(title)
        variances = ["uptime_variance", "downtime_variance"] if system.crews == 1 else []
        for name in ["mean_uptime", "mean_downtime", *variances]:
            row(name, getattr(formulas, name), getattr(run, name))
        for name, label in BY_STATE.items():
            for state in range(3):
                row(f"{label} {state}", getattr(formulas, name)[state], getattr(run, name)[state])
        bars = ax.bar(range(3), formulas.state_probabilities, color="lightsteelblue", label="formula")
        ax.bar_label(bars, fmt="%.4f", padding=4)
        dots(ax, range(3), run.state_probabilities, color="black", label="simulation")
        ax.set(title=title, xticks=range(3), ylim=(0, 0.7))
    axes[0, -1].legend()
    figure.supxlabel("failed units")
    figure.supylabel("long-run share of time")
    save(figure, "dovgai_matsak_pairs")


def theorem_4(rng: np.random.Generator) -> None:
    """Here the paper's period runs between returns to state 0. A cycle of a pair has one for each of its steps."""
    system = mmp.System(EXPONENTIAL, REPAIR, crews=2)
    formula, run = mmp.exact(system).mean_sojourn_per_return, mmp.simulate(system, cycles=300_000, rng=rng)
    print(f"\nTheorem 4: hot, two crews, exponential lives\n{'':40}{'formula':>12}{'simulated':>12}")
    returns_per_cycle = run.mean_steps.value
    for state, time in enumerate(run.mean_sojourn.value / returns_per_cycle):
        print(f"{f'time between returns to 0 in state {state}':40}{formula[state]:12.6g}{time:12.6g}")


def lemma_2(rng: np.random.Generator) -> None:
    system = mmp.System(WEIBULL, REPAIR, units=4, crews=4)
    run = mmp.simulate(system, cycles=50_000, rng=rng)
    heading("Lemma 2: four hot units, four crews")
    for state, share in enumerate(mmp.exact(system).state_probabilities):
        row(f"share of time in state {state}", share, run.state_probabilities[state])


def main() -> None:
    rng = np.random.default_rng(1)
    six_pairs(rng)
    theorem_4(rng)
    lemma_2(rng)


if __name__ == "__main__":
    main()
