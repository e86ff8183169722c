"""The referee: it checks powers against a problem's limits and computes the rates."""

from math import log

import numpy as np

from allocators.core.allocation import Answer
from allocators.core.beams import beamformed_sinr, check_beams, filtered_sinr, scale_response
from allocators.core.constraints import Feature
from allocators.core.layout import Layout, Limits
from allocators.core.rates import FLOOR, STEPS, THRESHOLD_RTOL, channel_rate, link_rates, step_at
from allocators.core.sic import cancelled_sinr
from allocators.core.view import View
from allocators.errors import Violation
from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import jitable, kernel, lean_kernel

ROUNDING = 1e-6
"""The part of a budget by which a power may stray and be clipped. It admits single precision."""

RATE, SPENT = range(2)
"""The referee's outcome for a link: its rate, and its power over all channels after clipping."""

GRANTED = 2
SINR, STEP, MISSED = _CHANNEL_FIELDS = range(3)
"""A detailed outcome has more rows, which are set only for the links that send. `GRANTED` is the
rate again, and stays when a controller lowers `RATE`. Each channel then has, at `row_of_channel`,
the SINR or -1 without a signal, the step, and whether the SINR missed the rate that was chosen.
Without a table, the step is 1 for any positive rate."""
_FIRST_CHANNEL, _ROWS_A_CHANNEL = GRANTED + 1, len(_CHANNEL_FIELDS)

_RESIDUE = 1e-3
"""Iterations leave a trace of power on links that they turn off. A share within `ROUNDING` that
gives no more than this SINR is such a trace, and no signal."""

_CANCELLING = 1e3
"""Above this SINR, taking a link's power off its sender's total could round it onto a step."""

_FINE, _NOT_FINITE, _NEGATIVE, _OVERSPENT, _SENDS_TWO, _RECEIVES_TWO = range(6)
_VECTOR_CHANNELS = frozenset({Feature.ANTENNAS, Feature.RECEIVE_ANTENNAS})


@jitable
def row_of_channel(field: int, channel: int) -> int:
    """The row of a detailed outcome that holds `SINR`, `STEP` or `MISSED`."""
    return _FIRST_CHANNEL + _ROWS_A_CHANNEL * channel + field


def detailed_rows(channels: int) -> int:
    """How many rows an outcome needs for the referee to give its details."""
    return row_of_channel(0, channels)


@jitable
def channels_in(outcome: Floats) -> int:
    """The number of channels that an outcome has details of, which may be 0."""
    return max(len(outcome) - _FIRST_CHANNEL, 0) // _ROWS_A_CHANNEL


def judge(view: View, answer: Answer, outcome: Floats) -> float:
    """Fill `outcome[field, link]` and return the weighted sum rate. Raises `Violation`."""
    (snr, sender, receiver, _, weight), limits = view.scaled, view.limits
    power, expected = answer.power, (len(weight), len(snr))
    if power.shape != expected:
        raise Violation(f"power has shape {power.shape}, but (links, channels) is {expected}")
    fault, link, value = _judge(
        snr,
        sender,
        receiver,
        weight,
        limits.budget,
        limits.single_transmit,
        limits.single_receive,
        limits.rate.curve,
        power,
        answer.order,
        outcome,
    )
    if fault != _FINE:
        cause = _describe(fault, link, power, limits, view.layout)
        raise Violation(f"link {link} {cause}", link)
    if answer.beams is None and _VECTOR_CHANNELS.isdisjoint(view.features):
        return value
    return _judge_antennas(view, answer, outcome)


def judge_copies(view: View, snr: Floats, weight: Floats, power: Floats, outcome: Floats) -> None:
    """`judge` the powers of problems with single antennas that differ from `view` in two arrays.

    `snr`, `weight` and `power` have a leading axis of copies. `outcome` is [field, copy, link].
    """
    layout, limits = view.layout, view.limits
    nodes = limits.budget, limits.single_transmit, limits.single_receive
    fault, link, copy = _judge_copies(
        snr, layout.sender, layout.receiver, weight, *nodes, limits.rate.curve, power, outcome
    )
    if fault != _FINE:
        cause = _describe(fault, link, power[copy], limits, layout)
        raise Violation(f"link {link} of copy {copy} {cause}", link)


def sinr_of(view: View, answer: Answer) -> Floats:
    """[link, channel], for an answer that `judge` has passed."""
    (snr, sender, receiver, _, _), limits = view.scaled, view.limits
    share, sinr = _shares(view, answer), np.zeros(answer.power.shape)
    if view.radiation.arrival is not None:
        return filtered_sinr(scale_response(view.radiation.arrival, limits), share[:, 0])
    if view.antennas > 1:
        response = scale_response(view.response(), limits)
        beams = check_beams(answer.beams, share, view.antennas)
        return beamformed_sinr(response, view.layout, share, beams)
    if answer.order is None:
        on = np.arange(len(share))
        plain_sinr(snr, sender, receiver, on, share, sinr, np.empty(len(limits.budget)))
    else:
        cancelled_sinr(snr, sender, receiver, share, answer.order, sinr)
    return sinr


