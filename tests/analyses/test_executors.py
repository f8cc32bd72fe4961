"""Executors give the bits of local threads, and a dead worker loses nothing."""

import multiprocessing
import os
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import mmp
from mmp._running import driver, pool
from mmp._running.settings import settings_from
from mmp._running.tally import Tally

pytestmark = pytest.mark.long

POINTS = {"cv": np.linspace(0.5, 2, 24)}
QUICK = {"cycles": 5000, "times": [1], "rng": 1}


def pair(cv=0.5, repair=1):
    return mmp.System(mmp.Weibull(mean=1, cv=0.5), mmp.Gamma(mean=repair, cv=cv))


def assert_same_sweep(executor, build, points, **keywords):
    table = mmp.sweep(build, points, executor=executor, **keywords)
    assert_frame_equal(table, mmp.sweep(build, points, **keywords), check_exact=True)
    return table


def fatal_at(cv, mark):
    """A ``build`` whose system at ``cv`` kills the first worker that runs it, and creates the file ``mark``."""
    return lambda **point: Fatal(pair(**point), mark) if point["cv"] == cv else pair(**point)


class Fatal(mmp.System):
    def __init__(self, system, mark):
        super().__init__(system.life, system.repair)
        self.__dict__.update(mark=mark, caller=os.getpid())

    def __reduce__(self):
        return arrive, (mmp.System(self.life, self.repair), self.mark, self.caller)


def arrive(system, mark, caller):
    if os.getpid() == caller:  # Dask's scheduler unpickles a task before a worker does
        return Fatal(system, mark)
    if not mark.exists():
        mark.touch()
        psutil.Process().kill()
    return system


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path_factory.mktemp("dask"))}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as workers:
        yield workers


@pytest.fixture(params=["client", "processes"])
def executor(request):
    return request.getfixturevalue(request.param)


@pytest.mark.parametrize("common", [True, False])
def test_a_lambda_sweeps_to_the_same_bits(executor, common):
    assert_same_sweep(executor, lambda cv: pair(cv), POINTS, common_numbers=common, **QUICK)


def test_a_scipy_law_travels(executor):
    assert_same_sweep(executor, lambda a: mmp.System(stats.gamma(a), stats.uniform(0, 3)), {"a": [2, 3]}, **QUICK)


def test_one_large_simulation_has_the_same_bits(executor):
    there, here = (mmp.simulate(pair(), cycles=5e6, rng=1, executor=each) for each in (executor, None))
    for a, b in ((there.mean_uptime, here.mean_uptime), (there.reliability(1.1), here.reliability(1.1))):
        assert (a.value, a.stderr) == (b.value, b.stderr)
    assert there.cycles == 5_000_000


def test_rtol_with_an_accelerated_point(client):
    table = assert_same_sweep(client, pair, {"repair": [1, 1e-6]}, rtol=0.01, rng=1)
    assert table["method"].tolist() == ["plain", "accelerated"]
    alone = mmp.simulate(pair(repair=1e-6), rtol=0.01, rng=1, executor=client)
    assert alone.mean_uptime.value == table["mean_uptime"][1]


def test_a_process_with_a_local_step_function(client):
    def step(state, marks, laws):
        return 1 - state, marks, laws.life.sample() if state == 0 else laws.repair

    def build(repair):
        laws = {"life": mmp.Exponential(mean=1)}
        return mmp.Process(step, states=2, down=[1], laws=laws, parameters={"repair": repair})

    table = assert_same_sweep(client, build, {"repair": [0.5]}, **QUICK)
    assert table["mean_downtime"][0] == pytest.approx(0.5)


def test_a_killed_dask_worker_loses_nothing(client, tmp_path):
    before = set(client.run(os.getpid).values())
    assert_same_sweep(client, fatal_at(POINTS["cv"][12], tmp_path / "killed"), POINTS, **QUICK)
    assert before - set(client.run(os.getpid, on_error="ignore").values())


