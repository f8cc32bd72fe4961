"""Reliability of repairable redundant systems with any life and repair laws, by marked Markov processes."""

from . import plot
from ._checks import AccuracyWarning, NeverFailsError, NoFormulaError
from ._empirical import Deterministic, Empirical
from ._estimate import Estimate
from ._exact import exact
from ._families import Exponential, Gamma, Lognormal, Uniform, Weibull
from ._foreign import as_distribution
from ._mixture import Mixture
from ._process import Process
from ._sensitivity import compare, elasticities, sobol_indices
from ._simulate import first_failure, simulate
from ._sweep import sweep
from ._system import System
from ._trace import trace
from ._transient import transient

__version__ = "0.1.0"
__all__ = [
    "AccuracyWarning",
    "Deterministic",
    "Empirical",
    "Estimate",
    "Exponential",
    "Gamma",
    "Lognormal",
    "Mixture",
    "NeverFailsError",
    "NoFormulaError",
    "Process",
    "System",
    "Uniform",
    "Weibull",
    "as_distribution",
    "compare",
    "elasticities",
    "exact",
    "first_failure",
    "plot",
    "simulate",
    "sobol_indices",
    "sweep",
    "trace",
    "transient",
]
