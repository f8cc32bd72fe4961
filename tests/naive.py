"""A slow, obvious simulator: each unit has a residual time, and every event subtracts from them all.

It reads only what the user gave. With ``draw=fixed`` all arithmetic is in fractions, so ties are exact.
"""

import itertools
import math
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

import mmp


def fraction(x):
    return Fraction(f"{x:.12g}")


def fixed(law, age=0):
    """The only value of a deterministic law, as the decimal that was written; or what is left of it at an age."""
    return max(fraction(law.mean()) - age, 0) if law.mean() < math.inf else math.inf


def sampler(rng):
    """A ``draw`` that inverts NumPy's uniforms with the law's ``ppf``, and so shares nothing with the kernels."""
    stock = {}

    def draw(law, age=0):
        if age:
            return max(float(law.isf(rng.random() * law.sf(age))) - age, 0)
        if not stock.get(law):
            stock[law] = law.ppf(rng.random(4096)).tolist()
        return stock[law].pop()

    return draw


def of_unit(laws, unit):
    return laws[unit] if isinstance(laws, tuple) else laws


def spare_speed(system):
    return {"cold": 0, "hot": 1}.get(system.standby, system.standby)


def without_beta(system):
    """Each unit keeps the rest of its rate, and the common share strikes them all."""
    if not system.beta:
        return system
    rate, other = 1 / system.life.mean(), 1 / system.shock.mean() if system.shock else 0
    life, shock = mmp.Exponential(rate=rate * (1 - system.beta)), mmp.Exponential(rate=rate * system.beta + other)
    return replace(system, life=life, shock=shock, beta=0)


def as_plant(model):
    return model if isinstance(model, mmp.Plant) else mmp.Plant({"": model}, age_when_down=model.age_when_down)


def pools_of(plant):
    """(crews, their blocks in the order of service or as a set, delay) for each pool."""
    given = plant.crews if isinstance(plant.crews, tuple) else [plant.crews] * (plant.crews is not None)
    pools = []
    for crews in (x if isinstance(x, mmp.Crews) else mmp.Crews(x) for x in given):
        names = crews.serves or plant.blocks
        pools.append((crews.count, list(names) if crews.order == "listed" else set(names), crews.delay))
    own = [name for name in plant.blocks if not any(name in names for _, names, _ in pools)]
    return pools + [(plant.blocks[name].crews, {name}, None) for name in own]


def stocks_of(plant):
    """(stock, the names of its blocks) by a key of its own: first the plant's, then the blocks' own."""
    free = [name for name, system in plant.blocks.items() if not system.stock]
    stocks = [(stock, stock.serves or free) for stock in plant.stocks]
    stocks += [(system.stock, [name]) for name, system in plant.blocks.items() if system.stock]
    return {f"stock {i}": (stock, [x for x in plant.blocks if x in names]) for i, (stock, names) in enumerate(stocks)}


def shocks_of(plant, systems):
    """(law, the names of its blocks) by a key of its own: first the blocks' own, then the plant's."""
    shocks = [(system.shock, [name]) for name, system in systems.items() if system.shock]
    shocks += [(shock.law, shock.strikes or systems) for shock in plant.shocks]
    return {f"shock {i}": (law, [x for x in systems if x in names]) for i, (law, names) in enumerate(shocks)}


def overhauls_of(plant):
    """(overhaul, the names of its blocks, whether it stops the whole plant) by a key, in the order in which those
    that are due together begin."""
    own = [(x, [name], False) for name, system in plant.blocks.items() for x in np.ravel(system.overhaul) if x]
    whole = [(x, [name for name in plant.blocks if name in (x.renews or [name])], True) for x in plant.overhauls]
    ranked = sorted(whole + own, key=lambda x: (-len(x[1]), -x[0].duration.mean()))
    return {f"overhaul {i}": x for i, x in enumerate(ranked)}


def parts_of(part):
    """A structure and all that it is made of, each after its own parts."""
    return [x for each in getattr(part, "_parts", ()) for x in parts_of(each)] + [part]


def is_remembered(part):
    return not isinstance(part, str) and part._kind in ("trains", "grace")


