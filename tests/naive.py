"""A slow, obvious simulator: each unit has a residual time, and every event subtracts from them all.

It reads only a system's public attributes. With ``draw=fixed`` all arithmetic is in fractions, so ties are exact.
"""

import itertools
from fractions import Fraction
from typing import NamedTuple

import numpy as np


def fraction(x):
    return Fraction(f"{x:.12g}")


def fixed(law):
    """The only value of a deterministic law, as the decimal that was written."""
    return fraction(law.mean())


def sampler(rng):
    """A ``draw`` that inverts NumPy's uniforms with the law's ``ppf``, and so shares nothing with the kernels."""
    stock = {}

    def draw(law):
        if not stock.get(law):
            stock[law] = law.ppf(rng.random(4096)).tolist()
        return stock[law].pop()

    return draw


def of_unit(laws, unit):
    return laws[unit] if isinstance(laws, tuple) else laws


def spare_speed(system):
    return {"cold": 0, "hot": 1}.get(system.standby, system.standby)


class Event(NamedTuple):
    """A stay of ``duration`` in ``state`` from ``time`` on, the marks at its start, and what ends it."""

    time: float
    state: int
    up: bool
    lives: dict
    repairs: dict
    duration: float
    kind: str
    unit: int
    next_state: int
    next_up: bool


class Plant:
    """One path. Iterating gives its events, without the calls on spares that succeed."""

    def __init__(self, system, draw=fixed, rng=None, restored=False):
        self.system, self.draw, self.rng = system, draw, rng or np.random.default_rng(0)
        self.speed = fraction(spare_speed(system)) if draw is fixed else spare_speed(system)
        self.time, self.switchover = 0, None
        self.shock = draw(system.shock) if system.shock else None
        self.lives, self.repairs, self.spares, self.queue = {}, {}, [], []
        for unit in range(system.units):
            self.renew(unit)
        if restored:
            for unit in range(system.required, system.units):
                self.fail(unit)

    @property
    def state(self):
        return self.system.units - len(self.lives)

    @property
    def up(self):
        return len(self.lives) >= self.system.required

    @property
    def short_handed(self):
        return len(self.lives) - len(self.spares) < self.system.required

    def renew(self, unit):
        if not self.short_handed:
            self.spares.append(unit)
        self.lives[unit] = self.draw(of_unit(self.system.life, unit))

    def fail(self, unit):
        del self.lives[unit]
        if unit in self.spares:
            self.spares.remove(unit)
        self.queue.append(unit)
        self.put_crews_to_work()
        if not self.up:
            self.switchover = None

    def put_crews_to_work(self):
        while self.queue and len(self.repairs) < self.system.crews:
            unit = self.queue.pop(0)
            self.repairs[unit] = self.draw(of_unit(self.system.repair, unit))

    def speed_of(self, unit):
        return self.speed if unit in self.spares else 1

    def pending(self, ageing):
        """(wait, rank at one instant, unit, kind) of everything that is due."""
        if self.switchover is None:
            for unit, life in self.lives.items():
                if self.speed_of(unit) and (ageing or life == 0):
                    yield life / self.speed_of(unit), 0, unit, "failure"
        if self.shock is not None:
            yield self.shock, 1, -1, "shock"
        if self.spares and self.short_handed:
            yield 0, 2, self.spares[0], "call"
        if self.switchover is not None:
            yield self.switchover, 3, -1, "switchover"
        for unit, repair in self.repairs.items():
            yield repair, 4, unit, "repair"

    def pass_time(self, wait, ageing):
        self.time += wait
        if ageing:
            self.lives = {unit: life - wait * self.speed_of(unit) for unit, life in self.lives.items()}
        self.repairs = {unit: repair - wait for unit, repair in self.repairs.items()}
        if self.shock is not None:
            self.shock -= wait
        if self.switchover is not None:
            self.switchover -= wait

    def happen(self, kind, unit):
        system = self.system
        if kind in ("failure", "switch_failure"):
            self.fail(unit)
        elif kind == "shock":
            for good in sorted(self.lives):
                self.fail(good)
            self.shock = self.draw(system.shock)
        elif kind == "call":
            self.spares.remove(unit)
            if system.switchover and self.up:
                self.switchover = max(self.switchover or 0, self.draw(system.switchover))
        elif kind == "switchover":
            self.switchover = None
        else:
            del self.repairs[unit]
            self.renew(unit)
            self.put_crews_to_work()

    def __iter__(self):
        while True:
            before = self.time, self.state, self.up, dict(self.lives), dict(self.repairs)
            ageing = self.switchover is None and (self.up or self.system.age_when_down)
            wait, _, unit, kind = min(self.pending(ageing))
            if kind == "call" and self.rng.random() < self.system.switch_failure:
                kind = "switch_failure"
            self.pass_time(wait, ageing)
            self.happen(kind, unit)
            if kind != "call":
                yield Event(*before, wait, kind, unit, self.state, self.up)


def first_failure(events):
    """The lifetime and the time with no unit failed, or None if the events end first."""
    idle = 0
    for event in events:
        idle += event.duration * (event.state == 0)
        if not event.next_up:
            return event.time + event.duration, idle
    return None


def cycles(events):
    """(up time, down time, steps) up to each restoration."""
    up = down = steps = 0
    for event in events:
        if event.up:
            up, steps = up + event.duration, steps + (event.kind == "repair")
        else:
            down += event.duration
            if event.next_up:
                yield up, down, steps
                up = down = steps = 0


def mission(events, time):
    """The state once all that is due at ``time`` has happened, and the down time and system failures so far."""
    down = failures = 0
    for event in events:
        if event.time + event.duration > time:
            return event.state, down + (time - event.time) * (not event.up), failures
        down += event.duration * (not event.up)
        failures += event.up and not event.next_up
    raise ValueError(f"the events end before {time}")


def take(items, count):
    return list(itertools.islice(items, count))
