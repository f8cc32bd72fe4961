"""The compiled half of mmp: random streams, sampling, the mark recursions and their tallies.

Nothing here is public, validates its input or imports ``mmp``. Kernels fill arrays that the caller owns.
"""
