"""The search over targets, depth first and in batches."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocators.bnb.stopping import accepted_gap
from allocators.exact.optimal.steps.bound import bound_of
from allocators.exact.optimal.steps.boxes import Stack, complete, open_root, sketch
from allocators.exact.optimal.steps.demands import are_met, can_be_met, forced_rise, is_short
from allocators.exact.optimal.steps.ranges import (
    cut_of,
    has_steps,
    keep_below,
    least_for,
    power_for,
)
from allocators.exact.optimal.steps.tangent import bound_sending, score
from allocators.exact.optimal.steps.task import Task
from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import jitable, lean_kernel, record_dtype

TALLY = record_dtype(
    [
        ("atol", np.float64),
        ("rtol", np.float64),
        ("floor", np.float64),  # boxes are closed below this too
        ("urgency", np.float64),  # the least weight for branching on a minimum rate
        ("value", np.float64),  # of the best point
        ("closed", np.float64),  # the highest bound of a closed box
        ("work", np.float64),
        ("open", np.int64),  # -1 before the first box
        ("deepest", np.int64),  # no box with this many open ones is split
    ]
)
_LANDING = 0.999
"""The part of a tolerance that the search uses. The rest covers the margins of the answer."""


class Notes(NamedTuple):
    """For n streams and D minimum rates."""

    best: Floats  # (n,) the targets of the best point
    available: Floats  # (D,) for `demands`
    sending: NDArray[Any]  # (n,) for `tangent`


@lean_kernel
def advance(task: Task, stack: Stack, notes: Notes, tallies: NDArray[Any], work: float) -> None:
    """Search until the tally has that much work, or the stack is empty or full."""
    tally = tallies[0]
    if tally.open < 0:
        box, tally.open = stack.slot[0], 1
        open_root(task, stack, box)
        stack.head[box].bound = bound_of(task, stack, box)
    while tally.open > 0 and tally.work < work:
        if len(stack.slot) == tally.open < tally.deepest:
            return
        _work_on_deepest(task, stack, notes, tally)


@jitable
def tolerated(tally: Any) -> float:
    """The highest bound at which the best point is good enough."""
    if tally.value == -np.inf:
        return -np.inf
    return float(tally.value + _LANDING * accepted_gap(tally.atol, tally.rtol, tally.value))


@jitable
def _closing_level(tally: Any) -> float:
    return float(max(tolerated(tally), tally.floor))


@jitable
def _work_on_deepest(task: Task, stack: Stack, notes: Notes, tally: Any) -> None:
    """Close it, or cut off a child. A child that a minimum rate forces takes its place."""
    box = stack.slot[tally.open - 1]
    head = stack.head[box]
    tally.work += 20 + 4 * head.live
    if len(task.demand) and not can_be_met(task, stack, box, notes.available):
        tally.open -= 1
        return
    place, low, rate, is_forced = _next_cut(task, stack, notes, tally)
    if place < 0 or head.bound <= _closing_level(tally) or tally.open == tally.deepest:
        tally.closed, tally.open = max(tally.closed, head.bound), tally.open - 1
        return
    entry = stack.live[box, place]
    stays_open = _bound_child(task, stack, notes.best, tally, place, low, rate)
    if is_forced:
        stack.slot[tally.open - 1], stack.slot[tally.open] = stack.slot[tally.open], box
        tally.open -= 1
    else:
        keep_below(task, entry, low)
        if entry.low > 0 and not has_steps(task):
            head.sending_hope = -np.inf
        head.bound = bound_of(task, stack, box)
    tally.open += stays_open


@jitable
def _next_cut(task: Task, stack: Stack, notes: Notes, tally: Any) -> tuple[int, float, float, bool]:
    """A live stream's place, or -1; its low end and rate in the child; and whether it must rise."""
    box = stack.slot[tally.open - 1]
    head = stack.head[box]
    place, rate = forced_rise(task, stack, box, notes.available) if len(task.demand) else (-1, 0.0)
    is_forced = place >= 0
    if not is_forced:
        if head.bound > _closing_level(tally) >= head.sending_hope + head.silent_gain:
            _tighten(task, stack, notes.best, notes.sending, tally)
        place = _most_open(task, stack, box, tally.urgency)
    if place < 0:
        return -1, 0.0, 0.0, False
    entry = stack.live[box, place]
    low, rate = least_for(task, entry, rate) if is_forced else cut_of(task, entry)
    # A range may be too narrow for floating point.
    return (place if low > entry.low else -1), low, rate, is_forced


@jitable
def _tighten(task: Task, stack: Stack, best: Floats, sending: Any, tally: Any) -> None:
    """Bound the deepest box by `tangent`, and try the powers that it finds."""
    box = stack.slot[tally.open - 1]
    head = stack.head[box]
    goal = _closing_level(tally) - head.silent_gain
    count, sweeps = bound_sending(task, stack, box, sending, goal)
    head.bound = bound_of(task, stack, box)
    tally.work += count * (100 + sweeps * (40 + 3 * count))
    value = score(task, stack, box, sending[:count])
    if value > tally.value and are_met(task, stack, box):
        tally.value = value
        for stream in range(len(best)):
            best[stream] = 0.0
        for one in sending[:count]:
            best[one.stream] = one.target


@jitable
def _most_open(task: Task, stack: Stack, box: int, urgency: float) -> int:
    """The place of the live stream that can add most, or -1."""
    chosen, most = -1, 0.0
    for place in range(stack.head[box].live):
        entry = stack.live[box, place]
        doubt = entry.gain
        if entry.low > 0 and not has_steps(task):
            # Its range hardly matters to `tangent`, but must shrink in the end all the same.
            doubt = max(2 * entry.excess, 0.05 * doubt)
        if is_short(task, stack, box, task.demander[entry.stream]):
            doubt = max(doubt, urgency * entry.rise)
        if doubt > most:
            chosen, most = place, doubt
    return chosen


@jitable
def _bound_child(
    task: Task, stack: Stack, best: Floats, tally: Any, place: int, low: float, rate: float
) -> bool:
    """Make the child with that low end, and return whether it stays open."""
    parent, child = stack.slot[tally.open - 1], stack.slot[tally.open]
    factor, head = sketch(task, stack, parent, child, place, low, rate), stack.head[child]
    head.bound = bound_of(task, stack, child)
    tally.work += 30 + stack.head[parent].live * (10 + head.spenders)
    if head.bound > tally.value and are_met(task, stack, child):
        _offer(task, stack, best, tally, place, low)
    if head.bound <= _closing_level(tally):
        tally.closed = max(tally.closed, head.bound)
        return False
    complete(stack, parent, child, place, low, factor)
    tally.work += head.live * (head.live + head.spenders) + len(best) / 4
    return True


@jitable
def _offer(task: Task, stack: Stack, best: Floats, tally: Any, place: int, low: float) -> None:
    """Try the new child's low ends, with one stream at its high end."""
    parent, child = stack.slot[tally.open - 1], stack.slot[tally.open]
    live, value = stack.live[child], stack.head[child].value
    lifted, added = -1, 0.0
    for other in range(stack.head[child].live):
        entry = live[other]
        if entry.gain > added and value + entry.gain > tally.value:
            gain = task.system.weight[entry.stream] * entry.rise
            gain -= entry.cost * power_for(entry, entry.high)
            if gain > added:
                lifted, added = other, gain
    if value + added > tally.value:
        tally.value = value + added
        for stream in range(len(best)):
            best[stream] = stack.target[parent, stream]
        best[stack.live[parent, place].stream] = low
        if lifted >= 0:
            best[live[lifted].stream] = live[lifted].high
