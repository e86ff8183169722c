"""The whole network's optimum: a plan from below, and a bound from above.

Any prices on links give a bound, through what a slot can earn at them. Any schedules give a plan,
through a linear program. A search improves both until they meet. From the top down:

    solve            `netsim.capacity`: checks its input (`scope`, `budget`), and picks the method
    without_fading   column generation and proofs; `one_hop` is quicker where routes are given
    under_fading     plans from ever more draws, with `confidence` for the bound
    pilots           choose the proofs' effort, and weights that `thinning` makes easier to prove
    generation       the steps of column generation, which both use
    search           what the methods share: the best plan, prices and bound so far
    slots            asks allocators for a slot's schedule, or for a proof
    master           the best rates that known schedules and `routes` carry (`linear_programs`)
    prices           from the links' weights to the prices of routes
    objectives       what is maximised: its value, its bound, and its part in the master problem
    loads            the objectives for given rates; `conflict` explains guarantees that do not fit
    lone_links       what each link can do without interference
    capacity         the answer as users get it, from `tabulate`; `scoring` sets runs against it
"""
