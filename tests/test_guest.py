"""Importing or calling mmp changes nothing for the user's own code."""

import asyncio
import os
import subprocess
import sys
import threading
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numba
import pytest

import mmp
import mmp_kernels
from reference import E


class Record(NamedTuple):
    sample: float
    count: int


def test_a_users_named_tuple_keeps_its_field_sample():
    assert numba.njit(lambda record: record.sample * record.count)(Record(1.5, 2)) == 3


def test_studies_in_two_threads_leave_the_warning_filters_alone():
    both, seen = threading.Barrier(2), []

    def build(life):
        both.wait(60)
        seen.append(list(warnings.filters))
        return mmp.System(E(life), E(1))

    def study(seed):
        return mmp.uncertainty(build, {"life": (1, 5)}, n=16, rng=seed, threads=1)

    mmp.uncertainty(lambda life: mmp.System(E(life), E(1)), {"life": (1, 5)}, n=16, rng=1)  # imports may add filters
    filters = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(study, (1, 1)))
    assert all(own == filters for own in [*seen, warnings.filters])


@pytest.mark.long
def test_another_version_in_a_zip_file_does_not_run_the_old_kernels(tmp_path):
    package, archive = Path(mmp_kernels.__file__).parent, tmp_path / "kernels.zip"
    code = "from mmp_kernels import probe; import numpy; probe.fill(x := numpy.zeros(1)); print(x[0], probe.__file__)"
    env = os.environ | {"PYTHONPATH": str(archive), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for version in (1, 2):
        with zipfile.ZipFile(archive, "w") as file:
            for path in package.rglob("*.py"):
                file.write(path, path.relative_to(package.parent))
            source = f"from mmp_kernels.tools.jit import kernel\n@kernel\ndef fill(x):\n    x[0] = {version}\n"
            file.writestr("mmp_kernels/probe.py", source)
        done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True, cwd=tmp_path)
        assert done.stdout.startswith(f"{version}.0 {archive}"), done.stderr
    assert len(list((tmp_path / "cache").rglob("probe.*.nbc"))) == 1


@pytest.mark.long
def test_a_worker_answers_while_it_precompiles_as_the_manual_says(monkeypatch):
    distributed = pytest.importorskip("distributed")
    assert (
        "client.run(asyncio.to_thread, mmp.precompile)" in (Path(__file__).parents[1] / "docs/compiling.md").read_text()
    )
    begun, answered = threading.Event(), threading.Event()
    monkeypatch.setattr("mmp._precompile._in_a_new_process", lambda _: begun.set() or answered.wait(20) or 1 / 0)
    with (
        distributed.Client(n_workers=1, processes=False, dashboard_address=None) as client,
        ThreadPoolExecutor(1) as pool,
    ):
        compiling = pool.submit(client.run, asyncio.to_thread, mmp.precompile)
        assert begun.wait(20) and client.submit(abs, -1).result(10) == 1
        answered.set()
        assert list(compiling.result().values()) == [None]
