"""Three marked processes of one's own: the hot pair, a semi-Markov process, and a pair with preventive replacement."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np

import mmp
from _figures import save

Step = tuple[int, tuple[float, ...], float]


def hot_pair(life: Any, repair: Any) -> mmp.Process:
    """Lemma 1. The one mark is the residual life of the older unit, or in state 2 the residual repair."""

    def step(state: int, marks: tuple[float], laws: Any) -> Step:
        (x,) = marks
        if state == 0:
            a = laws.life.sample()
            return 1, (abs(x - a),), min(x, a)
        if state == 2:
            return 1, (laws.life.sample(),), x
        b = laws.repair.sample()
        return (0, (x - b,), b) if x > b else (2, (b - x,), x)

    return mmp.Process(step, states=3, down=[2], laws={"life": life, "repair": repair}, marks=[life])


def wear(state: int, marks: tuple[()], laws: Any) -> Step:
    """Sound, then worn. Wear is found in time with a given probability; otherwise the machine breaks down."""
    if state == 0:
        return 1, marks, laws.sound.sample()
    if state == 1:
        return (0 if laws.coin.sample() < laws.found else 2), marks, laws.worn.sample()
    return 0, marks, laws.broken.sample()


def cold_pair_step(state: int, marks: tuple[float], laws: Any) -> Step:
    """The running unit is taken out at the age ``laws.age``, or when its partner is back if that is later.

    A service is shorter than a repair. The mark is the time until the other unit is back.
    """
    (away,) = marks
    if state == 1:
        return 0, (laws.repair.sample(),), away
    life, planned = laws.life.sample(), max(laws.age, away)
    if life <= away:
        return 1, (away - life,), life
    if life <= planned:
        return 0, (laws.repair.sample(),), life
    return 0, (laws.service.sample(),), planned


def replaced_at(age: float) -> mmp.Process:
    laws = {
        "life": mmp.Weibull(mean=1, cv=0.4),
        "repair": mmp.Gamma(mean=0.6, cv=0.5),
        "service": mmp.Gamma(mean=0.25, cv=0.5),
    }
    return mmp.Process(cold_pair_step, states=2, down=[1], laws=laws, parameters={"age": age}, marks=[0.0])


def main() -> None:
    life, repair = mmp.Weibull(mean=1, cv=0.5), mmp.Gamma(mean=1, cv=0.5)
    print("Mean up time of the hot pair")
    for name, model in (("as a Process", hot_pair(life, repair)), ("built in", mmp.System(life, repair))):
        print(f"  {name:13} {mmp.simulate(model, cycles=2e6, rng=1).mean_uptime}")

    times = {"sound": mmp.Weibull(mean=10, cv=0.5), "worn": mmp.Uniform(1, 3), "broken": mmp.Lognormal(mean=4, cv=1)}
    machine = mmp.Process(wear, states=3, down=[2], laws=times | {"coin": mmp.Uniform(0, 1)}, parameters={"found": 0.8})
    visits = np.array([1, 1, 1 - 0.8])  # for each visit to the sound state
    stays = visits * [law.mean() for law in times.values()]
    print("Shares of time in the semi-Markov process")
    print(f"  simulated     {mmp.simulate(machine, cycles=1e6, rng=1).state_probabilities}")
    print(f"  closed form   {(stays / stays.sum()).round(6)}")

    table = mmp.sweep(replaced_at, {"age": np.linspace(0.1, 2, 39)}, cycles=1e5, rng=1)
    best = table.loc[table["unavailability"].idxmin()]
    print(f"Replacing at age {best['age']:.2f} gives an unavailability of {best['unavailability']:.4f},")
    print(f"  against {table['unavailability'].iloc[-1]:.4f} at age 2, which is hardly ever reached")
    figure, ax = plt.subplots(layout="constrained")
    mmp.plot.sweep(table, y="unavailability", ax=ax)
    save(figure, "best_age")


if __name__ == "__main__":
    main()
