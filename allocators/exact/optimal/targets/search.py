"""The search over targets: the deepest box is closed, or has a child cut off."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocators.exact.optimal.search import TALLY_FIELDS, DepthFirst, closing_level
from allocators.exact.optimal.targets.boxes import (
    BoxStack,
    are_met,
    bound_of,
    can_be_met,
    complete,
    empty_stack,
    forced_rise,
    is_short,
    open_root,
    sketch,
)
from allocators.exact.optimal.targets.model import (
    TargetModel,
    cut_of,
    has_steps,
    keep_below,
    least_for,
    power_for,
)
from allocators.exact.optimal.targets.tangent import SENDING, bound_sending, score
from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import jitable, lean_kernel

_TALLY = np.dtype(
    [
        *TALLY_FIELDS,
        ("urgency", np.float64),  # the least weight for branching on a minimum rate
        ("deepest", np.int64),  # no box with this many open ones is split
    ]
)
_USED = 0.999
"""The part of a tolerance that the search uses. The rest covers the margins of the answer."""
_FIRST_DEPTH, _MOST_DEPTH = 16, 4096
_MOST_BYTES = 400_000_000


class TargetNotes(NamedTuple):
    """For n streams and D minimum rates."""

    best: Floats  # (n,) the targets of the best point
    available: Floats  # (D,) for `can_be_met`
    sending: NDArray[Any]  # (n,) for `tangent`


class TargetSearch(DepthFirst[BoxStack]):
    """`targets` are those of the best point that it has found."""

    proving, fall = 0.6, 0.35

    def __init__(self, model: TargetModel, atol: float, rtol: float, known: float) -> None:
        count = len(model.star)
        deepest = min(max(_MOST_BYTES // (16 * count**2 + 1), 1), _MOST_DEPTH)
        stack = empty_stack(model, min(_FIRST_DEPTH, deepest))
        stack.head["bound"][0] = np.inf
        super().__init__(stack, _TALLY, _USED * atol, _USED * rtol, known)
        self._tally["urgency"] = model.system.weight.max(initial=0.0) or 1.0
        self._tally["deepest"], self._model, self.targets = deepest, model, np.zeros(count)
        self._notes = TargetNotes(
            self.targets, np.empty(len(model.demand)), np.empty(count, SENDING)
        )

    def _advance(self, work: float) -> None:
        if len(self._stack.slot) == self._tally["open"] < self._tally["deepest"]:
            self._stack = self._copy_stack(2)
        _search(self._model, self._stack, self._notes, self._tallies, work)

    def _open_bounds(self) -> Floats:
        bounds: Floats = self._stack.head["bound"][self._stack.slot[: self._tally["open"]]]
        return bounds

    def _copy_stack(self, growth: int) -> BoxStack:
        old, boxes = self._stack, self._stack.slot[: self._tally["open"]]
        stack = empty_stack(self._model, min(growth * len(old.slot), self._tally["deepest"]))
        for new_field, old_field in zip(stack[1:], old[1:], strict=True):
            new_field[: len(boxes)] = old_field[boxes]
        return stack


@lean_kernel
def _search(
    model: TargetModel, stack: BoxStack, notes: TargetNotes, tallies: NDArray[Any], work: float
) -> None:
    """Search until the tally has that much work, or the stack is empty or full."""
    tally = tallies[0]
    if tally["work"] == 0:
        open_root(model, stack, stack.slot[0])
        stack.head[0].bound, tally["work"] = bound_of(model, stack, stack.slot[0]), 1.0
    while tally["open"] > 0 and tally["work"] < work:
        if len(stack.slot) == tally["open"] < tally["deepest"]:
            return
        _work_on_deepest(model, stack, notes, tally)


@jitable
def _work_on_deepest(model: TargetModel, stack: BoxStack, notes: TargetNotes, tally: Any) -> None:
    """Close it, or cut off a child. A child that a minimum rate forces takes its place."""
    box = stack.slot[tally["open"] - 1]
    head = stack.head[box]
    tally["work"] += 20 + 4 * head.live
    if len(model.demand) and not can_be_met(model, stack, box, notes.available):
        tally["open"] -= 1
        return
    place, low, rate, is_forced = _next_cut(model, stack, notes, tally)
    if place < 0 or head.bound <= closing_level(tally) or tally["open"] == tally["deepest"]:
        tally["closed"], tally["open"] = max(tally["closed"], head.bound), tally["open"] - 1
        return
    entry = stack.live[box, place]
    stays_open = _bound_child(model, stack, notes.best, tally, place, low, rate)
    if is_forced:
        stack.slot[tally["open"] - 1], stack.slot[tally["open"]] = stack.slot[tally["open"]], box
        tally["open"] -= 1
    else:
        keep_below(model, entry, low)
        if entry.low > 0 and not has_steps(model):
            head.sending_hope = -np.inf
        head.bound = bound_of(model, stack, box)
    tally["open"] += stays_open


@jitable
def _next_cut(
    model: TargetModel, stack: BoxStack, notes: TargetNotes, tally: Any
) -> tuple[int, float, float, bool]:
    """A live stream's place, or -1; its low end and rate in the child; and whether it must rise."""
    box = stack.slot[tally["open"] - 1]
    head = stack.head[box]
    place, rate = (
        forced_rise(model, stack, box, notes.available) if len(model.demand) else (-1, 0.0)
    )
    is_forced = place >= 0
    if not is_forced:
        if head.bound > closing_level(tally) >= head.sending_hope + head.silent_gain:
            _tighten(model, stack, notes.best, notes.sending, tally)
        place = _most_open(model, stack, box, tally["urgency"])
    if place < 0:
        return -1, 0.0, 0.0, False
    entry = stack.live[box, place]
    low, rate = least_for(model, entry, rate) if is_forced else cut_of(model, entry)
    # A range may be too narrow for floating point.
    return (place if low > entry.low else -1), low, rate, is_forced


