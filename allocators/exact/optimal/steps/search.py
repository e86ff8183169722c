"""One search over targets, which runs in batches so that the clock and Ctrl-C are heard."""

from math import inf

import numpy as np

from allocators.exact.optimal.steps.boxes import empty_stack
from allocators.exact.optimal.steps.depth_first import TALLY, Notes, advance, tolerated
from allocators.exact.optimal.steps.tangent import SENDING
from allocators.exact.optimal.steps.task import Task
from allocators.numerics.compiled import work_clock

_FIRST_DEPTH, _MOST_DEPTH = 16, 4096
_MOST_BYTES = 400_000_000
_WORK_A_BATCH = 5_000_000
_PROVING = 0.6
"""The part of a limit that goes to the proof. If that fails, the rest tightens the bound."""
_FALL = 0.65
_STARTING = 30_000


class Search:
    """From a value that some feasible point is known to have, or -inf.

    `best` holds the targets of the best point once `has_point` says that it found one itself.
    """

    def __init__(
        self, task: Task, atol: float, rtol: float, known: float, floor: float = -inf
    ) -> None:
        count, urgency = len(task.star), task.system.weight.max(initial=0.0) or 1.0
        deepest = min(max(_MOST_BYTES // (16 * count**2 + 1), 1), _MOST_DEPTH)
        self._task, self._stack = task, empty_stack(task, min(_FIRST_DEPTH, deepest))
        self._tallies = np.array([(atol, rtol, floor, urgency, known, -inf, 0, -1, deepest)], TALLY)
        self._tally, self._known = self._tallies[0], known
        self.best, self._ceiling = np.zeros(count), inf
        self._notes = Notes(self.best, np.empty(len(task.demand)), np.empty(count, SENDING))

    @property
    def value(self) -> float:
        """The best feasible value, or -inf."""
        return float(self._tally["value"])

    @property
    def has_point(self) -> bool:
        """Whether `best` has that value."""
        return self.value > self._known

    @property
    def work(self) -> float:
        """So far, in about nanoseconds."""
        return float(self._tally["work"])

    @property
    def is_done(self) -> bool:
        """Whether no box is open."""
        return bool(self._tally["open"] == 0)

    @property
    def bound(self) -> float:
        """No feasible point has a greater value. Ask after a `run`."""
        boxes = self._stack.slot[: self._tally["open"]]
        still_open = self._stack.head["bound"][boxes].max(initial=-inf)
        return float(max(min(max(still_open, self._tally["closed"]), self._ceiling), self.value))

    def is_within_tolerance(self, bound: float) -> bool:
        """Whether `bound` proves the best value good enough."""
        return bound <= tolerated(self._tally)

    def offer(self, value: float) -> None:
        """Take note of a feasible value that was found elsewhere."""
        if value > self.value:
            self._tally["value"] = self._known = value

    def run(self, work: float, deadline: float) -> None:
        """Go on for this much work, or until the deadline. The first box is always bounded."""
        tally, end = self._tally, self.work + work
        while True:
            if len(self._stack.slot) == tally["open"] < tally["deepest"]:
                self._deepen()
            batch = min(end, self.work + _WORK_A_BATCH)
            advance(self._task, self._stack, self._notes, self._tallies, batch)
            if self.is_done or self.work >= end or work_clock() >= deadline:
                return

    def finish(self, work: float, deadline: float) -> None:
        """Search until done, or prove what this much work and the time allow.

        Depth first leaves the widest box for last, so its bound hardly falls before the end. New
        searches that close all boxes below a falling floor prove more.
        """
        end, now = self.work + work, work_clock()
        self.run(_PROVING * work, now + _PROVING * (deadline - now))
        while not self.is_done and self.work < end and work_clock() < deadline:
            if self.value == -inf:
                self.run(end - self.work, deadline)
                return
            floor = self.value + _FALL * (self.bound - self.value)
            tolerances = float(self._tally["atol"]), float(self._tally["rtol"])
            other, before = Search(self._task, *tolerances, self.value, floor), self.bound
            other.run(end - self.work, deadline)
            self._ceiling = min(self._ceiling, other.bound)
            self._tally["work"] += other.work + _STARTING
            if other.has_point:
                self._tally["value"], self.best[:] = other.value, other.best
            if self.bound >= before or self.is_within_tolerance(self.bound):
                return

    def _deepen(self) -> None:
        old = self._stack
        self._stack = empty_stack(self._task, min(2 * len(old.slot), self._tally["deepest"]))
        for larger, smaller in zip(self._stack, old, strict=True):
            larger[: len(smaller)] = smaller
