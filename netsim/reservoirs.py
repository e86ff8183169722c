"""Transport reservoirs, and flow control for traffic that is not saturated.

Each flow has a virtual queue of *credit*. It earns the rate that a saturated source would admit
at a backlog of that credit, and spends it on the data that it admits. That rate is the auxiliary
variable of drift-plus-penalty control.
"""

from collections.abc import Callable

import numpy as np

from allocators.arrays import Bools, Floats, Ints
from allocators.compiled import kernel
from netsim.control import Controller
from netsim.network import Network
from netsim.record import BLOCKED, OFFERED, RESERVOIR, Record

Draw = Callable[[Floats, Floats, Bools], None]
"""Sets what a controller admits, from the reservoirs' levels, the backlog and the working nodes."""

_SOURCE, _COMMODITY, _FLOW = 1, 2, 0


class Credit:
    """The published controller's way to draw on the reservoirs."""

    def __init__(self, network: Network, controller: Controller) -> None:
        self._controller, self._cap = controller, network.max_admit
        # A node's flows share one cap, so all of them take part if any is live.
        self._takes_part = np.isin(network.source, network.source[~network.saturated])
        self._credit = np.zeros(len(network.source))

    def draw(self, level: Floats, backlog: Floats, working: Bools) -> None:
        """Set what the controller admits from reservoirs of that `level`."""
        controller, admitted = self._controller, self._controller.admitted
        state = (self._takes_part, level, self._credit, admitted)
        _spend_credit(backlog, controller.flows, self._cap * working, *state)
        self._credit[:] = np.maximum(self._credit - admitted, 0) + controller.wish(self._credit)


class Reservoirs:
    """Where data waits until it is admitted. A saturated flow's never runs dry."""

    def __init__(self, network: Network, record: Record, draw: Draw) -> None:
        control, self._record, self._draw = network.scenario.control, record, draw
        self._controlled = control.flow_control
        self._live, self._source = ~network.saturated, network.source
        self._level = np.where(self._live, 0.0, np.inf)
        self._size = np.inf if control.reservoir is None else control.reservoir / record.units.bits

    def admit(self, admitted: Floats, backlog: Floats, offered: Floats, working: Bools) -> None:
        """Take in and zero what is `offered`, fill in what is `admitted`, and record both."""
        level = self._level
        level += offered
        if self._controlled:
            self._draw(level, backlog, working)
        else:
            admitted[:] = level * working[self._source]
        level -= admitted
        row, live = self._record.flows[self._record.done], self._live
        row[OFFERED] = offered
        np.minimum(level, self._size if self._controlled else 0.0, out=row[RESERVOIR], where=live)
        np.subtract(level, row[RESERVOIR], out=row[BLOCKED], where=live)
        np.copyto(level, row[RESERVOIR], where=live)
        offered[:] = 0.0


@kernel
def _spend_credit(
    backlog: Floats,
    flows: Ints,
    room: Floats,
    takes_part: Bools,
    level: Floats,
    credit: Floats,
    admitted: Floats,
) -> None:
    """Fill each node's `room` from its reservoirs, by how far credit exceeds the backlog."""
    count, first = flows.shape[1], 0
    lead = np.empty(count)
    for k in range(count):
        flow, node = flows[_FLOW, k], flows[_SOURCE, k]
        lead[k] = credit[flow] - backlog[node, flows[_COMMODITY, k]]
        if k + 1 < count and flows[_SOURCE, k + 1] == node:
            continue
        for _ in range(first, k + 1 if takes_part[flow] else first):
            best = first
            for other in range(first, k + 1):
                best = other if lead[other] > lead[best] else best
            chosen = flows[_FLOW, best]
            admitted[chosen] = min(level[chosen], room[node]) if lead[best] >= 0 else 0.0
            room[node] -= admitted[chosen]
            lead[best] = -np.inf
        first = k + 1
