"""Processes drawn at random, each with its exact figures."""

import itertools

import numpy as np

from chains import Chain
from mmp import Exponential, Process, System, Uniform
from random_systems import between, case_of, erlang_of, pick

FIGURES = (
    "simulate.mean_uptime",
    "simulate.mean_downtime",
    "simulate.unavailability",
    "first_failure.mttf",
    "first_failure.unreliability",
    "transient.availability",
)
RAREST = 1e-15
"""Of a leap: a coin is one random word, and cannot show a chance that is much smaller."""


def ladder(state, marks, laws):
    """Units fail one by one, faster in a storm, and are repaired in stages. From one state a leap leads down."""
    stage, storm = marks
    failure = laws.rate * laws.growth**state * (laws.fury if storm else 1.0) * (state < laws.top)
    repair = laws.stages * laws.mending * (state > 0)
    total = failure + repair + laws.weather
    wait, u = laws.clock.sample() / total, laws.choice.sample() * total
    if u < repair:
        return (state - 1, (0.0, storm), wait) if stage + 1 == laws.stages else (state, (stage + 1, storm), wait)
    if u >= repair + failure:
        return state, (stage, 1 - storm), wait
    leaps = laws.coin.sample() < laws.leap and state == laws.ledge
    return int(laws.top) if leaps else state + 1, marks, wait


def nearness(state, marks):
    return state - 0.1 * marks[0] + 0.2 * marks[1]


def ladder_process(level=None, **given):
    numbers = {"growth": 1, "fury": 1, "weather": 0, "stages": 1, "leap": 0, "ledge": 0} | given
    laws = {"clock": Exponential(mean=1), "choice": Uniform(0, 1), "coin": Uniform(0, 1)}
    top = numbers["top"]
    return Process(ladder, states=top + 1, down=[top], laws=laws, parameters=numbers, marks=[0, 0], level=level)


class LadderChain(Chain):
    def __init__(self, process):
        p = process._spec.parameters
        top, stages = int(p["top"]), int(p["stages"])
        states = itertools.product(range(top + 1), range(stages), range(1 + bool(p["weather"])))
        index = {state: i for i, state in enumerate(x for x in states if x[0] or not x[1])}
        self.rates = np.zeros((len(index), len(index)))
        for (failed, stage, storm), i in index.items():
            failure = p["rate"] * p["growth"] ** failed * p["fury"] ** storm * (failed < top)
            leap = p["leap"] * (failed == p["ledge"])
            mended = (failed - 1, 0, storm) if stage + 1 == stages else (failed, stage + 1, storm)
            for speed, target in (
                (failure * (1 - leap), (failed + 1, stage, storm)),
                (failure * leap, (top, stage, storm)),
                (stages * p["mending"] * (failed > 0), mended),
                (p["weather"], (failed, stage, 1 - storm)),
            ):
                if speed:
                    self.rates[i, index[target]] += speed
        self.failed = np.array([state[0] for state in index])
        self.up, self.start = self.failed < top, np.eye(len(index))[0]


def three_cold_units(state, marks, laws):
    """Its marks are what is left of a life and a repair, and so hold the future."""
    life, repair = marks
    if state in (0, 3):
        return 1 + state // 3, (laws.life.sample(), laws.repair.sample()), repair if state else life
    if life < repair:
        return state + 1, (laws.life.sample(), repair - life), life
    return state - 1, (life - repair, laws.repair.sample()), repair


def cold_process(life, repair):
    return Process(three_cold_units, states=4, down=[3], laws={"life": life, "repair": repair}, marks=[life, 0])


def draw_case(seed, number):
    rng = np.random.default_rng([seed, number, 2])
    life, ratio = between(rng, 1e-2, 1e5), between(rng, 1e-6, 1e-1)
    if rng.random() < 0.15:
        laws = erlang_of(pick(rng, 1, 3))(life), erlang_of(pick(rng, 1, 2))(life * ratio)
        process, chain = cold_process(*laws), Chain(System(*laws, units=3, standby="cold"))
    else:
        top = int(rng.integers(2, 8))
        numbers = {"growth": between(rng, 0.5, 2), "stages": pick(rng, 1, 1, 3)}
        if rng.random() < 0.4:
            numbers |= {"weather": between(rng, 0.03, 10) / life, "fury": between(rng, 0.1, 10)}
        if rng.random() < 0.3:
            ledge = int(rng.integers(top - 1))
            numbers |= {
                "ledge": ledge,
                "leap": np.clip(ratio ** (top - ledge - 1) * between(rng, 0.01, 100), RAREST, 0.5),
            }
        process = ladder_process(
            pick(rng, None, nearness), top=top, rate=1 / life, mending=1 / (life * ratio), **numbers
        )
        chain = LadderChain(process)
    case = case_of(process, chain, life * between(rng, 0.03, 100))
    return case._replace(truth={name: case.truth[name] for name in FIGURES})
