"""``Process`` against the built-in pair and closed forms, its promises, and what it says to a slip."""

import enum
import math
import multiprocessing
import pickle
import random
import re
from collections import namedtuple
from concurrent.futures import ProcessPoolExecutor
from random import random as python_random
from types import ModuleType

import numpy as np
import pytest
from numba import cfunc, float64, int64, njit, types, vectorize
from numba.experimental import jitclass
from numba.extending import intrinsic, overload, overload_method, register_jitable
from numpy.random import rand
from scipy import integrate, stats

import mmp
from chains import Chain
from mmp import Deterministic, Empirical, Exponential, Gamma, Lognormal, Process, System, Uniform, Weibull
from mmp._models.process import compiling
from reference import HOT_PAIR, HOT_PAIR_ERROR, SYSTEMS, assert_agrees, assert_close, covers

ONE = Exponential(mean=1)
ERLANG = SYSTEMS[0]
CHAIN = Chain(System(ONE, ONE))


def pair_step(state, marks, laws):
    (x,) = marks
    if state == 0:
        a = laws.life.sample()
        return 1, (abs(x - a),), min(x, a)
    if state == 2:
        return 1, (laws.life.sample(),), x
    b = laws.repair.sample()
    return (0, (x - b,), b) if x > b else (2, (b - x,), x)


def pair(life=ERLANG.system.life, repair=ERLANG.system.repair):
    return Process(pair_step, states=3, down=[2], laws={"life": life, "repair": repair}, marks=[life])


def ladder_step(state, marks, laws):
    """A stay in state i takes i + 1 times ``stay``. Then comes the next state, or else the first."""
    climbs = state < laws.top and laws.coin.sample() < laws.climb
    return state + 1 if climbs else 0, marks, (state + 1) * laws.stay.sample()


def ladder(states, climb, stay=ONE):
    laws, parameters = {"stay": stay, "coin": Uniform(0, 1)}, {"top": states - 1, "climb": climb}
    return Process(ladder_step, states=states, down=[states - 1], laws=laws, parameters=parameters)


def replacement_step(state, marks, laws):
    if state == 0:
        life = laws.life.sample()
        return (2, marks, life) if life < laws.age else (1, marks, laws.age)
    return 0, marks, laws.service.sample() if state == 1 else laws.repair.sample()


def replaced_at(age):
    laws = {"life": Weibull(shape=3, scale=1), "service": Uniform(0, 0.1), "repair": Gamma(mean=0.5, cv=2)}
    return Process(replacement_step, states=3, down=[1, 2], laws=laws, parameters={"age": age})


def scaled_unit(factor):
    """A closure with a helper."""

    def scaled(time):
        return factor * time

    def step(state, marks, laws):
        return 1 - state, marks, scaled(laws.time.sample())

    return unit(step)


def unit(step, **changes):
    return Process(step, **{"states": 2, "down": [1], "laws": {"time": ONE}, "marks": [0.0]} | changes)


def uptime(process):
    return mmp.simulate(process, cycles=1e5, rng=1).mean_uptime


@pytest.mark.parametrize(("life", "repair", "mean_uptime", "steps"), [HOT_PAIR[i] for i in (0, 5, 8, 11)])
def test_pair_has_the_known_up_time_and_steps(life, repair, mean_uptime, steps):
    run = mmp.simulate(pair(life, repair), cycles=1e6, rng=1)
    assert_close(run.mean_uptime, mean_uptime, HOT_PAIR_ERROR)
    assert_close(run.step_probabilities[:4], steps, HOT_PAIR_ERROR)


def test_pair_in_the_long_run():
    run, built_in = (mmp.simulate(x, cycles=1e6, times=[0.5, 2], rng=2) for x in (pair(), ERLANG.system))
    for name in ("mean_uptime", "mean_downtime", "unavailability", "state_probabilities"):
        assert_close(getattr(run, name), getattr(ERLANG, name))
    for name in ("mean_steps", "mean_sojourn", "visit_shares", "uptime_variance", "downtime_variance"):
        assert_same(getattr(run, name), getattr(built_in, name))
    for times in ([0.5, 2], [0.7, 3]):  # counted, and from the histogram
        assert_same(run.reliability(times), built_in.reliability(times))
        assert_same(run.cycle_cdf(times), built_in.cycle_cdf(times))


