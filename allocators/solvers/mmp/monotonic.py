"""What mixed monotonicity says about a box: its bound, a feasible point and its reduction.

Source: Matthiesen, Hellings, Jorswieck and Utschick (2020), section III.
"""

from collections.abc import Callable
from math import inf, isnan
from typing import Any, NamedTuple

from allocators.bnb.search import copy, exceeds
from allocators.errors import InputError
from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import jitable

Args = tuple[Any, ...]
Function = Callable[[Floats, Floats, Args], float]

_REDUCTION_STEPS = 4
_NOT_MONOTONIC = (
    "The objective is greater at a point than its bound over a box around that point. "
    "objective(x, y) must not fall as x grows, nor rise as y grows."
)


class Program(NamedTuple):
    """Maximise objective(x, x, args) subject to constraint(x, x, args) ≤ 0."""

    objective: Function
    constraint: Function
    args: Args
    reduce: bool


@jitable
def examine(
    program: Program, low: Floats, high: Floats, incumbent: float, point: Floats
) -> tuple[float, float]:
    """Steps 2 to 4 of Algorithm 1."""
    bound = _bound(program, low, high)
    if program.reduce and bound > incumbent:
        _reduce(program, low, high, incumbent, point)
        bound = _bound(program, low, high)
    if bound <= incumbent:
        return bound, -inf
    # If the box has a feasible point, the lower corner is one in a normal set, and the upper
    # corner in a conormal set. In any other set the corners reach its interior as boxes shrink.
    corner = low
    if not satisfied(program, low, low):
        corner = high
        if not satisfied(program, high, high):
            return bound, -inf
    value = evaluate(program, corner, corner)
    if exceeds(value, bound):
        raise InputError(_NOT_MONOTONIC)
    if value > incumbent:
        copy(corner, point)
    return bound, value


@jitable
def evaluate(program: Program, x: Floats, y: Floats) -> float:
    """The objective, which must be a number."""
    value = program.objective(x, y, program.args)
    if isnan(value):
        raise InputError("The objective returned NaN. Look for 0 / 0 or inf - inf at a corner.")
    return value


@jitable
def satisfied(program: Program, x: Floats, y: Floats) -> bool:
    """Whether every constraint is at most 0."""
    excess = program.constraint(x, y, program.args)
    if isnan(excess):
        raise InputError("A constraint returned NaN. Look for 0 / 0 or inf - inf at a corner.")
    return excess <= 0


@jitable
def _bound(program: Program, low: Floats, high: Floats) -> float:
    """Equations (14) and (22b)."""
    return evaluate(program, high, low) if satisfied(program, low, high) else -inf


@jitable
def _reduce(program: Program, low: Floats, high: Floats, incumbent: float, trial: Floats) -> None:
    """Cut from each face a slab that holds nothing feasible and better: equations (28), (29)."""
    copy(high, trial)
    for edge in range(len(low)):
        low[edge] = _trim(program, low, trial, trial, edge, low[edge], incumbent)
    copy(low, trial)
    for edge in range(len(low)):
        high[edge] = _trim(program, trial, high, trial, edge, high[edge], incumbent)


@jitable
def _trim(
    program: Program,
    low: Floats,
    high: Floats,
    moving: Floats,
    edge: int,
    face: float,
    incumbent: float,
) -> float:
    """Where the thickest useless slab at `face` ends. `moving` is the slab's other corner."""
    opposite = moving[edge]
    useless, useful = face, opposite
    moving[edge] = face
    if _bound(program, low, high) <= incumbent:
        for _ in range(_REDUCTION_STEPS):
            moving[edge] = (useless + useful) / 2
            if _bound(program, low, high) <= incumbent:
                useless = moving[edge]
            else:
                useful = moving[edge]
    moving[edge] = opposite
    return useless
