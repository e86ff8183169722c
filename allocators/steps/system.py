"""Some streams of a problem as a linear system.

A stream meets a target SINR γ if its share is at least γ · (noise + coupling @ shares).
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from allocators.core.layout import Limits, Scaled
from allocators.core.rates import FLOOR, THRESHOLD_RTOL
from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import jitable, kernel

LEAST_SNR = 1e-100
"""Less carries nothing that counts, and its inverse could overflow."""


class System(NamedTuple):
    """For n streams of S senders."""

    coupling: Floats  # (n, n) [victim, source] interference over the victim's own gain
    conflict: Bools  # (n, n) whether the two cannot both carry data
    noise: Floats  # (n,) over the stream's own gain
    weight: Floats  # (n,) of the stream's rate on its channel
    price: Floats  # (n,) of a whole share
    sender: Ints  # (n,) numbered from 0 among these streams
    budget: Floats  # (S,) the share that they may spend in all

    def part(self, streams: Ints) -> "System":
        """These streams alone, deaf to all others."""
        pairs = np.ix_(streams, streams)
        senders, sender = np.unique(self.sender[streams], return_inverse=True)
        each = (self.noise[streams], self.weight[streams], self.price[streams])
        return System(
            self.coupling[pairs], self.conflict[pairs], *each, sender, self.budget[senders]
        )


def useful_streams(scaled: Scaled, limits: Limits) -> Bools:
    """[link, channel]: whether it is wanted, and could carry data with the channel to itself."""
    direct = scaled.snr[:, scaled.sender, scaled.receiver].T
    least = max(limits.rate.curve[FLOOR] * (1 - 2 * THRESHOLD_RTOL), LEAST_SNR)
    useful: Bools = (direct >= least) & (scaled.weight + limits.min_rate > 0)[:, None]
    return useful


def system_of(scaled: Scaled, limits: Limits, link: Ints, channel: Ints) -> System:
    """For the streams of these links on these channels, each of which has a gain."""
    snr, sender, receiver, _, weight = scaled
    nodes = limits.price, limits.single_transmit, limits.single_receive
    system: System = empty_system(len(link), min(len(link), len(limits.budget)))
    fill_system(snr, sender, receiver, weight, *nodes, link, channel, system)
    return system


@register_jitable  # type: ignore[untyped-decorator]
def empty_system(streams: int, senders: int) -> System:
    """With whole budgets, and the rest for `fill_system`."""
    pairs, each = (streams, streams), np.empty((3, streams))
    return System(
        np.empty(pairs),
        np.empty(pairs, np.bool_),
        each[0],
        each[1],
        each[2],
        np.empty(streams, np.int64),
        np.ones(senders),
    )


@kernel
def fill_system(
    snr: Floats,
    row_of: Ints,
    column_of: Ints,
    link_weight: Floats,
    row_price: Floats,
    single_transmit: Bools,
    single_receive: Bools,
    link: Ints,
    channel: Ints,
    system: System,
) -> None:
    """`system_of` for kernels."""
    coupling, conflict, noise, weight, price, sender, _ = system
    number, senders = np.full(len(row_price), -1), 0
    for victim in range(len(link)):
        row, column = row_of[link[victim]], column_of[link[victim]]
        if number[row] < 0:
            number[row], senders = senders, senders + 1
        sender[victim], price[victim] = number[row], row_price[row]
        noise[victim] = 1 / snr[channel[victim], row, column]
        weight[victim] = link_weight[link[victim]] / len(snr)
        for source in range(len(link)):
            heard, excluded = 0.0, False
            if source != victim and channel[source] == channel[victim]:
                other_row, other_column = row_of[link[source]], column_of[link[source]]
                heard = snr[channel[victim], other_row, column] * noise[victim]
                excluded = (
                    heard == np.inf
                    or (other_row == row and single_transmit[row])
                    or (other_column == column and single_receive[column])
                )
            coupling[victim, source], conflict[victim, source] = heard, excluded
    _make_mutual(coupling, conflict)


@jitable
def _make_mutual(coupling: Floats, conflict: Bools) -> None:
    for one in range(len(conflict)):
        for other in range(one):
            if conflict[one, other] or conflict[other, one]:
                conflict[one, other] = conflict[other, one] = True
                coupling[one, other] = coupling[other, one] = 0.0