def assert_same(first, second):
    assert np.all(np.abs(first.value - second.value) <= 4 * np.hypot(first.stderr, second.stderr))


def test_pair_from_new():
    times, unreliability = zip(*ERLANG.unreliability_from_new.items(), strict=True)
    run, built_in = (mmp.first_failure(x, runs=1e6, times=times, rng=3) for x in (pair(), ERLANG.system))
    assert_close(run.mttf, ERLANG.mttf)
    assert_close(run.unreliability(times), unreliability)
    assert_same(run.mean_idle_time, built_in.mean_idle_time)
    assert_same(run.quantile(0.1), built_in.quantile(0.1))
    assert_same(run.idle_probability([0.5, 2]), built_in.idle_probability([0.5, 2]))


def test_pair_over_a_mission():
    run, built_in = (mmp.transient(x, [2, 0, 0.5, 30], runs=2e5, rng=4) for x in (pair(), ERLANG.system))
    for name in ("availability", "state_probabilities", "mean_availability", "mean_failures"):
        assert_same(getattr(run, name), getattr(built_in, name))
    assert_close(run.state_probabilities[3], ERLANG.state_probabilities)


def test_trace_of_the_pair():
    path = mmp.trace(pair(), 150_000, rng=5)
    state, after, mark, duration = (path[name].to_numpy() for name in ("state", "next_state", "mark_0", "duration"))
    assert state[0] == 0 and np.array_equal(state[1:], after[:-1]) and np.array_equal(path["up"], state < 2)
    assert np.array_equal(duration[state == 2], mark[state == 2])
    repaired = np.flatnonzero(after[:-1] == 0)
    assert np.array_equal(mark[repaired + 1], (mark - duration)[repaired])
    cycles = path[path["up"]].groupby("cycle").agg({"duration": "sum", "step": "max"})[1:-1]
    built_in = mmp.simulate(ERLANG.system, cycles=1e6, rng=5)
    assert_agrees(built_in.mean_uptime, cycles["duration"])
    assert_agrees(built_in.mean_steps, cycles["step"])


def test_sweep_of_the_pair():
    points = [{"life": life, "repair": repair} for life, repair, *_ in HOT_PAIR[::2]]
    table = mmp.sweep(pair, points, cycles=2e5, rng=6)
    errors = table["mean_uptime"] - [row[2] for row in HOT_PAIR[::2]]
    assert (errors.abs() <= 4 * table["mean_uptime_stderr"] + HOT_PAIR_ERROR).all()


def test_compare_with_the_built_in_pair():
    assert_close(mmp.compare(pair(), ERLANG.system, cycles=2e5, rng=6).unavailability, 0)


def test_pair_to_a_precision():
    figure = mmp.simulate(pair(), rtol=3e-3, rng=7).mean_uptime
    assert figure.high - figure.low <= 2 * 3e-3 * figure.value
    assert_close(figure, ERLANG.mean_uptime)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_unit_of_time_does_not_matter(scale):
    law = Gamma(shape=4, scale=scale / 4)
    assert_close(uptime(pair(law, law)), ERLANG.mean_uptime * scale)


@pytest.mark.parametrize("states", [3, 10, 11, 25])  # the kernel counts more than 10 states in another way
def test_semi_markov_process(states):
    process, visits = ladder(states, 0.9, Lognormal(mean=2, cv=1)), 0.9 ** np.arange(states)
    stays = 2 * visits * np.arange(1, states + 1)
    run = mmp.simulate(process, cycles=2e5, rng=8)
    assert_close(run.state_probabilities, stays / stays.sum())
    entries = np.append(visits[1], visits[1:])  # a step from state 0 to itself enters nothing
    assert_close(run.visit_shares, entries / entries.sum())
    assert_close(run.mean_sojourn, stays / visits[-1])
    assert_close(mmp.first_failure(process, runs=2e5, rng=8).mttf, stays[:-1].sum() / visits[-1])


def replacement_unavailability(age):
    life = stats.weibull_min(3)
    up, down = integrate.quad(life.sf, 0, age)[0], 0.05 * life.sf(age) + 0.5 * life.cdf(age)
    return down / (up + down)


def test_best_age_of_replacement():
    ages = [0.2, 0.4, 0.6, 1, math.inf]
    table, truth = mmp.sweep(replaced_at, {"age": ages}, cycles=1e6, rng=9), [*map(replacement_unavailability, ages)]
    assert ((table["unavailability"] - truth).abs() <= 4 * table["unavailability_stderr"]).all()
    assert table["unavailability"].argmin() == np.argmin(truth) == 1


