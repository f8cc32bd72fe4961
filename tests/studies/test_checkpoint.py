"""Checkpoints: a broken sweep resumes to the unbroken table, and no other file is ever changed."""

import codecs
import enum
import errno
import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numba import njit, vectorize
from pandas.testing import assert_frame_equal
from scipy import stats

import mmp
from mmp._studies.checkpoint import _digest

VERSION_1 = Path(__file__).parents[1] / "data" / "sweep_v1.jsonl"
POINTS = {"family": [mmp.Gamma, mmp.Lognormal], "cv": [0.5, 2]}
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and resource limits")


def pair(family, cv):
    return mmp.System(mmp.Exponential(mean=1), family(mean=1, cv=cv))


def run(path, build=pair, points=POINTS, **changes):
    return mmp.sweep(build, points, checkpoint=path, **{"cycles": 1000, "times": [1], "rng": 1} | changes)


def assert_same(a, b):
    assert_frame_equal(a, b, check_exact=True)


def assert_refused(path, message, **changes):
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message) as caught:
        run(path, **changes)
    assert str(path) in str(caught.value)
    assert path.read_bytes() == before


def rows_in(path):
    return max(path.read_bytes().count(b"\n") - 1, 0) if path.exists() else 0


@pytest.fixture
def path(tmp_path):
    return tmp_path / "sweep.jsonl"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The table of an unbroken run, and the bytes of its checkpoint."""
    path = tmp_path_factory.mktemp("finished") / "sweep.jsonl"
    run(path, threads=1)
    return run(None), path.read_bytes()


def test_the_rows_of_a_version_1_file_are_read_and_not_computed(path):
    header, *rows = map(json.loads, VERSION_1.read_text().splitlines())
    shutil.copy(VERSION_1, path)
    columns = [name for name in header["columns"] if name != "accelerated"]
    stored = {
        (row["point"]["family"]["name"], row["point"]["cv"]): dict(zip(header["columns"], row["values"], strict=True))
        for row in rows
    }

    class Unusable:
        def submit(self, task):
            pytest.fail("a stored point was run again")

    table = run(path, executor=Unusable())
    assert len(table) == len(stored)
    for row in table.to_dict("records"):
        assert [row[name] for name in columns] == [stored[row["family"].__name__, row["cv"]][name] for name in columns]
    assert path.read_bytes() == VERSION_1.read_bytes()


def test_added_points_reuse_the_finished_ones(path, finished):
    table, data = finished
    path.write_bytes(data.replace(repr(float(table["mean_uptime"][0])).encode(), b"123.0"))
    more = POINTS | {"cv": [3, 2.0, 0.5]}
    expected = run(None, points=more)
    expected.loc[2, "mean_uptime"] = 123
    assert_same(run(path, points=more), expected)
    assert rows_in(path) == 6


def test_an_unseeded_sweep_resumes_with_the_stored_seed(path):
    first = run(path, points=POINTS | {"cv": 0.5}, rng=None)
    assert_same(run(path, rng=None), run(None, rng=first.attrs["seed"]))


def test_laws_lambdas_and_infinities_are_stored_as_strict_json(path):
    def build(life, repair, note):
        return mmp.System(life, repair())

    points = {
        "life": [mmp.Exponential(mean=1), mmp.Exponential(mean=2)],
        "repair": [lambda: mmp.Deterministic(1), lambda: mmp.Deterministic(2)],
        "note": [np.inf, None, "Größe\n"],
    }
    table, data = run(path, build, points, cycles=1), path.read_bytes()
    assert np.isinf(table["mean_uptime_stderr"]).all()
    rows = [json.loads(line, parse_constant=pytest.fail) for line in data.decode("ascii").splitlines()[1:]]
    assert len(rows) == 12
    assert max(len(json.dumps(row["point"])) for row in rows) < 200  # names and digests, no serialized objects
    assert_same(run(path, build, points, cycles=1), table)
    assert path.read_bytes() == data


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(line=st.integers(0, 4), byte=st.integers(0, 700))
@example(line=0, byte=-1)
@example(line=4, byte=-1)
def test_a_file_torn_at_any_byte_resumes(tmp_path_factory, finished, line, byte):
    table, data = finished
    path, lines = tmp_path_factory.mktemp("torn") / "sweep.jsonl", data.splitlines(keepends=True)
    path.write_bytes(b"".join(lines[:line]) + lines[line][: byte % len(lines[line])])
    assert_same(run(path, threads=1), table)
    assert path.read_bytes() == data


@pytest.mark.parametrize(
    "edit",
    [
        lambda data: data.replace(b"\n", b"\r\n"),
        lambda data: codecs.BOM_UTF8 + data,
        lambda data: data.replace(b"\n", b"\n\n"),
        lambda data: b"\n" + data,
    ],
    ids=["crlf", "bom", "blank lines", "blank first line"],
)
def test_a_file_that_an_editor_saved_is_reused_and_extended(path, finished, edit):
    table, data = finished
    *kept, last = data.splitlines(keepends=True)
    path.write_bytes(start := edit(b"".join(kept)))
    for _ in range(2):
        assert_same(run(path), table)
        assert path.read_bytes() == start + last


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rng": 2}, "its seed is 1, not 2"),
        ({"cycles": 2000}, "its count is 1000, not 2000"),
        ({"times": [2]}, "its times"),
        ({"common_numbers": False}, "its common_numbers"),
        ({"build": lambda cv: pair(mmp.Gamma, cv), "points": {"cv": [2]}}, "its parameters"),
        ({"build": lambda family, cv: pair(family, 1.001 * cv)}, "other systems"),
    ],
)
def test_other_settings_and_systems_are_refused(path, finished, changes, message):
    path.write_bytes(finished[1] + b'{"point": {"cv"')
    assert_refused(path, message, **changes)


@pytest.mark.parametrize("family", [mmp.Gamma, "Gamma"])
def test_other_systems_are_refused_with_no_point_in_common(path, family):
    def build(family, cv, factor=1):
        return pair(getattr(mmp, family) if isinstance(family, str) else family, factor * cv)

    run(path, build, {"family": family, "cv": 1})
    new = {"family": family, "cv": 3}
    assert_refused(path, "other systems", build=lambda **point: build(**point, factor=2), points=new)
    run(path, build, new)
    assert rows_in(path) == 2


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda data: b"cv,mean_uptime\n1,2\n", "not a checkpoint"),
        (lambda data: b"my only copy", "not a checkpoint"),
        (lambda data: b'{"format": "other", "version": 1}\n', "not a checkpoint"),
        (lambda data: pickle.dumps(POINTS), "not a checkpoint"),
        (lambda data: b"[" * 100_000, "not a checkpoint"),
        (lambda data: data.replace(b'"version": 1', b'"version": 2'), "format version 2"),
        (lambda data: data.replace(b'"system"', b"", 1), "damaged in line 2"),
        (lambda data: data + b"a note of mine\n", "damaged in line 6"),
        (lambda data: data.replace(b"\n", b"\r"), "line ends"),
        (lambda data: data.replace(b"\n", b" "), "line ends"),
        (lambda data: codecs.BOM_UTF16_LE + data.decode().encode("utf-16-le"), "UTF-8"),
        (lambda data: codecs.BOM_UTF16_BE + data.decode().encode("utf-16-be"), "UTF-8"),
    ],
)
def test_a_foreign_or_damaged_file_is_refused(path, finished, edit, message):
    path.write_bytes(edit(finished[1]))
    assert_refused(path, message)


def process_with(helper):
    """A ``build`` whose process first fails at ``helper(x)``."""

    def step(state, marks, laws):
        return 1 - state, marks, helper(laws.x)

    return lambda x: mmp.Process(step, states=2, down=[1], parameters={"x": x})


def plain_helper(x):
    return 1.0 * x


def enum_helper(factor):
    Grade = enum.IntEnum("Grade", {"USUAL": factor})
    return lambda x: Grade.USUAL.value * x


def mttf_through(path, helper):
    return mmp.sweep(process_with(helper), {"x": [2.5]}, mmp.first_failure, runs=10, rng=1, checkpoint=path)["mttf"][0]


def drop_step_digests(path):
    records = [json.loads(line) for line in path.read_text().splitlines()]
    assert records[-1].pop("step")
    path.write_text("".join(f"{json.dumps(record)}\n" for record in records))


def test_a_point_is_reused_only_while_its_step_computes_the_same(path):
    assert [mttf_through(path, enum_helper(factor)) for factor in (2, 2, 4, 4)] == [5, 5, 10, 10]
    assert rows_in(path) == 2


@pytest.mark.parametrize(
    ("helper", "mttf", "rows"),
    [(plain_helper, 2.5, 1), (njit(nogil=True)(plain_helper), 2.5, 1), (njit("int64(float64)")(plain_helper), 2, 2)],
)
def test_a_row_without_a_step_digest_serves_where_the_fingerprint_tells_all(path, helper, mttf, rows):
    mttf_through(path, plain_helper)
    drop_step_digests(path)
    assert (mttf_through(path, helper), rows_in(path)) == (mttf, rows)


def test_points_with_an_opaque_value_are_run_anew(path):
    def times(factor):
        return vectorize(lambda x: factor * x)

    for factor in (2, 4):
        with pytest.warns(UserWarning, match="cannot tell whether 'helper', which step uses, has changed"):
            assert mttf_through(path, times(factor)) == 2.5 * factor


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a step is known by its bytecode")
def test_a_process_keeps_the_digest_that_released_checkpoints_hold():
    assert _digest(process_with(njit(plain_helper))(2.5)._spec.identity) == "0c0b4816a8c358f040388754"
    assert _digest(process_with(enum_helper(2))(2.5)._spec.identity) == "6fef23b2f1a644c55b67e278"


def test_scipy_laws_keep_the_digests_that_released_checkpoints_hold():
    laws = stats.gamma(2, scale=3), stats.expon(scale=2), stats.randint(0, 4, loc=0.5)
    assert _digest(tuple(mmp.as_distribution(law)._identity for law in laws)) == "75ab91a63753ee58bc548b37"


def test_a_law_whose_last_bits_differ_as_on_another_processor_resumes(path):
    def run(error):
        life = mmp.Empirical([1, 2.1, 3], [0.3, 0.3 + error, 0.4])
        return mmp.sweep(lambda n: mmp.System(life, life, units=n), {"n": [3]}, cycles=64, rng=1, checkpoint=path)

    assert_frame_equal(run(0), run(1e-16))
    assert len(path.read_text().splitlines()) == 2
    with pytest.raises(ValueError, match="other systems"):
        run(1e-8)


def test_paths_that_cannot_be_used(tmp_path):
    with pytest.raises(ValueError, match="is not a file"):
        run(tmp_path)
    with pytest.raises(ValueError, match="does not exist"):
        run(tmp_path / "missing" / "sweep.jsonl")
    with pytest.raises(TypeError, match="must be a path"):
        run(True)


MANY = {"family": mmp.Gamma, "cv": np.linspace(0.5, 2, 40)}
SCRIPT = """
import resource, signal, sys
from concurrent.futures import Future, ThreadPoolExecutor
import numpy as np
import mmp

