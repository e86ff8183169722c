"""The compact forms of a problem that kernels work on, and what a problem can ask."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from allocators.core.rate_models import RateModel
from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import kernel, lean_kernel

MIN_RATE_RTOL = 1e-10
"""A minimum rate counts as met if at most this part of it is missing.

So a minimum at full capacity can be met."""

STREAM_RTOL = MIN_RATE_RTOL / 10
"""For the searches over streams. They put points inside this margin on purpose, and never ask the
referee, so the rest is left for its rounding."""

ALOHA_RTOL = MIN_RATE_RTOL / 2
"""For ALOHA, which lowers its minimum rates by this and may then meet them exactly. The other half
is left for the rounding of the throughputs."""

SCHEDULE_RTOL = 100 * MIN_RATE_RTOL
"""For each step of time sharing, and for its mean powers too. It is the one that is looser: its
linear programs are themselves solved only to 1e-10."""


class Feature(StrEnum):
    """What a problem can ask that not every allocator supports. See `Allocator.supports`.

    Attributes:
        ANTENNAS: Senders have several antennas, so the answer needs beams.
        DISTORTION: Part of a link's own signal counts as interference to it.
        MIN_RATE: A link has a minimum rate.
        POWER_PRICE: A sender's power has a price.
        RATE_MODEL: The rate is not log2(1 + SINR). An allocator without this one is given the
            problem under that rate, and claims no bound. It is refused only beside minimum rates.
        RECEIVE_ANTENNAS: Receivers have several antennas, as in `Problem.mimo`.
        SINGLE_PACKET: A node has `single_transmit` or `single_receive` set.
    """

    ANTENNAS = "several antennas"
    DISTORTION = "distortion"
    MIN_RATE = "minimum rates"
    POWER_PRICE = "power prices"
    RATE_MODEL = "rate models"
    RECEIVE_ANTENNAS = "receive antennas"
    SINGLE_PACKET = "single-packet nodes"


class Nodes(NamedTuple):
    """The arguments that are given per node."""

    noise: Floats
    max_power: Floats
    power_price: Floats
    single_transmit: Bools
    single_receive: Bools
    inefficiency: Floats
    circuit_power: Floats


class Layout(NamedTuple):
    """Which nodes send and receive. Gains are kept for those rows and columns only."""

    links: Ints  # (L, 2) nodes
    senders: Ints  # (S,) the node of each row
    receivers: Ints  # (R,) the node of each column
    sender: Ints  # (L,) each link's row
    receiver: Ints  # (L,) each link's column
    own_receiver: Ints  # (S,) the column of the same node, or -1 if it never receives


class Scaled(NamedTuple):
    """A slot with the units taken out: each budget is 1, and so is the noise on each channel.

    A power over its node's budget is a *fraction*. A node without a budget has a row of zeros.
    Only `snr[channel, row, own_receiver[row]]` can be infinite, for half duplex.
    """

    snr: Floats  # (C, S, R) received power over noise, with the whole budget on that channel
    sender: Ints
    receiver: Ints
    own_receiver: Ints
    weight: Floats  # (L,)


class Limits(NamedTuple):
    """What a problem asks beyond its gains and weights, by row, column and link."""

    budget: Floats  # (S,)
    link_budget: Floats  # (L, 1) the budget of each link's sender, to turn fractions into powers
    noise: Floats  # (R,)
    single_transmit: Bools  # (S,)
    single_receive: Bools  # (R,)
    min_rate: Floats  # (L,)
    distortion: Floats  # (L,) the part of its own signal that a link hears as interference
    price: Floats  # (S,) the cost of the whole budget
    rate: RateModel


@kernel
def scale_gains(
    gain: Floats, channels: int, budget: Floats, noise: Floats, own: Ints, snr: Floats
) -> bool:
    """Fill `snr` as `Scaled` defines it, for one slot or more. Return whether all were valid."""
    _, rows, columns = gain.shape
    faults = 0
    for channel in range(len(gain)):
        for row in range(rows):
            entries, scaled, power = gain[channel, row], snr[channel, row], budget[row]
            # No branch and no early exit, so that this vectorises.
            for column in range(columns):
                scaled[column] = entries[column] / noise[column] * power * channels
                faults += not ((entries[column] >= 0) & (scaled[column] < np.inf))
            if own[row] >= 0 and entries[own[row]] >= 0:
                faults -= not scaled[own[row]] < np.inf
            for column in range(columns if power == 0 else 0):
                scaled[column] = 0.0
    return faults == 0


@lean_kernel
def to_powers(fraction: Floats, budget: Floats, power: Floats) -> None:
    """Turn fractions into powers, and leave zeros for a loop's next turn."""
    for channel in range(power.shape[1]):
        for link in range(len(power)):
            power[link, channel] = fraction[link, channel] * budget[link, 0]
            fraction[link, channel] = 0.0
