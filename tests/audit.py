"""The audit: every estimating call and every ``target``, on random models with answers from elsewhere.

``python tests/audit.py --seed 1 --size 100`` prints the answers that are wrong without a warning, and then the
coverage by figure and by option. It exits with 1 if any is wrong, or if too many calls of some kind warned.
"""

import argparse
import math
import re
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import binom

import mmp
import random_loops
import random_memories
import random_pairs
import random_plants
import random_processes
import random_references
import random_slopes
import random_systems
import random_trees
import random_wide
from mmp._results.estimate import student
from random_maintenance import options_of
from reference import by_the_tree

CERTAIN = 0.99999
"""An answer is wrong if the truth is outside its interval at this level."""
DISOWNED = "cannot be trusted|may be off|unreliable"
"""Any other warning, such as that the time ran out, leaves the interval standing."""
ROUNDING = 1e-12
"""How well the exact figures are known."""


class Kind(NamedTuple):
    draw: Callable  # a case, from a seed and a number
    share: float  # how many cases there are for each of ``size``
    most_warned: float  # the share of its calls that may warn; see ``warned``


KINDS = {
    "units": Kind(random_references.by_independent_units, 1, 0.1),
    "plants": Kind(random_plants.draw_case, 0.7, 0.02),
    "unlike": Kind(partial(random_plants.draw_case, draw=random_plants.draw_unlike), 0.4, 0.05),
    "loops": Kind(partial(random_plants.draw_case, draw=random_loops.draw_loop), 0.4, 0.05),
    "fleets": Kind(partial(random_plants.draw_case, draw=random_loops.draw_fleet), 0.4, 0.07),
    "pools": Kind(partial(random_plants.draw_case, draw=random_loops.draw_pool), 0.2, 0.18),
    "memories": Kind(partial(random_plants.draw_case, draw=random_memories.draw_remembering), 0.6, 0.2),
    "missions": Kind(random_loops.draw_mission, 0.2, 0.07),
    "idle": Kind(random_references.by_idle_options, 0.4, 0.05),
    "plain": Kind(random_references.by_plain_simulation, 0.5, 0.18),
    "relations": Kind(random_references.by_relation, 0.3, 0.05),
    "serviced": Kind(random_trees.serviced, 0.3, 0.05),
    "together": Kind(random_trees.together, 0.5, 0.05),
    "tree": Kind(random_trees.of_other_kinds, 0.5, 0.25),
    "systems": Kind(random_systems.draw_case, 0.4, 0.03),
    "pairs": Kind(random_pairs.draw_case, 0.4, 0.05),
    "wide": Kind(random_wide.draw_case, 0.05, 0.6),
    "processes": Kind(random_processes.draw_case, 0.03, 0.8),
    "slopes": Kind(random_slopes.draw_case, 0.3, 0.25),
}
CURVES = "reliability", "unreliability"
COLUMNS = {
    "share_of_failures": "blocks",
    "share_of_downtime": "blocks",
    "mean_wait": "stocks",
    "mean_on_shelf": "stocks",
}
"""The figures that are read from the first row of a table."""
COMPANIONS = {
    "simulate": (
        "mean_uptime",
        "mean_downtime",
        "unavailability",
        "production",
        "cost_rate",
        "fill_rate",
        *COLUMNS,
    ),
    "first_failure": (),
    "transient": ("unavailability", "mean_unavailability", "mean_failures", "production", "mean_cost", "stockout"),
}
"""The figures of a call that are looked at besides its target."""
USUAL = (
    "simulate.mean_uptime",
    "simulate.unavailability",
    "first_failure.mttf",
    "first_failure.unreliability",
    "transient.unavailability",
    "transient.mean_unavailability",
    "transient.mean_failures",
)
"""These targets are drawn five times as often as the others."""
CUT, OUT_OF_REACH = 0.2, 1e-4
"""The share of runs that get far too little time, and their ``rtol``."""

ONLY_PLAIN = "a target that only plain runs give"
"""A variance, a curve from a restoration, or a stock-out. On a reliable model those run out of time, and say so."""