def _shares(view: View, answer: Answer) -> Floats:
    share, budget = np.zeros(answer.power.shape), view.limits.budget
    clip(
        answer.power,
        view.layout.sender,
        np.arange(len(share)),
        budget,
        share,
        np.empty(len(budget)),
    )
    return share


def _judge_antennas(view: View, answer: Answer, outcome: Floats) -> float:
    """Check the beams of powers that have passed. On vector channels, replace the rates."""
    if answer.beams is not None and view.antennas == 1:
        check_beams(answer.beams, _shares(view, answer), 1)
    if not _VECTOR_CHANNELS.isdisjoint(view.features):
        sinr = sinr_of(view, answer)
        if answer.order is not None:
            raise Violation("the allocation has an order, but cancellation needs single antennas")
        if Feature.RATE_MODEL in view.features:
            outcome[RATE] = link_rates(view.limits.rate.curve, sinr)
        else:  # a kernel's logarithm differs from NumPy's in the last bit, and seeded runs with it
            outcome[RATE] = (np.log1p(sinr) / (sinr.shape[1] * log(2.0))).sum(axis=1)
        on = np.arange(len(sinr))
        _detail(
            view.limits.rate.curve, on, _shares(view, answer), np.ascontiguousarray(sinr), outcome
        )
    return float(view.scaled.weight @ outcome[RATE])


def _describe(fault: int, link: int, power: Floats, limits: Limits, layout: Layout) -> str:
    if fault == _NOT_FINITE:
        return f"has a power of {power[link][~np.isfinite(power[link])][0]}"
    if fault == _NEGATIVE:
        return f"has a negative power, {power[link].min():.6g}"
    if fault == _OVERSPENT:
        row = layout.sender[link]
        total, budget = power[layout.sender == row].sum(), limits.budget[row]
        return f"overspends: its node sends {total:.7g} in all, on a budget of {budget:.7g}"
    end = "transmitter may send" if fault == _SENDS_TWO else "receiver may receive"
    return f"shares a channel with another link, but its {end} only one link at a time"


@kernel
def _judge(
    snr: Floats,
    sender: Ints,
    receiver: Ints,
    weight: Floats,
    budget: Floats,
    single_transmit: Bools,
    single_receive: Bools,
    curve: Floats,
    power: Floats,
    order: Ints | None,
    outcome: Floats,
) -> tuple[int, int, float]:
    space = np.zeros((2, *power.shape))  # few allocations, since this runs in every slot
    share, sinr, scratch = space[0], space[1], np.empty(max(len(budget), len(single_receive)))
    on = np.empty(len(sender), np.int64)
    on = on[: _list_links_on(power, on)]
    fault, link = clip(power, sender, on, budget, share, scratch)
    if fault != _FINE:
        return fault, link, 0.0
    link = _second_link(share, sender, on, single_transmit, scratch)
    if link >= 0:
        return _SENDS_TWO, link, 0.0
    link = _second_link(share, receiver, on, single_receive, scratch)
    if link >= 0:
        return _RECEIVES_TWO, link, 0.0
    # Numba compiles only the branch that the type of `order` takes.
    if order is None:
        plain_sinr(snr, sender, receiver, on, share, sinr, scratch)
    if order is not None:
        cancelled_sinr(snr, sender, receiver, share, order, sinr)
    value = 0.0
    for link in range(len(sender)):
        outcome[RATE, link] = outcome[SPENT, link] = 0.0
    for k in range(len(on)):
        link = on[k]
        rate = spent = 0.0
        for channel in range(len(snr)):
            spent += share[link, channel] * budget[sender[link]]
            if sinr[link, channel] != 0:
                rate += channel_rate(curve, sinr[link, channel], len(snr))
        outcome[RATE, link], outcome[SPENT, link] = rate, spent
        value += weight[link] * rate
    _detail(curve, on, share, sinr, outcome)
    return _FINE, 0, value


@jitable
def _list_links_on(power: Floats, on: Ints) -> int:
    """List and count the links with any power but 0. They are few, and the rest need no work."""
    count = 0
    for link in range(len(power)):
        is_on = power[link, 0] != 0
        for channel in range(1, power.shape[1]):
            is_on |= power[link, channel] != 0
        if is_on:
            on[count] = link
            count += 1
    return count