def test_a_killed_pool_of_processes_loses_nothing(tmp_path):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        with pytest.warns(UserWarning, match="a worker of the executor died"):
            assert_same_sweep(pool, fatal_at(POINTS["cv"][12], tmp_path / "killed"), POINTS, **QUICK)
        with pytest.warns(UserWarning, match="a worker of the executor died"):
            run = mmp.simulate(pair(), cycles=1e6, rng=1, executor=pool)
    assert run.mean_uptime.value == mmp.simulate(pair(), cycles=1e6, rng=1).mean_uptime.value


def test_a_task_starts_no_threads_of_its_own(monkeypatch):
    starters, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda t: starters.append(threading.current_thread()) or start(t))
    with ThreadPoolExecutor(2) as pool:
        mmp.sweep(pair, {"cv": [1, 2]}, cycles=1e6, threads=4, executor=pool)
        mmp.simulate(pair(), cycles=1e6, threads=4, executor=pool)
    assert set(starters) == {threading.current_thread()}


class Endless:
    """A job of eight chunks that only end with the time, which passes by a second with each report."""

    noun, multiple, now = "paths", 1, 0.0

    def chunk_count(self, count):
        return 8

    def run(self, chunk, budget):
        while budget.go_on(0, 1):
            self.now += 1
        return Tally(0, 0, np.zeros(1), cut=True)


def test_queued_chunks_share_max_time(monkeypatch):
    job = Endless()
    monkeypatch.setattr("mmp_kernels.tools.clock.now", lambda: job.now)
    with ThreadPoolExecutor(1) as executor:
        settings = settings_from("runs", 8, max_time=20, executor=executor, progress=False)
        driver.run_paths(job, None, 8, settings, driver.Budget.of(settings, job.noun))
    assert 20 <= job.now <= 22


def test_a_cluster_that_grows_gets_more_tasks(monkeypatch):
    monkeypatch.setattr(pool, "_RECOUNT", 0)
    counts, together = iter([1]), threading.Barrier(6, timeout=20)
    monkeypatch.setattr(pool, "workers", lambda *_: next(counts, 6))
    with ThreadPoolExecutor(6) as executor:
        assert sorted(pool.results(together.wait, [()] * 6, executor, 1, time.monotonic, time.monotonic)) == [*range(6)]


def test_a_client_that_is_not_the_default(client, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(distributed.client, "_global_clients", {})
    with distributed.Client(client.scheduler.address, set_as_default=False) as own:
        assert (
            mmp.simulate(pair(), executor=own, **QUICK).mean_uptime.value
            == mmp.simulate(pair(), **QUICK).mean_uptime.value
        )


def test_large_laws_are_sent_once(executor, monkeypatch):
    import cloudpickle

    system = mmp.System(mmp.Empirical(np.random.default_rng(1).weibull(2, 50_000)), mmp.Gamma(mean=1, cv=0.5))
    sizes, submit = [], executor.submit
    monkeypatch.setattr(
        executor, "submit", lambda *task, **more: sizes.append(len(cloudpickle.dumps(task))) or submit(*task, **more)
    )
    there, here = (mmp.simulate(system, cycles=1e7, rng=1, executor=x).mean_uptime.value for x in (executor, None))
    assert there == here and len(sizes) > 8 and sorted(sizes)[-2] < 10_000


def test_a_cluster_with_no_workers_keeps_max_time_and_says_why(monkeypatch):
    distributed = pytest.importorskip("distributed")
    mmp.simulate(pair(), cycles=10)
    local = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=0, **local) as cluster, distributed.Client(cluster) as client:
        with pytest.warns(UserWarning) as caught:
            run = mmp.simulate(pair(), cycles=1e13, max_time=1, executor=client, rng=1)
        assert ["no workers" in str(x.message) for x in caught] == [True, False] and run.cycles

        monkeypatch.setattr(pool, "_SILENCE", 0.2)
        threading.Timer(1.5, cluster.scale, [1]).start()
        with pytest.warns(UserWarning, match="no workers, so mmp is waiting"):
            assert_same_sweep(client, pair, {"cv": [1, 2]}, **QUICK)
