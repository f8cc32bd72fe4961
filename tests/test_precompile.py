"""What is compiled, when, and with what word to the user."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import mmp
import mmp_kernels
from mmp_kernels.tools import cache, compiler

LIFE = mmp.Weibull(mean=1, cv=0.5)
FIRST_CALLS = """
import sys, mmp
from mmp_kernels.tools import cache, compiler
compiler.listeners.append(lambda name: print("compiled", name))
load = cache._Cache.load_overload
cache._Cache.load_overload = lambda own, *args: print("used", own._kernel) or load(own, *args)
life, repair, quick = mmp.Weibull(mean=1, cv=0.5), mmp.Gamma(mean=0.1, cv=0.5), mmp.Gamma(mean=1e-6, cv=0.5)
rare = mmp.System(life, quick, units=5, required=3)
"""
EVERY_KIND = """
kept = mmp.System(life, repair, units=3, required=2, replacement=mmp.Replacement(age=1), stock=mmp.Stock(1, repair))
models = [mmp.System(life, repair, standby=standby) for standby in ("hot", 0.5)]
models += [mmp.System(life, repair, units=units, required=units - 1) for units in (3, 100)]
for model in [*models, kept, *(mmp.Plant({"a": block, "b": (life, repair)}) for block in (kept, models[0]))]:
    mmp.simulate(model, cycles=100, times=[1], keep=True), mmp.first_failure(model, runs=100)
    mmp.transient(model, [1, 2], runs=100), mmp.trace(model), mmp.sweep(lambda _: model, {"_": [0, 1]}, cycles=100)
mmp.simulate(rare, rtol=0.1), mmp.first_failure(rare, times=[1], rtol=0.1), life.sample(3)
mmp.exact(models[0]).mttf
mmp.simulate(mmp.System(life, quick, units=9, crews=9), rtol=0.1)
"""


def kernels_of(calls, **env):
    """Those that a new process has used, and those of them that it has compiled."""
    done = subprocess.run(
        [sys.executable, "-c", FIRST_CALLS + calls], env=os.environ | env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    lines = [line.split() for line in done.stdout.splitlines()]
    return tuple({name for verb, name in lines if verb == wanted} for wanted in ("used", "compiled"))


@pytest.mark.long
def test_precompile_leaves_out_no_kernel():
    mmp.precompile()
    used, compiled = kernels_of(EVERY_KIND)
    assert len(used) == 19 and not compiled
    stored = {path.name.partition("-")[0] for folder in cache.folders() for path in folder.glob("*.nbc")}
    written = {
        f"{module.partition('.')[2]}.{rest.partition('(')[0]}"
        for module, text in cache._SOURCES.items()
        for rest in text.split("@kernel\ndef ")[1:]
    }
    assert written <= stored  # the cache may also hold the kernels of other versions
    small = "sampling", "rounding", "rare.tree.learning"
    assert mmp._progress._KERNELS.keys() == {name for name in written if not name.startswith(small)}


@pytest.mark.long
def test_several_processes_may_precompile_at_once(tmp_path):
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: kernels_of("mmp.precompile()", NUMBA_CACHE_DIR=str(tmp_path)), range(2)))
    used, compiled = kernels_of(EVERY_KIND, NUMBA_CACHE_DIR=str(tmp_path))
    assert used and not compiled


def test_precompile_needs_a_folder(monkeypatch):
    monkeypatch.setattr(cache, "writable_folder", lambda: None)
    with pytest.raises(OSError, match="set NUMBA_CACHE_DIR"):
        mmp.precompile()


@pytest.mark.long
@pytest.mark.parametrize(
    ("calls", "kernel"),
    [
        ("mmp.simulate(rare, rtol=0.05), mmp.first_failure(rare, rtol=0.05)", "rare.paths.run_paths"),
        ("mmp.simulate(mmp.System(life, repair, units=3, required=2))", "vector.cycles.run_cycles"),
        (
            "mmp.transient(mmp.Plant({'a': rare}), [1], rtol=0.1, method='accelerated').unavailability\n"
            "mmp.simulate(mmp.Plant({'a': rare}), rtol=0.1, method='accelerated').mean_uptime",
            "rare.paths.run_paths",
        ),
    ],
)
def test_only_the_kernels_that_give_and_check_the_result_are_needed(calls, kernel):
    tables = {f"sampling.{x}" for x in ("draws.tabulate", "fitting.split", "fitting.fit_curves", "fitting.place_nodes")}
    checks = {f"rare.tree.{x}" for x in ("paths.run_tree", "learning.add_earlier_runs", "learning.fill_wanted")}
    assert kernels_of(calls)[0] == {kernel, *tables, *(checks if kernel.startswith("rare") else ())}


@pytest.mark.parametrize(
    "call", [mmp.first_failure, lambda model, **x: mmp.sweep(lambda _: model, {"_": [0]}, mmp.first_failure, **x)]
)
@pytest.mark.parametrize(
    ("progress", "terminal", "shown"),
    [(True, False, True), (None, True, True), (None, False, False), (False, True, False)],
)
def test_compiling_is_announced_wherever_a_bar_would_show(call, progress, terminal, shown, capsys, monkeypatch):
    def run_pairs(*arguments, run=mmp_kernels.pair.run_pairs):
        for listener in compiler.listeners:
            listener("mmp_kernels.pair.run_pairs")
        return run(*arguments)

    mmp.first_failure(mmp.System(LIFE, LIFE), runs=10, progress=False)
    monkeypatch.setattr(mmp_kernels.pair, "run_pairs", run_pairs)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    call(mmp.System(LIFE, LIFE), runs=10, progress=progress)
    out, err = capsys.readouterr()
    assert (out, "compiling the kernel for a pair: about" in err) == ("", shown)


@pytest.mark.long
def test_a_kernel_is_announced_when_it_is_compiled_and_not_when_it_is_loaded(tmp_path):
    code = "import mmp; law = mmp.Exponential(mean=1); mmp.simulate(mmp.System(law, law), cycles=9, progress=True)"
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    said = [subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True).stderr for _ in "12"]
    assert [text.count("compiling") for text in said] == [1, 0]
