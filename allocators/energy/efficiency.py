"""The best ratios of rate to the power drawn: the network's, and those of its links.

Source: Matthiesen, Hellings, Jorswieck and Utschick (2020), equations (40), (43) and (45).
"""

from functools import partial
from math import inf
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field, PositiveFloat

from allocators.core.allocation import Allocation
from allocators.core.compact import Feature
from allocators.core.problem import Problem, view_of
from allocators.energy.bounder import EnergyGoal, best_for_goal, priced_greedy
from allocators.errors import InputError
from allocators.exact import mixed_bound
from allocators.exact.base import ArraySolver, has_antennas
from allocators.exact.optimal.driver import Scored, scored
from allocators.exact.optimal.powers.model import EFFICIENCY, lay_out
from allocators.numerics.arrays import Floats, one_each

_EachLink = Annotated[tuple[PositiveFloat, ...], Field(min_length=1)]
_UNSTATED = 1.0
"""Without any circuit power the best efficiency would be that of sending nothing."""

_MOST_REPRICINGS = 10


class EfficiencySolver(ArraySolver):
    """A search for the best ratio of rate to the power drawn, under minimum rates.

    Attributes:
        inefficiency: The power that a link draws for each unit that it sends: one number, or (L,).
            Left unset, it is the problem's.
        circuit_power: What is drawn anyway, in the unit of `max_power`: one number, or (L,). Left
            unset, it is the problem's, or 1 if the problem states none either.
    """

    inefficiency: PositiveFloat | _EachLink | None = None
    circuit_power: PositiveFloat | _EachLink | None = None

    def _inefficiencies(self, problem: Problem) -> Floats:
        """One for each link."""
        view = view_of(problem)
        links = view.layout.links
        if self.inefficiency is None:
            return view.nodes.inefficiency[links[:, 0]]
        return one_each("inefficiency", self.inefficiency, len(links), "link")

    def _circuit_powers(self, problem: Problem) -> Floats:
        """One for each link, which by default is that of its two ends."""
        view = view_of(problem)
        links, by_node = view.layout.links, view.nodes.circuit_power
        if self.circuit_power is not None or not by_node.any():
            return one_each("circuit_power", self.circuit_power or _UNSTATED, len(links), "link")
        both_ends: Floats = by_node[links].sum(axis=1)
        for link in np.flatnonzero(both_ends == 0):
            raise InputError(f"'{self.name}' needs a circuit power at one end of link {link}")
        return both_ends

    def _network_circuit_power(self, problem: Problem) -> float:
        """One number is the whole network's."""
        if isinstance(self.circuit_power, tuple):
            return float(self._circuit_powers(problem).sum())
        return self.circuit_power or float(view_of(problem).nodes.circuit_power.sum()) or _UNSTATED


class Gee(EfficiencySolver):
    """The proven highest weighted sum rate for each unit of power that the network draws.

    It maximises Σ weight · rate / (Σ inefficiency · power + circuit power), by the search of
    `optimal`. One number for `circuit_power` is the whole network's, and a list is summed.

    Source: Matthiesen, Hellings, Jorswieck and Utschick (2020), problem (40).
    """

    name: ClassVar[str] = "gee"

    def _allocate(self, problem: Problem) -> Allocation:
        stopping, view = self._stopping(), view_of(problem)
        sender, budget = view.scaled.sender, view.limits.budget
        by_link, idle = self._inefficiencies(problem), self._network_circuit_power(problem)
        if has_antennas(problem):
            return mixed_bound.best_efficiency(problem, by_link, np.array(idle), stopping)
        by_sender = np.empty(len(budget))
        by_sender[sender] = by_link
        if isinstance(self.inefficiency, tuple) and (by_sender[sender] != by_link).any():
            raise InputError("'gee' needs one inefficiency for all the links of a node")
        silence = np.zeros((len(sender), problem.channels))
        known = Scored(silence, -inf if Feature.MIN_RATE in view.features else 0.0)
        heuristic = partial(_reprice, problem, by_sender, idle)
        goal = EnergyGoal(EFFICIENCY, by_sender * budget, idle, heuristic)
        return best_for_goal(problem, lay_out(view), goal, known, stopping)


def _reprice(
    problem: Problem, inefficiency: Floats, idle: float, known: Scored, deadline: float
) -> Scored:
    """Run `greedy` with power priced at the best efficiency so far, while that helps."""
    scaled, limits, *_ = view_of(problem)
    for _ in range(_MOST_REPRICINGS):
        price = max(known.value, 0.0) * inefficiency * limits.budget
        power, rate = scored(problem, priced_greedy(problem, price, deadline))
        value = rate / (idle + inefficiency[scaled.sender] @ power.sum(axis=1))
        if value <= known.value:
            break
        known = Scored(power, float(value))
    return known


class Wsee(EfficiencySolver):
    """The proven highest sum of weight × rate / power drawn, over the links.

    A link draws inefficiency × power + its circuit power. With no limit set, the search splits at
    most 500,000 boxes, and fewer above twelve links × channels.
    """

    name: ClassVar[str] = "wsee"

    def _allocate(self, problem: Problem) -> Allocation:
        drawn = self._inefficiencies(problem), self._circuit_powers(problem)
        return mixed_bound.best_efficiency(problem, *drawn, self._stopping())


class Wmee(EfficiencySolver):
    """The proven highest least weight × rate / power drawn, over the links of positive weight.

    The power drawn and the default number of boxes are those of `wsee`.
    """

    name: ClassVar[str] = "wmee"

    def _allocate(self, problem: Problem) -> Allocation:
        drawn = self._inefficiencies(problem), self._circuit_powers(problem)
        return mixed_bound.best_efficiency(problem, *drawn, self._stopping(), least=True)
