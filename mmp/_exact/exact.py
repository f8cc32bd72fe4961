"""``exact``: figures with no random numbers, from closed forms and from equations that are solved numerically."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from types import MethodType
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mmp import _checks
from mmp._checks import NoFormulaError
from mmp._exact import birth_death, cold_pair, independent, one_spare, repair_queue
from mmp._exact.formulas import Balance, Formulas
from mmp._exact.inversion import Distribution
from mmp._exact.pair import solver as pair
from mmp._exact.plants import IndependentBlocks, dependence
from mmp._exact.proof_tests import CONDITIONS, ProofTests, is_tested_channels, waits_for_dates
from mmp._jobs.never_failing import check_can_fail
from mmp._models.block import Block
from mmp._models.decisions import TooLarge
from mmp._models.model import Model, spec_of
from mmp._models.plant_spec import PlantSpec
from mmp._results.display import Rows, Tabular
from mmp._results.estimate import certain, plain

if TYPE_CHECKING:
    import pandas as pd

_T = TypeVar("_T")

_SOLVERS: list[Callable[[PlantSpec], Formulas | None]] = [
    birth_death.recognise,
    one_spare.recognise,
    one_spare.recognise_two_crews,
    cold_pair.recognise,
    independent.recognise,
    repair_queue.recognise,
    pair.recognise,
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


class Exact(Tabular):
    """The result of ``exact``: the figures that the simulators estimate, as plain numbers.

    Reading a figure that has no formula for this system raises ``NoFormulaError``. ``print`` lists the scalars that
    have one.

    Parameters
    ----------
    system : System or Plant
        The model, which is kept as the attribute ``system``.
    solvers : list
        The families of formulas that apply to it. ``exact`` finds them, so call that and not this class.

    Examples
    --------
    >>> result = mmp.exact(mmp.System(mmp.Exponential(mean=10), mmp.Exponential(mean=1)))
    >>> round(result.mttf, 6)
    65.0
    >>> result.state_probabilities.round(3).tolist()
    [0.82, 0.164, 0.016]
    """

    def __init__(self, system: Model, solvers: list[Formulas]) -> None:
        self.system, self._solvers = system, solvers

    @property
    def mean_uptime(self) -> float:
        """The mean time from a restoration to the next system failure: the paper's mu_R."""
        return self._find("mean_uptime", float)

    @property
    def mean_downtime(self) -> float:
        """The mean time from a system failure to the restoration."""
        return self._find("mean_downtime", float)

    @property
    def mean_cycle(self) -> float:
        """The mean time between restorations."""
        return self._find("mean_cycle", float)

    @property
    def mean_steps(self) -> float:
        """The mean number of repairs completed within an up time."""
        return self._find("mean_steps", float)

    @property
    def step_probabilities(self) -> np.ndarray:
        """The probabilities that 0, 1, ... repairs are completed within an up time: the paper's pi_l."""
        return self._find("step_probabilities", np.ndarray)

    @property
    def uptime_variance(self) -> float:
        """The variance of the up time."""
        return self._find("uptime_variance", float)

    @property
    def downtime_variance(self) -> float:
        """The variance of the down time."""
        return self._find("downtime_variance", float)

    @property
    def availability(self) -> float:
        """The long-run share of time up."""
        return self._find("availability", float)

    @property
    def unavailability(self) -> float:
        """The long-run share of time down."""
        return self._find("unavailability", float)

    @property
    def state_probabilities(self) -> np.ndarray:
        """The long-run share of time with 0, 1, ... units failed."""
        return self._find("state_probabilities", np.ndarray)

    @property
    def mean_sojourn(self) -> np.ndarray:
        """The mean time in each state between restorations."""
        return self._find("mean_sojourn", np.ndarray)

    @property
    def mean_sojourn_per_return(self) -> np.ndarray:
        """The mean time in each state between returns to state 0."""
        return self._find("mean_sojourn_per_return", np.ndarray)

    @property
    def visit_shares(self) -> np.ndarray:
        """The share of transitions that enter each state."""
        return self._find("visit_shares", np.ndarray)

    @property
    def uptime_residual_variance(self) -> float:
        """Var(up time - lives used x mean life)."""
        return self._find("uptime_residual_variance", float)

    @property
    def mttf(self) -> float:
        """The mean time to the first failure, from new."""
        return self._find("mttf", float)

    @property
    def mean_idle_time(self) -> float:
        """The mean time with no unit failed, before the first failure."""
        return self._find("mean_idle_time", float)

    @property
    def repair_gain(self) -> float:
        """``mttf`` over that of the same system without repair."""
        return self._find("repair_gain", float)

    @property
    def production(self) -> float:
        """The mean of min(output, demand) / demand."""
        return self._find("production", float)

    @property
    def blocks(self) -> "pd.DataFrame":
        """A plant's table of blocks, as from ``simulate``, with two measures of importance.

        ``birnbaum`` is how much likelier the plant is down with the block down than up. ``criticality`` is the share of
        the plant's unavailability that would go if the block were never down.
        """
        import pandas as pd

        return self._find("blocks", pd.DataFrame)

    @property
    def limit_rate(self) -> float:
        """The rate of the exponential law that the lifetime nears as repair gets fast."""
        return self._find("limit_rate", float)

    def reliability(self, t: ArrayLike, start: str = "restored") -> float | np.ndarray:
        """R(t) from a restoration, as in ``simulate``, or with ``start="new"`` as in ``first_failure``."""
        return _at(self._lifetime(start).sf, t)

    def unreliability(self, t: ArrayLike, start: str = "restored") -> float | np.ndarray:
        """1 - R(t), computed so that it keeps its relative accuracy where it is small."""
        return _at(self._lifetime(start).cdf, t)

    def lifetime_transform(self, s: ArrayLike, start: str = "restored") -> float | np.ndarray:
        """E[exp(-s T)] for the time T to the next system failure, at real ``s`` from 0 up."""
        return _at(self._lifetime(start).laplace, s, "s")

    def quantile(self, p: ArrayLike) -> float | np.ndarray:
        """The time by which the system, from new, has failed with probability ``p``."""
        lifetime, mean = self._lifetime("new"), self.mttf
        return _at(lambda share: lifetime.quantile(share, mean), _checks.reals("p", p, most=1.0), "p")

    def cycle_cdf(self, t: ArrayLike) -> float | np.ndarray:
        """The probability that a cycle is over by each time ``t``."""
        return _at(self._find("cycle", Distribution).cdf, t)

    def idle_probability(self, t: ArrayLike) -> float | np.ndarray:
        """The probability, from new, that at time ``t`` no unit is failed and the system has never been down."""
        return _at(self._find("idle_probability", MethodType), t)

    def _lifetime(self, start: str) -> Distribution:
        if not (isinstance(start, str) and start in ("new", "restored")):
            raise ValueError(f"start must be 'new' or 'restored', got {start!r}")
        return self._find("lifetime_from_new" if start == "new" else "lifetime_from_a_restoration", Distribution)

    def _find(self, name: str, kind: type[_T]) -> _T:
        """The figure of this name, from the first solver that has a formula for it."""
        for solver in self._solvers:
            with np.errstate(over="ignore", divide="ignore"):
                if (value := getattr(solver, name, None)) is not None:
                    value = float(value) if isinstance(value, float) else value
                    assert isinstance(value, kind)
                    return value
        raise NoFormulaError(f"there is no formula for {name.replace('_', ' ')} of {self.system!r}; {_ADVICE}")

    def _known(self, names: Iterable[str]) -> Rows:
        rows = []
        for name in names:
            with suppress(NoFormulaError):
                rows.append((name, certain(self._find(name, float))))
        return rows

    def _rows(self) -> Rows:
        return self._known(name for name in SCALARS if name not in ("mean_cycle", "mean_steps"))

    def _all_rows(self) -> Rows:
        return self._known((*SCALARS, "production"))

    def _cells(self) -> list[tuple[str, ...]]:
        return [("", "value"), *((name, f"{figure.value:.9g}") for name, figure in self._rows())]

    def _caption(self) -> str:
        return f"{self.system!r}\nexact, from {'; '.join(solver.source for solver in self._solvers)}"


