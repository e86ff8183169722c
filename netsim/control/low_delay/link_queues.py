"""The queues link by link, and the prices for a scheduler that reads nothing else."""

import numpy as np

from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import jitable, lean_kernel
from netsim.control.cargo import Records
from netsim.control.low_delay.routes import open_fall

_GOOD = 0.3
"""Data waits for the ways whose fall in price, for each slot of airtime, is this near the best."""
_ROUNDS, _STEP = 3, 0.3
_LOOKS_REMEMBERED, _ABOUT, _MOSTLY, _CLEARLY = 40.0, 0.9, 0.7, 0.25


@lean_kernel
def split_queues(queues: Records, order: Ints, ways: Ints, links: Records, part: Floats) -> None:
    """Fill each way's `part` of its queue, and each link's backlog with the sum of its parts.

    Each round brings the backlogs of a queue's links nearer to the ratio of their falls in price.
    """
    for done in range(_ROUNDS):
        for place in range(len(order)):
            own, queue = queues[order[place, 0]], queues[order[place, 0], order[place, 1]]
            first, end = queue.first_way, queue.end_of_ways
            if queue.held <= 0:
                continue
            if done == 0:
                _start_parts(own, ways[first:end], links, part[first:end])
            total = 0.0
            for k in range(first, end):
                fall = open_fall(own, links[ways[k]])
                if done and part[k] > 0 and fall > 0:
                    part[k] *= fall / links[ways[k]].backlog
                total += part[k]
            for k in range(first, end):
                part[k] *= queue.held / total
        for link in links:
            link.backlog = 0.0
        for k in range(len(ways)):
            links[ways[k]].backlog += part[k]


@jitable
def _start_parts(queues: Records, ways: Ints, links: Records, part: Floats) -> None:
    best, most = 0, 0.0
    for k, way in enumerate(ways):
        part[k] = open_fall(queues, links[way])
        if part[k] / links[way].airtime > most:
            best, most = k, part[k] / links[way].airtime
    for k, way in enumerate(ways):
        part[k] *= part[k] / links[way].airtime >= _GOOD * most
    part[best] = part[best] if most > 0 else 1.0


@lean_kernel
def price_by_backlog(
    queues: Records, order: Ints, ways: Ints, links: Records, split: Floats, part: Floats
) -> None:
    """Let a hop cost the backlog of the links that its data waits for."""
    for place in range(len(order)):
        commodity, queue = order[place, 0], queues[order[place, 0], order[place, 1]]
        if queue.idle == 0:
            backlog = 0.0
            for k in range(queue.first_way, queue.end_of_ways):
                split[ways[k], commodity] += _STEP * (
                    part[k] / queue.held - split[ways[k], commodity]
                )
                backlog += part[k] / queue.held * links[ways[k]].backlog
            queue.hop_price += _STEP * (max(backlog, 1.0) - queue.hop_price)


class Habits:
    """How often an allocator's choice has lately made sense by each of three scores.

    Those are weight times rate, backlog times rate, and backlog. A choice makes sense if its links,
    without interference, score about as much as the best single link.
    """

    def __init__(self) -> None:
        self._sensible = np.zeros(3)
        self.by_backlog = False

    def note(self, weight: Floats, backlog: Floats, rate_alone: Floats, sends: Bools) -> None:
        """Take one slot's arrays, by link."""
        if weight.any() and sends.any():
            scores = np.array([weight * rate_alone, backlog * rate_alone, backlog])
            sensible = scores @ sends >= _ABOUT * scores.max(axis=1)
            self._sensible += (sensible - self._sensible) / _LOOKS_REMEMBERED
            by_weight, by_backlog = self._sensible[0], self._sensible[1:].max()
            if abs(by_backlog - by_weight) > _CLEARLY and self._sensible.max() > _MOSTLY:
                self.by_backlog = bool(by_backlog > by_weight)