class Answer(NamedTuple):
    name: str  # of the case and the call
    figure: str
    main: bool
    estimate: mmp.Estimate
    truth: float
    error: float  # of the truth
    method: str
    warning: str
    seconds: float
    options: frozenset

    def covers(self, level):
        """A figure that has no value, and says so, covers."""
        (low, high), value = self.estimate.interval(level), self.estimate.value
        if np.isnan([low, value, high]).any():
            return bool(self.warning)
        margin = ndtri((1 + level) / 2) * self.error
        if margin and math.isfinite(value):
            low, high = value - math.hypot(value - low, margin), value + math.hypot(high - value, margin)
        slack = ROUNDING * max(self.truth, self.figure.partition(".")[2] in random_systems.COMPLEMENTS)
        return not (self.truth < low - slack or self.truth > high + slack)

    @property
    def kind(self):
        return self.name.split()[0]

    @property
    def disowned(self):
        return bool(re.search(DISOWNED, self.warning))

    @property
    def wrong(self):
        """Every law here is random, so an interval of no width is wrong too, unless the figure is certain."""
        flat = self.estimate.low == self.estimate.high and self.truth not in (0, 1)
        return flat or not (self.covers(CERTAIN) or self.disowned)

    def __str__(self):
        truth = f"{self.truth:.6g}" + f" +/- {self.error:.2g}" * (self.error > 0)
        return f"{self.name}: {self.figure} is {truth}, {self.method} gave {self.estimate} {self.warning}"


def first_row(run, name):
    """A table gives only a standard error, so this is the interval that a user would make of it."""
    value, stderr = getattr(run, COLUMNS[name])[[name, f"{name}_stderr"]].iloc[0]
    return mmp.Estimate(value, stderr, student, (value, stderr, 1e9, 0.0, 0.0, math.inf))


def ask(case, question, name, **keywords):
    """The answers of one call. ``question`` is "call.target"."""
    call, target = question.split(".")
    timed = call == "transient" or target in CURVES
    only_plain = target == "stockout" or (call == "simulate" and (timed or target.endswith("variance")))
    method = "accelerated" if case.method == "tree" else case.method
    keywords |= {"target": target, "method": "auto" if only_plain else method}
    keywords |= {"times": [case.mission]} if timed else {}
    with warnings.catch_warnings(record=True, action="always") as caught:
        start = time.perf_counter()
        answer = partial(getattr(mmp, call), case.system, threads=1, progress=False, **keywords)
        run = by_the_tree(answer) if case.method == "tree" else answer()
        seconds = time.perf_counter() - start
    warning = "; ".join(str(item.message) for item in caught)
    options = options_of(case.system) | {run.method} | ({"round numbers"} if case.round else set())
    options |= {"cut short"} if keywords["rtol"] == OUT_OF_REACH else set()
    options |= {ONLY_PLAIN} if only_plain else set()
    for figure in dict.fromkeys([target, *COMPANIONS[call]]):
        if (key := f"{call}.{figure}") in case.truth:
            found = first_row(run, figure) if figure in COLUMNS else getattr(run, figure)
            found = found(case.mission) if callable(found) else found[0] if call == "transient" else found
            truth = case.truth[key], (case.errors or {}).get(key, 0.0)
            yield Answer(name, key, figure == target, found, *truth, run.method, warning, seconds, frozenset(options))


def answers_for(case, number, seed, rtol=0.03, max_time=2.0, kind="case", only=""):
    """One run of each call that the case has answers to, with a target that is drawn from those that match ``only``."""
    rng, answers = np.random.default_rng([seed, number, 8]), []
    for call in COMPANIONS:
        questions = [key for key in case.truth if key.startswith(call) and re.search(only, key)]
        questions = [key for key in questions if key.partition(".")[2] not in COLUMNS]
        if questions:
            weights = np.array([1 + 4 * (key in USUAL) for key in questions])
            question, limits = rng.choice(questions, p=weights / weights.sum()), {"rtol": rtol, "max_time": max_time}
            if rng.random() < CUT:
                limits = {"rtol": OUT_OF_REACH, "max_time": max_time * random_systems.between(rng, 0.01, 0.3)}
            name = f"{kind} {number} of seed {seed}, target={question}"
            answers += ask(case, str(question), name, rng=int(rng.integers(2**31)), **limits)
    return answers


def slopes_for(case, number, seed, atol=0.05, max_time=2.0, kind="slopes", only=""):
    """One study of elasticities, which gets three times as long as a call."""
    (call, target), rng = case.question.split("."), np.random.default_rng([seed, number, 8])
    keywords = {"times": [case.mission]} if call == "transient" or target in CURVES else {}
    keywords |= {"target": target, "atol": atol, "max_time": 3 * max_time, "rng": int(rng.integers(2**31))}
    if cut := rng.random() < CUT:
        keywords |= {"atol": OUT_OF_REACH, "max_time": max_time * random_systems.between(rng, 0.1, 1)}
    with warnings.catch_warnings(record=True, action="always") as caught:
        start = time.perf_counter()
        table = mmp.elasticities(*case.arguments, call, threads=1, progress=False, **keywords)
        seconds = time.perf_counter() - start
    warning, name = "; ".join(str(x.message) for x in caught), f"{kind} {number} of seed {seed}, target={case.question}"
    options, column, answers = frozenset({"elasticities", *["cut short"] * cut}), table.attrs["target"], []
    for row, truth in case.truth.items():
        value, stderr = table.loc[row, [column, f"{column}_stderr"]]
        found = mmp.Estimate(value, stderr, student, (value, stderr, 63, 0.0, -math.inf, math.inf))
        answers.append(
            Answer(
                f"{name}, {row}",
                f"elasticity of {target}",
                not answers,
                found,
                truth,
                1e-5,
                "",
                warning,
                seconds,
                options,
            )
        )
    return answers


