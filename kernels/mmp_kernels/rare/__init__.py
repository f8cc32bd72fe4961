"""The kernel for rare failures: importance sampling beside plain paths. docs/rare.md describes it for users.

A *plain path* follows the rules of ``scalar`` and has no weight. It supplies the units' ages and the load on crews and
stock. Every outage belongs to one *route*, which is a minimal cut set. From the plain path start *excursions*: weighted
copies of the plant, in which a route's failures are forced and its repairs lengthened. Each counts only the outages of
its own route, so their sum counts each outage once. In the long run,

    failure frequency = weighted failures of the excursions / time of the plain paths

and likewise for the unavailability, with the weighted down time.

The weights are likelihood ratios. Let a unit's hazard rate at its age be h, and let its failures also be forced at the
rate k. They then come at the rate h + k, so each is weighted by h / (h + k), however it came: the balance heuristic of
Veach and Guibas. A repair that is drawn with the density g in place of f is weighted by f / g. So k and g change the
variance and not the mean, provided that g is positive wherever f is.

- ``paths``: the entry point, which follows the plain paths. Read it first.
- ``routes``: the routes, and which of them owns a state.
- ``roots``: where excursions begin, and with what weight.
- ``excursions``: following one excursion.
- ``branching``, ``repairs``: its forced failures, and its lengthened repairs.
- ``hazard``: h, exactly and roughly.
- ``policy``: k and g, and what pilot runs log to improve them.
- ``sums``, ``counts``: the rows of the output, and what is added to them.
- ``context``, ``choices``: the state and the random choices that those parts share.
- ``one_spare``: a short cut for like units with one spare and one crew.
- ``orders``: the order in which unlike units take turns.
- ``wide``, ``histories``: a second entry point, for many independent hot spares.
"""
