"""Containers, locks and Numba's switches."""

import os
import subprocess
import sys

import pytest

import mmp
from mmp import _machine
from mmp._studies import journal

GB = 10**9


@pytest.fixture
def container(tmp_path, monkeypatch):
    def make(membership, files):
        for name, text in ({"self": membership} | files).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        _machine._quota.cache_clear()

    monkeypatch.setattr(_machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(_machine, "_MEMBERSHIP", tmp_path / "self")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    yield make
    _machine._quota.cache_clear()


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/pod/box", {"pod/box/cpu.max": "max 100000", "pod/cpu.max": "300000 100000"}, 3),
        ("3:cpu,cpuacct:/docker/x", {"cpu/cpu.cfs_quota_us": 50000, "cpu/cpu.cfs_period_us": 100000}, 1),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, 64),
        ("", {}, 64),
    ],
)
def test_the_default_threads_heed_a_quota(container, membership, files, cores):
    container(membership, files)
    assert mmp._running.settings.settings_from("runs").threads == cores


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/", {"memory.max": GB, "memory.current": GB, "memory.stat": f"anon 1\ninactive_file {GB // 10}"}),
        ("0::/", {"memory.max": GB, "memory.current": GB, "memory.stat": f"anon 1\nactive_file {GB // 10}"}),
        ("5:memory:/x", {"memory/x/memory.limit_in_bytes": GB, "memory/x/memory.usage_in_bytes": 9 * GB // 10}),
    ],
)
def test_the_memory_guard_heeds_a_limit(container, membership, files):
    container(membership, files)
    with pytest.raises(ValueError, match=r"0\.1 GB of memory are free"):
        mmp.Exponential(mean=1).sample(GB // 40)


def python(code, **env):
    return subprocess.run([sys.executable, "-c", code], env=os.environ | env, capture_output=True, text=True)


@pytest.mark.long
def test_numbas_index_checks_are_kept_out_of_kernels(tmp_path):
    code = (
        "import mmp; E = mmp.Exponential(mean=1); print(mmp.trace(mmp.System(E, E, units=70), 500, rng=1).time.sum())"
    )
    checked = python(code, NUMBA_BOUNDSCHECK="1", NUMBA_CACHE_DIR=str(tmp_path))
    assert checked.stdout == python(code).stdout != "", checked.stderr


@pytest.mark.long
def test_a_process_keeps_its_index_checks():
    code = """import mmp, numpy as np
TABLE = np.ones(2)
def step(state, marks, laws):
    return 1 - state, marks, TABLE[state + 2]
mmp.trace(mmp.Process(step, states=2, down=[1]), 5)"""
    assert "index out of range" in python(code, NUMBA_BOUNDSCHECK="0").stderr


@pytest.mark.long
@pytest.mark.parametrize(
    "call", ["mmp.simulate(mmp.System(E, E))", "mmp.Process(lambda s, m, _: (s, m, 1), states=2, down=[1])"]
)
def test_no_compiler_gets_a_plain_message(call):
    failed = python(f"import mmp; E = mmp.Exponential(mean=1); {call}", NUMBA_DISABLE_JIT="1")
    assert failed.stderr.strip().endswith("unset NUMBA_DISABLE_JIT")


@pytest.mark.long
@pytest.mark.skipif(sys.platform == "win32", reason="no locks")
def test_a_checkpoint_stays_locked_when_it_is_read_and_not_by_a_fork(tmp_path):
    path = tmp_path / "file"
    other = f"import sys; from mmp._studies.journal import Journal; sys.exit(not Journal({str(path)!r}).claim(0, 0))"
    writer = journal.Journal(path)
    assert writer.claim(0, 0)
    path.read_bytes()
    assert python(other).returncode == 1
    writer.close()
    killed = f"""import os, time; from mmp._studies.journal import Journal
assert Journal({str(path)!r}).claim(0, 0)
if not os.fork():
    os.close(1), os.close(2), time.sleep(20)
os._exit(0)"""
    assert python(killed).returncode == python(other).returncode == 0


def test_a_checkpoint_is_synced_now_and_then(tmp_path, monkeypatch):
    sizes, life = [], mmp.Exponential(mean=1)
    monkeypatch.setattr(os, "fsync", lambda file: sizes.append(os.fstat(file).st_size))
    for seconds in (1e9, 0):
        monkeypatch.setattr(journal, "_SYNC_SECONDS", seconds)
        sizes.clear()
        path = tmp_path / str(seconds)
        mmp.sweep(lambda x: mmp.System(life, life), {"x": range(9)}, cycles=10, checkpoint=path)
        assert sizes[-1] == path.stat().st_size and (len(sizes) == 1 if seconds else len(sizes) > 2)