@pytest.mark.parametrize("counted", [True, False])
def test_curve_at_an_atom_that_no_law_has(counted):
    times = np.array([0.3, 0.7 - 1e-6, 0.7, 0.7 + 1e-6])
    run = mmp.simulate(replaced_at(0.7), cycles=1e5, times=times if counted else None, rng=10)
    low, high = run.reliability(times).interval(0.9999)
    truth = np.exp(-(times**3)) * (times < 0.7)
    assert np.all((low <= truth) & (truth <= high))
    assert not counted or np.all(high - low < 0.02)


def draws_step(state, marks, laws):
    a, b, c, total = laws.first.sample(), laws.first.sample(), laws.second.sample(), 0.0
    for _ in range(int(laws.count)):
        total += laws.first.sample()
    return 1 - state, (a, b, c, laws.second.sample(), total), a + b + total


def draws(**changes):
    laws = {"first": ONE, "second": ONE}
    return unit(draws_step, **{"laws": laws, "parameters": {"count": 5}, "marks": [ONE] * 5} | changes)


def test_draws_are_independent_within_and_between_steps():
    marks = mmp.trace(draws(), 100_001, rng=11).filter(like="mark").to_numpy()[1:]
    uniform = stats.gamma([1, 1, 1, 1, 5]).cdf(marks)
    assert all(stats.kstest(column, "uniform").pvalue > 1e-4 for column in uniform.T)
    correlations = np.corrcoef(np.hstack([uniform[1:], uniform[:-1]]).T) - np.eye(10)
    assert np.abs(correlations).max() < 4 / math.sqrt(len(marks))
    run = mmp.simulate(draws(), cycles=2e5, rng=11)
    assert_close(run.mean_uptime, 7)
    assert_close(run.uptime_variance, 7)


def test_first_marks_of_one_law_are_independent():
    process = draws()
    marks = np.array([mmp.trace(process, 1, rng=seed).filter(like="mark").iloc[0] for seed in range(300)])
    assert np.abs(np.corrcoef(marks.T) - np.eye(5)).max() < 4 / math.sqrt(len(marks))


def test_step_sees_only_marks_that_can_occur():
    def step(state, marks, laws):
        if marks[0] != 1 and marks[0] != 4:
            raise ValueError("no such mark")
        return 1 - state, marks, marks[0]

    assert_close(mmp.first_failure(unit(step, marks=[Empirical([1, 4])]), runs=1e5, rng=12).mttf, 2.5)


def bits(process, **keywords):
    long = mmp.simulate(process, cycles=1e5, keep=True, rng=13, **keywords)
    new = mmp.first_failure(process, runs=3e5, keep=True, rng=13, **keywords)
    mission = mmp.transient(process, [1, 3], runs=1e5, rng=13, **keywords)
    figures = long.unavailability, long.reliability(1), new.mttf, mission.mean_availability
    arrays = long.samples.uptime, new.samples.lifetime, *((x.value, x.stderr) for x in figures)
    return [hash(np.asarray(array).tobytes()) for array in arrays]


def test_same_bits_for_any_thread_count():
    assert bits(pair(), threads=1) == bits(pair(), threads=2) == bits(pair(), threads=5)


def test_closure_and_result_pickle():
    process = scaled_unit(3.0)
    run = mmp.simulate(process, cycles=1e5, rng=1)
    assert_close(run.mean_uptime, 3)
    assert uptime(pickle.loads(pickle.dumps(process))).value == run.mean_uptime.value
    assert repr(pickle.loads(pickle.dumps(run))) == repr(run)


@pytest.mark.long
def test_same_bits_in_another_process():
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        assert bits(scaled_unit(3.0), executor=pool) == bits(scaled_unit(3.0))


