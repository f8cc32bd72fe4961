"""Maintenance and missions through the public calls, against closed forms and published cases."""

import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import mmp
import naive
from mmp import (
    Costs,
    Deterministic,
    Exponential,
    Failed,
    Gamma,
    Inspection,
    Kijima,
    Mixture,
    Replacement,
    Stock,
    System,
    Weibull,
)
from plant_chains import PlantChain
from reference import assert_agrees, assert_close, covers, on_the_scalar_kernel

AT_ONCE, WEARING = Deterministic(0), Weibull(shape=2.5, scale=1000)
both_kernels = pytest.mark.parametrize("on", [lambda call: call(), on_the_scalar_kernel], ids=["lanes", "scalar"])


def exp(mean):
    return Exponential(mean=mean)


def one(life, repair=AT_ONCE, **options):
    return System(life, repair, units=1, **options)


BY_AGE = one(WEARING, replacement=Replacement(age=493), costs=Costs(repair=5, replacement=1))
BY_AGE_COST = (1 + 4 * WEARING.cdf(493)) / integrate.quad(WEARING.sf, 0, 493)[0]


@both_kernels
def test_replacement_by_age(on):
    """0.00346204 is the optimum in the docs of the reliability package."""
    assert abs(BY_AGE_COST - 0.00346204) < 1e-8
    assert_close(on(lambda: mmp.simulate(BY_AGE, cycles=4e5, rng=1)).cost_rate, BY_AGE_COST)


@both_kernels
def test_replacement_in_blocks(on):
    """An Erlang law of two stages has the renewal function t / 2 - 1 / 4 + exp(-2 t) / 4."""
    system = one(Gamma(shape=2, scale=1), replacement=Replacement(every=1.5), costs=Costs(5, 1))
    cost = 1 + 5 * (0.5 + math.exp(-3) / 4)
    assert_close(on(lambda: mmp.simulate(system, cycles=3e5, rng=1)).cost_rate, cost / 1.5)
    assert_close(on(lambda: mmp.transient(system, [1.5, 15], runs=1e5, rng=1)).mean_cost, [cost, 10 * cost])


@both_kernels
@pytest.mark.parametrize("life", [Weibull(shape=2, scale=1), Gamma(shape=3, scale=0.1), stats.lognorm(0.3, 0.2, 0.5)])
def test_minimal_repair_fails_at_the_hazard(on, life):
    system, hazard = (
        one(life, imperfect=Kijima(1), replacement=Replacement(age=2), costs=Costs(1, 3)),
        -np.log(life.sf([1, 2])),
    )
    assert_close(on(lambda: mmp.simulate(system, cycles=3e5, rng=1)).cost_rate, (3 + hazard[1]) / 2)
    assert_close(on(lambda: mmp.transient(system, [1, 3], runs=5e4, rng=1)).mean_failures, np.cumsum(hazard))


def test_minimal_repair_far_beyond_the_floats():
    assert_close(
        mmp.transient(one(Weibull(shape=2, scale=1), imperfect=Kijima(1, 1)), [50], runs=300, rng=1).mean_failures,
        [2500],
    )


def test_kijima_by_the_renewal_equation():
    system = one(Weibull(shape=1.5, scale=1000), imperfect=Kijima(0.75, kind=1))
    assert_close(mmp.transient(system, [1000], runs=1e6, rng=1).mean_failures, [0.968927])


def channels(units, required):
    options = {"required": required, "crews": units, "age_when_down": True, "inspection": Inspection(8760)}
    return System(Exponential(rate=4.9e-7), exp(8), units=units, shock=Exponential(rate=1e-8), **options)


@pytest.mark.long
@both_kernels
@pytest.mark.parametrize(("units", "required", "truth"), [(1, 1, 2.19078e-3), (2, 1, 4.99678e-5), (3, 2, 6.22153e-5)])
def test_safety_channels_follow_their_chain(on, units, required, truth):
    run = on(lambda: mmp.simulate(channels(units, required), rtol=0.01, target="unavailability", method="plain", rng=1))
    assert_close(run.unavailability, truth)
    assert run.unavailability.stderr < 0.0052 * truth


@both_kernels
def test_staggered_tests_of_a_pair(on):
    def down(t):
        return -math.expm1(-t / 10) * -math.expm1(-((t + 0.5) % 1) / 10)

    tests = [Inspection(1), Inspection(1, first=0.5)]
    system = System(exp(10), AT_ONCE, inspection=tests, costs=Costs(inspection=3))
    run = on(lambda: mmp.simulate(system, cycles=1e5, rng=1))
    assert_close(run.unavailability, integrate.quad(down, 0, 1, points=[0.5])[0])
    mission = on(lambda: mmp.transient(system, [0.4, 7.25, 8], runs=1e6, rng=1))
    assert_close(mission.unavailability[1:], [down(0.25), 0])
    assert (run.cost_rate.value, mission.mean_cost.value.tolist()) == (6, [0, 42, 48])


