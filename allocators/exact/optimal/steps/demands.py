"""Minimum rates in a box of targets."""

from allocators.core.tolerances import MIN_RATE_RTOL
from allocators.exact.optimal.steps.boxes import Stack
from allocators.exact.optimal.steps.task import Task
from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import jitable

_AIM, _ENOUGH = 1 - 0.5 * MIN_RATE_RTOL, 1 - 0.7 * MIN_RATE_RTOL
_WORTHWHILE = 0.02
"""A smaller part of a range is not cut off, since such cuts could go on for ever."""


@jitable
def is_short(task: Task, stack: Stack, box: int, demander: int) -> bool:
    """Whether the low ends miss that minimum rate."""
    return demander >= 0 and stack.supplied[box, demander] < task.demand[demander] * _ENOUGH


@jitable
def are_met(task: Task, stack: Stack, box: int) -> bool:
    """Whether the low ends meet all."""
    met = True
    for demander in range(len(task.demand)):
        met &= not is_short(task, stack, box, demander)
    return met


@jitable
def can_be_met(task: Task, stack: Stack, box: int, available: Floats) -> bool:
    """Whether the high ends meet all. Fills `available` with what they give to each."""
    for demander in range(len(task.demand)):
        available[demander] = stack.supplied[box, demander]
    for entry in stack.live[box, : stack.head[box].live]:
        if task.demander[entry.stream] >= 0:
            available[task.demander[entry.stream]] += entry.rise
    possible = True
    for demander in range(len(task.demand)):
        possible &= available[demander] >= task.demand[demander] * _ENOUGH
    return possible


@jitable
def forced_rise(task: Task, stack: Stack, box: int, available: Floats) -> tuple[int, float]:
    """The place of a live stream that has to rise, or -1, and the least rate that it needs."""
    for place in range(stack.head[box].live):
        entry = stack.live[box, place]
        demander = task.demander[entry.stream]
        if entry.rise > 0 and is_short(task, stack, box, demander):
            needed = task.demand[demander] * _AIM - (available[demander] - entry.rise)
            if needed > (_WORTHWHILE * entry.rise if entry.low > 0 else 1e-15 * entry.rise):
                return place, entry.low_rate + needed
    return -1, 0.0
