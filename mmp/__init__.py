"""Reliability of repairable redundant systems with any life and repair laws, by marked Markov processes."""

from . import plot
from ._analyses.simulate import first_failure, simulate
from ._analyses.trace import trace
from ._analyses.transient import transient
from ._checks import AccuracyWarning, NeverFailsError, NoFormulaError
from ._exact.exact import exact
from ._laws.empirical import Deterministic, Empirical
from ._laws.families import Exponential, Gamma, Lognormal, Uniform, Weibull
from ._laws.foreign.convert import Mixture, as_distribution
from ._models.maintenance import Costs, Failed, Inspection, Kijima, Replacement, Stock
from ._models.plant import Crews, Plant
from ._models.process.process import Process
from ._models.structure import k_of_n, network, parallel, series
from ._models.system import System
from ._precompile import precompile
from ._results.estimate import Estimate
from ._studies.compare import compare
from ._studies.elasticities import elasticities
from ._studies.optimize import optimize
from ._studies.sobol import sobol_indices
from ._studies.sweep import sweep
from ._studies.uncertainty import uncertainty

__version__ = "0.1.0"
__all__ = [
    "AccuracyWarning",
    "Costs",
    "Crews",
    "Deterministic",
    "Empirical",
    "Estimate",
    "Exponential",
    "Failed",
    "Gamma",
    "Inspection",
    "Kijima",
    "Lognormal",
    "Mixture",
    "NeverFailsError",
    "NoFormulaError",
    "Plant",
    "Process",
    "Replacement",
    "Stock",
    "System",
    "Uniform",
    "Weibull",
    "as_distribution",
    "compare",
    "elasticities",
    "exact",
    "first_failure",
    "k_of_n",
    "network",
    "optimize",
    "parallel",
    "plot",
    "precompile",
    "series",
    "simulate",
    "sobol_indices",
    "sweep",
    "trace",
    "transient",
    "uncertainty",
]
