"""Random words, and draws from the tables of laws.

Every draw is by inversion: if U is uniform and F is a distribution function, F^-1(U) has the law F. A life that has
reached the age a ends at the t where H(t) = H(a) - log U, with H = -log(1 - F) the cumulative hazard. U is a function
of the seed, the path and the draw's place in it, so a result does not depend on how paths are shared among threads.

- ``streams``: the random words, and which of them belong to which path.
- ``draws``: F^-1 from a table of cubics, for every law.
- ``singles``: the same in single precision, for the kernel of a pair.
- ``pieces``: the slower form of F^-1 that covers jumps and far tails, from which that table is built.
- ``fitting``: how the pieces are found.
- ``ages``: draws given an age.
- ``equilibrium``: the life that is under way at a random instant of the long run.
"""