@pytest.mark.long
def test_intervals_cover_costs_and_periodic_systems():
    periodic = one(exp(1), exp(0.1), inspection=Inspection(3, hidden=0.2), costs=Costs(repair=1, downtime=2))
    chain = PlantChain(periodic)
    cases = [
        (BY_AGE, "cost_rate", BY_AGE_COST),
        (periodic, "cost_rate", 1 / chain.mean_cycle + 2 * chain.unavailability),
    ]
    for system, name, truth in [
        *cases,
        (periodic, "unavailability", chain.unavailability),
        (periodic, "mean_uptime", 1),
    ]:
        runs = (mmp.simulate(system, cycles=1000, rng=seed) for seed in range(400))
        assert 0.92 <= np.mean([covers(getattr(run, name), truth) for run in runs]) <= 0.985, name


@both_kernels
def test_small_closed_forms(on):
    cases = {
        System(exp(1), None, standby="cold", switch_failure=0.5): 1.5,
        System(exp(1), exp(0.25), load_sharing=[1, 2]): 2,
        one(Weibull(shape=2, scale=20), None, start=18): 20 * math.sqrt(math.pi) * math.exp(0.81) * math.erfc(0.9) / 2,
    }
    for system, mttf in cases.items():
        assert_close(on(lambda system=system: mmp.first_failure(system, runs=3e5, rng=1)).mttf, mttf)


@both_kernels
@pytest.mark.parametrize(
    "law", [Gamma(mean=2, cv=0.5), mmp.Empirical([1, 2, 3.5, 5]), Mixture([Deterministic(3.5), exp(2)], [1, 1])]
)
def test_ages_and_repairs_under_way_for_any_law(on, law):
    times, left = [0.3, 1.5, 2.9], law.sf(np.array([0.3, 1.5, 2.9]) + 2) / law.sf(2)
    assert_close(
        on(lambda: mmp.first_failure(one(law, start=2), runs=2e5, times=times, rng=1)).reliability(times), left
    )
    mending = one(Deterministic(9), law, start=Failed(since=2))
    assert_close(on(lambda: mmp.transient(mending, times, runs=2e5, rng=1)).unavailability, left)


@both_kernels
def test_with_an_empty_stock_a_unit_is_down_for_the_lead_time_and_the_repair(on):
    system = one(Weibull(mean=4, cv=0.5), Gamma(mean=1, cv=1), stock=Stock(0, mmp.Uniform(1, 5)))
    assert_close(on(lambda: mmp.simulate(system, cycles=1e5, rng=1)).unavailability, 0.5)


@pytest.mark.long
@both_kernels
def test_the_long_run_with_every_option_is_the_slow_simulators(on):
    system = System(
        Weibull(shape=2, scale=1),
        Gamma(mean=0.2, cv=0.5),
        units=3,
        required=2,
        replacement=[Replacement(age=0.8, duration=exp(0.05)), Replacement(every=1.7), None],
        inspection=Inspection(0.6, hidden=0.4),
        imperfect=Kijima(0.4),
        load_sharing=[1, 1.5],
        stock=Stock(1, exp(0.3)),
        costs=Costs(5, 1, downtime=20),
    )
    run, events = (
        on(lambda: mmp.simulate(system, cycles=1e5, rng=1)),
        iter(naive.Path(system, naive.sampler(rng := np.random.default_rng(1)), rng)),
    )
    batches = [naive.take(events, 500) for _ in range(25)][1:]
    spans = np.array(
        [(x[-1].time - x[0].time, x[-1].cost - x[0].cost, sum(e.duration for e in x[:-1] if not e.up)) for x in batches]
    )
    for figure, column in ((run.cost_rate, 1), (run.unavailability, 2)):
        assert_agrees(figure, spans[:, column] / spans[:, 0])


def test_a_unit_that_is_never_repaired_drops_out_of_the_long_run():
    system = System(exp(1), [None, exp(0.25)], start=[5, 0])
    assert_close(mmp.simulate(system, cycles=1e5, rng=1).unavailability, 0.2)


