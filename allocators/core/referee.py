"""The referee: it checks an answer against a problem's limits, and computes the rates.

Senders may choose their rates beforehand, from a *known* problem whose channel is out of date and
whose rate model holds any margin. On each channel, a link then delivers what that problem gives for
the same answer if the true one gives at least as much, and otherwise nothing.
"""

import numpy as np

from allocators.core.allocation import Answer
from allocators.core.compact import Feature, Layout, Limits
from allocators.core.rate_models import FLOOR, STEPS, THRESHOLD_RTOL, channel_rate, step_at
from allocators.core.sinr import cancelled_sinr, plain_sinr
from allocators.core.sparse import SparseGains
from allocators.core.view import STORED, View
from allocators.errors import Violation
from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import jitable, kernel, lean_kernel
from allocators.numerics.loops import Loop

ROUNDING = 1e-6
"""The part of a budget by which a power may stray and be clipped. It admits single precision."""

RATE, SPENT = range(2)
"""The referee's outcome for a link: its rate, and its power over all channels after clipping."""

SINR, STEP, MISSED = _CHANNEL_FIELDS = range(3)
"""A detailed outcome has more rows, which are set only for the links that send. Each channel has,
at `row_of_channel`, the true SINR or -1 without a signal, the chosen step, and whether the SINR
missed the chosen rate. Without a table, the step is 1 for any positive rate."""
_FIRST_CHANNEL, _ROWS_A_CHANNEL = SPENT + 1, len(_CHANNEL_FIELDS)

_RESIDUE = 1e-3
"""Iterations leave a trace of power on links that they turn off. A fraction within `ROUNDING`
that gives no more than this SINR is such a trace, and no signal."""

_BEYOND_GAINS = frozenset({Feature.ANTENNAS, Feature.RECEIVE_ANTENNAS, Feature.DISTORTION})

_FINE, _NOT_FINITE, _NEGATIVE, _OVERSPENT, _SENDS_TWO, _RECEIVES_TWO = range(6)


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
    return (len(outcome) - _FIRST_CHANNEL) // _ROWS_A_CHANNEL


def judge(view: View, answer: Answer, outcome: Floats, known: View | None = None) -> float:
    """Fill `outcome[field, link]` and return the weighted sum rate. Raises `Violation`.

    `known` differs from `view` only in its channel and its rate model.
    """
    (snr, sender, receiver, _, weight), limits = view[STORED], view.limits
    power, expected = answer.power, (len(weight), snr.shape[0])
    if power.shape != expected:
        raise Violation(f"power has shape {power.shape}, but (links, channels) is {expected}")
    if isinstance(snr, SparseGains):
        _check_alone(view, power, outcome)
        return _rate_by_channel(view, answer, outcome, known)
    fault, link, value = _judge(
        snr,
        sender,
        receiver,
        weight,
        limits.budget,
        limits.single_transmit,
        limits.single_receive,
        limits.rate.curve,
        None if known is None else (known.scaled.snr, known.limits.rate.curve),
        power,
        answer.order,
        outcome,
    )
    if fault != _FINE:
        raise Violation(f"link {link} {_describe(fault, link, power, limits, view.layout)}", link)
    is_plain = answer.precoders is None and answer.cancels is None
    if is_plain and view.features.isdisjoint(_BEYOND_GAINS):
        return value
    # The powers have passed, but the gains do not say everything, so the rates are replaced.
    return _rate_by_channel(view, answer, outcome, known)


def _check_alone(view: View, power: Floats, outcome: Floats) -> None:
    """The checks of `_judge` and what each link spends, without any rates."""
    limits, layout = view.limits, view.layout
    fraction, on = np.zeros(power.shape), np.arange(len(power))
    scratch = np.empty(max(len(layout.senders), len(layout.receivers)))
    nodes = limits.budget, limits.single_transmit, limits.single_receive
    fault, link = _check(power, layout.sender, layout.receiver, on, *nodes, fraction, scratch)
    if fault != _FINE:
        raise Violation(f"link {link} {_describe(fault, link, power, limits, layout)}", link)
    outcome[SPENT] = (fraction * limits.link_budget).sum(axis=1)


def _rate_by_channel(view: View, answer: Answer, outcome: Floats, known: View | None) -> float:
    """Set the rates from the SINRs that the view's `Channel` gives, and return their value."""
    weight, limits = view[STORED].weight, view.limits
    fraction, chosen_on = _fractions(view, answer), known or view
    sinr = view.channel.sinr(view[STORED], limits, fraction, answer)
    chosen = sinr_of(known, answer) if known else sinr
    on, curves = np.arange(len(weight)), (limits.rate.curve, chosen_on.limits.rate.curve)
    _grant(*curves, known is not None, on, fraction, sinr, chosen, outcome)
    return float(weight @ outcome[RATE])


