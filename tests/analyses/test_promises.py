"""What every estimating call promises: its keywords, its repeatability, and that it works anywhere and never hangs."""

import math
import multiprocessing
import os
import pickle
import shutil
import signal
import subprocess
import sys
import textwrap
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import llvmlite.binding
import numpy as np
import pytest
from scipy import stats

import mmp
import mmp_kernels
from mmp import AccuracyWarning, Deterministic, Empirical, Exponential, Gamma, System, Uniform, Weibull
from reference import assert_close, covers

LIFE, REPAIR = Weibull(mean=1, cv=0.5), Gamma(mean=1, cv=0.5)
PAIR = System(LIFE, REPAIR)
FLEET = System(LIFE, REPAIR, units=4, required=2, crews=2)
COLD = System(LIFE, REPAIR, units=3, standby="cold")
TIMES = [0.5, 1, 2]
CALLS = {
    "pair": (mmp.simulate, PAIR),
    "cycles": (mmp.simulate, COLD),
    "replications": (mmp.simulate, FLEET),
    "pair from new": (mmp.first_failure, PAIR),
    "hot lanes": (mmp.first_failure, FLEET),
    "runs": (mmp.first_failure, COLD),
    "transient": (mmp.transient, FLEET),
}
every_kernel = pytest.mark.parametrize("name", CALLS)
ENDLESS = {
    "pair": System(Exponential(mean=1), Exponential(mean=1e-15)),
    "three": System(Exponential(mean=1), Exponential(mean=1e-8), units=3),
    "two crews": System(LIFE, Gamma(mean=1e-8, cv=0.5), units=3, crews=2),
}


def call(name, count=None, system=None, **keywords):
    function, usual = CALLS[name]
    keywords = {"times": TIMES, "rng": 1, "cycles" if function is mmp.simulate else "runs": count} | keywords
    return function(system or usual, **keywords)


def count_of(run):
    return run.cycles if hasattr(run, "cycles") else run.runs


def figures(run, unit=1):
    """All of a result's estimates, each with the power of time in its unit."""
    times = np.array([0.5, 0.77, 2]) * unit
    if hasattr(run, "mttf"):
        return [(run.mttf, 1), (run.mean_idle_time, 1), (run.reliability(times), 0), (run.quantile([0.1, 0.5]), 1)]
    if hasattr(run, "mean_failures"):
        return [(x, 0) for x in (run.availability, run.state_probabilities, run.mean_availability, run.mean_failures)]
    shares = run.unavailability, run.state_probabilities, run.visit_shares, run.step_probabilities, run.mean_steps
    lengths = run.mean_uptime, run.mean_downtime, run.mean_cycle, run.mean_sojourn
    shares += run.reliability(times), run.cycle_cdf(times)
    return [(x, 1) for x in lengths] + [(x, 0) for x in shares] + [(run.uptime_variance, 2), (run.downtime_variance, 2)]


def bits(run):
    arrays = [np.array([figure.value, figure.stderr, *figure.interval()]) for figure, _ in figures(run)]
    return count_of(run), [array.tobytes() for array in arrays]


def python(code, **environment):
    """The command and environment that run ``code`` in a new process, on the same mmp as this one."""
    paths = [Path(module.__file__).parents[1] for module in (mmp, mmp_kernels)] + list(Path(__file__).parents[:2])
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))} | environment
    return {"args": [sys.executable, "-c", textwrap.dedent(code)], "env": environment, "text": True}


def output_of(code, cwd=None, **environment):
    done = subprocess.run(**python(code, **environment), cwd=cwd, capture_output=True, timeout=600)
    assert done.returncode == 0, done.stderr[-2000:]
    return done.stdout.strip()


@every_kernel
def test_threads_and_executors_change_no_bit(name):
    count = 1_000_003 if "pair" in name else 100_003
    alone = call(name, count, threads=1, keep=True)
    assert count_of(alone) == count
    with ThreadPoolExecutor(2) as executor:
        for keywords in ({"threads": 2}, {"threads": 7}, {"executor": executor}):
            run = call(name, count, keep=True, **keywords)
            assert bits(run) == bits(alone)
            np.testing.assert_equal(vars(run.samples), vars(alone.samples))
    assert bits(call(name, count)) == bits(alone) != bits(call(name, count, rng=2))


