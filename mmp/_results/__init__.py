"""From a tally to estimates with intervals, and the result classes."""
