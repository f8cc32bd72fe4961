"""Programs and checkpoints of every release keep working."""

import json
import shutil
import sys

import numpy as np
import pytest

import released

RELEASES = sorted(released.FOLDER.iterdir())
CHECKPOINTS = [(folder, name) for folder in RELEASES for name in released.SWEEPS if (folder / f"{name}.jsonl").exists()]


def breaks(old, new):
    """Why some call that the old signature took would now fail or mean something else, if it would."""
    now = {name: (kind, default) for name, kind, default in new}
    positional = [[name for name, kind, _ in each if kind.startswith("POSITIONAL")] for each in (old, new)]
    if positional[1][: len(positional[0])] != positional[0]:
        return "the positional parameters changed"
    for name, kind, default in old:
        if (
            name not in now
            or (default is not None and now[name][1] != default)
            or kind[:3] == "VAR" != now[name][0][:3]
        ):
            return f"{name} is gone or has another default"
    required = {name for name, _, default in old if default is None}
    if any(default is None and kind[:3] != "VAR" and name not in required for name, kind, default in new):
        return "a further parameter is required"
    return None


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        (lambda a, b=1, c=2, *, d=3, e=4: 0, False),
        (lambda b, a=1, *, d=3: 0, True),
        (lambda a, b=2, *, d=3: 0, True),
        (lambda a, b=1: 0, True),
        (lambda a, b=1, *, d=3, e: 0, True),
    ],
)
def test_which_changes_count_as_breaks(new, broken):
    assert bool(breaks(released.signature(lambda a, b=1, *, d=3: 0), released.signature(new))) == broken


@pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
def test_public_names_and_signatures(folder):
    old, new = json.loads((folder / "names.json").read_text()), released.surface()
    assert len(old) > 150 and sorted(old.keys() - new.keys()) == []
    # A call that gave no step still gets the same elasticities, within their intervals. So that default is no promise.
    old["mmp: elasticities"] = [
        [name, kind, None if name == "step" else x] for name, kind, x in old["mmp: elasticities"]
    ]
    assert {name: why for name in old if old[name] is not None and (why := breaks(old[name], new[name]))} == {}


class Unusable:
    def submit(self, task):
        pytest.fail("a stored point was run again")


@pytest.mark.parametrize(("folder", "name"), CHECKPOINTS, ids=lambda x: getattr(x, "name", x))
def test_a_checkpoint_opens_whole_and_resumes(folder, name, tmp_path):
    if name == "process" and sys.version_info[:2] != (3, 11):
        pytest.skip("a step is known by its bytecode")
    # A release knows a discrete SciPy law by the bits of its masses, and NumPy's exp rounds otherwise with AVX-512.
    narrow = name == "laws" and not np._core._multiarray_umath.__cpu_features__.get("AVX512_SKX")
    original = folder / f"{name}{'.avx2' * narrow}.jsonl"
    path = shutil.copy(original, tmp_path / "sweep.jsonl")
    header, *rows = map(json.loads, path.read_text().splitlines())
    table = released.run_sweep(name, path, executor=Unusable())
    figures = [column for column in header["columns"] if column != "accelerated"]
    stored = [[float(dict(zip(header["columns"], row["values"], strict=True))[x]) for x in figures] for row in rows]
    assert sorted(table[figures].to_numpy(float).tolist()) == sorted(stored)
    for column in rows[0].get("further", ()):
        assert sorted(table[column]) == sorted(row["further"][column] for row in rows)
    assert path.read_bytes() == original.read_bytes()

    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(lines[:-1]))
    resumed = released.run_sweep(name, path)[figures].to_numpy(float).tolist()
    assert len(resumed) == len(rows) and all(row in resumed for row in stored[:-1])
    assert len(path.read_bytes().splitlines()) == len(lines)