def judge_in(loop: Loop, view: View, power: Floats, outcome: Floats, value: Floats) -> None:
    """Have a loop `judge` powers on a scalar channel, fill the row `value`, and halt at a fault."""
    (snr, sender, receiver, _, weight), limits = view.scaled, view.limits
    nodes = limits.budget, limits.single_transmit, limits.single_receive
    problem = snr, sender, receiver, weight, *nodes, limits.rate.curve, None
    loop.add(_judge, *problem, power, None, outcome, into=value, halts=True)
    if Feature.DISTORTION in view.features:
        terms = weight, limits.budget, limits.rate.curve, limits.distortion
        loop.add(_distort, snr, sender, receiver, *terms, power, outcome, into=value)


def judge_copies(
    view: View,
    snr: Floats,
    weight: Floats,
    power: Floats,
    outcome: Floats,
    known: tuple[Floats, Floats] | None = None,
) -> None:
    """`judge` the powers of problems on scalar channels that differ from `view` in two arrays.

    `snr`, `weight` and `power` have a leading axis of copies. `outcome` is [field, copy, link].
    `known` holds the copies' known SNRs, and the curve by which they choose their rates.
    """
    layout, limits = view.layout, view.limits
    nodes = limits.budget, limits.single_transmit, limits.single_receive
    fault, link, copy = _judge_copies(
        snr,
        layout.sender,
        layout.receiver,
        weight,
        *nodes,
        limits.rate.curve,
        known,
        power,
        outcome,
    )
    if fault != _FINE:
        cause = _describe(fault, link, power[copy], limits, layout)
        raise Violation(f"link {link} of copy {copy} {cause}", link)


def sinr_of(view: View, answer: Answer) -> Floats:
    """As `Channel.sinr`, for an answer that `judge` has passed."""
    return view.channel.sinr(view[STORED], view.limits, _fractions(view, answer), answer)


def _fractions(view: View, answer: Answer) -> Floats:
    fraction, budget, sender = np.zeros(answer.power.shape), view.limits.budget, view.layout.sender
    clip(answer.power, sender, np.arange(len(sender)), budget, fraction, np.empty(len(budget)))
    return fraction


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
    known: tuple[Floats, Floats] | None,
    power: Floats,
    order: Ints | None,
    outcome: Floats,
) -> tuple[int, int, float]:
    # The fractions, the true SINRs and any known ones. Allocations count, in every slot.
    space = np.zeros((2 if known is None else 3, *power.shape))
    fraction, scratch = space[0], np.empty(max(len(budget), len(single_receive)))
    on = np.empty(len(sender), np.int64)
    on = on[: _list_links_on(power, on)]
    nodes = budget, single_transmit, single_receive
    fault, link = _check(power, sender, receiver, on, *nodes, fraction, scratch)
    if fault != _FINE:
        return fault, link, 0.0
    # Numba compiles only the branches that the types of `order` and `known` take.
    chosen_curve = curve
    for k in range(1, len(space)):
        heard = snr
        if known is not None and k == 2:
            heard, chosen_curve = known
        if order is None:
            plain_sinr(heard, sender, receiver, on, fraction, space[k], scratch)
        if order is not None:
            cancelled_sinr(heard, sender, receiver, fraction, order, None, space[k])
    for link in range(len(sender)):
        outcome[RATE, link] = outcome[SPENT, link] = 0.0
    for used in on:
        for channel in range(len(snr)):
            outcome[SPENT, used] += fraction[used, channel] * budget[sender[used]]
    _grant(curve, chosen_curve, len(space) == 3, on, fraction, space[1], space[-1], outcome)
    value = 0.0
    for used in on:
        value += weight[used] * outcome[RATE, used]
    return _FINE, 0, value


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
    known: tuple[Floats, Floats] | None,
    power: Floats,
    outcome: Floats,
) -> tuple[int, int, int]:
    own, limits = np.empty((2, len(sender))), (budget, single_transmit, single_receive, curve)
    for copy in range(len(snr)):
        problem = snr[copy], sender, receiver, weight[copy], *limits
        if known is None:
            fault, link, _ = _judge(*problem, None, power[copy], None, own)
        if known is not None:
            fault, link, _ = _judge(*problem, (known[0][copy], known[1]), power[copy], None, own)
        if fault != _FINE:
            return fault, link, copy
        for link in range(len(sender)):
            outcome[RATE, copy, link] = own[RATE, link]
            outcome[SPENT, copy, link] = own[SPENT, link]
    return _FINE, 0, 0


