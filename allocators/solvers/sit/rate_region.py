"""Problem (P3) of Matthiesen and Jorswieck (2019): a rate region stated by its coefficients."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from math import inf
from numbers import Integral
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from allocators.bnb.stopping import stopping_rule
from allocators.core.allocation import Status
from allocators.core.results import BaseResult, conclude_search
from allocators.errors import InputError
from allocators.numerics.arrays import Floats, one_each, real_array
from allocators.solvers.checks import check_choice, check_consumption
from allocators.solvers.sit.region_search import Coefficients, RegionGoal, RegionSearch
from allocators.solvers.sit.subproblems import DEFAULT_BOXES

Objective = Literal["throughput", "rate-profile", "gee", "min-efficiency", "proportional-fair"]

_MOST_DECODED = 12  # a receiver has a constraint for every subset


@dataclass(frozen=True, eq=False)
class Solution(BaseResult):
    """The best feasible point that was found in a region. `message` says how the search ended.

    Attributes:
        power: (powers,), in the unit of `max_power`.
        rates: (rates,), in bit/s/Hz.
        value: The objective at this point.
        bound: No feasible point has a greater objective.
        status: "optimal" or "limit".
        boxes: The number of boxes split.
    """

    power: Floats
    rates: Floats
    value: float
    bound: float
    status: Status
    boxes: int


class RateRegion:
    """The rates with combination @ rates ≤ log2(1 + signal @ p / (interference @ p + noise)).

    Source: Matthiesen and Jorswieck (2019), problem (P3). The first four are its a, b, c and σ.

    Args:
        combination: (constraints, rates): how much of each rate counts in each constraint.
        signal: (constraints, powers): linear power gains.
        interference: (constraints, powers): linear power gains.
        noise: One number or (constraints,), in the unit of the powers.
        max_power: One number or (powers,). The powers p run from 0 to this.
    """

    def __init__(
        self,
        combination: ArrayLike,
        signal: ArrayLike,
        interference: ArrayLike,
        noise: ArrayLike = 1.0,
        max_power: ArrayLike = 1.0,
    ) -> None:
        sums = _matrix("combination", combination)
        wanted, unwanted = _matrix("signal", signal), _matrix("interference", interference)
        if wanted.shape != unwanted.shape or len(wanted) != len(sums):
            raise InputError(
                "signal and interference need one shape, with as many rows as combination "
                f"({len(sums)}), not {wanted.shape} and {unwanted.shape}"
            )
        for k in np.flatnonzero(~sums.any(axis=0)):
            raise InputError(f"rate {k} is in no constraint, so it is unbounded")
        self._max_power = one_each("max_power", max_power, wanted.shape[1], "transmitter")
        scale = self._max_power / one_each("noise", noise, len(wanted), "constraint", True)[:, None]
        self._scaled = Coefficients(sums, wanted * scale, unwanted * scale)

    @classmethod
    def interference_channel(
        cls,
        gain: ArrayLike,
        decodes: Sequence[Iterable[int]] | None = None,
        noise: ArrayLike = 1.0,
        max_power: ArrayLike = 1.0,
    ) -> "RateRegion":
        """K pairs, whose receivers decode some messages jointly and treat the rest as noise.

        Source: Matthiesen and Jorswieck (2019), section V-D.

        Args:
            gain: (K, K): linear power gains, indexed [transmitter, receiver].
            decodes: For each receiver, the users whose messages it decodes with its own.
            noise: One number, or (K,) by receiver, in the unit of the powers.
            max_power: One number, or (K,) by transmitter.

        Returns:
            A region with K rates and K powers.
        """
        gains = _matrix("gain", gain)
        users = len(gains)
        if gains.shape != (users, users):
            raise InputError(f"gain must be square, not of shape {gains.shape}")
        decodes = [()] * users if decodes is None else decodes
        if not isinstance(decodes, Sequence | np.ndarray) or len(decodes) != users:
            raise InputError(f"decodes must list the messages of each of the {users} receivers")
        # Equation 14: a constraint for each subset of the messages that a receiver decodes.
        blocks, ignored = [], np.ones((users, users))
        for receiver, others in enumerate(decodes):
            messages = _messages(receiver, others, users)
            block = np.zeros((2 ** len(messages) - 1, users))
            block[:, messages] = list(product((0, 1), repeat=len(messages)))[1:]
            blocks.append(block)
            ignored[receiver, messages] = 0
        combination = np.vstack(blocks)
        receivers = np.repeat(np.arange(users), [len(block) for block in blocks])
        heard = gains.T[receivers]
        noise = one_each("noise", noise, users, "receiver", True)[receivers]
        return cls(combination, heard * combination, heard * ignored[receivers], noise, max_power)

    def solve(
        self,
        objective: Objective = "throughput",
        *,
        weight: ArrayLike = 1.0,
        inefficiency: ArrayLike | None = None,
        circuit_power: ArrayLike | None = None,
        atol: float = 0.01,
        rtol: float = 0.0,
        time_limit: float | None = None,
        max_boxes: int | None = None,
    ) -> Solution:
        """Find the powers and rates that maximise one of these:

            "throughput"         weight @ rates
            "rate-profile"       min(rates / weight)
            "gee"                weight @ rates / (inefficiency @ power + circuit_power)
            "min-efficiency"     min(rates / (inefficiency * power + circuit_power) / weight)
            "proportional-fair"  weight @ ln(rates)

        Args:
            objective: One of those names.
            weight: One number or (rates,). A rate of weight 0 is left out.
            inefficiency: The power drawn for each unit sent: one number or (powers,). 4 if unset.
            circuit_power: What is drawn anyway, in the unit of the powers. One number, or for
                "min-efficiency" also (powers,). 1 if unset.
            atol: The search stops once bound − value is at most this, in the objective's unit.
            rtol: It also stops once bound − value is at most this times |value|.
            time_limit: In seconds, without compilation.
            max_boxes: The most boxes to split. With neither limit set, 200,000.
                Unless it is set, the search also ends when its open boxes fill 1 GB.

        Returns:
            The best powers and rates, and a bound that still holds at a limit.

        Example:
            >>> from allocators import sit
            >>> region = sit.RateRegion.interference_channel([[7, 9], [9, 3]])
            >>> solution = region.solve()
            >>> print(solution.status, f"{solution.value:.1f}")
            optimal 3.0
        """
        check_choice("objective", objective, get_args(Objective))
        rates, powers = self._scaled.combination.shape[1], len(self._max_power)
        if objective == "min-efficiency" and rates != powers:
            raise InputError(f"'{objective}' needs one power per rate, not {powers} for {rates}")
        weights = one_each("weight", weight, rates, "rate")
        if not weights.any():
            raise InputError("weight must be positive for at least one rate")
        slope, fixed = check_consumption(objective, inefficiency, circuit_power, powers)
        if objective == "min-efficiency":
            slope, fixed = slope[weights > 0], fixed[weights > 0]
        goal = RegionGoal(objective, weights, slope * self._max_power, fixed)
        stopping = stopping_rule(atol, rtol, time_limit, max_boxes)
        search = RegionSearch(self._scaled, goal, stopping.with_default_boxes(DEFAULT_BOXES))
        found = search.maximise()
        return conclude_search(
            Solution,
            search.power * self._max_power,
            search.rates,
            value=found.value,
            # Every choice of powers is feasible, whatever a convex solver has said.
            bound=inf if found.bound is None else found.bound,
            proven=found.status is Status.OPTIMAL,
            boxes=found.boxes,
        )


def _matrix(name: str, value: ArrayLike) -> Floats:
    array = np.array(real_array(name, value), order="C")
    if array.ndim != 2 or array.size == 0:
        raise InputError(f"{name} must be a matrix, not of shape {array.shape}")
    for i, j in np.argwhere(~((array >= 0) & (array < inf))):
        raise InputError(f"{name}[{i}, {j}] is {array[i, j]}, but must be finite and at least 0")
    return array


def _messages(receiver: int, others: Any, users: int) -> list[int]:
    if not isinstance(others, Iterable):
        raise InputError(f"decodes[{receiver}] must be a list of users, not {others!r}")
    messages = {receiver}
    for each in others:
        if isinstance(each, bool) or not (isinstance(each, Integral) and 0 <= int(each) < users):
            raise InputError(f"decodes[{receiver}] holds {each}, but users are 0 to {users - 1}")
        messages.add(int(each))
    if len(messages) > _MOST_DECODED:
        raise InputError(
            f"receiver {receiver} decodes {len(messages)} messages, "
            f"but at most {_MOST_DECODED} are supported"
        )
    return sorted(messages)
