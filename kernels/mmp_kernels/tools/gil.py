"""Taking turns at the GIL without sleeping.

In a sweep of short runs, a thread that leaves its kernel often finds another in the Python between two points. It
then sleeps on the GIL, and waking it can take longer than a whole point, most of all on a virtual machine. So the
threads share a word that says "someone is in Python", and a kernel waits briefly for that to clear before it returns.
The word is only a hint: nothing but speed depends on it.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from mmp_kernels.tools.jit import inline

NO_GIL_FLAG = np.zeros(0, np.int64)
_SPINS = 1 << 22  # about a millisecond


@intrinsic
def _is_held(_: Any, gil_flag: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(context.make_array(gil_flag)(context, builder, args[0]).data, "monotonic", 8)

    return types.int64(gil_flag), generate


@inline
def leave_python(gil_flag: np.ndarray) -> None:
    if gil_flag.size:
        gil_flag[0] = 0


@inline
def enter_python(gil_flag: np.ndarray) -> None:
    if gil_flag.size:
        spins = 0
        while _is_held(gil_flag) and spins < _SPINS:
            spins += 1
        gil_flag[0] = 1
