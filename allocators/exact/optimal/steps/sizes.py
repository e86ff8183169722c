"""How large the next groups may be, from the work that the last ones took."""

from math import log

from allocators.exact.optimal.steps.budget import Budget
from allocators.exact.optimal.steps.groups import CALLING
from allocators.exact.optimal.steps.task import Task

_FIRST_SENDING, _FIRST_SIZES = 3.5, (6, 14)
"""The first groups are to hold about this many streams that send, within these sizes."""
_LARGEST_PART = 0.75
"""Of all streams, in one group."""
_LONGEST_STEP = 1.6
_MOST_MORE_WORK = 60.0
"""From one size to the next. The work of a proof cannot be foreseen any further."""
_PLANNED = 0.45
"""The part of the work left that the next proofs are planned to take at most."""
_ROUNDS = (12, 50)


class Sizes:
    """After `advance`, `size`, `rounds` and `expected` describe the next cover.

    The caller then sets `work` to what its proofs took.
    """

    def __init__(self, task: Task, budget: Budget, sending: int) -> None:
        self._streams, self._budget = len(task.star), budget
        first = _FIRST_SENDING * self._streams / max(sending, 1)
        self._first = int(min(max(first, _FIRST_SIZES[0]), _FIRST_SIZES[1]))
        self.size, self.rounds, self.expected, self.work = 0, _ROUNDS[0], 0.0, 0.0
        self._last_size, self._last_work = 0, 0.0

    def advance(self) -> bool:
        """Return whether larger groups can be afforded."""
        size, left = self._next_size() if self.size else self._first, self._budget.left
        round_work = self._streams * (1.5 * CALLING + 300 * size**2)
        if not self.size < size <= _LARGEST_PART * self._streams:
            return False
        expected = self.work * self._growth() ** (size - self.size)
        if expected + 1.5 * _ROUNDS[0] * round_work > left:
            return False
        self._last_size, self._last_work = self.size, self.work
        self.size, self.expected = size, expected
        self.rounds = int(min(max(0.5 * expected / round_work, _ROUNDS[0]), _ROUNDS[1]))
        return True

    def _next_size(self) -> int:
        room = max(_PLANNED * self._budget.left / (self.work + 1), 1.0)
        # If one step cannot reach the limit, stop well short of it, so that this one stays cheap.
        factor = room if room <= _MOST_MORE_WORK else min(max(room / 20, 8), _MOST_MORE_WORK)
        size = min(self.size + log(factor, self._growth()), _LONGEST_STEP * self.size)
        return int(min(size, _LARGEST_PART * self._streams))

    def _growth(self) -> float:
        """The factor on the work for one more member."""
        if not self._last_work:
            # From about a hundred units for a group of one.
            return float(max(self.work / (100 * self._streams), 2.0) ** (1 / max(self.size, 1)))
        seen = max(self.work / self._last_work, 2.0) ** (1 / (self.size - self._last_size))
        return float(seen)
