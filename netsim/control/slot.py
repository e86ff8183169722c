"""The named state that the steps of a slot hand to one another.

Data counts in bit/s/Hz for one slot. There are N nodes, L links, F flows and K commodities.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from allocators import Problem
from allocators.core.allocation import Answer
from allocators.numerics.arrays import Bools, Floats, Ints
from netsim.control.routing import hop_counts
from netsim.network import Network

Call = Callable[..., Any]
"""Takes a kernel and its arguments."""


class Conditions:
    """Where data may go, which holds until an event changes it. Nothing writes to these arrays.

    `slope` is that of `routing.slopes`, and -inf on a link that has failed. `working` says which
    nodes are up. `link_gain` is each link's mean gain without failures, if that has changed.
    """

    def __init__(
        self,
        network: Network,
        slope: Floats,
        working: Bools | None = None,
        link_gain: Floats | None = None,
    ) -> None:
        self.network, self.slope, self.link_gain = network, np.ascontiguousarray(slope), link_gain
        self.working = np.ones(len(network.nodes), np.bool_) if working is None else working

    @cached_property
    def allowed(self) -> Bools:
        """(L, K)."""
        return self.slope > -np.inf

    @cached_property
    def hops(self) -> Floats:
        """(N, K), over the links that are allowed."""
        return hop_counts(self.network, self.allowed)

    @cached_property
    def onward(self) -> tuple[Ints, ...]:
        """The links and commodities of the allowed hops that lead nearer to a destination."""
        source, target = self.network.links.T
        return np.nonzero(self.allowed & (self.hops[target] < self.hops[source]))


class Verdict(NamedTuple):
    """What the referee made of an allocator's answer."""

    answer: Answer
    outcome: Floats  # [field, link]
    value: float  # the weighted sum rate
    seconds: float  # that the allocator took


class Ledger(Protocol):
    """What has become of the data. The arrays are the queues' own, and change when the slot ends.

    A bit's *age* counts the slots since it came to its source. It is on time if it is delivered at
    an age of its deadline or less. Data expires at the end of a slot.
    """

    offered: Floats  # (F,) this slot's arrivals, or 0 for a saturated flow
    expired: Floats  # (F,) in the network, in the last slot
    expired_at: Floats  # (N, K) the same, by queue
    expired_waiting: Floats  # (F,) in the reservoirs, in the last slot

    @property
    def delivered(self) -> Floats:
        """(F,), in the last slot."""

    def head_ages(self, number: int, call: Call = operator.call) -> tuple[Floats, Floats]:
        """(N, K) and (F,): that of the next bit to leave each queue and each reservoir, or 0."""


@dataclass(slots=True, eq=False, repr=False)
class Slot:
    """One slot. Each step adds its own fields, in this order.

    Steps `call` their kernels through it. An ordinary slot runs each at once. One that stands for a
    whole stretch of slots only adds them to a compiled loop, and so gets nothing back.
    """

    number: int
    conditions: Conditions
    backlog: Floats  # (N, K), the queues' own array, which changes when the slot ends
    under_way: Floats  # (F,) each flow's data in the network, likewise
    waiting: Floats  # (F,) what each flow could admit; infinite if it is saturated
    call: Call = operator.call
    ledger: Ledger = field(init=False)

    # The controller's decision, in new arrays.
    commodity: Ints = field(init=False)  # (L,) the one that each link serves, or -1
    weight: Floats = field(init=False)  # (L,)
    admitted: Floats = field(init=False)  # (F,)
    power_price: Floats | None = None  # (N,), or None if power is free

    # The radio's part. Copies and rehearsals give only the outcome.
    known: Problem = field(init=False)  # as allocators are given it
    true: Problem = field(init=False)  # the same object, unless their channel is out of date
    answer: Answer = field(init=False)  # the one that steers
    outcome: Floats = field(init=False)  # the referee's. Trimming lowers its `SPENT`.

    # Sending.
    usable: Floats = field(init=False)  # the outcome, or the controller's own row of lower rates
    is_loaded: bool = False  # whether the cargo is, or else each link takes its commodity alone
