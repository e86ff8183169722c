"""The network's queues, and the data that waits for admission to them."""

import operator

import numpy as np

from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.loops import Loop
from netsim.control.cargo import Records
from netsim.control.controller import Controller
from netsim.control.slot import Call, Slot
from netsim.network import Network
from netsim.results.reception import has_room
from netsim.results.record import DELIVERED, DROPPED, Record
from netsim.simulation import ageing, movement
from netsim.simulation.movement import FIRST_FILE, FRESHEST, LAST_FILE, UPDATE
from netsim.simulation.parcels import END_FIELDS, HEAD, IS_SINK, PARCEL, new_list
from netsim.simulation.traffic import update_size

_SPARE_PARCELS = 4096
"""At the start of a compiled loop, which must be made anew whenever they run out."""


class EmptyQueues:
    """The queues of a rehearsal, which keep nothing from one slot to the next."""

    def __init__(self, network: Network) -> None:
        shape, count = network.is_sink.shape, len(network.source)
        self.backlog, self.under_way = np.zeros(shape), np.zeros(count)
        self.reservoir = np.where(network.saturated, np.inf, 0.0)
        self.offered = self.delivered = self.expired = self.expired_waiting = np.zeros(count)
        self.expired_at = np.zeros(shape)

    def take_in(self, offered: Floats, number: int, call: Call) -> Floats:
        """What each flow could admit, once this has arrived."""
        self.offered = offered
        return offered

    def head_ages(self, number: int, call: Call = operator.call) -> tuple[Floats, Floats]:
        """Nothing waits."""
        return self.expired_at, self.expired


