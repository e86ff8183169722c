"""Greedy maximal scheduling on a conflict graph."""

from typing import ClassVar

import numpy as np

from allocators.core.rates import link_rates
from allocators.core.view import View
from allocators.numerics.arrays import Bools, Ints
from allocators.numerics.compiled import kernel
from allocators.scheduling.base import falling, own_snr
from allocators.scheduling.conflicts import ConflictScheduler, Graph, announce


class LocalGreedy(ConflictScheduler):
    """A link sends if it outweighs its undecided neighbours in a conflict graph.

    Its neighbours then drop out, and the rounds go on until every link is decided. A link counts
    for its weight times the rate that it would have alone on the channel, and the lower number
    wins a tie. The result is that of greedy maximal scheduling.

    Source: Joo and Shroff, with rounds and ranks as in the code of zhongyuanzhao/distgcn.

    Attributes:
        threshold_db: Links conflict if they share a node, or if either's signal is less than this
            far above the interference from the other, on the slot's gains.
        conflicts: Pairs of link numbers, from 0, that conflict in place of the test on the gains.
    """

    name: ClassVar[str] = "local-greedy"

    def _schedule(self, view: View, on: Bools) -> None:
        graph, curve = self._graph(view), view.limits.rate.curve
        for channel, snr in enumerate(own_snr(view.scaled)):
            worth = view.scaled.weight * link_rates(curve, snr[:, None])
            _take_in_order(graph, channel, falling(worth), on[channel])


@kernel
def _take_in_order(graph: Graph, channel: int, order: Ints, on: Bools) -> None:
    """The best undecided link always outweighs its neighbours, so one pass does all the rounds."""
    heard = np.full(len(on), np.inf)
    for link in order:
        if heard[link] == np.inf:
            on[link] = True
            announce(graph, channel, link, 0.0, heard)