@kernel
def _distort(
    snr: Floats,
    sender: Ints,
    receiver: Ints,
    weight: Floats,
    budget: Floats,
    curve: Floats,
    distortion: Floats,
    power: Floats,
    outcome: Floats,
) -> float:
    """Replace the rates of powers that have passed, as `judge` does, and return their value."""
    fraction, sinr, value = np.zeros(power.shape), np.zeros(power.shape), 0.0
    on, scratch = np.empty(len(sender), np.int64), np.empty(len(budget))
    on = on[: _list_links_on(power, on)]
    clip(power, sender, on, budget, fraction, scratch)
    plain_sinr(snr, sender, receiver, on, fraction, sinr, scratch)
    for link in on:
        for channel in range(len(snr)):
            sinr[link, channel] /= 1 + distortion[link] * sinr[link, channel]
    _grant(curve, curve, False, on, fraction, sinr, sinr, outcome)
    for link in on:
        value += weight[link] * outcome[RATE, link]
    return value


@lean_kernel
def _check(
    power: Floats,
    sender: Ints,
    receiver: Ints,
    on: Ints,
    budget: Floats,
    single_transmit: Bools,
    single_receive: Bools,
    fraction: Floats,
    scratch: Floats,
) -> tuple[int, int]:
    """Fill `fraction`, or find the first fault and its link."""
    fault, link = clip(power, sender, on, budget, fraction, scratch)
    if fault != _FINE:
        return fault, link
    link = _second_link(fraction, sender, on, single_transmit, scratch)
    if link >= 0:
        return _SENDS_TWO, link
    link = _second_link(fraction, receiver, on, single_receive, scratch)
    return (_RECEIVES_TWO, link) if link >= 0 else (_FINE, 0)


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
def clip(
    power: Floats, sender: Ints, on: Ints, budget: Floats, fraction: Floats, total: Floats
) -> tuple[int, int]:
    """Turn powers into fractions without their rounding error, or find the first real fault.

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
                fraction[link, channel] = power[link, channel] / max(budget[row], total[row])
    return _FINE, 0


@jitable
def _second_link(
    fraction: Floats, end: Ints, on: Ints, limited: Bools, last_channel: Floats
) -> int:
    """A link that has a limited end and a channel in common with an earlier link, or -1."""
    any_limited = False
    for node in range(len(limited)):
        last_channel[node] = 0.0
        any_limited |= limited[node]
    for channel in range(fraction.shape[1] if any_limited else 0):
        for link in on:
            if fraction[link, channel] > 0 and limited[end[link]]:
                if last_channel[end[link]] > channel:
                    return int(link)
                last_channel[end[link]] = channel + 1
    return -1


@lean_kernel
def _grant(
    curve: Floats,
    chosen_curve: Floats,
    can_miss: bool,
    on: Ints,
    fraction: Floats,
    sinr: Floats,
    chosen: Floats,
    outcome: Floats,
) -> None:
    """Set the rates and any details of the links `on`, from their true and their `chosen` SINRs.

    The details are those of the first layer.
    """
    channels, detailed = fraction.shape[1], channels_in(outcome)
    for link in on:
        total = 0.0
        for column in range(sinr.shape[1]):
            heard, expected, rate, missed = sinr[link, column], chosen[link, column], 0.0, False
            if expected != 0:
                rate = channel_rate(chosen_curve, expected, channels)
            if can_miss and rate > 0:
                # A margin moves a cap, and the rate at it by rounding.
                missed = channel_rate(curve, heard, channels) < rate * (1 - THRESHOLD_RTOL)
            total += 0.0 if missed else rate
            if column < detailed:
                sends = fraction[link, column] > ROUNDING or heard > _RESIDUE
                step = _step_taken(chosen_curve, expected) if sends else 0
                outcome[row_of_channel(SINR, column), link] = heard if sends else -1.0
                outcome[row_of_channel(STEP, column), link] = step
                outcome[row_of_channel(MISSED, column), link] = missed
        outcome[RATE, link] = total


@jitable
def _step_taken(curve: Floats, sinr: float) -> int:
    """A table's step at this SINR. Under any other model, 1 if the rate is positive."""
    if curve[STEPS] > 0:
        return step_at(curve, sinr)
    return int(sinr > 0 and sinr >= curve[FLOOR] * (1 - THRESHOLD_RTOL))