def output_of(part, outputs, running=None):
    """What a structure delivers, or 0 if it is down. ``outputs`` has the blocks, and the graces that ride through."""
    if part in outputs:
        return outputs[part]
    parts = [output_of(each, outputs, running) for each in part._parts]
    if part._kind in ("series", "grace"):
        return min(parts)
    if part._kind != "network":
        delivered = [x for each, x in zip(part._parts, parts, strict=True) if not part._trains or each in running]
        return sum(delivered) if sum(x > 0 for x in parts) >= part._needed else 0
    links = [ends for ends, x in zip(part._network.ends, parts, strict=True) if x]
    links += [] if part._network.directed else [(b, a) for a, b in links]
    reached = {0}
    for _ in links:
        reached |= {b for a, b in links if a in reached}
    return math.inf if 1 in reached else 0


def outputs_of(plant, good):
    capacity = {name: fraction(amount) for name, amount in (plant.capacity or {}).items()}
    return {x: n * capacity.get(x, math.inf) if n >= plant.blocks[x].required else 0 for x, n in good.items()}


def state_of(plant, good, riding=None, running=None):
    """From each block's good units: the blocks that are down, whether the structure is up, and the unmet share."""
    outputs, demand = outputs_of(plant, good), fraction(plant.demand or 1)
    output = output_of(plant.structure, outputs | (riding or {}), running)
    return frozenset(name for name, x in outputs.items() if not x), output > 0, 1 - min(output, demand) / demand


class Event(NamedTuple):
    """A stay of ``duration`` in ``state`` from ``time`` on, the marks at its start, and what ends it."""

    time: float
    state: int
    up: bool
    lives: dict
    repairs: dict
    down_blocks: frozenset
    shortfall: float
    cost: float  # so far, without inspections
    cost_rate: float
    stocks: dict  # for each: the demands so far, those that found it empty, the units that wait, and the parts there
    duration: float
    kind: str
    block: str
    unit: int
    next_state: int
    next_up: bool

    @property
    def is_step(self):
        """Whether it brings a unit back."""
        return self.next_state < self.state


ORDER = ["failure", "shock", "overhaul", "calendar", "replacement", "call", "switchover", "grace_end", "part"]
ORDER += ["overhaul_end", "inspection", "repair"]
"""Of what is due at one instant."""


