"""The random choices of importance sampling. ``stream`` is any record with a ``position`` in the random sequence."""

import numpy as np

from mmp_kernels.sampling.streams import NEXT_WORD, moved, uniform_at, word_at
from mmp_kernels.tools.jit import inline
from mmp_kernels.tools.lanes import only_if, peek
from mmp_kernels.tools.records import Record

LEAST, WIDTH, UPPER = range(3)
"""Columns of a table of strata. A stratum is the tail probabilities from ``LEAST`` to ``LEAST + WIDTH``, of the upper
tail if ``UPPER`` is 1 and otherwise of the lower.
"""


@inline
def uniform(stream: Record) -> float:
    stream.position = moved(stream.position, NEXT_WORD)
    return uniform_at(stream.position)


@inline
def fresh_word(stream: Record) -> int:
    stream.position = moved(stream.position, NEXT_WORD)
    return word_at(stream.position)


@inline
def chance_of(chances: np.ndarray, row: int, option: int) -> float:
    return peek(chances, (row, option + 1)) - peek(chances, (row, option))


@inline
def choose(chances: np.ndarray, row: int, u: float) -> int:
    """The option that ``u`` falls in. A row holds cumulative chances, after a leading 0."""
    option, size = 0, chances.shape[1] - 1
    while size > 1:
        half = size >> 1
        option += only_if(peek(chances, (row, option + half)) <= u, half)
        size -= half
    return option
