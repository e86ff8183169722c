"""The scheduler of cellular studies: each cell serves its best user, and none gives way."""

from typing import ClassVar

import numpy as np

from allocators.core.layout import Scaled
from allocators.core.rates import link_rates
from allocators.core.view import View
from allocators.numerics.arrays import Bools, Floats
from allocators.numerics.compiled import kernel
from allocators.scheduling.base import Scheduler, own_snr, take_free_nodes


class BestUser(Scheduler):
    """Each station serves one user at full power: that of the best weighted rate.

    The rate is the problem's own, under the interference of all other stations that have a user to
    serve. With the weights of proportional fairness, this is the usual proportional-fair scheduler.
    Each channel is given away on its own. Of equal weighted rates the higher SINR wins, and a
    station sends even if no user gets a rate.

    In an uplink, each station takes one user, and expects from every other cell the mean
    interference of its users. In a mesh, links are taken best first while both ends are free.
    """

    name: ClassVar[str] = "best-user"

    def _schedule(self, view: View, on: Bools) -> None:
        scaled, nodes = view.scaled, len(view.nodes.noise)
        usable = (own_snr(scaled) > 0) & (scaled.weight > 0)
        uplink = len(scaled.own_receiver) == len(scaled.weight) and (scaled.own_receiver < 0).all()
        sinr = np.zeros(on.shape)
        _expect(scaled, usable, bool(uplink), sinr)
        for channel, expected in enumerate(sinr):
            worth = scaled.weight * link_rates(view.limits.rate.curve, expected[:, None])
            queue = np.lexsort((-expected, -worth))
            take_free_nodes(view.layout.links, queue[usable[channel, queue]], nodes, on[channel])


@kernel
def _expect(scaled: Scaled, usable: Bools, uplink: bool, sinr: Floats) -> None:
    """Fill `sinr[channel, link]`, with each budget spread over all channels."""
    snr, sender, receiver, own_receiver, _ = scaled
    channels, rows, columns = snr.shape
    for channel in range(channels):
        # A sender's own cell is the receiver that it serves or is, where it does not interfere.
        activity, cell, rivals = np.zeros(rows), own_receiver.copy(), np.zeros(columns)
        for link in range(len(sender)):
            rivals[receiver[link]] += usable[channel, link]
        for link in range(len(sender)):
            if usable[channel, link]:
                activity[sender[link]] = 1 / rivals[receiver[link]] if uplink else 1.0
                if uplink:
                    cell[sender[link]] = receiver[link]
        for link in range(len(sender)):
            if usable[channel, link]:
                column, heard = receiver[link], float(channels)
                for row in range(rows):
                    if row != sender[link] and cell[row] != column:
                        heard += activity[row] * snr[channel, row, column]
                sinr[channel, link] = snr[channel, sender[link], column] / heard