@every_kernel
@pytest.mark.parametrize("count", [1, 2, 63, 65, 1e3])
def test_any_count_is_run_exactly_and_prints(name, count):
    run = call(name, count, keep=True)
    assert count_of(run) == count
    assert {len(values) for values in vars(run.samples).values()} == {count}
    assert "95%" in str(run)
    for figure, _ in figures(run):
        assert np.all((figure.low < figure.high) | np.isnan(figure.value))


@every_kernel
def test_an_unseeded_run_can_be_repeated(name):
    run = call(name, 500, rng=None)
    assert bits(call(name, 500, rng=run.seed)) == bits(run) != bits(call(name, 500, rng=None))


def test_an_unseeded_trace_can_be_repeated():
    frame = mmp.trace(COLD, 30)
    assert frame.equals(mmp.trace(COLD, 30, rng=frame.attrs["seed"])) and not frame.equals(mmp.trace(COLD, 30))


@pytest.mark.parametrize(
    "make",
    [np.int32, lambda n: n << 100, lambda n: [n, 2], np.random.SeedSequence, np.random.PCG64, np.random.default_rng],
)
def test_rng_is_anything_that_numpy_takes(make):
    first, again, other = (call("pair", 500, rng=make(n)) for n in (5, 5, 6))
    assert bits(first) == bits(again) == bits(call("pair", 500, rng=first.seed)) != bits(other)


def test_a_generator_moves_on():
    rng = np.random.default_rng(1)
    assert bits(call("pair", 500, rng=rng)) != bits(call("pair", 500, rng=rng))


@pytest.mark.parametrize("name", ["pair", "cycles", "replications"])
@pytest.mark.parametrize("size", [5, 2000])
def test_kept_cycles_are_the_cycles_counted(name, size):
    times = np.random.default_rng(1).uniform(0, 5, size)
    run = call(name, 20_001, keep=True, times=times)
    up, down, steps = run.samples.uptime, run.samples.downtime, run.samples.steps
    means = run.mean_uptime, run.mean_downtime, run.mean_steps, run.uptime_variance, run.unavailability
    truths = up.mean(), down.mean(), steps.mean(), up.var(ddof=1), down.sum() / (up + down).sum()
    np.testing.assert_allclose([float(figure) for figure in means], truths, rtol=1e-10)
    np.testing.assert_allclose(run.unreliability(times), stats.ecdf(up).cdf.evaluate(times), atol=1e-12)
    np.testing.assert_allclose(run.cycle_cdf(times), stats.ecdf(up + down).cdf.evaluate(times), atol=1e-12)
    np.testing.assert_allclose(run.step_probabilities, np.bincount(steps, minlength=16) / steps.size, atol=1e-12)


@pytest.mark.parametrize("name", ["pair from new", "hot lanes", "runs"])
def test_kept_runs_are_the_runs_counted(name):
    run = call(name, 20_001, keep=True)
    lifetimes = run.samples.lifetime
    assert (run.mttf.value, run.mttf.stderr) == pytest.approx((lifetimes.mean(), stats.sem(lifetimes)))
    np.testing.assert_allclose(run.reliability(TIMES), stats.ecdf(lifetimes).sf.evaluate(TIMES), atol=1e-12)
    quantiles = run.quantile([0.01, 0.5, 0.99])
    assert np.all(np.abs(quantiles.value - np.quantile(lifetimes, [0.01, 0.5, 0.99])) < quantiles.stderr)
    with pytest.raises(ValueError, match="keep=True"):
        _ = call(name, 10).samples


