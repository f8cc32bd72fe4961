"""Records, which give names to a kernel's numbers."""

import numpy as np


def record_type(reals: str, integers: str) -> np.dtype:
    """A record with these fields, given by name with spaces between."""
    return np.dtype([(name, "f8") for name in reals.split()] + [(name, "i8") for name in integers.split()], align=True)
