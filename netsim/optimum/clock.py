"""The time limit of one computation, and its reports of progress."""

from collections.abc import Callable
from math import inf

from allocators.numerics.compiled import work_clock

_SECONDS_BETWEEN_REPORTS = 0.1
_SECONDS_TO_CONCLUDE = 0.4
"""After the limit or Ctrl-C, linear programs have this long to make a plan of the work done."""


class OutOfTime(Exception):
    """The time limit has come."""


class SearchClock:
    """It allows that many `seconds` without compilation, and calls `report` now and then."""

    def __init__(self, seconds: float, report: Callable[[], object]) -> None:
        self._deadline, self._report, self._next_report = work_clock() + seconds, report, 0.0

    @property
    def is_limited(self) -> bool:
        """Whether there is a time limit."""
        return self._deadline < inf

    def seconds_left(self) -> float:
        """Before the time limit."""
        return self._deadline - work_clock()

    def seconds_to_conclude(self) -> float:
        """Before even the last linear program must stop."""
        return self.seconds_left() + _SECONDS_TO_CONCLUDE

    def tick(self) -> float:
        """Report, if that is due. Return the seconds left."""
        now = work_clock()
        if self._next_report < now <= self._deadline:
            self._next_report = now + _SECONDS_BETWEEN_REPORTS
            self._report()
        return self._deadline - now

    def stop(self) -> None:
        """Make the present the time limit."""
        self._deadline = min(self._deadline, work_clock())
