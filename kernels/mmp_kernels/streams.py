"""Random words from Philox4x32-7, the counter-based generator of Salmon, Moraes, Dror and Shaw (2011).

A pair of words is a pure function of (key, path, stream, position), where a path is one cycle, run or replication.
So paths are independent, no path depends on the lane or thread that runs it, and two systems simulated with one
key see the same numbers on each path however their other paths differ.
"""

import numpy as np

from .jit import inline, kernel
from .lanes import Lanes, lane_numbers, multiply_halves, spread, store

ROUNDS = 7
STREAM_SHIFT = 48
"""A counter is ``stream << STREAM_SHIFT | position``."""
_LOW = 0xFFFFFFFF


@inline
def random_words(key: int, path: Lanes, counter: Lanes) -> tuple[Lanes, Lanes]:
    """128 random bits a lane. Each 32-bit word lives in the low half of a lane; the high half is ignored."""
    a, b, c, d = counter, counter >> 32, path, path >> 32
    for turn in range(ROUNDS):
        first, second = multiply_halves(a, 0xD2511F53), multiply_halves(c, 0xCD9E8D57)
        a = (second >> 32) ^ b ^ (key + turn * 0x9E3779B9)
        c = (first >> 32) ^ d ^ ((key >> 32) + turn * 0xBB67AE85)
        b, d = second, first
    return (a << 32) | (b & _LOW), (c << 32) | (d & _LOW)


@kernel
def fill_words(key: int, path: int, counter: int, out: np.ndarray) -> None:
    """Write one register of each word, for consecutive counters, to the two rows of ``out``."""
    first, second = random_words(key, spread(path), lane_numbers() + counter)
    store(out, (0, 0), first)
    store(out, (1, 0), second)
