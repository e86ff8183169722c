"""Our own branch and bound: one driver, with a bounder for each kind of rate.

`search` runs a depth-first search, `driver` gives it and its aids their turns, and `groups` bounds
large networks, with `cover` and `proofs`. None of them knows a rate.
`powers` and `targets` are the bounders.
"""

from allocators.exact.optimal.allocator import Optimal

__all__ = ["Optimal"]
