"""Plots of results. Each takes ``ax=`` and returns the axes; bands and bars are 95% intervals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._estimate import Estimate

__all__ = ["availability", "reliability", "steps", "trace"]


def _axes(ax: Any, xlabel: str, ylabel: str) -> Any:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    ax.set_xlabel(xlabel, parse_math=False)
    ax.set_ylabel(ylabel, parse_math=False)
    ax.grid(alpha=0.25)
    return ax


def _legend(ax: Any, handles: Sequence[Any], labels: Sequence[str | None], title: str | None = None) -> None:
    """Add to the legend. Labels stay text: a dollar sign starts no formula, and an underscore hides nothing."""
    entries = [(handle, label) for handle, label in zip(handles, labels, strict=True) if label is not None]
    if not entries:
        return
    if (old := ax.get_legend()) is not None:
        entries = [*zip(old.legend_handles, (text.get_text() for text in old.get_texts()), strict=True), *entries]
    legend = ax.legend([handle for handle, _ in entries], ["x"] * len(entries), title=title)
    legend.get_title().set_parse_math(False)
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False)


def _labelled(results: Any, needs: str, source: str) -> list[tuple[str | None, Any]]:
    """(label, result) for one result, a list of them, or a dict by label."""
    pairs: list[tuple[str | None, Any]] = [(None, results)]
    if isinstance(results, Mapping):
        pairs = [(str(label), result) for label, result in results.items()]
    elif isinstance(results, list | tuple):
        pairs = [(f"system {number}", result) for number, result in enumerate(results, 1)]
    if not pairs or not all(hasattr(type(result), needs) for _, result in pairs):
        raise TypeError(f"expected a result of {source}, or a list or dict of them, got {results!r:.80}")
    return pairs


def _band(ax: Any, x: np.ndarray, figure: Estimate | np.ndarray) -> Any:
    order = np.argsort(x)
    simulated = isinstance(figure, Estimate)
    (line,) = ax.plot(x[order], np.asarray(figure)[order], "-" if simulated else "--", marker="o" * (x.size == 1))
    if isinstance(figure, Estimate):
        ax.fill_between(x[order], *(end[order] for end in figure.interval()), color=line.get_color(), alpha=0.25, lw=0)
    return line


def _mean_up_time(result: Any) -> float:
    mean = float(result.mean_uptime if hasattr(type(result), "mean_uptime") else result.mttf)
    if not np.isfinite(mean):
        raise ValueError("no failure was seen, so there is no natural range: give times=")
    return mean


def reliability(results: Any, times: ArrayLike | None = None, *, ax: Any = None) -> Any:
    """R(t) for a result of ``simulate``, ``first_failure`` or ``exact``, or for a list or a dict of them by label.

    ``times`` defaults to a grid up to three times the largest mean. Exact curves are dashed, from a restoration.
    """
    pairs = _labelled(results, "reliability", "simulate, first_failure or exact")
    if times is None:
        times = np.linspace(0, 3 * max(_mean_up_time(result) for _, result in pairs), 201)
    grid = _checks.reals("times", times).ravel()
    curves = [result.reliability(grid) for _, result in pairs]
    starts = {"a restoration" if hasattr(type(result), "mean_uptime") else "new" for _, result in pairs}
    ax = _axes(ax, f"time t from {starts.pop()}" if len(starts) == 1 else "time t", "reliability R(t)")
    _legend(ax, [_band(ax, grid, curve) for curve in curves], [label for label, _ in pairs])
    ax.set_ylim(0, 1.02)
    return ax


def steps(results: Any, *, most: int | None = None, ax: Any = None) -> Any:
    """pi_l for one or several results of ``simulate`` or ``exact``, up to ``most`` steps or 99% of the cycles."""
    pairs = _labelled(results, "step_probabilities", "simulate or exact")
    figures = [result.step_probabilities for _, result in pairs]
    if most is None:
        most = max(int(np.searchsorted(np.cumsum(np.asarray(figure)), 0.99)) for figure in figures)
    size, width = _checks.whole("most", most, least=0) + 1, 0.8 / len(pairs)
    ax, handles = _axes(ax, "steps l in a cycle", "probability \N{GREEK SMALL LETTER PI}(l)"), []
    for number, whole in enumerate(figures):
        figure = whole[:size]
        x, values = np.arange(len(figure)), np.asarray(figure)
        if size > 60:
            handles.append(_band(ax, x, figure))
            continue
        errors = np.abs(np.array(figure.interval()) - values) if isinstance(figure, Estimate) else None
        handles.append(ax.bar(x - 0.4 + width * (number + 0.5), values, width, yerr=errors)[0])
    ax.xaxis.get_major_locator().set_params(integer=True)
    _legend(ax, handles, [label for label, _ in pairs])
    return ax


def availability(results: Any, *, ax: Any = None) -> Any:
    """The availability over time, for one or several results of ``transient``."""
    pairs = _labelled(results, "mean_availability", "transient")
    ax = _axes(ax, "time t from new", "availability A(t)")
    _legend(ax, [_band(ax, run.times, run.availability) for _, run in pairs], [label for label, _ in pairs])
    return ax


def trace(path: Any, *, ax: Any = None) -> Any:
    """The state along a path from ``trace``, with the down times shaded."""
    if not {"time", "duration", "state", "up"} <= set(getattr(path, "columns", ())) or not len(path):
        raise TypeError(f"expected the DataFrame that mmp.trace returns, got {path!r:.80}")
    ax = _axes(ax, "time", "failed units" if "unit" in path.columns else "state")
    edges = np.append(path["time"], path["time"].iloc[-1] + path["duration"].iloc[-1])
    ax.stairs(path["state"], edges, baseline=None, linewidth=1.5)
    down = path.loc[~path["up"], ["time", "duration"]].to_numpy()
    if len(down):
        shade = ax.broken_barh(down, (0, 1), transform=ax.get_xaxis_transform(), color="tab:red", alpha=0.2, lw=0)
        _legend(ax, [shade], ["system down"])
    ax.yaxis.get_major_locator().set_params(integer=True)
    return ax
