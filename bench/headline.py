"""The figures of the README and docs/performance.md: mmp beside its peers, and the time to an answer on plants."""

import random
import re
import statistics
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import baselines
import mmp
import pair
import real_plants
import systems
from baselines import FROM_NEW
from mmp_kernels.tools.lanes import WIDTH
from timing import Row, interleaved, ratio, seconds

README = Path(__file__).parent.parent / "README.md"
PAGE = README.with_name("docs") / "performance.md"
_PLANTS = ("ten groups", "ten groups, 100 times rarer", "ten groups, inspected", "30 items", "300 items")
_LOOP, _REPYABILITY = "plain Numba loop", "RePyability (Numba engine)"


def _twice(run: Callable[[], float]) -> Callable[[], float]:
    """Counts events where ``run`` counts steps."""
    return lambda: 2 * run()


def _contests() -> dict[str, dict[str, Callable[[], float]]]:
    """For each model, the programs that simulate it. Each returns its events."""
    hot = mmp.System(pair.LIFE, mmp.Gamma(mean=1, cv=0.5))
    six = systems.system(0.1, units=6, required=4, crews=2)
    laws, six_laws = ((pair.parameters(x.life), pair.parameters(x.repair)) for x in (hot, six))
    return {
        "A hot pair, in the long run": {
            "mmp": _twice(pair.ours(hot, 2e7)),
            _LOOP: _twice(pair.loop(baselines.numba_pair, hot, 1_000_000)),
            "NumPy": _twice(pair.loop(baselines.numpy_pair, hot, 1_000_000)),
            _REPYABILITY: baselines.repyability_events(*laws, 2, 1, 1),
            "plain Python": _twice(pair.loop(baselines.python_pair, hot, 50_000, random.Random(1))),
            "SimPy": lambda: baselines.simpy_events(*laws, 2, 1, 1, 2000)[1],
        },
        "4 out of 6 with two crews, from new": {
            "mmp": systems.ours(six, FROM_NEW, systems.events_a_path(six, FROM_NEW)),
            _LOOP: lambda: systems.loop(six, FROM_NEW, 30_000)[1],
            _REPYABILITY: baselines.repyability_events(*six_laws, 6, 4, 2),
            "SimPy": lambda: baselines.simpy_events(*six_laws, 6, 4, 2, 500)[1],
        },
    }


def _draw(costs: dict[str, dict[str, list[float]]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 4.4), layout="constrained")
    axes = figure.subplots(len(costs), sharex=True, height_ratios=[len(own) for own in costs.values()])
    for ax, (title, own) in zip(axes, costs.items(), strict=True):
        rates = [1e-6 / statistics.median(cost) for cost in own.values()]
        bars = ax.barh(list(own), rates, color=["C0"] + ["0.7"] * (len(own) - 1))
        slower = [f"{ratio(cost, own['mmp']):,.0f} times slower" for cost in own.values()]
        ax.bar_label(bars, [f"{rates[0]:,.0f} million a second", *slower[1:]], padding=4, fontsize=9)
        ax.set(xscale="log", xlim=(0.03, 3e4))
        ax.set_title(title, loc="left", fontsize=10)
        ax.invert_yaxis()
        ax.spines[["top", "right"]].set_visible(False)
    axes[-1].set_xlabel("million failures and repairs a second, on one core")
    figure.savefig(PAGE.with_name("speed.png"), dpi=100)


def _time_to_answer(call: Callable[..., object], plant: mmp.Plant) -> str:
    run = partial(call, plant, threads=1, progress=False)
    run(rtol=0.3)
    return f"{statistics.median(seconds(partial(run, rtol=0.02, rng=seed)) for seed in range(1, 6)):.2f} s"


def _machine() -> str:
    facts = dict(
        re.findall(r"^(model name|cpu family|model)\s*: (.*)$", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    )
    name = f"{facts['model name']} (family {facts['cpu family']}, model {facts['model']})"
    return f"Measured on one core of an {name} with {'AVX-512' if WIDTH == 8 else 'AVX2'}.\n"


def _write(page: Path, mark: str, lines: list[tuple[str, ...]]) -> None:
    """Put a table, and the processor that it is from, between a page's marks."""
    head, *body = lines
    table = "".join(f"| {' | '.join(line)} |\n" for line in (head, ("---",) * len(head), *body))
    before, found, rest = page.read_text().partition(f"<!-- {mark} -->\n")
    page.write_text(f"{before}{found}{table}\n{_machine()}{rest[rest.index('<!-- end -->') :]}")


def _pace(costs: dict[str, list[float]], peer: str) -> str:
    loop, other = (float(f"{ratio(costs[name], costs['mmp']):.2g}") for name in (_LOOP, peer))
    rate = float(f"{1e-6 / statistics.median(costs['mmp']):.2g}")
    return (
        f"{rate:,g} million events a second: {loop:g} times a plain Numba loop, and {other:,g} times {peer.split()[0]}"
    )


def rows() -> Iterator[Row]:
    """Also draws the page's chart, and rewrites the tables."""
    costs = {
        title: dict(zip(own, interleaved(*own.values(), rounds=7), strict=True)) for title, own in _contests().items()
    }
    _draw(costs)
    for title, own in costs.items():
        yield Row(title, ", ".join(f"{name} {statistics.median(cost) * 1e9:,.1f} ns" for name, cost in own.items()))
    plants = {}
    for name in _PLANTS:
        plant = real_plants.PLANTS[name][0]()
        down = mmp.simulate(plant, target="unavailability", rtol=0.02, rng=1).unavailability.value
        plants[name] = (name, f"{down:.0e}", *(_time_to_answer(call, plant) for call in real_plants.CALLS.values()))
        yield Row(name, ", ".join(plants[name][2:]))
    _write(PAGE, "real plants", [("plant", "its unavailability", *real_plants.CALLS), *plants.values()])
    (hot, six), (_, down, time, *_) = costs.values(), plants["ten groups, 100 times rarer"]
    headlines = {
        "case": "speed",
        "a hot pair with Weibull lives and Gamma repairs": _pace(hot, "SimPy"),
        "4 out of 6 units with two crews": _pace(six, _REPYABILITY),
        f"ten redundant groups with shared crews, down for {down} of the time, to ±2%": f"{time}, with its check",
        "an equipment list of 300 items, to ±2%": plants["300 items"][2],
    }
    _write(README, "speed", list(headlines.items()))