@lean_kernel
def _detail(curve: Floats, on: Ints, share: Floats, sinr: Floats, outcome: Floats) -> None:
    """Fill the further rows of a detailed outcome."""
    channels = channels_in(outcome)
    for link in on:
        if channels and outcome[SPENT, link] > 0:
            outcome[GRANTED, link] = outcome[RATE, link]
            for channel in range(channels):
                sends = share[link, channel] > ROUNDING or sinr[link, channel] > _RESIDUE
                heard = sinr[link, channel] if sends else -1.0
                outcome[row_of_channel(SINR, channel), link] = heard
                outcome[row_of_channel(STEP, channel), link] = step_taken(curve, heard)
                outcome[row_of_channel(MISSED, channel), link] = 0.0


@jitable
def step_taken(curve: Floats, sinr: float) -> int:
    """A table's step at this SINR. Under any other model, 1 if the rate is positive."""
    if curve[STEPS] > 0:
        return step_at(curve, sinr)
    return int(sinr > 0 and sinr >= curve[FLOOR] * (1 - THRESHOLD_RTOL))


@kernel
def _judge_copies(
    snr: Floats,
    sender: Ints,
    receiver: Ints,
    weight: Floats,
    budget: Floats,
    single_transmit: Bools,
    single_receive: Bools,
    curve: Floats,
    power: Floats,
    outcome: Floats,
) -> tuple[int, int, int]:
    own, nodes = np.empty((2, len(sender))), (budget, single_transmit, single_receive)
    for copy in range(len(snr)):
        fault, link, _ = _judge(
            snr[copy], sender, receiver, weight[copy], *nodes, curve, power[copy], None, own
        )
        if fault != _FINE:
            return fault, link, copy
        for link in range(len(sender)):
            outcome[RATE, copy, link] = own[RATE, link]
            outcome[SPENT, copy, link] = own[SPENT, link]
    return _FINE, 0, 0


@lean_kernel
def clip(
    power: Floats, sender: Ints, on: Ints, budget: Floats, share: Floats, total: Floats
) -> tuple[int, int]:
    """Turn powers into shares without their rounding error, or find the first real fault.

    Here and below, `on` lists by rising number at least all the links that have power.
    """
    channels, largest_budget = power.shape[1], 0.0
    for row in range(len(budget)):
        largest_budget, total[row] = max(largest_budget, budget[row]), 0.0
    for link in on:
        row = sender[link]
        slack = ROUNDING * (budget[row] if budget[row] > 0 else largest_budget)
        for channel in range(channels):
            if not np.isfinite(power[link, channel]):
                return _NOT_FINITE, link
            if power[link, channel] < -slack:
                return _NEGATIVE, link
            total[row] += max(power[link, channel], 0.0)
        if total[row] > budget[row] + slack:
            return _OVERSPENT, link
    for link in on:
        row = sender[link]
        for channel in range(channels):
            if power[link, channel] > 0 and budget[row] > 0:
                share[link, channel] = power[link, channel] / max(budget[row], total[row])
    return _FINE, 0


@lean_kernel
def _second_link(share: Floats, end: Ints, on: Ints, limited: Bools, last_channel: Floats) -> int:
    """A link that has a limited end and a channel in common with an earlier link, or -1."""
    any_limited = False
    for node in range(len(limited)):
        last_channel[node] = 0.0
        any_limited |= limited[node]
    for channel in range(share.shape[1] if any_limited else 0):
        for link in on:
            if share[link, channel] > 0 and limited[end[link]]:
                if last_channel[end[link]] > channel:
                    return int(link)
                last_channel[end[link]] = channel + 1
    return -1


@lean_kernel
def plain_sinr(
    snr: Floats,
    sender: Ints,
    receiver: Ints,
    on: Ints,
    share: Floats,
    sinr: Floats,
    sending: Floats,
) -> None:
    """Set `sinr[link, channel]` wherever `share` is positive, with interference as noise."""
    channels, rows, _ = snr.shape
    for channel in range(channels):
        for row in range(rows):
            sending[row] = 0.0
        is_shared = False
        for link in on:
            is_shared |= sending[sender[link]] > 0
            sending[sender[link]] += share[link, channel]
        for link in on:
            own = share[link, channel]
            if own <= 0:
                continue
            # Summed without the signal: subtracting it from a total loses a weak interferer.
            interference = 1.0
            for row in range(rows):
                other = sending[row] - own if row == sender[link] else sending[row]
                if other > 0:
                    interference += other * snr[channel, row, receiver[link]]
            signal = own * snr[channel, sender[link], receiver[link]]
            if is_shared and signal > _CANCELLING * interference:
                interference = _interference(
                    snr[channel], sender, receiver, on, share[:, channel], link
                )
            sinr[link, channel] = signal / interference


@jitable
def _interference(
    snr: Floats, sender: Ints, receiver: Ints, on: Ints, share: Floats, link: int
) -> float:
    """Link by link, which is slower than by sender, but subtracts nothing."""
    interference = 1.0
    for other in on:
        if other != link and share[other] > 0:
            interference += share[other] * snr[sender[other], receiver[link]]
    return interference
