"""Random words from SplitMix64 (Steele, Lea and Flood, 2014), which can jump anywhere in its sequence for free.

A path is one cycle, run or replication, and has ``STREAMS`` streams. Stream s of path i starts
``(i * STREAMS + s) * _SPACING`` words after the key. The continued fraction of ``_SPACING / 2**64`` has no term above
3, which spreads the starts evenly round the period: among n streams, none is within 2**61 / n words of another.

So no path depends on the lane or thread that runs it, and two systems with one key see the same numbers on each
path, however their other paths differ.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

from mmp_kernels.tools.jit import inline
from mmp_kernels.tools.lanes import Lanes, shift_right

STREAMS = 10_007
_SPACING = 0x93F4A8FF2FEA11D3


def wrapped(number: int) -> int:
    """``number`` modulo 2**64, as a signed integer: Numba turns mixed signedness into floats."""
    return (number + 2**63) % 2**64 - 2**63


NEXT_WORD = wrapped(0x9E3779B97F4A7C15)
NEXT_STREAM = wrapped(NEXT_WORD * _SPACING)
NEXT_PATH = wrapped(NEXT_STREAM * STREAMS)
"""What to add to a position to move on by one word, stream or path."""
_FIRST, _SECOND = wrapped(0xBF58476D1CE4E5B9), wrapped(0x94D049BB133111EB)
_UNDO_FIRST, _UNDO_SECOND = (wrapped(pow(factor, -1, 2**64)) for factor in (_FIRST, _SECOND))


@intrinsic
def moved(_: Any, position: Any, step: Any) -> Any:
    """``position + step`` modulo 2**64. Numba's ``+`` promises LLVM not to overflow, and LLVM then folds words away."""
    return types.int64(types.int64, types.int64), lambda context, builder, signature, args: builder.add(*args)


@inline
def word_at(position: Lanes | int) -> Lanes:
    """The 64 random bits at a position, or at a register of positions."""
    z = (position ^ shift_right(position, 30)) * _FIRST
    z = (z ^ shift_right(z, 27)) * _SECOND
    return z ^ shift_right(z, 31)


@inline
def position_of(word: int) -> int:
    """The inverse of ``word_at``."""
    z = (word ^ shift_right(word, 31) ^ shift_right(word, 62)) * _UNDO_SECOND
    z = (z ^ shift_right(z, 27) ^ shift_right(z, 54)) * _UNDO_FIRST
    return z ^ shift_right(z, 30) ^ shift_right(z, 60)


@inline
def uniform_at(position: int) -> float:
    """A uniform number strictly between 0 and 1."""
    return (shift_right(word_at(position), 12) + 0.5) * 2.0**-52