@pytest.mark.parametrize("count", [1, 2, 7, 33, 1001, 50_000])
def test_kept_paths_are_those_counted(count):
    run = mmp.simulate(pair(), cycles=count, times=[1], keep=True, rng=14)
    assert run.cycles == run.samples.uptime.size == count
    kept = [x.mean() for x in (run.samples.uptime, run.samples.downtime, run.samples.steps, run.samples.uptime > 1)]
    assert kept == pytest.approx(
        [x.value for x in (run.mean_uptime, run.mean_downtime, run.mean_steps, run.reliability(1))]
    )
    assert run.mean_uptime.low < run.mean_uptime.value < run.mean_uptime.high
    new = mmp.first_failure(pair(), runs=count, keep=True, rng=14)
    assert new.runs == np.unique(new.samples.lifetime).size == count
    assert new.samples.lifetime.mean() == pytest.approx(new.mttf.value)
    mission = mmp.transient(pair(), [2, 1], runs=count, keep=True, rng=14)
    assert mission.samples.state.shape == (count, 2)
    assert (mission.samples.state < 2).mean(axis=0) == pytest.approx(mission.availability.value)


@pytest.mark.parametrize(("analysis", "name"), [(mmp.simulate, "mean_uptime"), (mmp.first_failure, "mttf")])
def test_max_time_ends_a_process_that_never_fails(analysis, name):
    with pytest.warns(mmp.AccuracyWarning, match="ran out after 0"):
        figure = getattr(analysis(ladder(3, climb=0), max_time=0.3, method="plain", rng=15), name)
    assert figure.low > 100 and figure.high == math.inf


def test_max_time_ends_a_mission_in_which_no_time_passes():
    with pytest.warns(mmp.AccuracyWarning, match="ran out after 0"):
        assert mmp.transient(ladder(3, 0.5, Deterministic(0)), [1], max_time=0.3, rng=15).runs == 0


def test_process_without_a_down_state():
    process = unit(fault_step, down=[], parameters=SOUND)
    with pytest.raises(mmp.NeverFailsError, match="no down state"):
        mmp.simulate(process)
    assert mmp.transient(process, [1], runs=100, rng=16).availability.value == [1]


def test_warm_up_forgets_the_start():
    def step(state, marks, laws):
        time = laws.time.sample() * (3 if marks[0] < 500 else 1)
        return 1 - state, (marks[0] + time,), time

    assert mmp.simulate(unit(step), cycles=1e4, rng=17).mean_uptime.low > 2
    assert_close(mmp.simulate(unit(step, warm_up=500), cycles=1e5, rng=17).mean_uptime, 1)


@pytest.mark.long
@pytest.mark.parametrize(("count", "most"), [(10, math.inf), (1000, 3)])
def test_intervals_cover(count, most):
    """Shares are within 3 standard errors of 95%, but with few paths an interval may be too wide."""
    process, hits = pair(ONE, ONE), []
    for seed in range(200):
        run = mmp.simulate(process, cycles=count, rng=seed, threads=1)
        pairs = [(getattr(run, x), getattr(CHAIN, x)) for x in ("mean_uptime", "mean_downtime", "unavailability")]
        pairs.append((mmp.first_failure(process, runs=count, rng=seed, threads=1).mttf, 2))
        hits.append([covers(*x) for x in (*pairs, (run.step_probabilities[1], 0.25))])
    excess = (np.mean(hits, axis=0) - 0.95) / math.sqrt(0.95 * 0.05 / len(hits))
    assert np.all((excess >= -3) & (excess <= most))


@pytest.fixture
def compilations(monkeypatch):
    names, compile_step = [], compiling.compile_step
    monkeypatch.setattr(
        compiling, "compile_step", lambda step, *rest: names.append(step.__name__) or compile_step(step, *rest)
    )
    return names


def test_new_laws_and_parameters_compile_nothing(compilations):
    ladder(3, 0.5), scaled_unit(3.0)
    compilations.clear()
    uptime(ladder(12, 1, stats.gamma(2)))
    uptime(ladder(4, 0.7, Empirical([1, 2])))
    uptime(pickle.loads(pickle.dumps(scaled_unit(3.0))))
    assert compilations == []


