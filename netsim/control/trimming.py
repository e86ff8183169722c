"""Lowering the allocator's powers to the least that still carry the bits moved, and any `min_rate`.

A *stream* is a link on a channel. Each stream gets a target SINR no higher than the one it has, so
the allocator's powers meet all targets, and the least that do are nowhere higher.
"""

from math import exp, expm1, log, sqrt

import numpy as np

from allocators.core.allocation import Answer
from allocators.core.problem import view_of
from allocators.core.rate_models import (
    CAP,
    EFFICIENCY,
    FIRST_THRESHOLD,
    FLOOR,
    INVERSE_GAP,
    STEPS,
    channel_rate,
    step_at,
)
from allocators.core.referee import SPENT, clip, sinr_of
from allocators.core.view import STORED, SparseView, View
from allocators.numerics.arrays import Complexes, Floats, Ints
from allocators.numerics.compiled import jitable, kernel
from allocators.numerics.linalg import factorise, solve
from netsim.control.cargo import Records
from netsim.control.slot import Slot

_ROUNDING = 1e-12
_HALVINGS, _LEVELS_BELOW = 40, 60.0
_MOST_ROUNDS, _SETTLED = 200, 1e-4


def trim(slot: Slot, has_margin: bool, holds: Records, saved: Floats) -> None:
    """Lower the `SPENT` of a slot's outcome, and note the power `saved` at the slot's number.

    `holds` are a loaded `Cargo`'s. Under a margin, senders choose their rates on the known channel.
    """
    true, answer, outcome = view_of(slot.true), slot.answer, slot.outcome
    chosen_on = view_of(slot.known) if has_margin and slot.known is not slot.true else None
    scaled, limits, channel = true[STORED], true.limits, true.channel
    is_sparse = type(true) is SparseView
    if is_sparse or chosen_on or answer.order is not None or channel.receive_antennas > 1:
        saved[slot.number] = _trim_by_rounds(true, chosen_on, answer, holds, outcome[SPENT])
        return
    precoders = channel.checked_precoders(answer.precoders, answer.power)
    paths = *channel.steered(scaled, limits, precoders), scaled.sender, scaled.receiver
    terms = limits.budget, limits.rate.curve, limits.min_rate
    slot.call(_trim, *paths, *terms, answer.power, holds, outcome, saved, slot.number)


@kernel
def _trim(
    snr: Floats,
    row: Ints,
    sender: Ints,
    receiver: Ints,
    budget: Floats,
    curve: Floats,
    min_rate: Floats,
    power: Floats,
    holds: Records,
    outcome: Floats,
    saved: Floats,
    slot: int,
) -> None:
    """With interference as noise, the least powers on each channel solve one linear system."""
    on, count, channels = np.empty(len(sender), np.int64), 0, len(snr)
    for link in range(len(sender)):
        if outcome[SPENT, link] > 0:
            on[count] = link
            count += 1
    fraction = np.zeros(power.shape)
    clip(power, sender, on[:count], budget, fraction, np.empty(len(budget)))
    heard, streams = np.empty((channels, count, count)), np.empty((3, count, channels))
    sinr, target, own = streams[0], streams[1], streams[2]
    for channel in range(channels):
        for k in range(count):
            own[k, channel] = fraction[on[k], channel]
            for other in range(count):
                gain = snr[channel, row[on[other]], receiver[on[k]]]
                sends = fraction[on[other], channel]
                heard[channel, k, other] = gain * sends if sends > 0 else 0.0
            sinr[k, channel] = _sinr(heard[channel, k], k)
    for k in range(count):
        _set_targets(curve, sinr[k], own[k], max(holds[on[k]].moved, min_rate[on[k]]), target[k])
    factor = np.empty(count)
    for channel in range(channels):
        _least_factors(heard[channel], target[:, channel], factor)
        for k in range(count):
            own[k, channel] *= factor[k]
    for k in range(count):
        spent = min(own[k].sum() * budget[sender[on[k]]], outcome[SPENT, on[k]])
        saved[slot] += outcome[SPENT, on[k]] - spent
        outcome[SPENT, on[k]] = spent


