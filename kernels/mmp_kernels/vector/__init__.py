"""The vector kernel: any plant of up to 64 units, with a path in each of 64 SIMD lanes.

It simulates the same marked Markov process as ``scalar``, in the form of Rykov and Ivanova (2024): the marks are
residual times, and a transition transforms them. Each unit u has one mark x_u, and one turn does this in every lane:

    T = min of the x_u that are running;   each of those becomes x_u - T
    the unit that reached 0 fails or is repaired, and draws its next mark

A mark is held as the time that it would last at its present speed, so it is rescaled when that speed changes. Sets of
units are the bits of a word. So every kind of transition is the same few operations, and lanes need no branches.

- ``state``: the rows that hold the lanes, and the model. Read it first.
- ``starts``: the first marks of a path.
- ``next_event``: the minimum above, and the order of events at one instant.
- ``draws``: the new marks.
- ``transition``: the change in the sets of units.
- ``maintenance``: replacements, inspections, imperfect repair and load sharing.
- ``stocks``: taking parts, and the stocks' totals.
- ``plants``: the state of a plant of several blocks.
- ``rewards``: costs, production, and figures by block.
- ``turns``: the preparation of a turn, from the parts above.
- ``cycles``, ``missions``: the entry points, which make turns and count what happens.
"""
