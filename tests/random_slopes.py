"""Plants and systems drawn at random, with the slopes of their exact chains."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

import mmp
import random_plants
import random_systems
from chains import Chain, TooLarge
from mmp import Exponential, Gamma, Mixture
from plant_chains import PlantChain
from random_systems import between, pick

STEP = 1e-5
"""Of a central difference. It is so short as hardly ever to carry a test past the end of the mission."""
FIGURES = {
    "simulate.unavailability": lambda chain, _: chain.unavailability,
    "simulate.mean_uptime": lambda chain, _: chain.mean_uptime,
    "first_failure.mttf": lambda chain, _: chain.mttf,
    "first_failure.unreliability": lambda chain, time: chain.unreliability(time),
    "transient.mean_unavailability": lambda chain, time: chain.mission(time)[1],
}
CHECKED = 3
"""Slopes of each case, since each takes two more chains."""


class Case(NamedTuple):
    system: object
    arguments: tuple  # of elasticities
    question: str
    mission: float
    truth: dict  # by row


def longer(law, factor):
    """In its own family, and not as mmp stretches a law."""
    if isinstance(law, tuple):
        return [longer(own, factor) for own in law]
    if isinstance(law, Exponential):
        return Exponential(mean=law.mean() * factor)
    if isinstance(law, Gamma):
        return Gamma(shape=law.shape, scale=law.scale * factor)
    return Mixture([longer(part, factor) for part, _ in law._parts], [share for _, share in law._parts])


def further_apart(tests, factor):
    if isinstance(tests, tuple):
        return [further_apart(test, factor) for test in tests]
    return tests and replace(tests, every=tests.every * factor)


def rescaled(model, **factors):
    """``factors`` are by "block law", or "every" for the interval of all the tests."""

    def block(name, system):
        laws = {law: longer(getattr(system, law), factors.get(f"{name} {law}", 1)) for law in ("life", "repair")}
        return replace(system, **laws, inspection=further_apart(system.inspection, factors.get("every", 1)))

    if isinstance(model, mmp.System):
        return block("system", model)
    return replace(model, blocks={name: block(name, system) for name, system in model.blocks.items()})


def _model(rng):
    """And a typical life, and what solves it."""
    while rng.random() < 0.25:
        system = random_systems.phased_system(rng, bool(rng.random() < 0.5))
        try:
            if Chain(system, 300).unavailability > random_systems.SMALLEST:
                return system, system._spec.life, Chain
        except TooLarge:
            continue
    model, _, life, _ = random_plants.draw_chain(
        rng, draw=pick(rng, random_plants.draw_model, random_plants.draw_unlike)
    )
    return model, life, PlantChain


def draw_case(seed, number):
    """Half of them go by block, and half through a ``build``."""
    rng = np.random.default_rng([seed, number, 9])
    model, life, solve = _model(rng)
    question, mission = (
        pick(rng, "simulate.unavailability", "simulate.unavailability", *FIGURES),
        life * between(rng, 0.1, 10),
    )
    rows = [(block, law) for block in getattr(model, "blocks", ["system"]) for law in ("life", "repair")]
    by_block, truth = rng.random() < 0.5, {}
    places = list(rng.permutation(len(rows)))
    if model._spec.calendars and not by_block:
        rows, places = [*rows, ("every",)], [len(rows), *places]
    for place in places[:CHECKED]:
        name = " ".join(rows[place])
        up, down = (FIGURES[question](solve(rescaled(model, **{name: math.exp(h)})), mission) for h in (STEP, -STEP))
        truth[rows[place] if by_block else name] = math.log(up / down) / (2 * STEP)
    arguments = (model, None) if by_block else (partial(rescaled, model), {" ".join(row): 1.0 for row in rows})
    return Case(model, arguments, question, mission, truth)
