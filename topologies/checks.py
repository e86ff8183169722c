"""The checks on a builder's arguments."""

from math import inf, prod
from numbers import Integral, Real

from topologies.errors import TopologyError
from topologies.io import limits


def check_counts(least: int, **counts: int) -> None:
    """Raise unless each is a whole number from `least` up, and their product is not too many."""
    for name, count in counts.items():
        if not isinstance(count, Integral) or count < least:
            raise TopologyError(f"{name} must be a whole number, at least {least}, not {count!r}")
    limits.check("nodes", prod(map(int, counts.values())), limits.NODES)


def check_lengths(**lengths: float) -> None:
    """Raise unless each is positive and finite."""
    for name, length in lengths.items():
        if not (isinstance(length, Real) and 0 < length < inf):
            raise TopologyError(f"{name} must be a positive length, not {length!r}")
