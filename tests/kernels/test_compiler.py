"""What ``mmp_kernels.tools.compiler`` expects of Numba's internals.

The short cuts are switched on here whatever the version. If these pass on a new one, it can be added to ``TRIED``.
"""

import gc
import inspect

import numba
import numpy as np
import pytest
from numba.core import codegen

from mmp_kernels.tally import Rewards
from mmp_kernels.tools import compiler, jit
from mmp_kernels.tools.lanes import WIDTH, load, store
from mmp_kernels.tools.references import by_reference, local_copy

needs_short_cuts = pytest.mark.skipif(numba.version_info.short < (0, 62), reason="they are off for this Numba")


def small_tree():
    """A kernel whose helpers are called with constants, by reference, in vectors, and from two places."""

    @jit.inline
    def scaled(x, factor):
        return max(x, 0.0) * factor

    @jit.outline
    def add(rewards, first):
        jit.never_inline()
        own = local_copy(rewards)
        store(own.totals, 0, load(own.totals, 0) + scaled(own.by_block[first], 2))

    def root(rewards):
        add(by_reference(rewards), 0)
        add(by_reference(rewards), 1)
        return scaled(rewards.totals[0], 10)

    kernel = numba.njit(pipeline_class=compiler.RootCompiler, **jit._OPTIONS)(root)
    assert kernel(Rewards(np.array([1.0, 3.0]), np.zeros(WIDTH), np.zeros(0))) == 80
    return scaled, add


@needs_short_cuts
def test_numba_still_has_the_methods_that_are_replaced():
    replaced = {name: x for name, x in vars(compiler._HelperLibrary).items() if inspect.isfunction(x)}
    for name in replaced.keys() - {"_callees", "__annotate_func__"}:  # Python 3.14 adds the second
        theirs = getattr(codegen.JITCodeLibrary, name, None)
        assert theirs, f"Numba's JITCodeLibrary has lost {name}"
        assert len(inspect.signature(theirs).parameters) == len(inspect.signature(replaced[name]).parameters), name


@needs_short_cuts
def test_numba_still_has_the_passes_that_are_left_out(monkeypatch):
    monkeypatch.setattr(compiler, "TRIED", False)
    (times,) = next(iter(small_tree()[0].overloads.values())).metadata["pipeline_times"].values()
    known = {
        kind.__name__: x.pass_inst.name() for kind, x in numba.core.compiler_machinery._pass_registry._registry.items()
    }
    ran = {name.partition("_")[2] for name in times}
    assert {name for name in compiler.IDLE_PASSES if known.get(name) not in ran} == set()


@needs_short_cuts
def test_a_helper_is_compiled_once_and_gets_no_machine_code(monkeypatch):
    monkeypatch.setattr(compiler, "TRIED", True)
    for helper in small_tree():
        (compiled,) = helper.overloads.values()
        assert isinstance(compiled.library, compiler._HelperLibrary)


def test_numbas_own_compiler_stands_in(monkeypatch):
    monkeypatch.setattr(compiler, "TRIED", False)
    for helper in small_tree():
        assert not any(isinstance(x.library, compiler._HelperLibrary) for x in helper.overloads.values())


def test_the_settings_of_the_process_are_restored(monkeypatch):
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    thresholds = gc.get_threshold()
    small_tree()
    assert (numba.config.BOUNDSCHECK, gc.get_threshold()) == (1, thresholds)
