"""The sustainable cycle: the shortest period in which no user spends more than it harvests, by column generation.

A *mode* m says whether the HAPs radiate, whom each hears, and at what power. With τ_m for the time in mode m,

    min Σ τ_m    such that    Σ τ_m·rate[n, m] ≥ D_n    and    Σ τ_m·(harvest[n, m] − drain[n, m]) ≥ 0    for each user
    n.

`problem` poses that, and `master` solves it over the modes found so far. New modes come from `relaxed`, which ignores
interference and proves a bound, and from `pricing`, which `generation` drives. `once` tries one slot a user. `layout`
turns modes into slots, `solver` picks the best result, and `scheduler` sends it.
"""
