"""Systems and plants drawn at random over every option and kind of law, half of them on round numbers."""

import math
from dataclasses import replace

import numpy as np

import mmp
from mmp import Deterministic, Exponential, Gamma, Lognormal, Weibull
from mmp._models.rules import Rule
from random_plants import structure
from random_systems import between, near, near_a_date, pick

_FAMILIES = (8760, 4380, 2190, 730), (720, 1440, 2160, 360)


class Draw:
    """One model for each ``seed``. Its dates and fixed times are whole numbers of its ``tick``.

    Parameters
    ----------
    independent
        Only options that leave the units independent, and calendars that soon repeat together.
    longer, unit
        Factors on the lives, and on all times.
    earlier
        The share of their interval by which the calendars of replacement are moved.
    backwards
        Whether to list the blocks in reverse, where no rule goes by their order.
    """

    def __init__(self, seed, independent=False, longer=1.0, unit=1.0, earlier=0.0, backwards=False):
        self.rng = rng = np.random.default_rng(seed)
        self.aside, self.apart, self.further = rng.spawn(
            3
        )  # for options that leave the other draws of a seed as they are
        self.independent, self.longer, self.earlier = independent, longer, earlier
        self.round = self.chance(0.5)
        self.tick = unit * (1.0 if self.round else between(rng, 0.01, 100))
        base = int(rng.integers(101, 1400))
        self.gaps = pick(rng, *_FAMILIES) if self.round else (base, 2 * base, 3 * base, 6 * base)
        if not independent and self.chance(0.3):
            self.gaps = (168, 720, 8760) if self.round else tuple(rng.integers(200, 9000, 3).tolist())
        self.scale, self.dates = between(rng, 3e3, 3e6), []
        # Most models have a few of the options, so that each is also met alone.
        names = "age", "calendar", "duration", "inspection", "start", "kijima", "stock", "delay", "costs"
        names += () if independent else ("loads", "shock", "switch", "fixed life")
        shares = {"age": 0.3, "calendar": 0.35, "duration": 0.3, "inspection": 0.35, "switch": 0.25, "fixed life": 0.07}
        self.uses = {name for name in names if self.chance(shares.get(name, 0.15))}
        self.model = self._plant(backwards) if self.chance(0.35) or self.uses & {"delay", "costs"} else self._system()
        self.model = self.model if independent else self._with_a_memory(self.model)
        dates = self.dates or [(self.gaps[0], self.gaps[0])]
        self.mission = near_a_date(rng, *pick(rng, *dates), pick(rng, 1, 2, 4, 8, 24), self.tick)

    def chance(self, p):
        return bool(self.rng.random() < p)

    def has(self, option, p=0.75):
        return self.chance(p) and option in self.uses

    def number(self, low, high):
        x = between(self.rng, low, high)
        return near(x) if self.round else x

    def fixed(self, *choices):
        return Deterministic(self.tick * (pick(self.rng, *choices) if self.round else int(self.rng.integers(2, 30))))

    def job(self, *means):
        mean, cv = self.tick * pick(self.rng, *means) * (self.round or between(self.rng, 1, 2)), self.number(0.3, 1.2)
        laws = Exponential(mean=mean), Lognormal(mean=mean, cv=cv), Gamma(mean=mean, cv=min(cv, 1))
        return pick(self.rng, *laws, self.fixed(*means))

    def life(self, scale):
        shape, cv = pick(self.rng, 1.5, 2, 2.5, 3, between(self.rng, 0.7, 4)), self.number(0.5, 2)
        scale *= self.tick * self.longer
        if self.has("fixed life", 0.5):
            return Deterministic(self.tick * round(scale / self.tick))
        laws = Exponential(mean=scale), Lognormal(mean=scale, cv=cv)
        law = pick(self.rng, *laws, *[Weibull(shape=shape, scale=scale)] * 3)
        other_mode = pick(self.aside, Exponential(mean=5 * scale), Weibull(shape=4, scale=scale))
        return mmp.Earliest([law, other_mode]) if self.aside.random() < 0.08 else law

    def calendar(self):
        every = pick(self.rng, *self.gaps)
        first = pick(self.rng, every, every, every // 2, 24) if self.round else int(self.rng.integers(1, every + 1))
        first *= self.independent or pick(self.rng, 1, 1, 1, 1, 0, 3)
        self.dates.append((first, every))
        return {"first": self.tick * first, "every": self.tick * every}

    def replacement(self, scale):
        plan = self.calendar() if self.has("calendar") else {}
        if plan:
            plan["first"] = max(plan["first"] - self.earlier * plan["every"], 0)
        if self.has("age"):
            age = pick(self.rng, self.gaps[0], *[round(self.number(0.1 * scale, scale) * self.longer)] * 3)
            plan["age"] = self.tick * age
            self.dates += [(age, age)] * (age < 1e4)
        duration = pick(self.rng, self.fixed(2, 4, 24), self.job(4, 8))
        plan |= {"renews_failed": True} if "every" in plan and self.apart.random() < 0.3 else {}
        return mmp.Replacement(**plan, duration=duration if self.has("duration") else None) if plan else None

    def inspection(self):
        hidden = pick(self.rng, 1, self.number(0.03, 0.7))
        if not self.has("inspection"):
            return None
        test = mmp.Inspection(**self.calendar(), hidden=hidden)
        if self.apart.random() < 0.3:
            full = test.every * pick(self.apart, 2, 3, 6, 6 if self.independent else 2.5)
            return replace(test, coverage=pick(self.apart, 0, 0.6, 0.9, 0.99), full=full)
        return test

    def _system(self, most=4, first=True):
        rng, units = self.rng, int(self.rng.integers(min(2, max(most - 2, 1)), most + 1))
        scale = self.number(self.scale / 2, self.scale * 2)

        def each(make, p=0.3):
            return [make() for _ in range(units)] if self.chance(p) else make()

        options = {"units": units, "required": int(rng.integers(1, max(units, 2)))}
        life, repair = each(lambda: self.life(scale * pick(rng, 1, 2, 10)), 0.2), each(lambda: self.job(4, 8, 24, 72))
        options |= {"replacement": each(lambda: self.replacement(scale)), "inspection": each(self.inspection)}
        renewed = getattr(options["replacement"], "renews_failed", False) and not self.uses & {"kijima", "start"}
        repair = None if renewed and self.apart.random() < 0.4 else repair
        if self.has("kijima"):
            kind = pick(rng, 1, 2) if isinstance(options["replacement"], mmp.Replacement) else 2
            options["imperfect"] = mmp.Kijima(self.number(0.1, 0.7), kind)
        lead = self.tick * self.number(100, 3000)
        if self.has("stock") and not (self.independent and (units > 1 or options["replacement"])):
            options["stock"] = mmp.Stock(int(rng.integers(3)), pick(rng, Deterministic(lead), Exponential(mean=lead)))
        if self.has("start", 1):
            options["start"] = [self.tick * pick(rng, 0, 24, 100) for _ in range(units)]
            if first and options["required"] < units and self.chance(0.6):
                options["start"][rng.integers(units)] = mmp.Failed(since=self.tick * pick(rng, 0, 0, 1))
                self.dates += [(pick(rng, 24, 100, 300), 100)] * 2
        if self.independent:
            return mmp.System(life, repair, crews=units, age_when_down=True, **options)
        options |= {
            "standby": pick(rng, "hot", "hot", "cold", self.number(0.05, 0.7)),
            "crews": pick(rng, 1, 1, 2, units),
        }
        if self.has("loads"):
            options |= {"standby": "hot", "load_sharing": [1, 2, 4, 8][:units]}
        if self.has("switch") and options["required"] < units:
            options["switch_failure"] = pick(rng, 0, self.number(1e-3, 0.1))
            if "load_sharing" not in options and self.chance(0.7):
                options |= {"standby": pick(rng, "cold", 0.2), "switchover": self.job(1, 4)}
        if self.has("shock"):
            mean = self.tick * self.longer**2 * self.number(10 * scale, 1e4 * scale)
            options["shock"] = pick(rng, Exponential(mean=mean), Exponential(mean=mean), Weibull(shape=2, scale=mean))
        if isinstance(life, Exponential) and "shock" not in options and self.aside.random() < 0.4:
            options["beta"] = pick(self.aside, 0.001, 0.02, 0.1)
        return mmp.System(life, repair, age_when_down=self.chance(0.3), **options)

    def _shared(self, blocks, names):
        """A stock and a shock of the plant's. With the shock, its last block may have no other way to fail."""
        rng, options = self.apart, {}
        if rng.random() < 0.35 and (free := [name for name in names if not blocks[name].stock]):
            lead = self.tick * pick(rng, 100, 720, 2000)
            lead_time = pick(rng, Deterministic(lead), Lognormal(mean=lead, cv=0.5))
            options["stocks"] = [mmp.Stock(int(rng.integers(4)), lead_time, pick(rng, None, free[:2]))]
        if rng.random() < 0.35:
            mean = self.tick * self.longer**2 * self.scale * between(rng, 10, 1e4)
            law = pick(rng, Exponential(mean=mean), Exponential(mean=mean), Weibull(shape=2, scale=mean))
            options["shocks"] = [mmp.Shock(law, pick(rng, None, names[-2:]))]
            if rng.random() < 0.3:
                blocks[names[-1]] = replace(blocks[names[-1]], life=Deterministic(math.inf), beta=0)
        return options

    def _with_a_memory(self, model):
        """Some systems get an overhaul, and some plants trains or a grace."""
        rng, time = self.further, self.tick * pick(self.further, 4, 24, 100)
        law = pick(rng, Deterministic(time), Lognormal(mean=time, cv=0.5))
        if isinstance(model, mmp.System):
            failed = model.units - model.required + pick(rng, 0, 1, 1)
            return replace(model, overhaul=mmp.Overhaul(law, failed=max(failed, 1))) if rng.random() < 0.12 else model
        if not model.demand and rng.random() < 0.3:
            first, *others = sorted(model.blocks)
            standing_by = mmp.trains(1, first, *others, fail_back=bool(rng.random() < 0.5))
            return replace(model, structure=pick(rng, standing_by, mmp.grace(law, model.structure)))
        return model

    def _plant(self, backwards):
        rng, names = self.rng, list("abc"[: self.rng.integers(1, 4)])
        blocks = {name: self._system({1: 4, 2: 3, 3: 2}[len(names)], name == "a") for name in names}
        options = {"age_when_down": self.independent or self.chance(0.4)}
        count = sum(block.units for block in blocks.values()) if self.independent else pick(rng, 1, 2)
        delay = self.job(2, 4, 24) if "delay" in self.uses else None
        if delay or self.chance(0.5):
            options["crews"] = mmp.Crews(count, delay=delay, order=pick(rng, "failure", "failure", "listed"))
        if "costs" in self.uses:
            options["costs"] = mmp.Costs(repair=5, replacement=1, downtime=self.number(1, 1e7) / self.tick)
        if len(names) > 1 and not self.independent:
            options |= self._shared(blocks, names)
        if backwards and not options.keys() & {"crews", "stocks"}:
            blocks = dict(reversed(blocks.items()))
        if len(names) > 1 and self.chance(0.2):
            options |= {"capacity": dict.fromkeys(names, 1), "demand": 2}
            return mmp.Plant(blocks, mmp.parallel(*names), **options)
        return mmp.Plant(blocks, structure(rng, names, True), **options)


def options_of(model):
    """The names under which the audit counts the answers for a model."""
    if isinstance(model, mmp.Process):
        return set()
    systems, used = [model], {}
    if isinstance(model, mmp.Plant):
        systems = model.blocks.values()
        used = {"plant": True, "shared crews": model.crews, "demand": model.demand, "costs": model.costs}
        used |= {"shared stock": model.stocks, "shock of a plant": model.shocks}
        used["no resupply"] = any(not stock.lead_time for stock in model.stocks)
        used["crew delay"] = getattr(model.crews, "delay", None)
    names = {name for name, value in used.items() if value}
    names |= {rule.name.lower() for rule in model._spec.rules & {Rule.TRAINS, Rule.GRACE, Rule.OVERHAUL}}
    for system in systems:

        def given(name, system=system):
            return [x for x in np.ravel(np.array(getattr(system, name), object)) if x]

        laws = given("life") + given("repair")
        used = {name: given(name) for name in ("inspection", "start", "imperfect", "stock", "load_sharing", "costs")}
        used |= {name: given(name) for name in ("shock", "beta", "switchover", "switch_failure", "age_when_down")}
        used["cold or warm"] = system.standby != "hot"
        used["coverage"] = any(test.coverage < 1 for test in given("inspection"))
        used["renews_failed"] = any(plan.renews_failed for plan in given("replacement"))
        used["never fails"] = any(life.mean() == math.inf for life in given("life"))
        used["no resupply"] = system.stock and not system.stock.lead_time
        for plan in given("replacement"):
            kind = "with a duration" if plan.duration else "at once"
            names |= {f"by {by}, {kind}" for by, time in (("age", plan.age), ("calendar", plan.every)) if time}
        for kind in (Weibull, Lognormal, Deterministic, mmp.Earliest):
            used[kind.__name__] = any(type(law) is kind for law in laws)
        names |= {name for name, value in used.items() if value}
    return names