class Stalling(ThreadPoolExecutor):
    "Never runs its sixth task, so that the sweep is sure to be under way when the signal comes."
    submitted = 0
    def submit(self, task):
        self.submitted += 1
        return Future() if self.submitted == 6 else super().submit(task)

path, fault = sys.argv[1:]
signal.signal(signal.SIGINT, signal.default_int_handler)
build = lambda family, cv: mmp.System(mmp.Exponential(mean=1), family(mean=1, cv=cv))
points, keywords = {"family": mmp.Gamma, "cv": np.linspace(0.5, 2, 40)}, {"cycles": 1000, "times": [1], "rng": 1}
if fault == "disk":
    mmp.sweep(build, points, **keywords)  # so that the limit does not meet the compiler's cache
    resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))
try:
    mmp.sweep(build, points, checkpoint=path, executor=None if fault == "disk" else Stalling(1), **keywords)
except (KeyboardInterrupt, OSError) as error:
    print(type(error).__name__, getattr(error, "errno", 0), len(error.table), error)
"""


def start(path, fault):
    return subprocess.Popen([sys.executable, "-c", SCRIPT, path, fault], stdout=subprocess.PIPE, text=True)


def assert_resumes(path):
    data = path.read_bytes()
    assert 0 < rows_in(path) < 40
    assert_same(run(path, points=MANY), run(None, points=MANY))
    assert path.read_bytes().startswith(data[: data.rindex(b"\n")])
    assert rows_in(path) == 40


@pytest.mark.long
@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_a_sweep_resumes_after_a_signal(path, name):
    with start(path, "signal") as child:
        try:
            deadline = time.monotonic() + 100
            while rows_in(path) < 3:
                assert child.poll() is None and time.monotonic() < deadline
                time.sleep(0.01)
            with pytest.raises(ValueError, match="in use by another sweep"):
                run(path, points=MANY)
            os.kill(child.pid, getattr(signal, name))
            output = child.communicate(timeout=20)[0].split()
        finally:
            child.kill()
    if name == "SIGINT":
        assert output[0] == "KeyboardInterrupt"
        assert int(output[2]) >= rows_in(path)
    assert_resumes(path)


@pytest.mark.long
@posix
def test_a_sweep_resumes_after_a_full_disk(path):
    with start(path, "disk") as child:
        output = child.communicate(timeout=100)[0]
    assert output.startswith(f"OSError {errno.EFBIG} ")
    assert str(path) in output and "the same call resumes" in output
    assert path.stat().st_size == 5000
    assert_resumes(path)


@posix
def test_ctrl_c_stops_local_threads_inside_an_endless_point(path):
    def build(repair):
        return mmp.System(mmp.Exponential(mean=1), mmp.Exponential(mean=repair))

    def interrupt():
        deadline = time.monotonic() + 100
        while not rows_in(path) and time.monotonic() < deadline:
            time.sleep(0.01)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    before, handler = set(threading.enumerate()), signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt).start()
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            run(path, build, {"repair": [1, 1e-14]}, threads=2)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert caught.value.table["repair"].tolist() == [1]
    for thread in set(threading.enumerate()) - before:
        thread.join(10)
        assert not thread.is_alive()


def sharing(size, coverage=0.9, full=20, renews=True, serves=None, strikes="a"):
    laws, tests = (mmp.Weibull(mean=9, cv=0.5), mmp.Gamma(mean=1, cv=0.5)), mmp.Inspection(5, None, 1, coverage, full)
    loop = mmp.System(*laws, inspection=tests, replacement=mmp.Replacement(every=30, renews_failed=renews))
    stocks, shocks = [mmp.Stock(size, mmp.Deterministic(4), serves)], [mmp.Shock(mmp.Exponential(mean=99), strikes)]
    return mmp.Plant({"a": loop, "b": laws}, stocks=stocks, shocks=shocks)


def test_a_sweep_with_stocks_shocks_and_partial_tests_resumes(path):
    whole = run(None, sharing, {"size": [1, 2]})
    run(path, sharing, {"size": [1]})
    assert_same(run(path, sharing, {"size": [1, 2]}), whole)
    assert whole.loc[1, "fill_rate"] == mmp.simulate(sharing(2), cycles=1000, times=[1], rng=1).fill_rate.value


@pytest.mark.parametrize(
    "change", [{"coverage": 0.8}, {"full": 10}, {"renews": False}, {"serves": "b"}, {"strikes": "b"}], ids=str
)
def test_a_change_to_one_of_those_options_is_noticed(path, change):
    run(path, sharing, {"size": [1]})
    assert_refused(path, "system", build=lambda size: sharing(size, **change), points={"size": [1]})
