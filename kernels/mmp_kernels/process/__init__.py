"""The kernel for a marked Markov process whose step the user has written.

In the terms of Rykov and Ivanova (2024), such a process is a state i with a vector of marks x. The user's function is
the transformation of one transition, as Lemma 1 is for a hot pair:

    (i, x, fresh draws from the laws)  ->  (next state j, new marks, duration T_ij)

Some states are declared down. The kernel repeats the step in 64 lanes, and counts what it would for any system.

- ``user_step``: compiles the user's function into a loop over the lanes.
- ``loops``: the entry points for cycles, missions and traces.
- ``splitting``: the entry point for rare failures.
- ``forks``: the state of splitting, with its stacks of copies.
- ``probes``: a check for ways to fail that splitting would miss.
"""