@pytest.mark.parametrize(
    "system",
    [
        PAIR,
        System(Gamma(mean=1, cv=5), REPAIR),
        System(Gamma(mean=1, cv=0.002), REPAIR),
        System(Uniform(1, 1.003), Deterministic(2)),
        System(Empirical([0.1, 0.2, 0.7]), Empirical([0, 0.1, 0.3])),
        System(Empirical([1, math.sqrt(2)]), REPAIR),
        System(LIFE, Deterministic(1.001)),
        System(Deterministic(1), Uniform(0, 2), standby=0.3),
    ],
    ids=repr,
)
def test_the_histograms_error_is_below_the_standard_error_or_in_the_interval(system):
    times = np.concatenate([np.geomspace(1e-12, 30, 300), np.linspace(0.99, 1.01, 201), np.arange(40) / 10])
    counted, binned = (mmp.simulate(system, cycles=1e6, times=given, rng=1) for given in (times, None))
    for curve in ("reliability", "cycle_cdf"):
        truth, figure = getattr(counted, curve)(times), getattr(binned, curve)(times)
        fine = np.abs(figure.value - truth.value) <= truth.stderr
        widened = covers(figure, truth.value) & (figure.stderr > truth.stderr)
        assert times[~(fine | widened)].tolist() == [], curve


@every_kernel
def test_rtol_is_reached_without_much_waste(name):
    keywords = {"rtol": 0.003} if name == "transient" else {"rtol": 0.003, "times": None, "method": "plain"}
    run = call(name, threads=1, **keywords)
    figure = figures(run)[0][0]
    assert 0.0015 < np.max((figure.high - figure.low) / 2 / figure.value) <= 0.003
    assert bits(call(name, threads=3, **keywords)) == bits(run)


def test_rtol_from_new_applies_to_the_unreliability_at_times():
    risk = mmp.first_failure(PAIR, rtol=0.02, times=[0, 0.3, 2], method="plain", rng=1).unreliability(0.3)
    assert 0.01 < (risk.high - risk.low) / 2 / risk.value <= 0.02


def test_the_default_precision_is_a_thousandth():
    figure = mmp.simulate(PAIR, rng=1).mean_uptime
    assert 5e-4 < (figure.high - figure.low) / 2 / figure.value <= 1e-3


@every_kernel
def test_max_time_returns_what_there_is(name):
    truth = figures(call(name, 1e5, rng=2))[0][0]
    with pytest.warns(AccuracyWarning, match="max_time"):
        run = call(name, 1e12, max_time=0.1)
    figure = figures(run)[0][0]
    assert 0 < count_of(run) < 1e12
    assert np.all(np.abs(figure.value - truth.value) < 4 * np.hypot(figure.stderr, truth.stderr))


@pytest.mark.parametrize("function", [mmp.simulate, mmp.first_failure])
@pytest.mark.parametrize("name", ENDLESS)
def test_max_time_with_no_finished_cycle_gives_bounds(name, function):
    with pytest.warns(AccuracyWarning, match="max_time"):
        run = function(ENDLESS[name], rtol=0.1, max_time=0.1, method="plain", rng=1)
    mean = figures(run)[0][0]
    assert count_of(run) == 0 and "95%" in str(run)
    assert 100 < mean.low < 1e14 and mean.high == math.inf
    assert run.reliability(1).value == 1 and run.reliability(1).low < 1
    assert covers(run.reliability(1e20), 0) and math.isnan(run.reliability(1e20).value)
    if function is mmp.first_failure:
        median = run.quantile(0.5)
        assert math.isnan(median.value) and median.low < 1e14 and median.high == math.inf
    if function is mmp.simulate:
        assert run.unavailability.value == 0 < run.unavailability.high


@pytest.mark.parametrize("name", ENDLESS)
def test_keeping_no_finished_cycle_gives_empty_samples(name):
    with pytest.warns(AccuracyWarning, match="max_time"):
        run = mmp.simulate(ENDLESS[name], cycles=10, max_time=0.05, keep=True, rng=1)
    assert run.samples.uptime.size == 0


def test_max_time_with_no_finished_mission_claims_nothing():
    with pytest.warns(AccuracyWarning, match="max_time"):
        run = mmp.transient(PAIR, [1e15], runs=10, max_time=0.1, rng=1)
    assert run.runs == 0 and "95%" in str(run)
    assert covers(run.availability, 0.7) and covers(run.mean_availability, 0.7) and covers(run.mean_failures, 5e14)
    shares = run.availability, run.mean_availability, run.state_probabilities
    for figure, most in [*((share, 1) for share in shares), (run.mean_failures, math.inf)]:
        assert np.isnan(figure.value).all() and np.all(figure.low == 0) and np.all(figure.high == most)