@jitable
def _sinr(heard: Floats, own: int) -> float:
    interference = 1.0
    for other in range(len(heard)):
        interference += heard[other] if other != own else 0.0
    return float(heard[own] / interference)


@jitable
def _least_factors(heard: Floats, target: Floats, factor: Floats) -> None:
    """The factor on each power at which every SINR equals its target. It overwrites `heard`."""
    for k in range(len(heard)):
        factor[k] = target[k] / heard[k, k] if target[k] > 0 else 0.0
        for other in range(len(heard)):
            both_send = target[k] > 0 and target[other] > 0
            heard[k, other] = -factor[k] * heard[k, other] if both_send else 0.0
        heard[k, k] = 1.0
    # Where interference dwarfs the noise past rounding, no cut is safe.
    solvable = factorise(heard)
    if solvable:
        solve(heard, factor)
    for k in range(len(heard)):
        solvable &= factor[k] <= 1 + sqrt(_ROUNDING)
    for k in range(len(heard)):
        factor[k] = min(factor[k], 1.0) if solvable else 1.0 * (target[k] > 0)


@jitable
def _set_targets(
    curve: Floats, sinr: Floats, fraction: Floats, bits: float, target: Floats
) -> None:
    """One link's SINRs, at most those that it has, which carry `bits` on the least power."""
    channels, top = len(sinr), -np.inf
    for channel in range(channels):
        target[channel] = sinr[channel]
        if sinr[channel] > 0:
            top = max(top, log(fraction[channel] * (1 + 1 / (sinr[channel] * curve[INVERSE_GAP]))))
    if channels > 1 and top > -np.inf and _carried(curve, sinr) > bits * (1 + _ROUNDING):
        # Water-filling: the lowest worth of a bit, in power, at which the channels carry enough.
        low, high = top - _LEVELS_BELOW, top + _LEVELS_BELOW
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            _fill(curve, sinr, fraction, exp(middle), target)
            low, high = (low, middle) if _carried(curve, target) >= bits else (middle, high)
        _fill(curve, sinr, fraction, exp(high), target)
    spare = _carried(curve, target) - bits
    for channel in range(channels):
        rate = channel_rate(curve, target[channel], channels)
        needed = rate - spare if channels > 1 else bits
        if needed <= _ROUNDING * bits:
            target[channel] = 0.0
        else:
            target[channel] = min(_least_sinr(curve, needed * channels), target[channel])
        spare -= rate - channel_rate(curve, target[channel], channels)


@jitable
def _carried(curve: Floats, sinr: Floats) -> float:
    total = 0.0
    for each in sinr:
        total += channel_rate(curve, each, len(sinr))
    return total


@jitable
def _fill(curve: Floats, sinr: Floats, fraction: Floats, worth: float, target: Floats) -> None:
    """Give each channel the SINR, up to its own, at which `worth` · rate − power is greatest."""
    for channel in range(len(sinr)):
        target[channel], best, own = 0.0, 0.0, sinr[channel]
        steps = step_at(curve, own) if curve[STEPS] > 0 else 1
        for step in range(steps if own > 0 else 0):
            if curve[STEPS] > 0:
                level = curve[FIRST_THRESHOLD + step]
            else:
                level = worth * curve[EFFICIENCY] / log(2.0) * own / fraction[channel]
                level = min(max(level - 1 / curve[INVERSE_GAP], curve[FLOOR]), curve[CAP])
            level = min(level, own)
            gain = worth * channel_rate(curve, level, 1) - level / own * fraction[channel]
            if gain > best:
                target[channel], best = level, gain


@jitable
def _least_sinr(curve: Floats, rate: float) -> float:
    """For a positive rate on one channel, in that channel's bit/s/Hz."""
    steps = int(curve[STEPS])
    for step in range(steps):
        if curve[FIRST_THRESHOLD + steps + step] >= rate * (1 - _ROUNDING):
            return float(curve[FIRST_THRESHOLD + step])
    if steps:
        return np.inf
    sinr = expm1(rate * log(2.0) / curve[EFFICIENCY]) / curve[INVERSE_GAP]
    return float(min(max(sinr, curve[FLOOR]), curve[CAP]))


