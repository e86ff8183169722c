"""A linear program in rates and powers that contains a region over a box of powers.

Rates are in nats. The program's columns are the three rates and the powers, each scaled to [0, 1].
"""

from typing import NamedTuple

import numpy as np

from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import lean_kernel
from allocators.solvers.relay.regions import USERS, Region
from allocators.solvers.relay.simplex import Program, empty_program
from allocators.solvers.sit.planes import Planes, cover, empty_planes


class Relaxation(NamedTuple):
    """The program of one box."""

    program: Program
    planes: Planes
    most: Floats  # (3,) the rates at which their columns are 1


def empty_relaxation(region: Region) -> Relaxation:
    """Room for the region's constraints, and for one on each private power."""
    terms, powers = region.signal.shape
    program = empty_program(len(region.terms) + powers - USERS, USERS + powers)
    return Relaxation(program, empty_planes(terms, powers), np.zeros(USERS))


@lean_kernel
def relax(region: Region, low: Floats, high: Floats, relaxation: Relaxation) -> None:
    """Write the constraints for a box. They are exact if the box is a point."""
    matrix, limit, planes = relaxation.program.matrix, relaxation.program.limit, relaxation.planes
    constraints, (terms, powers) = len(region.terms), region.signal.shape
    cover(region.signal, region.interference, low, high, planes)
    for i in range(constraints):
        limit[i] = 0.0
        for j in range(powers):
            matrix[i, USERS + j] = 0.0
        for term in range(terms):
            if region.terms[i, term] > 0:
                limit[i] += planes.height[term]
                for j in range(powers):
                    matrix[i, USERS + j] -= planes.rise[term, j]
                if i < USERS:
                    # Out of the ceiling's reach, so that whatever binds is a row with a price.
                    relaxation.most[i] = 2 * planes.ceiling[term]
    for i in range(constraints):
        for k in range(USERS):
            matrix[i, k] = region.combination[i, k] * relaxation.most[k]
    for k in range(powers - USERS):
        matrix[constraints + k, USERS + k] = low[k] - high[k]
        matrix[constraints + k, 2 * USERS + k] = high[USERS + k] - low[USERS + k]
        limit[constraints + k] = low[k] - low[USERS + k]
