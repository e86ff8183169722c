"""A problem as the published solvers see it: one variable for each transmission on each channel."""

from math import inf, log, log1p
from typing import Any, NamedTuple

import numpy as np

from allocators.bnb.search import Result
from allocators.core.allocation import Allocation, Status
from allocators.core.compact import STREAM_RTOL
from allocators.core.problem import Problem, view_of
from allocators.core.view import View
from allocators.errors import InputError
from allocators.multicast import MulticastProblem, members_of
from allocators.numerics.arrays import Bools, Floats, Ints, runs
from allocators.numerics.compiled import jitable

INFEASIBLE = Result(None, -inf, None, Status.INFEASIBLE, 0)

_MOST_LISTENERS = 1024  # keeps the work on one box, which cannot be interrupted, short


class Streams(NamedTuple):
    """The n streams worth sending, ordered by sender and then by link, and their H listeners.

    A stream is one link, or one multicast group, on one channel. Its power is a *fraction* of
    its sender's budget. The noise is 1, rates are in nats, and the largest weight is 1.
    """

    first_listener: Ints  # (n + 1,) where each stream's listeners start; a link has one
    signal: Floats  # (H,) the SNR of the listener's own stream
    coupling: Floats  # (n, H) the SNR of every other stream, or 0 where the two are exclusive
    exclusive: Bools  # (n, n) by half duplex or a single-packet limit
    sender: Ints  # (n,) numbered from 0 without gaps
    first_of_sender: Ints  # (senders + 1,)
    first_of_link: Ints  # (links + 1,)
    demand: Floats  # (links,) the least sum of rates over the link's streams
    weight: Floats  # (n,)
    price: Floats  # (n,)


class StreamIndex(NamedTuple):
    """The way back from streams to the problem."""

    link: Ints  # (n,)
    channel: Ints  # (n,)
    budget: Floats  # (n,)
    shape: tuple[int, int]  # links or groups, and channels
    unit: float  # the problem's objective for 1 of the streams'
    unserved: bool  # whether a link with a minimum rate has no stream

    def scatter(self, values: Floats) -> Floats:
        """One value for each stream as an array [link, channel], with 0 elsewhere."""
        array = np.zeros(self.shape)
        array[self.link, self.channel] = values
        return array

    def allocation(self, result: Result, stats: dict[str, Any], **fields: Any) -> Allocation:
        """The answer of a search whose points start with the streams' fractions."""
        sent = 0.0 if result.x is None else result.x[: len(self.link)]
        return Allocation(
            self.scatter(sent * self.budget),
            status=result.status,
            bound=None if result.bound is None else result.bound * self.unit,
            stats={"boxes": result.boxes, "feasible": result.x is not None, **stats},
            **fields,
        )


def streams_of(
    problem: Problem | MulticastProblem, *, weighted: bool = True
) -> tuple[Streams, StreamIndex]:
    """Lay out `problem`. Unless the objective is `weighted` sum rate, weights play no part."""
    if isinstance(problem, MulticastProblem):
        problem, first_member = members_of(problem)
    else:
        first_member = np.arange(len(problem.links) + 1)
    view = view_of(problem)
    scaled, limits, channels = view.scaled, view.limits, problem.channels
    leader = first_member[:-1]
    weight = scaled.weight[leader] / (channels * log(2)) if weighted else np.ones(len(leader))
    demand = limits.min_rate[leader] * channels * log(2)
    row = scaled.sender[leader]
    snr = np.minimum.reduceat(scaled.snr[:, scaled.sender, scaled.receiver].T, leader)
    # A rate is concave in its power, so a stream whose first watt does not pay never does.
    pays = weight[:, None] * snr > limits.price[row, None] if weighted else True
    link, channel = np.nonzero((snr > 0) & (pays | (demand > 0)[:, None]))
    order = np.argsort(row[link], kind="stable")
    link, channel = link[order], channel[order]
    price = limits.price[row[link]]
    unit = float(weight[link].max(initial=0) or price.max(initial=0) or 1)

    first_listener = np.append(0, np.cumsum(np.diff(first_member)[link]))
    if first_listener[-1] > _MOST_LISTENERS:
        raise InputError(
            f"{first_listener[-1]} links × channels are too many for this solver, "
            f"which takes {_MOST_LISTENERS}. Use 'optimal' or 'greedy'."
        )
    stream = _run_of(first_listener)
    member = leader[link[stream]] + np.arange(len(stream)) - first_listener[stream]
    first_of_sender, first_of_link = runs(row[link]), runs(link)
    streams = Streams(
        first_listener,
        *_couple(view, row[link], channel, scaled.receiver[member], first_listener),
        _run_of(first_of_sender),
        first_of_sender,
        first_of_link,
        demand[link[first_of_link[:-1]]],
        weight[link] / unit,
        price / unit,
    )
    unserved = bool(np.count_nonzero(streams.demand) < np.count_nonzero(demand))
    shape = (len(leader), channels)
    return streams, StreamIndex(link, channel, limits.budget[row[link]], shape, unit, unserved)


def _couple(
    view: View, row: Ints, channel: Ints, column: Ints, first_listener: Ints
) -> tuple[Floats, Floats, Bools]:
    """`signal`, `coupling` and `exclusive`, from the streams' rows and the listeners' columns."""
    limits, stream = view.limits, _run_of(first_listener)
    heard = view.scaled.snr[channel[:, None], row[:, None], column]
    signal = heard[stream, np.arange(len(stream))]
    rival = (channel[:, None] == channel[stream]) & (np.arange(len(row))[:, None] != stream)
    clash = np.isinf(heard) | ((row[:, None] == row[stream]) & limits.single_transmit[row, None])
    if limits.single_receive.any():
        reaches = np.zeros((len(row), len(limits.noise)), bool)
        reaches[stream, column] = limits.single_receive[column]
        clash |= reaches[:, column]
    exclusive = np.logical_or.reduceat(clash & rival, first_listener[:-1], axis=1)
    exclusive = np.ascontiguousarray(exclusive | exclusive.T)
    coupling = np.where(rival & ~exclusive[:, stream], heard, 0.0)
    return signal, np.ascontiguousarray(coupling), exclusive