@pytest.mark.long
def test_outside_values_are_read_when_a_process_is_made(compilations):
    """As in a notebook, where a cell is run again after another has changed a value."""
    settings = ModuleType("settings")
    scope = {"factor": 1.0, "table": np.ones(2), "settings": settings, "njit": njit}
    cell = """
def stretch(time): return time * factor
@njit
def look_up(state): return table[state]
def step(state, marks, laws): return 1 - state, marks, stretch(laws.time.sample()) * look_up(state) * settings.factor
"""

    def run_cell():
        exec(cell, scope)
        return unit(scope["step"])

    settings.factor = 1.0
    processes = [run_cell(), run_cell()]
    assert len(compilations) == 1
    scope["factor"] = 2.0
    processes.append(run_cell())
    scope["table"][0] = 3.0
    processes.append(run_cell())
    settings.factor = 5.0
    processes.append(run_cell())
    assert len(compilations) == 4
    lives = np.array([mmp.first_failure(x, runs=100, rng=1).mttf.value for x in processes])
    assert lives / lives[0] == pytest.approx([1, 1, 2, 6, 30])

    shipped = pickle.loads(pickle.dumps(processes[0]))
    shipped._spec.code = "as if it came to a worker that has compiled nothing"
    assert uptime(shipped).value == uptime(processes[0]).value


def by_vectorize(factor):
    @vectorize
    def scaled(x):
        return factor * x

    return lambda state, marks, laws: (1 - state, marks, scaled(1.0))


def by_enum(factor):
    Grade = enum.Enum("Grade", {"USUAL": factor})
    return lambda state, marks, laws: (1 - state, marks, Grade.USUAL.value)


def by_cfunc(factor):
    @cfunc("float64(float64)")
    def scaled(x):
        return factor * x

    return lambda state, marks, laws: (1 - state, marks, scaled(1.0))


def by_jitclass(factor):
    @jitclass([("size", float64)])
    class Part:
        def __init__(self):
            self.size = factor

    return lambda state, marks, laws: (1 - state, marks, Part().size)


def by_overload(factor):
    def scaled(x):
        return -1.0

    overload(scaled)(lambda x: lambda x: factor * x)
    return lambda state, marks, laws: (1 - state, marks, scaled(1.0))


def by_intrinsic(factor):
    @intrinsic
    def constant(_):
        return float64(), lambda context, *_: context.get_constant(float64, factor)

    return lambda state, marks, laws: (1 - state, marks, constant())


def by_namedtuple(factor):
    Part = namedtuple("Part", ["size", "spare"] if factor == 2 else ["spare", "size"])
    return lambda state, marks, laws: (1 - state, marks, Part(2.0, 5.0).size)


def by_tuple(factor):
    helpers = (njit(lambda x: factor * x), 0)
    return lambda state, marks, laws: (1 - state, marks, helpers[0](1.0))


def first_stay(process):
    return mmp.trace(process, 1, rng=1)["duration"][0]


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::numba.NumbaExperimentalFeatureWarning")
@pytest.mark.parametrize(
    "make", [by_vectorize, by_enum, by_cfunc, by_jitclass, by_overload, by_intrinsic, by_namedtuple, by_tuple]
)
def test_values_of_one_name_do_not_share_compiled_code(make):
    processes = [unit(make(factor)) for factor in (2.0, 5.0)]
    assert list(map(first_stay, processes)) == [2, 5]


def test_functions_of_one_name_from_two_libraries_are_told_apart():
    def with_function(sqrt):
        return unit(lambda state, marks, laws: (1 - state, marks, sqrt(4.0)))

    assert with_function(math.sqrt)._spec.code == with_function(np.sqrt)._spec.code
    assert with_function(math.sqrt)._spec.detail != with_function(np.sqrt)._spec.detail


def test_a_method_added_to_numba_is_opaque():
    overload_method(types.Float, "doubled_for_a_test")(lambda x: lambda x: 2 * x)
    process = unit(lambda state, marks, laws: (1 - state, marks, marks[0].doubled_for_a_test()), marks=[3.0])
    assert first_stay(process) == 6 and process._spec.detail.opaque == "doubled_for_a_test"


def test_an_enum_with_the_same_members_compiles_nothing(compilations):
    unit(by_enum(7.0))
    assert first_stay(unit(by_enum(7.0))) == 7 and len(compilations) == 1


def calling(helper, x=2.9):
    return lambda state, marks, laws: (1 - state, marks, helper(x))


def same(x):
    y = x
    return y


def test_a_helpers_signature_and_typed_variables_are_honoured():
    called = njit(same)
    called(1)  # a call is no promise of types
    helpers = njit("int64(float64)")(same), njit(same), njit(locals={"y": int64})(same), called
    assert [first_stay(unit(calling(helper))) for helper in helpers] == [2, 2.9, 2, 2.9]


