"""The search over powers: a stack of boxes, of which the top one is closed or divided."""

from math import inf
from typing import Any

import numpy as np

from allocators.exact.optimal.powers.bound import priced_bound
from allocators.exact.optimal.powers.boxes import (
    BoxNotes,
    blank_notes,
    box_in,
    fours,
    notes_in,
    whole_space,
)
from allocators.exact.optimal.powers.branch import (
    crossing,
    inflate,
    loosest_variable,
    split_on_receiver,
    split_range,
)
from allocators.exact.optimal.powers.goals import aim, goal_bound
from allocators.exact.optimal.powers.model import EFFICIENCY, RATE, PowerModel, box_work
from allocators.exact.optimal.powers.narrow import (
    cut_ranges,
    drop_options,
    enforce_limits,
    follow_slopes,
)
from allocators.exact.optimal.powers.points import Incumbent, Point, try_points
from allocators.exact.optimal.search import TALLY_FIELDS, DepthFirst, closing_level
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable, lean_kernel
from allocators.numerics.simd import filled, lanes, total

_TALLY = np.dtype(
    [
        *TALLY_FIELDS,
        ("box_work", np.int64),
        ("anchors", np.int64),  # the variables that have yet to be tried at 1
        ("anchored", np.int64),  # from this variable on, every point with one at 1 is dealt with
        # A *fork* is a split into three points. These tell of the outermost whose middle is open.
        ("fork", np.int64),  # the row of its silent part, or -1
        ("forked", np.int64),  # its variable
        ("fork_high", np.float64),  # that variable's upper end
        ("may_fork", np.int64),  # 0 for the box of a fork that was just taken back
    ]
)
_ROOM = 2
"""The most rows that one step adds."""
_TOO_CLOSE = 0.7
"""A fork is taken back when an inflated point takes this part of the way up to the target."""
_ANCHORING_COUPLING = 2.0
"""Where most are below this, noise drives many variables to 1, and anchors only repeat work."""
_SHRUNK = 0.85
"""A box whose ranges shrink to this part of their sum is bounded again before it is divided."""
_FIRST_DEPTH = 64


class PowerSearch(DepthFirst[Floats]):
    """Each row of its stack is a box. `point` is the best that it has found or taken."""

    proving, fall = 0.8, 0.15

    def __init__(self, model: PowerModel, atol: float, rtol: float, known: float) -> None:
        variables, root = model.variables, whole_space(model)
        super().__init__(np.empty((_FIRST_DEPTH, len(root))), _TALLY, atol, rtol, known)
        self._model, self._stack[0], tally = model, root, self._tally
        tally["box_work"], tally["fork"], tally["may_fork"] = box_work(model), -1, 1
        # Raising all powers together raises every SINR, so some optimum has a variable at 1.
        may_scale = model.goal == RATE and not len(model.budgets) and not model.price.any()
        loud = np.count_nonzero(model.coupling > _ANCHORING_COUPLING)
        is_loud = 2 * loud > (variables - 1) * np.count_nonzero(model.signal)
        tally["anchors"] = variables if may_scale and is_loud else 0
        tally["anchored"] = variables
        option, self._trial = np.full((2, variables), -1)
        self.point = Point(np.zeros(variables), option)
        self._notes, self._to_leader = blank_notes(model)

    def take(self, point: Point, value: float) -> None:
        """Count a point of a local search as the search's own, if it is as good."""
        # A value may have come without its point. One that ties with it to rounding fills the gap.
        if value > -inf and value >= self.value - 1e-12 * abs(value):
            self.point.fraction[:], self.point.option[:] = point
            self._tally["value"] = max(self.value, value)

    def _advance(self, work: float) -> None:
        if self._tally["open"] > len(self._stack) - _ROOM:
            self._stack = self._copy_stack(2)
        incumbent = (*self.point, self._trial, self._tallies)
        _search(self._model, self._stack, self._notes, self._to_leader, *incumbent, work)

    def _open_bounds(self) -> Floats:
        return self._stack[: self._tally["open"], -1]

    def _copy_stack(self, growth: int) -> Floats:
        (depth, width), used = self._stack.shape, self._tally["open"]
        stack = np.empty((growth * depth, width))
        stack[:used] = self._stack[:used]
        return stack


@lean_kernel
def _search(
    model: PowerModel,
    stack: Floats,
    table: Floats,
    to_leader: Floats,
    fraction: Floats,
    option: Ints,
    trial: Ints,
    tallies: Any,
    work: float,
) -> None:
    """Search until the tally has that much work, or the stack is empty or full."""
    notes, best = notes_in(table, to_leader), Incumbent(fraction, option, trial, tallies[0])
    while 0 < best.tally["open"] <= len(stack) - _ROOM and best.tally["work"] < work:
        _take_top(model, stack, notes, best)