class Path:
    """Iterating gives its events, without the calls on spares that succeed. Units are numbered through the blocks."""

    def __init__(self, model, draw=fixed, rng=None, restored=False):
        self.plant, self.draw, self.rng = as_plant(model), draw, rng or np.random.default_rng(0)
        self.number = fraction if draw is fixed else float
        self.systems = {name: without_beta(system) for name, system in self.plant.blocks.items()}
        self.pools = pools_of(self.plant)
        self.units = [(name, u) for name, system in self.systems.items() for u in range(system.units)]
        self.time = self.cost = 0
        self.stocks, self.strikes = stocks_of(self.plant), shocks_of(self.plant, self.systems)
        self.shocks = {key: draw(law) for key, (law, _) in self.strikes.items()}
        self.shelves = {key: stock.size for key, (stock, _) in self.stocks.items()}
        self.demands, self.unmet = dict.fromkeys(self.stocks, 0), dict.fromkeys(self.stocks, 0)
        self.lives, self.repairs, self.unseen, self.switchovers, self.ages, self.began = {}, {}, {}, {}, {}, {}
        self.spares, self.queue, self.needy, self.orders, self.planned = [], [], [], [], set()
        self.calendars, self.uncovered, self.abandoned = {}, set(), set()
        self.overhauls, self.under_way, self.dropped = overhauls_of(self.plant), {}, {}
        plans = {key: x for key, (x, _, _) in self.overhauls.items() if x.every}
        self.turnarounds = {key: self.number(x.every if x.first is None else x.first) for key, x in plans.items()}
        self.memories = [x for x in dict.fromkeys(parts_of(self.plant.structure)) if is_remembered(x)]
        self.running, self.starting, self.graces, self.fallen, self.held = set(), [], {}, {}, {}
        failed = []
        for unit in range(len(self.units)):
            start, plan = self.option("start", unit), self.option("replacement", unit)
            if plan and plan.every:
                self.calendars[unit] = self.number(plan.every if plan.first is None else plan.first)
            self.began[unit] = 0
            if isinstance(start, mmp.Failed) and self.option("repair", unit) is None:
                self.abandoned.add(unit)
            elif isinstance(start, mmp.Failed):
                failed.append((unit, self.number(start.since)))
            else:
                self.began[unit] = self.number(start or 0)
                self.renew(unit)
        for unit, since in sorted(failed, key=lambda x: (not x[1], self.rank(x[0]))):
            if self.crew_is_free(unit):
                self.repairs[unit] = draw(self.option("repair", unit), since)
            else:
                self.queue.append(unit)
        for unit in range(model.required, model.units) if restored else ():
            self.go_out(unit)
        good, self.lives = self.lives, dict.fromkeys(range(len(self.units)))
        self.settle(None)  # a grace whose part starts down delivers what it would with all units good
        self.hold_outputs()
        for name in self.systems:
            self.lives = {unit: good.get(unit) for unit in self.lives if unit in good or self.block(unit) != name}
            self.settle(name)
        self.starting = []

    def block(self, unit):
        return self.units[unit][0]

    def option(self, name, unit):
        return of_unit(getattr(self.systems[self.block(unit)], name), self.units[unit][1])

    def those_of(self, name, units):
        return [unit for unit in units if self.block(unit) == name]

    def stock(self, unit):
        return next((key for key, (_, names) in self.stocks.items() if self.block(unit) in names), None)

    def waiting_for(self, stock):
        return [unit for unit in self.needy if self.stock(unit) == stock]

    def pool(self, unit):
        return next(pool for pool in self.pools if self.block(unit) in pool[1])

    def rank(self, unit):
        names = self.pool(unit)[1]
        return names.index(self.block(unit)) if isinstance(names, list) else 0

    def crew_is_free(self, unit):
        return sum(self.pool(other) is self.pool(unit) for other in self.repairs) < self.pool(unit)[0]

    def short_handed(self, name):
        return (
            len(self.those_of(name, self.lives)) - len(self.those_of(name, self.spares)) < self.systems[name].required
        )

    def overhauled(self, name):
        return any(name in self.overhauls[key][1] for key in self.under_way)

    def good(self):
        """By block, the units that can work."""
        stopped = [self.overhauls[key][1] for key in self.under_way if not self.overhauls[key][2]]
        return {name: len(self.those_of(name, self.lives)) * ([name] not in stopped) for name in self.systems}

    def riding(self):
        return {grace: self.held[grace] for grace in self.graces}

    def standing(self):
        down, *whole = state_of(self.plant, self.good(), self.riding(), self.running)
        return (down, False, 1) if any(self.overhauls[key][2] for key in self.under_way) else (down, *whole)

    def output(self, part):
        return output_of(part, outputs_of(self.plant, self.good()) | self.riding(), self.running)

    def idle(self):
        parts = [part for x in self.memories if x._trains for part in x._parts if part not in self.running]
        return {name for part in parts for name in parts_of(part)}

    def hold_outputs(self):
        self.held = {x: self.output(x) for x in self.memories if x._grace}

    def settle(self, cause, at_a_start=False):
        """Let trains and graces follow a change in the block ``cause``."""
        for node in self.memories:
            up = [part for part in node._parts if self.output(part)]
            if node._trains:
                was_idle, has_lost = self.idle(), bool(self.running & (set(node._parts) - set(up)))
                up.sort(key=lambda part: not (node._trains.fail_back or part in self.running))
                self.running = self.running - set(node._parts) | set(up[: node._trains.running])
                started = {x for x in was_idle - self.idle() if x in self.systems and not self.overhauled(x)}
                kept = [x for x in self.starting if at_a_start or self.block(x) not in self.idle() - was_idle]
                new = [u for u in range(len(self.units)) if has_lost and self.block(u) in started]
                self.starting = sorted({*kept, *new})
            elif up:
                self.graces.pop(node, None)
                self.fallen.pop(node, None)
            elif node not in self.fallen:
                self.graces[node], self.fallen[node] = self.draw(node._grace), cause

    def is_known(self, unit):
        """Whether it has failed, and that has been seen."""
        return self.dropped.get(unit, not (unit in self.lives or unit in self.unseen or unit in self.planned))

    def is_covered(self, key):
        return any(set(self.overhauls[key][1]) <= set(self.overhauls[other][1]) for other in self.under_way)

    def begin_overhaul(self, key):
        overhaul, names, _ = self.overhauls[key]
        self.cost += self.number(overhaul.cost)
        self.under_way[key] = self.draw(overhaul.duration)
        self.starting = [unit for unit in self.starting if self.block(unit) not in names]
        for unit in (u for u in range(len(self.units)) if self.block(u) in names and u not in self.lives):
            self.dropped[unit] = self.is_known(unit)
            if unit in self.needy and (orders := [x for x in self.orders if x[1] == self.stock(unit)]):
                self.orders.remove(max(orders))
            for timers in (self.repairs, self.unseen):
                timers.pop(unit, None)
            self.queue, self.needy = ([x for x in line if x != unit] for line in (self.queue, self.needy))
            self.uncovered, self.abandoned = self.uncovered - {unit}, self.abandoned - {unit}
        due = [u for u in self.planned if self.block(u) in names and self.lives.get(u) == 0 and self.speed_of(u)]
        self.lives |= dict.fromkeys(due, math.inf)
        self.switchovers = {name: left for name, left in self.switchovers.items() if name not in names}
        self.put_crews_to_work()

    def end_overhaul(self, key):
        del self.under_way[key]
        units = [unit for unit in range(len(self.units)) if self.block(unit) in self.overhauls[key][1]]
        self.spares = [unit for unit in self.spares if unit not in units]
        self.lives = {unit: life for unit, life in self.lives.items() if unit not in units}
        for unit in units:
            self.dropped.pop(unit, None)
            self.began[unit] = 0
            self.renew(unit)

    def renew(self, unit):
        if unit in self.spares:
            self.spares.remove(unit)
            self.spares.append(unit)
        elif unit not in self.lives and not self.short_handed(self.block(unit)):
            self.spares.append(unit)
        self.ages[unit] = age = self.began[unit]
        life, plan = self.draw(self.option("life", unit), *[age] * (age > 0)), self.option("replacement", unit)
        limit = self.number(plan.age) if plan and plan.age else math.inf
        (self.planned.add if age + life > limit else self.planned.discard)(unit)
        self.lives[unit] = max(min(life, limit - age), 0)

    def go_out(self, unit, planned=False, toss=None):
        """A failure is hidden if a uniform number is below that share. The units of one shock share the ``toss``."""
        name, kijima, test = self.block(unit), self.option("imperfect", unit), self.option("inspection", unit)
        is_watched = any(name in names for _, names, _ in self.overhauls.values())
        test = test if is_watched or self.option("repair", unit) else None  # else finding it would change nothing
        del self.lives[unit]
        if unit in self.spares:
            self.spares.remove(unit)
        if name in self.standing()[0]:
            self.switchovers.pop(name, None)
        (self.planned.add if planned else self.planned.discard)(unit)
        q, kept = (self.number(kijima.q), self.began[unit] * (kijima.kind == 1)) if kijima and not planned else (0, 0)
        self.began[unit] = kept + q * (self.ages[unit] - kept)
        if not planned and test and (toss := self.rng.random() if toss is None else toss) < test.hidden:
            self.hide(unit, test, uncovered=toss < test.hidden * (1 - test.coverage))
        elif not planned and self.option("repair", unit) is None:
            self.abandoned.add(unit)
        elif self.gets_part(unit):
            self.join_queue(unit)

    def hide(self, unit, test, uncovered):
        first, every = self.number(test.every if test.first is None else test.first), self.number(test.every)
        calendars = [] if uncovered else [(first, every)]
        calendars += [(first - every + self.number(test.full), self.number(test.full))] if test.full else []
        dates = (first + max(math.ceil((self.time - first) / gap), 0) * gap for first, gap in calendars)
        self.unseen[unit] = min(dates, default=math.inf) - self.time
        self.uncovered |= {unit} if uncovered else set()

    def gets_part(self, unit):
        key, kind = self.stock(unit), "replacement" if unit in self.planned else "repair"
        self.cost += sum(self.number(getattr(x, kind)) for x in (self.option("costs", unit), self.plant.costs) if x)
        if key is None:
            return True
        self.demands[key] += 1
        if lead_time := self.stocks[key][0].lead_time:
            self.orders.append([self.draw(lead_time), key])
        if self.shelves[key]:
            self.shelves[key] -= 1
            return True
        self.unmet[key] += 1
        self.needy.append(unit)
        return False

    def replace(self, unit):
        """A good unit, or one that is failed unseen or has no repair."""
        takes_time = self.option("replacement", unit).duration or self.shelves.get(self.stock(unit)) == 0
        if takes_time and unit in self.lives:
            return self.go_out(unit, planned=True)
        self.unseen.pop(unit, None)
        self.uncovered.discard(unit)
        self.abandoned.discard(unit)
        self.planned.add(unit)
        self.began[unit] = 0
        if self.gets_part(unit):
            (self.join_queue if takes_time else self.renew)(unit)

    def join_queue(self, unit):
        self.queue.append(unit)
        self.put_crews_to_work()

    def put_crews_to_work(self):
        for unit in sorted(self.queue, key=self.rank):
            if self.crew_is_free(unit):
                self.queue.remove(unit)
                job = self.option("replacement", unit).duration if unit in self.planned else self.option("repair", unit)
                self.repairs[unit] = sum(self.draw(law) for law in (job, self.pool(unit)[2]) if law)

    def speed_of(self, unit):
        system = self.systems[self.block(unit)]
        if system.load_sharing:
            failed = system.units - len(self.those_of(self.block(unit), self.lives))
            return self.number(system.load_sharing[min(failed, len(system.load_sharing) - 1)])
        return self.number(spare_speed(system)) if unit in self.spares else 1

    def ageing(self):
        down, whole, _ = self.standing()
        names = {name for name, system in self.systems.items() if name not in down or system.age_when_down}
        names = {name for name in names - self.idle() - set(self.switchovers) if not self.overhauled(name)}
        is_stopped = any(self.overhauls[key][2] for key in self.under_way)
        return names if (whole or self.plant.age_when_down) and not is_stopped else set()

    def pending(self, ageing):
        """(wait, kind, the block or unit) of everything that is due."""
        for unit, life in self.lives.items():
            name = self.block(unit)
            if (
                name not in self.switchovers
                and not self.overhauled(name)
                and self.speed_of(unit)
                and (name in ageing or life == 0)
                and life < math.inf
            ):
                yield life and life / self.speed_of(unit), "replacement" if unit in self.planned else "failure", unit
        for name in (x for x in self.systems if not self.overhauled(x)):
            starts = self.those_of(name, self.starting) if self.systems[name].switch_failure else []
            spares = self.those_of(name, self.spares) if self.short_handed(name) else []
            yield from ((0, "call", unit) for unit in (starts + spares)[:1])
        for key, (overhaul, names, _) in self.overhauls.items():
            yield from [(self.turnarounds.get(key), "overhaul", key)] * (key in self.turnarounds)
            known = sum(self.is_known(unit) for unit in range(len(self.units)) if self.block(unit) in names)
            if overhaul.failed and known >= overhaul.failed and not self.is_covered(key):
                yield 0, "overhaul", key
        named = ("shock", self.shocks), ("switchover", self.switchovers), ("grace_end", self.graces)
        for kind, timers in (*named, ("overhaul_end", self.under_way)):
            yield from ((wait, kind, name) for name, wait in timers.items())
        for kind, timers in (("calendar", self.calendars), ("inspection", self.unseen), ("repair", self.repairs)):
            yield from ((wait, kind, unit) for unit, wait in timers.items())
        yield from ((wait, "part", name) for wait, name in self.orders)

    def pass_time(self, wait, ageing):
        self.time += wait
        if wait:
            self.hold_outputs()
        for unit in self.lives:
            used = wait * self.speed_of(unit) * (self.block(unit) in ageing)
            self.lives[unit] -= used
            self.ages[unit] += used
        of_units = self.repairs, self.unseen, self.calendars
        for timers in (*of_units, self.shocks, self.switchovers, self.graces, self.turnarounds, self.under_way):
            timers.update({key: left - wait for key, left in timers.items()})
        for order in self.orders:
            order[0] -= wait

    def happen(self, kind, whom):
        """Returns the event's name, its block, and its unit there or -1."""
        kind, block, unit = self.change(kind, whom)
        self.settle(block, at_a_start=kind == "switch_failure")
        return kind, block, unit

    def change(self, kind, whom):
        if kind == "call" and whom in self.starting and self.systems[self.block(whom)].switch_failure:
            self.starting.remove(whom)
            runs = whom in self.lives and whom not in self.spares
            if not (runs and self.rng.random() < self.systems[self.block(whom)].switch_failure):
                return kind, *self.units[whom]
            kind = "switch_failure"
        if kind == "call" and self.rng.random() < self.systems[self.block(whom)].switch_failure:
            kind = "switch_failure"
        if kind in ("failure", "switch_failure"):
            self.go_out(whom)
        elif kind == "shock":
            law, names = self.strikes[whom]
            toss = self.rng.random() if any(self.systems[name].inspection for name in names) else None
            self.shocks[whom], whom = self.draw(law), names[0]
            for name in names:
                was_up = not self.standing()[2]
                for good in [] if self.overhauled(name) else sorted(self.those_of(name, self.lives)):
                    self.go_out(good, toss=toss)
                self.settle(name)
                whom = name if was_up and self.standing()[2] else whom
        elif kind in ("overhaul", "overhaul_end"):
            if kind == "overhaul" and self.turnarounds.get(whom) == 0:
                self.turnarounds[whom] = self.number(self.overhauls[whom][0].every)
            if kind == "overhaul" and self.is_covered(whom):
                kind = "none"
            elif kind == "overhaul":
                self.begin_overhaul(whom)
            if kind == "overhaul_end" or (kind == "overhaul" and not self.under_way[whom]):
                kind = "overhaul_end"
                self.end_overhaul(whom)
            whom = self.overhauls[whom][1][0]
        elif kind == "grace_end":
            del self.graces[whom]
            whom = self.fallen[whom]
        elif kind in ("calendar", "replacement"):
            plan = self.option("replacement", whom)
            if kind == "calendar":
                self.calendars[whom] = self.number(plan.every)
            due = whom in self.lives or (plan.renews_failed and (whom in self.unseen or whom in self.abandoned))
            due = due and not self.overhauled(self.block(whom))
            kind = "replacement" if due else "none"
            if due:
                self.replace(whom)
        elif kind == "call":
            self.spares.remove(whom)
            name = self.block(whom)
            if self.systems[name].switchover and name not in self.standing()[0]:
                self.switchovers[name] = max(self.switchovers.get(name, 0), self.draw(self.systems[name].switchover))
        elif kind == "switchover":
            del self.switchovers[whom]
        elif kind == "part":
            self.orders.remove(min(order for order in self.orders if order[1] == whom))
            if not (needy := self.waiting_for(whom)):
                self.shelves[whom] += 1
                return kind, self.stocks[whom][1][0], -1
            self.needy.remove(whom := needy[0])
            self.join_queue(whom)
        elif kind == "inspection":
            del self.unseen[whom]
            self.uncovered.discard(whom)
            if self.option("repair", whom) is None:
                self.abandoned.add(whom)
            elif self.gets_part(whom):
                self.join_queue(whom)
        else:
            del self.repairs[whom]
            self.renew(whom)
            self.put_crews_to_work()
        return (kind, whom, -1) if isinstance(whom, str) else (kind, *self.units[whom])

    def cost_rate(self, down, shortfall):
        costs = [max((x.downtime for x in np.ravel(self.systems[name].costs) if x), default=0) for name in down]
        return sum(map(self.number, [*costs, self.plant.costs.downtime if self.plant.costs and shortfall else 0]))

    def __iter__(self):
        owners = *self.systems, *self.strikes, *self.stocks, *self.overhauls, *self.memories
        places = {name: place for place, name in enumerate(owners)}
        while True:
            down, _, shortfall = self.standing()
            before = self.time, len(self.units) - len(self.lives), not shortfall, dict(self.lives), dict(self.repairs)
            stocks = {x: (self.demands[x], self.unmet[x], len(self.waiting_for(x)), n) for x, n in self.shelves.items()}
            before += down, shortfall, self.cost, self.cost_rate(down, shortfall), stocks
            ageing = self.ageing()
            due = sorted(self.pending(ageing), key=lambda x: (x[0], ORDER.index(x[1]), places.get(x[2], x[2])))
            if not due:
                yield Event(*before, math.inf, "end", "", -1, *before[1:3])
                return
            wait, kind, whom = due[0]
            self.pass_time(wait, ageing)
            self.cost += wait * before[-2]
            kind, block, unit = self.happen(kind, whom)
            if kind != "call":
                yield Event(*before, wait, kind, block, unit, len(self.units) - len(self.lives), not self.standing()[2])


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
            up, steps = up + event.duration, steps + event.is_step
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


def rewards(events, time):
    """The mean share of the demand that was met until ``time``, and the cost without inspections."""
    short = 0
    for event in events:
        if event.time + event.duration > time:
            left = time - event.time
            return 1 - (short + left * event.shortfall) / time, event.cost + left * event.cost_rate
        short += event.duration * event.shortfall
    raise ValueError(f"the events end before {time}")


def stock_figures(events, time):
    """For each stock until ``time``: whether it ran out, its fill rate, the mean wait, and the mean number of parts."""
    integrals = 0
    for event in events:
        now = np.array(list(event.stocks.values()), float)
        integrals += now[:, 2:] * float(min(event.duration, time - event.time))
        if event.time + event.duration > time:
            (demands, unmet, _, _), (waited, shelved) = now.T, integrals.T
            with np.errstate(invalid="ignore"):
                return np.column_stack([unmet > 0, 1 - unmet / demands, waited / demands, shelved / float(time)])
    raise ValueError(f"the events end before {time}")


def take(items, count):
    return list(itertools.islice(items, count))
