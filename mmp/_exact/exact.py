"""``exact``: the closed forms of the papers, and of birth-and-death chains."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmp import _checks
from mmp._checks import NoFormulaError
from mmp._exact import birth_death, cold_pair, independent, one_spare
from mmp._exact.formulas import Formulas
from mmp._exact.plants import IndependentBlocks, dependence
from mmp._jobs.never_failing import check_can_fail
from mmp._models.block import Block
from mmp._models.decisions import TooLarge
from mmp._models.model import Model, spec_of
from mmp._models.plant_spec import PlantSpec
from mmp._results.display import Rows, Tabular
from mmp._results.estimate import certain, plain

_SOLVERS: list[Callable[[PlantSpec], Formulas | None]] = [
    birth_death.recognise,
    one_spare.recognise,
    one_spare.recognise_two_crews,
    cold_pair.recognise,
    independent.recognise,
]
SCALARS = (
    "mean_uptime",
    "mean_downtime",
    "mean_cycle",
    "mean_steps",
    "availability",
    "unavailability",
    "mttf",
    "mean_idle_time",
)
_ADVICE = "use mmp.simulate, mmp.first_failure or mmp.transient"


def _figure(name: str, doc: str) -> Any:
    return property(lambda self: self._find(name), doc=doc)


class Exact(Tabular):
    """The result of ``exact``: the simulators' figures as plain numbers.

    A figure with no formula for this system raises ``NoFormulaError``. ``print`` lists the scalars that have one.
    """

    def __init__(self, system: Model, solvers: list[Formulas]) -> None:
        self.system, self._solvers = system, solvers

    mean_uptime = _figure("mean_uptime", "mu_R, from a restoration.")
    mean_downtime = _figure("mean_downtime", "The mean time from a system failure to the restoration.")
    mean_cycle = _figure("mean_cycle", "The mean time between restorations.")
    mean_steps = _figure("mean_steps", "The mean number of repairs completed within an up time.")
    step_probabilities = _figure("step_probabilities", "pi_l for l = 0, 1, ...")
    uptime_variance = _figure("uptime_variance", "The variance of the up time.")
    downtime_variance = _figure("downtime_variance", "The variance of the down time.")
    availability = _figure("availability", "The long-run share of time up.")
    unavailability = _figure("unavailability", "The long-run share of time down.")
    state_probabilities = _figure("state_probabilities", "The long-run share of time with 0, 1, ... units failed.")
    mean_sojourn = _figure("mean_sojourn", "The mean time in each state between restorations.")
    mean_sojourn_per_return = _figure("mean_sojourn_per_return", "The same, between returns to state 0.")
    visit_shares = _figure("visit_shares", "The share of transitions that enter each state.")
    uptime_residual_variance = _figure("uptime_residual_variance", "Var(up time - lives used x mean life).")
    mttf = _figure("mttf", "The mean time to the first failure, from new.")
    mean_idle_time = _figure("mean_idle_time", "The mean time with no unit failed, before the first failure.")
    repair_gain = _figure("repair_gain", "``mttf`` over that of the same system without repair.")
    production = _figure("production", "The mean of min(output, demand) / demand.")
    blocks = _figure(
        "blocks",
        "A plant's table as from ``simulate``. ``birnbaum`` is how much likelier the plant is down with the block down "
        "than up, and ``criticality`` the share of its unavailability that would go if the block were never down.",
    )
    limit_rate = _figure("limit_rate", "The rate of the exponential law that the lifetime nears as repair gets fast.")

    def reliability(self, t: ArrayLike, start: str = "restored") -> Any:
        """R(t) from a restoration, as in ``simulate``, or with ``start="new"`` as in ``first_failure``."""
        return _at(self._find(_start("lifetime", start)).sf, t)

    def unreliability(self, t: ArrayLike, start: str = "restored") -> Any:
        """1 - R(t), with its own digits where it is small."""
        return _at(self._find(_start("lifetime", start)).cdf, t)

    def lifetime_transform(self, s: ArrayLike, start: str = "restored") -> Any:
        """E[exp(-s T)] for the time T to the next system failure, at real ``s`` from 0 up."""
        return _at(self._find(_start("lifetime", start)).laplace, s, "s")

    def quantile(self, p: ArrayLike) -> Any:
        """The time by which the system, from new, has failed with probability ``p``."""
        lifetime, mean = self._find("lifetime_from_new"), self.mttf
        return _at(lambda share: lifetime.quantile(share, mean), _checks.reals("p", p, most=1.0), "p")

    def cycle_cdf(self, t: ArrayLike) -> Any:
        """The probability that a cycle is over by each time ``t``."""
        return _at(self._find("cycle").cdf, t)

    def idle_probability(self, t: ArrayLike) -> Any:
        """The probability, from new, that at time ``t`` no unit is failed and the system has never been down."""
        return _at(self._find("idle_probability"), t)

    def _find(self, name: str) -> Any:
        for solver in self._solvers:
            with np.errstate(over="ignore", divide="ignore"):
                if (value := getattr(solver, name, None)) is not None:
                    return float(value) if isinstance(value, float) else value
        raise NoFormulaError(f"there is no formula for {name.replace('_', ' ')} of {self.system!r}; {_ADVICE}")

    def _known(self, names: Iterable[str]) -> Rows:
        rows = []
        for name in names:
            with suppress(NoFormulaError):
                rows.append((name, certain(self._find(name))))
        return rows

    def _rows(self) -> Rows:
        return self._known(name for name in SCALARS if name not in ("mean_cycle", "mean_steps"))

    def _all_rows(self) -> Rows:
        return self._known((*SCALARS, "production"))

    def _cells(self) -> list[tuple[str, ...]]:
        return [("", "value"), *((name, f"{figure.value:.9g}") for name, figure in self._rows())]

    def _caption(self) -> str:
        return f"{self.system!r}\nexact, from {'; '.join(solver.source for solver in self._solvers)}"


def _start(name: str, start: str) -> str:
    if not (isinstance(start, str) and start in ("new", "restored")):
        raise ValueError(f"start must be 'new' or 'restored', got {start!r}")
    return f"{name}_from_{'new' if start == 'new' else 'a_restoration'}"


def _at(function: Callable[[float], float], points: ArrayLike, name: str = "t") -> Any:
    values = _checks.reals(name, points)
    return plain(np.reshape([function(float(x)) for x in values.ravel()], values.shape).astype(float))


def _solvers_of(model: Any, block: Block) -> list[Formulas]:
    """Costs change nothing of what happens."""
    spec = PlantSpec(model, (replace(block, regimes=tuple(replace(regime, costs=None) for regime in block.regimes)),))
    return [solver for recognise in _SOLVERS if spec.simple and (solver := recognise(spec))]


def _solvers_of_plant(spec: PlantSpec) -> list[Formulas]:
    def refusal(reason: str) -> NoFormulaError:
        return NoFormulaError(f"there is no formula for {spec.model!r}: {reason}; {_ADVICE}")

    if reason := dependence(spec):
        raise refusal(reason)
    balances, layout = [], spec.layout
    for name, block in zip(layout.names, spec.long_run.blocks, strict=True):
        solvers = _solvers_of(spec.model, replace(block, age_when_down=block.age_when_down and layout.age_when_down))
        with np.errstate(over="ignore", divide="ignore"):
            balances.append(next(filter(None, (getattr(solver, "_balance", None) for solver in solvers)), None))
        if balances[-1] is None:
            raise refusal(f"the block {name!r} has none for its long run")
    try:
        whole = IndependentBlocks(spec, balances)  # type: ignore[arg-type]
    except TooLarge:
        raise refusal("its structure and capacities have too many cases") from None
    return [whole, *solvers] if len(balances) == 1 and not layout.demand and spec.long_run is spec else [whole]


def exact(system: Model) -> Exact:
    """The closed forms that hold for a system. Raises ``NoFormulaError`` if there are none.

    A plant has them for its long run, if its blocks are independent and each has them.

    Examples
    --------
    >>> system = mmp.System(mmp.Exponential(mean=1), mmp.Gamma(mean=1, cv=0.5))
    >>> round(mmp.exact(system).mean_uptime, 6)
    1.346883
    """
    spec, solvers = spec_of(system), []
    if isinstance(spec, PlantSpec):
        solvers = _solvers_of_plant(spec) if spec.is_plant else _solvers_of(system, spec.block)
    if not solvers:
        raise NoFormulaError(f"there is no formula for {system!r}; {_ADVICE}")
    check_can_fail(spec, from_new=True)
    return Exact(system, solvers)
