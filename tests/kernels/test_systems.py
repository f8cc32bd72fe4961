"""Systems of every kind, against known figures, exact Markov chains and the slow simulator."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

import mmp
import naive
from chains import Chain
from mmp import Deterministic, Empirical, Exponential, Gamma, NeverFailsError, System, Uniform, Weibull
from reference import RARE, SYSTEMS, assert_agrees, assert_close


def exp(*means):
    return Exponential(mean=means[0]) if len(means) == 1 else [Exponential(mean=mean) for mean in means]


def quick(examples):
    return settings(
        max_examples=examples, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
    )


@pytest.mark.parametrize(("known", "count"), [(known, 5e5) for known in SYSTEMS] + [(RARE[0], 5e5), (RARE[4], 1e4)])
def test_known_systems(known, count):
    run = mmp.simulate(known.system, cycles=count, rng=1)
    for name in ("mean_uptime", "mean_downtime", "unavailability", "state_probabilities"):
        assert_close(getattr(run, name), getattr(known, name))
    times = list(known.unreliability_from_new)
    new = mmp.first_failure(known.system, runs=count, rng=2)
    assert_close(new.mttf, known.mttf)
    # The few runs of the rarest system see some twenty failures by its time.
    precision = 0.03 if count > 1e4 else 0.25
    assert_close(new.unreliability(times), [known.unreliability_from_new[t] for t in times], precision=precision)


def test_cold_pair_with_a_die_for_a_life():
    system = System(Empirical([1, 2, 3, 4, 5, 6]), Deterministic(2.5), standby="cold")
    assert_close(mmp.first_failure(system, runs=1e6, rng=1).mttf, 14)


@pytest.mark.parametrize("repair", [1, 1e-6])
def test_the_chain_gives_the_textbook_pair_even_for_rare_failures(repair):
    chain, mu = Chain(System(exp(1), exp(repair))), 1 / repair
    slow = 4 / (3 + mu + math.sqrt((3 + mu) ** 2 - 8))
    fast = 2 / slow
    unreliability = (slow * math.expm1(-fast) - fast * math.expm1(-slow)) / (fast - slow)
    truth = (3 + mu) / 2, (2 + mu) / 2, repair, 2 / (2 + 2 * mu + mu * mu), unreliability
    figures = chain.mttf, chain.mean_uptime, chain.mean_downtime, chain.unavailability, chain.unreliability(1)
    np.testing.assert_allclose(figures, truth, rtol=1e-10)


def test_the_chain_gives_the_product_form_even_for_rare_failures():
    lives, repairs = np.array([1, 2, 3]), np.array([2e-6, 1e-6, 5e-6])
    chain, down = Chain(System(exp(*lives), exp(*repairs), crews=3)), np.prod(repairs / (lives + repairs))
    np.testing.assert_allclose([chain.unavailability, chain.mean_downtime], [down, 1 / sum(1 / repairs)], rtol=1e-10)
    assert chain.point_state_probabilities(1)[3] == pytest.approx(down, rel=1e-10, abs=0)


MARKOV = {
    "warm pair": System(exp(1), exp(0.7), standby=0.3),
    "two crews": System(exp(1), exp(0.7), standby="cold", crews=2),
    "series": System(exp(1, 3), exp(0.7, 0.1), required=2, age_when_down=True),
    "2 of 4": System(exp(1), exp(0.5), units=4, required=2, crews=2),
    "ageing when down": System(exp(1), exp(0.5), units=4, required=3, standby=0.5, age_when_down=True),
    "switch-over": System(exp(1), exp(1), units=3, standby=0.5, switchover=exp(0.4)),
    "unlike hot, one crew": System(exp(0.5, 1, 2, 4), exp(2, 0.1, 1, 0.4), required=2),
    "unlike hot, a crew each": System(exp(0.5, 1, 2), exp(2, 0.5, 1), crews=3),
    "unlike cold": System(exp(0.2, 1, 3), exp(2, 0.3, 1), standby="cold", crews=2),
    "unlike repairs": System(exp(1), exp(2, 0.2)),
    "switch failure, cold": System(exp(1), exp(0.5), units=3, standby="cold", switch_failure=0.3),
    "switch failure, hot": System(exp(1), exp(0.3), units=4, required=2, switch_failure=0.2),
    "shock": System(exp(1), exp(0.3), units=3, required=2, shock=exp(3)),
    "everything": System(
        exp(1, 2, 0.5, 3),
        exp(0.3, 1, 0.2, 0.6),
        required=2,
        standby=0.4,
        crews=2,
        switchover=exp(0.3),
        age_when_down=True,
        switch_failure=0.15,
        shock=exp(5),
    ),
}


@pytest.mark.parametrize("name", MARKOV)
def test_exponential_systems_follow_their_markov_chain(name):
    system, times = MARKOV[name], [0.5, 3]
    chain, run = Chain(system), mmp.simulate(system, cycles=3e5, rng=1)
    for figure in ("mean_uptime", "mean_downtime", "mean_cycle", "unavailability", "state_probabilities"):
        assert_close(getattr(run, figure), getattr(chain, figure))
    assert_close(run.mean_sojourn, chain.state_probabilities * chain.mean_cycle)

    new = mmp.first_failure(system, runs=2e5, rng=2)
    assert_close(new.mttf, chain.mttf)
    assert_close(new.mean_idle_time, chain.mean_idle_time)
    assert_close(new.unreliability(times), chain.unreliability(times))
    assert_close(new.idle_probability(times), chain.idle_probability(times))

    mission = mmp.transient(system, times, runs=2e5, rng=3)
    assert_close(mission.availability, chain.point_availability(times))
    assert_close(mission.state_probabilities, chain.point_state_probabilities(times))


@pytest.mark.parametrize("units", [16, 17, 100])
def test_many_hot_units_follow_the_birth_and_death_chain(units):
    passage = mttf = 0
    for failed in range(13):
        passage = (1 + min(failed, 2) * passage) / (units - failed)
        mttf += passage
    system = System(exp(1), exp(1), units=units, required=units - 12, crews=2)
    assert_close(mmp.first_failure(system, runs=1e5, rng=1).mttf, mttf)


@st.composite
def fixed_systems(draw, kernels=("pair", "hot", "scalar", "scalar"), tick=None):
    """Systems of a few small fixed times, so that ties abound. Tenths do not add up exactly as floats."""
    kernel, tick = draw(st.sampled_from(kernels)), tick or draw(st.sampled_from([1, 10]))

    def time(least, most):
        return st.integers(least, most).map(lambda ticks: Deterministic(ticks / tick))

    standby = "hot" if kernel == "hot" else draw(st.sampled_from(["cold", "hot", 0.5, 0.25]))
    if kernel == "pair":
        return System(draw(time(1, 6)), draw(time(0, 8)), standby=standby)
    units = draw(st.integers(1, 5))
    life, repair = (draw(law | st.lists(law, min_size=units, max_size=units)) for law in (time(1, 6), time(0, 8)))
    options = {"required": draw(st.integers(1, units)), "crews": draw(st.integers(1, 3))}
    options["age_when_down"] = draw(st.booleans())
    if kernel == "scalar":
        options["shock"] = draw(st.none() | time(3, 20))
        if options["required"] < units:
            options["switch_failure"] = draw(st.sampled_from([0, 0, 0, 1]))
            options["switchover"] = None if standby == "hot" else draw(st.none() | time(0, 3))
    return System(life, repair, units=units, standby=standby, **options)


def assert_same(values, truth):
    np.testing.assert_allclose(values, np.broadcast_to(np.array(truth, float), np.shape(values)), 1e-9, 1e-9)


def has_come_round(path):
    """Whether the last marks were met before. Those of warm spares may never be."""
    return any((event.lives, event.repairs) == (path[-1].lives, path[-1].repairs) for event in path[:200])


@quick(200)
@given(fixed_systems(), st.sampled_from(["new", "restored"]))
def test_trace_is_the_slow_simulators_path(system, start):
    frame, events = mmp.trace(system, 40, start=start), naive.take(naive.Path(system, restored=start != "new"), 40)
    columns = ["state", "up", "event", "unit", "next_state"]
    assert frame[columns].values.tolist() == [[e.state, e.up, e.kind, e.unit, e.next_state] for e in events]
    assert_same(frame[["time", "duration"]], [(e.time, e.duration) for e in events])
    for unit in range(system.units):
        marks = [(e.lives.get(unit, np.nan), e.repairs.get(unit, np.nan)) for e in events]
        assert_same(frame[[f"life_{unit}", f"repair_{unit}"]], marks)


@quick(200)
@given(fixed_systems(tick=10))
def test_transient_is_the_slow_simulators_path(system):
    times = [Fraction(t, 20) for t in (60, 0, 2, 5, 6, 12, 14, 24, 33)]
    states, down, failures = zip(*(naive.mission(naive.Path(system), t) for t in times), strict=True)
    run = mmp.transient(system, [float(t) for t in times], runs=3, keep=True)
    assert run.samples.state.tolist() == [list(states)] * 3
    assert_same(run.state_probabilities.value[range(len(times)), states], 1)
    assert_same(run.availability.value, np.array(states) <= system.units - system.required)
    assert_same(run.mean_availability.value, [1 - d / t if t else 1 for d, t in zip(down, times, strict=True)])
    assert_same(run.mean_failures.value, failures)


@pytest.mark.long
@quick(200)
@given(fixed_systems())
def test_first_failure_is_the_slow_simulators_or_is_refused(system):
    path = naive.take(naive.Path(system), 300)
    if (truth := naive.first_failure(path)) is None:
        assume(has_come_round(path))  # a warm spare's margin may instead shrink for ever, until floats call it a tie
        with pytest.raises(NeverFailsError):
            mmp.first_failure(system, runs=70, max_time=1)
        return
    lifetime, idle = map(float, truth)
    run = mmp.first_failure(system, runs=70, keep=True, times=[lifetime * 0.999, lifetime])
    assert_same(run.samples.lifetime, lifetime)
    assert_same([run.mttf.value, run.mean_idle_time.value], [lifetime, idle])
    assert run.reliability([lifetime * 0.999, lifetime]).value.tolist() == [1, 0]


@pytest.mark.long
@quick(100)
@given(fixed_systems())
def test_simulate_gives_the_slow_simulators_cycles_or_is_refused(system):
    """Fixed times never forget their start, so the cycles may be those from new or those from a restoration."""
    paths = [naive.take(naive.Path(system, restored=restored), 400) for restored in (False, True)]
    assume(all(map(has_come_round, paths)))
    failing = [any(not event.up for event in path[200:]) for path in paths]
    assume(failing[0] == failing[1] and all(any(event.up for event in path[200:]) for path in paths))
    if not failing[0]:
        with pytest.raises(NeverFailsError):
            mmp.simulate(system, cycles=5, max_time=1)
        return
    seen = np.array([cycle for path in paths for cycle in naive.cycles(path)], float)
    samples = mmp.simulate(system, cycles=5, keep=True, max_time=5).samples
    for cycle in np.unique(np.column_stack([samples.uptime, samples.downtime, samples.steps]), axis=0):
        assert np.abs(seen - cycle).max(axis=1).min() < 1e-9, cycle


WEAR, MEND, DIE = Weibull(mean=1, cv=0.5), Gamma(mean=0.8, cv=1.5), Empirical([0.1, 0.2, 0.3, 0.6])
RANDOM = {
    "hot pair with ties": System(DIE, Empirical([0, 0.1, 0.3])),
    "warm pair with ties": System(DIE, Empirical([0, 0.1, 0.3]), standby=0.5),
    "lives of zero": System(Empirical([0, 1, 2]), Empirical([0, 1, 2])),
    "cold lives of zero": System(Empirical([0, 1, 2]), Empirical([0, 1, 2]), standby="cold"),
    "hot lanes with ties": System(DIE, Empirical([0, 0.1, 0.3]), units=4, required=2, crews=2),
    "unlike hot lanes": System([WEAR, DIE, Uniform(0, 3)], [MEND, DIE, Deterministic(1)]),
    "warm spares": System(WEAR, MEND, units=4, required=2, standby=0.6, switchover=Uniform(0, 0.5)),
    "ageing shocks": System(WEAR, MEND, units=3, standby="cold", switch_failure=0.3, shock=Uniform(2, 4)),
}


@pytest.mark.long
@pytest.mark.parametrize("name", RANDOM)
def test_random_laws_agree_with_the_slow_simulator(name):
    system, rng = RANDOM[name], np.random.default_rng(1)
    sample = naive.sampler(rng)
    draw = (lambda law: round(10 * sample(law))) if "ties" in name else sample  # whole tenths tie exactly
    unit = 0.1 if "ties" in name else 1

    lifetimes, idle = np.transpose([naive.first_failure(naive.Path(system, draw, rng)) for _ in range(3000)]) * unit
    new = mmp.first_failure(system, runs=1e5, rng=1)
    assert_agrees(new.mttf, lifetimes)
    assert_agrees(new.mean_idle_time, idle)

    _, down, failures = np.transpose([naive.mission(naive.Path(system, draw, rng), 2 / unit) for _ in range(1000)])
    mission = mmp.transient(system, [2], runs=1e5, rng=2)
    assert_agrees(mission.mean_availability[0], 1 - down * unit / 2)
    assert_agrees(mission.mean_failures[0], failures)

    cycles = naive.take(naive.cycles(naive.Path(system, draw, rng)), 4100)[100:]
    up, down, steps = np.reshape(cycles, (50, -1, 3)).mean(axis=1).T
    run = mmp.simulate(system, cycles=1e5, rng=3)
    assert_agrees(run.mean_uptime, up * unit)
    assert_agrees(run.mean_downtime, down * unit)
    assert_agrees(run.mean_steps, steps)


def test_slow_mixing_leaves_no_trace_of_the_start():
    """Units with a crew each are independent, so only the laws' means matter, however long they stay in phase."""
    system = System(Gamma(mean=1, cv=0.05), Gamma(mean=0.25, cv=0.05), units=3, crews=3)
    run = mmp.simulate(system, cycles=2e4, rng=1)
    assert_close(run.unavailability, 0.2**3)
    assert_close(run.mean_downtime, 0.25 / 3)
    assert_close(run.mean_uptime, 0.25 / 3 * (0.2**-3 - 1))
    assert run.mean_uptime.stderr < 0.05 * run.mean_uptime.value