def _trim_by_rounds(
    true: View, chosen_on: View | None, answer: Answer, holds: Records, spent: Floats
) -> float:
    """Where a stream has several SINRs to meet, each round cuts its power by its least surplus.

    That is the iteration of Foschini and Miljanic. From above, every round meets all targets.
    Sparse gains take it too, since a linear system would grow with the cube of the streams.
    """
    views = (chosen_on, true) if chosen_on else (true,)
    power = np.where(spent[:, None] > 0, np.maximum(answer.power, 0.0), 0.0)
    beams, layers = true.channel.checked_precoders(answer.precoders, power), 1
    if beams is not None:
        # Each layer is a stream of its own, in the columns that its SINR has.
        part, layers = (abs(beams) ** 2).sum(axis=2, keepdims=True), beams.shape[3]
        beams /= np.sqrt(np.where(part > 0, part, 1.0))
        power = (power[..., None] * part[:, :, 0]).swapaxes(1, 2).reshape(len(power), -1)
    sinr = np.array([sinr_of(view, answer) for view in views])
    target, curves = np.zeros(sinr.shape), (views[0].limits.rate.curve, true.limits.rate.curve)
    _set_all_targets(*curves, true.limits.min_rate, sinr, power, holds, layers, target)
    power[target[0] == 0] = 0.0
    for _ in range(_MOST_ROUNDS):
        lowered = answer._replace(power=power) if beams is None else _layered(answer, beams, power)
        sinr = np.array([sinr_of(view, lowered) for view in views])
        needed = np.divide(target, sinr, out=np.zeros(sinr.shape), where=target > 0).max(axis=0)
        before, power = power.sum(), power * np.minimum(needed, 1.0)
        if before - power.sum() <= _SETTLED * before:
            break
    asked = spent.sum()
    np.minimum(power.sum(axis=1), spent, out=spent)
    return float(asked - spent.sum())


def _layered(answer: Answer, beams: Complexes, power: Floats) -> Answer:
    """The answer that sends on each layer's unit beam the power of its stream."""
    each = power.reshape(len(power), beams.shape[3], -1).swapaxes(1, 2)
    total = np.ascontiguousarray(each.sum(axis=2))
    part = each / np.where(total > 0, total, 1.0)[..., None]
    return answer._replace(
        power=total, precoders=np.ascontiguousarray(beams * np.sqrt(part)[:, :, None])
    )


@kernel
def _set_all_targets(
    chosen_curve: Floats,
    true_curve: Floats,
    min_rate: Floats,
    sinr: Floats,
    power: Floats,
    holds: Records,
    layers: int,
    target: Floats,
) -> None:
    """`sinr` and `target` are [view, link, channel]: first where rates are chosen, and last true.

    A sender cannot know that a channel will miss its rate, and so pays for the bits that it tried.
    Further `layers` count as further channels, which only makes each seem that much narrower.
    """
    channels = power.shape[1]
    got, missed, tried = np.empty(channels), np.empty(channels), np.empty(channels)
    for link in range(len(power)):
        if not power[link].sum() > 0:
            continue
        for channel in range(channels):
            own = sinr[0, link, channel]
            chosen = channel_rate(chosen_curve, own, 1)
            arrives = channel_rate(true_curve, sinr[-1, link, channel], 1) >= chosen * (1 - 1e-9)
            got[channel], missed[channel] = (own, 0.0) if arrives else (0.0, own)
        hold = holds[link]
        bits = max(hold.moved, min_rate[link]) / layers
        _set_targets(chosen_curve, got, power[link], bits, target[0, link])
        for channel in range(channels if len(sinr) > 1 else 0):
            rate = channel_rate(chosen_curve, target[0, link, channel], 1)
            least = _least_sinr(true_curve, rate) if rate > 0 else 0.0
            target[1, link, channel] = min(least, sinr[1, link, channel])
        left = min((hold.waiting - hold.moved) / layers, _carried(chosen_curve, missed))
        _set_targets(chosen_curve, missed, power[link], max(left, 0.0), tried)
        for channel in range(channels):
            target[0, link, channel] += tried[channel]
