"""The boxes of the search over targets, and how one is made from its parent.

In a box each stream's target lies between a low and a high end. The box holds the tableau of the
low ends, as `allocators.steps.tableau` defines it, but only for the *live* streams: those that can
still rise. Most children close at once, so a child is first *sketched*, and only then completed.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocators.exact.optimal.steps.ranges import LIVE, has_steps, narrow
from allocators.exact.optimal.steps.task import Task
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable, record_dtype
from allocators.steps.tableau import LEAST_SLACK, growth

HEAD = record_dtype(
    [
        ("live", np.int64),
        ("spenders", np.int64),  # the senders with a stream above 0
        ("value", np.float64),  # of the low ends
        ("sending_bound", np.float64),  # on the part of the streams whose low end is above 0
        ("sending_hope", np.float64),  # about the least that `tangent` could bring that down to
        ("silent_gain", np.float64),  # the most that the other streams can add
        ("bound", np.float64),
    ]
)
LEAST, POWER, MULTIPLIER = range(3)


class Stack(NamedTuple):
    """Room for B boxes of n streams, S senders and D minimum rates."""

    slot: Ints  # (B,) the open boxes from the first to the deepest, and then the free places
    head: NDArray[Any]  # (B,) of HEAD
    live: NDArray[Any]  # (B, n) of LIVE
    coupling: Floats  # (B, n, n) among the live streams
    spender: Ints  # (B, S)
    slack: Floats  # (B, S)
    spending: Floats  # (B, S, n) of each spender, for one more unit of each live stream
    target: Floats  # (B, n) every stream's low end
    supplied: Floats  # (B, D) what those give to each minimum rate
    warm: Floats  # (B, n, 3) where `tangent` left off, or zeros


def empty_stack(task: Task, boxes: int) -> Stack:
    """Room for that many."""
    count, senders = len(task.star), len(task.system.budget)
    return Stack(
        np.arange(boxes),
        np.empty(boxes, HEAD),
        np.empty((boxes, count), LIVE),
        np.empty((boxes, count, count)),
        np.empty((boxes, senders), np.int64),
        np.empty((boxes, senders)),
        np.empty((boxes, senders, count)),
        np.empty((boxes, count)),
        np.empty((boxes, len(task.demand))),
        np.empty((boxes, count, 3)),
    )


@jitable
def open_root(task: Task, stack: Stack, box: int) -> None:
    """The box of all targets."""
    system, head, live, count = task.system, stack.head[box], stack.live[box], 0
    for stream in range(len(task.star)):
        entry = live[count]
        entry.stream, entry.step, entry.high = stream, task.steps.shape[1] - 1, np.inf
        entry.low = entry.low_rate = entry.echo = stack.target[box, stream] = 0.0
        entry.heard, entry.load, entry.cost = system.noise[stream], 1.0, system.price[stream]
        entry.excess = 0.0
        for field in range(3):
            stack.warm[box, stream, field] = 0.0
        count += narrow(task, entry)
    head.live, head.spenders, head.value, head.sending_bound = count, 0, 0.0, 0.0
    head.sending_hope = np.inf
    for one in range(count):
        for other in range(count):
            stack.coupling[box, one, other] = system.coupling[live[one].stream, live[other].stream]
    for demander in range(len(task.demand)):
        stack.supplied[box, demander] = 0.0


@jitable
def sketch(
    task: Task, stack: Stack, parent: int, child: int, place: int, low: float, rate: float
) -> float:
    """Start the child in which the live stream at `place` has that low end, and that rate there.

    Return the factor of the update, for `complete`.
    """
    above, head, raised = stack.head[parent], stack.head[child], stack.live[parent, place]
    factor = growth(low - raised.low, raised.echo, raised.heard, raised.load)
    power, stream = factor * raised.heard, raised.stream
    spenders = head.spenders = _spenders_with(task, stack, parent, task.system.sender[stream])
    gain = task.system.weight[stream] * (rate - raised.low_rate)
    head.value = above.value + gain - raised.cost * power
    for row in range(spenders):
        slack = stack.slack[parent, row] - stack.spending[parent, row, place] * power
        stack.slack[child, row] = max(slack, LEAST_SLACK)
    for demander in range(len(task.demand)):
        stack.supplied[child, demander] = stack.supplied[parent, demander]
    if task.demander[stream] >= 0:
        stack.supplied[child, task.demander[stream]] += rate - raised.low_rate
    count = 0
    for other in range(above.live):
        old, entry = stack.live[parent, other], stack.live[child, count]
        if old.rise == 0 or task.system.conflict[stream, old.stream]:
            continue
        # The raised stream answers each unit of this one with `answer`, which this one then hears.
        answer, back = (
            factor * stack.coupling[parent, place, other],
            stack.coupling[parent, other, place],
        )
        entry.stream, entry.place, entry.step, entry.high = old.stream, other, old.step, old.high
        entry.low, entry.low_rate = (low, rate) if other == place else (old.low, old.low_rate)
        entry.heard, entry.echo = old.heard + back * power, old.echo + back * answer
        entry.cost, load = old.cost + raised.cost * answer, 1.0
        for row in range(spenders):
            spent = stack.spending[parent, row, other] + stack.spending[parent, row, place] * answer
            load = max(load, spent / stack.slack[child, row])
        entry.load = load
        count += narrow(task, entry)
    head.live, head.sending_hope = count, np.inf if has_steps(task) else -np.inf
    head.sending_bound = above.sending_bound if raised.low > 0 else np.inf
    return factor


@jitable
def _spenders_with(task: Task, stack: Stack, box: int, sender: int) -> int:
    """The number of rows with the sender's. A new one goes past the box's own, for its child."""
    spenders = stack.head[box].spenders
    for row in range(spenders):
        if stack.spender[box, row] == sender:
            return int(spenders)
    stack.spender[box, spenders], stack.slack[box, spenders] = sender, 1.0
    for place in range(stack.head[box].live):
        is_own = task.system.sender[stack.live[box, place].stream] == sender
        stack.spending[box, spenders, place] = is_own
    return int(spenders + 1)


@jitable
def complete(stack: Stack, parent: int, child: int, place: int, low: float, factor: float) -> None:
    """Finish a child that stays open."""
    head, live, own = stack.head[child], stack.live[child], stack.coupling[parent, place]
    for one in range(head.live):
        old = stack.coupling[parent, live[one].place]
        _update(old, own, old[place] * factor, live, head.live, stack.coupling[child, one])
    for row in range(head.spenders):
        stack.spender[child, row], old = stack.spender[parent, row], stack.spending[parent, row]
        _update(old, own, old[place] * factor, live, head.live, stack.spending[child, row])
    for stream in range(stack.target.shape[1]):
        stack.target[child, stream] = stack.target[parent, stream]
    for stream in range(stack.target.shape[1] if head.sending_hope < 0 else 0):
        for field in range(3):
            stack.warm[child, stream, field] = stack.warm[parent, stream, field]
    stack.target[child, stack.live[parent, place].stream] = low


@jitable
def _update(old: Floats, own: Floats, part: float, live: Any, count: int, new: Floats) -> None:
    for other in range(count):
        place = np.uint64(live[other].place)
        new[other] = old[place] + part * own[place]