@jitable
def _take_top(model: PowerModel, stack: Floats, notes: BoxNotes, best: Incumbent) -> None:
    """Close the box on top of the stack, or put parts of it on top of the rest."""
    tally = best.tally
    row, above = stack[tally["open"] - 1], stack[tally["open"]]
    if tally["open"] <= tally["fork"] + _ROOM:
        tally["fork"] = -1
    is_root = tally["open"] == 1 and tally["anchors"] > 0
    if tally["fork"] < 0 and _is_anchored(model, row, tally):
        row[-1] = -inf
    # The root is bounded once, and stays whole at the bottom while it hands out its anchors.
    shrunk, corner, width = False, -inf, _width(model, row)
    if (row[-1] == inf or not is_root) and row[-1] > closing_level(tally):
        target = closing_level(tally)
        bound, corner, shrunk = _examine(model, row, notes, best, not is_root)
        row[-1] = min(row[-1], bound)
        if model.goal != RATE and tally["value"] > target:
            return  # the box is asked again, at the new target
    if row[-1] > closing_level(tally):
        _copy(row, above)
        if is_root:
            _anchor(model, row, above, tally)
            return
        is_inflated = tally["fork"] >= 0
        limit = _TOO_CLOSE * closing_level(tally) + (1 - _TOO_CLOSE) * tally["value"]
        if not (is_inflated and corner > limit):
            shrinks_fast = shrunk and _width(model, row) < _SHRUNK * width
            if shrinks_fast or _divide(model, stack, notes, tally) or shrunk:
                return
        if is_inflated:
            _take_back_fork(model, stack, tally)
            return
    tally["closed"] = max(tally["closed"], row[-1])
    tally["open"] -= 1


@jitable
def _is_anchored(model: PowerModel, row: Floats, tally: Any) -> bool:
    """Whether the box lies within that of an earlier anchor."""
    low, highest = box_in(model, row).low, 0.0
    for variable in range(tally["anchored"], model.variables):
        highest = max(highest, low[variable])
    return highest == 1


@jitable
def _width(model: PowerModel, row: Floats) -> float:
    box, width = box_in(model, row), filled(0.0)
    for quad in fours(box.low):
        width += box.high[lanes(quad)] - box.low[lanes(quad)]
    return total(width)


@jitable
def _copy(row: Floats, other: Floats) -> None:
    for four in fours(row):
        other[lanes(four)] = row[lanes(four)]


@jitable
def _anchor(model: PowerModel, root: Floats, above: Floats, tally: Any) -> None:
    """Open the part of the root in which the next variable is 1. The last takes its place."""
    tally["anchored"] = tally["anchors"]
    tally["anchors"] -= 1
    variable, last = tally["anchors"], tally["anchors"] == 0
    box = box_in(model, root if last else above)
    if box.high[variable] == 1:
        box.low[variable] = 1.0
        tally["open"] += not last
    elif last:
        tally["open"] = 0


@jitable
def _divide(model: PowerModel, stack: Floats, notes: BoxNotes, tally: Any) -> bool:
    """Divide the top box, which has a copy above it. Return False if it is a single point."""
    top = tally["open"] - 1
    box, twin = box_in(model, stack[top]), box_in(model, stack[top + 1])
    if len(model.single_receiver) and split_on_receiver(model, box, twin, notes):
        tally["open"] += 1
        return True
    variable = loosest_variable(model, box, notes)
    if variable < 0:
        return False
    middle = crossing(model, box, notes, variable) if tally["may_fork"] else 0.0
    tally["may_fork"] = 1
    if middle == 0:
        split_range(box, twin, notes, variable)
        tally["open"] += 1
        return True
    if tally["fork"] < 0:
        tally["fork"], tally["forked"], tally["fork_high"] = top, variable, box.high[variable]
    _copy(stack[top], stack[top + 2])
    inflate(model, box_in(model, stack[top + 2]), notes, variable, middle)
    if middle == box.high[variable]:
        stack[top + 1, -1] = -inf
    twin.low[variable], box.high[variable] = box.high[variable], 0.0
    tally["open"] += 2
    return True


@jitable
def _take_back_fork(model: PowerModel, stack: Floats, tally: Any) -> None:
    """Inflated signals keep a box from closing, so the fork's whole range is opened again."""
    box_in(model, stack[tally["fork"]]).high[tally["forked"]] = tally["fork_high"]
    tally["open"], tally["fork"], tally["may_fork"] = tally["fork"] + 1, -1, 0


@jitable
def _examine(
    model: PowerModel, row: Floats, notes: BoxNotes, best: Incumbent, may_shrink: bool
) -> tuple[float, float, bool]:
    """Bound the box, try points in it, and shrink it.

    Return the bound, the value at its lower corner if that was tried, and whether it shrank.
    """
    box, tally = box_in(model, row), best.tally
    tally["work"] += tally["box_work"]
    target = closing_level(tally)
    threshold = aim(model, target)
    if model.goal != RATE:
        tally["closed"] = max(tally["closed"], target)  # its rules see only points past the target
    if not enforce_limits(model, box, notes):
        return -inf, -inf, False
    priced = priced_bound(model, box, notes, threshold)
    bound = goal_bound(model, box, priced, threshold)
    if bound <= target:
        return bound, -inf, False
    corner = try_points(model, box, notes, best)
    if not may_shrink or bound <= closing_level(tally):
        return bound, corner, False
    slack = priced - (closing_level(tally) if model.goal == RATE else threshold)
    cut = drop_options(model, box, notes, slack) | cut_ranges(model, box, notes, slack)
    if cut:
        tally["closed"] = max(tally["closed"], closing_level(tally))
    markup = bound - max(target, 0.0) if model.goal == EFFICIENCY else 0.0
    return bound, corner, follow_slopes(model, box, notes, markup) | cut