def test_a_steps_own_options_are_honoured():
    @njit(locals={"time": int64})
    def step(state, marks, laws):
        time = 2.9 * laws.time.sample()
        return 1 - state, marks, time

    assert first_stay(unit(step, laws={"time": Deterministic(1)})) == 2


@pytest.mark.parametrize("decorator", [njit, register_jitable])
def test_a_helpers_error_model_is_honoured(decorator):
    def with_options(**options):
        helper = decorator(**options)(lambda x: min(1 / x, 4.0))
        return unit(calling(helper, 0.0))

    assert first_stay(with_options(nogil=True)) == 4
    with pytest.raises(ZeroDivisionError):
        first_stay(with_options(error_model="python"))


def test_an_array_in_a_tuple_is_read_when_a_process_is_made():
    tables = (np.array([3.0]), 1)
    process = unit(lambda state, marks, laws: (1 - state, marks, tables[0][0]))
    tables[0][0] = 4
    shipped = pickle.loads(pickle.dumps(process))
    shipped._spec.code = "as if it came to a worker that has compiled nothing"
    assert first_stay(shipped) == 3


@pytest.mark.long
def test_a_worker_tells_steps_of_one_fingerprint_apart():
    steps = [make(factor) for make in (by_vectorize, by_enum, by_overload) for factor in (1.0, 5.0)]
    steps += [calling(njit(same)), calling(njit("int64(float64)")(same))]
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        lives = [mmp.first_failure(unit(step), runs=10, rng=1, executor=pool).mttf.value for step in steps]
    assert lives == pytest.approx([1, 5, 1, 5, 1, 5, 2.9, 2])


def test_a_law_may_be_called_random():
    def step(state, marks, laws):
        return 1 - state, marks, np.sqrt(laws.random.sample())

    assert_close(uptime(unit(step, laws={"random": ONE})), math.gamma(1.5))


SOUND = {"after": 0, "duration": 1, "mark": 0, "index": 0, "raises": False}


def fault_step(state, marks, laws):
    """It returns what its parameters say in one visit to state 1 out of twenty. The roots of -1 are NaN."""
    if state == 0 or laws.time.sample() < 3:
        return 1 - state, marks, 1.0
    if laws.raises:
        raise RuntimeError("the pump is flooded")
    duration = laws.duration if laws.duration != -2 else np.sqrt(-1.0)
    return laws.after, (marks[int(laws.index)] + np.sqrt(laws.mark),), duration


@pytest.mark.long
@pytest.mark.parametrize(
    "call",
    [
        lambda process: mmp.simulate(process, cycles=1e4, rng=1, threads=2),
        lambda process: mmp.transient(process, [20], runs=1e4, rng=1),
        lambda process: mmp.trace(process, 1000, rng=1),
    ],
    ids=["simulate", "transient", "trace"],
)
@pytest.mark.parametrize(
    ("fault", "error", "text"),
    [
        ({"duration": -1}, ValueError, "in state 1 with marks (0.0,), fault_step returned the duration -1.0"),
        ({"duration": -2}, ValueError, "the duration nan"),
        ({"duration": math.inf}, ValueError, "the duration inf"),
        ({"after": 2}, ValueError, "the next state 2; states are the whole numbers 0 to 1"),
        ({"after": -1}, ValueError, "the next state -1"),
        ({"after": 0.5}, ValueError, "the next state 0.5"),
        ({"after": 1e300}, ValueError, "the next state 1e+300"),
        ({"mark": -1}, ValueError, "the marks (nan,); a mark must not be NaN"),
        ({"index": 1}, ValueError, "out of range; len(marks) is 1"),
        ({"index": -9}, ValueError, "out of range; len(marks) is 1"),
        ({"raises": True}, RuntimeError, "the pump is flooded"),
    ],
)
def test_faults_while_running(call, fault, error, text):
    with pytest.raises(error, match=re.escape(text)):
        call(unit(fault_step, parameters=SOUND | fault))
    call(unit(fault_step, parameters=SOUND))


def test_fault_before_the_first_failure():
    process = unit(fault_step, start=1, down=[0], parameters=SOUND | {"duration": -1})
    with pytest.raises(ValueError, match="the duration -1"):
        mmp.first_failure(process, runs=1000, rng=1)


A_DICT, A_LIST, A_GENERATOR = {"time": 1.0}, [1.0, 2.0], np.random.default_rng(1)


def forgets_a_branch(state, marks, laws):
    if state == 0:
        return 1, marks, 1.0