@pytest.mark.parametrize(
    "system",
    [
        System(Deterministic(1), Deterministic(0.5), standby="cold"),
        System(Uniform(1, 2), Uniform(0, 1), standby="cold"),
        System(Uniform(1, 2), Uniform(0, 1.9), units=3, standby="cold", crews=2),
        System(Uniform(1, 2), Deterministic(1.5), standby="cold", switchover=Deterministic(0.6)),
        System(exp(1), Deterministic(0)),
    ],
    ids=repr,
)
def test_a_system_that_never_fails_is_told_so(system):
    for call in (mmp.simulate, mmp.first_failure):
        with pytest.raises(NeverFailsError, match="never fails"):
            call(system, max_time=1)
    assert mmp.transient(system, [0.5, 20], runs=1000, rng=1).mean_failures.value.tolist() == [0, 0]
    assert mmp.trace(system, 200, rng=1).up.all()


@pytest.mark.parametrize("options", [{}, {"units": 4, "required": 3, "crews": 2}, {"shock": Deterministic(5)}])
def test_a_system_that_is_never_restored_is_told_so(options):
    """Good units age while it is down, and fail again before enough others are back. So no cycle ever ends."""
    system = System(Deterministic(3), Deterministic(7), **{"required": 2, "age_when_down": True} | options)
    assert not any(event.up for event in naive.take(naive.Path(system), 300)[20:])
    assert mmp.first_failure(system, runs=1).mttf.value == 3
    with pytest.raises(ValueError, match="never restored"):
        mmp.simulate(system, cycles=10, max_time=0.1)