class Queues:
    """One queue for each node and commodity, whose data leaves as the controller's cargo says.

    Live traffic waits in its flow's `reservoir` until it is admitted. A saturated flow's never
    runs dry. To a controller, they are the slot's `Ledger`.
    """

    def __init__(self, controller: Controller, record: Record) -> None:
        network, cargo, self._record = controller.network, controller.cargo, record
        control, bits, count = network.scenario.control, network.units.bits, len(network.source)
        shape = network.is_sink.shape
        self.backlog, self.under_way = np.zeros(shape), np.zeros(count)
        self.reservoir = np.where(network.saturated, np.inf, 0.0)
        self.offered, self.expired, self.expired_waiting = (np.zeros(count) for _ in range(3))
        self.expired_at = np.zeros(shape)
        self._ends: Records = np.zeros((*shape, len(END_FIELDS)), np.int32)
        self._ends[network.is_sink, IS_SINK] = True
        self._reservoirs: Records = np.zeros((count, len(END_FIELDS)), np.int32)
        self._flows = np.zeros((len(movement.FLOW_FIELDS), count), np.int64)
        self._flows[:2], self._flows[FRESHEST] = (network.source, network.commodity), -1
        self._amounts = np.zeros((len(movement.AMOUNTS), count))
        self._amounts[UPDATE] = [update_size(each, network.units) for each in network.traffic]
        self._head_ages, self._listed = (np.zeros(shape), np.zeros(count)), new_list(shape)
        self._aged, self._links = new_list(shape), network.links.copy()
        buffer = (control.buffer or np.inf) / bits
        size = np.inf if control.reservoir is None else control.reservoir / bits
        queues = self.backlog, self._ends, self._listed, self.under_way
        sources = self.reservoir, self._reservoirs, self._amounts
        self._parcels, self._vacant = np.zeros(1, PARCEL), np.zeros(1, np.int64)
        self._holds, self.trimmed = cargo.holds, record.trimmed
        self._advancing = (
            *(*queues, *sources, self._flows, self._links, buffer),
            size if control.flow_control else 0.0,
            *(control.service == "lifo", not control.traits.has_queues),
            *(record.link_totals, record.flows, record.nodes, record.delays, record.padding),
            *(cargo.offers, cargo.holds, cargo.senders, cargo.claimed, cargo.limit, cargo.least),
            *(np.zeros(len(network.links), np.int32), self._vacant, record.reception.pages),
        )
        self._expiring: tuple[object, ...] = ()
        if np.isfinite(network.deadline).any():
            self._expiring = (
                *(*queues, *sources, cargo.patience, cargo.waiting_patience),
                *(self.expired, self.expired_waiting, self.expired_at, new_list(shape)),
                *(record.flows, record.nodes, self._vacant),
            )
        # Without a buffer, only the last commodity on a link can be cut short.
        splits = cargo.offers.size if buffer < np.inf else len(network.links)
        self._most_new = splits + 2 * count

    @property
    def delivered(self) -> Floats:
        """What reached each flow's destination in the last slot."""
        rows = self._record.flows
        delivered: Floats = rows[self._record.done % len(rows) - 1, DELIVERED]
        return delivered

    def take_in(self, offered: Floats, number: int, call: Call) -> Floats:
        """Note the coming slot's arrivals, and return what each flow could then admit."""
        record, self.offered, waiting = self._record, offered, np.empty(len(offered))
        call(movement.take_in, offered, self.reservoir, record.flows, number, waiting)
        if record.files.is_used:
            flows = self._flows
            self._reserve(record.files.add(number, offered, flows[FIRST_FILE], flows[LAST_FILE]))
        return waiting

    def advance(self, slot: Slot) -> None:
        """Send the cargo, admit data, drop what is late, and fill the slot's row of the record.

        An outcome with the referee's details counts in the record's `reception` too.
        """
        self._reserve(0)
        record, reception, number = self._record, self._record.reception, slot.number
        data = slot.commodity, slot.weight, slot.admitted, slot.outcome, slot.usable, number
        lists = record.files.progress, self._parcels, slot.is_loaded
        while slot.call(movement.advance, *self._advancing, reception.tally, *lists, *data):
            reception.grow()
        if self._expiring:
            slot.call(ageing.expire, *self._expiring, self._parcels, number)
        if record.files.is_used:
            record.files.count_use(number, self._holds)
        if slot.call is operator.call:  # or else the loop's owner counts them
            record.done += 1

    def guard(self, loop: Loop, channels: int) -> None:
        """Make room to spare, and have the loop halt before a slot that might not fit."""
        reception = self._record.reception
        self._reserve(_SPARE_PARCELS)
        while not has_room(reception.pages, reception.tally, 2 * len(self._links), channels):
            reception.grow()
        room = self._vacant, self._most_new, reception.pages, reception.tally, channels
        loop.add(movement.lacks_room, *room, halts=True)

    def moved(self) -> Floats:
        """What each link sent in the last slot."""
        moved: Floats = self._holds["moved"].copy()
        return moved

    def ages(self, slot: int) -> Ints:
        """[node, commodity]: the slots since each queue's oldest bit was admitted, or 0."""
        age = np.zeros(self.backlog.shape, np.int64)
        ageing.since_admission(self._parcels, self._ends, self._listed, slot, age)
        return age

    def head_ages(self, number: int, call: Call = operator.call) -> tuple[Floats, Floats]:
        """The slots since the next bit of each queue and each reservoir came to its source."""
        lists = self._parcels, self._ends, self._listed, self._reservoirs
        call(ageing.since_arrival, *lists, number, self._aged, *self._head_ages)
        return self._head_ages

    def held_of_files(self) -> Floats:
        """How much of each file in the record still waits anywhere."""
        parcels, count = self._parcels, len(self._record.files.progress)
        return np.bincount(parcels["file"], parcels["bits"], count).astype(float)

    def wipe(self, node: int) -> None:
        """Drop all that the node holds, and count it in the next slot."""
        parcels, dropped = self._parcels, self._record.flows[self._record.done, DROPPED]
        for head, tail, *_ in self._ends[node]:
            parcel = head
            while parcel:
                dropped[parcels["flow"][parcel]] += parcels["bits"][parcel]
                parcels["file"][parcel] = 0
                parcel = parcels["next"][parcel]
                self._vacant += 1
            if head:
                parcels["next"][tail], parcels["next"][0] = parcels["next"][0], head
        self.backlog[node], self._ends[node, :, HEAD] = 0.0, 0

    def hand_over(self, network: Network) -> None:
        """Take its links, and move each flow's queue to its source there."""
        old, commodity = self._flows[:2]
        for queues in (self.backlog, self._ends):
            held = queues[old, commodity]
            queues[old, commodity] = 0
            queues[network.source, commodity] = held
        listed = self._listed[1 : self._listed[0, 0] + 1]
        for flow in np.flatnonzero(old != network.source):
            listed[listed[:, 1] == commodity[flow], 0] = network.source[flow]
        old[:], self._links[:] = network.source, network.links

    def _reserve(self, more: int) -> None:
        """Have enough parcels vacant for any slot, and so many `more`, such as for files."""
        if self._vacant[0] >= self._most_new + more:
            return
        held = len(self._parcels)
        added = np.zeros(max(held // 2, 4 * self._most_new + more), PARCEL)
        added["next"] = np.append(np.arange(held + 1, held + len(added)), self._parcels["next"][0])
        self._parcels["next"][0] = held
        self._parcels = np.append(self._parcels, added)
        self._vacant += len(added)
