"""The compiled half of mmp: random streams, sampling, the mark recursions and their tallies.

Nothing here is public, validates its input or imports ``mmp``. Kernels fill arrays that the caller owns.

- ``pair``: Lemma 1 of Rykov and Ivanova, for two like units. Read it first.
- ``scalar``: any plant, one transition at a time. It is the plainest statement of the rules.
- ``vector``: the same rules for up to 64 units, with 64 paths side by side in SIMD lanes.
- ``rare``: importance sampling of rare failures, on top of ``scalar``.
- ``process``: a marked process whose step the user has written.
- ``sampling``: random words, and draws from laws.
- ``tally``: the sums and histograms that kernels fill.
- ``tools``: the extensions of Numba that kernels are written with.

A *path* is one independent cycle, run or replication. A *chunk* is a range of paths that one thread runs, and a path's
*slot* is its place in the chunk. A *lane* holds one path of several that are run side by side, and a *turn* makes one
transition in every lane. A *word* is a 64-bit integer.
"""
