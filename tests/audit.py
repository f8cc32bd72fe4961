"""The audit: every estimating call, by its default method, on random systems with exact answers.

``python tests/audit.py --seed 1 --size 400`` prints the answers that are wrong without a warning, those that warned,
the coverage and the time. It exits with 1 if any is wrong.
"""

import argparse
import re
import sys
import time
import warnings
from typing import NamedTuple

import numpy as np

import mmp
import random_plants
import random_processes
import random_systems
import random_wide
from mmp._results.estimate import student

CERTAIN = 0.99999
"""An answer is wrong if the truth is outside its interval at this level."""
DISOWNED = "cannot be trusted|may be off|unreliable"
"""A warning that only says that the time ran out leaves the interval standing."""
ROUNDING = 1e-12
"""How well the exact figures are known."""
KINDS = {
    "systems": (random_systems, 1),
    "plants": (random_plants, 0.4),
    "wide": (random_wide, 0.1),
    "processes": (random_processes, 0.05),
}
"""Where each kind of model comes from, and how many there are for each system. Plants include maintained systems."""


class Question(NamedTuple):
    """A call. The first of its figures is the one that ``rtol`` is about."""

    call: object
    figures: tuple
    timed: bool


FURTHER = ("production", "cost_rate", "share_of_failures", "share_of_downtime")
"""Figures that only some cases have. The shares are those of the first block."""
QUESTIONS = (
    Question(mmp.simulate, ("mean_uptime", "mean_downtime", "unavailability", *FURTHER), timed=False),
    Question(mmp.first_failure, ("mttf",), timed=False),
    Question(mmp.first_failure, ("unreliability",), timed=True),
    Question(mmp.transient, ("availability", "mean_availability", "mean_failures"), timed=True),
    Question(mmp.transient, ("unavailability at the end", "mean_unavailability", "mean_failures, rare"), timed=True),
)


class Answer(NamedTuple):
    number: int
    figure: str
    main: bool
    estimate: mmp.Estimate
    truth: float
    method: str
    warning: str
    seconds: float

    def covers(self, level):
        low, high = self.estimate.interval(level)
        return bool(low - ROUNDING * self.truth <= self.truth <= high + ROUNDING * self.truth)

    @property
    def wrong(self):
        return not (self.covers(CERTAIN) or re.search(DISOWNED, self.warning))

    def __str__(self):
        return f"{self.number}: {self.figure} is {self.truth:.6g}, {self.method} gave {self.estimate} {self.warning}"


def first_block(run, name):
    """A table gives only a standard error, so this is the interval that a user would make of it."""
    value, stderr = run.blocks[[name, f"{name}_stderr"]].iloc[0]
    return mmp.Estimate(value, stderr, student, (value, stderr, 1e9, 0.0, 0.0, 1.0))


def ask(case, number, question, seed, rtol=0.03, max_time=2.0):
    keywords = {"times": [case.mission]} if question.timed else {}
    keywords |= {"target": "unavailability"} if question is QUESTIONS[-1] else {}
    rng = [seed, number, QUESTIONS.index(question)]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = time.perf_counter()
        run = question.call(case.system, rtol=rtol, max_time=max_time, rng=rng, progress=False, **keywords)
        seconds = time.perf_counter() - start
    warning = "; ".join(str(item.message) for item in caught)
    for name in filter(case.truth.__contains__, question.figures):
        figure = first_block(run, name) if name.startswith("share") else getattr(run, re.split("[ ,]", name)[0])
        figure = figure(case.mission) if callable(figure) else figure[0] if question.timed else figure
        yield Answer(number, name, name == question.figures[0], figure, case.truth[name], run.method, warning, seconds)


def answers_for(case, number, seed, **limits):
    asked = [question for question in QUESTIONS if question.figures[0] in case.truth]
    return [answer for question in asked for answer in ask(case, number, question, seed, **limits)]


def summary(answers):
    lines = [f"{'figure':26}{'answers':>8}{'wrong':>7}{'warned':>8}{'coverage':>10}{'accelerated':>13}{'seconds':>9}"]
    groups = {name: [x for x in answers if x.figure == name] for question in QUESTIONS for name in question.figures}
    groups["those of rtol"] = [x for x in answers if x.main]
    groups["  if accelerated"] = [x for x in answers if x.main and x.method == "accelerated"]
    for name, group in groups.items():
        if trusted := [x for x in group if not x.warning]:
            lines.append(
                f"{name:26}{len(group):8}{sum(x.wrong for x in group):7}{1 - len(trusted) / len(group):8.1%}"
                f"{np.mean([x.covers(0.95) for x in trusted]):10.1%}"
                f"{np.mean([x.method == 'accelerated' for x in group]):13.0%}{sum(x.seconds for x in group):9.1f}"
            )
    return "\n".join(lines)


def compile_kernels():
    """So that no answer's time holds a compilation."""
    life, repair = mmp.Weibull(mean=1, cv=0.5), mmp.Exponential(mean=0.1)
    for options in ({}, {"standby": "cold"}, {"units": 3}, {"units": 3, "standby": 0.5}):
        system = mmp.System(life, repair, **options)
        mmp.first_failure(system, runs=10)
        mmp.simulate(system, cycles=10)
    mmp.first_failure(mmp.System([life, repair], repair), runs=10)
    mmp.transient(system, [1], runs=10)
    mmp.simulate(system, rtol=0.1, method="accelerated")
    kept = mmp.System(life, repair, costs=mmp.Costs(1))
    for model in (kept, mmp.Plant({"a": system}), mmp.Plant({"a": kept})):
        mmp.simulate(model, cycles=10)
        mmp.transient(model, [1], runs=10)
    mmp.simulate(mmp.System(life, repair, units=8, crews=8), rtol=0.1, method="accelerated")
    mmp.simulate(random_processes.ladder_process(top=2, rate=1, mending=9), rtol=0.1, method="accelerated")


def audit(kind, seeds, size):
    answers = []
    for seed in seeds:
        for number in range(size):
            case = KINDS[kind][0].draw_case(seed, number)
            answers += (new := answers_for(case, number, seed))
            for answer in new:
                if answer.wrong or (answer.warning and answer.main):
                    verdict = "WRONG" if answer.wrong else "warned"
                    print(
                        f"{verdict} {kind}, seed {seed}, case {answer}\n    {case.system!r}, mission {case.mission:.6g}"
                    )
    return answers


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, nargs="+", default=[1])
    parser.add_argument("--size", type=int, default=400, help="systems for each seed; the other kinds are fewer")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    arguments = parser.parse_args()
    compile_kernels()
    results = {kind: audit(kind, arguments.seed, int(arguments.size * KINDS[kind][1])) for kind in arguments.kinds}
    for kind, answers in results.items():
        print(f"\n{kind}\n{summary(answers)}")
    return int(any(answer.wrong for answers in results.values() for answer in answers))


if __name__ == "__main__":
    sys.exit(main())