def _at(function: Callable[[float], float], points: ArrayLike, name: str = "t") -> float | np.ndarray:
    values = _checks.reals(name, points)
    return plain(np.reshape([function(float(x)) for x in values.ravel()], values.shape).astype(float))


def _solvers_of(model: Model, block: Block) -> list[Formulas]:
    """The solvers that apply to one block."""
    spec = PlantSpec(model, (block,))
    return [solver for recognise in _SOLVERS if (solver := recognise(spec))]


def _hint(blocks: Iterable[Block]) -> str:
    return f" ({CONDITIONS})" if any(map(waits_for_dates, blocks)) else ""


def _solvers_of_plant(spec: PlantSpec) -> list[Formulas]:
    def refusal(reason: str) -> NoFormulaError:
        return NoFormulaError(f"there is no formula for {spec.model!r}: {reason}; {_ADVICE}")

    if reason := dependence(spec):
        raise refusal(reason)
    balances: list[tuple[np.ndarray, np.ndarray] | None] = []
    layout = spec.layout
    for name, block in zip(layout.names, spec.long_run.blocks, strict=True):
        block = replace(block, age_when_down=block.age_when_down and layout.age_when_down)
        solvers = _solvers_of(spec.model, block)
        with np.errstate(over="ignore", divide="ignore"):
            balance = next(filter(None, (solver.balance for solver in solvers if isinstance(solver, Balance))), None)
        if not any(map(block.can_be_out, block.regimes)):  # all its time is in the first state, and it never moves
            balance = np.append(0, np.full(block.spares + 1, -np.inf)), np.full(block.spares + 1, -np.inf)
        if balance is None and (layout.demand or not is_tested_channels(block)):
            raise refusal(f"the block {name!r} has none for its long run{_hint([block])}")
        balances.append(balance)
    try:
        if not all(balances):
            return [ProofTests(spec.long_run, balances)]
        whole = IndependentBlocks(spec, list(filter(None, balances)))
    except TooLarge:
        raise refusal("its structure, capacities or dates of tests have too many cases") from None
    return [whole, *solvers] if len(balances) == 1 and not layout.demand and spec.long_run is spec else [whole]


