"""Records, which give names to a kernel's numbers."""

from typing import TypeAlias

import numpy as np

Record: TypeAlias = np.record
"""In annotations: one row of a structured array. Compiled code reads and writes its fields in place, as attributes."""


def record_type(reals: str, integers: str) -> np.dtype:
    """A record with these fields, given by name with spaces between."""
    return np.dtype([(name, "f8") for name in reals.split()] + [(name, "i8") for name in integers.split()], align=True)