def warned(answers):
    """For each call, whether it warned. Those cut short on purpose, and those of ``ONLY_PLAIN``, are left out."""
    return [bool(x.warning) for x in answers if x.main and not x.options & {"cut short", ONLY_PLAIN}]


def too_often_warned(answers):
    """A line for each kind with more warned calls than its cap would give in 19 audits of 20."""
    lines = []
    for name, kind in KINDS.items():
        calls = warned(x for x in answers if x.kind == name)
        if sum(calls) > binom.ppf(0.95, len(calls), kind.most_warned):
            lines.append(f"TOO OFTEN WARNED {name}: {sum(calls)} of {len(calls)} calls, over {kind.most_warned:.0%}")
    return lines


def summary(title, groups):
    """Warnings are counted by call, without those cut short on purpose. The first count leaves out ``ONLY_PLAIN``."""
    columns = "answers", "wrong", "warned", "all warned", "disowned", "coverage", "accelerated", "seconds"
    lines = [f"{title:36}" + "".join(f"{column:>12}" for column in columns)]
    for name, group in sorted(groups.items()):
        standing = [x for x in group if not x.disowned]
        calls = [x for x in group if x.main and "cut short" not in x.options]
        shares = [bool(x.warning) for x in calls], [x.disowned for x in calls], [x.covers(0.95) for x in standing]
        shares = warned(group), *shares
        shares += ([x.method == "accelerated" for x in group],)
        lines.append(
            f"{name:36}{len(group):12}{sum(x.wrong for x in group):12}"
            + "".join(f"{np.mean(share or math.nan):12.1%}" for share in shares)
            + f"{sum(x.seconds for x in group if x.main):12.0f}"
        )
    return "\n".join(lines) + "\n"


def report(answers):
    keys = {
        "figure": lambda x: [x.figure],
        "option": lambda x: x.options,
        "kind": lambda x: [x.kind, "(all)"],
        "seed": lambda x: [x.name.split()[4].strip(",")],
    }
    for title, names_of in keys.items():
        groups = {}
        for answer in answers:
            for name in names_of(answer):
                groups.setdefault(name, []).append(answer)
        print(summary(title, groups))


def audit_case(task, show_warnings=False, **options):
    kind, seed, number = task
    case = KINDS[kind].draw(seed, number)
    answers = (slopes_for if kind == "slopes" else answers_for)(case, number, seed, kind=kind, **options)
    shown = [x for x in answers if show_warnings and any(warned([x]))]
    if lines := [f"WRONG {x}\n" for x in answers if x.wrong] + [f"WARNED {x}\n" for x in shown]:
        blocks = getattr(case.system, "blocks", "")
        print(f"{''.join(lines)}    {case.system!r} {blocks}, mission {case.mission!r}\n", flush=True)
    return answers


def audit(kinds, seeds, size, **options):
    tasks = [(kind, seed, n) for seed in seeds for kind in kinds for n in range(int(size * KINDS[kind].share))]
    with ProcessPoolExecutor(mmp._machine.usable_cores()) as pool:
        return [answer for part in pool.map(partial(audit_case, **options), tasks) for answer in part]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, nargs="+", default=[1])
    parser.add_argument("--size", type=int, default=100, help="cases of the first kind for each seed")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--max-time", type=float, default=2.0, help="seconds for each call")
    parser.add_argument("--only", default="", help="a pattern for the targets, such as transient.unavailability")
    parser.add_argument("--show-warnings", action="store_true", help="also print the calls that warned")
    options = vars(parser.parse_args())
    answers = audit(options.pop("kinds"), options.pop("seed"), options.pop("size"), **options)
    report(answers)
    print(*(excess := too_often_warned(answers)), sep="\n")
    return int(bool(excess) or any(answer.wrong for answer in answers))


if __name__ == "__main__":
    sys.exit(main())