def _run_of(first: Ints) -> Ints:
    """The inverse of `runs`: the run that each position belongs to."""
    return np.repeat(np.arange(len(first) - 1), np.diff(first))


@jitable
def heard_by(streams: Streams, fraction: Floats, listener: int) -> float:
    """One listener's noise and interference."""
    heard = 1.0
    for stream in range(len(fraction)):
        heard += fraction[stream] * streams.coupling[stream, listener]
    return heard


@jitable
def interfere(streams: Streams, fraction: Floats, interference: Floats) -> None:
    """Fill in each listener's noise and interference."""
    coupling, blocked = streams.coupling, len(fraction) - len(fraction) % 4
    for listener in range(len(interference)):
        interference[listener] = 1.0
    # Four streams a pass, because writing the sums back costs more than adding to them.
    for k in range(0, blocked, 4):
        a, b, c, d = fraction[k], fraction[k + 1], fraction[k + 2], fraction[k + 3]
        for listener in range(len(interference)):
            first = a * coupling[k, listener] + b * coupling[k + 1, listener]
            second = c * coupling[k + 2, listener] + d * coupling[k + 3, listener]
            interference[listener] += first + second
    for k in range(blocked, len(fraction)):
        for listener in range(len(interference)):
            interference[listener] += fraction[k] * coupling[k, listener]


@jitable
def weakest(streams: Streams, stream: int, interference: Floats) -> float:
    """The SINR that a stream's whole budget would give its worst listener."""
    if len(interference) == len(streams.weight):
        # Without multicast, loops over this vectorise.
        return float(streams.signal[stream] / interference[stream])
    first = streams.first_listener[stream]
    sinr: float = streams.signal[first] / interference[first]
    for listener in range(first + 1, streams.first_listener[stream + 1]):
        sinr = min(sinr, streams.signal[listener] / interference[listener])
    return sinr


@jitable
def weighted_rate(weight: Floats, sinr: Floats) -> float:
    """Σ weight · log(1 + sinr), with one logarithm for each run of equal weights."""
    # The product of the 1 + sinr is held less its 1, so that a faint stream is not lost.
    total, excess, shared = 0.0, 0.0, 0.0
    for stream in range(len(sinr)):
        if (weight[stream] != shared or max(excess, sinr[stream]) > 1e150) and excess > 0:
            total += shared * log1p(excess)
            excess = 0.0
        shared = weight[stream]
        excess = excess * (1 + sinr[stream]) + sinr[stream]
    return total + shared * log1p(excess)


@jitable
def cost(streams: Streams, fraction: Floats) -> float:
    """The price of the power spent."""
    total = 0.0
    for stream in range(len(fraction)):
        total += streams.price[stream] * fraction[stream]
    return total


@jitable
def spent_by(streams: Streams, fraction: Floats, sender: int) -> float:
    """The part of its budget that one sender spends."""
    spent = 0.0
    for stream in range(streams.first_of_sender[sender], streams.first_of_sender[sender + 1]):
        spent += fraction[stream]
    return spent


@jitable
def make_room(streams: Streams, low: Floats, high: Floats) -> bool:
    """Lower `high` to what budgets and exclusions leave. Returns whether `low` keeps to them."""
    for sender in range(len(streams.first_of_sender) - 1):
        left = 1 - spent_by(streams, low, sender)
        # Both margins cover the rounding of that sum.
        if left < -1e-14:
            return False
        for stream in range(streams.first_of_sender[sender], streams.first_of_sender[sender + 1]):
            high[stream] = min(high[stream], low[stream] + (left + 1e-14))
    for stream in range(len(streams.weight)):
        if low[stream] > 0:
            for other in range(len(streams.weight)):
                if streams.exclusive[stream, other]:
                    if low[other] > 0:
                        return False
                    high[other] = 0.0
    return True


@jitable
def lacks_rate(streams: Streams, link: int, sinr: Floats) -> bool:
    """Whether these SINRs leave a link short of its minimum rate, by more than rounding."""
    missing: float = streams.demand[link] * (1 - STREAM_RTOL)
    if missing > 0:
        for stream in range(streams.first_of_link[link], streams.first_of_link[link + 1]):
            missing -= log1p(sinr[stream])
    return missing > 0


@jitable
def meets_demand(streams: Streams, sinr: Floats) -> bool:
    """Whether these SINRs give every link its minimum rate."""
    for link in range(len(streams.demand)):  # noqa: SIM110, Numba compiles no generator
        if lacks_rate(streams, link, sinr):
            return False
    return True


@jitable
def appraise(streams: Streams, least: Floats, most: Floats, worth: Floats) -> None:
    """Fill in what a nat of each stream's rate decides, in a box with this range of SINRs.

    That is its weight. While its link's minimum rate is in doubt, it decides the whole box too.
    """
    box_value = weighted_rate(streams.weight, most)
    for link in range(len(streams.demand)):
        doubt = 0.0
        if lacks_rate(streams, link, least):
            doubt = (box_value if box_value > 0 else 1.0) / streams.demand[link]
        for stream in range(streams.first_of_link[link], streams.first_of_link[link + 1]):
            worth[stream] = streams.weight[stream] + doubt
