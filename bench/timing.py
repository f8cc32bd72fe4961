"""Side-by-side timing on a noisy machine, and the table it fills."""

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

from mmp_kernels.tools.lanes import WIDTH


class Row(NamedTuple):
    case: str
    measured: str
    target: str = "report"
    met: bool | None = None


def seconds(run: Callable[[], object]) -> float:
    start = time.perf_counter()
    run()
    return time.perf_counter() - start


def interleaved(*runs: Callable[[], float], rounds: int = 11) -> list[list[float]]:
    """Seconds per unit of work for each run, which returns its units. The runs take turns, after one untimed round."""
    costs: list[list[float]] = [[] for _ in runs]
    for _ in range(rounds + 1):
        for run, cost in zip(runs, costs, strict=True):
            start = time.perf_counter()
            units = run()
            cost.append((time.perf_counter() - start) / units)
    return [cost[1:] for cost in costs]


def ratio(top: list[float], bottom: list[float]) -> float:
    """The median ratio within a round, so that a slow spell of the machine hits both sides."""
    return statistics.median(a / b for a, b in zip(top, bottom, strict=True))


def speed_up(case: str, slow: list[float], fast: list[float], unit: str, least: float | None = None) -> Row:
    gain = ratio(slow, fast)
    times = " against ".join(f"{statistics.median(cost) * 1e9:,.1f}" for cost in (fast, slow))
    measured = f"{gain:,.{2 if gain < 3 else 1 if gain < 100 else 0}f}x ({times} ns {unit})"
    return Row(case, measured) if least is None else Row(case, measured, f"{least:g}x or more", bool(gain >= least))


def at_most(case: str, value: float, most: float, unit: str = "x", note: str = "") -> Row:
    return Row(case, f"{value:.2f}{unit}{f' ({note})' if note else ''}", f"{most:g}{unit} or less", value <= most)


def in_new_process(code: str, env: dict[str, str] | None = None) -> str:
    return subprocess.run([sys.executable, "-c", code], env=env, check=True, capture_output=True, text=True).stdout


def with_avx2(section: str) -> list[Row]:
    """A section's ``against_the_loop`` again, with both sides compiled for AVX2, if this processor has more."""
    if WIDTH < 8:
        return []
    flags = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+popcnt"}
    code = f"import json, {section}; print(json.dumps(list({section}.against_the_loop())))"
    printed = in_new_process(code, os.environ | flags | {"PYTHONPATH": os.path.dirname(__file__)})
    return [Row(f"{case}, with AVX2", *rest) for case, *rest in json.loads(printed)]


def peak_megabytes(code: str) -> float:
    """The peak resident memory of a new process. Linux's own count is read, as ``getrusage`` survives an exec."""
    report = "print([line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line][0])"
    return int(in_new_process(f"import mmp\n{code}\n{report}").split()[-1]) / 1024


def markdown(rows: list[Row]) -> str:
    verdicts = {None: "", True: "yes", False: "**no**"}
    cells = [("case", "measured", "target", "met"), ("---",) * 4]
    cells += [(row.case, row.measured, row.target, verdicts[row.met]) for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)
