"""Asking an allocator, and having the referee judge its answer. Any fault ends in one message."""

import numpy as np
from numpy.typing import ArrayLike

from allocators import Allocation, Allocator, InputError, Problem, Status, Violation
from allocators.base import assuming_shannon
from allocators.core.allocation import answer_of
from allocators.core.problem import view_of
from allocators.core.referee import detailed_rows, judge
from allocators.numerics.compiled import work_clock
from netsim.control.observation import Observation
from netsim.control.slot import Verdict
from netsim.errors import AllocatorError, InfeasibleSlot
from netsim.network import Network
from netsim.plug_ins.allocators import LabelledAllocator
from netsim.plug_ins.users_code import describe_failure

_INFEASIBLE = Status.INFEASIBLE  # looking a member up takes as long as a small array does
_new = tuple.__new__  # twice as fast as a named tuple's own constructor


class Examiner:
    """For the problems of a network, which messages count in a `unit` such as "slot".

    A `detailed` outcome has the referee's rows for each channel too.
    """

    def __init__(self, network: Network, unit: str, detailed: bool = False) -> None:
        rows = detailed_rows(network.template.channels) if detailed else 2
        self._network, self._unit, self._shape = network, unit, (rows, len(network.links))
        self._margin = network.margin
        self._only_margin = self._margin.is_set and network.template.rate.is_plain

    def ask(
        self,
        allocator: LabelledAllocator,
        known: Problem,
        true: Problem,
        number: int,
        observation: Observation | None = None,
    ) -> Verdict:
        """Give an allocator the `known` problem, and judge its answer on the `true` one."""
        began = work_clock()
        try:
            if observation is not None and allocator.observes:
                given = allocator.allocate(known, observation=observation)
            elif self._only_margin and isinstance(allocator.allocate, Allocator):
                given = _despite_margin(allocator.allocate, known)
            else:
                given = allocator.allocate(known)
        except (Exception, SystemExit) as error:
            raise AllocatorError(self._fault(allocator, number, describe_failure(error))) from error
        return self.judge(allocator, given, known, true, number, work_clock() - began)

    def judge(
        self,
        allocator: LabelledAllocator | None,
        given: Allocation | ArrayLike,
        known: Problem,
        true: Problem,
        number: int,
        seconds: float,
    ) -> Verdict:
        """Judge what an allocator has given. Without one, it is the action of a step."""
        outcome = np.empty(self._shape)
        try:
            answer = answer_of(given)
            if known is true:  # as in most runs, which are spared a call
                value = judge(view_of(true), answer, outcome)
            else:
                value = self._margin.judge(known, true, answer, outcome)
        except (InputError, Violation) as error:
            raise AllocatorError(self._fault(allocator, number, self._objection(error))) from None
        if answer.status is _INFEASIBLE:
            raise InfeasibleSlot(self._fault(allocator, number, "it found the problem infeasible"))
        return _new(Verdict, (answer, outcome, value, seconds))

    def _objection(self, error: InputError | Violation) -> str:
        if isinstance(error, InputError):
            return f"its answer is no allocation: {error}"
        if error.link is None:
            return str(error)
        return f"{error}. Link {error.link} goes {self._network.describe_link(error.link)}"

    def _fault(self, allocator: LabelledAllocator | None, number: int, cause: str) -> str:
        who = "The action" if allocator is None else f"Allocator '{allocator.label}'"
        return f"{who} failed in {self._unit} {number}: {cause.rstrip('.')}."


def _despite_margin(allocator: Allocator, problem: Problem) -> Allocation:
    """A margin alone must not cost a scenario the allocators that it could use without one."""
    takes_it = allocator.asked_of(problem) <= allocator.supports
    return allocator(problem) if takes_it else assuming_shannon(allocator, problem)