def test_the_spread_of_a_missions_down_time():
    """The figures are from a separate event simulation, to three places."""
    plant = mmp.Plant(
        {"a": (Weibull(shape=1.5, scale=1000), Deterministic(240)), "b": (mmp.Lognormal(mu=10, sigma=5), None)},
    )
    run = mmp.transient(plant, [8760], runs=4e5, keep=True, rng=1)
    assert_close(run.mean_availability, [0.528], slack=5e-4)
    assert np.quantile(1 - run.samples.downtime / 8760, [0.1, 0.5, 0.9]) == pytest.approx(
        [0.004, 0.753, 0.836], abs=1e-3
    )
    assert run.samples.failures.mean() == pytest.approx(run.mean_failures.value[0])


def test_by_default_a_mission_gets_digits_of_its_unavailability():
    system = System(Exponential(rate=1e-4), Exponential(rate=3e-2), units=3, required=2, crews=3, age_when_down=True)
    run = mmp.transient(system, [1000], rng=1)
    assert_close(run.unavailability, [3.304e-5], precision=0.05)
    assert "unavailability at 1000" in repr(run)


LIMITED = Mixture([Weibull(shape=3, scale=10), Deterministic(math.inf)], [4, 1])


@both_kernels
def test_a_life_that_may_never_end(on):
    system, truth = one(LIMITED, None), 0.2 + 0.8 / math.e
    assert_close(on(lambda: mmp.first_failure(system, horizon=50, runs=2e5, rng=1)).reliability([10, 50]), [truth, 0.2])
    assert_close(on(lambda: mmp.first_failure(system, times=[10], rtol=0.01, rng=1)).reliability(10), truth)
    assert_close(
        on(lambda: mmp.transient(one(LIMITED, start=10), [1e3], runs=1e5, rng=1)).mean_failures, [5 * (1 - 0.2 / truth)]
    )
    assert np.isinf(LIMITED.sample(10_000, rng=1)).mean() == pytest.approx(0.2, abs=0.016)
    assert len(mmp.trace(one(LIMITED), 1000, rng=1)) < 200


def stepping(state, marks, laws):
    return 1 - state, marks, laws.life.sample()


@pytest.mark.parametrize("kind", ["lanes", "scalar", "process"])
def test_a_horizon(kind):
    model = (
        mmp.Process(stepping, states=2, down=[1], laws={"life": exp(1)}, marks=[0.0])
        if kind == "process"
        else one(exp(1))
    )
    on = on_the_scalar_kernel if kind == "scalar" else lambda call: call()
    run, times = (
        on(lambda: mmp.first_failure(model, runs=1e6, horizon=0.7, keep=True, rng=1)),
        np.array([0.1, 0.6995, 0.7]),
    )
    assert_close(run.reliability(times), np.exp(-times))
    assert_close(run.quantile(0.2), -math.log(0.8))
    assert np.isinf(run.samples.lifetime).mean() == run.reliability(0.7).value and "unreliability at 0.7" in repr(run)
    for ask in (
        lambda: run.mttf,
        lambda: run.reliability(0.71),
        lambda: run.quantile(0.6),
        lambda: run.idle_probability(1),
    ):
        with pytest.raises(ValueError, match=r"beyond horizon=0\.7"):
            ask()


def test_runs_stop_at_the_times_and_the_mean_comes_later():
    system = System(exp(1), exp(0.01), units=3, required=2)
    run, exact = mmp.first_failure(system, times=[0.5], rtol=0.02, method="plain", rng=1), mmp.exact(system)
    assert run._tally.events < 5 * run.runs and "_lasting" not in vars(run)
    run = pickle.loads(pickle.dumps(run))
    assert_close(run.mttf, exact.mttf)
    assert_close(run.quantile(0.5), exact.quantile(0.5))
    assert_close(both := run.unreliability([0.5, 30]), exact.unreliability([0.5, 30], "new"))
    assert both[0].interval() == run.unreliability(0.5).interval()
    table = mmp.sweep(lambda x: system, {"x": [1]}, mmp.first_failure, times=[0.5], rtol=0.02, method="plain", rng=1)
    assert table.loc[0, ["mttf", "unreliability(0.5)"]].tolist() == [run.mttf.value, both[0].value]


def test_an_accelerated_run_keeps_to_its_horizon():
    run = mmp.first_failure(system := System(exp(1), exp(1e-6)), horizon=2, rtol=0.02, rng=1)
    assert_close(run.unreliability(2), mmp.exact(system).unreliability(2, "new"))
    with pytest.raises(ValueError, match="beyond horizon"):
        _ = run.mttf