@jitable
def _tighten(model: TargetModel, stack: BoxStack, best: Floats, sending: Any, tally: Any) -> None:
    """Bound the deepest box by `tangent`, and try the powers that it finds."""
    box = stack.slot[tally["open"] - 1]
    head = stack.head[box]
    goal = closing_level(tally) - head.silent_gain
    count, sweeps = bound_sending(model, stack, box, sending, goal)
    head.bound = bound_of(model, stack, box)
    tally["work"] += count * (100 + sweeps * (40 + 3 * count))
    value = score(model, stack, box, sending[:count])
    if value > tally["value"] and are_met(model, stack, box):
        tally["value"] = value
        for stream in range(len(best)):
            best[stream] = 0.0
        for one in sending[:count]:
            best[one.stream] = one.target


@jitable
def _most_open(model: TargetModel, stack: BoxStack, box: int, urgency: float) -> int:
    """The place of the live stream that can add most, or -1."""
    chosen, most = -1, 0.0
    for place in range(stack.head[box].live):
        entry = stack.live[box, place]
        doubt = entry.gain
        if entry.low > 0 and not has_steps(model):
            # Its range hardly matters to `tangent`, but must shrink in the end all the same.
            doubt = max(2 * entry.excess, 0.05 * doubt)
        if is_short(model, stack, box, model.demander[entry.stream]):
            doubt = max(doubt, urgency * entry.rise)
        if doubt > most:
            chosen, most = place, doubt
    return chosen


@jitable
def _bound_child(
    model: TargetModel,
    stack: BoxStack,
    best: Floats,
    tally: Any,
    place: int,
    low: float,
    rate: float,
) -> bool:
    """Make the child with that low end, and return whether it stays open."""
    parent, child = stack.slot[tally["open"] - 1], stack.slot[tally["open"]]
    factor, head = sketch(model, stack, parent, child, place, low, rate), stack.head[child]
    head.bound = bound_of(model, stack, child)
    tally["work"] += 30 + stack.head[parent].live * (10 + head.spenders)
    if head.bound > tally["value"] and are_met(model, stack, child):
        _offer(model, stack, best, tally, place, low)
    if head.bound <= closing_level(tally):
        tally["closed"] = max(tally["closed"], head.bound)
        return False
    complete(stack, parent, child, place, low, factor)
    tally["work"] += head.live * (head.live + head.spenders) + len(best) / 4
    return True


@jitable
def _offer(
    model: TargetModel, stack: BoxStack, best: Floats, tally: Any, place: int, low: float
) -> None:
    """Try the new child's low ends, with one stream at its high end."""
    parent, child = stack.slot[tally["open"] - 1], stack.slot[tally["open"]]
    live, value = stack.live[child], stack.head[child].value
    lifted, added = -1, 0.0
    for other in range(stack.head[child].live):
        entry = live[other]
        if entry.gain > added and value + entry.gain > tally["value"]:
            gain = model.system.weight[entry.stream] * entry.rise
            gain -= entry.cost * power_for(entry, entry.high)
            if gain > added:
                lifted, added = other, gain
    if value + added > tally["value"]:
        tally["value"] = value + added
        for stream in range(len(best)):
            best[stream] = stack.target[parent, stream]
        best[stack.live[parent, place].stream] = low
        if lifted >= 0:
            best[live[lifted].stream] = live[lifted].high
