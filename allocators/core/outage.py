"""The referee, where each rate is chosen beforehand from a channel that is out of date.

A link's rate on a channel is what the *known* problem gives for the same powers, order and beams,
under that problem's rate model, which holds any margin. The link delivers that rate if the *true*
problem gives at least as much, and otherwise nothing on that channel.
"""

import numpy as np

from allocators.core.allocation import Answer
from allocators.core.rates import THRESHOLD_RTOL, channel_rate
from allocators.core.referee import (
    GRANTED,
    MISSED,
    RATE,
    STEP,
    channels_in,
    clip,
    judge,
    judge_copies,
    plain_sinr,
    row_of_channel,
    sinr_of,
    step_taken,
)
from allocators.core.view import View
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import kernel, lean_kernel


def judge_chosen(known: View, true: View, answer: Answer, outcome: Floats) -> float:
    """As `judge`. A detailed outcome has the true SINRs and the chosen steps."""
    judge(true, answer, outcome)
    expected, actual = (np.ascontiguousarray(sinr_of(view, answer)) for view in (known, true))
    _deliver(known.limits.rate.curve, expected, true.limits.rate.curve, actual, outcome)
    return float(true.scaled.weight @ outcome[RATE])


def judge_chosen_copies(
    known: View,
    true: View,
    known_snr: Floats,
    true_snr: Floats,
    weight: Floats,
    power: Floats,
    outcome: Floats,
) -> None:
    """As `judge_copies`. The two views differ only in their rate models."""
    judge_copies(true, true_snr, weight, power, outcome)
    channels = known_snr, true_snr, known.limits.rate.curve, true.limits.rate.curve
    sender, receiver = true.layout.sender, true.layout.receiver
    _deliver_copies(*channels, sender, receiver, true.limits.budget, power, outcome[RATE])


@lean_kernel
def _deliver(
    known_curve: Floats, expected: Floats, true_curve: Floats, actual: Floats, outcome: Floats
) -> None:
    """Replace the rates in `outcome`, from the SINRs [link, channel] of both problems."""
    (links, channels), detailed = expected.shape, channels_in(outcome) > 0
    for link in range(links):
        outcome[RATE, link] = 0.0
        for channel in range(channels):
            chosen, missed = 0.0, False
            if expected[link, channel] > 0:
                chosen = channel_rate(known_curve, expected[link, channel], channels)
                possible = channel_rate(true_curve, actual[link, channel], channels)
                # A margin moves a cap, and the rate at it by rounding.
                missed = possible < chosen * (1 - THRESHOLD_RTOL)
            outcome[RATE, link] += 0.0 if missed else chosen
            if detailed:
                step = step_taken(known_curve, expected[link, channel])
                outcome[row_of_channel(STEP, channel), link] = step
                outcome[row_of_channel(MISSED, channel), link] = missed
        if detailed:
            outcome[GRANTED, link] = outcome[RATE, link]


@kernel
def _deliver_copies(
    known_snr: Floats,
    true_snr: Floats,
    known_curve: Floats,
    true_curve: Floats,
    sender: Ints,
    receiver: Ints,
    budget: Floats,
    power: Floats,
    rate: Floats,
) -> None:
    own, scratch = np.empty((2, len(sender))), np.empty(len(budget))
    every = np.arange(len(sender))
    for copy in range(len(power)):
        space = np.zeros((3, *power[copy].shape))
        share, expected, actual = space[0], space[1], space[2]
        clip(power[copy], sender, every, budget, share, scratch)
        plain_sinr(known_snr[copy], sender, receiver, every, share, expected, scratch)
        plain_sinr(true_snr[copy], sender, receiver, every, share, actual, scratch)
        _deliver(known_curve, expected, true_curve, actual, own)
        for link in range(len(sender)):
            rate[copy, link] = own[RATE, link]
