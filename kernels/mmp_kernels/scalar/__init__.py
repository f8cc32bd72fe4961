"""The scalar kernel: any plant, one path and one transition at a time.

A plant is a marked Markov process in the sense of Rykov and Ivanova (2024). The *state* says what each unit is doing.
The *marks* are the residual times of all that is under way: lives, repairs, and the timers of shocks, calendars,
switch-overs and deliveries. With v_i the speed at which the mark x_i runs down in the present state, one transition is

    T = min over i of x_i / v_i;   every x_i becomes x_i - v_i T

after which the mark that reached 0 changes the state, and whatever begins then draws a new mark. Lemma 1 is this step
worked out for a hot pair. State and marks together hold all that the future depends on, so the laws can be any.

- ``rules``: the model, as arrays that never change.
- ``marks``: the state and the marks, and the trees that find the least mark.
- ``units``: what can happen to one unit, including its maintenance.
- ``choices``: the draws of durations and coins, which an event tree can overrule.
- ``coins``: whether a switch fails, and whether a failure is hidden.
- ``stocks``: the levels of the stocks of parts, and their totals.
- ``structure``: whether the plant is up, given its blocks.
- ``blocks``: what follows for a block's ageing and spares, and for the plant's state.
- ``memory``, ``overhauls``: trains and graces; overhauls.
- ``transition``: the step above, and the start of a path.
- ``paths``: the entry points, which repeat the step and count cycles, missions or a trace.
"""
