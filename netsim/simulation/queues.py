"""The network's queues, and the movement of data through them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from allocators.core.referee import RATE, SPENT, channels_in
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable, lean_kernel
from netsim.control.cargo import Records, heaviest_first, load_chosen
from netsim.control.controller import Controller
from netsim.control.slot import Slot
from netsim.network import Network
from netsim.results.reception import Pages, count_link, has_room
from netsim.results.record import (
    ADMITTED,
    BACKLOG,
    BLOCKED,
    DELIVERED,
    DROPPED,
    END_TO_END,
    IN_NETWORK,
    OFFERED,
    POWER,
    RESERVOIR,
    Record,
)
from netsim.simulation.parcels import (
    ELDEST_UNMARKED,
    HEAD,
    IS_SINK,
    NEVER,
    PARCEL,
    ROUNDING,
    UNMARKED,
    chain,
    detach,
    join,
    mark,
    occupy,
    vacate,
)

_FIRST_IN_FIRST, _LAST_IN_FIRST, _STRAIGHT_THROUGH = range(3)
_SOURCE, _COMMODITY = range(2)
_TALLY_IS_FULL, _TO_BE_SUMMED = -(2**62), 1.0


class EmptyQueues:
    """The queues of a rehearsal, which keep nothing from one slot to the next."""

    holds_data = False

    def __init__(self, network: Network) -> None:
        self.backlog, self.under_way = (
            np.zeros(network.is_sink.shape),
            np.zeros(len(network.source)),
        )
        self.reservoir = np.where(network.saturated, np.inf, 0.0)

    def take_in(self, offered: Floats) -> Floats:
        """What each flow could admit, once this has arrived."""
        return offered

    def advance(self, slot: Slot) -> None:
        """Nothing moves."""


class Queues:
    """One queue for each node and commodity, whose data leaves as the controller's cargo says.

    Live traffic waits in its flow's `reservoir` until it is admitted. A saturated flow's never
    runs dry.
    """

    holds_data = True

    def __init__(self, controller: Controller, record: Record) -> None:
        network, cargo, self._record = controller.network, controller.cargo, record
        control, bits, count = network.scenario.control, network.units.bits, len(network.source)
        self.backlog, self.under_way = np.zeros(network.is_sink.shape), np.zeros(count)
        self.reservoir = np.where(network.saturated, np.inf, 0.0)
        self._ends = np.zeros((*self.backlog.shape, 4), np.int64)
        self._ends[..., IS_SINK] = network.is_sink
        service = _LAST_IN_FIRST if control.service == "lifo" else _FIRST_IN_FIRST
        buffer = (control.buffer or np.inf) / bits
        size = np.inf if control.reservoir is None else control.reservoir / bits
        advance: Callable[..., Any] = _advance  # mypy cannot follow the groups below
        self._advance = partial(
            advance,
            *(self.backlog, self._ends, self.under_way),
            *(self.reservoir, np.zeros((count, 4), np.int64), np.zeros(count)),
            *(np.stack([network.source, network.commodity]), network.links),
            buffer,
            size if control.flow_control else 0.0,
            service if control.has_queues else _STRAIGHT_THROUGH,
            *(record.link_totals, record.flows, record.nodes, record.delays, record.padding),
            *(cargo.offers, cargo.holds, cargo.senders, cargo.claimed, cargo.limit, cargo.least),
            np.zeros(len(network.links), np.int64),
            record.reception.pages,
        )
        self._parcels, self._vacant, self._holds = np.zeros(1, PARCEL), 0, cargo.holds
        # Without a buffer, only the last commodity on a link can be cut short.
        splits = cargo.offers.size if buffer < np.inf else len(network.links)
        self._most_new = splits + 2 * count

    def take_in(self, offered: Floats) -> Floats:
        """Note the coming slot's arrivals, and return what each flow could then admit."""
        rows = self._record.flows
        rows[self._record.done % len(rows), OFFERED] = offered
        waiting: Floats = self.reservoir + offered
        return waiting

    def advance(self, slot: Slot) -> None:
        """Send the cargo, admit data, and fill the record's next row.

        An outcome with the referee's details counts in the record's `reception` too.
        """
        if self._vacant < self._most_new:
            self._grow()
        record = self._record
        freed = self._advance(
            record.reception.tally,
            self._parcels,
            slot.is_loaded,
            slot.commodity,
            slot.weight,
            slot.admitted,
            slot.outcome,
            slot.usable,
            record.done,
        )
        if freed == _TALLY_IS_FULL:
            record.reception.grow()
            self.advance(slot)
            return
        self._vacant += freed
        record.done += 1

    def moved(self) -> Floats:
        """What each link sent in the last slot."""
        moved: Floats = self._holds["moved"].copy()
        return moved

    def ages(self, slot: int) -> Ints:
        """[node, commodity]: the slots since each queue's oldest bit was admitted, or 0."""
        age, rows = np.zeros(self.backlog.shape, np.int64), self._record.nodes
        _ages(self._parcels, self._ends, rows, self._record.done, slot, age)
        return age

    def wipe(self, node: int) -> None:
        """Drop all that the node holds, and count it in the next slot."""
        parcels, dropped = self._parcels, self._record.flows[self._record.done, DROPPED]
        for head, tail, *_ in self._ends[node]:
            parcel = head
            while parcel:
                dropped[parcels["flow"][parcel]] += parcels["bits"][parcel]
                parcel, self._vacant = parcels["next"][parcel], self._vacant + 1
            if head:
                parcels["next"][tail], parcels["next"][0] = parcels["next"][0], head
        self.backlog[node], self._ends[node, :, HEAD] = 0.0, 0

    def _grow(self) -> None:
        held = len(self._parcels)
        added = np.zeros(max(held // 2, 4 * self._most_new), PARCEL)
        added["next"] = np.append(np.arange(held + 1, held + len(added)), self._parcels["next"][0])
        self._parcels["next"][0] = held
        self._parcels, self._vacant = np.append(self._parcels, added), self._vacant + len(added)


@lean_kernel
def _advance(
    backlog: Floats,
    ends: Ints,
    under_way: Floats,
    reservoir: Floats,
    reservoir_ends: Ints,
    parcelled: Floats,
    flows: Ints,
    links: Ints,
    buffer: float,
    reservoir_size: float,
    service: int,
    link_totals: Floats,
    flow_rows: Floats,
    node_rows: Floats,
    delays: Floats,
    padding: Floats,
    offers: Records,
    holds: Records,
    senders: Ints,
    claimed: Floats,
    limit: Floats,
    least: float,
    in_flight: Ints,
    pages: Pages,
    tally: Floats,
    parcels: Records,
    is_loaded: bool,
    choice: Ints,
    weight: Floats,
    admitted: Floats,
    outcome: Floats,
    usable: Floats,
    slot: int,
) -> int:
    """Returns the change in the number of vacant parcels, or `_TALLY_IS_FULL` before any move.

    `in_flight` is room for each link's first parcel. A record with fewer rows than slots goes
    round, and its owner clears each row before its turn.
    """
    turn, longest = slot % len(flow_rows), len(delays) - 1
    row, freed, at_head = flow_rows[turn], 0, service == _LAST_IN_FIRST
    senders = senders[: heaviest_first(links, weight, outcome[SPENT], senders)]
    channels = channels_in(outcome)
    if channels and not has_room(pages, tally, len(senders), channels):
        return _TALLY_IS_FULL
    for link in senders[: len(senders) if channels else 0]:
        count_link(pages, tally, outcome, link, channels)
    _pass_on(reservoir, reservoir_size, admitted, row)
    sources = ends, backlog, flows, reservoir_ends, parcelled
    if service == _STRAIGHT_THROUGH:
        freed += _admit(parcels, *sources, admitted, buffer, at_head, row, slot)
    if not is_loaded:  # here, since a call of its own would cost a tenth of a small slot
        load_chosen(offers, holds, senders, claimed, links, limit, least, choice, backlog, usable)
    for link in senders:
        node, served, spent, hold = links[link, 0], choice[link], outcome[SPENT, link], holds[link]
        link_totals[link, -1] += spent
        in_flight[link], sent, granted = 0, hold.moved, outcome[RATE, link]
        for item in offers[link, : hold.offers]:
            held = backlog[node, item.commodity]
            # A link that takes all that waits leaves no rounding error behind.
            bits = held if sent == hold.waiting else min(item.bits, held)
            if bits > 0:
                queue = ends[node, item.commodity]
                first, split = detach(parcels, queue, bits, backlog[node], item.commodity)
                in_flight[link], freed = chain(parcels, first, in_flight[link]), freed - split
                link_totals[link, item.commodity] += bits
        padding[turn] += spent * (1 - sent / granted) if granted > sent else 0.0
        waiting = ends[node, served, HEAD] if served >= 0 else 0
        _charge(parcels, in_flight[link], waiting, spent, sent, row[POWER])
    for link in senders:
        parcel, node = in_flight[link], links[link, 1]
        while parcel:
            following, data = parcels[parcel].next, parcels[parcel]
            served = flows[_COMMODITY, data.flow]
            if ends[node, served, IS_SINK]:
                row[DELIVERED, data.flow] += data.bits
                delays[min(slot - data.born, longest), IN_NETWORK, data.flow] += data.bits
                delays[min(slot - data.offered, longest), END_TO_END, data.flow] += data.bits
                freed += vacate(parcels, parcel)
            else:
                queue, held = ends[node, served], backlog[node]
                freed += join(parcels, parcel, queue, held, served, buffer, at_head, row)
                node_rows[turn, node] = _TO_BE_SUMMED
            parcel = following
    if service != _STRAIGHT_THROUGH:
        freed += _admit(parcels, *sources, admitted, buffer, at_head, row, slot)
    _total(backlog, under_way, flows[_SOURCE], row, node_rows, turn)
    return freed


@jitable
def _pass_on(reservoir: Floats, size: float, admitted: Floats, row: Floats) -> None:
    """Keep what is not admitted as far as it fits. A saturated flow offers what it admits."""
    for flow in range(len(admitted)):
        row[ADMITTED, flow] = admitted[flow]
        if reservoir[flow] == np.inf:
            row[OFFERED, flow] = admitted[flow]
        else:
            left = reservoir[flow] + row[OFFERED, flow] - admitted[flow]
            reservoir[flow] = row[RESERVOIR, flow] = min(left, size)
            row[BLOCKED, flow] = left - reservoir[flow]


@lean_kernel
def _admit(
    parcels: Records,
    ends: Ints,
    backlog: Floats,
    flows: Ints,
    reservoirs: Ints,
    level: Floats,
    admitted: Floats,
    buffer: float,
    at_head: bool,
    row: Floats,
    slot: int,
) -> int:
    """Move parcels through the reservoirs, whose lists hold `level`. Count those vacated."""
    freed = 0
    for flow in range(len(admitted)):
        node, served = flows[_SOURCE, flow], flows[_COMMODITY, flow]
        arrived = row[RESERVOIR, flow] + admitted[flow] - level[flow]
        if arrived > ROUNDING * level[flow]:
            parcel = occupy(parcels, arrived, slot, slot, flow)
            freed += join(parcels, parcel, reservoirs[flow], level, flow, np.inf, False, row) - 1
        parcel = 0
        if admitted[flow] > 0 and level[flow] > 0:
            bits = admitted[flow] if row[RESERVOIR, flow] > 0 else level[flow]
            parcel, split = detach(parcels, reservoirs[flow], bits, level, flow)
            freed -= split
        while parcel:
            following, parcels[parcel].born = parcels[parcel].next, slot
            queue, held = ends[node, served], backlog[node]
            freed += join(parcels, parcel, queue, held, served, buffer, at_head, row)
            parcel = following
    return freed


@jitable
def _charge(
    parcels: Records, first: int, waiting: int, spent: float, sent: float, power: Floats
) -> None:
    """A link's power goes to the flows that it moved, or else the next in line, or else to all."""
    if not first and waiting:
        power[parcels[waiting].flow] += spent
    for flow in range(0 if first or waiting else len(power)):
        power[flow] += spent / len(power)
    while first:
        power[parcels[first].flow] += spent * min(parcels[first].bits / sent, 1.0)
        first = parcels[first].next


@lean_kernel
def _ages(parcels: Records, ends: Ints, node_rows: Floats, done: int, slot: int, age: Ints) -> None:
    held = node_rows[done % len(node_rows) - 1]
    for node in range(age.shape[0]):
        for commodity in range(age.shape[1] if held[node] > 0 else 0):
            queue = ends[node, commodity]
            if queue[HEAD] and parcels[queue[HEAD]].eldest == UNMARKED:
                mark(parcels, queue[HEAD])
                queue[ELDEST_UNMARKED] = NEVER
            eldest = min(parcels[queue[HEAD]].eldest, queue[ELDEST_UNMARKED])
            age[node, commodity] = slot - eldest if queue[HEAD] else 0


@jitable
def _total(
    backlog: Floats, under_way: Floats, source: Ints, row: Floats, node_rows: Floats, turn: int
) -> None:
    """The backlog of each flow, and of each node that held data, took some in or is a source.

    In cells, most nodes are users that never hold any, and each has a queue for every other user.
    """
    for flow in range(row.shape[1]):
        change = row[ADMITTED, flow] - row[DELIVERED, flow] - row[DROPPED, flow]
        row[BACKLOG, flow] = under_way[flow] = max(under_way[flow] + change, 0.0)
        node_rows[turn, source[flow]] = _TO_BE_SUMMED
    for node in range(len(backlog)):
        if node_rows[turn, node] > 0 or node_rows[turn - 1, node] > 0:
            total = 0.0
            for commodity in range(backlog.shape[1]):
                total += backlog[node, commodity]
            node_rows[turn, node] = total
