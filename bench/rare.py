"""Rare failures: the time to a given precision on ``mean_uptime``, as repair gets faster. Lives have mean 1."""

import statistics
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import mmp
from pair import LIFE
from timing import Row, at_most, interleaved, ratio, seconds

RATIOS = 10.0 ** -np.arange(1, 9)
CASES = {
    "hot pair": ({}, 1e-3),
    "cold pair": ({"standby": "cold"}, 1e-3),
    "3-out-of-5": ({"units": 5, "required": 3}, 1e-2),
    "16-out-of-20": ({"units": 20, "required": 16}, 1e-2),
}
PLOT = Path("figures") / "rare.png"
_PATIENCE = 3


def system(name: str, repair: float) -> mmp.System:
    return mmp.System(LIFE, mmp.Gamma(mean=repair, cv=0.5), **CASES[name][0])


def timed(name: str, repair: float, method: str = "auto") -> float:
    mmp.simulate(system(name, repair), rtol=CASES[name][1], rng=1, method=method, progress=False)
    return 1


def plain_time(name: str, repair: float, steps: float) -> tuple[float, bool]:
    """Seconds, and whether they are extrapolated: from the pace of an easy run and the steps that a cycle takes."""
    easy = system(name, 0.3)
    (pace,) = interleaved(
        lambda: 2e5 * (1 + mmp.simulate(easy, cycles=2e5 * 10 ** ("pair" in name)).mean_steps.value), rounds=3
    )
    guess = statistics.median(pace) / 10 ** ("pair" in name) * (1 + steps) * (1.96 / CASES[name][1]) ** 2
    return (guess, True) if guess > _PATIENCE else (seconds(lambda: timed(name, repair, "plain")), False)


def text(time: float) -> str:
    for unit, size in (("years", 31_557_600), ("days", 86_400), ("h", 3600), ("min", 60)):
        if time > 2 * size:
            return f"{time / size:.2g} {unit}" if time > 1e4 * size else f"{time / size:,.0f} {unit}"
    return f"{time:.2g} s" if time < 99 else f"{time:.0f} s"


def draw(times: dict[str, list[tuple[float, float, bool]]]) -> None:
    from matplotlib.figure import Figure

    ax = Figure(figsize=(7, 4.2), layout="constrained").subplots()
    for name, measured in times.items():
        ours, plain, guessed = map(np.array, zip(*measured, strict=True))
        (line,) = ax.loglog(RATIOS, ours, "o-", label=f"{name}, to {CASES[name][1]:.1%}")
        ax.loglog(RATIOS, plain, ":", color=line.get_color())
        ax.loglog(RATIOS[~guessed], plain[~guessed], "x", color=line.get_color())
    ax.set(xlabel="mean repair / mean life", ylabel="seconds", xlim=(0.2, 5e-9), ylim=(1e-3, 1e7))
    ax.set_title(
        "Solid: mmp's own choice. Dotted: plain simulation, measured at crosses, else extrapolated", fontsize=9
    )
    ax.grid(alpha=0.25)
    ax.legend(loc="center right")
    PLOT.parent.mkdir(exist_ok=True)
    ax.figure.savefig(PLOT, dpi=90)


def rows() -> Iterator[Row]:
    paper = mmp.System(LIFE, mmp.Gamma(mean=1, cv=0.5))
    times: dict[str, list[tuple[float, float, bool]]] = {name: [] for name in CASES}
    for name, (_, rtol) in CASES.items():
        relative, overhead = [], []
        for repair in RATIOS:
            run = mmp.simulate(system(name, repair), rtol=rtol, rng=1, progress=False)
            plain, guessed = plain_time(name, repair, run.mean_steps.value)
            rivals = [lambda: mmp.simulate(paper, cycles=1e8, rng=1) and 1] if "pair" in name else []
            rivals += [] if guessed else [lambda n=name, r=repair: timed(n, r, "plain")]
            ours, *others = interleaved(lambda n=name, r=repair: timed(n, r), *rivals, rounds=3)
            relative += [ratio(ours, others[0])] if "pair" in name else []
            overhead += [] if guessed else [ratio(ours, others[-1])]
            times[name].append((statistics.median(ours), plain, guessed))
        cells = [f"{text(ours)} ({'~' * guessed}{text(plain)})" for ours, plain, guessed in times[name]]
        yield Row(f"{name}, to {rtol:.1%}: 1e-1, 1e-2, 1e-3, 1e-5, 1e-8", ", ".join(cells[i] for i in (0, 1, 2, 4, 7)))
        rare = [ours for ours, _, _ in times[name][2:]]
        if relative:
            yield at_most(f"{name}: slowest ratio, time over 1e8 plain cycles of the paper's case", max(relative), 1)
        else:
            yield at_most(f"{name}: slowest ratio", max(ours for ours, _, _ in times[name]), 3, " s")
            yield at_most(f"{name}: slowest over fastest, from 1e-3 to 1e-8", max(rare) / min(rare), 3)
        yield at_most(f"{name}: own choice over plain, at worst", max(overhead), 1.5)
    draw(times)