@pytest.mark.parametrize(
    ("call", "repair", "target", "keywords"),
    [
        (mmp.simulate, 0.1, "mean_downtime", {}),
        (mmp.simulate, 1e-6, "unavailability", {}),
        (mmp.simulate, 0.1, "uptime_variance", {}),
        (mmp.first_failure, 0.1, "mttf", {"times": [1e-3]}),
        (mmp.transient, 0.1, "mean_unavailability", {"times": [0, 1]}),
    ],
)
def test_rtol_is_about_the_target(call, repair, target, keywords):
    figure = getattr(
        call(System(exp(1), Gamma(mean=repair, cv=2)), rtol=0.01, target=target, rng=1, **keywords), target
    )
    assert 0.003 < np.ravel((figure.high - figure.low) / 2)[-1] / np.ravel(figure.value)[-1] <= 0.01


def test_a_sweep_has_costs_and_unavailabilities_and_resumes_them(tmp_path):
    def run(**more):
        def build(cost):
            return one(exp(1), exp(1), costs=Costs(cost) if cost else None)

        return mmp.sweep(
            build, {"cost": [0, 2]}, mmp.transient, times=[1], rng=1, checkpoint=tmp_path / "x", rtol=0.05, **more
        )

    table = run()
    assert table.equals(run()) and np.isnan(table["mean_cost(1)"][0])
    assert table["mean_cost(1)"][1] == pytest.approx(2 * table["mean_failures(1)"][1])
    assert table["unavailability(1)"].tolist() == pytest.approx((1 - table["availability(1)"]).tolist())
    with pytest.raises(ValueError, match="its target"):
        run(target="unavailability")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Replacement(), "age= or every="),
        (lambda: Replacement(age=-1), "age must be above 0"),
        (lambda: Replacement(age=1, first=1), "needs every="),
        (lambda: Replacement(every=1, duration=2), "duration.*Deterministic"),
        (lambda: Inspection(-5), "every must be above 0"),
        (lambda: Inspection(1, hidden=2), "hidden must be from 0 to 1"),
        (lambda: Kijima(0.5, kind=3), "kind"),
        (lambda: Stock(-1, exp(1)), "size"),
        (lambda: Costs(repair=-1), "cost of repair"),
        (lambda: Failed(-1), "since"),
        (lambda: one(mmp.Uniform(0, 1), start=1), "age 1, which Uniform.* cannot outlast"),
        (lambda: one(exp(1), Deterministic(2), start=Failed(3)), "under way for 3"),
        (lambda: System(exp(1), exp(1), units=2, start=[Failed()] * 3), "each of the 2 units, got 3"),
        (lambda: mmp.trace(System(exp(1), exp(1), start=Failed(1))), "2 repairs under way, but crews=1"),
        (lambda: one(exp(1), replacement=5), "mmp.Replacement"),
        (lambda: one(exp(1), None, imperfect=Kijima(0.5)), "never repaired"),
        (lambda: System(exp(1), exp(1), standby="cold", load_sharing=[1, 2]), "among hot units"),
        (lambda: System(exp(1), exp(1), load_sharing=[1, 0]), r"load_sharing\[1\]"),
        (lambda: one(exp(1), LIMITED), "repair: a share of 0.2"),
        (lambda: mmp.simulate(System(exp(1), None)), "never restored; use transient"),
        (lambda: mmp.simulate(one(WEARING, imperfect=Kijima(0.1, 1))), "wears without end"),
        (lambda: mmp.simulate(one(LIMITED)), "no long run"),
        (lambda: mmp.first_failure(one(LIMITED)), "horizon="),
        (lambda: mmp.first_failure(one(exp(1), start=Failed())), "down at the start"),
        (lambda: mmp.first_failure(one(mmp.Uniform(2, 3), replacement=Replacement(age=1))), "never fails"),
        (lambda: mmp.first_failure(one(exp(1)), times=[3], horizon=2), "beyond horizon=2"),
        (lambda: mmp.simulate(one(exp(1)), target="cost_rate"), "target must be one of"),
        (lambda: mmp.simulate(one(exp(1)), target="mean_uptime", cycles=10), "does not go with cycles"),
        (lambda: mmp.exact(BY_AGE), "no formula"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


@both_kernels
def test_an_interval_too_short_to_get_anywhere_ends_with_its_time(on):
    replaced = one(mmp.Weibull(shape=2, scale=1), replacement=Replacement(every=1e-200))
    with pytest.warns(mmp.AccuracyWarning, match="ran out"):
        run = on(lambda: mmp.transient(replaced, [1], runs=10, max_time=0.1))
    assert np.isnan(run.availability.value).all()
    tested = one(exp(1), exp(1), inspection=Inspection(1e-200))
    assert_close(on(lambda: mmp.simulate(tested, cycles=1e4, rng=1)).unavailability, 0.5)
