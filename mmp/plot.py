"""Plots of results. Each takes ``ax=`` and returns the axes; bands and bars are 95% intervals."""

from mmp._plots.results import availability, blocks, diagram, reliability, steps, trace, unavailability
from mmp._plots.studies import sweep, tornado, uncertainty

__all__ = [
    "availability",
    "blocks",
    "diagram",
    "reliability",
    "steps",
    "sweep",
    "tornado",
    "trace",
    "unavailability",
    "uncertainty",
]
