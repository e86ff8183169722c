"""One slot, for runs, batched copies and rehearsals. Steps count as in docs/theory/model.md."""

import operator
from collections.abc import Sequence
from pkgutil import resolve_name

from allocators.core.referee import SPENT
from allocators.numerics.arrays import Floats
from netsim.control.controller import Controller, Part
from netsim.control.slot import Call, Conditions, Slot
from netsim.control.trimming import trim
from netsim.network import Network
from netsim.simulation.queues import EmptyQueues, Queues


def controller_of(network: Network) -> Controller:
    """A new one, of the scenario's `control.method`."""
    controller: Controller = resolve_name(network.scenario.control.traits.maker)(network)
    return controller


class Engine:
    """All of a slot but the radio's part, which its owner supplies between `begin` and `finish`.

    `rules` are parts of the decision that follow the controller's own.
    """

    def __init__(
        self,
        controller: Controller,
        queues: Queues | EmptyQueues,
        conditions: Conditions,
        rules: Sequence[Part] = (),
    ) -> None:
        network, self._controller, self._queues = controller.network, controller, queues
        self._parts = [*controller.parts(), *rules]
        self._trims = network.scenario.control.trims_power
        self._has_margin = network.margin.is_set
        self.change(conditions)

    def change(self, conditions: Conditions) -> None:
        """Take those that hold from the next slot on."""
        self._conditions = conditions
        self._controller.change(conditions)

    def begin(self, number: int, offered: Floats | None, call: Call = operator.call) -> Slot:
        """Steps 2 and 3, once that data has arrived. None stands for saturated sources alone."""
        queues = self._queues
        waiting = queues.reservoir if offered is None else queues.take_in(offered, number, call)
        slot = Slot(number, self._conditions, queues.backlog, queues.under_way, waiting, call)
        slot.ledger = queues
        for part in self._parts:
            part(slot)
        return slot

    def finish(self, slot: Slot) -> None:
        """Steps 6 and 7, once the slot has its `outcome`."""
        controller, queues, slot.usable = self._controller, self._queues, slot.outcome
        controller.learn(slot)
        if isinstance(queues, Queues):
            if self._trims:
                controller.cargo.load_early(slot)
                trim(slot, self._has_margin, controller.cargo.holds, queues.trimmed)
            queues.advance(slot)
        if controller.prices:
            controller.prices.settle(slot.outcome[SPENT])
