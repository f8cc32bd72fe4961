"""Reliability of repairable redundant systems with any life and repair laws, by marked Markov processes."""

from mmp import plot
from mmp._analyses.simulate import first_failure, simulate
from mmp._analyses.trace import trace
from mmp._analyses.transient import transient
from mmp._checks import AccuracyWarning, NeverFailsError, NoFormulaError
from mmp._exact.exact import exact
from mmp._laws.empirical import Deterministic, Empirical
from mmp._laws.families import Exponential, Gamma, Lognormal, Uniform, Weibull
from mmp._laws.foreign.convert import Earliest, Mixture, as_distribution
from mmp._models.maintenance import Costs, Failed, Inspection, Kijima, Overhaul, Replacement, Stock
from mmp._models.plant import Plant
from mmp._models.process.process import Process
from mmp._models.sharing import Crews, Shock
from mmp._models.structure import grace, k_of_n, network, parallel, series, trains
from mmp._models.system import System
from mmp._precompile import precompile
from mmp._results.estimate import Estimate
from mmp._studies.compare import compare
from mmp._studies.elasticities import elasticities
from mmp._studies.optimize import optimize
from mmp._studies.sobol import sobol_indices
from mmp._studies.sweep import sweep
from mmp._studies.uncertainty import uncertainty

__version__ = "0.1.0"
__all__ = [
    "AccuracyWarning",
    "Costs",
    "Crews",
    "Deterministic",
    "Earliest",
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
    "Overhaul",
    "Plant",
    "Process",
    "Replacement",
    "Shock",
    "Stock",
    "System",
    "Uniform",
    "Weibull",
    "as_distribution",
    "compare",
    "elasticities",
    "exact",
    "first_failure",
    "grace",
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
    "trains",
    "transient",
    "uncertainty",
]
