"""A blind event tree: rare failures of any plant, with no list of the ways in which they come.

A path runs by the rules of ``scalar``. At each random choice it may also get *children*, in which that choice falls
otherwise. The tree knows only the kinds of choice: when a life or the wait for a shock ends, and the durations and
coins of ``scalar.choices``.

The weights are those of RESTART (Villen-Altamirano, 1991). Every history has a number of *copies*, M: it is in the tree
M times as often as it would happen, so it counts as 1 / M. A path that has the chance p to take some option gets r p
children that take it, on average. Whether the option came by itself or was forced, M is then (1 + r) times as large.
Each child gets a *level*, evenly between the old M and the new. Later M may *fade*, and a path ends when M falls below
its level. The plain path has the level 0, and so never ends. The sum is unbiased for any r and any fading, provided
that they depend on the history alone: not on a path's level, nor on a life that has been drawn and has not yet ended.

Two rules set M. *Explorers* are copies that try every option, by fixed shares. The *learnt* rule gives a history as
many copies as such histories were worth in pilot runs. So explorers find a way to fail, and learning makes it common.

- ``paths``: the entry point, and the order in which branches are followed. Read it first.
- ``state``: the arrays.
- ``copies``: how M grows and fades.
- ``situations``: what makes two histories alike.
- ``failures``, ``draws``: the options of lives and shocks, and those of durations and coins.
- ``learning``: what situations are worth.
"""