def changes_marks(state, marks, laws):
    marks[0] = 1.0
    return 0, marks, 1.0


def unpacks_two(state, marks, laws):
    x, y = marks
    return 0, marks, x + y


def branches_differ(state, marks, laws):
    if state == 0:
        return 1, marks, 1.0
    return 0, (1.0, 2.0), 1.0


def calls_itself(state, marks, laws):
    return calls_itself(0, marks, laws)


@pytest.mark.parametrize(
    ("step", "text"),
    [
        (lambda state, marks, laws: (0, marks, A_DICT["time"]), "'A_DICT' is of type 'dict'"),
        (lambda state, marks, laws: (0, marks, A_LIST[state]), "'A_LIST' must be a tuple or a NumPy array"),
        (lambda state, marks, laws: (0, marks, ONE.mean()), "'ONE' is an outside law; give it in laws="),
        (lambda state, marks, laws: (0, 1.0), "it must return (next state, a tuple of 1 mark, duration)"),
        (lambda state, marks, laws: (0, marks[0], 1.0), "it must return (next state, a tuple of 1 mark, duration)"),
        (lambda state, marks, laws: (0, (1.0, 2.0), 1.0), "it must return (next state, a tuple of 1 mark, duration)"),
        (forgets_a_branch, "a branch returns nothing"),
        (branches_differ, "its branches return different shapes"),
        (lambda state, marks, laws: (0, marks, laws.tiem.sample()), "'tiem': no law or parameter has this name"),
        (lambda state, marks, laws: (0, marks, laws["time"].sample()), "read by attribute"),
        (lambda state, marks, laws: (0, marks, laws.time), "draw from it with .sample()"),
        (lambda state, marks, laws: (0, marks, 2 * laws.time), "draw from it with .sample()"),
        (lambda state, marks, laws: (0, marks, laws.time.rvs()), "a law has only sample()"),
        (lambda state, marks, laws: (0, marks, laws.time.sample(3)), "a law has only sample()"),
        (lambda state, marks, laws: (0, marks, marks[0].sample()), "a number already"),
        (lambda state, marks, laws: (0, marks, marks[1]), "a mark or another index of a tuple is out of range"),
        (changes_marks, "cannot be changed; return a new one"),
        (unpacks_two, "len(marks) is 1, but it is unpacked into 2"),
        (calls_itself, "calls_itself calls itself"),
        (lambda state, marks, laws: (0, marks, np.random.rand()), "draw only from the named laws"),
        (lambda state, marks, laws: (0, marks, rand()), "draw only from the named laws"),
        (lambda state, marks, laws: (0, marks, random.random()), "draw only from the named laws"),
        (lambda state, marks, laws: (0, marks, python_random()), "draw only from the named laws"),
        (lambda state, marks, laws: (0, marks, A_GENERATOR.random()), "draw only from the named laws"),
        (lambda state, marks: (0, marks, 1.0), "function of just (state, marks, laws)"),
    ],
)
def test_functions_that_are_refused(step, text):
    with pytest.raises(TypeError, match=re.escape(text)) as caught:
        unit(step)
    assert len(str(caught.value)) < 700


@pytest.mark.parametrize(
    ("changes", "error", "text"),
    [
        ({"states": 0}, ValueError, "states must be from 1"),
        ({"down": [2]}, ValueError, "a down state must be from 0 to 1"),
        ({"start": 1}, ValueError, "start must be a state in which the system is up"),
        ({"laws": [ONE]}, TypeError, "laws must be a dict"),
        ({"laws": {"time": 3}}, TypeError, "laws['time']: expected a law"),
        ({"laws": {"time to fail": ONE}}, ValueError, "must be identifiers"),
        ({"parameters": {"time": 1}}, ValueError, "'time' names both"),
        ({"parameters": {"age": math.nan}}, ValueError, "parameters['age'] must be"),
        ({"parameters": {"age": np.ones(2)}}, TypeError, "parameters['age'] must be a number"),
        ({"marks": 1.0}, TypeError, "marks must be a list"),
        ({"marks": [math.nan]}, ValueError, "marks[0] must be"),
        ({"warm_up": -1}, ValueError, "warm_up must be at least 0"),
    ],
)
def test_arguments_that_are_refused(changes, error, text):
    with pytest.raises(error, match=re.escape(text)):
        unit(fault_step, **changes)
