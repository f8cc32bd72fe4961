"""The kernels' disk cache only ever saves time."""

import errno
import os

import numba
import numpy as np
import pytest

from mmp_kernels.tools import cache, jit


def double(values):
    values[0] *= 2


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return cache.writable_folder()


def is_loaded(kind=float):
    """Call the kernel as a new process would, and say whether it came from the cache."""
    compiled, values = jit.kernel(double), np.ones(1, kind)
    compiled(values)
    assert values[0] == 2
    return bool(compiled.stats.cache_hits)


def test_each_variant_is_compiled_once(folder):
    assert [is_loaded(kind) for kind in (float, int, float, int)] == [False, False, True, True]


def test_a_cache_that_cannot_be_written_is_no_error(folder, tmp_path):
    compiled, values = jit.kernel(double), np.ones(1)
    (tmp_path / "cache").rename(tmp_path / "gone")
    (tmp_path / "cache").write_text("in the way")
    compiled(values)
    assert values[0] == 2


def test_the_caches_of_other_versions_are_cleared(folder):
    old = folder / "test_cache.double-0123456789-0123456789.nbi"
    others = [folder / "user.function-7.py311.nbi", folder / "pair.run-0123456789-0123456789.nbi"]
    for path in (old, *others):
        path.touch()
    is_loaded()
    assert not old.exists() and all(path.exists() for path in others) and len(list(folder.iterdir())) == 4


def test_a_cache_is_read_where_it_cannot_be_written(folder, monkeypatch):
    is_loaded()
    monkeypatch.setattr(cache, "writable_folder", lambda: None)
    assert is_loaded()


def test_numba_still_has_what_the_cache_is_made_of():
    assert cache.is_supported(), "IndexDataCacheFile, or CompileResult's _reduce or _rebuild, has gone from Numba"
    assert isinstance(jit.kernel(double)._cache, cache._Cache), "a dispatcher no longer keeps its cache in _cache"


def test_numbas_own_cache_stands_in(folder, monkeypatch):
    monkeypatch.setattr(cache, "is_supported", lambda: False)
    monkeypatch.setattr(double, "__qualname__", "double")
    monkeypatch.setattr(cache, "dependencies", lambda _: {"mmp_kernels.tally"})
    assert [is_loaded(), is_loaded()] == [False, True] and not list(folder.iterdir())
    monkeypatch.setitem(cache._SOURCES, "mmp_kernels.tally", "edited")
    assert not is_loaded()


@pytest.mark.parametrize("share", [0, 0.01, 0.5])
@pytest.mark.parametrize("kind", ["nbi", "nbc"])
def test_a_file_that_is_cut_short_is_compiled_anew(folder, kind, share):
    is_loaded()
    (path,) = folder.glob(f"*.{kind}")
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    assert [is_loaded(), is_loaded()] == [False, True]


def test_a_write_that_fails_half_way_leaves_no_index_to_other_code(folder, monkeypatch):
    def full_disk(source, target, replace=os.replace):
        if str(target).endswith(".nbc"):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    is_loaded(int)
    for index in folder.glob("*.nbi"):
        index.unlink()  # as good as outdated
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", full_disk)
        is_loaded(float)
    assert [is_loaded(float), is_loaded(float)] == [False, True]


def test_a_kernel_depends_on_the_files_that_it_imports_and_no_others():
    needed = {name.removeprefix("mmp_kernels.") for name in cache.dependencies("mmp_kernels.vector.cycles")}
    assert {"vector.cycles", "vector.maintenance", "scalar.rules", "sampling.streams", "tally", "tools.lanes"} <= needed
    assert not {name for name in needed if name.startswith(("rare", "process", "pair", "vector.missions"))}


def test_an_edit_to_a_helper_is_noticed(folder, monkeypatch):
    monkeypatch.setattr(cache, "dependencies", lambda _: {"mmp_kernels.tally"})
    is_loaded()
    monkeypatch.setitem(cache._SOURCES, "mmp_kernels.pair", "edited")
    assert is_loaded()
    monkeypatch.setitem(cache._SOURCES, "mmp_kernels.tally", "edited")
    assert not is_loaded() and len(list(folder.iterdir())) == 2


@pytest.mark.parametrize("share", [0.1, 0.3, 0.6])
def test_a_file_with_a_page_of_zeros_is_compiled_anew(folder, share):
    is_loaded()
    (path,) = folder.glob("*.nbc")
    stored = bytearray(path.read_bytes())
    start = int(share * len(stored))
    stored[start : start + 512] = bytes(512)
    path.write_bytes(stored)
    assert [is_loaded(), is_loaded()] == [False, True]
