"""``trace``: one path of the marked process, transition by transition."""

from typing import TYPE_CHECKING

import numpy as np

from mmp import _checks
from mmp._analyses.jobs import trace_columns
from mmp._models.model import Model, spec_of

if TYPE_CHECKING:
    import pandas as pd


def trace(system: Model, events: int = 100, *, start: str = "new", rng: _checks.Seed = None) -> "pd.DataFrame":
    """One path, with a row for each of ``events`` transitions.

    A row holds the ``time`` at which a ``state`` is entered and the marks at that time: ``life_0``, ``life_1``, ...
    are the good units' residual lives, and ``repair_0``, ... the residual repairs under way. After ``duration``,
    which is T_ij of Theorem 1, the ``event`` that befalls ``unit`` leads to ``next_state``. ``up`` tells whether
    the system is up, ``cycle`` counts restorations, and ``step`` the repairs completed in this up time.

    A plant's rows also name the ``block``, within which ``unit`` is counted, and its marks are called ``life_pumps_0``
    and so on.

    Parameters
    ----------
    system
        A ``System``, a ``Plant`` or a ``Process``.
    events
        The number of transitions. A path in which nothing more can happen has fewer.
    start
        ``"new"``, or ``"restored"``: ``required`` units are new, and the others have just failed.
    rng
        Anything that ``np.random.default_rng`` takes.

    Returns
    -------
    pandas.DataFrame
        The rows described above. The seed is in ``attrs["seed"]``.

    Examples
    --------
    >>> system = mmp.System(mmp.Deterministic(3), mmp.Deterministic(2))
    >>> mmp.trace(system, 4, start="restored")[["state", "duration", "next_state"]].values.tolist()
    [[1.0, 2.0, 0.0], [0.0, 1.0, 1.0], [1.0, 2.0, 2.0], [2.0, 0.0, 1.0]]
    """
    import pandas as pd

    spec = spec_of(system)
    events, seed = _checks.whole("events", events), _checks.seed_of(rng)
    if not (isinstance(start, str) and start in ("new", "restored")):
        raise ValueError(f"start must be 'new' or 'restored', got {start!r}")
    _checks.fits_memory(f"a trace of {events:,} events", 48 * events * (spec.states + 5), "ask for fewer")
    columns = trace_columns(spec, _checks.key_of(seed), events, start == "restored")
    up, stepped = columns["up"], columns.pop("stepped")
    restored = np.append(False, up[1:] & ~up[:-1])[: up.size]
    steps = np.cumsum(stepped & up) - (stepped & up)
    unit = spec.clock.unit
    frame = pd.DataFrame(
        {
            "time": np.append(0, np.cumsum(columns["duration"]))[:-1] * unit,
            "cycle": np.cumsum(restored),
            "step": steps - np.maximum.accumulate(steps * restored),
            **columns,
            "duration": columns["duration"] * unit,
        }
    )
    frame.attrs["seed"] = seed
    return frame
