"""A search's limits as an amount of work, in about nanoseconds."""

from math import ceil, inf

from allocators.bnb.stopping import Stopping
from allocators.exact.optimal.steps.task import Task
from allocators.exact.optimal.work import DEFAULT_WORK
from allocators.numerics.arrays import runs
from allocators.numerics.compiled import work_clock


class Budget:
    """A box stands for as much work as in the search over powers, so that limits mean the same."""

    def __init__(self, task: Task, stopping: Stopping) -> None:
        self.unit = (len(runs(task.star)) + 15) * len(task.star) + 300
        self.stopping = stopping.with_default_boxes(DEFAULT_WORK // self.unit)
        self.spent = 0.0

    @property
    def left(self) -> float:
        """The work that may still be done. Time counts at the pace so far."""
        stopping, now = self.stopping, work_clock()
        pace = min((self.spent + 1e6) / max(now - stopping.began, 1e-9), 1e9)
        in_time = (stopping.deadline - now) * pace if stopping.seconds < inf else inf
        return max(min(self.unit * stopping.max_boxes - self.spent, in_time), 0.0)

    @property
    def boxes(self) -> int:
        """The work so far, in boxes."""
        return min(max(ceil(self.spent / self.unit), 1), self.stopping.max_boxes)
