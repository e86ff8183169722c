"""Taking turns, with no regard to the size of weights or gains."""

from functools import lru_cache
from typing import ClassVar, Literal

import numpy as np

from allocators.core.view import View
from allocators.numerics.arrays import Bools
from allocators.scheduling.base import Remembering, Scheduler, own_snr, take_free_nodes


class RoundRobin(Scheduler, Remembering):
    """The links of positive weight take turns, each for a slot on all channels.

    The link that has waited longest goes next, and the lower number wins a tie. A link without
    weight, gain or budget is passed over, and keeps its place. It remembers the turns until
    `reset`, or until the links or the channels change.

    Attributes:
        per: With "network", one link sends at a time. With "node", each node takes part in one
            link at a time, whatever the interference: every station serves its own users in turn.
            "auto" is "node" for cells and "network" for all else, such as meshes and separate
            pairs. A network is cells if every link has an end with no other neighbour, and some
            node has several.
    """

    name: ClassVar[str] = "round-robin"

    per: Literal["auto", "network", "node"] = "auto"

    def _schedule(self, view: View, on: Bools) -> None:
        links = view.layout.links
        slots, last = self._recall(view)
        served = np.frombuffer(last, np.int64).copy() if slots else np.zeros(len(links), np.int64)
        usable = (own_snr(view.scaled) > 0).any(axis=0) & (view.scaled.weight > 0)
        queue = np.argsort(served, kind="stable")
        queue = queue[usable[queue]]
        if self.per == "network" or (self.per == "auto" and not _are_cells(links.tobytes())):
            queue = queue[:1]
        take_free_nodes(links, queue, len(view.nodes.noise), on[0])
        on[1:] = on[0]
        served[on[0]] = slots + 1
        self._remember(view, slots + 1, served)


@lru_cache(maxsize=16)
def _are_cells(packed_links: bytes) -> bool:
    """Whether the links, in either direction, form stars, and not just pairs."""
    edges = np.unique(np.sort(np.frombuffer(packed_links, np.int64).reshape(-1, 2)), axis=0)
    neighbours = np.bincount(edges.ravel())[edges]
    return bool((neighbours == 1).any(axis=1).all() and (neighbours > 1).any())