@pytest.mark.parametrize(
    ("progress", "terminal", "shown"),
    [(True, False, True), (None, True, True), (None, False, False), (False, True, False)],
)
def test_progress_shows_only_when_wanted_or_watched(progress, terminal, shown, capsys, monkeypatch):
    call("pair", 10)
    monkeypatch.setattr(mmp._progress, "_PATIENCE", 0.05)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with pytest.warns(AccuracyWarning, match="max_time"):
        call("pair", 1e12, max_time=0.3, progress=progress, threads=1)
    out, err = capsys.readouterr()
    assert (out, "cycles" in err, bool(err)) == ("", shown, shown)


def in_units(unit, name):
    usual = CALLS[name][1]
    options = {"units": usual.units, "required": usual.required, "standby": usual.standby, "crews": usual.crews}
    system = System(Weibull(mean=unit, cv=0.5), Empirical(np.array([0.3, 0.9, 1.7]) * unit), **options)
    return figures(call(name, 5000, system, times=np.array(TIMES) * unit), unit)


@every_kernel
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_of_time_do_not_matter(name, unit):
    for (figure, power), (truth, _) in zip(in_units(unit, name), in_units(1, name), strict=True):
        assert np.all(np.abs(figure.value / unit**power - truth.value) <= 0.2 * truth.stderr)
        np.testing.assert_allclose(figure.stderr / unit**power, truth.stderr, rtol=0.2)


@pytest.mark.long
@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_answers_within_a_second_inside_an_endless_cycle():
    code = """
        import signal, threading, mmp
        signal.signal(signal.SIGINT, signal.default_int_handler)
        life = mmp.Exponential(mean=1)
        for function, units in [(mmp.simulate, 2), (mmp.simulate, 3), (mmp.first_failure, 3), (mmp.transient, 2)]:
            count = "cycles" if function is mmp.simulate else "runs"
            function(mmp.System(life, life, units=units), times=[1], **{count: 10})
            for threads in (1, 2):
                system = mmp.System(life, mmp.Exponential(mean=1e-15), units=units)
                try:
                    print("running", flush=True)
                    function(system, times=[1e15], threads=threads, max_time=20, **{count: 1e6})
                except KeyboardInterrupt:
                    print("stopped with", threading.active_count(), "thread", flush=True)
    """
    with subprocess.Popen(**python(code), stdout=subprocess.PIPE) as child:
        try:
            for _ in range(8):
                assert child.stdout.readline() == "running\n"
                time.sleep(0.2)
                child.send_signal(signal.SIGINT)
                sent = time.monotonic()
                assert child.stdout.readline() == "stopped with 1 thread\n"
                assert time.monotonic() - sent < 1
        finally:
            child.kill()


def test_a_run_of_hours_warns_early_and_goes_on(monkeypatch):
    class FastClock:
        """An hour passes in about half a second."""

        @staticmethod
        def monotonic():
            return time.monotonic() * 7000

    call("pair", 10)
    monkeypatch.setattr("mmp_kernels.tools.clock.time", FastClock)
    with pytest.warns(UserWarning) as caught:
        call("pair", 1e14, max_time=7200)
    early, last = (str(warning.message) for warning in caught)
    assert "hours" in early and "max_time=7200 s ran out" in last
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.parametrize("name", ["pair", "runs", "transient"])
@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"count": 0}, ValueError, "cycles|runs"),
        ({"count": 10.5}, ValueError, "cycles|runs"),
        ({"count": math.nan}, ValueError, "cycles|runs"),
        ({"count": "10"}, TypeError, "cycles|runs"),
        ({"rtol": 0.1}, ValueError, "not both"),
        ({"count": None, "rtol": 0}, ValueError, "rtol"),
        ({"count": None, "rtol": math.nan}, ValueError, "rtol"),
        ({"max_time": -1}, ValueError, "max_time"),
        ({"times": [1, -1]}, ValueError, "times"),
        ({"times": [math.nan]}, ValueError, "times"),
        ({"times": [math.inf]}, ValueError, "times"),
        ({"times": range(1_000_001)}, ValueError, "1,000,000"),
        ({"keep": True}, ValueError, "memory"),
        ({"keep": "no"}, TypeError, "keep"),
        ({"threads": 0}, ValueError, "threads"),
        ({"rng": -1}, ValueError, "rng"),
        ({"rng": "seed"}, TypeError, "rng"),
        ({"progress": "yes"}, TypeError, "progress"),
        ({"executor": 4}, TypeError, "executor"),
        ({"system": LIFE}, TypeError, "system"),
    ],
)
def test_bad_keywords_are_refused_before_any_work(name, keywords, error, words):
    with pytest.raises(error, match=words):
        call(name, **{"count": 1e14, "max_time": 1} | keywords)


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda: mmp.trace(PAIR, 0), "events"),
        (lambda: mmp.trace(PAIR, 1e14), "memory"),
        (lambda: mmp.trace(PAIR, start="old"), "start"),
        (lambda: mmp.transient(PAIR, []), "times"),
        (lambda: call("pair", 10).reliability(-1), "t must"),
        (lambda: call("runs", 10).quantile(2), "p must"),
        (lambda: System(LIFE, REPAIR, units=10_001), "10,000"),
    ],
)
def test_other_bad_questions_are_refused(ask, words):
    with pytest.raises(ValueError, match=words):
        ask()