@st.composite
def bounded_systems(draw):
    def law(least, most):
        ends = st.lists(st.integers(least, most), min_size=2, max_size=2, unique=True).map(sorted)
        return ends.map(Empirical) | ends.map(lambda pair: Uniform(*pair)) | st.integers(least, most).map(Deterministic)

    units, standby = draw(st.integers(2, 5)), draw(st.sampled_from(["cold", "cold", "cold", 0.5]))
    life, repair = (draw(one | st.lists(one, min_size=units, max_size=units)) for one in (law(1, 4), law(0, 3)))
    options = {"required": draw(st.integers(1, units - 1)), "crews": draw(st.integers(1, 3))}
    return System(life, repair, units=units, standby=standby, switchover=draw(st.none() | law(0, 2)), **options)


@pytest.mark.long
@quick(200)
@given(bounded_systems())
@pytest.mark.filterwarnings("ignore::mmp.AccuracyWarning")
def test_no_system_that_can_fail_is_told_that_it_cannot(system):
    assume(mmp.transient(system, [100], runs=30, rng=1).mean_failures.value[0] > 0)
    mmp.first_failure(system, runs=1, max_time=0.01, rng=1)  # raises NeverFailsError if it is told so


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"required": 3}, ValueError, "required"),
        ({"required": 0}, ValueError, "required"),
        ({"units": 0}, ValueError, "units"),
        ({"units": 2.5}, ValueError, "units"),
        ({"units": True}, TypeError, "units"),
        ({"crews": 0}, ValueError, "crews"),
        ({"standby": "tepid"}, ValueError, "standby"),
        ({"standby": 1.5}, ValueError, "standby"),
        ({"standby": math.nan}, ValueError, "standby"),
        ({"switchover": exp(1)}, ValueError, "hot"),
        ({"switchover": exp(1), "standby": 1}, ValueError, "hot"),
        ({"switchover": exp(1), "standby": "cold", "required": 2}, ValueError, "spare"),
        ({"switchover": 0.1, "standby": "cold"}, TypeError, "switchover.*Deterministic"),
        ({"switch_failure": 1.1}, ValueError, "switch_failure"),
        ({"age_when_down": "yes"}, TypeError, "age_when_down"),
        ({"shock": Deterministic(0)}, ValueError, "shock"),
        ({"life": Deterministic(0)}, ValueError, "life"),
        ({"life": [1.0, 2.0]}, TypeError, "Empirical"),
        ({"life": exp(1, 2), "units": 3}, ValueError, "life"),
        ({"life": exp(1, 2), "repair": exp(1, 2, 3)}, ValueError, "repair"),
        ({"life": None}, TypeError, "life"),
    ],
)
def test_impossible_systems_are_refused(options, error, words):
    with pytest.raises(error, match=words):
        System(**{"life": exp(1), "repair": exp(1)} | options)