def exact(system: Model) -> Exact:
    """Compute a system's figures without simulation: from closed forms, or for a pair with any laws by solving the
    equation of Lemma 1.

    Parameters
    ----------
    system : System or Plant
        A plant has formulas for its long run, if its blocks are independent and each has them.

    Returns
    -------
    Exact
        Figures such as ``availability``, ``mttf`` and ``reliability(t)``, as plain numbers.

    Raises
    ------
    NoFormulaError
        If mmp has no formula or solver for this system.
    NeverFailsError
        If the system cannot fail.

    Examples
    --------
    >>> system = mmp.System(mmp.Exponential(mean=1), mmp.Gamma(mean=1, cv=0.5))
    >>> round(mmp.exact(system).mean_uptime, 6)
    1.346883
    """
    spec, solvers = spec_of(system).without_costs, []
    if isinstance(spec, PlantSpec):
        if any(regime.everlasting for regime in spec.regimes):
            check_can_fail(spec.long_run, from_new=False)
        as_plant = spec.is_plant or is_tested_channels(spec.block)
        solvers = _solvers_of_plant(spec) if as_plant else _solvers_of(system, spec.block)
    if not solvers:
        raise NoFormulaError(f"there is no formula for {system!r}{_hint(getattr(spec, 'blocks', ()))}; {_ADVICE}")
    check_can_fail(spec, from_new=True)
    return Exact(system, solvers)