def test_the_stated_limits_themselves_work():
    series = System(Exponential(mean=1), REPAIR, units=10_000, required=10_000)
    assert_close(mmp.first_failure(series, runs=200, rng=1).mttf, 1e-4, precision=0.1)
    times = np.linspace(0, 5, 1_000_000)
    run = mmp.simulate(PAIR, cycles=1000, times=times, keep=True, rng=1)
    np.testing.assert_allclose(run.reliability(times), stats.ecdf(run.samples.uptime).sf.evaluate(times), atol=1e-12)


@pytest.mark.parametrize("name", ["pair", "runs", "transient"])
def test_a_result_does_not_grow_with_its_count(name):
    small, large = (len(pickle.dumps(call(name, count))) for count in (2e5, 2e6))
    assert large < 2.1 * small < 4e6  # counts widen from 32 to 64 bits when chunks are merged


def test_several_python_threads_may_call_at_once():
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda name: bits(call(name, 50_000)), [*CALLS] * 2))
    assert together == [bits(call(name, 50_000)) for name in CALLS] * 2


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_calls_and_chunks_work_after_a_fork():
    expected = {name: bits(call(name, 50_000, threads=2)) for name in CALLS}
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        for name in CALLS:
            assert bits(pool.submit(call, name, 50_000, threads=2).result(60)) == expected[name]
            assert bits(call(name, 50_000, executor=pool)) == expected[name]


@every_kernel
def test_systems_and_results_pickle(name):
    run = call(name, 500, keep=True)
    copy = pickle.loads(pickle.dumps(run))
    assert copy.system == run.system and hash(copy.system) == hash(run.system)
    assert bits(copy) == bits(run) == bits(call(name, 500, copy.system)) and str(copy) == str(run)
    np.testing.assert_equal(vars(copy.samples), vars(run.samples))
    assert bits(pickle.loads(pickle.dumps(run))) == bits(run)
    if hasattr(run, "idle_probability"):
        assert copy.idle_probability(1).value == run.idle_probability(1).value


def test_a_scalar_estimate():
    figure = call("pair", 1e5).mean_uptime
    assert isinstance(figure, mmp.Estimate) and float(figure) == np.asarray(figure) == figure.value
    assert figure.interval() == figure.interval(0.95) == (figure.low, figure.high)
    for level in (0.5, 0.95, 0.999):
        # The short side is Student's. The long side is stretched by the skewness, which is small at this count.
        short, long = np.sort(np.abs(np.subtract(figure.interval(level), figure.value))) / figure.stderr
        assert short == pytest.approx(stats.t.ppf((1 + level) / 2, 1e5 - 1)) and long < 1.1 * short
    assert f"{figure:.1f}" == "1.4" and str(figure).startswith(f"{figure.value:.4f} ")
    for level in (0, 1, 95, math.nan):
        with pytest.raises(ValueError, match="level"):
            figure.interval(level)
    with pytest.raises(TypeError):
        len(figure)
    with pytest.raises(AttributeError):
        figure.value = 1


def test_an_array_of_estimates():
    run = call("pair", 1e4)
    figure = run.reliability([[0, 0.5, 0.77], [1, 2, np.inf]])
    assert {np.shape(x) for x in (figure, figure.value, figure.stderr, figure.low, figure.high)} == {(2, 3)}
    assert (figure.value[0, 0], figure.value[1, 2], figure.high.max(), figure.low.min()) == (1, 0, 1, 0)
    assert figure[0, 2].interval() == run.reliability(0.77).interval() == (figure.low[0, 2], figure.high[0, 2])
    assert [float(x) for x in figure[1]] == figure.value[1].tolist()
    assert run.reliability([]).value.shape == (0,) and "+/-" in repr(figure)


@pytest.mark.long
def test_a_read_only_install_runs_the_pair_without_compiling_other_kernels(tmp_path):
    """Files stand where the cache folders would go, since permissions do not stop root."""
    shutil.copytree(Path(mmp_kernels.__file__).parent, tmp_path / "mmp_kernels", ignore=shutil.ignore_patterns("__py*"))
    for module in (tmp_path / "mmp_kernels").rglob("__init__.py"):
        blocked = module.parent / "__pycache__"
        blocked.touch()
    code = """
        import sys, mmp
        from mmp_kernels import pair
        from mmp_kernels.vector import cycles
        from mmp_kernels.scalar import paths
        run = mmp.simulate(mmp.System(mmp.Weibull(mean=1, cv=0.5), mmp.Gamma(mean=1, cv=0.5)), cycles=1000, rng=1)
        assert pair.run_pairs.signatures and pair.run_pairs.stats.cache_path is None
        assert not any(f.signatures for f in (cycles.run_cycles, paths.run_cycles, paths.run_missions, paths.run_trace))
        assert not {"pandas", "matplotlib", "tqdm"} & set(sys.modules)
        print(run.mean_uptime.value)
    """
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    assert float(output_of(code, cwd=tmp_path, **nowhere)) == call("pair", 1000).mean_uptime.value


def kept_by_the_lane_kernels():
    """Ties, a gap and a far tail send draws down the sampler's slow path too."""
    life = mmp.Mixture([LIFE, Deterministic(1), Uniform(5, 6)], [8, 1, 1])
    pair = mmp.simulate(System(life, REPAIR), cycles=20_001, keep=True, rng=1)
    fleet = mmp.first_failure(System([life, LIFE, LIFE], REPAIR), runs=20_001, keep=True, rng=1)
    options = {"standby": 0.3, "switch_failure": 0.1, "switchover": REPAIR, "shock": Uniform(1, 9)}
    every = System([life, LIFE, LIFE, life], REPAIR, **options)
    cycles = mmp.simulate(every, cycles=100, keep=True, rng=1).samples.steps
    states = mmp.transient(every, [1, 5], runs=1001, keep=True, rng=1).samples.state
    curves = (
        cycles,
        states,
        pair.reliability(0.77),
        pair.step_probabilities,
        pair.state_probabilities,
        fleet.reliability(0.77),
    )
    return [life.sample(1001, rng=1), *vars(pair.samples).values(), fleet.samples.lifetime, *map(np.asarray, curves)]


@pytest.mark.long
@pytest.mark.parametrize(("cpu", "features"), [("generic", ""), ("haswell", "+avx,+avx2,+fma")])
def test_other_processors_give_the_same_paths(cpu, features, tmp_path):
    host = llvmlite.binding.get_host_cpu_features()
    if features and not (host.get("avx2") and host.get("fma")):
        pytest.skip("needs AVX2")
    code = """
        import numpy as np, mmp_kernels.tools.lanes, test_promises
        np.savez("kept.npz", *test_promises.kept_by_the_lane_kernels())
        print(mmp_kernels.tools.lanes.WIDTH)
    """
    assert output_of(code, cwd=tmp_path, NUMBA_CPU_NAME=cpu, NUMBA_CPU_FEATURES=features) == "4"
    with np.load(tmp_path / "kept.npz") as there:
        for theirs, ours in zip(there.values(), kept_by_the_lane_kernels(), strict=True):
            np.testing.assert_allclose(theirs, ours, rtol=1e-6, atol=1e-6)
